"""What-ifs. Each solves the changed market, rivals' responses included, beside the present one.

`base` is a market, or its equilibrium, which saves solving it again.
"""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from chargelib.equilibrium import held, solve
from chargelib.estimation.calibration import Calibrated
from chargelib.files.atomic import as_path
from chargelib.files.markets import MarketLike, load_market
from chargelib.files.tables.rows import read_rows
from chargelib.model.changes import changed
from chargelib.model.errors import DataWarning, MarketError, listed, require_known, shown
from chargelib.model.fields import (
    Number,
    Positive,
    Section,
    checked,
    number_argument,
)
from chargelib.model.market import Market, Station
from chargelib.model.prices import PricesLike, known_prices, require_in_range
from chargelib.results import Equilibrium, Result, Selection
from chargelib.runtime.progress import progress_bar
from chargelib.studies.comparison import Comparison, Periods, same_drivers
from chargelib.studies.new_links import with_link_changed
from chargelib.studies.new_stations import Candidate, with_new_station, with_stations
from chargelib.studies.ranges import ranges

__all__ = [
    "add_ports",
    "close_link",
    "close_station",
    "compare",
    "cost_change",
    "link_capacity",
    "merger",
    "open_station",
    "periods",
    "price_cap",
    "ranges",
    "rank_sites",
    "set_price",
    "tax",
]

MAX_CANDIDATES = 10_000

Base = MarketLike | Result

_GIVEN_PRICES = "the base holds given prices, which are no equilibrium"
_CALIBRATE = "start from calibrate's result, or from the .market, to see the what-if alone"


def _loaded(base: Base) -> tuple[Market | Result, Market]:
    """The base with its files read, so that solving it need not read them again; and its market."""
    if isinstance(base, Result):
        return base, base.market
    market = load_market(base)
    return market, market


def _solved(base: Base) -> Result:
    return base if isinstance(base, Result) else solve(base)


def _is_off_equilibrium(base: Base) -> bool:
    is_failed = isinstance(base, Calibrated) and base.kind == "approximate"
    return is_failed or isinstance(base, Selection)


def _owners_of(market: Market, stations: Iterable[str]) -> tuple[str, ...]:
    owners = dict(zip(market.names, market.owners, strict=True))
    return tuple(dict.fromkeys(owners[name] for name in stations))


def _names(given: str | Iterable[str], known: list[str], what: str) -> list[str]:
    names = [
        str(name)
        for name in ([given] if isinstance(given, str) or not np.iterable(given) else given)
    ]
    require_known(names, known, what)
    return list(dict.fromkeys(names))


def _with_each(market: Market, change: Callable[[Station], dict[str, Any]]) -> Market:
    return changed(market, {"stations": [dict(s) | change(s) for s in market.stations]})


def _with_cost(market: Market, rise: float) -> Market:
    return _with_each(market, lambda station: {"unit_cost": station.unit_cost + rise})


