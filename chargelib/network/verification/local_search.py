"""Verification for logit drivers: every operator climbs its own profit from several starts.

Where operators are many, cheap trials first pick those worth that effort.
"""

from collections.abc import Iterator

import numpy as np

from chargelib.model import TINY, Floats, Ints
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
    """Each operator climbs from the given disutilities, and `thorough` ones from every start.

    Of many operators, only those climb whom screening picks, and also from the `leads` it found.
    """
    disutilities = replies.disutilities
    rates, costs = logit.settle(disutilities)
    leads = disutilities
    thorough = operators
    if has_many_operators(logit):
        leads, hopeful, thorough = _screened(replies, logit, operators, costs, rates)
        operators = np.concatenate([thorough, np.setdiff1d(hopeful, thorough)])
    with progress_bar("verifying operators", operators.size) as bar:
        for first in range(0, operators.size, _AT_ONCE):
            movers = operators[first : first + _AT_ONCE]
            trials = Trials(logit, disutilities, movers)
            trials.run(disutilities, movers, np.full(replies.earned.size, ROUGH))
            searched = np.intersect1d(movers, thorough)
            starts = (
                starting_points(logit, trials, disutilities, costs, rates) if searched.size else []
            )
            keep_gains(replies, trials, disutilities, movers)
            if leads is not disutilities:
                keep_gains(replies, trials, leads, movers)
            for start in starts:
                keep_gains(replies, trials, start, searched)
            bar.update(movers.size)


