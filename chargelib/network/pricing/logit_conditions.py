"""First-order conditions for logit drivers: margin = τ + alternative + r·v′(r).

Prices, rates and alternatives move in one iteration; `logit_drivers.py` defines the terms.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from chargelib.model.errors import MarketError
from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import fixed_point
from chargelib.network.choice.logit_drivers import MOST_STEPS, TIGHT, Logit, Round
from chargelib.network.choice.queue_balance import balance
from chargelib.network.game import UnsettledError
from chargelib.runtime.progress import progress_bar

MAX_STATIONS_BY_OPERATORS = 10_000_000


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
    game, size, scale = logit.game, logit.game.size, logit.game.dispersion
    free = np.unique(game.owner[game.low < game.high])
    if not free.size:
        return game.low, True
    if size * free.size > MAX_STATIONS_BY_OPERATORS:
        raise MarketError(
            f"{size:,} stations times {free.size:,} operators are over the limit of "
            f"{MAX_STATIONS_BY_OPERATORS:,} with queues; group or fix the small operators"
        )
    owned, own = game.owner[:, None] == free, np.searchsorted(free, game.owner) % free.size
    low, high, odds = game.low[:, None], game.high[:, None], np.zeros((size, 1))
    rounds: list[Round] = []

    def step(state: Floats) -> Floats:
        tick()
        appeal, alternatives = state[0, :size, None], state[0, size:].reshape(size, -1) * scale
        asked = (game.unit_cost + scale + alternatives[np.arange(size), own])[:, None]
        balanced = balance(game.queues, scale, appeal.copy(), asked, low, high, odds)
        rounds[:] = [now := logit.round(balanced, owned, alternatives)]
        return np.concatenate([now.appeal[:, 0], now.alternatives.ravel() / scale])[None]

    values = owned * (start - game.unit_cost)[:, None]
    appeal, alternatives = logit.appeal_at(start[:, None], values)
    first = np.concatenate([appeal[:, 0], alternatives.ravel() / scale])[None]
    state, reached = fixed_point(step, first, 100 * TIGHT, MOST_STEPS)
    if not np.isfinite(rounds[0].appeal).all():
        raise UnsettledError
    logit.last_appeal = state[0, :size, None].copy()
    return rounds[0].tolls[:, 0], reached
