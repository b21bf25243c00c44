"""Verification for logit drivers: every operator climbs its own profit from several starts.

Where operators are many, cheap trials first pick those worth that effort.
"""

from collections.abc import Iterator

import numpy as np

from chargelib.model.queueing import Floats, Ints
from chargelib.network.choice.logit_drivers import Logit
from chargelib.network.choice.rival_queues import has_many_operators
from chargelib.network.game import NetworkGame
from chargelib.network.verification.climbing import COARSE, HOME, climb, keep_gains
from chargelib.network.verification.deviations import ROUGH, NearbyTrials, Trials
from chargelib.network.verification.replies import Replies
from chargelib.runtime.progress import progress_bar, progress_over

_AT_ONCE = 64  # operators; each holds a copy of all waits
_THOROUGH = 16  # of many operators, so many get the whole search in the whole market regardless
_WORTH_CHECKING = 1e-7  # a share of the margin: a tenth of what "pure" allows
_NEARLY_AS_HIGH = 0.05  # a share of the margin by which a cheap trial may misjudge another peak
_LEVELS = 24  # of a single price, in the scan for other peaks
_LAST_BUYERS = 4  # dispersions above the outside cost, beyond which hardly anyone pays


def climb_to_replies(replies: Replies, logit: Logit, operators: Ints) -> None:
    tolls = replies.tolls
    rates, costs = logit.settle(tolls)
    leads, thorough = tolls, operators
    if has_many_operators(logit):
        leads, hopeful, thorough = _screened(replies, logit, operators, costs, rates)
        operators = np.concatenate([thorough, np.setdiff1d(hopeful, thorough)])
    with progress_bar("verifying operators", operators.size) as bar:
        for first in range(0, operators.size, _AT_ONCE):
            movers = operators[first : first + _AT_ONCE]
            trials = Trials(logit, tolls, movers)
            trials.run(tolls, movers, np.full(replies.earned.size, ROUGH))
            searched = np.intersect1d(movers, thorough)
            starts = starting_points(logit, trials, tolls, costs, rates) if searched.size else []
            keep_gains(replies, trials, tolls, movers)
            if leads is not tolls:  # screening has found better ones
                keep_gains(replies, trials, leads, movers)
            for start in starts:
                keep_gains(replies, trials, start, searched)
            bar.update(movers.size)


