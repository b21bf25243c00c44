"""Each operator's best policy against the others', by a search that uses no derivative.

For one that follows the state, this is policy iteration for the long-run average reward
(Puterman, 1994). Policy evaluation solves the chain. Policy improvement scans each price over its
whole range in every state, and refines every peak. For an operator with flat prices, each scanned
price needs the whole chain solved.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from chargelib.live.chain import Chain, Drivers, LongRun, Player, arrivals, relative
from chargelib.model import TINY, Floats
from chargelib.model.outcome import share_forgone
from chargelib.runtime.compiled import compiled
from chargelib.runtime.threads import on_all_cores

_MOST_ITERATIONS = 200
_NO_GAIN = 1e-11  # as a share of the margin
_PAPERS_LEVELS = 201  # their demand jumps, so its peaks can be sharp
_STATES_AT_ONCE = 256
_DISPLACEMENTS = (1.0, 0.2)  # shares of the way to a price bound
_GOLDEN = (math.sqrt(5) - 1) / 2


class Reply(NamedTuple):
    policy: Floats  # with the others' prices as they were
    gain: float  # in the gross margin, per unit of time
    regret: float


@compiled
def _earned(drivers: Drivers, costs: Floats, worths: Floats, moving: Floats, shift: float) -> float:
    """Σ λₖ wₖ in one state, once the `moving` stations' disutilities are shifted."""
    rates = arrivals(drivers, costs + shift * moving, np.empty((0, 0)))
    earned = 0.0
    for station in range(rates.size):
        earned += rates[station] * (worths[station] + shift * moving[station])
    return earned


@compiled
def _golden_section(
    drivers: Drivers, costs: Floats, worths: Floats, moving: Floats, low: float, high: float
) -> tuple[float, float]:
    """The best shift between these, and what it earns."""
    left = high - _GOLDEN * (high - low)
    right = low + _GOLDEN * (high - low)
    at_left = _earned(drivers, costs, worths, moving, left)
    at_right = _earned(drivers, costs, worths, moving, right)
    for _ in range(30 if drivers.dispersion > 0 else 45):
        if at_left >= at_right:
            high = right
            right = left
            at_right = at_left
            left = high - _GOLDEN * (high - low)
            at_left = _earned(drivers, costs, worths, moving, left)
        else:
            low = left
            left = right
            at_left = at_right
            right = low + _GOLDEN * (high - low)
            at_right = _earned(drivers, costs, worths, moving, right)
    return (left, at_left) if at_left >= at_right else (right, at_right)


@compiled
def _best_shift(
    drivers: Drivers, costs: Floats, worths: Floats, moving: Floats, shifts: Floats
) -> tuple[float, float]:
    """Of all shifts in the range of the scanned `shifts`: the best, and what it gains over none."""
    now = _earned(drivers, costs, worths, moving, 0.0)
    # A smooth peak that is here already needs no refining.
    nudge = 1e-6 * drivers.dispersion
    is_peak = nudge > 0
    for shift in (max(-nudge, shifts[0]), min(nudge, shifts[-1])):
        is_peak = is_peak and _earned(drivers, costs, worths, moving, shift) <= now + 1e-13 * abs(
            now
        )
    earned = np.array([_earned(drivers, costs, worths, moving, shift) for shift in shifts])
    best_shift = 0.0
    best = now
    for level in range(shifts.size):
        below = max(level - 1, 0)
        above = min(level + 1, shifts.size - 1)
        is_top = earned[level] >= max(earned[below], earned[above])
        is_flat = earned[level] - min(earned[below], earned[above]) <= 1e-13 * abs(now)
        if earned[level] > best:
            best_shift = shifts[level]
            best = earned[level]
        if is_top and not is_flat and not (is_peak and shifts[below] <= 0 <= shifts[above]):
            shift, at_shift = _golden_section(
                drivers, costs, worths, moving, shifts[below], shifts[above]
            )
            if at_shift > best:
                best_shift = shift
                best = at_shift
    return best_shift, best - now


@compiled
def _best_shifts(
    drivers: Drivers, costs: Floats, worths: Floats, moving: Floats, bounds: Floats, levels: int
) -> Floats:
    """`_best_shift` for a row per state, whose `bounds` holds the lowest shift and the highest."""
    found = np.zeros((len(costs), 2))
    for state in range(len(costs)):
        if (costs[state][moving > 0] < math.inf).any() and bounds[state, 0] < bounds[state, 1]:
            shifts = np.linspace(bounds[state, 0], bounds[state, 1], levels)
            found[state] = _best_shift(drivers, costs[state], worths[state], moving, shifts)
    return found


def _levels(chain: Chain) -> int:
    """A peak of logit drivers' profit is wider than their dispersion."""
    if not chain.drivers.dispersion:
        return _PAPERS_LEVELS
    return int(np.clip((chain.high - chain.low).max() / chain.drivers.dispersion + 2, 9, 400))


def _directions(player: Player) -> Floats:
    """Each of its prices alone; and all together, which no single one's move may show."""
    together = player.stations_by_price.sum(axis=0, keepdims=True)
    return (
        np.vstack([player.stations_by_price, together])
        if len(player.stations_by_price) > 1
        else player.stations_by_price
    )


def _shift_bounds(chain: Chain, policy: Floats, moving: Floats) -> Floats:
    """By state, the lowest and the highest shift that keeps these stations in the range."""
    down = (chain.low - policy)[:, moving > 0].max(axis=1)
    up = (chain.high - policy)[:, moving > 0].min(axis=1)
    return np.column_stack([down, up])