def compare(base: Base, after: Base, title: str = "A changed market") -> Comparison:
    """Set any two markets or results side by side.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        after: The changed market, or its result.
        title: The comparison's heading.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    before, result = _solved(base), _solved(after)
    if _is_off_equilibrium(base) and not isinstance(after, Result):
        _warn(f"{_GIVEN_PRICES}, so the change includes their move to one; {_CALIBRATE}")
    has_worth = any(side.market.drivers.outside_cost is not None for side in (before, result))
    if not (has_worth or same_drivers(before, result)):
        _warn(
            "demand differs, and without drivers.outside_cost a charge has no worth: more drivers "
            "count as lost surplus and welfare; compare only prices, waits and profit"
        )
    if math.isnan(before.traffic_gap) != math.isnan(result.traffic_gap):
        _warn("only one side has traffic, and counts its time; so do not compare their welfare")
    _warn_of_losses(before, result)
    return Comparison(title, before, result)


def _warn_of_losses(before: Result, after: Result) -> None:
    earlier = _below_cost(before)
    if losing := [name for name in _below_cost(after) if name not in earlier]:
        _warn(
            f"{listed(losing, 4)} would sell below unit cost, at a loss on every charge; the "
            "model keeps them open, so drivers' surplus and welfare are too high if they close"
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=4)


def _below_cost(result: Result) -> dict[str, None]:
    table, costs = result.stations, result.market.unit_costs * result.market.prices.with_vat
    return dict.fromkeys(table.index[(table["price"] < costs) & (table["arrival_rate"] > 0)])


def price_cap(base: Base, cap: float) -> Comparison:
    """No price above `cap`, fixed prices included. A cap never lifts the market's own.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        cap: Money per unit of energy.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.

    Example:
        >>> market = chargelib.paper.market()
        >>> chargelib.what_if.price_cap(market, 0.27).after.stations.price.round(3).tolist()
        [0.263, 0.27]
    """
    base, market = _loaded(base)
    cap = number_argument("cap", cap, low=min(market.prices.min, 0))
    bounds = {f"prices.{key}": min(getattr(market.prices, key), cap) for key in ("min", "max")}
    market = _with_each(
        changed(market, bounds),
        lambda s: {"fixed_price": cap} if s.fixed_price is not None and s.fixed_price > cap else {},
    )
    before = _solved(base)
    return compare(before, _if_slack(before, market, cap) or market, f"A price cap of {cap:g}")


def _if_slack(before: Result, capped: Market, cap: float) -> Equilibrium | None:
    """An equilibrium under the cap stays one. Solving again could land on another."""
    if not isinstance(before, Equilibrium) or before.kind not in ("pure", "mixed"):
        return None
    outcome = before._outcome
    prices = [mixture.prices[-1] for mixture in outcome.mixtures or ()]
    if max(*prices, *before.stations["price"], cap) > cap:
        return None
    others = tuple(other for other in outcome.other_pure if other.max() <= cap)
    return Equilibrium(capped, before.stations, before._flows, outcome._replace(other_pure=others))


def set_price(base: Base, prices: PricesLike, respond: bool = True) -> Comparison:
    """Some stations or operators ask these prices. A station that is named alone leaves its tariff.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        prices: Money per unit of energy, by the names of stations or operators.
        respond: Whether all other prices move to a new equilibrium, or stay as they are.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change; and the
        `.operator_gain` of those who move.

    Example:
        >>> market = chargelib.paper.market()
        >>> chargelib.what_if.set_price(market, {"S1": 0.25}).after.stations.price.round(3).tolist()
        [0.25, 0.273]
    """
    base, market = _loaded(base)
    asked = known_prices(market, prices)
    require_in_range(market, np.where(np.isnan(market.fixed_prices), asked, np.nan))
    if not (moved := pd.Series(asked, market.names).dropna().to_dict()):
        raise MarketError(f"prices is {shown(prices)}; give such as {{{market.owners[0]!r}: 0.5}}")
    before, actors = _solved(base), _owners_of(market, moved)
    fixed = {name: {"fixed_price": price, "tariff": None} for name, price in moved.items()}
    after: Base = (
        _with_each(market, lambda station: fixed.get(station.name, {}))
        if respond
        else held(before, market, asked)
    )
    title = f"New prices of {listed(actors, 4)}; the others {'respond' if respond else 'hold'}"
    return replace(compare(before, after, title), actors=actors)


def tax(base: Base, per_energy: float) -> Comparison:
    """A tax per unit of energy that operators pay; below 0, a subsidy. Revenue is welfare.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        per_energy: Money per unit of energy.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    rate = number_argument("per_energy", per_energy)
    base, market = _loaded(base)
    return replace(compare(base, _with_cost(market, rate), f"A tax of {rate:g}"), tax=rate)


