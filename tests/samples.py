"""Markets for tests and benchmarks."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import chargelib
from chargelib import load_market
from chargelib.model.changes import changed

ROOT = Path(__file__).parent.parent
LEVELS = ("LOW", "MIDDLE", "HIGH", "FULL")
# Two stations whose stretches cannot meet could not serve the road.
SCENARIOS = [(a, b) for i, a in enumerate(LEVELS) for j, b in enumerate(LEVELS) if i + j >= 2]
NO_PURE = [(-8, 4), (-8, 3), (-8, 0), (-4, 4), (-3, 3), (-2, 2), (-1, 1)]


def fig11():
    """Fig. 11's market as a mapping to edit."""
    common = {"ports": 2, "service_std": 0, "unit_cost": 0.15, "fixed_cost": 1}
    return {
        "drivers": {"energy": 60, "price_weight": 4, "wait_weight": 5, "travel_weight": 1.5},
        "prices": {"min": 0.25, "max": 0.3},
        "demand": {"line": {"start": -10, "end": 10, "density": 1}},
        "stations": [
            {"name": "S1", "x": -8, "service_rate": 16, **common},
            {"name": "S2", "x": 5, "service_rate": 14, **common},
        ],
    }


def random_duopoly(seed, levels=None):
    """A market of the given capacity levels: 1 to 8 ports, uneven costs, a cap of up to 0.6."""
    rng = np.random.default_rng(seed)
    levels = levels or SCENARIOS[seed % len(SCENARIOS)]
    while True:
        apart = 0.5 * 36 ** rng.random()
        x1 = rng.uniform(-9.5, 9.5 - apart)
        places = (x1, x1 + apart)
        edges = [(0, 10 + x1, 10 + places[1], 20, 60), (0, 10 - places[1], 10 - x1, 20, 60)]
        reach = [rng.uniform(*e[LEVELS.index(a) :][:2]) for e, a in zip(edges, levels, strict=True)]
        if sum(reach) > 20.3:
            break
    market, density = fig11(), rng.uniform(0.5, 2)
    market["demand"]["line"]["density"] = density
    market["prices"] = {"min": 0.15, "max": rng.uniform(0.25, 0.6)}
    for station, x, length in zip(market["stations"], places, reach, strict=True):
        ports = int(rng.integers(1, 9))
        speed = length * density / ports
        station |= {"x": x, "ports": ports, "service_rate": speed}
        station |= {"service_std": rng.uniform(0, 1.2) / speed, "unit_cost": rng.uniform(0.1, 0.18)}
    return chargelib.load_market(market)


def city(stations=1000, points=4000, operators=50, area_each=2.0, load=0.5, seed=0, **drivers):
    """Random sites on a square, operators of uneven size, and demand of `load` times capacity."""
    rng = np.random.default_rng(seed)
    side, sizes = np.sqrt(stations * area_each), 1 / np.arange(1, operators + 1)
    owners = [
        *range(operators),
        *rng.choice(operators, stations - operators, p=sizes / sizes.sum()),
    ]
    sites = pd.DataFrame(rng.uniform(0, side, (stations, 2)), columns=["x", "y"]).assign(
        name=[f"S{i}" for i in range(stations)],
        operator=[f"O{owner}" for owner in owners],
        ports=rng.integers(2, 9, stations),
        service_rate=1.82,
        service_std=0.29,
        unit_cost=rng.uniform(0.25, 0.35, stations),
    )
    rates = rng.uniform(0.2, 1.8, points)
    homes = pd.DataFrame(rng.uniform(0, side, (points, 2)), columns=["x", "y"])
    homes["rate"] = rates / rates.sum() * load * 1.82 * sites.ports.sum()
    usual = {"energy": 32, "price_weight": 1, "wait_weight": 15, "travel_weight": 0.8}
    return {
        "drivers": usual | {"dispersion": 2, "outside_cost": 22} | drivers,
        "prices": {"min": 0, "max": 2},
        "demand": {"points": homes},
        "stations": sites,
    }


DAY = [
    {"name": "night", "hours": 8, "demand": 0.25, "cost_change": -0.04},
    {"name": "noon", "hours": 12, "demand": 1.1},
    {"name": "peak", "hours": 4, "demand": 2.0, "cost_change": 0.03},
]


