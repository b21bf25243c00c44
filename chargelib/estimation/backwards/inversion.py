"""Stage II backwards: the tolls, or the amount of demand, that give known arrival rates.

`targets` holds a rate for each observed station, and NaN for the others.
"""

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import settled
from chargelib.network.choice.logit_drivers import MOST_STEPS, TIGHT, Logit
from chargelib.network.choice.queue_balance import balance_at

_LOOSE, _FEW_STEPS = 1e-9, 100  # for one unknown, each of whose trials solves Stage II


def demand_factor_for(logit: Logit, demand: Floats, tolls: Floats, targets: Floats) -> float:
    """The factor on each point's `demand` at which the observed stations' total is right.

    `logit` is left with that demand.
    """
    is_observed = np.isfinite(targets)

    def step(log_factor: Floats) -> tuple[Floats, float]:
        logit.sums.set_demand(demand * (factor := float(np.exp(log_factor.item()))))
        served = logit.settle(tolls)[0][is_observed].sum()
        return np.asarray(log_factor + np.log(np.nansum(targets) / served)), factor

    return settled(step, np.zeros((1, 1)), _LOOSE, _FEW_STEPS)


def tolls_for(logit: Logit, tolls: Floats, targets: Floats) -> Floats:
    """The observed stations' tolls are changed until each has its target; the others' stay.

    This is the contraction of Berry, Levinsohn and Pakes (1995): a station's cost follows from its
    draw and its target, and the draws follow from all costs. An observed station's wait is known
    from its target, so only the other stations' queues have to settle on the way.
    """
    game, is_observed = logit.game, np.isfinite(targets)
    log_odds = np.zeros((game.size, 1))

    def step(draws: Floats) -> tuple[Floats, Floats]:
        others = tolls
        if game.queues.weight:
            others = balance_at(game, draws.T, tolls[:, None], log_odds).costs[:, 0]
        costs = np.where(is_observed, game.dispersion * (draws[0] - np.log(targets)), others)
        return logit.sums.draws(costs[:, None])[0].T, costs

    costs = settled(step, logit.draw(tolls).T, TIGHT, MOST_STEPS)
    return np.where(is_observed, costs - game.queues.congestion(np.nan_to_num(targets)).cost, tolls)
