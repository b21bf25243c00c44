"""A market with stations opened, closed or enlarged, and their appeal kept to the market's rule."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from chargelib.model.changes import changed
from chargelib.model.errors import MarketError, shown
from chargelib.model.fields import NonNegative, Number, Positive, checked
from chargelib.model.market import Market, Station
from chargelib.model.siting import rule_appeal, size_appeal, visits_per_hour


class Candidate(Station):
    """A station of which only the name, the place and the ports need be known."""

    power_kw: Positive | None = None
    service_rate: Positive | None = None  # type: ignore[assignment]
    service_std: NonNegative | None = None  # type: ignore[assignment]
    unit_cost: Number | None = None  # type: ignore[assignment]
    fixed_cost: NonNegative | None = None  # type: ignore[assignment]
    appeal: Number | None = None  # type: ignore[assignment]


def with_stations(market: Market, stations: Sequence[Station | dict[str, Any]]) -> Market:
    """A station that stays gains or loses the appeal of any change in its site's size."""
    after = changed(market, {"stations": stations})
    before = dict(zip(market.names, size_appeal(market), strict=True))
    rows = [
        dict(station) | {"appeal": station.appeal + (size - before.get(station.name, size))}
        for station, size in zip(after.stations, size_appeal(after), strict=True)
    ]
    return changed(after, {"stations": rows})


def with_new_station(market: Market, given: Any) -> Market:
    """The new station comes last."""
    if isinstance(given, Station):
        given = given.model_dump(exclude_unset=True)
    if not isinstance(given, Mapping):
        raise MarketError(f"new station: give a mapping, not {shown(given)}")
    new = checked(Candidate, given, "new station")
    keys = _usual_keys(market, new) | new.model_dump(exclude_none=True, exclude={"power_kw"})
    after = with_stations(market, [*market.stations, keys])
    if new.appeal is not None:
        return after
    if market.appeal_rule:
        appeal = rule_appeal(after, np.array([new.power_kw or math.nan]))[0]
    else:
        appeal = np.median([station.appeal for station in market.stations])
    return changed(after, {"stations": [*after.stations[:-1], keys | {"appeal": appeal}]})


def _usual_keys(market: Market, new: Candidate) -> dict[str, Any]:
    rows = [
        (s.service_rate, s.service_std, s.unit_cost, s.fixed_cost / s.ports)
        for s in market.stations
    ]
    speed, spread, unit_cost, per_port = np.median(rows, axis=0)
    if (rule := market.appeal_rule) and rule.stays_follow_power:
        speed = visits_per_hour(
            np.array(new.power_kw or rule.usual_kw), market.drivers.energy
        ).item()
        spread = np.median([s.service_std * s.service_rate for s in market.stations]) / speed
    keys = {"service_rate": speed, "service_std": spread, "unit_cost": unit_cost}
    # It joins the tariff that it names, or the only one that its operator has.
    peers = [
        s
        for s in market.stations
        if (
            s.tariff == new.tariff if new.tariff else s.owner == new.owner and s.fixed_price is None
        )
    ]
    if (
        len({s.tariff for s in peers}) == 1
        and peers[0].tariff
        and (new.tariff or new.fixed_price is None)
    ):
        keys |= {
            "tariff": peers[0].tariff,
            "operator": peers[0].owner,
            "fixed_price": peers[0].fixed_price,
        }
    return keys | {"fixed_cost": per_port * new.ports}