def with_day(market, day=DAY, **drivers):
    """A `city` with a day, in which every second operator prices by period."""
    stations = market["stations"]
    stations = stations.assign(time_of_use=stations.operator.str[1:].astype(int) % 2 == 0)
    return market | {"day": day, "stations": stations, "drivers": market["drivers"] | drivers}


def corridor(seed, stations, operators=None, **drivers):
    """Random stations on Fig. 11's road; some share a spot, and some lie beyond the demand."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-11, 11, stations) if seed % 2 else np.linspace(-9, 9, stations)
    if seed % 5 == 1:
        x[-1] = x[0]
    ports, sizes = rng.integers(1, 6, stations), rng.uniform(0.5, 1.5, stations)
    speeds = sizes / sizes.sum() * 20 / rng.uniform(0.1, 0.95) / ports
    market = fig11() | {"prices": {"min": 0.16, "max": rng.uniform(0.2, 0.5)}}
    market["drivers"] |= drivers
    market["stations"] = [
        {"name": f"S{i}", "x": x[i], "ports": ports[i], "service_rate": speeds[i]}
        | {"service_std": rng.uniform(0, 1.2) / speeds[i], "unit_cost": rng.uniform(0.12, 0.17)}
        | {"operator": f"O{rng.integers(operators) if operators else i}"}
        for i in range(stations)
    ]
    return chargelib.load_market(market)


def three_sites(**drivers):
    """A runs two of three stations in a row, each with a point of demand beside it."""
    site = {"y": 0, "ports": 2, "service_rate": 2, "unit_cost": 0.3, "fixed_cost": 1}
    usual = {"energy": 30, "price_weight": 1, "wait_weight": 15, "travel_weight": 1}
    places = {"A1": 0, "A2": 2, "B1": 4}
    return chargelib.load_market(
        {
            "drivers": usual | {"dispersion": 2, "outside_cost": 22} | drivers,
            "prices": {"min": 0.3, "max": 0.9},
            "demand": {"points": [{"x": x, "y": 0, "rate": 2} for x in places.values()]},
            "stations": [site | {"name": n, "operator": n[0], "x": x} for n, x in places.items()],
        }
    )


# The town's drivers, in so many cells that verifying skips the slow scan of small markets.
HOMES = {"rectangle": {"x_max": 4, "y_max": 4, "cells": 900}}


def town():
    """Nine sites of three operators, 2 km apart, with each one's price and its busy ports."""
    spots = [(x, y) for y in (0, 2, 4) for x in (0, 2, 4)]
    table = pd.DataFrame(spots, columns=["x", "y"]).assign(
        name=[f"s{i}" for i in range(9)], operator=list("ABCBCACAB"), ports=4, power_kw=150
    )
    table["price"] = table.operator.map({"A": 0.8, "B": 0.65, "C": 0.7})
    return table.assign(busy_ports=[1.3, 0.5, 0.4, 0.2, 0.6, 0.5, 0.4, 0.7, 0.5])


def depot(**keys):
    """Drivers at one spot, a depot there whose keys can be set, and a rival 2 km away."""
    site = {"service_rate": 2.5, "service_std": 0.1, "unit_cost": 0.25}
    weights = {"energy": 28, "price_weight": 1, "wait_weight": 12, "travel_weight": 1}
    return {
        "drivers": weights | {"dispersion": 5, "outside_cost": 28},
        "prices": {"min": 0, "max": 1.6},
        "demand": {"points": [{"x": 0, "rate": 35}]},
        "stations": [
            site | {"name": "Depot", "x": 0, "ports": 8} | keys,
            site | {"name": "Rival", "x": 2, "ports": 4},
        ],
    }


def kinked():
    """Salop's kink: the driver midway is just indifferent between both ends and staying home."""
    site = {"ports": 9, "service_rate": 9, "unit_cost": 0}
    weights = {"energy": 1, "price_weight": 1, "wait_weight": 0, "travel_weight": 1}
    return chargelib.load_market(
        {
            "drivers": weights | {"outside_cost": 1.25},
            "prices": {"min": 0, "max": 2},
            "demand": {"line": {"start": 0, "end": 1}},
            "stations": [site | {"name": "A", "x": 0}, site | {"name": "B", "x": 1}],
        }
    )