def _screened(
    replies: Replies, logit: Logit, operators: Ints, costs: Floats, rates: Floats
) -> tuple[Floats, Ints, Ints]:
    """From cheap trials: the best disutilities, who may gain, and whom such trials suit least."""
    game = logit.game
    disutilities = replies.disutilities
    earned = replies.earned
    trials = NearbyTrials(logit, disutilities, operators)
    gains = np.full(earned.size, _WORTH_CHECKING)
    leads = disutilities
    starts = [disutilities, *starting_points(logit, trials, disutilities, costs, rates)]
    for start in progress_over("screening operators", starts):
        found, margins, climbers = climb(replies, trials, start, operators, COARSE)
        is_other_peak = game.max_by_operator(np.abs(found - disutilities)) > HOME * game.dispersion
        hopes = (margins - earned) / np.maximum(np.abs(earned), TINY)
        hopes += is_other_peak * _NEARLY_AS_HIGH
        winners = climbers[hopes[climbers] > gains[climbers]]
        gains[winners] = hopes[winners]
        leads = np.where(np.isin(game.owner, winners), found, leads)
    # Cheap trials err most for large operators, and for those most exposed to rivals' queues.
    sold = game.sum_by_operator(rates)
    exposure = game.sum_by_operator(np.abs(trials.exposure) * rates) / (sold + TINY)
    rankings = (operators[np.argsort(-by[operators], kind="stable")] for by in (exposure, sold))
    thorough = np.unique([ranking[: _THOROUGH // 2] for ranking in rankings])
    return leads, np.flatnonzero(gains > _WORTH_CHECKING), thorough


def starting_points(
    logit: Logit, trials: Trials | NearbyTrials, disutilities: Floats, costs: Floats, rates: Floats
) -> list[Floats]:
    """Disutilities from which a climb might reach another peak."""
    moves = [
        *_single_moves(logit, trials, disutilities, costs, rates),
        *_broad_moves(logit.game, disutilities),
    ]
    return [logit.game.bounded(move) for move in moves]


def _broad_moves(game: NetworkGame, disutilities: Floats) -> Iterator[Floats]:
    """All prices at cost, all as high as anyone pays, and two random points in between."""
    low, high = _useful_range(game, disutilities)
    yield low
    yield high
    rng = np.random.default_rng(0)
    yield low + (high - low) * rng.random(game.size)
    yield np.where(rng.random(game.size) < 0.5, (low + disutilities) / 2, high)
    site = np.arange(game.size) // game.timing.periods
    # No scan of one site shows a shared price's other peaks, nor those at which all of an
    # operator's stations give up the segments that mind prices most.
    if game.has_segments or (site[game.leader] != site).any():
        for share in (1 / 3, 2 / 3):
            yield np.where(
                game.is_stepped, disutilities + share * (high - disutilities), disutilities
            )


def _useful_range(game: NetworkGame, disutilities: Floats) -> tuple[Floats, Floats]:
    beyond = _LAST_BUYERS * game.dispersion
    highest = np.maximum(game.segments.last_disutilities(beyond), disutilities + beyond)
    return game.lowest_sensible(), game.bounded(game.highest_by_tariff(highest))


def _single_moves(
    logit: Logit, trials: Trials | NearbyTrials, disutilities: Floats, costs: Floats, rates: Floats
) -> Iterator[Floats]:
    """Starts at other peaks along one station's own price, such as a high one for locals."""
    game = logit.game
    levels, new_disutilities, gains = _scan(logit, trials, disutilities, costs, rates)
    noise = 1e-12 * np.abs((disutilities - game.unit_cost) * rates).max()
    rises_again, is_past_dip = _other_slopes(levels, costs, gains, noise)
    # A station that shares its price cannot take a small gain alone, so it needs a real dip.
    is_alone = ~game.shares_price[:, None]
    is_promising = np.where(is_alone, (gains > noise) | rises_again, rises_again & is_past_dip)
    gains = np.where(is_promising, gains, -np.inf)
    gain = gains.max(axis=1)
    disutility = new_disutilities[np.arange(game.size), gains.argmax(axis=1)]

    # A shared price follows the station that gains most: the last to be written to its leader.
    ranked = np.argsort(gain, kind="stable")
    best_of_tariff = np.empty(game.size, dtype=int)
    best_of_tariff[game.leader[ranked]] = ranked
    followed = best_of_tariff[game.leader]
    gain = gain[followed]
    disutility = (disutility + game.appeal)[followed] - game.appeal
    yield np.where(gain > 0, disutility, disutilities)  # every move that gains, at once
    is_best = np.isfinite(gain) & (gain == game.max_by_operator(gain)[game.owner])
    yield np.where(is_best, disutility, disutilities)  # each operator's best move alone


def _scan(
    logit: Logit, trials: Trials | NearbyTrials, disutilities: Floats, costs: Floats, rates: Floats
) -> tuple[Floats, Floats, Floats]:
    """By station and level: a cost, the disutility that gives it, and the owner's gain or −∞.

    The scan is exact without queues. With them, other stations' waits respond to first order.
    """
    game = logit.game
    column = trials.column[logit.game.owner]
    low, high = _useful_range(game, disutilities)
    levels = np.linspace(low, high + costs - disutilities, _LEVELS, axis=1)
    queues = game.queues.of(np.repeat(np.arange(game.size), _LEVELS))
    extras = logit.extras(column[:, None] == np.arange(column.max() + 1), disutilities[:, None])
    # A segment's cost depends on how much of the level is price. A second pass knows that better.
    new_disutilities = levels - (costs - disutilities)[:, None]
    for _ in range(2 if game.has_segments and game.queues.weight else 1):
        tried = np.column_stack(
            [disutilities, np.clip(new_disutilities, game.low[:, None], game.high[:, None])]
        )
        moved = np.column_stack([costs, levels])
        found = logit.segments.single_moves(tried, moved, trials.values, extras, column)
        # The first column is the present cost, which corrects the scan for flexible drivers.
        correction = rates / np.where(found[0][:, 0] > 0, found[0][:, 0], np.inf)
        new_rates, lost = (part[:, 1:] * correction[:, None] for part in found)
        new_disutilities = levels - queues.congestion(new_rates.ravel()).cost.reshape(levels.shape)
    is_allowed = (new_disutilities >= game.low[:, None]) & ((column >= 0) & (low < high))[:, None]
    new_disutilities = np.clip(new_disutilities, game.low[:, None], game.high[:, None])
    gains = (new_disutilities - game.unit_cost[:, None]) * new_rates - lost
    gains -= ((disutilities - game.unit_cost) * rates)[:, None]
    return levels, new_disutilities, np.where(is_allowed, gains, -np.inf)


def _other_slopes(
    levels: Floats, costs: Floats, gains: Floats, noise: float
) -> tuple[np.ndarray, np.ndarray]:
    """Walking away from each station's present cost, up and down: at which levels the gain rises
    again, and at which it has been below 0 on the way. The levels next to the start don't count."""
    is_above = levels > costs[:, None]
    is_far = np.abs(levels - costs[:, None]) > levels[:, 1:2] - levels[:, :1]
    padded = np.pad(gains, ((0, 0), (1, 1)), constant_values=-np.inf)
    one_step_back = np.where(is_above, padded[:, :-2], padded[:, 2:])
    is_loss = is_far & (gains < 0)
    upwards = np.logical_or.accumulate(is_loss & is_above, axis=1)
    downwards = np.logical_or.accumulate((is_loss & ~is_above)[:, ::-1], axis=1)[:, ::-1]
    return is_far & (gains > one_step_back + noise), upwards | downwards
