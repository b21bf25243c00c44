"""What operators would each earn by changing their tolls alone, with Stage II solved again."""

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import fixed_point, fixed_point_with
from chargelib.network.choice.logit_drivers import MOST_STEPS, Logit, Round, for_tariffs
from chargelib.network.choice.queue_balance import balance
from chargelib.network.choice.rival_queues import through_rivals
from chargelib.network.game import Ints, NetworkGame, UnsettledError


class Trials:
    """With queues, each operator has its own copy of all waits, where its next trial starts."""

    def __init__(self, logit: Logit, tolls: Floats, operators: Ints) -> None:
        self._logit, self._tolls, game = logit, tolls, logit.game
        self.column = np.full(len(game.operators), -1)
        self.column[operators] = np.arange(operators.size)
        owned = game.owner[:, None] == operators
        self.values = owned * (tolls - game.unit_cost)[:, None]
        if game.queues.weight:
            draw = np.repeat(logit.draw(tolls).T, operators.size, axis=0)
            self._states = np.hstack([draw, np.zeros_like(draw)])
            self._odds = np.zeros(owned.shape)

    def run(self, trial: Floats, movers: Ints, errors: Floats) -> tuple[Floats, Floats]:
        """By operator, the gross margin; by station, a toll in the direction of its gradient."""
        game = self._logit.game
        if not game.queues.weight:
            rates, targets = self._logit.own_reply(self._tolls, trial, movers)
            return game.sum_by_operator((trial - game.unit_cost) * rates), targets
        size, scale, columns = game.size, game.dispersion, self.column[movers]
        owned = game.owner[:, None] == movers
        tolls = np.where(owned, trial[:, None], self._tolls[:, None])
        odds = np.ascontiguousarray(self._odds[:, columns])

        def step(state: Floats) -> tuple[Floats, Round]:
            draw = np.ascontiguousarray(state[:, :size].T)
            balanced = balance(game.queues, scale, draw, tolls, tolls, tolls, odds)
            now = self._logit.round(balanced, owned, scale * state[:, size:].T)
            return np.hstack([now.draw.T, now.alternatives.T / scale]), now

        _, now, settled = fixed_point_with(step, self._states[columns], errors[movers], MOST_STEPS)
        if not settled:
            raise UnsettledError
        self._states[columns] = np.hstack([now.draw.T, now.alternatives.T / scale])
        self._odds[:, columns], self.values[:, columns] = odds, now.values

        # Valuing the drivers who are still misplaced leaves an error of second order.
        misplaced = np.exp(now.draw - now.costs / scale) - now.rates
        earned = owned * (tolls - game.unit_cost[:, None]) * now.rates + now.values * misplaced
        margins = np.zeros(len(game.operators))
        margins[movers] = earned.sum(axis=0)
        own = np.nonzero(owned)
        return margins, _targets(game, trial, own, now, odds, game.unit_cost)


def _targets(
    game: NetworkGame,
    trial: Floats,
    own: tuple[Ints, ...],
    now: Round,
    odds: Floats,
    unit_cost: Floats,
) -> Floats:
    """Tolls in the direction of the gradient, for the stations and columns in `own`."""
    stations, targets, asked, rates = own[0], trial.copy(), trial.copy(), np.zeros(game.size)
    asked[stations] = unit_cost[stations] + game.dispersion + now.alternatives[own]
    given = (now.draw[own], asked[stations], game.low[stations], game.high[stations], odds[own])
    balanced = balance(game.queues.of(stations), game.dispersion, *(row[:, None] for row in given))
    targets[stations], rates[stations] = balanced.tolls[:, 0], now.rates[own]
    return for_tariffs(game, targets, trial, rates, asked)


class NearbyTrials:
    """Cheap `Trials` for all operators at once: only the mover's own queues are solved again.

    Rivals' queues respond to first order, as a premium on the mover's unit costs. So the slope at
    the given tolls is exact, and a gain further off is an estimate.
    """

    def __init__(self, logit: Logit, tolls: Floats, operators: Ints) -> None:
        self._logit, game = logit, logit.game
        self.column = np.where(np.isin(np.arange(len(game.operators)), operators), 0, -1)
        rates, self._costs = logit.settle(tolls)
        self._state = np.hstack([logit.draw(tolls), np.zeros((game.size, 1))])
        self._odds, self._unit_cost = np.zeros((game.size, 1)), game.unit_cost
        everyone, premium = np.arange(len(game.operators)), np.zeros(game.size)
        weights = logit.sums.weights(self._costs, logit.sums.level(self._costs))
        for _ in range(40):
            values = self._settle(tolls, everyone, 1e-5).values[:, 0] + premium
            self.exposure = through_rivals(logit, self._costs, rates, values)

            def step(state: Floats) -> Floats:
                own = logit.sums.own_pull(weights, weights, state[0] * game.dispersion, everyone)[1]
                return (self.exposure + own)[None] / game.dispersion

            before = premium
            state, settled = fixed_point(step, premium[None] / game.dispersion, 1e-6, MOST_STEPS)
            premium = state[0] * game.dispersion
            self._unit_cost = game.unit_cost + premium
            if settled and np.abs(premium - before).max() < 1e-4 * game.dispersion:
                break
        else:
            raise UnsettledError
        self.values = self._settle(tolls, everyone, 1e-7).values[:, 0]
        self._premium, self._rates = premium, rates

    def _settle(self, trial: Floats, movers: Ints, error: float) -> Round:
        game, scale, tolls = self._logit.game, self._logit.game.dispersion, trial[:, None].copy()
        moving = np.isin(game.owner, movers)[:, None]

        def step(state: Floats) -> tuple[Floats, Round]:
            state = state.reshape(-1, 2)
            balanced = balance(
                game.queues, scale, state[:, :1].copy(), tolls, tolls, tolls, self._odds
            )
            margins = tolls - self._unit_cost[:, None]
            alternatives = scale * state[:, 1:]
            now = self._logit.own_round(balanced, margins, alternatives, movers, self._costs)
            self._state = np.where(moving, np.hstack([now.draw, now.alternatives / scale]), state)
            return self._state.reshape(1, -1), now

        _, last, settled = fixed_point_with(step, self._state.reshape(1, -1), error, MOST_STEPS)
        if not settled:
            raise UnsettledError
        return last

    def run(self, trial: Floats, movers: Ints, errors: Floats) -> tuple[Floats, Floats]:
        game = self._logit.game
        now = self._settle(trial, movers, max(float(errors[movers].min()), 1e-4))
        misplaced = np.exp(now.draw - now.costs / game.dispersion) - now.rates
        earned = (trial - self._unit_cost) * now.rates[:, 0] + (now.values * misplaced)[:, 0]
        own = np.nonzero(np.isin(game.owner, movers)[:, None])
        margins = game.sum_by_operator(earned + self._premium * self._rates)
        return margins, _targets(game, trial, own, now, self._odds, self._unit_cost)
