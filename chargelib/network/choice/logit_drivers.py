"""Stage II for logit drivers, without any matrix of stations by stations.

docs/network-method.md derives each formula, and defines *toll*, *draw*, *stiffness*, *value* and
*alternative*. In short: a station's rate is exp(draw − cost/τ), and its own cost hardly moves its
draw. So a round takes the draws as given, lets each queue settle alone, and then sums over all
drivers for the new draws.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from chargelib.model.queueing import Floats, Ints
from chargelib.network.choice.fixed_point import settled
from chargelib.network.choice.logit_sums import BEYOND_REACH, LogitSums
from chargelib.network.choice.queue_balance import Balanced, balance_at
from chargelib.network.game import Choice, NetworkGame, UnsettledError
from chargelib.network.travel import Travel
from chargelib.runtime.progress import progress_bar

TIGHT = 1e-11  # in log rates: a little above the rounding error of sums over a country
FOR_DIFFERENCES = 1e-8  # in log rates: a ten-thousandth of what a small change of price does
MOST_STEPS = 1500  # rounds; most markets need under a hundred, and nearly full ones the most
_ROUGH_VALUES = 0.01  # dispersions, which is enough to rank candidates
_WIDEST = 300  # dispersions between the cheapest and the dearest option; exp(−745) is 0


def suits_logit(game: NetworkGame, low: Floats, high: Floats) -> bool:
    """Whether every weight exp(−toll/τ) between these tolls fits in a float."""
    widest = min(game.outside, float(high.max())) - float(low.min())
    return game.dispersion > 0 and widest <= _WIDEST * game.dispersion


def value_of(margins: Floats, stiffness: Floats, alternatives: Floats) -> Floats:
    """Step 3 of Stage I: what one more driver at a station earns an operator.

    The longer queue drives the share s / (1 + s) of a driver away again, to the alternative.
    """
    return (margins + stiffness * alternatives) / (1 + stiffness)


def with_tariffs(
    game: NetworkGame, alone: Floats, tolls: Floats, rates: Floats, uncongested: Floats
) -> Floats:
    """The tolls that stations would set `alone`; for a shared price, Newton's step from `tolls` on
    the sum of their conditions.

    A station's `uncongested` toll is its unit cost + τ + alternative: step 5 without r·v′(r).
    """
    if not game.has_tariffs:
        return game.bounded(alone)
    queue = game.queues.congestion(rates)
    crowding, bend = rates * queue.slope, rates * queue.bend
    damping = 1 + crowding / game.dispersion  # 1 + stiffness
    weights = rates / damping + 1e-300
    gradient = game.sum_by_tariff(weights * (uncongested + crowding - tolls))
    curvature = game.sum_by_tariff(weights * (1 + (crowding + bend) / game.dispersion / damping))
    return game.bounded(np.where(game.shares_price, tolls + gradient / curvature, alone))


class Round(NamedTuple):
    """One round of the iteration, with a row per station."""

    tolls: Floats
    costs: Floats
    rates: Floats  # those that the costs assume
    values: Floats
    draw: Floats  # this and the next follow from drivers' choices at those costs
    alternatives: Floats

    def misplaced(self, dispersion: float) -> Floats:
        """How many more drivers choose each station than its cost assumes."""
        return np.exp(self.draw - self.costs / dispersion) - self.rates


class Logit:
    """Logit drivers' choices. No toll may lie far below `lowest`, which decides who is in reach."""

    def __init__(
        self, game: NetworkGame, travel: Travel, lowest: Floats, reach: float = BEYOND_REACH
    ) -> None:
        self.game, self.sums = game, LogitSums(game, travel, lowest, reach)
        self.last_draw: Floats | None = None

    def draw(self, tolls: Floats) -> Floats:
        """A column to start from: the last draw found, or else that with empty queues."""
        return self.sums.draws(tolls[:, None])[0] if self.last_draw is None else self.last_draw

    def settle(self, tolls: Floats, error: float = TIGHT / 10) -> tuple[Floats, Floats]:
        """Stage II, as rates and costs. The next call starts from this answer."""
        self.last_draw, rates, costs = self._settle_columns(tolls[:, None], error)
        return rates[:, 0], costs[:, 0]

    def rates(self, tolls: Floats) -> Floats:
        """A row of arrival rates for each row of tolls."""
        return self._settle_columns(tolls.T, FOR_DIFFERENCES)[1].T

    def _settle_columns(self, tolls: Floats, error: float) -> tuple[Floats, Floats, Floats]:
        """Draws, rates and costs. Like `tolls`, each has a row per station, a column per case."""
        game, log_odds = self.game, np.zeros(tolls.shape)
        if not game.queues.weight:
            draws = self.sums.draws(tolls)[0]
            return draws, np.exp(draws - tolls / game.dispersion), tolls

        def step(draws: Floats) -> tuple[Floats, tuple[Floats, Floats, Floats]]:
            bar.update()
            now = balance_at(game, draws.T, tolls, log_odds)
            return self.sums.draws(now.costs)[0].T, (draws.T.copy(), now.rates, now.costs)

        start = np.repeat(self.draw(tolls[:, 0]).T, tolls.shape[1], axis=0)
        with progress_bar("drivers' choices", None) as bar:
            return settled(step, start, error, MOST_STEPS)

    def choice(self, tolls: Floats) -> Choice:
        """The gap comes from a fresh pass, with the congestion that the rates found would cause."""
        game, rates = self.game, self.settle(tolls)[0]
        costs = tolls + game.queues.congestion(rates).cost
        chosen = np.exp(self.sums.draws(costs[:, None])[0][:, 0] - costs / game.dispersion)
        if not np.isfinite(missed := np.abs(chosen - rates).sum() / game.total_rate):
            raise UnsettledError
        return Choice(rates, self.sums.drivers_cost(costs), game.dispersion * float(missed))

    def response(self, tolls: Floats) -> tuple[Floats, Floats]:
        """The rates, and G = (I + HQ)⁻¹H. Step 2 of Stage I gives H = diag(r)·(I − P)/τ."""
        game, (rates, costs), identity = self.game, self.settle(tolls), np.eye(tolls.size)
        again = self.sums.draws(costs[:, None], identity)[1]  # P
        outside = np.isfinite(game.outside) * np.maximum(1 - again.sum(axis=1), 0)
        np.fill_diagonal(again, 0.0)  # 1 − Pⱼⱼ could cancel, so the other choices are summed
        held = (np.diag(again.sum(axis=1) + outside) - again) * rates[:, None] / game.dispersion
        return rates, np.linalg.solve(identity + held * game.queues.congestion(rates).slope, held)

    def alternatives(
        self, costs: Floats, values_at: Callable[[Floats], Floats], columns: int, error: float
    ) -> Floats:
        """Step 4 of Stage I: the a that solves a = P·`values_at`(a), with so many columns."""
        scale = self.game.dispersion

        def step(state: Floats) -> tuple[Floats, Floats]:
            found = self.sums.draws(costs[:, None], values_at(scale * state.T))[1]
            return found.T / scale, found

        return settled(step, np.zeros((columns, costs.size)), error, MOST_STEPS)

    def falls(self, tolls: Floats, rises: Floats) -> tuple[Floats, Floats]:
        """The rates, and G times each column of `rises`, by steps 3 and 4 of Stage I."""
        game, (rates, costs) = self.game, self.settle(tolls)
        values_at = partial(value_of, rises, game.stiffness(rates)[:, None])
        error = TIGHT * np.abs(rises).max() / game.dispersion
        alternatives = self.alternatives(costs, values_at, rises.shape[1], error)
        return rates, rates[:, None] * (values_at(alternatives) - alternatives) / game.dispersion

    def scan(
        self, moved: Floats, costs: Floats, margins: Floats, stiffness: Floats, is_scanned: Floats
    ) -> tuple[Floats, Floats]:
        """`LogitSums.single_moves` for the owner of these `margins`, with rough values."""
        values_at = partial(value_of, margins[:, None], stiffness[:, None])
        values = values_at(self.alternatives(costs, values_at, 1, _ROUGH_VALUES))
        return self.sums.single_moves(costs, values, np.where(is_scanned, 0, -1), moved)

    def round(
        self, owned: np.ndarray, balanced: Balanced, alternatives: Floats, faint: float = 0.0
    ) -> Round:
        """Steps 3 and 4 of Stage I. Column f of `owned` marks the stations of operator f."""
        tolls, costs, rates, stiffness = balanced
        values = value_of(owned * (tolls - self.game.unit_cost[:, None]), stiffness, alternatives)
        return Round(tolls, costs, rates, values, *self.sums.draws(costs, values, faint))

    def own_round(
        self, balanced: Balanced, margins: Floats, alternatives: Floats, movers: Ints, rest: Floats
    ) -> Round:
        """`round` in one column, where operators value only their own stations.

        For each of the `movers`, its rivals' stations have the costs `rest`.
        """
        tolls, costs, rates, stiffness = balanced
        values = value_of(margins, stiffness, alternatives)
        drawn = self.sums.own_draws(rest, costs[:, 0], values[:, 0], movers)
        return Round(tolls, costs, rates, values, *drawn)

    def own_reply(self, before: Floats, after: Floats, movers: Ints) -> tuple[Floats, Floats]:
        """Without queues, for each mover alone at `after`: rates, and the tolls of step 5."""
        game = self.game
        draw, alternatives = self.sums.own_draws(before, after, after - game.unit_cost, movers)
        rates = np.exp(draw[:, 0] - after / game.dispersion)
        best = game.unit_cost + game.dispersion + alternatives[:, 0]
        return rates, with_tariffs(game, best, after, rates, best)
