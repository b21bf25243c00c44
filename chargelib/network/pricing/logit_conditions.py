"""First-order conditions for logit drivers: margin = τ + alternative + r·v′(r).

Prices, rates and alternatives move in one iteration; docs/network-method.md derives it, in Stage I.
"""

from collections.abc import Callable

import numpy as np

from chargelib.model import Floats, Ints, MarketError
from chargelib.network.choice import rival_queues
from chargelib.network.choice.fixed_point import fixed_point
from chargelib.network.choice.logit_drivers import (
    MOST_STEPS,
    TIGHT,
    Logit,
    Round,
    stepped_disutilities,
)
from chargelib.network.choice.queue_balance import Balanced, balance
from chargelib.runtime.progress import progress_bar

MAX_STATIONS_BY_OPERATORS = 10_000_000
_SPARED = 0.01  # of a round's change: the share of drivers that the next may leave out
_LAST_SPARED = 0.02  # of the error: that share in the last round
# In dispersions. Single precision can reach it, and it leaves prices within about 1e-7.
_LARGE_ERROR = 1e-6
_LAG_TOLERANCE = 1e-5  # dispersions; the regret that it leaves is about its square


def stationary_logit_disutilities(logit: Logit, start: Floats) -> tuple[Floats, bool]:
    """Disutilities that meet every first-order condition, and whether they were reached."""
    if not logit.game.free_operators.size:
        return logit.game.low, True
    if not logit.game.queues.weight:
        return _without_queues(logit, start)
    method = _with_many_operators if rival_queues.has_many_operators(logit) else _with_few
    return method(logit, start)


def _without_queues(logit: Logit, start: Floats) -> tuple[Floats, bool]:
    """Morrow and Skerlos's (2011) iteration. Its state is the disutilities, in dispersions."""
    game = logit.game
    scale = logit.game.dispersion

    def step(state: Floats) -> tuple[Floats, Floats]:
        bar.update()
        disutilities = game.bounded(scale * state[0])
        better = logit.own_reply(disutilities, disutilities, game.free_operators)[1]
        return better[None] / scale, better

    with progress_bar("prices", None) as bar:
        return fixed_point(step, start[None] / scale, TIGHT, MOST_STEPS)


def _with_few(logit: Logit, start: Floats) -> tuple[Floats, bool]:
    """Each operator has a column of alternatives, at its rivals' stations too."""
    game = logit.game
    free = logit.game.free_operators
    if game.size * free.size > MAX_STATIONS_BY_OPERATORS:
        raise MarketError(
            f"{game.size:,} stations (in all periods) times {free.size:,} operators are over the "
            f"limit of {MAX_STATIONS_BY_OPERATORS:,} with queues; group or fix the small "
            f"operators, or keep to {rival_queues.MAX_STATIONS:,} stations and few periods"
        )
    owned = game.owned_by(free)
    own = owned.argmax(axis=1)
    error = 100 * logit.error
    faint = 0.0
    # A large market's rounds spare what is far from each tile; the less, the nearer the answer.
    if logit.sums.pairs * free.size > rival_queues.LITTLE_WORK:
        faint = _SPARED
        error = max(error, _LARGE_ERROR)
    least_faint = min(faint, _LAST_SPARED * error)
    is_close = False  # whether the last round spared too little to matter

    def next_round(balanced: Balanced, alternatives: Floats) -> Round:
        nonlocal faint, is_close
        now = logit.round(owned, balanced, alternatives, faint)
        is_close = faint <= least_faint
        miss = np.abs(now.alternatives - alternatives).max() / game.dispersion
        faint = max(min(faint, _SPARED * miss), least_faint)
        return now

    # At first nobody waits. Drivers are then worth their margins, which a rough round can sum.
    disutilities = start[:, None]
    nothing = np.zeros((game.size, 1))
    empty = Balanced(disutilities, disutilities, nothing, nothing)
    first = logit.round(owned, empty, nothing, faint)
    state = first.log_attraction, first.alternatives
    last, reached = _iterate(logit, next_round, own, start, *state, error)
    if not is_close:  # a rougher round must not have the last word
        faint = least_faint
        state = last.log_attraction, last.alternatives
        last, reached = _iterate(logit, next_round, own, last.disutilities[:, 0], *state, error)
    return last.disutilities[:, 0], reached


