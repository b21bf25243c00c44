"""Stage II by Newton's method with the full Hessian: for any dispersion, but not any size.

The unknowns are the rates that drivers expect. Each step climbs the concave dual of their
potential, and the dispersion shrinks to its value in stages. The paper's drivers get a dispersion
of 1e-8 of a typical cost, and the gap then says how far that leaves them from their equilibrium.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from chargelib.model import TINY, Floats
from chargelib.network.choice.shares import Crowd, choose, crowd_of, points_of
from chargelib.network.game import Choice, NetworkGame, checked_rates
from chargelib.network.queues import Queues, congestion_at
from chargelib.network.travel import Travel
from chargelib.runtime.compiled import compiled
from chargelib.runtime.progress import progress_bar

_SHARPEST = 1e-8  # of a typical cost: the dispersion that stands for 0, and that floats resolve
_LOOSE = 0.1  # the relative step that ends an early stage
_TIGHT = 1e-6  # and the last stage
_SMOOTH = 0.01  # of the mean cost of reaching the nearest station: a dispersion that hides steps
_WORK_AT_ONCE = 1e9  # operations: about a second
MOST_TRIES = 70  # halvings in a line search, after which only rounding is left
_ROUNDING = 1e-14  # of a cost: some fifty times a float's last digit, for the sums behind it
_NOBODY = 1e-12  # of all drivers: a change in a rate that no result shows
_SHRINK = 10  # from one stage's dispersion to the next; Newton's method then needs few steps
_MOST_STAGES = 40  # the first is at most a typical cost, so nine suffice unless a cost is NaN


@compiled
def is_near_peak(slope: float, steepest: float) -> bool:
    """Whether a line search may stop: most of the slope is gone, and it has hardly overshot.

    This is Wolfe's condition on curvature. It is strict past the peak, where costs may jump.
    """
    return -1e-3 * steepest <= slope <= 0.3 * steepest


@compiled
def next_try(low: float, high: float, slope_low: float, slope_high: float, tries: int) -> float:
    """A secant step at first, which suits a smooth slope; then halving, which suits a jump."""
    share = slope_low / (slope_low - slope_high)
    return low + (high - low) * (share if tries < 2 and 0.05 < share < 1.0 else 0.5)


@compiled
def _with_feedback(overlap: Floats, slopes: Floats, dispersion: float, pushes: Floats) -> None:
    """Replace the columns of `pushes` by (I + HQ)⁻¹ times them.

    H is demand's slope at fixed waits, from the `overlap` of `choose`. Q holds the `slopes` v′.
    Pivots come from the columns' known sums (Grassmann, Taksar and Heyman, 1985), so that nothing
    cancels: `spill` holds minus the entries off the diagonal, and `kept` the columns' sums.
    """
    size = slopes.size
    spill = np.empty((size, size))
    kept = np.empty(size)
    pivots = np.empty(size)
    for j in range(size):
        kept[j] = 1.0 + overlap[size, j] * slopes[j] / dispersion
        for k in range(size):
            spill[j, k] = overlap[j, k] * slopes[k] / dispersion
    for p in range(size):
        pivots[p] = kept[p]
        for j in range(p + 1, size):
            pivots[p] += spill[j, p]
        for j in range(p + 1, size):
            kept[j] += kept[p] * spill[p, j] / pivots[p]
            factor = spill[j, p] / pivots[p]
            if factor > 0.0:
                _add(spill[j, p + 1 :], factor, spill[p, p + 1 :])
                _add(pushes[j], factor, pushes[p])
    for p in range(size - 1, -1, -1):
        for k in range(p + 1, size):
            if spill[p, k] > 0.0:
                _add(pushes[p], spill[p, k], pushes[k])
        for column in range(pushes.shape[1]):
            pushes[p, column] /= pivots[p]


@compiled
def _add(target: Floats, factor: float, source: Floats) -> None:
    """In place. Like `_copy`, a loop, which compiles far quicker than a slice."""
    for i in range(target.size):
        target[i] += factor * source[i]


@compiled
def _copy(target: Floats, source: Floats) -> None:
    for i in range(target.size):
        target[i] = source[i]


class Last(NamedTuple):
    """The latest solution, by station."""

    disutilities: Floats
    rates: Floats


class Trial(NamedTuple):
    """By station, some way along a step."""

    rates: Floats  # those that drivers expect
    costs: Floats
    slopes: Floats  # v′
    speeds: Floats  # of the cost, per share of the step


@compiled
def _along(
    queues: Queues, disutilities: Floats, expected: Floats, step: Floats, share: float
) -> Trial:
    """That share of the step, on a path that brakes before capacity and so keeps costs straight."""
    size = disutilities.size
    at = Trial(np.empty(size), np.empty(size), np.empty(size), np.empty(size))
    for j in range(size):
        idle = queues.capacity[j] - expected[j]
        braking = 1.0 + share * step[j] / idle
        rate = max(expected[j] + share * step[j] / braking, 0.0)
        wait, slope, _ = congestion_at(queues, j, rate)
        at.rates[j] = rate
        at.costs[j] = disutilities[j] + wait
        at.slopes[j] = slope
        at.speeds[j] = slope * step[j] / braking**2
    return at


@compiled
def _climb(at: Trial, rates: Floats, first: Floats) -> float:
    """The dual's slope, where drivers choose `rates`.

    A shrinking queue keeps its `first` speed, lest an overshoot hide.
    """
    slope = 0.0
    for j in range(rates.size):
        slope += (rates[j] - at.rates[j]) * (first[j] if first[j] < 0.0 else at.speeds[j])
    return slope


@compiled
def _newton_step(
    crowd: Crowd,
    queues: Queues,
    disutilities: Floats,
    expected: Floats,
    dispersion: float,
    error: float,
) -> bool:
    """Move the `expected` rates towards those that drivers choose; true if they have settled.

    The step is (I + HQ)⁻¹ times the difference, and a line search decides how much of it is taken.
    """
    size = disutilities.size
    none = np.empty((0, 0))
    overlap = np.zeros((size + 1, size)) if queues.weight else none
    step = np.zeros(size)
    at = _along(queues, disutilities, expected, step, 0.0)
    rates = choose(crowd, at.costs, dispersion, overlap)
    if queues.weight == 0.0:  # then no expectation matters
        _copy(expected, rates)
        return True

    # Newton's step, and how much of it the capacities allow.
    _add(step, 1.0, rates)
    _add(step, -1.0, expected)
    _with_feedback(overlap, at.slopes, dispersion, step.reshape(size, 1))
    settled = True
    total = rates.sum()
    share = 1.0
    is_noise = np.zeros(size, dtype=np.bool_)
    for j in range(size):  # settled if neither a rate nor a cost would move
        rounding = _ROUNDING * (abs(at.costs[j]) + at.slopes[j] * expected[j])
        is_small = abs(step[j]) <= error * expected[j] + _NOBODY * total
        settled &= is_small and abs(step[j]) * at.slopes[j] <= error * dispersion + rounding
        is_noise[j] = is_small and abs(step[j]) * at.slopes[j] <= rounding
        if step[j] < 0.0:  # `braking` stays at 1/4 or more, so the idle capacity at most quadruples
            share = min(share, -0.75 * (queues.capacity[j] - expected[j]) / step[j])
    if settled:
        _copy(expected, _along(queues, disutilities, expected, step, share).rates)
        return True
    for j in range(size):  # noise would drown a large station at which hardly anyone waits
        step[j] = 0.0 if is_noise[j] else step[j]

    at = _along(queues, disutilities, expected, step, 0.0)
    first = at.speeds
    steepest = _climb(at, rates, first)
    # The line search keeps a bracket around the peak.
    low = 0.0
    high = share
    slope_low = steepest
    slope_high = 0.0
    for tries in range(MOST_TRIES):
        at = _along(queues, disutilities, expected, step, share)
        slope = _climb(at, choose(crowd, at.costs, dispersion, none), first)
        if is_near_peak(slope, steepest) or (tries == 0 and 0.0 <= slope < np.inf):
            _copy(expected, at.rates)
            return False
        if 0.0 < slope < np.inf:
            low = share
            slope_low = slope
            steepest = max(steepest, slope)
        else:
            high = share
            slope_high = slope
        if high - low < 10 * _ROUNDING * high:
            break
        share = next_try(low, high, slope_low, slope_high, tries)
    _copy(expected, _along(queues, disutilities, expected, step, low).rates)
    return True  # only rounding is left


@compiled
def _mean_congestion(queues: Queues, rates: Floats) -> float:
    borne = 0.0
    for j in range(rates.size):
        borne += rates[j] * congestion_at(queues, j, rates[j])[0]
    return float(borne / (rates.sum() + TINY))


def _settle_each(
    crowd: Crowd,
    queues: Queues,
    disutilities: Floats,
    last: Last,
    dispersion: float,
    tick: Callable[[], object] | None,
) -> tuple[Floats, float, int]:
    """A row of rates per row of disutilities; the dispersion used; and how many rows ran out of
    steps.

    Each row starts from `last`, and overwrites it. `tick` is None, or is called at each step.
    """
    found = np.empty_like(disutilities)
    size = disutilities.shape[1]
    failures = 0
    for row in range(len(disutilities)):
        typical = abs(disutilities[row].min()) + crowd.nearest + 1e-100
        # At a twentieth of the disutilities' move, shares change by e²⁰ at most, which floats can
        # follow. With over ten stations a wide dispersion fills the Hessian, so they start
        # narrower.
        stage = min(
            np.abs(disutilities[row] - last.disutilities).max() / 20, typical * min(1.0, 10 / size)
        )
        for _ in range(_MOST_STAGES):
            final = max(dispersion, _SHARPEST * (typical + _mean_congestion(queues, last.rates)))
            is_last = stage < 3 * final or queues.weight == 0.0  # 3 is about half a stage
            scale, error = (final, _TIGHT) if is_last else (stage, _LOOSE)
            is_settled = False
            for _ in range(100 + 10 * size):  # a station at a time may have to enter
                if tick is not None:
                    tick()
                is_settled = _newton_step(
                    crowd, queues, disutilities[row], last.rates, scale, error
                )
                if is_settled:
                    break
            if is_last:
                break
            stage /= _SHRINK
        failures += not (is_last and is_settled)
        _copy(last.disutilities, disutilities[row])
        _copy(found[row], last.rates)
    return found, final, failures


_settle_each_compiled = compiled(_settle_each)


class AnyDrivers:
    """Each call starts from the rates that the last one found."""

    def __init__(self, game: NetworkGame, travel: Travel) -> None:
        self._game = game
        self.dispersion = game.dispersion
        self.crowd = crowd_of(game, travel)
        self._last = Last(np.full(game.size, np.inf), np.zeros(game.size))
        self.smooth = game.dispersion > _SMOOTH * self.crowd.nearest
        # Only budgets of time use this. Measured: a solution's passes over all pairs; a pair's
        # operations, which are fewer where it needs no exponential; and 500 for a station's queue.
        passes = 1 if not game.queues.weight else 6 if self.smooth else 80
        per_pair = 12.0 if self.smooth else 2.0
        self.work = passes * (per_pair * self.crowd.travel.size + 500 * (game.size + 2))

    def rates(self, disutilities: Floats) -> Floats:
        """A row of arrival rates for each row of disutilities."""
        game = self._game
        disutilities = np.ascontiguousarray(disutilities)
        problem = (self.crowd, game.queues, disutilities, self._last, game.dispersion)
        if len(disutilities) * self.work < _WORK_AT_ONCE:
            rates, self.dispersion, failures = _settle_each_compiled(*problem, None)
        else:  # compiled code hears no Ctrl-C and draws no bar
            with progress_bar("drivers' choices", None) as bar:
                rates, self.dispersion, failures = _settle_each(*problem, bar.update)
        return checked_rates(rates, failures)

    def response(self, disutilities: Floats) -> tuple[Floats, Floats]:
        """The rates, and minus their Jacobian in the disutilities: G = (I + HQ)⁻¹H."""
        rates = self.rates(disutilities[None])[0]
        queue = self._game.queues.congestion(rates)
        overlap = self._overlap(disutilities + queue.cost)
        response = (np.diag(overlap.sum(axis=0)) - overlap[:-1]) / self.dispersion  # H, at first
        _with_feedback(overlap, queue.slope, self.dispersion, response)
        return rates, response

    def _overlap(self, costs: Floats) -> Floats:
        """For each pair of options, Σ demand × one's share × the other's. Outside is the last."""
        overlap = np.zeros((costs.size + 1, costs.size))
        choose(self.crowd, costs, self.dispersion, overlap)
        np.fill_diagonal(overlap, 0.0)
        return overlap

    def options(self, travel: Floats, disutilities: Floats, rates: Floats) -> Floats:
        """For each row of `travel`, the cost of each station and, last, of the outside option."""
        costs = travel + (disutilities + self._game.queues.congestion(rates).cost)
        return np.column_stack([costs, np.full(len(costs), self._game.outside)])

    def choice(self, disutilities: Floats) -> Choice:
        """The rates, what drivers bear, and the gap that is left at the costs those rates cause."""
        game = self._game
        expected = self.rates(disutilities[None])[0]
        queue = game.queues.congestion(expected)
        travel, demand = points_of(self.crowd, disutilities + queue.cost, self.dispersion)
        options = self.options(travel, disutilities, expected)
        least = options.min(axis=1)
        utilities = (least[:, None] - options) / self.dispersion
        shares = scipy.special.softmax(utilities, axis=1)
        missed = demand @ shares[:, :-1] - expected
        if game.dispersion:
            borne = demand @ (least - self.dispersion * scipy.special.logsumexp(utilities, axis=1))
            gap = game.dispersion * np.abs(missed).sum() / game.total_rate
            return Choice(expected, float(borne), float(gap))
        # One more Newton step, too small to show in the costs, is applied to the shares instead.
        step = missed[:, None]
        _with_feedback(self._overlap(disutilities + queue.cost), queue.slope, self.dispersion, step)
        rises = np.append(queue.slope * step[:, 0], 0.0) / self.dispersion
        shares *= np.maximum(1 + (shares @ rises)[:, None] - rises, 0.0)
        shares /= shares.sum(axis=1, keepdims=True)
        rates = demand @ shares[:, :-1]
        options = self.options(travel, disutilities, rates)
        least = options.min(axis=1)
        excess = demand @ (shares * np.where(shares > 0, options - least[:, None], 0)).sum(axis=1)
        return Choice(rates, float(demand @ least + excess), float(excess) / game.total_rate)
