"""Stage II by Newton's method with the full Hessian: for any dispersion, but not any size.

The unknowns are the rates that drivers expect. Each step climbs the concave dual of their
potential, and the dispersion shrinks to its value in stages. The paper's drivers get a dispersion
of 1e-8 of a typical cost, and the gap then says how far that leaves them from their equilibrium.
"""

from typing import NamedTuple

import numpy as np

from chargelib.model.geography.places import coordinates
from chargelib.model.queueing import Floats
from chargelib.network.choice.line_search import MOST_TRIES, is_near_peak, next_try
from chargelib.network.choice.shares import Crowd, choose, points_of, shares_and_log_sums
from chargelib.network.game import Choice, NetworkGame, Queues, wait_cost, warn_if_out_of_steps
from chargelib.network.travel import Travel, has_sharp_line
from chargelib.runtime.compiled import compiled
from chargelib.runtime.progress import progress_bar

_SHARPEST = (
    1e-8  # of a typical cost: the dispersion that stands for 0, and that floats still resolve
)
_WORK_AT_ONCE = 2e7  # pairs: a fraction of a second


@compiled
def _with_feedback(overlap: Floats, slopes: Floats, dispersion: float, pushes: Floats) -> None:
    """Replace the columns of `pushes` by (I + HQ)⁻¹ times them.

    H is demand's slope at fixed waits, from the `overlap` of `choose`. Q holds the `slopes` v′.
    Pivots come from the columns' known sums (Grassmann, Taksar and Heyman), so nothing cancels.
    """
    size = slopes.size
    spill, kept, pivots = np.empty((size, size)), np.empty(size), np.empty(size)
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
    """In place, like `_copy`."""
    for i in range(target.size):
        target[i] += factor * source[i]


class Trial(NamedTuple):
    """By station, some way along a step."""

    rates: Floats  # those that drivers expect
    costs: Floats
    slopes: Floats  # v′
    speeds: Floats  # of the cost, per share of the step


@compiled
def _along(queues: Queues, tolls: Floats, expected: Floats, step: Floats, share: float) -> Trial:
    """That share of the step, on a path that brakes before capacity and so keeps costs straight."""
    size = tolls.size
    at = Trial(np.empty(size), np.empty(size), np.empty(size), np.empty(size))
    for j in range(size):
        idle = queues.ports[j] * queues.service_rate[j] - expected[j]
        braking = 1.0 + share * step[j] / idle
        rate = max(expected[j] + share * step[j] / braking, 0.0)
        wait, slope, _ = wait_cost(queues, j, rate)
        at.rates[j], at.costs[j], at.slopes[j] = rate, tolls[j] + wait, slope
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
def _copy(target: Floats, source: Floats) -> None:
    for i in range(target.size):
        target[i] = source[i]


