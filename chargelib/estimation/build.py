"""A market in km, hours, kWh and money, from a list of stations and stated assumptions."""

import math
import os
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from chargelib.estimation import inside_share
from chargelib.estimation.assumptions import EPFL, GIVEN, assumptions, for_trips, sets_share
from chargelib.estimation.segments import AssumedSegments, assumed_segments
from chargelib.files.markets import load_market
from chargelib.files.registers.layout import FAST_KW
from chargelib.files.station_table import stations_table
from chargelib.files.tables import RowsLike, TableLike
from chargelib.files.tables.header import folded
from chargelib.logs.sessions import SessionLog
from chargelib.model import Floats, Market, MarketError, changed, warn, with_columns
from chargelib.model.appeal.rule import USUAL_KW, AppealRule
from chargelib.model.appeal.siting import TWO_SITES_KM, known_power, rule_appeal, visits_per_hour

DemandLike: TypeAlias = TableLike | Mapping[str, Any]  # points, or a market file's section
RoadsLike: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]

_NO_OPERATOR = "non-networked"  # the AFDC's label for stations that belong to no network
_MANY_STATIONS = 2_000  # from which a fine grid of demand would take gigabytes


class Setting(NamedTuple):
    """The arguments that `build_market` and `fit` share, and that are no numbers to assume."""

    uniform_prices: bool = False
    day: RowsLike | None = None
    flexible: float = 0.0
    when_full: str = "wait"
    segments: AssumedSegments = AssumedSegments()


def build_market(
    stations: TableLike,
    demand: DemandLike | None = None,
    sessions: SessionLog | None = None,
    *,
    roads: RoadsLike | None = None,
    uniform_prices: bool = False,
    day: RowsLike | None = None,
    flexible: float = 0.0,
    when_full: str = "wait",
    kinds: RowsLike | None = None,
    currency: str | None = None,
    **changes: float | None,
) -> Market:
    """A market from a list of stations and stated assumptions.

    Args:
        stations: The table of `read_stations`, or a file for it. A column such as `unit_cost`,
            `appeal` or `fixed_price` overrides the assumption wherever it is filled in.
        demand: A table or file of places with a `rate` in drivers per hour, those who charge
            elsewhere included; or a market file's `demand` section. Without it, demand is
            estimated around the stations.
        sessions: The result of `read_sessions`, which sets the stay and the energy.
        roads: A market file's `roads` section, or a network's file.
        uniform_prices: Whether each operator charges one price at all its stations.
        day: The periods of a day, as in a market file or from `read_sessions(...).day()`.
        flexible: The share of drivers who also choose their period.
        when_full: Whether drivers "wait" at a full station, or "leave".
        kinds: The kinds of driver, as in a market file: rows, a table or a file. A row may give
            its own `inside_share`, at the `usual_price`.
        currency: The code of your money, such as "CZK". The defaults in euros are converted to it.
        **changes: Any of the names that `assumptions` lists, with your value in its unit.

    Returns:
        A market in km, hours, kWh and your money.
    """
    assumed = assumptions(sessions, currency=currency, **changes)
    value = assumed["value"].to_dict()
    stations = stations_table(stations)
    power = power_of(stations)
    _warn_of_slow_sites(stations, power, assumed)

    is_estimated = demand is None
    if demand is None:
        steps = grid_steps(len(stations), value)
        estimate = {"utilisation": value["utilisation"], "radius": value["radius"], "steps": steps}
        demand = {"estimate": estimate}
    elif unused := sorted(changes.keys() & {"utilisation", "radius"}):
        raise MarketError(f"{unused[0]} only shapes estimated demand; leave out it or demand")

    setting = Setting(uniform_prices, day, flexible, when_full, assumed_segments(kinds))
    market = plain_market(stations, power, value, demand, roads, setting)
    if market.roads and market.roads.traffic and "travel_weight" not in changes:
        per_hour = value["travel_weight"] * value["usual_speed"]  # with traffic, roads take time
        market = changed(market, {"drivers.travel_weight": per_hour})
    if market.demand.trips:
        assumed = for_trips(assumed)

    # The rule gives each station its appeal, unless the table does.
    rule = usual_rule(value, power)
    share = assumed.loc["inside_share", "value"] if has_share(stations, assumed) else None
    if rule.ports or rule.power or rule.stays_follow_power or share:
        market = changed(market, {"appeal_rule": rule})
        by_rule = rule_appeal(market, power, TWO_SITES_KM)
        appeal = np.where(_has_appeal(stations), market.appeals, by_rule)
        market = with_columns(market, appeal=appeal)

    # All appeal then moves alike, until the assumed share of drivers comes at the usual price.
    prices = np.full(len(stations), value["usual_price"])
    if share:
        overall = setting.segments.overall(share, market.kind_shares)
        adjust = inside_share.with_others_added if is_estimated else inside_share.with_inside_share
        market = adjust(market, prices, overall)
    by_segment = setting.segments.inside_shares(share)
    return inside_share.with_segment_inside_shares(market, prices, by_segment)


