"""Stage I: profits and global best responses (Section V)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from chargelib.duopoly.game import (
    BETWEEN,
    Game,
    clip,
    gap_and_steepness,
    price_gap,
    seen_by,
    zone_edges,
)
from chargelib.duopoly.selection import edge_gaps, rate_at_gap, rate_given_edges
from chargelib.model import Floats
from chargelib.runtime.compiled import compiled

SCAN_STEPS = 48


@compiled
def scan_point(low: float, high: float, step: int, steps: int) -> float:
    """Points that lie closest at the ends, where a queue can be near capacity."""
    part = step / steps
    return high if step == steps else low + (high - low) * part * part * (3.0 - 2.0 * part)


@compiled
def margin(game: Game, price: float, rival_price: float) -> float:
    """Station 1's gross margin per unit of d: the profit of eq. (3) is d × this − č."""
    return (price - game.first.unit_cost) * rate_at_gap(game, price - rival_price)


@compiled
def _marginal_revenue(game: Game, rival_price: float, rate: float, zone: int) -> float:
    gap, steepness = gap_and_steepness(game, rate, zone)
    return rival_price + gap - game.first.unit_cost - rate * steepness


@compiled
def _peak(game: Game, rival_price: float, zone: int, low: float, high: float) -> float:
    for _ in range(52):
        middle = (low + high) / 2.0
        if _marginal_revenue(game, rival_price, middle, zone) > 0.0:
            low = middle
        else:
            high = middle
    return low


@compiled
def best_response(game: Game, rival_price: float) -> tuple[float, float]:
    """B₁(p₂) of eq. (15), and the margin that it earns.

    Choosing a price is choosing a rate, and the price that brings a rate is explicit. So the
    search runs over rates: it compares both price bounds, the kinks and every peak of each zone.
    A station that cannot sell at a gain charges its unit cost, or the bound nearest to it.
    """
    low, high, cost = game.price_min, game.price_max, game.first.unit_cost
    edges, gaps = zone_edges(game), edge_gaps(game)
    fewest = rate_given_edges(game, gaps, high - rival_price)
    most = rate_given_edges(game, gaps, low - rival_price)
    # Where waits are negligible a whole end of the line switches at one price, and only a price
    # strictly below it wins those drivers.
    shave = 1e-14 * (abs(rival_price) + abs(cost) + game.travel * (game.end - game.start))

    candidates = [clip(cost, low, high), high, low]
    for zone in range(3):
        start, stop = max(edges[zone], fewest), min(edges[zone + 1], most)
        if start >= stop:
            continue
        candidates.append(rival_price + price_gap(game, stop) - shave)
        before, rising = start, _marginal_revenue(game, rival_price, start, zone) > 0.0
        for step in range(1, SCAN_STEPS + 1):
            rate = scan_point(start, stop, step, SCAN_STEPS)
            still_rising = _marginal_revenue(game, rival_price, rate, zone) > 0.0
            if rising and not still_rising:
                price = rival_price + price_gap(game, _peak(game, rival_price, zone, before, rate))
                candidates.append(price if zone == BETWEEN else price - shave)
            before, rising = rate, still_rising

    best_price, best_margin = low, -math.inf
    for candidate in candidates:
        price = clip(candidate, low, high)
        earned = (price - cost) * rate_given_edges(game, gaps, price - rival_price)
        if earned > best_margin:
            best_price, best_margin = price, earned
    return best_price, best_margin


@compiled
def _best_prices(game: Game, rival_prices: Floats) -> Floats:
    prices = np.empty(rival_prices.size)
    for i in range(prices.size):
        prices[i] = best_response(game, rival_prices[i])[0]
    return prices


def best_responses(game: Game, station: int, rival_prices: ArrayLike) -> Floats:
    """Bᵢ(pⱼ): the price that earns a station most against each price of its rival.

    Args:
        game: The result of `game_of`.
        station: 1 for the station further left, or 2.
        rival_prices: The other station's prices, in money per unit of energy.

    Returns:
        Money per unit of energy, in the shape given.
    """
    view, prices = seen_by(game, station), np.asarray(rival_prices, dtype=float)
    return _best_prices(view, prices.flatten()).reshape(prices.shape)


def best_offsets(game: Game, station: int, rival_prices: ArrayLike) -> Floats:
    """The best price offset Bᵢ(pⱼ) − pⱼ of Theorem 6.

    Args:
        game: The result of `game_of`.
        station: 1 for the station further left, or 2.
        rival_prices: The other station's prices, in money per unit of energy.

    Returns:
        Money per unit of energy, in the shape given.
    """
    return best_responses(game, station, rival_prices) - np.asarray(rival_prices)


def theta(game: Game, station: int, prices: ArrayLike) -> Floats:
    """Θᵢ(pᵢ) = Bᵢ(Bⱼ(pᵢ)) − pᵢ of Proposition 1: zero exactly at an equilibrium price.

    Args:
        game: The result of `game_of`.
        station: 1 for the station further left, or 2.
        prices: The station's own prices.

    Returns:
        Money per unit of energy, in the shape given.
    """
    replies = best_responses(game, 3 - station, prices)
    return best_responses(game, station, replies) - np.asarray(prices)