def _with_many_operators(logit: Logit, start: Floats) -> tuple[Floats, bool]:
    """The small part of each alternative that runs through rivals' queues is lagged for a while."""
    game = logit.game
    everyone = np.arange(len(logit.game.operators))
    own = np.zeros(game.size, dtype=int)
    log_attraction = logit.log_attraction(start)
    disutilities = start
    at_own_stations = np.zeros((game.size, 1))  # that part of the alternatives
    reached = False

    def settle(lagged: Floats, change: float) -> tuple[Floats, Floats, Floats]:
        nonlocal disutilities, log_attraction, at_own_stations, reached

        def next_round(balanced: Balanced, alternatives: Floats) -> Round:
            margins = balanced.disutilities - game.unit_cost[:, None]
            now = logit.own_round(balanced, margins, alternatives, everyone, balanced.costs[:, 0])
            return now._replace(alternatives=now.alternatives + lagged[:, None])

        # Each turn need only be a little tighter than the last change in what is lagged.
        alternatives = at_own_stations + lagged[:, None]
        error = max(0.003 * change, _LAG_TOLERANCE / 100)
        last, reached = _iterate(
            logit, next_round, own, disutilities, log_attraction, alternatives, error
        )
        disutilities = last.disutilities[:, 0]
        log_attraction = last.log_attraction
        at_own_stations = last.alternatives - lagged[:, None]
        return last.costs[:, 0], last.rates[:, 0], last.values[:, 0]

    has_ended = rival_queues.iterate_with_lag(logit, settle, _LAG_TOLERANCE)
    return disutilities, has_ended and reached


def _iterate(
    logit: Logit,
    next_round: Callable[[Balanced, Floats], Round],
    own: Ints,
    disutilities: Floats,
    log_attraction: Floats,
    alternatives: Floats,
    error: float,
) -> tuple[Round, bool]:
    """The state holds the log attractions, the alternatives, and the stepped disutilities.

    Column `own[j]` of the alternatives is that of station j's operator.
    """
    game = logit.game
    size = logit.game.size
    scale = logit.game.dispersion
    stepped = game.is_stepped
    log_odds = np.zeros((size, 1))
    ends = size + alternatives.size

    def packed(log_attraction: Floats, alternatives: Floats, disutilities: Floats) -> Floats:
        in_money = alternatives.reshape(1, -1), disutilities[None, stepped]
        return np.hstack([log_attraction.T, *(part / scale for part in in_money)])

    def uncongested(alternatives: Floats) -> Floats:
        return game.unit_cost + scale + alternatives[np.arange(size), own]

    def step(state: Floats) -> tuple[Floats, Round]:
        bar.update()
        log_attraction = state[0, :size, None]
        alternatives = scale * state[0, size:ends].reshape(size, -1)
        disutilities = game.low.copy()
        disutilities[stepped] = scale * state[0, ends:]
        disutilities = game.bounded(disutilities)
        # A station with a formula for its price sets it while its queue settles; others hold.
        low, high = (
            np.where(stepped, disutilities, bound)[:, None] for bound in (game.low, game.high)
        )
        wanted = uncongested(alternatives)[:, None]
        balanced = balance(game.queues, scale, log_attraction.copy(), wanted, low, high, log_odds)
        now = next_round(balanced, alternatives)
        if stepped.any():
            wanted = uncongested(now.alternatives)
            mix = now.mix.in_columns(own)
            disutilities = stepped_disutilities(
                game, disutilities, disutilities, now.rates[:, 0], wanted, mix
            )
        return packed(now.log_attraction, now.alternatives, disutilities), now

    with progress_bar("prices", None) as bar:
        last, reached = fixed_point(
            step, packed(log_attraction, alternatives, disutilities), error, MOST_STEPS
        )
    logit.last_log_attraction = last.log_attraction
    return last, reached
