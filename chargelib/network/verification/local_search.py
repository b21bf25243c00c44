"""Verification for logit drivers: every operator climbs its own profit from several starts.

Operators move in lockstep, each in a world where it alone deviates. A step is kept only if the
margin rises, and a gain counts only once Stage II is solved tightly at the better tolls.
Where operators are many, cheap trials first pick those worth that effort.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.choice.logit_drivers import TIGHT, Logit
from chargelib.network.choice.rival_queues import has_many_operators
from chargelib.network.game import Ints, NetworkGame, Replies, replies_of
from chargelib.network.verification.deviations import NearbyTrials, Trials
from chargelib.runtime.progress import progress_bar

AnyTrials = Trials | NearbyTrials


class Measured(Protocol):
    def run(self, trial: Floats, movers: Ints, errors: Floats) -> tuple[Floats, Floats]: ...


_AT_ONCE = 64  # operators; each holds a copy of all waits
_THOROUGH = 16  # of many operators, so many get the whole search in the whole market regardless
_WORTH_CHECKING = 1e-7  # a share of the margin: a tenth of what "pure" allows
_LEVELS = 24  # of a single price, in the scan for other peaks
_MOST_STEPS = 150  # of a climb; one that is cut short still reports what it has gained
_HOME = 0.1  # dispersions: a climb this close to the given tolls has found the same peak


def climb_to_replies(logit: Logit, tolls: Floats, operators: Ints) -> Replies:
    game = logit.game
    rates, costs = logit.settle(tolls)
    earned = game.sum_by_operator((tolls - game.unit_cost) * rates)
    best, better = earned.copy(), tolls.copy()
    leads, thorough = tolls, operators
    if has_many_operators(logit):
        leads, hopeful, thorough = _screened(logit, tolls, operators, costs, rates, earned)
        operators = np.concatenate([thorough, np.setdiff1d(hopeful, thorough)])
    with progress_bar("verifying operators", operators.size) as bar:
        for first in range(0, operators.size, _AT_ONCE):
            movers = operators[first : first + _AT_ONCE]
            trials = Trials(logit, tolls, movers)
            trials.run(tolls, movers, np.full(earned.size, 1e-3))
            starts = [(leads, movers)]
            if (searched := np.intersect1d(movers, thorough)).size:
                others = starting_points(logit, trials, tolls, costs, rates)
                if leads is not tolls:  # screening moved the first start
                    starts.append((tolls, searched))
                starts += [(start, searched) for start in others]
            better = keep_gains(game, trials, starts, tolls, earned, best, better)
            bar.update(movers.size)
    return replies_of(game, tolls, earned, best, better)


def keep_gains(
    game: NetworkGame,
    trials: Measured,
    starts: list[tuple[Floats, Ints]],
    tolls: Floats,
    earned: Floats,
    best: Floats,
    better: Floats,
    least: float = 1e-6,
) -> Floats:
    """Climb from each start. A margin that beats `best` replaces it; returns the tolls."""
    for found, margins, climbers in _climbs(game, trials, starts, tolls, earned, least):
        if (hopeful := climbers[margins[climbers] > best[climbers]]).size:
            margins = trials.run(found, hopeful, np.full(earned.size, 100 * TIGHT))[0]
            winners = hopeful[margins[hopeful] > best[hopeful]]
            best[winners] = margins[winners]
            better = np.where(np.isin(game.owner, winners), found, better)
    return better


def _screened(
    logit: Logit, tolls: Floats, operators: Ints, costs: Floats, rates: Floats, earned: Floats
) -> tuple[Floats, Ints, Ints]:
    """From cheap trials: the best tolls, who may gain by them, and whom such trials suit least."""
    game, trials = logit.game, NearbyTrials(logit, tolls, operators)
    gains, leads = np.full(earned.size, _WORTH_CHECKING), tolls
    starts = [
        (start, operators)
        for start in [tolls, *starting_points(logit, trials, tolls, costs, rates)]
    ]
    climbs = _climbs(game, trials, starts, tolls, earned, 1e-4)
    with progress_bar("screening operators", len(starts)) as bar:
        for found, margins, climbers in climbs:
            share = (margins - earned) / np.maximum(np.abs(earned), 1e-300)
            # Another peak that is nearly as high is worth a look, as these margins are estimates.
            is_away = game.max_by_operator(np.abs(found - tolls)) > _HOME * game.dispersion
            share = np.where(is_away, share + 0.05, share)
            winners = climbers[share[climbers] > gains[climbers]]
            gains[winners] = share[winners]
            leads = np.where(np.isin(game.owner, winners), found, leads)
            bar.update()
    sold = game.sum_by_operator(rates)
    exposure = game.sum_by_operator(np.abs(trials.exposure) * rates) / (sold + 1e-300)
    rankings = (operators[np.argsort(-by[operators], kind="stable")] for by in (exposure, sold))
    thorough = np.unique([ranking[: _THOROUGH // 2] for ranking in rankings])
    return leads, np.flatnonzero(gains > _WORTH_CHECKING), thorough


def starting_points(
    logit: Logit, trials: AnyTrials, tolls: Floats, costs: Floats, rates: Floats
) -> list[Floats]:
    moves = [*_single_moves(logit, trials, tolls, costs, rates), *_broad_moves(logit.game, tolls)]
    return [logit.game.bounded(move) for move in moves]


def _climbs(
    game: NetworkGame,
    trials: Measured,
    starts: list[tuple[Floats, Ints]],
    tolls: Floats,
    earned: Floats,
    least: float = 1e-6,
) -> Iterator[tuple[Floats, Floats, Ints]]:
    """From each start, for those of its operators that it moves: where they end, and how high."""
    for start, movers in starts:
        moved = game.max_by_operator(np.abs(start - tolls))[movers] > 1e-12 * game.dispersion
        if (climbers := movers if start is tolls else movers[moved]).size:
            yield *_climb(game, trials, start, climbers, tolls, earned, least), climbers


def _broad_moves(game: NetworkGame, tolls: Floats) -> Iterator[Floats]:
    """All prices cut to cost, all raised as far as anyone pays, and two draws in between."""
    low, high = _useful_range(game, tolls)
    yield low
    yield high
    rng = np.random.default_rng(0)
    yield low + (high - low) * rng.random(game.size)
    yield np.where(rng.random(game.size) < 0.5, (low + tolls) / 2, high)
    if game.has_tariffs:  # no scan of one station shows a shared price's other peaks
        for share in (1 / 3, 2 / 3):
            yield np.where(game.shares_price, tolls + share * (high - tolls), tolls)


def _useful_range(game: NetworkGame, tolls: Floats) -> tuple[Floats, Floats]:
    highest = np.maximum(game.outside, tolls) + 4 * game.dispersion
    return game.lowest_sensible(), game.bounded(game.highest_by_tariff(highest))


def _single_moves(
    logit: Logit, trials: AnyTrials, tolls: Floats, costs: Floats, rates: Floats
) -> Iterator[Floats]:
    """Starts at other peaks along one station's own price, such as a high one for its neighbours.

    The scan is exact without queues. With them, other stations' waits respond to first order.
    """
    game, column = logit.game, trials.column[logit.game.owner]
    low, high = _useful_range(game, tolls)
    moved = np.linspace(low, high + costs - tolls, _LEVELS, axis=1)
    new_rates, lost = logit.sums.single_moves(costs, trials.values, column, moved)
    queues = game.queues.of(np.repeat(np.arange(game.size), _LEVELS))
    new_tolls = moved - queues.costs(new_rates.ravel())[0].reshape(moved.shape)
    allowed = (new_tolls >= game.low[:, None]) & ((column >= 0) & (low < high))[:, None]
    new_tolls = np.clip(new_tolls, game.low[:, None], game.high[:, None])
    gains = (new_tolls - game.unit_cost[:, None]) * new_rates - lost
    gains = np.where(allowed, gains - ((tolls - game.unit_cost) * rates)[:, None], -np.inf)

    # Seen from the present cost, another peak lies beyond a dip.
    around = np.pad(gains, ((0, 0), (1, 1)), constant_values=-np.inf)
    inner = np.where(moved > costs[:, None], around[:, :-2], around[:, 2:])
    far = np.abs(moved - costs[:, None]) > moved[:, 1:2] - moved[:, :1]
    noise = 1e-12 * np.abs((tolls - game.unit_cost) * rates).max()
    gains = np.where((gains > noise) | (far & (gains > inner + noise)), gains, -np.inf)
    gain, toll = gains.max(axis=1), new_tolls[np.arange(game.size), gains.argmax(axis=1)]
    yield np.where(gain > 0, toll, tolls)
    is_best = np.isfinite(gain) & (gain == game.max_by_operator(gain)[game.owner])
    yield np.where(is_best, toll, tolls)


def _climb(
    game: NetworkGame,
    trials: Measured,
    start: Floats,
    movers: Ints,
    home: Floats,
    earned: Floats,
    least: float,
) -> tuple[Floats, Floats]:
    """Projected ascent with Barzilai and Borwein's step; Stage II is only as tight as it needs."""
    count, scale = earned.size, game.dispersion
    active, doubted = np.isin(np.arange(count), movers), np.zeros(count, dtype=bool)
    steps, care = np.ones(count), np.full(count, 0.03)
    errors = np.full(count, 1e-7) if start is home else care.copy()
    tolls, (margins, targets) = start, trials.run(start, movers, errors)
    for _ in range(_MOST_STEPS):
        moves = targets - tolls
        sizes = game.max_by_operator(np.abs(moves)) / scale
        is_home = game.max_by_operator(np.abs(tolls - home)) < _HOME * scale
        active &= sizes * np.minimum(steps, 1) > least
        if start is not home:
            active &= ~is_home | (margins > earned + errors**2 * np.abs(earned))
        if not active.any():
            break
        errors = np.maximum(care * np.minimum(sizes, 1), 100 * TIGHT)
        trial = game.bounded(tolls + (steps * (active & ~doubted))[game.owner] * moves)
        new_margins, new_targets = trials.run(trial, np.flatnonzero(active), errors)
        slack = (1e-13 + bool(game.queues.weight) * errors**2) * np.abs(margins)
        kept = active & (doubted | (new_margins >= margins - slack))
        taken = trial - tolls
        length = game.sum_by_operator(taken**2)
        bend = game.sum_by_operator(taken * (moves - (new_targets - trial)))
        suggested = np.clip(length / np.maximum(bend, 1e-6 * length + 1e-300), 0.2, 4 * steps + 1)
        steps = np.where(active & ~doubted, np.where(kept, suggested, 0.3 * steps), steps)
        # A refused step may mean that the last margin was too loosely measured: measure it again.
        doubted = active & ~kept & bool(game.queues.weight)
        care = np.where(doubted, np.maximum(care / 3, 1e-4), care)
        margins = np.where(kept, new_margins, margins)
        tolls = np.where(kept[game.owner], trial, tolls)
        targets = np.where(kept[game.owner], new_targets, targets)
    return tolls, margins