@compiled
def _newton_step(
    crowd: Crowd, queues: Queues, tolls: Floats, expected: Floats, dispersion: float, error: float
) -> bool:
    """Move the `expected` rates, and tell whether they have settled."""
    size, none = tolls.size, np.empty((0, 0))
    overlap, step = np.zeros((size + 1, size)), np.zeros(size)
    at = _along(queues, tolls, expected, step, 0.0)
    rates = choose(crowd, at.costs, dispersion, overlap)
    _add(step, 1.0, rates)
    _add(step, -1.0, expected)
    _with_feedback(overlap, at.slopes, dispersion, step.reshape(size, 1))
    settled, total, share, is_noise = True, rates.sum(), 1.0, np.zeros(size, dtype=np.bool_)
    for j in range(size):
        rounding = 1e-14 * (abs(at.costs[j]) + at.slopes[j] * expected[j])
        is_small = abs(step[j]) <= error * expected[j] + 1e-12 * total
        settled &= is_small and abs(step[j]) * at.slopes[j] <= error * dispersion + rounding
        is_noise[j] = is_small and abs(step[j]) * at.slopes[j] <= rounding
        if step[j] < 0.0:  # a wait falls to a quarter at most
            idle = queues.ports[j] * queues.service_rate[j] - expected[j]
            share = min(share, -0.75 * idle / step[j])
    # In the line search, their noise would drown a large station at which hardly anyone waits.
    for j in range(size):
        if is_noise[j] and not settled:
            step[j] = 0.0
    at = _along(queues, tolls, expected, step, 0.0)
    first = at.speeds.copy()
    steepest = _climb(at, rates, first)
    low, high, slope_low, slope_high = 0.0, share, steepest, 0.0
    for tries in range(MOST_TRIES):
        at = _along(queues, tolls, expected, step, share)
        if settled:
            _copy(expected, at.rates)
            return True
        slope = _climb(at, choose(crowd, at.costs, dispersion, none), first)
        if is_near_peak(slope, steepest) or (tries == 0 and 0.0 <= slope < np.inf):
            break
        if 0.0 < slope < np.inf:
            low, slope_low, steepest = share, slope, max(steepest, slope)
        else:
            high, slope_high = share, slope
        if high - low < 1e-13 * high or tries == MOST_TRIES - 1:
            _copy(expected, _along(queues, tolls, expected, step, low).rates)
            return True  # only rounding is left
        share = next_try(low, high, slope_low, slope_high, tries)
    _copy(expected, at.rates)
    return False


@compiled
def _settle_some(
    crowd: Crowd,
    queues: Queues,
    tolls: Floats,
    last: Floats,
    dispersion: float,
    reach: float,
    found: Floats,
    state: Floats,
    budget: int,
) -> bool:
    """Fill `found` with a row of rates per row of tolls, or stop after `budget` steps.

    `last` holds the latest tolls and rates. `state` holds the row, the dispersion of its stage
    (NaN before the first), the steps taken in that stage, the final dispersion, and how many rows
    ran out of steps.
    """
    size, expected = tolls.shape[1], last[1]
    row, now, steps, final = int(state[0]), state[1], state[2], state[3]
    for _ in range(budget):
        typical = abs(tolls[row].min()) + reach + 1e-100
        if np.isnan(now):
            change = 0.0
            for j in range(size):
                change = max(change, abs(tolls[row, j] - last[0, j]))
            # Among many stations a wide dispersion fills the Hessian, so they start narrower.
            now = min(0.05 * change, typical * min(1.0, 10 / size))
        if steps == 0:
            waiting, total = 0.0, 1e-300
            for j in range(size):
                waiting += expected[j] * wait_cost(queues, j, expected[j])[0]
                total += expected[j]
            final = max(dispersion, _SHARPEST * (typical + waiting / total))
        is_last, steps = now < 3 * final or queues.weight == 0.0, steps + 1
        if queues.weight == 0.0:
            _copy(expected, choose(crowd, tolls[row], final, np.empty((0, 0))))
        else:
            scale, error = (final, 1e-6) if is_last else (now, 0.1)
            settled = _newton_step(crowd, queues, tolls[row], expected, scale, error)
            if not settled and steps < 100 + 10 * size:
                continue
            state[4] += is_last and not settled
        now, steps = now / 10, 0.0
        if is_last:
            _copy(last[0], tolls[row])
            _copy(found[row], expected)
            row, now = row + 1, np.nan
            if row == len(tolls):
                break
    state[0], state[1], state[2], state[3] = row, now, steps, final
    return row == len(tolls)


