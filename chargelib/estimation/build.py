"""A market in km, hours, kWh and money, from a list of stations and stated assumptions."""

import math
import os
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from chargelib.estimation.sessions import Calibration
from chargelib.files.markets import load_market
from chargelib.files.registers.layouts import FAST_KW
from chargelib.files.registers.stations import read_stations
from chargelib.model.errors import DataWarning, MarketError, shown, suggestion
from chargelib.model.fields import number_argument
from chargelib.model.market import Market

_EPFL = "1,878 fast-charging sessions, DESL-EPFL"
_ASSUMED = "assumption"
_DEFAULTS: dict[str, tuple[float, str, str]] = {
    "energy": (32.2, "kWh per visit", _EPFL),
    "service_rate": (1.82, "visits per port and hour", _EPFL),
    "service_std": (0.293, "hours", _EPFL),
    "unit_cost": (0.30, "money per kWh", _ASSUMED),
    "port_cost": (1.0, "money per port and hour", _ASSUMED),
    "price_min": (0.0, "money per kWh", _ASSUMED),
    "price_max": (1.5, "money per kWh", _ASSUMED),
    "wait_weight": (15.0, "money per hour of waiting", _ASSUMED),
    "travel_weight": (0.8, "money per km", _ASSUMED),
    "dispersion": (2.0, "money per visit", _ASSUMED),
    "outside_price": (0.70, "money per kWh, all trouble included", _ASSUMED),
    "utilisation": (0.3, "demand / capacity", _ASSUMED),
    "radius": (3.0, "km around each station", _ASSUMED),
}
_NO_OPERATOR = "non-networked"  # the AFDC's label for stations that belong to no network


def assumptions(sessions: Calibration | None = None, **changes: float | None) -> pd.DataFrame:
    """What `build_market` would assume with these arguments.

    Args:
        sessions: The result of `read_sessions`, which sets the stay and the energy.
        **changes: Any of the names that `assumptions` lists, with your value in its unit.

    Returns:
        By name, the `value`, its `unit` and its `basis`.

    Example:
        >>> chargelib.assumptions(unit_cost=0.25).loc["unit_cost", "basis"]
        'given'
    """
    table = pd.DataFrame(
        _DEFAULTS.values(), index=list(_DEFAULTS), columns=["value", "unit", "basis"]
    )
    if sessions is not None:
        if not isinstance(sessions, Calibration):
            raise MarketError(f"sessions is {shown(sessions)}; give the result of read_sessions")
        for key in ("energy", "service_rate", "service_std"):
            if not math.isnan(value := getattr(sessions, key)):
                table.loc[key, ["value", "basis"]] = (
                    value,
                    f"your {len(sessions.sessions):,} sessions",
                )
    for key, given in changes.items():
        if key not in _DEFAULTS:
            raise MarketError(f"unknown assumption {shown(key)}; {suggestion(key, _DEFAULTS)}")
        absent = given is None and key == "outside_price"
        table.loc[key, ["value", "basis"]] = (
            math.nan if absent else number_argument(key, given),
            "given",
        )
    return table.rename_axis("assumption")


def build_market(
    stations: pd.DataFrame | str | os.PathLike[str],
    demand: Any = None,
    sessions: Calibration | None = None,
    *,
    roads: Any = None,
    **changes: float | None,
) -> Market:
    """A market from a list of stations and stated assumptions.

    Args:
        stations: The table of `read_stations`, or a file for it. A column such as `unit_cost` or
            `fixed_price` overrides the assumption wherever it is filled in.
        demand: A table or file of places with a `rate` in drivers per hour, or a market file's
            `demand` section. Without it, demand is estimated around the stations.
        sessions: The result of `read_sessions`, which sets the stay and the energy.
        roads: A market file's `roads` section, or a network's file.
        **changes: Any of the names that `assumptions` lists, with your value in its unit.

    Returns:
        A market in km, hours, kWh and your money.
    """
    table = assumptions(sessions, **changes)
    value = table["value"].to_dict()
    if not isinstance(stations, pd.DataFrame):
        stations = read_stations(stations)
    if "ports" not in stations:
        raise MarketError("stations: the column ports is missing; give read_stations' table")
    if table.loc["service_rate", "basis"] == _EPFL and "service_rate" not in stations:
        power = pd.to_numeric(stations.get("power_kw", pd.Series()), errors="coerce")
        if (slow := int((power < FAST_KW).sum())) > len(stations) / 10:
            message = (
                f"{slow:,} sites are below {FAST_KW} kW, but the service rate is that of fast "
                "chargers; read them with fast_only=True, or give sessions or service_rate"
            )
            warnings.warn(message, DataWarning, stacklevel=2)
    stations = stations.copy()
    usual = {key: value[key] for key in ("service_rate", "service_std", "unit_cost")}
    usual["fixed_cost"] = value["port_cost"] * pd.to_numeric(stations["ports"], errors="coerce")
    for key, default in usual.items():
        stations[key] = (
            stations[key].where(stations[key].notna(), default) if key in stations else default
        )
    if "operator" in stations:
        is_alone = stations["operator"].astype(str).str.casefold() == _NO_OPERATOR
        stations["operator"] = stations["operator"].mask(is_alone)

    if demand is None:
        demand = {"estimate": {key: value[key] for key in ("utilisation", "radius")}}
    elif unused := sorted(changes.keys() & {"utilisation", "radius"}):
        raise MarketError(f"{unused[0]} only shapes estimated demand; leave out it or demand")
    drivers = {key: value[key] for key in ("energy", "wait_weight", "travel_weight", "dispersion")}
    if not math.isnan(value["outside_price"]):
        drivers["outside_cost"] = value["outside_price"] * value["energy"]
    return load_market(
        {
            "drivers": drivers | {"price_weight": 1},
            "prices": {"min": value["price_min"], "max": value["price_max"]},
            "demand": demand if isinstance(demand, Mapping) else {"points": demand},
            "stations": stations,
            "roads": roads,
        }
    )
