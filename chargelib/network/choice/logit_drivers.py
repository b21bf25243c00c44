"""Stage II for logit drivers, without any matrix of stations by stations.

docs/network-method.md derives each formula, and defines *toll*, *draw*, *stiffness*, *value* and
*alternative*. In short: a station's rate is exp(draw − cost/τ), and its own cost hardly moves its
draw. So a round takes the draws as given, lets each queue settle alone, and then sums over all
drivers for the new draws.
"""

from typing import NamedTuple

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import fixed_point
from chargelib.network.choice.logit_sums import BEYOND_REACH, LogitSums
from chargelib.network.choice.queue_balance import Balanced, balance
from chargelib.network.game import Choice, Ints, NetworkGame, UnsettledError
from chargelib.network.travel import Travel
from chargelib.runtime.progress import progress_bar

TIGHT = 1e-11  # in log rates: a little above the rounding error of sums over a country
FOR_DIFFERENCES = 1e-8  # in log rates: a ten-thousandth of what a small change of price does
MOST_STEPS = 1500  # rounds; most markets need under a hundred, and nearly full ones the most
_WIDEST = 300  # dispersions between the cheapest and the dearest option; exp(−745) is 0


def suits_logit(game: NetworkGame, low: Floats, high: Floats) -> bool:
    widest = min(game.outside, float(high.max())) - float(low.min())
    return game.dispersion > 0 and widest <= _WIDEST * game.dispersion


def for_tariffs(
    game: NetworkGame, alone: Floats, tolls: Floats, rates: Floats, asked: Floats
) -> Floats:
    """The tolls that stations would set `alone`; for a shared price, Newton's step on their sum.

    `asked` is the unit cost plus τ plus the alternative.
    """
    if not game.has_tariffs:
        return game.bounded(alone)
    _, crowding, bend = rates * game.queues.costs(rates)
    stiffness = 1 + crowding / game.dispersion
    weights = rates / stiffness + 1e-300
    gradient = game.sum_by_tariff(weights * (asked + crowding - tolls))
    curvature = game.sum_by_tariff(weights * (1 + (crowding + bend) / game.dispersion / stiffness))
    return game.bounded(np.where(game.shares_price, tolls + gradient / curvature, alone))


class Round(NamedTuple):
    """One round of the iteration, with a row per station."""

    tolls: Floats
    costs: Floats
    rates: Floats  # those that the costs assume
    values: Floats
    draw: Floats  # this and the next follow from drivers' choices at those costs
    alternatives: Floats


