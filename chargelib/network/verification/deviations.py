"""What operators would each earn by changing their tolls alone, with Stage II solved again."""

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import fixed_point
from chargelib.network.choice.logit_drivers import MOST_STEPS, Logit, Round
from chargelib.network.choice.queue_balance import balance
from chargelib.network.game import Ints, UnsettledError


class Trials:
    """With queues, each operator has its own copy of all waits, where its next trial starts."""

    def __init__(self, logit: Logit, tolls: Floats, operators: Ints) -> None:
        self._logit, self._tolls, game = logit, tolls, logit.game
        self.column = np.full(len(game.operators), -1)
        self.column[operators] = np.arange(operators.size)
        owned = game.owner[:, None] == operators
        self.values = owned * (tolls - game.unit_cost)[:, None]
        if game.queues.weight:
            appeal = np.repeat(logit.appeal(tolls).T, operators.size, axis=0)
            self._states = np.hstack([appeal, np.zeros_like(appeal)])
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
        odds, rounds = np.ascontiguousarray(self._odds[:, columns]), list[Round]()

        def step(state: Floats) -> Floats:
            appeal = np.ascontiguousarray(state[:, :size].T)
            balanced = balance(game.queues, scale, appeal, tolls, tolls, tolls, odds)
            rounds[:] = [now := self._logit.round(balanced, owned, scale * state[:, size:].T)]
            return np.hstack([now.appeal.T, now.alternatives.T / scale])

        _, settled = fixed_point(step, self._states[columns], errors[movers], MOST_STEPS)
        if not settled:
            raise UnsettledError
        now = rounds[0]
        self._states[columns] = np.hstack([now.appeal.T, now.alternatives.T / scale])
        self._odds[:, columns], self.values[:, columns] = odds, now.values

        # Valuing the drivers who are still misplaced leaves an error of second order.
        misplaced = np.exp(now.appeal - now.costs / scale) - now.rates
        earned = owned * (tolls - game.unit_cost[:, None]) * now.rates + now.values * misplaced
        margins, targets = np.zeros(len(game.operators)), trial.copy()
        margins[movers] = earned.sum(axis=0)
        own = stations, _ = np.nonzero(owned)
        asked = game.unit_cost[stations] + scale + now.alternatives[own]
        given = (now.appeal[own], asked, game.low[stations], game.high[stations], odds[own])
        balanced = balance(game.queues.of(stations), scale, *(row[:, None] for row in given))
        targets[stations] = balanced[0, :, 0]
        return margins, targets
