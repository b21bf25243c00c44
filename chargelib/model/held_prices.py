"""Prices that stay as they are today, because nobody takes them for their operator's best.

A *held* price is a `fixed_price` with the mark `price_held`. Solvers treat it like any fixed price.
But a question may *free* it, and a new station of that operator asks a held price too.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from chargelib.model.changes import changed, with_each
from chargelib.model.market import Market
from chargelib.model.queueing import Floats


def price_keys(by_period: Floats) -> dict[str, Any]:
    """A station's keys for these fixed prices."""
    if np.ptp(by_period) == 0:
        return {"fixed_price": float(by_period[0])}
    return {"fixed_price": tuple(by_period.tolist()), "time_of_use": True}


def with_prices_held(market: Market, is_chosen: np.ndarray, prices: Floats) -> Market:
    """The chosen stations hold these prices. One whose price was fixed for good stays so."""
    rows = zip(market.stations, is_chosen, market.in_each_period(prices), strict=True)
    stations = [
        dict(station) | price_keys(own) | {"price_held": station.may_move} if chosen else station
        for station, chosen, own in rows
    ]
    return changed(market, {"stations": stations})


def with_prices_freed(market: Market, operators: Collection[str] | None = None) -> Market:
    """The fixed current prices of these operators, or of all, are theirs to set again."""
    freed = set(holders(market, operators))
    if not freed:
        return market
    free = {"fixed_price": None, "price_held": False}
    return with_each(market, lambda s: free if s.price_held and s.owner in freed else {})


def holders(market: Market, among: Collection[str] | None = None) -> tuple[str, ...]:
    """The operators that have a held price."""
    owners = dict.fromkeys(station.owner for station in market.stations if station.price_held)
    return tuple(owner for owner in owners if among is None or owner in among)