def cost_change(base: Base, per_energy: float) -> Comparison:
    """Electricity costs every station this much more.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        per_energy: Money per unit of energy; below 0, electricity gets cheaper.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    rise = number_argument("per_energy", per_energy)
    base, market = _loaded(base)
    return compare(base, _with_cost(market, rise), f"Unit costs change by {rise:+g}")


def open_station(base: Base, station: Mapping[str, Any] | Station) -> Comparison:
    """A new station opens.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        station: A mapping with a name, a place and ports. Its `power_kw`, operator and surroundings
            give its appeal by the market's rule. Other keys default to the market's
            medians.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    base, market = _loaded(base)
    after = with_new_station(market, station)
    return replace(compare(base, after, f"{after.names[-1]} opens"), actors=(after.owners[-1],))


def close_station(base: Base, names: str | Iterable[str]) -> Comparison:
    """One station or several close, and save their fixed cost.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        names: A station's name, or a list of them.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    base, market = _loaded(base)
    closed = _names(names, market.names, "station")
    rest = [station for station in market.stations if station.name not in closed]
    answer = compare(base, with_stations(market, rest), f"Without {listed(closed, 4)}")
    return replace(answer, actors=_owners_of(market, closed))


def add_ports(base: Base, ports: Mapping[str, int]) -> Comparison:
    """Stations get more ports, and their fixed cost grows in proportion.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        ports: By station name, the number to add.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    base, market = _loaded(base)
    if not isinstance(ports, Mapping):
        raise MarketError(f"ports is {shown(ports)}; give a mapping such as {{'S1': 2}}")
    added = {str(name): number_argument(f"ports of {name}", count) for name, count in ports.items()}
    require_known(added, market.names, "station")

    def enlarged(station: Station) -> dict[str, Any]:
        count = station.ports + added.get(station.name, 0)
        return {"ports": count, "fixed_cost": station.fixed_cost * (count / station.ports)}

    after = with_stations(market, [dict(s) | enlarged(s) for s in market.stations])
    answer = compare(base, after, f"More ports at {listed(added, 4)}")
    return replace(answer, actors=_owners_of(market, added))


def merger(base: Base, operators: Iterable[str]) -> Comparison:
    """The operators set their prices together. Costs stay as they are.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        operators: The names of two operators or more.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.

    Example:
        >>> market = chargelib.paper.market()
        >>> chargelib.what_if.merger(market, ["S1", "S2"]).after.stations.price.tolist()
        [0.3, 0.3]
    """
    base, market = _loaded(base)
    if len(partners := _names(operators, list(dict.fromkeys(market.owners)), "operator")) < 2:
        raise MarketError(f"a merger needs two operators or more, not {shown(operators)}")
    name = " + ".join(partners)
    while name in market.owners:
        name += " (merged)"
    merged = _with_each(market, lambda s: {"operator": name} if s.owner in partners else {})
    answer = compare(base, merged, f"A merger of {listed(partners, 4)}")
    return replace(answer, merged=dict.fromkeys(partners, name), actors=(name,))


def close_link(base: Base, start: str, end: str, both_ways: bool = True) -> Comparison:
    """Every link between two nodes closes.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        start: The name of the node at one end.
        end: The name of the node at the other.
        both_ways: Whether the links from `end` to `start` are meant too.

    Returns:
        `.summary`, `.operators`, `.stations` and, with traffic, `.links`, each with before, after
        and change.
    """
    base, market = _loaded(base)
    after = with_link_changed(market, str(start), str(end), both_ways, None)
    return compare(base, after, f"The link from {start} to {end} closes")


def link_capacity(
    base: Base, start: str, end: str, factor: float, both_ways: bool = True
) -> Comparison:
    """Every link between two nodes gets more or less capacity. The market needs `roads.traffic`.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        start: The name of the node at one end.
        end: The name of the node at the other.
        factor: The new capacity as a multiple of the old.
        both_ways: Whether the links from `end` to `start` are meant too.

    Returns:
        `.summary`, `.operators`, `.stations` and, with traffic, `.links`, each with before, after
        and change.
    """
    base, market = _loaded(base)
    factor = number_argument("factor", factor, 1e-9)
    after = with_link_changed(market, str(start), str(end), both_ways, factor)
    return compare(
        base, after, f"The link from {start} to {end} gets {factor:g} times its capacity"
    )


