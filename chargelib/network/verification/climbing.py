"""Gradient ascent on operators' gross margins, from one starting point.

Operators move in lockstep, each in a world where it alone deviates. A step is kept only if the
margin rises, and a gain counts only once Stage II is solved tightly at the better disutilities.
"""

from typing import Protocol

import numpy as np

from chargelib.model import TINY, Floats, Ints
from chargelib.network.choice.logit_drivers import TIGHT
from chargelib.network.game import NetworkGame
from chargelib.network.verification.replies import Replies

FINE = 1e-6  # dispersions: a step so short ends a climb; a gain is about its square
COARSE = 1e-4  # the same, where trials are only estimates
HOME = 0.1  # dispersions: a climb this close to the given disutilities has found the same peak
_MOST_STEPS = 150  # a climb that is cut short still reports what it has gained
_LOOSEST = 0.03  # Stage II's error at first, as a share of the step's length
_MOST_CAREFUL = 1e-4  # and after many remeasurements
_BACK_OFF = 0.3  # of a stride that went too far
_ROUNDING = 1e-13  # as a share of the margin


class Measuring(Protocol):
    """See `Trials.run`."""

    def run(self, trial: Floats, movers: Ints, errors: Floats) -> tuple[Floats, Floats]: ...


def keep_gains(
    replies: Replies, trials: Measuring, start: Floats, movers: Ints, least: float = FINE
) -> None:
    """Climb from `start`, and offer what the movers gain to `replies`."""
    with replies.unless_unsettled():
        found, margins, climbers = climb(replies, trials, start, movers, least)
        seems_higher = margins > replies.earned + replies.gains
        hopeful = climbers[seems_higher[climbers]]
        if hopeful.size:
            tight = np.full(margins.size, 100 * TIGHT)
            gains = trials.run(found, hopeful, tight)[0] - replies.earned
            for operator in hopeful:
                replies.offer(operator, gains[operator], found)


def climb(
    replies: Replies, trials: Measuring, start: Floats, movers: Ints, least: float
) -> tuple[Floats, Floats, Ints]:
    """The disutilities reached, each operator's margin there, and who did not come home.

    *Home* is the disutilities being verified. The climb from there covers their peak, so a climb
    from any other start ends once it comes back. A step below `least` dispersions ends any climb.
    """
    game = replies.game
    home = replies.disutilities
    if is_away := start is not home:
        distances = game.max_by_operator(np.abs(start - home))
        movers = movers[distances[movers] > TIGHT * game.dispersion]
    if not movers.size:
        return home, replies.earned, movers
    now = _Climbers(game, trials, start, movers, _LOOSEST if is_away else FINE / 10)
    is_climbing = np.isin(np.arange(replies.earned.size), movers)
    is_back = np.zeros_like(is_climbing)
    for _ in range(_MOST_STEPS):
        if is_away:
            is_near = game.max_by_operator(np.abs(now.disutilities - home)) < HOME * game.dispersion
            noise = now.errors**2 * np.abs(replies.earned)
            is_back = is_near & (now.margins <= replies.earned + replies.gains + noise)
        is_climbing &= ~is_back & (now.distances * np.minimum(now.strides, 1) > least)
        if not is_climbing.any():
            break
        now.step(is_climbing)
    return now.disutilities, now.margins, movers[~is_back[movers]]


class _Climbers:
    """Where each operator stands. `disutilities` and `targets` are by station.

    The way to the `targets` leads uphill, and a step goes `strides` times that way. With queues,
    a margin is off by the square of Stage II's `errors`, which are `care` times the way left.
    """

    def __init__(
        self, game: NetworkGame, trials: Measuring, start: Floats, movers: Ints, error: float
    ) -> None:
        self.game = game
        self.trials = trials
        self.disutilities = start
        count = len(game.operators)
        self.strides, self.care, self.errors = np.repeat([[1], [_LOOSEST], [error]], count, axis=1)
        self.margins, self.targets = trials.run(start, movers, self.errors)
        self.must_remeasure = np.zeros(count, dtype=bool)

    @property
    def distances(self) -> Floats:
        """To the targets, in dispersions."""
        return (
            self.game.max_by_operator(np.abs(self.targets - self.disutilities))
            / self.game.dispersion
        )

    def step(self, is_climbing: np.ndarray) -> None:
        """Each climber tries a step, and keeps it unless its margin falls.

        A fall may only mean that the margin before it was measured too loosely. The climber then
        spends its next turn measuring that margin again, with more care.
        """
        game = self.game
        is_stepping = is_climbing & ~self.must_remeasure
        self.errors = np.maximum(self.care * np.minimum(self.distances, 1), 100 * TIGHT)
        strides = np.where(is_stepping, self.strides, 0)[game.owner]
        trial = game.bounded(self.disutilities + strides * (self.targets - self.disutilities))
        margins, targets = self.trials.run(trial, np.flatnonzero(is_climbing), self.errors)
        noise = _ROUNDING + (self.errors**2 if game.queues.weight else 0)
        has_fallen = is_stepping & ~(margins >= self.margins - noise * np.abs(self.margins))
        is_kept = is_climbing & ~has_fallen

        self.strides = np.where(is_stepping & is_kept, self._next(trial, targets), self.strides)
        self.strides[has_fallen] *= _BACK_OFF
        if game.queues.weight:
            self.must_remeasure = has_fallen
            self.care[has_fallen] = np.maximum(self.care[has_fallen] / 3, _MOST_CAREFUL)
        self.margins = np.where(is_kept, margins, self.margins)
        self.disutilities = np.where(is_kept[game.owner], trial, self.disutilities)
        self.targets = np.where(is_kept[game.owner], targets, self.targets)

    def _next(self, trial: Floats, targets: Floats) -> Floats:
        """Barzilai and Borwein's (1988) stride: the step's length over the change in its slope."""
        taken = trial - self.disutilities
        turned = (self.targets - self.disutilities) - (targets - trial)
        length, curvature = (self.game.sum_by_operator(taken * part) for part in (taken, turned))
        # Where the margin is flat or curves upwards that has no end, so it may only grow so fast.
        return np.clip(
            length / np.maximum(curvature, 1e-6 * length + TINY), 0.2, 4 * self.strides + 1
        )
