"""The independent check: how much could either station gain by changing its price?

The solvers search over rates with first-order conditions. This search shares only Stage II with
them: it runs over prices and uses no derivative. Demand never rises with a station's own price,
so the margin between prices a < b is at most (b − c) × demand(a). Intervals are halved until that
bound rules them out or is tight, and the highest peaks are then climbed.
"""

import math
from typing import NamedTuple

import numpy as np

from chargelib.duopoly.game import Game, clip, mirrored, total_rate
from chargelib.duopoly.selection import edge_gaps, rate_given_edges
from chargelib.model import Floats
from chargelib.model.outcome import Strategy, share_forgone
from chargelib.runtime.compiled import compiled

_GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0
_PEAKS_CLIMBED = 12
_Gaps = tuple[float, float, float, float]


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
    for _ in range(24):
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
def _samples(game: Game, gaps: _Gaps, rival: Strategy, slack: float) -> tuple[Floats, Floats]:
    """Rising prices and their margins; no other price beats the best by the share `slack`."""
    cost, high = game.first.unit_cost, game.price_max
    low = clip(cost, game.price_min, high)  # selling below cost is never better
    resolution = 1e-15 * (abs(low) + abs(rival.prices[-1]) + 1e-9 * (high - low))
    prices, rates = [low], [_expected_rate(game, gaps, rival, low)]
    best = (low - cost) * rates[0]

    # Prices still to visit, the lowest last. Starting with every kink of demand ensures that no
    # peak is too narrow to be seen.
    pending = [high]
    next_kink = [rival.prices.size - 1] * 4
    for _ in range(4 * rival.prices.size):
        edge, kink = -1, -math.inf
        for e in range(4):
            if next_kink[e] >= 0 and kink < rival.prices[next_kink[e]] + gaps[e]:
                edge, kink = e, rival.prices[next_kink[e]] + gaps[e]
        if kink - 4.0 * resolution <= low:
            break
        next_kink[edge] -= 1
        if kink - 4.0 * resolution < pending[-1]:
            pending.append(kink - 4.0 * resolution)
    for step in range(1, 65):  # a good first guess lets the bound rule out more
        price = low + (high - low) * (step / 64.0) ** 2
        best = max(best, (price - cost) * _expected_rate(game, gaps, rival, price))

    while pending:
        price, middle = pending[-1], (prices[-1] + pending[-1]) / 2.0
        bound = (price - cost) * rates[-1]
        if bound > best + slack * abs(best) and price - prices[-1] > 2.0 * resolution:
            pending.append(middle)
        elif bound >= best or len(pending) == 1 or (pending[-2] - cost) * rates[-1] >= best:
            prices.append(pending.pop())
            rates.append(_expected_rate(game, gaps, rival, price))
            best = max(best, (price - cost) * rates[-1])
        else:
            pending.pop()
    margins = np.empty(len(prices))
    for i in range(len(prices)):
        margins[i] = (prices[i] - cost) * rates[i]
    return np.array(prices), margins


@compiled
def _highest(values: Floats) -> int:
    """NumPy's `argmax`, which takes ten times as long to compile."""
    highest = 0
    for i in range(values.size):
        if values[i] > values[highest]:
            highest = i
    return highest


@compiled
def _best_deviation(game: Game, rival: Strategy, slack: float) -> tuple[float, float]:
    """Station 1's best price and its margin."""
    gaps = edge_gaps(game)
    prices, margins = _samples(game, gaps, rival, slack)
    last = prices.size - 1
    peaks = np.empty(prices.size)
    for i in range(prices.size):
        is_peak = margins[i] >= max(margins[max(i - 1, 0)], margins[min(i + 1, last)])
        peaks[i] = margins[i] if is_peak else -math.inf
    i = _highest(peaks)
    best_price, best = prices[i], peaks[i]
    for _ in range(_PEAKS_CLIMBED):
        i = _highest(peaks)
        if peaks[i] <= 0.0 or peaks[i] < best * (1.0 - 2.0 * slack):
            break
        peaks[i] = -math.inf
        for side in (max(i - 1, 0), min(i + 1, last)):
            a, b = min(prices[i], prices[side]), max(prices[i], prices[side])
            price, earned = _climb(game, gaps, rival, a, b)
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
