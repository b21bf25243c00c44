"""Plans by trying every set, with each market written out by hand."""

import itertools

import numpy as np

from chargelib import load_market, solve
from tests.samples import city

HOURS = 8760 * sum(1.08**-year for year in range(1, 11))


def offers(seed, count, side, operator="O0"):
    """Small and large new stations, with investments near what they could earn."""
    rng = np.random.default_rng(seed)
    return [
        {
            "name": f"{operator} {number}",
            "operator": operator,
            "ports": (ports := int(rng.choice([2, 4, 8]))),
        }
        | dict(zip("xy", rng.uniform(0, side, 2).tolist(), strict=True))
        | {"service_rate": 1.82, "service_std": 0.29, "unit_cost": 0.3, "fixed_cost": 0.1 * ports}
        | {"appeal": 0, "investment": float(rng.uniform(0.5, 1.5) * (4e4 + 2e4 * ports))}
        for number in range(count)
    ]


def small_case(seed, count=8):
    """A market, candidates with an enlargement and a shared site, and the other arguments."""
    market = load_market(city(5, 80, 3, area_each=20, load=0.6 + 0.2 * (seed % 3), seed=seed))
    rows = offers(seed, count - 1, 10)
    rows[1] |= {key: rows[0][key] for key in "xy"} | {"site": "A"}
    rows[0]["site"] = "A"
    rows.append({"name": "more", "add_to": "S0", "ports": 4, "investment": 6e4})
    limit = {"count": 2 + seed % 3} if seed % 2 else {"budget": 2e5 + 5e4 * (seed % 5)}
    return market, rows, limit | {"goal": "welfare" if seed % 4 >= 2 else "profit"}


def with_built(market, rows):
    stations = {station.name: dict(station) for station in market.stations}
    for row in rows:
        if "add_to" in row:
            stations[row["add_to"]]["ports"] += row["ports"]
        else:
            stations[row["name"]] = {
                k: v for k, v in row.items() if k not in ("investment", "site")
            }
    return solve(dict(market) | {"stations": list(stations.values())}, verify=False)


def every_set(rows, count=99, budget=np.inf):
    for size in range(min(count, len(rows)) + 1):
        for chosen in itertools.combinations(rows, size):
            sites = [row["site"] for row in chosen if "site" in row]
            if len(set(sites)) == len(sites) and spent(chosen) <= budget:
                yield chosen


def spent(rows):
    return sum(row.get("investment", 0) for row in rows)


def value_of_every_set(market, rows, goal, **limit):
    """By the names built, the net present value."""
    values = {}
    for chosen in every_set(rows, **limit):
        result = with_built(market, chosen)
        flow = result.totals.welfare if goal == "welfare" else result.operators.profit["O0"]
        values[frozenset(row["name"] for row in chosen)] = HOURS * flow - spent(chosen)
    return {names: value - values[frozenset()] for names, value in values.items()}
