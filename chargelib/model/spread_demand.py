"""Demand estimated from the stations themselves.

It becomes fixed points when a market is loaded, so that opening or closing a station later moves
no driver's home.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from chargelib.model.demand import MAX_POINTS
from chargelib.model.errors import MarketError
from chargelib.model.fields import checked
from chargelib.model.market import Market
from chargelib.model.places import EARTH_RADIUS_KM, GLOBE, NODE, Place
from chargelib.model.roads import Paths

_CELLS_PER_RADIUS = 3
_KM_PER_DEGREE = EARTH_RADIUS_KM * math.pi / 180

_Spot = tuple[Any, ...]


def with_estimate_spread(market: Market) -> Market:
    """Each station's drivers live evenly within the radius, on a grid that all stations share."""
    if (estimate := market.demand.estimate) is None:
        return market
    rates: dict[_Spot, list[float]] = defaultdict(list)
    for station, spots in zip(market.stations, _spots(market, estimate.radius), strict=True):
        for spot in spots:
            rates[spot].append(estimate.utilisation * station.capacity / len(spots))
        if len(rates) > MAX_POINTS:
            raise MarketError(f"demand.estimate: over {MAX_POINTS:,} points; give a smaller radius")
    keys = market.stations[0].kind
    points = [
        dict(zip(keys, spot, strict=True), rate=math.fsum(rates[spot])) for spot in sorted(rates)
    ]
    demand = {"points": points, "scale": market.demand.scale}
    return checked(Market, dict(market) | {"demand": demand})


def _spots(market: Market, radius: float) -> Iterator[list[_Spot]]:
    kind = market.stations[0].kind
    if kind == NODE and market.roads:
        paths, names = Paths(market.roads), market.roads.names
        for station in market.stations:
            lengths = paths.lengths(names, [str(station.node)])[:, 0]
            yield [(name,) for name, length in zip(names, lengths, strict=True) if length <= radius]
    else:
        for station in market.stations:
            own = tuple(getattr(station, key) for key in kind)
            yield list(_cells(station, own, radius / _CELLS_PER_RADIUS)) if radius else [own]


def _cells(place: Place, own: _Spot, side: float) -> Iterator[_Spot]:
    reach = range(-_CELLS_PER_RADIUS, _CELLS_PER_RADIUS + 1)
    for steps in itertools.product(reach, repeat=len(own)):
        if math.hypot(*steps) > _CELLS_PER_RADIUS:
            continue
        if place.kind != GLOBE:
            yield tuple(
                (round(at / side) + step) * side for at, step in zip(own, steps, strict=True)
            )
            continue
        height = side / _KM_PER_DEGREE
        north = min(max((round(own[0] / height) + steps[0]) * height, -90.0), 90.0)
        width = height / max(math.cos(math.radians(north)), 1e-6)
        yield north, ((round(own[1] / width) + steps[1]) * width + 180) % 360 - 180
