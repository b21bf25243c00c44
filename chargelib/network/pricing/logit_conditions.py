"""First-order conditions for logit drivers: margin = τ + alternative + r·v′(r).

Prices, rates and alternatives move in one iteration; docs/network-method.md derives it, in Stage I.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from chargelib.model.errors import MarketError
from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import fixed_point, fixed_point_with
from chargelib.network.choice.logit_drivers import MOST_STEPS, TIGHT, Logit, Round, for_tariffs
from chargelib.network.choice.queue_balance import Balanced, balance
from chargelib.network.choice.rival_queues import MAX_STATIONS, has_many_operators, through_rivals
from chargelib.network.game import Ints, UnsettledError
from chargelib.runtime.progress import progress_bar

MAX_STATIONS_BY_OPERATORS = 10_000_000
_HELD = 1e-5  # dispersions; the regret that it leaves is about its square
_MOST_UPDATES = 40  # of the part that is held; a handful is usual


def stationary_logit_tolls(logit: Logit, start: Floats) -> tuple[Floats, bool]:
    """Tolls that meet every first-order condition, and whether they were reached."""
    with progress_bar("prices", None) as bar:
        if logit.game.queues.weight:
            return _with_queues(logit, start, bar.update)
        game, everyone = logit.game, np.arange(len(logit.game.operators))

        def step(state: Floats) -> Floats:
            bar.update()
            tolls = game.bounded(state[0] * game.dispersion)
            return logit.own_reply(tolls, tolls, everyone)[1][None] / game.dispersion

        state, reached = fixed_point(step, start[None] / game.dispersion, TIGHT, MOST_STEPS)
        return game.bounded(step(state)[0] * game.dispersion), reached


def _with_queues(logit: Logit, start: Floats, tick: Callable[[], Any]) -> tuple[Floats, bool]:
    game, size = logit.game, logit.game.size
    free = game.free_operators
    if not free.size:
        return game.low, True
    if has_many_operators(logit):
        return _with_many_operators(logit, start, tick)
    if size * free.size > MAX_STATIONS_BY_OPERATORS:
        raise MarketError(
            f"{size:,} stations times {free.size:,} operators are over the limit of "
            f"{MAX_STATIONS_BY_OPERATORS:,} with queues; group or fix the small operators, or keep "
            f"to {MAX_STATIONS:,} stations"
        )
    owned, own = game.owner[:, None] == free, np.searchsorted(free, game.owner) % free.size

    def next_round(balanced: Balanced, alternatives: Floats) -> Round:
        tick()
        return logit.round(balanced, owned, alternatives)

    first = logit.draw_at(start[:, None], owned * (start - game.unit_cost)[:, None])
    last, reached = _iterate(logit, next_round, own, start, *first, 100 * TIGHT)
    return last.tolls[:, 0], reached


def _with_many_operators(
    logit: Logit, start: Floats, tick: Callable[[], Any]
) -> tuple[Floats, bool]:
    """The small part of each alternative that runs through rivals' queues is held for a while."""
    game, everyone = logit.game, np.arange(len(logit.game.operators))
    held, own = np.zeros((game.size, 1)), np.zeros(game.size, dtype=int)

    def next_round(balanced: Balanced, alternatives: Floats) -> Round:
        tick()
        now = logit.own_round(
            balanced, balanced.tolls - game.unit_cost[:, None], alternatives, everyone
        )
        return now._replace(alternatives=now.alternatives + held)

    state, change = (start, logit.draw(start), held.copy()), 1.0
    for _ in range(_MOST_UPDATES):
        last, reached = _iterate(logit, next_round, own, *state, max(0.003 * change, _HELD / 100))
        if change < _HELD:
            return last.tolls[:, 0], reached
        step = (
            through_rivals(logit, last.costs[:, 0], last.rates[:, 0], last.values[:, 0])[:, None]
            - held
        )
        held += step
        change = float(np.abs(step).max()) / game.dispersion
        state = (last.tolls[:, 0], last.draw, last.alternatives + step)
    return last.tolls[:, 0], False


def _iterate(
    logit: Logit,
    next_round: Callable[[Balanced, Floats], Round],
    own: Ints,
    tolls: Floats,
    draw: Floats,
    alternatives: Floats,
    error: float,
) -> tuple[Round, bool]:
    """The state holds the draws, the alternatives, and the tolls of stations that share a price.

    Column `own[j]` of the alternatives is that of station j's operator.
    """
    game, size, scale = logit.game, logit.game.size, logit.game.dispersion
    shared, odds = game.shares_price, np.zeros((size, 1))
    ends = size + alternatives.size

    def packed(draw: Floats, alternatives: Floats, tolls: Floats) -> Floats:
        return np.concatenate([draw[:, 0], alternatives.ravel() / scale, tolls[shared] / scale])[
            None
        ]

    def step(state: Floats) -> tuple[Floats, Round]:
        alternatives = state[0, size:ends].reshape(size, -1) * scale
        # The toll that each station would ask if it had no queue.
        asked = game.unit_cost + scale + alternatives[np.arange(size), own]
        tolls = game.low.copy()
        tolls[shared] = state[0, ends:] * scale
        tolls = game.bounded(tolls)
        low, high = (np.where(shared, tolls, bound)[:, None] for bound in (game.low, game.high))
        balanced = balance(
            game.queues, scale, state[0, :size, None].copy(), asked[:, None], low, high, odds
        )
        now = next_round(balanced, alternatives)
        if game.has_tariffs:
            asked = game.unit_cost + scale + now.alternatives[np.arange(size), own]
            tolls = for_tariffs(game, tolls, tolls, now.rates[:, 0], asked)
        return packed(now.draw, now.alternatives, tolls), now

    start = packed(draw, alternatives, tolls)
    state, last, reached = fixed_point_with(step, start, error, MOST_STEPS)
    if not np.isfinite(last.draw).all():
        raise UnsettledError
    logit.last_draw = state[0, :size, None].copy()
    return last, reached
