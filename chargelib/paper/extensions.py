"""The paper's claims without numbers: on position, on Theorem 6, and in Appendices D and E."""

from itertools import combinations

import numpy as np
import pandas as pd
import scipy

from chargelib.duopoly.conditions import check_conditions
from chargelib.duopoly.game import Game
from chargelib.equilibrium import select
from chargelib.model import Floats
from chargelib.paper.claims import Claim, claims_table
from chargelib.paper.settings import game, market
from chargelib.studies.duopoly.existence import location_premium

_DRIVERS = {"energy": 60, "price_weight": 4, "wait_weight": 5, "travel_weight": 1.5}
_STATION = {"ports": 2, "service_rate": 7, "service_std": 0.4, "unit_cost": 0.15}
_PLACES = np.arange(-9.5, 10)  # for either station
_THREE_PLACES = (-7, 1, 6)
_SQUARE_TRAVEL_WEIGHT = 15
# The paper gives no prices for these figures, so they are ours.
_PRICES = {17: [0.26, 0.27, 0.26], 18: [0.26, 0.283, 0.235], 19: [0.24, 0.24], 20: [0.24, 0.275]}
_TIED = 1e-4  # in a driver's cost, or in length


def extension_claims(
    sigma: float, prices: dict[int, list[float]] | None = None, **others: float
) -> pd.DataFrame:
    """What the paper says is usual, over 190 placements; and the sketches of Figs. 17 to 20.

    Args:
        sigma: The standard deviation of a charging time in the paper's market, in units of time.
        prices: By figure, other prices than ours, to see a verdict turn.
        **others: Changes to the paper's settings, as for `market`, for the same purpose.

    Returns:
        By place and claim: the `paper`'s value, the `computed` one, and the `verdict`.
    """
    given = _PRICES | (prices or {})
    table = location_premium(market(sigma=sigma, **others), _PLACES, mixed=False)
    table = table[table["advantage"] != 0]
    share = float((np.sign(table["advantage"]) * table["premium"] > 1e-9).mean())
    found = f"in {share:.0%} of {len(table)} pure equilibria"
    claims: list[Claim] = [
        ("Section I", "the better placed asks more", "usually", found, share > 0.5)
    ]
    holds = [
        _meets_conditions_2_and_3(game(sigma=sigma, **others | {"x1": x1, "x2": x2}))
        for x1, x2 in combinations(_PLACES, 2)
    ]
    found = f"at {np.mean(holds):.0%} of {len(holds)} placements"
    claims.append(("Section V", "conditions 2 and 3 hold", "mostly", found, np.mean(holds) > 0.5))
    for figure, stated in ((17, "point, point"), (18, "point, stretch")):
        ours = ", ".join(_meetings(given[figure]))
        claims.append((f"Fig. {figure}", "neighbours meet in a", stated, ours, ours == stated))
    middle, edge = _border((0.25, 0.75), given[19])
    is_straight = max(abs(middle - 0.5), abs(edge - 0.5)) < _TIED
    ours = f"x = {middle:.3f} in the middle, {edge:.3f} at the edge"
    claims.append(("Fig. 19", "the border of equals", "straight, midway", ours, is_straight))
    middle, edge = _border((0.2, 0.7), given[20])
    ours = f"x = {middle:.3f} in the middle, {edge:.3f} at the edge"
    claims.append(
        ("Fig. 20", "the border if S1 is cheaper", "curved", ours, abs(edge - middle) > _TIED)
    )
    return claims_table(claims)


def _meets_conditions_2_and_3(setting: Game) -> bool:
    return all(failure.condition == 1 for failure in check_conditions(setting, points=101).failures)


def _costs(
    demand: object, places: list[dict[str, float]], prices: list[float], **drivers: float
) -> Floats:
    """Each station's price and wait in a driver's cost, once drivers have chosen."""
    stations = [{"name": str(i), **place, **_STATION} for i, place in enumerate(places)]
    given = {"drivers": _DRIVERS | drivers, "prices": {"min": 0, "max": 1}, "demand": demand}
    table = select(given | {"stations": stations}, prices).stations
    per_price = _DRIVERS["price_weight"] * _DRIVERS["energy"]
    return np.asarray(per_price * table["price"] + _DRIVERS["wait_weight"] * table["wait"])


def _meetings(prices: list[float]) -> list[str]:
    """Neighbours tie along a stretch if their costs differ by just the drive between them."""
    costs = _costs({"line": {"start": -10, "end": 10}}, [{"x": x} for x in _THREE_PLACES], prices)
    slack = _DRIVERS["travel_weight"] * np.diff(_THREE_PLACES) - np.abs(np.diff(costs))
    return ["point" if s > _TIED else "stretch" if s > -_TIED else "nowhere" for s in slack]


def _border(xs: tuple[float, float], prices: list[float]) -> list[float]:
    """Where drivers on the unit square are indifferent: between the stations, and at the edge."""
    square = {"rectangle": {"x_max": 1, "y_max": 1, "density": 20, "cells": 10_000}}
    places = [{"x": x, "y": 0.5} for x in xs]
    costs = _costs(square, places, prices, travel_weight=_SQUARE_TRAVEL_WEIGHT)

    def excess(x: float, off_centre: float) -> float:
        drives = _SQUARE_TRAVEL_WEIGHT * np.hypot(x - np.array(xs), off_centre)
        return float(np.diff(costs + drives)[0])

    return [scipy.optimize.brentq(excess, -100, 100, args=(off,)) for off in (0.0, 0.5)]
