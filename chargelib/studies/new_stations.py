"""A market with stations opened, closed or enlarged, and their appeal kept to the market's rule."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import scipy

from chargelib.model import Floats, Market, MarketError, Place, Station, shown
from chargelib.model.appeal import siting
from chargelib.model.changes import changed, with_columns, with_other_stations
from chargelib.model.checking.fields import NonNegative, Number, Positive, checked
from chargelib.model.errors import listed, spelled_as, warn
from chargelib.model.geography.places import NODE, in_space
from chargelib.model.held_prices import price_keys


class Candidate(Station):
    """A station of which only the name, the place and the ports need be known."""

    power_kw: Positive | None = None
    service_rate: Positive | None = None  # type: ignore[assignment]
    service_std: NonNegative | None = None  # type: ignore[assignment]
    unit_cost: Number | None = None  # type: ignore[assignment]
    fixed_cost: NonNegative | None = None  # type: ignore[assignment]
    appeal: Number | None = None  # type: ignore[assignment]
    time_of_use: bool | None = None  # type: ignore[assignment]
    price_held: bool | None = None  # type: ignore[assignment]


New = TypeVar("New", bound=Candidate)
_FAR = 50  # km
_SHARED = ("tariff", "fixed_price", "price_held", "time_of_use")  # within a tariff


def with_stations(market: Market, stations: Sequence[Station | dict[str, Any]]) -> Market:
    """A station that stays gains or loses the appeal of any change in its site's size."""
    after = with_other_stations(market, stations)
    before = pd.Series(siting.size_appeal(market), market.names).reindex(after.names).to_numpy()
    rises = np.nan_to_num(siting.size_appeal(after) - before)
    return with_columns(after, appeal=after.appeals + rises)


def enlarged(station: Station, ports: float) -> dict[str, Any]:
    """With so many more ports, and a fixed cost that grows in proportion."""
    count = station.ports + ports
    fixed_cost = station.fixed_cost * (count / station.ports)
    return dict(station) | {"ports": count, "fixed_cost": fixed_cost}


def checked_against(market: Market, stations: list[New], field: str) -> list[New]:
    """With operators in the market's own spelling, and powers checked as a station's are.

    A station far from all others gets a warning.
    """
    placed = [new for new in stations if new.given_by == market.stations[0].given_by != NODE]
    if placed:
        tree = scipy.spatial.KDTree(in_space(market.stations))
        widest = np.nan_to_num(tree.query(tree.data, [2])[0], posinf=0).max()
        road = line.end - line.start if (line := market.demand.line) else 0
        is_far = tree.query(in_space(placed))[0] > max(_FAR, 3 * widest, road)
        if names := listed(new.name for new, far in zip(placed, is_far, strict=True) if far):
            warn(f"{field}: {names} lies far from every station; are its coordinates swapped?")
    owners = spelled_as(market.owners, [new.operator for new in stations], field)
    stated_kw = np.array([new.power_kw for new in stations], dtype=float)
    powers = siting.known_power(stated_kw, [new.name for new in stations])
    return [
        new.model_copy(update={"operator": owner, "power_kw": None if np.isnan(kw) else kw})
        for new, owner, kw in zip(stations, owners, powers.tolist(), strict=True)
    ]


def with_new_station(market: Market, given: object) -> Market:
    """The new station comes last."""
    given = given.model_dump(exclude_unset=True) if isinstance(given, Station) else given
    if not isinstance(given, Mapping):
        raise MarketError(f"new station: give a mapping, not {shown(given)}")
    (new,) = checked_against(market, [checked(Candidate, given, "new station")], "new station")
    return with_stations(market, [*market.stations, new_station(market, new)])


def new_station(market: Market, new: Candidate) -> Station:
    """What is not given is like its operator's other stations.

    At a site that the operator has, it is like those there: so it attracts drivers as added ports
    would, but has a queue of its own.
    """
    stated = new.model_dump(exclude_none=True, exclude={"power_kw"})
    own = [s.time_of_use for s in market.stations if s.owner == new.owner]
    keys: dict[str, Any] = {"time_of_use": bool(own) and all(own)}
    keys |= _held_price_keys(market, new) | _tariff_keys(market, new) | stated
    usual = _usual_values(market, keys.get("operator", new.owner), new)
    after = changed(market, {"stations": [*market.stations, _with_size(usual, new) | keys]})
    site = _Site(after)
    like_site = dict(usual)
    if site.rows.size:
        like_site = {key: site.blend(usual[key], column) for key, column in _values(after).items()}
    if new.power_kw and market.appeal_rule and market.appeal_rule.stays_follow_power:
        like_site |= {key: usual[key] for key in ("service_rate", "stay_spread")}
    keys = _with_size(like_site, new) | {"appeal": _usual_appeal(market, after, new, site)} | keys
    return checked(Station, keys | after.stations[-1].model_dump(include=set(Place.model_fields)))