def _screened(
    replies: Replies, logit: Logit, operators: Ints, costs: Floats, rates: Floats
) -> tuple[Floats, Ints, Ints]:
    """From cheap trials: the best tolls, who may gain by them, and whom such trials suit least."""
    game, tolls, earned = logit.game, replies.tolls, replies.earned
    trials = NearbyTrials(logit, tolls, operators)
    gains, leads = np.full(earned.size, _WORTH_CHECKING), tolls
    starts = [tolls, *starting_points(logit, trials, tolls, costs, rates)]
    for start in progress_over("screening operators", starts):
        found, margins, climbers = climb(replies, trials, start, operators, COARSE)
        is_away = game.max_by_operator(np.abs(found - tolls)) > HOME * game.dispersion
        share = (margins - earned) / np.maximum(np.abs(earned), 1e-300)
        share = np.where(is_away, share + _NEARLY_AS_HIGH, share)
        winners = climbers[share[climbers] > gains[climbers]]
        gains[winners] = share[winners]
        leads = np.where(np.isin(game.owner, winners), found, leads)
    sold = game.sum_by_operator(rates)
    exposure = game.sum_by_operator(np.abs(trials.exposure) * rates) / (sold + 1e-300)
    rankings = (operators[np.argsort(-by[operators], kind="stable")] for by in (exposure, sold))
    thorough = np.unique([ranking[: _THOROUGH // 2] for ranking in rankings])
    return leads, np.flatnonzero(gains > _WORTH_CHECKING), thorough


def starting_points(
    logit: Logit, trials: Trials | NearbyTrials, tolls: Floats, costs: Floats, rates: Floats
) -> list[Floats]:
    moves = [*_single_moves(logit, trials, tolls, costs, rates), *_broad_moves(logit.game, tolls)]
    return [logit.game.bounded(move) for move in moves]


def _broad_moves(game: NetworkGame, tolls: Floats) -> Iterator[Floats]:
    """All prices cut to cost, all raised as far as anyone pays, and two lots in between."""
    low, high = _useful_range(game, tolls)
    yield low
    yield high
    rng = np.random.default_rng(0)
    yield low + (high - low) * rng.random(game.size)
    yield np.where(rng.random(game.size) < 0.5, (low + tolls) / 2, high)
    site = np.arange(game.size) // game.timing.periods
    if (site[game.leader] != site).any():  # no scan of one site shows a shared price's other peaks
        for share in (1 / 3, 2 / 3):
            yield np.where(game.shares_price, tolls + share * (high - tolls), tolls)


def _useful_range(game: NetworkGame, tolls: Floats) -> tuple[Floats, Floats]:
    highest = np.maximum(game.outside, tolls) + _LAST_BUYERS * game.dispersion
    return game.lowest_sensible(), game.bounded(game.highest_by_tariff(highest))


def _single_moves(
    logit: Logit, trials: Trials | NearbyTrials, tolls: Floats, costs: Floats, rates: Floats
) -> Iterator[Floats]:
    """Starts at other peaks along one station's own price, such as a high one for its neighbours.

    The scan is exact without queues. With them, other stations' waits respond to first order.
    """
    game, column = logit.game, trials.column[logit.game.owner]
    low, high = _useful_range(game, tolls)
    moved = np.linspace(low, high + costs - tolls, _LEVELS, axis=1)
    scanned = logit.sums.single_moves(costs, trials.values, column, np.column_stack([costs, moved]))
    # The first column is the present cost, which corrects the scan for flexible drivers.
    correction = rates / np.where(scanned[0][:, 0] > 0, scanned[0][:, 0], np.inf)
    new_rates, lost = (part[:, 1:] * correction[:, None] for part in scanned)
    queues = game.queues.of(np.repeat(np.arange(game.size), _LEVELS))
    new_tolls = moved - queues.congestion(new_rates.ravel()).cost.reshape(moved.shape)
    allowed = (new_tolls >= game.low[:, None]) & ((column >= 0) & (low < high))[:, None]
    new_tolls = np.clip(new_tolls, game.low[:, None], game.high[:, None])
    gains = (new_tolls - game.unit_cost[:, None]) * new_rates - lost
    gains = np.where(allowed, gains - ((tolls - game.unit_cost) * rates)[:, None], -np.inf)

    # Seen from the present cost, another peak lies beyond a dip.
    around = np.pad(gains, ((0, 0), (1, 1)), constant_values=-np.inf)
    inner = np.where(moved > costs[:, None], around[:, :-2], around[:, 2:])
    far = np.abs(moved - costs[:, None]) > moved[:, 1:2] - moved[:, :1]
    noise = 1e-12 * np.abs((tolls - game.unit_cost) * rates).max()
    above = moved > costs[:, None]
    upwards = np.minimum.accumulate(np.where(above & far, gains, np.inf), axis=1)
    downwards = np.minimum.accumulate(np.where(~above & far, gains, np.inf)[:, ::-1], axis=1)
    has_dipped = np.where(above, upwards, downwards[:, ::-1]) < 0
    is_peak = far & (gains > inner + noise) & (has_dipped | ~game.shares_price[:, None])
    # A station that shares its price cannot take a small gain alone.
    gains = np.where(((gains > noise) & ~game.shares_price[:, None]) | is_peak, gains, -np.inf)
    gain, toll = gains.max(axis=1), new_tolls[np.arange(game.size), gains.argmax(axis=1)]
    # A shared price follows the station that gains most.
    ranked = np.argsort(gain, kind="stable")
    chosen = np.empty(game.size, dtype=int)
    chosen[game.leader[ranked]] = ranked
    chosen = chosen[game.leader]
    gain, toll = gain[chosen], (toll + game.appeal)[chosen] - game.appeal
    yield np.where(gain > 0, toll, tolls)  # every move that gains, at once
    is_best = np.isfinite(gain) & (gain == game.max_by_operator(gain)[game.owner])
    yield np.where(is_best, toll, tolls)  # each operator's best move alone
