"""The price response, or logit price coefficient, from prices that change at some stations.

It is a Poisson regression with a fixed effect for each station and each period. So neither a
popular site's high price nor a season counts as evidence.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from chargelib.estimation.residuals import Residuals
from chargelib.estimation.rule import EXACT_PASSES
from chargelib.model import TINY, Floats, Ints
from chargelib.network.inversion.predictor import Prediction, Predictor

_MOST_SWEEPS = 500  # over stations and periods in turn; a full panel needs two
_NEWTON_STEPS = 8  # for a fold's own response, from 0


class Panel(NamedTuple):
    """A row per station and a column per calendar period. Unobserved cells have 0 hours."""

    rates: Floats
    hours: Floats
    prices: Floats  # the last column holds the latest
    trust: Floats  # a column: the weight of each station's counts against others'
    clusters: Ints  # stations whose errors may move together
    owners: Ints


class Step(NamedTuple):
    """One step of Newton's method on the response and on the periods' levels."""

    change: float
    error: float  # half the width of the 95% interval; NaN if the data allow none
    levels: Floats  # of demand, against the last period's
    latest: Floats  # the rates that the data imply for the last period
    expected: Floats
    slopes: Floats  # of log rates in the response, through the prices


def _fixed_effects(counts: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Factors by station and by period with which the expected counts add up to the real ones."""
    by_date = np.ones(counts.shape[1])
    for _ in range(_MOST_SWEEPS):
        by_station = counts.sum(axis=1) / np.maximum(expected @ by_date, TINY)
        before = by_date
        by_date = (counts.sum(axis=0) + 1e-9) / (by_station @ expected + 1e-9)
        if np.abs(by_date / before - 1).max() < 1e-8:
            break
    return by_station, by_date


def _demeaned(values: Floats, weights: Floats) -> Floats:
    """What is left of the values once each station's and each period's mean is taken out."""
    for _ in range(_MOST_SWEEPS):
        for axis in (1, 0):
            totals = weights.sum(axis, keepdims=True) + TINY
            means = (weights * values).sum(axis, keepdims=True) / totals
            values = values - means
        if np.abs(means).max() < 1e-10:
            break
    return values


def prices_vary(panel: Panel) -> bool:
    """A change that all stations make at once cannot be told from a change of season."""
    weights = (panel.hours * panel.rates > 0).astype(float)
    return bool(
        np.abs(weights * _demeaned(panel.prices, weights)).max() > 1e-4 * panel.prices.max()
    )


def panel_step(
    predictor: Predictor,
    panel: Panel,
    now: Residuals,
    response: float,
    levels: Floats,
    is_free: bool,
) -> Step:
    """Improve the periods' `levels` of demand and, if it `is_free`, the `response` to price."""
    last = predictor.predict(now.utility, now.demand)
    rates, by_price, in_all = _by_date(predictor, panel, now, last, response, levels)
    hours = panel.hours * panel.trust
    counts = hours * panel.rates
    by_station, by_date = _fixed_effects(counts, hours * rates)
    expected = hours * rates * by_station[:, None] * by_date

    # Newton's step uses only the variation in prices that the fixed effects leave.
    within = _demeaned(by_price, expected)

    def by_cluster(values: Floats) -> Floats:
        return np.bincount(panel.clusters, (within * values).sum(axis=1)).astype(float)

    scores = by_cluster(counts - expected)
    hessians = by_cluster(expected * in_all)
    hessian = max(float(hessians.sum()), 1e-150)
    change = float(scores.sum()) / hessian if is_free else 0.0

    # The fixed effects again, after that step.
    moved = np.exp(np.clip(change * in_all, -1, 1))
    by_station, by_date = _fixed_effects(counts, hours * rates * moved)

    # The error comes from what the step leaves unexplained, or a poor start would look like noise.
    left = counts - change * expected * _demeaned(in_all, expected)
    clustered = _half_width(scores - change * hessians, hessians, within, left, expected)
    from_shocks = _half_width_from_shocks(panel, hessian, within, left, expected)
    return Step(
        change=change,
        error=float(np.maximum(clustered, from_shocks)),
        levels=levels * by_date / by_date[-1],
        latest=last.rates * by_station * by_date[-1],
        expected=expected,
        slopes=by_price,
    )


