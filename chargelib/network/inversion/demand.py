"""Inversion of Stage II: the disutilities, or the amount of demand, that give known arrival rates.

`targets` holds the day's mean rate for each observed site, and NaN for the others.
"""

import numpy as np

from chargelib.model import TINY, Floats
from chargelib.network.choice.fixed_point import settled
from chargelib.network.choice.logit_drivers import MOST_STEPS, Logit
from chargelib.network.choice.queue_balance import balance_at
from chargelib.network.game import UnsettledError

_FEW_STEPS = 100  # for one unknown, each of whose trials solves Stage II
_EXACT = 1e-13  # in log rates
_FURTHEST = 30  # dispersions by which a disutility may rise in one step, lest a full station empty
_ROUGH = 1e-6  # in log rates, where appeal does the rest
_LOCAL_ROUNDS = 10  # what is left by then sets close neighbours apart, which demand hardly can
_LEAST_LEFT = 0.05  # of a point's demand: a site without use may be broken, and not deserted


def demand_factor_for(logit: Logit, demand: Floats, disutilities: Floats, targets: Floats) -> float:
    """The factor on each point's `demand` at which the observed stations' total is right.

    `logit` is left with that demand.
    """
    is_observed = np.isfinite(targets)

    def step(log_factor: Floats) -> tuple[Floats, float]:
        factor = float(np.exp(log_factor.item()))
        logit.segments.set_demand(demand * factor)
        served = logit.game.timing.split(logit.settle(disutilities)[0])[is_observed].sum()
        return np.asarray(log_factor + np.log(np.nansum(targets) / served)), factor

    return settled(step, np.zeros((1, 1)), 100 * logit.error, _FEW_STEPS)


def local_factors_for(
    logit: Logit, demand: Floats, disutilities: Floats, targets: Floats
) -> Floats:
    """A factor on each point's `demand`, which brings the stations near it close to their targets.

    In each round a point's demand is multiplied by the mean of target / rate over the stations that
    its drivers choose. Every station's target could then be met by the drivers around it, while as
    many stay away as before. So some appeal meets all targets, and it makes nobody a monopoly.
    """
    factors = np.ones(demand.size)
    ones = np.ones(targets.size)
    shifts = logit.game.segments.shifts(disutilities)
    for number in range(_LOCAL_ROUNDS):
        logit.segments.set_demand(demand * factors)
        rates, costs = logit.settle(disutilities, max(_ROUGH, 1000 * logit.error))
        rates = logit.game.timing.split(rates).sum(axis=1) + TINY
        if number == 1:  # a site that is not observed has now shared its neighbours' fortune
            targets = np.where(np.isnan(targets), rates, targets)
        ratios = np.nan_to_num(targets / rates, nan=1)
        sums = logit.segments.by_point(shifts, costs, np.column_stack([ratios, ones]))
        wanted, coming = sums.T + TINY
        factors = np.maximum(factors * wanted / coming, _LEAST_LEFT)
    return factors


def disutilities_for(logit: Logit, disutilities: Floats, targets: Floats) -> Floats:
    """The observed stations' disutilities are changed until each has its target; the others' stay.

    This is the contraction of Berry, Levinsohn and Pakes (1995): a station's cost follows from its
    log attraction and its target, and the log attractions follow from all costs. A site's
    disutilities move alike all day.
    """
    game = logit.game
    is_observed = np.isfinite(targets)
    by_site = logit.game.timing.split
    log_odds = np.zeros((game.size, 1))
    disutilities = disutilities.copy()
    # They stay, since appeal moves and no price.
    shifts = game.segments.shifts(disutilities[:, None])

    def costs_at(log_attractions: Floats) -> Floats:
        """Moves `disutilities` by Newton's method, until these attractions meet the targets."""
        for _ in range(_FEW_STEPS):
            now = balance_at(game, log_attractions, disutilities[:, None], log_odds)
            rates = by_site(now.rates[:, 0]).sum(axis=1)
            excess = np.where(is_observed, np.log(rates / targets), 0)
            if np.abs(excess).max() < _EXACT:
                return now.costs
            falls = by_site((now.rates / (1 + now.stiffness))[:, 0]).sum(axis=1) / rates
            steps = np.where(is_observed, np.minimum(excess / falls, _FURTHEST), 0)
            by_site(disutilities)[:] += game.dispersion * steps[:, None]
        raise UnsettledError

    def step(log_attractions: Floats) -> tuple[Floats, Floats]:
        return logit.segments.log_attractions(
            shifts, costs_at(log_attractions.T)
        ).log_attraction.T, disutilities

    with np.errstate(all="ignore"):  # a target out of reach ends in the error
        return settled(step, logit.log_attraction(disutilities).T, logit.error, MOST_STEPS)