def mixing():
    """Two close and busy stations, which have no pure equilibrium."""
    return chargelib.paper.market(x1=-2, x2=2, mu1=8, mu2=8, p_min=0.15, p_max=0.5)


TRUTH = {
    "price_response": 4.0,
    "size_effect": 0.7,
    "power_effect": 0.3,
    "demand per 1,000 residents": 0.15,
}


def one_operator_raises(seed, operators=8):
    """Stations, and half a year's use in which each operator has a shock of 10% a month."""
    rng, owner = np.random.default_rng(seed), np.arange(64) % operators
    stations = pd.DataFrame(rng.uniform(0, 40, (64, 2)), columns=["x", "y"]).assign(
        name=[f"S{i}" for i in range(64)], operator=[f"O{i}" for i in owner], ports=4
    )
    market, rows = chargelib.build_market(stations, price_response=TRUTH["price_response"]), []
    for month in range(6):
        prices = 0.6 + 0.1 * ((owner == 0) & (month >= 3))
        rates = chargelib.select(market, prices).stations.arrival_rate.to_numpy()
        sessions = rng.poisson(720 * rates * rng.lognormal(0, 0.1, operators)[owner])
        rows.append(stations[["name"]].assign(period=month, price=prices, sessions=sessions))
    return stations, pd.concat(rows).assign(hours=720)


def observed_region(seed, count=120, months=6, price_changes=True, noise=0.2, kinds=None):
    """Stations, a log of use and residents, drawn from a known market; and that market.

    Popular sites ask more, and demand has seasons, so a naive regression would be misled.
    """
    rng, scale = np.random.default_rng(seed), 32.2 / TRUTH["price_response"]
    people = pd.DataFrame(rng.uniform(0, 60, (150, 2)), columns=["x", "y"])
    people["population"] = rng.lognormal(8.3, 0.7, 150).round()
    owner, own = rng.integers(12, size=count), rng.normal(0, noise, count)
    stations = pd.DataFrame(rng.uniform(0, 60, (count, 2)), columns=["x", "y"]).assign(
        name=[f"S{i}" for i in range(count)],
        operator=[f"O{i}" for i in owner],
        ports=rng.choice([2, 4, 6, 10], count),
        power_kw=rng.choice([50, 150, 300], count),
    )
    speed = stations.power_kw.map({50: 32, 150: 40.5, 300: 81})
    utility = np.log(speed / 40.5) + own + rng.normal(0, noise, 12)[owner] - 1
    utility += TRUTH["size_effect"] * np.log(stations.ports / 4)
    utility += TRUTH["power_effect"] * np.log(stations.power_kw / 150)
    homes = people.assign(rate=people.population / 1000 * TRUTH["demand per 1,000 residents"])
    market = chargelib.build_market(
        stations.assign(appeal=scale * utility), homes, dispersion=scale, kinds=kinds
    )
    first, rises = 0.6 + 0.2 * own, price_changes * rng.uniform(0, 0.25, 12)[owner]
    when, rows = rng.integers(1, 9, 12)[owner], []
    for month in range(months):
        prices = (first + rises * (month >= when)).round(2)
        season = changed(market, {"demand.scale": 1 + 0.1 * (months - 1 - month)})
        rates = chargelib.select(season, prices).stations.arrival_rate.to_numpy()
        sessions = rng.poisson(720 * rates * rng.lognormal(0, noise / 4, count))
        known = {"period": f"2026-{month + 1:02}", "price": prices, "sessions": sessions}
        rows.append(stations[["name"]].assign(**known, hours=720))
    return stations, pd.concat(rows, ignore_index=True), people, market


def overfull(seed):
    """A few stations whose drivers leave, with demand of up to three times their capacity."""
    rng = np.random.default_rng(seed)
    count, points = rng.integers(2, 7), rng.integers(1, 6)
    sites = pd.DataFrame({"x": rng.integers(0, 6, count), "ports": rng.integers(1, 5, count)})
    sites = sites.assign(name=range(count), operator=rng.integers(3, size=count))
    rates = rng.dirichlet(np.ones(points)) * rng.uniform(0.3, 3) * 2 * sites.ports.sum()
    drivers = {"energy": 30, "price_weight": 1, "wait_weight": 15, "travel_weight": 1}
    drivers |= {"dispersion": rng.uniform(0.3, 2), "outside_cost": rng.uniform(15, 40)}
    return {
        "drivers": drivers | {"when_full": "leave"},
        "prices": {"min": 0, "max": 2},
        "demand": {"points": pd.DataFrame({"x": rng.uniform(0, 5, points), "rate": rates})},
        "stations": sites.assign(service_rate=2, unit_cost=0.3),
    }


