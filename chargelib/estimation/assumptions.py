"""What is assumed of a market where nothing better is known, and on what basis."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from chargelib.estimation.currency import RATES_OF, currency_code, exchange_rate, implied_rate
from chargelib.logs.sessions import SessionLog
from chargelib.model.checking.fields import LARGEST, number_argument
from chargelib.model.errors import MarketError, shown, suggestion

EPFL = "1,878 fast-charging sessions, DESL-EPFL"
GIVEN = "given"
_ASSUMED = "assumption"
_GERMANY = "use of German fast-charging sites, May 2026"
_FRANCE = "chosen on what the neighbours of full French sites gain, August 2026"
_ON_THE_WAY = "assumption: on a long trip nobody can charge at home"
_DEFAULTS: dict[str, tuple[float, str, str]] = {
    "energy": (32.2, "kWh per visit", EPFL),
    "service_rate": (1.82, "visits per port and hour, if the power is unknown", EPFL),
    "service_std": (0.293, "hours, at that service rate", EPFL),
    "stays_follow_power": (1, "1 or 0", "British units deliver 32 kW of 50, and 27% if faster"),
    "unit_cost": (0.30, "money per kWh", _ASSUMED),
    "port_cost": (1.0, "money per port and hour", _ASSUMED),
    "price_min": (0.0, "money per kWh", _ASSUMED),
    "price_max": (1.5, "money per kWh", _ASSUMED),
    "vat": (0.0, "share that prices include, such as 0.19", _ASSUMED),
    "usual_price": (0.70, "money per kWh, where none is observed", "German tariffs, ADAC"),
    "price_response": (2.5, "log of drivers per money per kWh", "tariff changes in Scotland"),
    "distance_decay": (0.5, "log of drivers per km", _FRANCE),
    "dispersion": (math.nan, "money per visit", "energy / price_response"),
    "travel_weight": (math.nan, "money per km", "dispersion × distance_decay, or a km's drive"),
    "usual_speed": (30.0, "km per hour; with traffic, it prices an hour's drive", _ASSUMED),
    "wait_weight": (15.0, "money per hour of waiting", _ASSUMED),
    "size_effect": (0.63, "log of drivers per log of ports", _GERMANY),
    "power_effect": (0.28, "log of busy ports per log of kW", _GERMANY),
    "outside_price": (0.70, "money per kWh, all trouble included", _ASSUMED),
    "inside_share": (0.4, "share of drivers who choose these stations", _FRANCE),
    "inside_share_of_trips": (0.85, "the same, where demand is trips", _ON_THE_WAY),
    "utilisation": (0.11, "use / capacity", _GERMANY),
    "radius": (3.0, "km around each station", _ASSUMED),
    "exchange_rate": (1.0, "units of your money to the euro", _ASSUMED),
}
# By default, the power of the unit of money in it. The defaults are in euros.
_MONEY = dict.fromkeys(("unit_cost", "port_cost", "price_max", "usual_price", "wait_weight"), 1)
_MONEY |= {"outside_price": 1, "price_response": -1}
# Data tell these badly or not at all, so answers are varied over these ends around the default.
_UNCERTAIN = {
    "price_response": (1.25, 5.0),
    "distance_decay": (0.25, 1.0),
    "inside_share": (0.2, 0.64),
    "outside_price": (0.5, 0.9),
    "utilisation": (0.06, 0.25),
    "wait_weight": (7.5, 60.0),
    "unit_cost": (0.25, 0.35),
}
_LIMITS = {
    "energy": (1e-9, LARGEST),
    "price_response": (1e-9, LARGEST),
    "service_rate": (1e-9, LARGEST),
    "distance_decay": (0, LARGEST),
    "inside_share": (0.01, 0.99),
    "inside_share_of_trips": (0.01, 0.99),
    "stays_follow_power": (0, 1),
    "vat": (0, 1),
    "exchange_rate": (1e-9, LARGEST),
}
# Each pair says one thing in two units, so either name may be given.
_TWINS = (("dispersion", "price_response"), ("travel_weight", "distance_decay"))
_LEAST_TRAVEL_WEIGHT = 0.8  # what driving a km costs in money and time, at the default usual_price


def assumptions(
    sessions: SessionLog | None = None, *, currency: str | None = None, **changes: float | None
) -> pd.DataFrame:
    """What `build_market` and `fit` would assume with these arguments.

    Args:
        sessions: The result of `read_sessions`, which sets the stay and the energy.
        currency: The code of your money, such as "CZK". The defaults in euros are converted to it.
        **changes: Any of the names that `assumptions` lists, with your value in its unit.

    Returns:
        By name, the `value`, its `unit` and its `basis`.

    Example:
        >>> chargelib.assumptions(energy=30, price_response=2).value["dispersion"].item()
        15.0
    """
    value = {key: default for key, (default, _, _) in _DEFAULTS.items()}
    basis = {key: source for key, (_, _, source) in _DEFAULTS.items()}
    if sessions is not None:
        if not isinstance(sessions, SessionLog):
            raise MarketError(f"sessions is {shown(sessions)}; give the result of read_sessions")
        for key in ("energy", "service_rate", "service_std"):
            measured = getattr(sessions, key)
            if not math.isnan(measured):
                value[key] = measured
                basis[key] = f"your {len(sessions.sessions):,} sessions"
    for key, given in changes.items():
        if key not in _DEFAULTS:
            raise MarketError(f"unknown assumption {shown(key)}; {suggestion(key, _DEFAULTS)}")
        given = int(given) if isinstance(given, bool) and key == "stays_follow_power" else given
        absent = given is None and key == "outside_price"
        value[key] = math.nan if absent else number_argument(key, given, *_LIMITS.get(key, ()))
        basis[key] = GIVEN
    if currency is not None and basis["exchange_rate"] != GIVEN:
        value["exchange_rate"] = exchange_rate(str(currency))
        basis["exchange_rate"] = f"HMRC's rate for {currency_code(str(currency))}, {RATES_OF}"
    elif basis["exchange_rate"] != GIVEN and implied_rate(value["usual_price"]) != 1:
        value["exchange_rate"] = implied_rate(value["usual_price"])
        basis["exchange_rate"] = "implied by usual_price"
    if (rate := value["exchange_rate"]) != 1:
        for key in (key for key in _MONEY if basis[key] != GIVEN):
            value[key] *= rate ** _MONEY[key]
            basis[key] += f"; converted at {rate:g} to the euro"
    _derive(value, basis)
    units = {key: unit for key, (_, unit, _) in _DEFAULTS.items()}
    return pd.DataFrame({"value": value, "unit": units, "basis": basis}).rename_axis("assumption")


def uncertain_ranges(value: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    """By uncertain assumption, two values that are to the given one as its ends are to the default.

    So no range depends on the unit of money. A share is varied by its odds, to stay below 1.
    """
    found = {}
    for name, ends in _UNCERTAIN.items():
        given = value.get(name, math.nan)
        if not 0 < abs(given) < math.inf:
            continue
        default = _DEFAULTS[name][0]
        tried = np.array(ends)
        if name == "inside_share":
            odds = given / (1 - given) * tried / (1 - tried) * (1 - default) / default
            tried = np.clip(odds / (1 + odds), *_LIMITS[name])
        else:
            tried = given * tried / default
        low, high = sorted(float(f"{end:.12g}") for end in tried)
        found[name] = (low, high)
    return found


def sets_share(table: pd.DataFrame) -> bool:
    """Whether `inside_share` decides how many charge elsewhere, and not a given `outside_price`."""
    value = table["value"]
    is_given = table["basis"] == GIVEN
    is_possible = value["dispersion"] > 0 and not math.isnan(value["outside_price"])
    if is_given["inside_share"] and not is_possible:
        raise MarketError("inside_share needs an outside_price, and a dispersion above 0")
    return bool(is_possible and (is_given["inside_share"] or not is_given["outside_price"]))


def for_trips(table: pd.DataFrame) -> pd.DataFrame:
    """The assumptions where demand is trips. A given `inside_share` counts for them too."""
    table = table.copy()
    if table.loc["inside_share", "basis"] != GIVEN:
        table.loc["inside_share"] = table.loc["inside_share_of_trips"]
    return table


def replacing(changes: Mapping[str, Any], values: Mapping[str, float]) -> dict[str, Any]:
    """The changes with these values added, and without any that would contradict them."""
    twins = {key for pair in _TWINS if values.keys() & pair for key in pair}
    return {key: given for key, given in changes.items() if key not in twins} | dict(values)


def _derive(value: dict[str, float], basis: dict[str, str]) -> None:
    """Fill in, in place, each value that follows from its given twin."""
    for pair in _TWINS:
        if basis[pair[0]] == basis[pair[1]] == GIVEN:
            raise MarketError(f"{pair[0]} and {pair[1]} set each other; give only one")
    spread = value["dispersion"]
    if basis["dispersion"] == GIVEN:
        value["price_response"] = value["energy"] / spread if spread else math.inf
        basis["price_response"] = "energy / dispersion"
    else:
        value["dispersion"] = spread = value["energy"] / value["price_response"]
    wanted = value["dispersion"] * value["distance_decay"]
    if basis["travel_weight"] != GIVEN:
        least = _LEAST_TRAVEL_WEIGHT * (value["usual_price"] / _DEFAULTS["usual_price"][0])
        value["travel_weight"] = wanted if basis["distance_decay"] == GIVEN else max(wanted, least)
    if value["travel_weight"] != wanted:
        value["distance_decay"] = value["travel_weight"] / spread if spread else math.inf
        basis["distance_decay"] = "travel_weight / dispersion"
    if basis["service_rate"] != EPFL and basis["stays_follow_power"] != GIVEN:
        value["stays_follow_power"] = 0
        basis["stays_follow_power"] = "your service rate"