class AnyDrivers:
    """Each call starts from the rates that the last one found."""

    def __init__(self, game: NetworkGame, travel: Travel) -> None:
        self._game, self.dispersion = game, game.dispersion
        costs, x, edges, density = travel.costs(), np.empty(0), np.empty(0), 0.0
        nearest = costs.min(axis=1)
        self.reach = float(np.where(np.isfinite(nearest), nearest, 0) @ travel.rates)
        self.reach /= game.total_rate
        if (line := game.market.demand.line) and has_sharp_line(game):
            x = np.ascontiguousarray(coordinates(game.market.stations)[game.order, 0])
            edges = np.union1d([line.start, line.end], np.clip(x, line.start, line.end))
            density = game.total_rate / (line.end - line.start)
        weight, costs = game.market.drivers.travel_weight, np.ascontiguousarray(costs)
        self._crowd = Crowd(costs, travel.rates, game.outside, x, edges, density, weight)
        self._last = np.array([np.full(game.size, np.inf), np.zeros(game.size)])
        self.smooth = game.dispersion > 0.01 * self.reach
        passes = 1 if not game.queues.weight else 6 if self.smooth else 80
        self.work = passes * ((12.0 if self.smooth else 2.0) * costs.size + 500 * (game.size + 2))

    def rates(self, tolls: Floats) -> Floats:
        """A row of arrival rates for each row of tolls."""
        game, tolls = self._game, np.ascontiguousarray(tolls)
        rates, state = np.empty_like(tolls), np.array([0, np.nan, 0, 0, 0])
        budget = 1 + int(_WORK_AT_ONCE / (self._crowd.travel.size + game.size**2 + 1000))
        problem = (self._crowd, game.queues, tolls, self._last, game.dispersion, self.reach)
        # Compiled code hears no Ctrl-C and draws no bar, so long work comes back between steps.
        if not _settle_some(*problem, rates, state, budget):
            with progress_bar("drivers' choices", None) as bar:
                while not _settle_some(*problem, rates, state, budget):
                    bar.update(budget)
        self.dispersion = float(state[3])
        warn_if_out_of_steps(int(state[4]))
        return rates

    def response(self, tolls: Floats) -> tuple[Floats, Floats]:
        """The rates, and G = −∂rates/∂tolls."""
        rates = self.rates(tolls[None])[0]
        waits, slopes, _ = self._game.queues.costs(rates)
        overlap = self._overlap(tolls + waits)
        response = (np.diag(overlap.sum(axis=0)) - overlap[:-1]) / self.dispersion
        _with_feedback(overlap, slopes, self.dispersion, response)
        return rates, response

    def _overlap(self, costs: Floats) -> Floats:
        overlap = np.zeros((costs.size + 1, costs.size))
        choose(self._crowd, costs, self.dispersion, overlap)
        np.fill_diagonal(overlap, 0.0)
        return overlap

    def costs(self, tolls: Floats) -> Floats:
        """Toll plus wait cost, precise enough to tell how tied drivers split."""
        return tolls + self._game.queues.costs(self.rates(tolls[None])[0])[0]

    def choice(self, tolls: Floats) -> Choice:
        game, costs = self._game, self.costs(tolls)
        travel, demand = points_of(self._crowd, costs, self.dispersion)
        shares, log_sums = shares_and_log_sums(travel + costs, game.outside, self.dispersion)
        rates, expected = demand @ shares[:, :-1], self._last[1].copy()
        if game.dispersion:
            gap = game.dispersion * np.abs(rates - expected).sum() / game.total_rate
            return Choice(expected, float(demand @ log_sums), float(gap))
        # One more Newton step, too small to show in the costs, is applied to the shares instead.
        slopes, step = game.queues.costs(expected)[1], (rates - expected)[:, None]
        _with_feedback(self._overlap(costs), slopes, self.dispersion, step)
        rises = np.append(slopes * step[:, 0], 0.0) / self.dispersion
        shares *= np.maximum(1 + (shares @ rises)[:, None] - rises, 0.0)
        shares /= shares.sum(axis=1, keepdims=True)
        rates = demand @ shares[:, :-1]
        options = travel + tolls + game.queues.costs(rates)[0]
        options = np.column_stack([options, np.full(demand.size, game.outside)])
        least = options.min(axis=1)
        missed = demand @ (shares * np.where(shares > 0, options - least[:, None], 0)).sum(axis=1)
        return Choice(rates, float(demand @ least + missed), float(missed) / game.total_rate)
