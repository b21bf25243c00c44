"""Verification with traffic: the same climbs, with the routes solved again at each trial."""

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.game import Ints, Replies, replies_of
from chargelib.network.traffic.drivers import TIGHT, TrafficDrivers
from chargelib.network.verification.deviations import Trials
from chargelib.network.verification.local_search import keep_gains, starting_points
from chargelib.runtime.progress import progress_over


class _TrafficTrials:
    """One operator at a time. Held times point the way, and near a peak rerouting corrects it."""

    def __init__(self, drivers: TrafficDrivers, tolls: Floats) -> None:
        self._drivers, self._tolls = drivers, tolls

    def run(self, trial: Floats, movers: Ints, errors: Floats) -> tuple[Floats, Floats]:
        game, (operator,) = self._drivers.game, movers
        owned = game.owner == operator
        tolls, error = np.where(owned, trial, self._tolls), float(errors[operator])
        now = self._drivers.settle(tolls, max(0.1 * error**2, TIGHT))
        targets = Trials(now.logit, tolls, movers).run(tolls, movers, np.minimum(errors, 1e-4))[1]
        margins = (tolls - game.unit_cost) * owned
        if np.abs(targets - tolls)[owned].max() < 0.3 * game.dispersion and error < 3e-3:
            held = now.logit.response(tolls)[1]
            rise = game.sum_by_tariff(now.rates - self._drivers.fall(tolls, margins))
            bend = np.diagonal(held) * (1 + np.diagonal(held) * game.queues.costs(now.rates)[2])
            steps = rise / (game.sum_by_tariff(bend) + 1e-9 * bend.max())
            targets = game.bounded(
                tolls + owned * np.clip(steps, -game.dispersion, game.dispersion)
            )
        return game.sum_by_operator(margins * now.rates), targets


def replies_with_traffic(drivers: TrafficDrivers, tolls: Floats, operators: Ints) -> Replies:
    game, now = drivers.game, drivers.settle(tolls)
    earned = game.sum_by_operator((tolls - game.unit_cost) * now.rates)
    best, better, starts = earned.copy(), tolls.copy(), [tolls]
    if operators.size:
        held = Trials(now.logit, tolls, operators)
        held.run(tolls, operators, np.full(earned.size, 1e-3))
        starts += starting_points(now.logit, held, tolls, now.costs, now.rates)
    for mover in progress_over("verifying operators", list(operators[:, None])):
        own = [(start, mover) for start in starts]
        better = keep_gains(
            game, _TrafficTrials(drivers, tolls), own, tolls, earned, best, better, 1e-4
        )
    return replies_of(game, tolls, earned, best, better)
