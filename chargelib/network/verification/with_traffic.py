"""Verification with traffic: the same climbs, with the routes solved again at each trial."""

import numpy as np

from chargelib.model import Floats, Ints
from chargelib.network.choice.traffic_drivers import TIGHT, TrafficDrivers
from chargelib.network.verification.climbing import COARSE, keep_gains
from chargelib.network.verification.deviations import ROUGH, Trials
from chargelib.network.verification.local_search import starting_points
from chargelib.network.verification.replies import Replies
from chargelib.runtime.progress import progress_over

_NEAR = 0.3  # dispersions from the peak, within which rerouting counts
_CAREFUL = 3e-3  # and the error below which it does


class _TrafficTrials:
    """One operator at a time. Held times point the way, and near a peak rerouting corrects it."""

    def __init__(self, drivers: TrafficDrivers, disutilities: Floats) -> None:
        self._drivers = drivers
        self._disutilities = disutilities

    def run(self, trial: Floats, movers: Ints, errors: Floats) -> tuple[Floats, Floats]:
        """As `Trials.run`, for one mover."""
        game = self._drivers.game
        (operator,) = movers
        owned = game.owner == operator
        disutilities = np.where(owned, trial, self._disutilities)
        error = float(errors[operator])
        now = self._drivers.settle(disutilities, max(0.1 * error**2, TIGHT))
        frozen = Trials(now.logit, disutilities, movers)
        targets = frozen.run(disutilities, movers, np.minimum(errors, COARSE))[1]
        margins = (disutilities - game.unit_cost) * owned
        scale = game.dispersion
        if np.abs(targets - disutilities)[owned].max() < _NEAR * scale and error < _CAREFUL:
            # The true slope of step 1, over a curvature from frozen times.
            slope = game.sum_by_tariff(now.rates - self._drivers.fall(disutilities, margins))
            own = np.diagonal(now.logit.response(disutilities)[1])
            curvature = own * (1 + own * game.queues.congestion(now.rates).convexity)
            steps = slope / (game.sum_by_tariff(curvature) + 1e-9 * curvature.max())
            targets = game.bounded(disutilities + owned * np.clip(steps, -scale, scale))
        return game.sum_by_operator(margins * now.rates), targets


def climb_with_traffic(replies: Replies, drivers: TrafficDrivers, operators: Ints) -> None:
    """Each operator climbs from the given prices, and from every other starting point."""
    disutilities = replies.disutilities
    now = drivers.settle(disutilities)
    frozen = Trials(now.logit, disutilities, operators)
    frozen.run(disutilities, operators, np.full(replies.earned.size, ROUGH))
    starts = [disutilities, *starting_points(now.logit, frozen, disutilities, now.costs, now.rates)]
    for mover in progress_over("verifying operators", list(operators[:, None])):
        for start in starts:
            keep_gains(replies, _TrafficTrials(drivers, disutilities), start, mover, COARSE)
