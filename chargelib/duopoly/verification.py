"""The independent check: how much could either station gain by changing its price?

The solvers search over rates with first-order conditions. This search shares only Stage II with
them: it runs over prices and uses no derivative. Demand never rises with a station's own price,
so the margin between prices a < b is at most (b − c) × demand(a). Intervals are halved until that
bound rules them out or is tight, and every peak that is left is then climbed.
"""

import math
from typing import NamedTuple

import numpy as np

from chargelib.compiled import compiled
from chargelib.duopoly.game import Game, clip, mirrored, total_rate
from chargelib.duopoly.selection import edge_gaps, rate_given_edges
from chargelib.queueing import Floats
from chargelib.regret import share_forgone

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
_Gaps = tuple[float, float, float, float]


class Strategy(NamedTuple):
    """A station's price distribution."""

    prices: Floats
    probabilities: Floats


def certain(price: float) -> Strategy:
    """A pure price as a strategy."""
    return Strategy(np.array([price], dtype=float), np.ones(1))


@compiled
def _expected_rate(game: Game, gaps: _Gaps, rival: Strategy, price: float) -> float:
    rate = 0.0
    for j in range(rival.prices.size):
        rate += rival.probabilities[j] * rate_given_edges(game, gaps, price - rival.prices[j])
    return rate


@compiled
def _climb(game: Game, gaps: _Gaps, rival: Strategy, a: float, b: float) -> tuple[float, float]:
    """Golden-section search; it returns the best point that it saw, so a cliff is safe."""
    cost = game.first.unit_cost
    left, right = b - _GOLDEN * (b - a), a + _GOLDEN * (b - a)
    at_left = (left - cost) * _expected_rate(game, gaps, rival, left)
    at_right = (right - cost) * _expected_rate(game, gaps, rival, right)
    for _ in range(40):
        if at_left >= at_right:
            b, right, at_right = right, left, at_left
            left = b - _GOLDEN * (b - a)
            at_left = (left - cost) * _expected_rate(game, gaps, rival, left)
        else:
            a, left, at_left = left, right, at_right
            right = a + _GOLDEN * (b - a)
            at_right = (right - cost) * _expected_rate(game, gaps, rival, right)
    return (left, at_left) if at_left >= at_right else (right, at_right)


@compiled
def _best_deviation(game: Game, rival: Strategy, slack: float) -> tuple[float, float]:
    """Station 1's best price and margin; no price can beat it by more than the share `slack`."""
    cost, high, gaps = game.first.unit_cost, game.price_max, edge_gaps(game)
    low = clip(cost, game.price_min, high)  # selling below cost is never better
    prices = [low + (high - low) * step / 16.0 for step in range(16)]
    prices.append(high)
    rates = [_expected_rate(game, gaps, rival, price) for price in prices]
    best_price, best = low, -math.inf
    for i in range(len(prices)):
        if (prices[i] - cost) * rates[i] > best:
            best_price, best = prices[i], (prices[i] - cost) * rates[i]

    resolution = 1e-15 * (abs(low) + abs(rival.prices[-1]) + 1e-9 * (high - low))
    halved = True
    while halved:
        halved, finer_prices, finer_rates = False, [prices[0]], [rates[0]]
        for i in range(1, len(prices)):
            bound = (prices[i] - cost) * rates[i - 1]
            if bound > best + slack * abs(best) and prices[i] - prices[i - 1] > resolution:
                middle = (prices[i - 1] + prices[i]) / 2.0
                if prices[i - 1] < middle < prices[i]:
                    halved, rate = True, _expected_rate(game, gaps, rival, middle)
                    finer_prices.append(middle)
                    finer_rates.append(rate)
                    if (middle - cost) * rate > best:
                        best_price, best = middle, (middle - cost) * rate
            finer_prices.append(prices[i])
            finer_rates.append(rates[i])
        prices, rates = finer_prices, finer_rates

    last = len(prices) - 1
    for i in range(last + 1):
        before, after = max(i - 1, 0), min(i + 1, last)
        here = (prices[i] - cost) * rates[i]
        if (
            here > 0.0
            and here >= (prices[before] - cost) * rates[before]
            and here >= (prices[after] - cost) * rates[after]
            and (prices[after] - cost) * rates[before] > best
        ):
            price, earned = _climb(game, gaps, rival, prices[before], prices[after])
            if earned > best:
                best_price, best = price, earned

    # A peak too narrow for the samples can only sit where demand has a kink.
    for rival_price in rival.prices:
        for gap in gaps:
            price = clip(rival_price + gap - 4.0 * resolution, low, high)
            earned = (price - cost) * _expected_rate(game, gaps, rival, price)
            if earned > best:
                best_price, best = price, earned
    return best_price, best


@compiled
def _check_first(game: Game, own: Strategy, rival: Strategy) -> tuple[float, float, float]:
    gaps, earned = edge_gaps(game), 0.0
    for i in range(own.prices.size):
        rate = _expected_rate(game, gaps, rival, own.prices[i])
        earned += own.probabilities[i] * (own.prices[i] - game.first.unit_cost) * rate
    price, best = _best_deviation(game, rival, 2e-3 if rival.prices.size == 1 else 2e-4)
    turnover = total_rate(game) * (abs(own.prices[-1]) + abs(rival.prices[-1]))
    return share_forgone(earned, best, turnover), price, max(best - earned, 0.0)


@compiled
def _check_both(game: Game, first: Strategy, second: Strategy) -> tuple[int, float, float, float]:
    one, two = _check_first(game, first, second), _check_first(mirrored(game), second, first)
    return (1, one[0], one[1], one[2]) if one[0] >= two[0] else (2, two[0], two[1], two[2])


class Check(NamedTuple):
    """The station (1 or 2) with the most regret, its best price, and its gain per unit of d."""

    station: int
    regret: float
    price: float
    gain: float


def check(game: Game, first: Strategy, second: Strategy) -> Check:
    """Search each station's whole price range for a gain, the rival's strategy fixed."""
    return Check(*_check_both(game, first, second))
