"""Both stages for logit drivers, without any matrix of stations by stations.

A station's *appeal* is log r + cost/τ, which its own cost hardly moves. An operator's *value* of a
station is what one more driver there earns it, once all waits have adjusted; the station's
*alternative* is the mean value that its drivers would bring if they chose again. The first-order
condition then reads: margin = τ + alternative + r·v′(r).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from chargelib.errors import MarketError
from chargelib.network.anderson import fixed_point
from chargelib.network.balance import balance
from chargelib.network.game import Choice, Game, Ints, UnsettledError
from chargelib.network.tiles import Tiles
from chargelib.network.travel import Travel
from chargelib.progress import progress_bar
from chargelib.queueing import Floats

MAX_STATIONS_BY_OPERATORS = 10_000_000
TIGHT = 1e-11
MOST_STEPS = 1500
_WIDEST = 300  # dispersions between the cheapest and the dearest option; exp(−745) is 0


def suits_logit(game: Game, low: Floats, high: Floats) -> bool:
    widest = min(game.outside, float(high.max())) - float(low.min())
    return game.dispersion > 0 and widest <= _WIDEST * game.dispersion


class Round(NamedTuple):
    """One round of the iteration, with a row per station."""

    tolls: Floats
    costs: Floats
    rates: Floats  # those that the costs assume
    values: Floats
    appeal: Floats  # this and the next follow from drivers' choices at those costs
    alternatives: Floats


class Logit:
    def __init__(self, game: Game, travel: Travel, lowest: Floats) -> None:
        self.game, self.tiles = game, Tiles(game, travel, lowest)
        self._appeal: Floats | None = None

    def _appeal_at(self, costs: Floats, values: Floats) -> tuple[Floats, Floats]:
        level = self.tiles.level(costs)
        with np.errstate(all="ignore"):  # an overflow ends the iteration, and is handled there
            pull, alternatives = self.tiles.pull(self.tiles.weights(costs, level), values)
        return np.log(pull) + level / self.game.dispersion, alternatives

    def appeal(self, tolls: Floats) -> Floats:
        """A column: the last appeal found, or else that with empty queues."""
        if self._appeal is None or not self.game.queues.weight:
            return self._appeal_at(tolls[:, None], np.empty((tolls.size, 0)))[0]
        return self._appeal

    def round(self, balanced: Floats, owned: np.ndarray, alternatives: Floats) -> Round:
        """From the result of `balance`. Column f of `owned` marks the stations of operator f."""
        tolls, costs, rates, stiffness = balanced
        values = alternatives
        if owned.size:
            margins = owned * (tolls - self.game.unit_cost[:, None])
            values = (margins + stiffness * alternatives) / (1 + stiffness)
        return Round(tolls, costs, rates, values, *self._appeal_at(costs, values))

    def settle(self, tolls: Floats) -> tuple[Floats, Floats]:
        """Stage II, as rates and costs."""
        game, column = self.game, np.ascontiguousarray(tolls[:, None])
        if not game.queues.weight:
            return np.exp(self.appeal(tolls)[:, 0] - tolls / game.dispersion), tolls
        odds, nothing = np.zeros_like(column), np.empty((game.size, 0))

        def balanced(state: Floats) -> Floats:
            appeal = state.reshape(-1, 1)
            return balance(game.queues, game.dispersion, appeal, column, column, column, odds)

        def step(state: Floats) -> Floats:
            return self.round(balanced(state), nothing, nothing).appeal.T

        state, settled = fixed_point(step, self.appeal(tolls).T, TIGHT / 10, MOST_STEPS)
        if not settled:
            raise UnsettledError
        self._appeal = state.reshape(-1, 1)
        _, costs, rates, _ = balanced(state)
        return rates[:, 0], costs[:, 0]

    def choice(self, tolls: Floats) -> Choice:
        """The gap comes from a fresh pass, with the waits that eq. (1) gives at the rates found."""
        game, rates = self.game, self.settle(tolls)[0]
        costs = tolls + game.queues.costs(rates)[0]
        appeal = self._appeal_at(costs[:, None], np.empty((game.size, 0)))[0][:, 0]
        missed = np.abs(np.exp(appeal - costs / game.dispersion) - rates).sum() / game.total_rate
        if not np.isfinite(missed):
            raise UnsettledError
        return Choice(rates, self.tiles.drivers_cost(costs), game.dispersion * float(missed))

    def response(self, tolls: Floats) -> tuple[Floats, Floats]:
        """The rates, and G = −∂rates/∂tolls = (I + HQ)⁻¹H."""
        rates, costs = self.settle(tolls)
        substitution, slopes = self.tiles.substitution(costs), self.game.queues.costs(rates)[1]
        return rates, np.linalg.solve(np.eye(rates.size) + substitution * slopes, substitution)

    def own_reply(self, before: Floats, after: Floats, movers: Ints) -> tuple[Floats, Floats]:
        """Without queues, for each mover alone at `after`: rates, and the tolls called for."""
        game, level = self.game, self.tiles.level(np.minimum(before, after))
        old, new = self.tiles.weights(before, level), self.tiles.weights(after, level)
        pull, alternative = self.tiles.own_pull(old, new, after - game.unit_cost, movers)
        return pull * new, game.bounded(game.unit_cost + game.dispersion + alternative)

    def stationary(self, start: Floats) -> tuple[Floats, bool]:
        """Tolls that meet every first-order condition, and whether they were reached."""
        with progress_bar("prices", None) as bar:
            if self.game.queues.weight:
                return self._stationary_with_queues(start, bar.update)
            game, everyone = self.game, np.arange(len(self.game.operators))

            def step(state: Floats) -> Floats:
                bar.update()
                tolls = game.bounded(state[0] * game.dispersion)
                return self.own_reply(tolls, tolls, everyone)[1][None] / game.dispersion

            state, reached = fixed_point(step, start[None] / game.dispersion, TIGHT, MOST_STEPS)
            return game.bounded(step(state)[0] * game.dispersion), reached

    def _stationary_with_queues(
        self, start: Floats, tick: Callable[[], Any]
    ) -> tuple[Floats, bool]:
        game, size, scale = self.game, self.game.size, self.game.dispersion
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
            rounds[:] = [now := self.round(balanced, owned, alternatives)]
            return np.concatenate([now.appeal[:, 0], now.alternatives.ravel() / scale])[None]

        values = owned * (start - game.unit_cost)[:, None]
        appeal, alternatives = self._appeal_at(start[:, None], values)
        first = np.concatenate([appeal[:, 0], alternatives.ravel() / scale])[None]
        state, reached = fixed_point(step, first, 100 * TIGHT, MOST_STEPS)
        if not np.isfinite(rounds[0].appeal).all():
            raise UnsettledError
        self._appeal = state[0, :size, None].copy()
        return rounds[0].tolls[:, 0], reached