KINDS = [
    {"name": "locals", "share": 0.45, "sensitivity": 1.3},
    {"name": "travellers", "share": 0.2, "sensitivity": 0.7, "outside_cost": 30},
    {"name": "members", "share": 0.15, "member_of": "O0", "discount": 0.08, "fee": 0.5},
    {"name": "card holders", "share": 0.2, "card_price": 0.6, "wholesale": 0.42},
]


def two_peaks(seed, stations=3, operators=2, **drivers):
    """A `city` in which a few drivers would pay far more than the rest, and some pay by card."""
    rng = np.random.default_rng(seed)
    few, card = rng.uniform(0.05, 0.35), rng.choice([0, 0.25])
    kinds = [
        {"name": "many", "share": 1 - few - card, "outside_cost": rng.uniform(17, 24)},
        {"name": "few", "share": few, "sensitivity": rng.uniform(0.2, 0.5)},
        {"name": "card", "share": card, "card_price": 0.55, "wholesale": rng.uniform(0.25, 0.5)},
    ]
    drivers = {"dispersion": rng.uniform(0.7, 2.5), "travel_weight": 2} | drivers
    market = city(stations, 12, operators, 30, rng.uniform(0.1, 0.9), seed, **drivers)
    return chargelib.load_market(market | {"kinds": kinds, "prices": {"min": 0.1, "max": 3}})


def trial_region(seed, own=30, rivals=30):
    """Stations; their true market today, whose response is half to twice the default; and the
    true cost of the operator "Ours", whose prices need not be its best."""
    rng, count = np.random.default_rng(seed), own + rivals
    stations = pd.DataFrame(rng.uniform(0, 40, (count, 2)), columns=["x", "y"]).assign(
        name=[f"S{i}" for i in range(count)],
        operator=["Ours"] * own + [f"O{i}" for i in rng.integers(4, size=rivals)],
        ports=rng.choice([2, 4, 6, 8], count),
        power_kw=rng.choice([150, 300], count),
    )
    market = chargelib.build_market(stations, price_response=2.5 * 2 ** rng.uniform(-1, 1))
    prices = {name: round(rng.uniform(0.6, 0.8), 2) for name in sorted(set(stations.operator))}
    use = stations[["name"]].assign(busy_ports=0.12 * stations.ports * rng.lognormal(0, 0.4, count))
    with warnings.catch_warnings(action="ignore", category=chargelib.DataWarning):
        return stations, chargelib.calibrate(market, prices, use), rng.uniform(0.25, 0.4)


def counted_sessions(trial, truth, rng, noise=0.1):
    """The trial's table, filled in at its operator's stations, in weeks that differ by season."""
    table, today = trial.table.copy(), truth.stations.price
    for _, week in table[table.name.isin(trial.stations.index)].groupby("period", sort=False):
        prices = week.set_index("name").price.combine_first(today)
        season = changed(
            truth.market, {"demand.scale": truth.market.demand.scale * rng.lognormal(0, 0.1)}
        )
        rates = chargelib.select(season, prices).stations.arrival_rate[week.name]
        table.loc[week.index, "sessions"] = rng.poisson(
            168 * rates * rng.lognormal(0, noise, len(week))
        )
    return table


def calvano():
    """The market of Calvano et al. (2020), and their 15 levels of price."""
    drivers = {"energy": 1, "price_weight": 1, "wait_weight": 0, "travel_weight": 0}
    firm = {"x": 0, "ports": 1, "service_rate": 10, "unit_cost": 1, "appeal": 2}
    market = {
        "drivers": drivers | {"dispersion": 0.25, "outside_cost": 0},
        "prices": {"min": 1, "max": 2.5},
        "demand": {"points": [{"x": 0, "rate": 1}]},
        "stations": [firm | {"name": name} for name in "AB"],
    }
    rivalry, one_owner = 1.4729, 1.9250
    beyond = (one_owner - rivalry) / 10
    return market, np.linspace(rivalry - beyond, one_owner + beyond, 15)


