"""Q-learning over a table of profits, as in Calvano, Calzolari, Denicolò and Pastorello (2020)."""

import math
import threading
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chargelib.files.markets import MarketLike, load_market
from chargelib.learning.scores import collusion_index
from chargelib.learning.stage import Stage
from chargelib.model import Floats, Ints, MarketError, listed, number_argument, random_numbers
from chargelib.runtime.compiled import compiled, interruptible
from chargelib.runtime.progress import progress_over
from chargelib.runtime.threads import on_all_cores

_STABLE = 100_000  # steps without a new greedy choice, after which a run has converged
_MOST_STEPS = 100_000_000
_STEPS_AT_ONCE = 200_000  # compiled code hears no Ctrl-C; these take at most a tenth of a second
_AFTER_CUT = 15  # steps that are recorded


class _Progress(NamedTuple):
    """Where a run stands. A state is the first operator's last level × levels + the second's, or 0
    for learners without memory."""

    state: int
    step: int = 0
    exploring: float = 1.0  # the chance of a random price
    last_change: int = 0  # the step at which a greedy choice last changed


@compiled
def _first_state(seed: int, states: int) -> int:
    """Seeds Numba's own generator, of which each thread has one."""
    np.random.seed(seed)  # noqa: NPY002
    return np.random.randint(states)  # noqa: NPY002


@compiled
def _update_every_level(
    profits: Floats,
    values: Floats,
    greedy: Ints,
    learner: int,
    state: int,
    rivals_level: int,
    rate: float,
    discount: float,
) -> None:
    """Synchronous learning: each level's value moves towards what it would have earned."""
    _, states, levels = values.shape
    # In place, this leaves the best level's value for last, as the others' targets may read it.
    for count in range(1, levels + 1):
        level = (greedy[learner, state] + count) % levels
        pair = level * levels + rivals_level if learner == 0 else rivals_level * levels + level
        after = pair if states > 1 else 0
        future = values[learner, after, greedy[learner, after]]
        target = profits[learner, level, rivals_level] + discount * future
        values[learner, state, level] += rate * (target - values[learner, state, level])


@compiled
def _learn(
    profits: Floats,
    values: Floats,
    greedy: Ints,
    rate: float,
    decay: float,
    discount: float,
    synchronous: bool,
    now: _Progress,
) -> _Progress:
    """Up to `_STEPS_AT_ONCE` more steps of one run.

    `profits[i, a, b]` is what operator i earns at its level a against the rival's b. `values` and
    `greedy`, by operator and state, hold Q and its best level, and are overwritten.
    """
    _, states, levels = values.shape
    state, step, exploring, last_change = now
    chosen = np.empty(2, np.intp)
    fading = math.exp(-decay)
    while step < now.step + _STEPS_AT_ONCE and step - last_change < _STABLE:
        step += 1
        for i in range(2):  # ε-greedy: one random number decides whether to explore, and where
            chance = np.random.random()  # noqa: NPY002
            chosen[i] = int(chance / exploring * levels) if chance < exploring else greedy[i, state]
        after = chosen[0] * levels + chosen[1] if states > 1 else 0
        for i in range(2):
            own = chosen[i]
            best = greedy[i, state]
            rivals = chosen[1 - i]
            if synchronous:
                _update_every_level(profits, values, greedy, i, state, rivals, rate, discount)
                may_have_changed = True
            else:
                target = profits[i, own, rivals] + discount * values[i, after, greedy[i, after]]
                change = rate * (target - values[i, state, own])
                values[i, state, own] += change
                may_have_changed = (own == best) == (change < 0)  # the best fell, or another rose
            if may_have_changed:
                for level in range(levels):
                    best = level if values[i, state, level] > values[i, state, best] else best
                if best != greedy[i, state]:
                    greedy[i, state] = best
                    last_change = step
        state = after
        exploring *= fading
    return _Progress(state, step, exploring, last_change)