def improve_policy(
    chain: Chain, player: Player, policy: Floats, values: Floats
) -> tuple[Floats, float]:
    """Policy improvement: return the best prices in each state against these `values`.

    The second result is the largest gain in any state, which bounds the gain in the mean.
    """
    future = chain.one_more_car(relative(values))
    policy, gains = _sweep(chain, player, policy, future, _directions(player))
    return policy, float(gains.max())


def _sweep(
    chain: Chain, player: Player, policy: Floats, future: Floats, directions: Floats
) -> tuple[Floats, Floats]:
    """Optimise along each direction in turn; return the policy and each state's gain."""
    pieces = np.array_split(np.arange(chain.size), -(-chain.size // _STATES_AT_ONCE))
    gains = np.zeros(chain.size)
    for moving in directions:
        costs = policy + chain.wait_costs
        worths = player.is_own * (policy - chain.unit_cost) + future
        search = partial(
            _search, chain, costs, worths, moving, _shift_bounds(chain, policy, moving)
        )
        shifts, gained = np.vstack(list(on_all_cores(search, pieces))).T
        policy = policy + shifts[:, None] * moving
        gains += gained
    return policy, gains


def _improve_jointly(
    chain: Chain, player: Player, policy: Floats, values: Floats
) -> tuple[Floats, float]:
    """`improve_policy` for a maximum that only a joint move of several prices reaches.

    Each price in turn is displaced, up and down and by several distances. The other prices adjust
    to it first, and then all are optimised again. Every state keeps the best prices found.
    """
    future = chain.one_more_car(relative(values))
    directions = _directions(player)

    def earned(policy: Floats) -> Floats:
        worths = player.is_own * (policy - chain.unit_cost) + future
        return np.asarray((chain.rates(policy) * worths).sum(axis=1))

    best = policy
    for number, moving in enumerate(player.stations_by_price):
        others_first = np.roll(player.stations_by_price, -number - 1, axis=0)
        bounds = _shift_bounds(chain, policy, moving)
        for shifts in (share * bound for share in _DISPLACEMENTS for bound in bounds.T):
            start = policy + shifts[:, None] * moving
            found = _sweep(chain, player, start, future, np.vstack([others_first, directions]))[0]
            best = np.where((earned(found) > earned(best))[:, None], found, best)
    return best, float((earned(best) - earned(policy)).max())


def _search(
    chain: Chain, costs: Floats, worths: Floats, moving: Floats, bounds: Floats, states: np.ndarray
) -> Floats:
    return _best_shifts(
        chain.drivers, costs[states], worths[states], moving, bounds[states], _levels(chain)
    )


def evaluate_policy(
    chain: Chain, player: Player, policy: Floats, start: Floats | None = None
) -> Floats:
    """Policy evaluation: return the mean gross margin, and then the states' relative values."""
    rates = chain.rates(policy)
    return LongRun(chain, rates).values(player.reward(chain, policy, rates), start)


def best_reply(chain: Chain, player: Player, policy: Floats) -> Reply:
    values = evaluate_policy(chain, player, policy)
    turnover = chain.drivers.total_rate * np.abs(chain.high - chain.unit_cost).max()
    search = _best_policy if player.follows else _best_fixed_prices
    better, best = search(chain, player, policy, values)
    # The chain is solved to about 1e-11, so smaller gains are rounding.
    regret = share_forgone(values[0], best, 1e3 * turnover)
    return Reply(better, max(best - values[0], 0.0), regret)


def _best_policy(
    chain: Chain, player: Player, policy: Floats, values: Floats
) -> tuple[Floats, float]:
    """Run policy iteration; return the best state-dependent prices and their gross margin."""
    for _ in range(_MOST_ITERATIONS):
        before = values[0]
        policy, most_gain = improve_policy(chain, player, policy, values)
        if most_gain > _NO_GAIN * abs(before):
            values = evaluate_policy(chain, player, policy, values)
        if values[0] - before > _NO_GAIN * abs(before) or most_gain > 1e-7 * abs(before):
            continue
        if len(player.stations_by_price) == 1:
            break
        better, most_gain = _improve_jointly(chain, player, policy, values)
        if most_gain <= 1e-7 * abs(before):
            break
        policy, values = better, evaluate_policy(chain, player, better, values)
    return policy, float(values[0])


def _best_fixed_prices(
    chain: Chain, player: Player, policy: Floats, values: Floats
) -> tuple[Floats, float]:
    """Search one flat price at a time; return the best prices and their gross margin."""
    best = float(values[0])
    for _ in range(_MOST_ITERATIONS):
        before = best
        for moving in _directions(player):

            def loss(shift: float, policy: Floats = policy, moving: Floats = moving) -> float:
                return -float(evaluate_policy(chain, player, policy + shift * moving, values)[0])

            low, high = _shift_bounds(chain, policy, moving)[0]
            shifts = np.linspace(low, high, min(_levels(chain), 41))
            losses = np.array([loss(shift) for shift in shifts])
            tried = list(zip(losses, shifts, strict=True))
            for level in (
                scipy.signal.find_peaks(np.pad(-losses, 1, constant_values=-np.inf))[0] - 1
            ):
                around = shifts[max(level - 1, 0)], shifts[min(level + 1, shifts.size - 1)]
                close = {"xatol": 1e-8 * (high - low) + TINY}
                found = scipy.optimize.minimize_scalar(loss, bounds=around, options=close)
                tried.append((found.fun, found.x))
            least, shift = min(tried)
            if -least > best:
                policy = policy + shift * moving
                best = -least
        if len(player.stations_by_price) == 1 or best - before <= 100 * _NO_GAIN * abs(best):
            break
    return policy, best