def appealing(market, tariffs=True, spread=1.0):
    market = load_market(market)
    appeal = np.random.default_rng(0).normal(0, spread, len(market.stations))
    extras = [
        {"appeal": a, "tariff": s.owner if tariffs else None}
        for s, a in zip(market.stations, appeal, strict=True)
    ]
    return changed(
        market, {"stations": [dict(s) | e for s, e in zip(market.stations, extras, strict=True)]}
    )


def with_keys(market, **columns):
    return market | {"stations": market["stations"].assign(**columns)}


ENDS = ["ab", "bd", "ac", "cd", "bc", "de"]


LINKS = pd.DataFrame(
    [
        (*pair, 2 + i % 3, 14.0, 0.15, 4.0, True)
        for i, two in enumerate(ENDS)
        for pair in (two, two[::-1])
    ],
    columns=["start", "end", "time", "capacity", "b", "power", "one_way"],
)


TRIPS = pd.DataFrame({"origin": list("aeb"), "destination": list("eac"), "rate": [12, 6, 4.0]})


def jammed(demand=None, links=LINKS, **drivers):
    """Those who charge are half as many as the others, so that their rerouting matters."""
    weights = {"energy": 30, "price_weight": 2, "wait_weight": 15, "travel_weight": 1.5}
    site = {"ports": 4, "service_rate": 2, "unit_cost": 0.3}
    return load_market(
        {
            "drivers": weights | {"dispersion": 3, "outside_cost": 40} | drivers,
            "prices": {"min": 0, "max": 1.2},
            "roads": {"links": links, "traffic": {"trips": TRIPS}},
            "demand": demand or {"trips": TRIPS, "scale": 0.5},
            "stations": [
                site | {"name": n.upper(), "node": n, "operator": o}
                for n, o in zip("bce", "XYX", strict=True)
            ],
        }
    )


TWO_PERIODS = [
    {"name": "night", "hours": 6, "demand": 0.3},
    {"name": "day", "hours": 18, "demand": 1.2},
]
STREET_PRICES = {"P": 0.72, "Q": 0.68, "R": 0.64}


def street():
    """Four stations of three operators in a row, with VAT and a day. They ask STREET_PRICES."""
    places = {"P1": 0, "Q1": 1.5, "P2": 3, "R1": 5}
    weights = {"energy": 25, "price_weight": 1, "wait_weight": 12, "travel_weight": 1}
    site = {"ports": 3, "service_rate": 2, "unit_cost": 0.25, "fixed_cost": 3}
    return load_market(
        {
            "drivers": weights | {"dispersion": 5, "outside_cost": 19},
            "prices": {"min": 0, "max": 1.2, "vat": 0.2},
            "demand": {"points": [{"x": x, "rate": 3.5} for x in places.values()]},
            "day": TWO_PERIODS,
            "stations": [site | {"name": n, "operator": n[0], "x": x} for n, x in places.items()],
        }
    )


def duopoly_to_prove(seed):
    """Unequal stations of up to 8 ports, in any capacity scenario. The price range often binds."""
    rng = np.random.default_rng(seed)
    first = rng.uniform(3, 32)
    capacities = (first, rng.uniform(max(21.5 - first, 3), 32))
    stations = [
        {
            "name": f"S{number}",
            "x": x,
            "ports": (ports := int(rng.integers(1, 9))),
            "service_rate": capacity / ports,
            "service_std": rng.choice([0, rng.uniform(0, 0.8)]),
            "unit_cost": rng.uniform(0.12, 0.18),
        }
        for number, (x, capacity) in enumerate(
            zip(np.sort(rng.uniform(-10, 10, 2)), capacities, strict=True)
        )
    ]
    drivers = {"energy": 60, "price_weight": 4, "wait_weight": 5 * 4 ** rng.uniform(-1, 1)}
    lowest = rng.uniform(0.1, 0.28)
    market = {
        "drivers": drivers | {"travel_weight": 1.5},
        "prices": {"min": lowest, "max": max(lowest, 0.2) + rng.uniform(0.01, 0.25)},
        "demand": {"line": {"start": -10, "end": 10, "density": 1}},
        "stations": stations,
    }
    return chargelib.load_market(market)
