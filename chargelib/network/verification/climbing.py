"""Gradient ascent on operators' gross margins, from one starting point.

Operators move in lockstep, each in a world where it alone deviates. A step is kept only if the
margin rises, and a gain counts only once Stage II is solved tightly at the better tolls.
"""

from typing import Protocol

import numpy as np

from chargelib.model.queueing import Floats, Ints
from chargelib.network.choice.logit_drivers import TIGHT
from chargelib.network.verification.replies import Replies

FINE, COARSE = 1e-6, 1e-4  # dispersions: a step so short ends a climb; a gain is about its square
HOME = 0.1  # dispersions: a climb this close to the given tolls has found the same peak
_MOST_STEPS = 150  # a climb that is cut short still reports what it has gained
_LOOSEST, _MOST_CAREFUL = 0.03, 1e-4  # Stage II's error, as a share of the step's length


class Measuring(Protocol):
    """See `Trials.run`."""

    def run(self, trial: Floats, movers: Ints, errors: Floats) -> tuple[Floats, Floats]: ...


def keep_gains(
    replies: Replies, trials: Measuring, start: Floats, movers: Ints, least: float = FINE
) -> None:
    """Climb from `start`, and offer what the movers gain to `replies`."""
    found, margins, climbers = climb(replies, trials, start, movers, least)
    if (hopeful := climbers[(margins > replies.earned + replies.gains)[climbers]]).size:
        gains = trials.run(found, hopeful, np.full(margins.size, 100 * TIGHT))[0] - replies.earned
        for operator in hopeful:
            replies.offer(operator, gains[operator], found)


def climb(
    replies: Replies, trials: Measuring, start: Floats, movers: Ints, least: float
) -> tuple[Floats, Floats, Ints]:
    """The tolls reached; each operator's margin there; and who climbed and did not come home.

    Step lengths are Barzilai and Borwein's (1988). All arrays but tolls are by operator.
    """
    game, home, earned, scale = replies.game, replies.tolls, replies.earned, replies.game.dispersion
    if start is not home:
        movers = movers[game.max_by_operator(np.abs(start - home))[movers] > TIGHT * scale]
    if not movers.size:
        return home, earned, movers
    active = np.isin(np.arange(earned.size), movers)
    doubted, is_home = np.zeros((2, earned.size), dtype=bool)
    steps, care = np.ones(earned.size), np.full(earned.size, _LOOSEST)
    errors = np.full(earned.size, FINE / 10 if start is home else _LOOSEST)
    tolls, (margins, targets) = start, trials.run(start, movers, errors)
    for _ in range(_MOST_STEPS):
        moves = targets - tolls
        sizes = game.max_by_operator(np.abs(moves)) / scale
        if start is not home:  # the climb from home has covered its peak, unless this is higher
            is_home = game.max_by_operator(np.abs(tolls - home)) < HOME * scale
            is_home &= margins <= earned + replies.gains + errors**2 * np.abs(earned)
        active &= ~is_home & (sizes * np.minimum(steps, 1) > least)
        if not active.any():
            break
        errors = np.maximum(care * np.minimum(sizes, 1), 100 * TIGHT)
        trial = game.bounded(tolls + np.where(active & ~doubted, steps, 0)[game.owner] * moves)
        new_margins, new_targets = trials.run(trial, np.flatnonzero(active), errors)
        noise = 1e-13 + (errors**2 if game.queues.weight else 0)  # as a share of the margin
        kept = active & (doubted | (new_margins >= margins - noise * np.abs(margins)))

        # The next step is the last one's length over the change in slope that it met.
        taken = trial - tolls
        length = game.sum_by_operator(taken**2)
        bend = game.sum_by_operator(taken * (moves - (new_targets - trial)))
        suggested = np.clip(length / np.maximum(bend, 1e-6 * length + 1e-300), 0.2, 4 * steps + 1)
        steps = np.where(active & ~doubted, np.where(kept, suggested, 0.3 * steps), steps)
        if game.queues.weight:  # a refusal may mean that the last margin was too loosely measured
            doubted = active & ~kept
            care = np.where(doubted, np.maximum(care / 3, _MOST_CAREFUL), care)
        margins = np.where(kept, new_margins, margins)
        tolls = np.where(kept[game.owner], trial, tolls)
        targets = np.where(kept[game.owner], new_targets, targets)
    return tolls, margins, movers[~is_home[movers]]