class _Period(Section):
    hours: Positive = 1.0
    demand: Positive = 1.0
    cost_change: Number = 0.0


def periods(base: Base, periods: Mapping[str, Mapping[str, float]]) -> Periods:
    """Prices follow the time of day.

    Each period is a steady state of its own: no driver moves to another. The comparison is with
    today's prices held through the same periods, so the peak itself counts on both sides.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        periods: By name, a period's `hours`, its `demand` as a multiple of the market's, and a
            `cost_change` in money per unit of energy.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change. They are means
        over the day; `.by_period` holds the parts.
    """
    if not isinstance(periods, Mapping) or not periods:
        raise MarketError(f"periods is {shown(periods)}; give such as {{'peak': {{'demand': 2}}}}")
    base, market = _loaded(base)
    markets = {}
    given = {name: checked(_Period, keys, f"period {name}") for name, keys in periods.items()}
    for name, period in given.items():
        scaled = changed(market, {"demand.scale": market.demand.scale * period.demand})
        markets[name] = _with_cost(scaled, period.cost_change)
    before = _solved(base)
    if _is_off_equilibrium(base):
        _warn(f"{_GIVEN_PRICES}, so the change includes their move to one; {_CALIBRATE}")
    comparisons = {
        name: Comparison(str(name), held(before, after), solve(after))
        for name, after in markets.items()
    }
    for comparison in comparisons.values():
        _warn_of_losses(before, comparison.after)
    return Periods(comparisons, {name: period.hours for name, period in given.items()}, before)


def rank_sites(base: Base, candidates: Any) -> pd.DataFrame:
    """Open each candidate alone, and rank them by what its operator gains once rivals respond.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        candidates: A list, a DataFrame or a file of stations, as for `open_station`.

    Returns:
        A row per candidate, with the gains of its operator, rivals, drivers and all together, in
        money per unit of time.
    """
    base, market = _loaded(base)
    if isinstance(candidates, pd.DataFrame | str | os.PathLike):
        table = candidates if isinstance(candidates, pd.DataFrame) else as_path(candidates)
        candidates = list(read_rows(Candidate, table, "candidates", MAX_CANDIDATES))
    if not isinstance(candidates, list | tuple) or not 0 < len(candidates) <= MAX_CANDIDATES:
        raise MarketError(
            f"candidates is {shown(candidates)}; list 1 to {MAX_CANDIDATES:,} stations"
        )
    for candidate in candidates:  # a fault in the last one should not wait for all the others
        with_new_station(market, candidate)
    if _is_off_equilibrium(base):
        _warn(f"{_GIVEN_PRICES}, so gains count from its market's equilibrium; {_CALIBRATE}")
        base = market
    before, rows, names = _solved(base), [], []
    with progress_bar("candidates", len(candidates)) as bar:
        for candidate in candidates:
            after = solve(with_new_station(market, candidate))
            names.append((site := after.market.stations[-1]).name)
            comparison, own = compare(before, after), after.stations.loc[site.name]
            change, gain = (
                comparison.summary["change"],
                comparison.operators["profit_change"][site.owner],
            )
            rows.append(
                {"operator": site.owner, "operator_gain": gain}
                | own[["profit", "price", "arrival_rate", "wait"]].to_dict()
                | {
                    "rivals_gain": change["profit"] - gain,
                    "drivers_gain": change["drivers_surplus"],
                }
                | {"welfare_gain": change["welfare"], "kind": after.kind, "regret": after.regret}
            )
            bar.update()
    table = pd.DataFrame(rows, index=pd.Index(names, name="station"))
    return table.sort_values("operator_gain", ascending=False, kind="stable")