class Logit:
    """Logit drivers' choices. No toll may lie far below `lowest`, which decides who is in reach."""

    def __init__(
        self, game: NetworkGame, travel: Travel, lowest: Floats, reach: float = BEYOND_REACH
    ) -> None:
        self.game, self.sums = game, LogitSums(game, travel, lowest, reach)
        self.last_draw: Floats | None = None

    def draw_at(self, costs: Floats, values: Floats) -> tuple[Floats, Floats]:
        """The draws at these costs, and the alternatives for each column of `values`.

        All have a row per station. `costs` has one column, or one for each of `values`.
        """
        level = self.sums.level(costs)
        with np.errstate(all="ignore"):  # an overflow ends the iteration, and is handled there
            pull, alternatives = self.sums.pull(self.sums.weights(costs, level), values)
        return np.log(pull) + level / self.game.dispersion, alternatives

    def draw(self, tolls: Floats) -> Floats:
        """A column: the last draw found, or else that with empty queues."""
        if self.last_draw is None or not self.game.queues.weight:
            return self.draw_at(tolls[:, None], np.empty((tolls.size, 0)))[0]
        return self.last_draw

    def round(self, balanced: Balanced, owned: np.ndarray, alternatives: Floats) -> Round:
        """Steps 3 and 4 of Stage I. Column f of `owned` marks the stations of operator f."""
        tolls, costs, rates, stiffness = balanced
        values = alternatives
        if owned.size:
            margins = owned * (tolls - self.game.unit_cost[:, None])
            values = (margins + stiffness * alternatives) / (1 + stiffness)
        return Round(tolls, costs, rates, values, *self.draw_at(costs, values))

    def settle(self, tolls: Floats, error: float = TIGHT / 10) -> tuple[Floats, Floats]:
        """Stage II, as rates and costs. The next call starts from this answer."""
        self.last_draw, rates, costs = self._settle_columns(tolls[:, None], error)
        return rates[:, 0], costs[:, 0]

    def rates(self, tolls: Floats) -> Floats:
        """A row of arrival rates for each row of tolls."""
        return self._settle_columns(tolls.T, FOR_DIFFERENCES)[1].T

    def _settle_columns(self, tolls: Floats, error: float) -> tuple[Floats, Floats, Floats]:
        """Draws, rates and costs. Like `tolls`, each has a row per station, a column per case."""
        game, tolls = self.game, np.ascontiguousarray(tolls)
        odds, nothing = np.zeros_like(tolls), np.empty((game.size, 0))
        if not game.queues.weight:
            draws = self.draw_at(tolls, nothing)[0]
            return draws, np.exp(draws - tolls / game.dispersion), tolls

        def balanced(state: Floats) -> Balanced:
            draws = np.ascontiguousarray(state.T)
            return balance(game.queues, game.dispersion, draws, tolls, tolls, tolls, odds)

        def step(state: Floats) -> Floats:
            bar.update()
            return self.round(balanced(state), nothing, nothing).draw.T

        start = np.repeat(self.draw(tolls[:, 0]).T, tolls.shape[1], axis=0)
        with progress_bar("drivers' choices", None) as bar:
            state, settled = fixed_point(step, start, error, MOST_STEPS)
        if not settled:
            raise UnsettledError
        last = balanced(state)
        return np.ascontiguousarray(state.T), last.rates, last.costs

    def choice(self, tolls: Floats) -> Choice:
        """The gap comes from a fresh pass, with the waits that eq. (1) gives at the rates found."""
        game, rates = self.game, self.settle(tolls)[0]
        costs = tolls + game.queues.costs(rates)[0]
        draw = self.draw_at(costs[:, None], np.empty((game.size, 0)))[0][:, 0]
        missed = np.abs(np.exp(draw - costs / game.dispersion) - rates).sum() / game.total_rate
        if not np.isfinite(missed):
            raise UnsettledError
        return Choice(rates, self.sums.drivers_cost(costs), game.dispersion * float(missed))

    def response(self, tolls: Floats) -> tuple[Floats, Floats]:
        """The rates, and G = −∂rates/∂tolls = (I + HQ)⁻¹H."""
        rates, costs = self.settle(tolls)
        substitution, slopes = self.sums.substitution(costs), self.game.queues.costs(rates)[1]
        return rates, np.linalg.solve(np.eye(rates.size) + substitution * slopes, substitution)

    def own_reply(self, before: Floats, after: Floats, movers: Ints) -> tuple[Floats, Floats]:
        """Without queues, for each mover alone at `after`: rates, and the tolls called for."""
        game, level = self.game, self.sums.level(np.minimum(before, after))
        old, new = self.sums.weights(before, level), self.sums.weights(after, level)
        pull, alternative = self.sums.own_pull(old, new, after - game.unit_cost, movers)
        asked = game.unit_cost + game.dispersion + alternative
        return pull * new, for_tariffs(game, asked, after, pull * new, asked)

    def own_round(
        self,
        balanced: Balanced,
        margins: Floats,
        alternatives: Floats,
        movers: Ints,
        rivals: Floats | None = None,
    ) -> Round:
        """`round` in which operators value only their own stations, so that one pass serves all.

        Each of the `movers` faces the `rivals`' costs, or else those of this round.
        """
        tolls, costs, rates, stiffness = balanced
        values = (margins + stiffness * alternatives) / (1 + stiffness)
        before, after = costs[:, 0] if rivals is None else rivals, costs[:, 0]
        level = self.sums.level(np.minimum(before, after))
        with np.errstate(all="ignore"):
            old, new = (self.sums.weights(side, level) for side in (before, after))
            pull, own = self.sums.own_pull(old, new, values[:, 0], movers)[..., None]
        return Round(tolls, costs, rates, values, np.log(pull) + level / self.game.dispersion, own)