class _Site:
    """The stations that share a site with the market's last one."""

    def __init__(self, market: Market) -> None:
        station, mate, oneness = siting.site_mates(market)
        last = len(market.stations) - 1
        is_mate = (station == last) & (mate != last)
        self.rows = mate[is_mate]
        self._oneness = float(oneness[is_mate].max(initial=0))
        self._weights = oneness[is_mate] * [market.stations[row].ports for row in self.rows]

    def blend(self, alone: float, by_station: Floats) -> float:
        """From the value of a station on its own to the site's mean, as they become one site."""
        if not self._oneness:
            return alone
        mean = np.average(by_station[self.rows], weights=self._weights)
        return float(alone + self._oneness * (mean - alone))


def _values(market: Market) -> dict[str, Floats]:
    """By station, what a new one can take over whatever its size."""
    rows = [
        (s.service_rate, s.service_std * s.service_rate, s.unit_cost, s.fixed_cost / s.ports)
        for s in market.stations
    ]
    keys = ("service_rate", "stay_spread", "unit_cost", "port_cost")
    return dict(zip(keys, np.transpose(rows), strict=True))


def _with_size(values: Mapping[str, float], new: Candidate) -> dict[str, float]:
    """Those values as a station's keys."""
    return {
        "service_rate": values["service_rate"],
        "service_std": values["stay_spread"] / (new.service_rate or values["service_rate"]),
        "unit_cost": values["unit_cost"],
        "fixed_cost": values["port_cost"] * new.ports,
    }


def _usual_values(market: Market, operator: str, new: Candidate) -> dict[str, float]:
    """The operator's medians, or the market's for an entrant."""
    is_own = np.array(market.owners) == operator
    peers = is_own if is_own.any() else ~is_own
    usual = {key: float(np.median(column[peers])) for key, column in _values(market).items()}
    if (rule := market.appeal_rule) and rule.stays_follow_power:
        power = np.array(new.power_kw or rule.usual_kw)
        usual["service_rate"] = siting.visits_per_hour(power, market.drivers.energy).item()
    return usual


def _usual_appeal(before: Market, market: Market, new: Candidate, site: _Site) -> float:
    """Of the market's last station: what the rule gives, plus what its site has beyond the rule."""
    rule = market.appeal_rule
    if rule is None:
        return float(np.median(before.appeals))

    def by_rule(power_kw: float) -> float:
        return float(siting.rule_appeal(market, np.array([power_kw]))[0])

    own_kw = new.power_kw or rule.usual_kw
    if not site.rows.size:
        return by_rule(own_kw)
    speeds = np.array([station.service_rate for station in market.stations])
    there = before.appeals - siting.size_appeal(before) + siting.size_appeal(market)[-1]
    if new.power_kw:  # the site's appeal, were it that strong
        powers = siting.likely_power(rule, speeds[site.rows] * market.drivers.energy, own_kw)
        there[site.rows] += [by_rule(own_kw) - by_rule(power) for power in powers]
    return site.blend(by_rule(own_kw), there)


def _held_price_keys(market: Market, new: Candidate) -> dict[str, Any]:
    """Where its operator's prices are held, it holds their median, or the price that it names."""
    is_peer = [s.price_held and s.owner == new.owner for s in market.stations]
    if not any(is_peer):
        return {}
    if new.fixed_price is not None:
        return {"price_held": True}
    return price_keys(np.median(market.fixed_price_table[is_peer], axis=0)) | {"price_held": True}


def _tariff_keys(market: Market, new: Candidate) -> dict[str, Any]:
    """It joins the tariff that it names, or else the only one that its operator has."""
    if new.tariff:
        peers = [s for s in market.stations if s.tariff == new.tariff]
    elif new.fixed_price is None:
        peers = [s for s in market.stations if s.owner == new.owner and s.may_move]
    else:
        return {}
    if len({s.tariff for s in peers}) != 1 or not (first := peers[0]).tariff:
        return {}
    shared = {key: getattr(first, key) for key in _SHARED}
    return shared | {"operator": first.owner}