def _warn_of_slow_sites(stations: pd.DataFrame, power: Floats, assumed: pd.DataFrame) -> None:
    """If over a tenth of the sites are slow, while the stay is still that of a fast charger."""
    is_default = assumed.loc["service_rate", "basis"] == EPFL and "service_rate" not in stations
    slow = int(((power < FAST_KW) | _named_slow(stations)).sum())
    if is_default and slow > len(stations) / 10:
        warn(
            f"{slow:,} sites are below {FAST_KW} kW, but the assumptions are those of fast "
            "chargers; read them with fast_only=True, or give sessions or service_rate"
        )


def has_share(stations: pd.DataFrame, table: pd.DataFrame) -> bool:
    """Whether `inside_share` sets the level of appeal.

    Its default does so only where appeal is assumed: not if it is given, nor if it is switched off.
    """
    is_on = table.loc[["size_effect", "power_effect", "stays_follow_power"], "value"].any()
    is_assumed = is_on and not _has_appeal(stations).any()
    return sets_share(table) and bool(is_assumed or table.loc["inside_share", "basis"] == GIVEN)


def _has_appeal(stations: pd.DataFrame) -> np.ndarray:
    return stations.get("appeal", pd.Series(np.nan, stations.index)).notna().to_numpy()


def _named_slow(stations: pd.DataFrame) -> np.ndarray:
    """A register may tell that a site has no fast port, without telling its power."""
    names = stations.get("name", stations.index.to_series())
    return names.isin(stations.attrs.get("slow_sites", "").splitlines()).to_numpy()


def power_of(stations: pd.DataFrame) -> Floats:
    """In kW; NaN where it is unknown."""
    column = next((name for name in stations if folded(name) == "powerkw"), None)
    power = pd.to_numeric(stations.get(column, pd.Series(np.nan, stations.index)), errors="coerce")
    return known_power(power.to_numpy(float), list(stations.get("name", stations.index)))


def grid_steps(stations: int, value: Mapping[str, float]) -> int:
    """A country gets a coarser grid of demand, if its drivers hardly notice the difference."""
    return 1 if stations > _MANY_STATIONS and value["radius"] * value["distance_decay"] < 1.3 else 3


def usual_rule(value: Mapping[str, float], power: Floats) -> AppealRule:
    """The rule for appeal under these assumptions, with its effects in money."""
    known = power[np.isfinite(power)]
    return AppealRule(
        ports=value["dispersion"] * value["size_effect"],
        power=value["dispersion"] * value["power_effect"],
        usual_kw=np.median(known) if known.size else USUAL_KW,
        stays_follow_power=bool(value["stays_follow_power"]),
    )


def plain_market(
    stations: pd.DataFrame,
    power: Floats,
    value: Mapping[str, float],
    demand: DemandLike,
    roads: RoadsLike | None,
    setting: Setting,
) -> Market:
    """The market before any appeal is assumed. `power` is from `power_of`."""
    speed = np.full(len(stations), value["service_rate"])
    stations = stations.copy()
    if value["stays_follow_power"]:
        speed = np.where(np.isnan(power), speed, visits_per_hour(power, value["energy"]))
    usual = {
        "service_rate": speed,
        "service_std": value["service_std"] * (value["service_rate"] / speed),
        "unit_cost": value["unit_cost"],
        "fixed_cost": value["port_cost"] * pd.to_numeric(stations["ports"], errors="coerce"),
    }
    if "service_rate" in stations:
        is_given = stations["service_rate"].notna()
        usual["service_std"] = np.where(is_given, value["service_std"], usual["service_std"])
    for key, default in usual.items():
        if key in stations:  # as objects, since a column of whole numbers takes no fractions
            default = stations[key].astype(object).where(stations[key].notna(), default)
        stations[key] = default
    if "operator" in stations:
        is_alone = stations["operator"].astype(str).str.casefold() == _NO_OPERATOR
        stations["operator"] = stations["operator"].mask(is_alone)
    operators = map(str, stations.get("operator", ()))
    weights = ("energy", "wait_weight", "travel_weight", "dispersion")
    drivers: dict[str, Any] = {key: value[key] for key in weights}
    drivers |= {"flexible": setting.flexible, "when_full": setting.when_full}
    if not math.isnan(value["outside_price"]):
        drivers["outside_cost"] = value["outside_price"] * value["energy"]
    market = load_market(
        {
            "drivers": drivers | {"price_weight": 1},
            "prices": {"min": value["price_min"], "max": value["price_max"], "vat": value["vat"]},
            "demand": demand if isinstance(demand, Mapping) else {"points": demand},
            "stations": stations,
            "roads": roads,
            "day": setting.day,
            "kinds": setting.segments.rows(value["usual_price"] * value["energy"], operators),
        }
    )
    if not setting.uniform_prices:
        return market
    tariffs = [s.tariff or (s.owner if s.fixed_price is None else None) for s in market.stations]
    pairs = zip(market.stations, tariffs, strict=True)
    rows = [station.model_copy(update={"tariff": tariff}) for station, tariff in pairs]
    return changed(market, {"stations": rows})
