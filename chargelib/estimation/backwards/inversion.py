"""Stage II backwards: the tolls, or the amount of demand, that give known arrival rates.

`targets` holds the day's mean rate for each observed site, and NaN for the others.
"""

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import settled
from chargelib.network.choice.logit_drivers import MOST_STEPS, TIGHT, Logit
from chargelib.network.choice.queue_balance import balance_at
from chargelib.network.game import UnsettledError

_LOOSE, _FEW_STEPS = 1e-9, 100  # for one unknown, each of whose trials solves Stage II
_EXACT = 1e-13  # in log rates
_FURTHEST = 30  # dispersions by which a toll may rise in one step, lest a full station empty


def demand_factor_for(logit: Logit, demand: Floats, tolls: Floats, targets: Floats) -> float:
    """The factor on each point's `demand` at which the observed stations' total is right.

    `logit` is left with that demand.
    """
    is_observed = np.isfinite(targets)

    def step(log_factor: Floats) -> tuple[Floats, float]:
        logit.sums.set_demand(demand * (factor := float(np.exp(log_factor.item()))))
        served = logit.game.timing.split(logit.settle(tolls)[0])[is_observed].sum()
        return np.asarray(log_factor + np.log(np.nansum(targets) / served)), factor

    return settled(step, np.zeros((1, 1)), _LOOSE, _FEW_STEPS)


def tolls_for(logit: Logit, tolls: Floats, targets: Floats) -> Floats:
    """The observed stations' tolls are changed until each has its target; the others' stay.

    This is the contraction of Berry, Levinsohn and Pakes (1995): a station's cost follows from its
    draw and its target, and the draws follow from all costs. A site's tolls move alike all day.
    """
    game, is_observed, by_site = logit.game, np.isfinite(targets), logit.game.timing.split
    log_odds, tolls = np.zeros((game.size, 1)), tolls.copy()

    def costs_at(draws: Floats) -> Floats:
        """Moves `tolls` by Newton's method, until the targets are met at these draws."""
        for _ in range(_FEW_STEPS):
            now = balance_at(game, draws, tolls[:, None], log_odds)
            rates = by_site(now.rates[:, 0]).sum(axis=1)
            excess = np.where(is_observed, np.log(rates / targets), 0)
            if np.abs(excess).max() < _EXACT:
                return now.costs
            falls = by_site((now.rates / (1 + now.stiffness))[:, 0]).sum(axis=1) / rates
            steps = np.where(is_observed, np.minimum(excess / falls, _FURTHEST), 0)
            by_site(tolls)[:] += game.dispersion * steps[:, None]
        raise UnsettledError

    def step(draws: Floats) -> tuple[Floats, Floats]:
        return logit.sums.draws(costs_at(draws.T))[0].T, tolls

    with np.errstate(all="ignore"):  # a target out of reach ends in the error
        return settled(step, logit.draw(tolls).T, TIGHT, MOST_STEPS)