def q_learning(
    market: MarketLike,
    levels: ArrayLike,
    *,
    runs: int = 100,
    rate: float = 0.15,
    decay: float = 4e-6,
    discount: float = 0.95,
    seed: int = 0,
    memory: bool = True,
    synchronous: bool = False,
) -> pd.DataFrame:
    """Two operators learn their prices by trial and error, until their choices stop changing.

    Args:
        market: A market in which two operators set prices.
        levels: The prices from which each picks one for all its stations.
        runs: How many times they start afresh.
        rate: The share by which a value moves towards its latest estimate.
        decay: A learner tries a random price with the chance exp(−decay × step).
        discount: The weight of the next step's profit.
        seed: The same seed gives the same runs.
        memory: Whether they see the last pair of prices, or nothing.
        synchronous: Whether they learn in each step what every level would have earned, as in
            Asker, Fershtman and Pakes (2022), and not only what the chosen one did.

    Returns:
        A row per run: its `gain`, the collusion index of `score`; its `steps`, and whether it
        `converged`; the `cycle` of prices that it ends in; and the prices `after_cut`, once the
        first operator has played its best response for one step. The last two are arrays of steps
        by operators.
    """
    stage = Stage(load_market(market))
    agents = list(stage.places)
    if len(agents) != 2:
        raise MarketError(f"q_learning needs two operators that set prices, not {listed(agents)}")
    levels = stage.checked_levels(levels)
    runs = int(number_argument("runs", runs, 1, 1e5))
    rate = number_argument("rate", rate, 1e-6, 1)
    decay = number_argument("decay", decay, 1e-7)
    discount = number_argument("discount", discount, 0, 0.9999)
    count = len(levels)

    # Each agent's profit at every pair of levels.
    first, second = ([np.full(stage.size(agent), one) for one in levels] for agent in agents)
    rounds = [
        stage.with_action(stage.with_action(stage.start, agents[0], one), agents[1], other)
        for one, other in product(first, second)
    ]
    margins = stage.margins(np.array(rounds)).T.reshape(-1, count, count)
    one, other = (margins[stage.operators.index(agent)] for agent in agents)
    profits = np.array([one, other.T])
    states = count**2 if memory else 1

    is_abandoned = threading.Event()

    def run(seed: int) -> tuple[Any, ...]:
        # At first, each expects the rival to play at random for ever.
        values = np.repeat(profits.mean(axis=2)[:, None] / (1 - discount), states, axis=1)
        greedy = values.argmax(axis=2)
        now = _Progress(_first_state(seed, states))
        while now.step < _MOST_STEPS and now.step - now.last_change < _STABLE:
            if is_abandoned.is_set():
                return ()
            now = _learn(profits, values, greedy, rate, decay, discount, bool(synchronous), now)
        steps = now.step

        # What they have learnt: the cycle that they end in, and the answer to one cut.
        path = _played(greedy, count, tuple(greedy[:, now.state]), 2 * states)
        cycle = np.array(list(dict.fromkeys(path[states:])))  # by then it has begun to repeat
        cut = one[:, cycle[0, 1]].argmax(), cycle[0, 1]
        after_cut = levels[np.array([cycle[-1], *_played(greedy, count, cut, _AFTER_CUT)])]
        joint = margins.sum(axis=0)[tuple(cycle.T)].mean()
        return joint, steps, steps < _MOST_STEPS, levels[cycle], after_cut

    seeds = random_numbers(seed).integers(2**32, size=runs).tolist()
    try:
        with interruptible():
            ended = zip(progress_over("runs", seeds), on_all_cores(run, seeds), strict=True)
            rows = [row for _, row in ended]
    finally:
        is_abandoned.set()  # after Ctrl-C, the other threads must stop too
    table = pd.DataFrame(rows, columns=["gain", "steps", "converged", "cycle", "after_cut"])
    return table.assign(gain=collusion_index(stage, table["gain"])).rename_axis("run")


def _played(greedy: Ints, levels: int, first: tuple[int, ...], steps: int) -> list[tuple[int, ...]]:
    """The pair of levels `first`, and so many more, as both follow their greedy choices."""
    path = [first]
    for _ in range(steps):
        path.append(tuple(greedy[:, (path[-1][0] * levels + path[-1][1]) % greedy.shape[1]]))
    return path