def _by_date(
    predictor: Predictor,
    panel: Panel,
    now: Residuals,
    last: Prediction,
    response: float,
    levels: Floats,
) -> tuple[Floats, Floats, Floats]:
    """By station and period: the predicted rate; its log's slope in the response through prices
    alone; and that slope through prices and waits. `last` is the last period's prediction."""
    cuts = panel.prices[:, -1:] - panel.prices  # against the last period
    rates, by_price, in_all = np.empty((3, *cuts.shape))
    for period, cut in enumerate(cuts.T):
        utility = now.utility + response * cut
        then = predictor.predict(utility, now.demand * levels[period], panel.prices[:, period])
        # The weight of waiting is stated in money, so it grows with the response too.
        with_waits = cut - (then.waiting - last.waiting) / response
        directions = np.column_stack([cut, with_waits])
        slopes = predictor.jacobian(then, directions, passes=EXACT_PASSES, by_price=cut[:, None])
        rates[:, period] = then.rates
        by_price[:, period], in_all[:, period] = slopes.T
    return rates, by_price, in_all


def _half_width(
    scores: Floats, hessians: Floats, within: Floats, counts: Floats, expected: Floats
) -> float:
    """The jackknife over clusters, or Pearson's variance if that is larger."""
    hessian = max(float(hessians.sum()), 1e-150)
    seen = expected > 0
    freedom = max(seen.sum() - seen.any(axis=1).sum() - seen.any(axis=0).sum(), 1)
    noise = ((counts - expected)[seen] ** 2 / expected[seen]).sum() / freedom
    jackknife = ((scores / np.maximum(hessian - hessians, 0.05 * hessian)) ** 2).sum()
    variance = max(jackknife, noise * (expected * within**2).sum() / hessian**2)
    clusters = np.count_nonzero(hessians)
    return float(scipy.special.stdtrit(max(clusters - 1, 1), 0.975) * np.sqrt(variance))


def _half_width_from_shocks(
    panel: Panel, hessian: float, within: Floats, counts: Floats, expected: Floats
) -> float:
    """What chance shocks to a whole operator's use, month by month, could do to the estimate.

    Where few operators change their price, the estimate absorbs their shocks, and no jackknife
    sees them. So the size of such shocks is read from all operators (Conley and Taber, 2011).
    """

    def by_operator(values: Floats) -> Floats:
        return pd.DataFrame(values).groupby(panel.owners).sum().to_numpy()

    exposure, sizes, misses = map(by_operator, (within * expected, expected, counts - expected))
    is_seen = sizes.sum(axis=1) > 0
    sizes = np.maximum(sizes, TINY)
    freedom = int(is_seen.sum()) - 2  # the seasons and the response each use up an operator
    if freedom < 1:
        is_between_operators = (exposure**2 / sizes).sum() > 0.5 * (expected * within**2).sum()
        return np.nan if is_between_operators else 0.0
    shocks = misses / sizes
    weights = sizes.sum(axis=1) / sizes.sum()
    covariance = (weights * shocks.T) @ shocks * (freedom + 2) / freedom
    variance = ((exposure @ covariance) * exposure).sum() / hessian**2
    return float(scipy.special.stdtrit(freedom, 0.975) * np.sqrt(variance))


def changes_left_out(
    panel: Panel, step: Step, response: float, folds: Ints
) -> tuple[Floats, Floats]:
    """Cross-validation: at each price change, the observed and the predicted change in log use,
    net of the season. For each fold of clusters, the response and seasons are estimated
    without it."""
    panel = panel._replace(hours=panel.hours * panel.trust)
    counts = panel.hours * panel.rates
    without_response = step.expected * np.exp(-response * step.slopes)
    observed = []
    predicted = []
    for fold in np.unique(folds):
        is_kept = (folds[panel.clusters] != fold)[:, None]
        if not prices_vary(panel._replace(hours=panel.hours * is_kept)):
            continue
        kept_counts = counts * is_kept
        own_response, seasons = _regression(kept_counts, without_response * is_kept, step.slopes)
        for row in np.flatnonzero(~is_kept):
            is_seen = (counts[row] > 0) & (step.expected[row] > 0)
            periods = np.flatnonzero(is_seen & (kept_counts.sum(axis=0) > 0))
            is_change = np.diff(panel.prices[row, periods]) != 0
            net = np.log(counts[row, periods] / without_response[row, periods] / seasons[periods])
            observed += [*np.diff(net)[is_change]]
            predicted += [*own_response * np.diff(step.slopes[row, periods])[is_change]]
    return np.array(observed), np.array(predicted)


def _regression(counts: Floats, exposure: Floats, slopes: Floats) -> tuple[float, Floats]:
    """A Poisson regression of counts on `slopes`: its coefficient, and the periods' effects."""
    coefficient = 0.0
    for _ in range(_NEWTON_STEPS):
        expected = exposure * np.exp(coefficient * slopes)
        by_station, by_date = _fixed_effects(counts, expected)
        expected *= by_station[:, None] * by_date
        within = _demeaned(slopes, expected)
        hessian = max((expected * within**2).sum(), TINY)
        coefficient += float((within * (counts - expected)).sum() / hessian)
    return coefficient, by_date
