"""Fitting demand and the appeal rule to one snapshot of use.

It is a quasi-likelihood whose variance grows as the mean to the power 1.5, solved by Gauss and
Newton's method. Each coefficient has a normal prior, so that a small market falls back on the
defaults. The priors make operators and regions random effects: with little data they stay near 0.
"""

from typing import NamedTuple

import numpy as np

from chargelib.model import Floats
from chargelib.network.inversion.predictor import Prediction, Predictor

_SHARE_WEIGHT = 1e4  # the inside share is held to one part in so many
_FLAT_PRIOR = 1e-4  # the precision on a source's weight; it only keeps the Hessian regular
_VARIANCE_POWER = 1.5  # between Poisson's 1 and a constant relative error's 2
_VARIANCE_FLOOR = 0.05  # of the mean use, added to each station's, lest an empty one weigh most
_MOST_STEPS = 60
_CAREFUL_FROM = 10  # steps, after which every step takes a fresh and exact Jacobian
_DAMPED_FROM = 20  # steps, after which they are halved, since they seem to swing
_STALE_UTILITY = 0.25  # a mean change in utility beyond which the effects' Jacobian is taken again
_LONGEST_STEP = 1.5  # in any log rate or coefficient; the linear model says little beyond
_LEAST_WEIGHT = 1e-6  # of a source's even weight: it must stay above 0
_FURTHEST_FALL = 0.9  # the share of its weight that a source may lose in one step
_MOST_LEVERAGE = 0.9  # a station that alone decides a coefficient would have an endless error
EXACT_PASSES = 20  # rounds of rivals' queues, after which the Jacobian no longer changes


def left_to_demand(inside_share: float | None) -> float:
    """From 0 to 1: how far use that differs between stations is put down to the demand near them.

    Where few drivers come, more appeal can bring a station several times as many. Where half of
    them come already, it cannot even double them. The two ends were chosen on German use.
    """
    return float(np.interp(inside_share or 0, (0.25, 0.5), (0, 0.7)))


class Design(NamedTuple):
    """Utility is offset + features · effects. Demand is sources · weights × exp(regions · levels).

    The parameters are the weights, the effects and the levels, in that order.
    """

    sources: Floats  # a row per demand point, and a column per source, such as residents
    features: Floats  # a row per station
    offset: Floats  # by station, the utility that is not fitted
    regions: Floats  # smooth shapes, with a row per demand point
    regions_at_stations: Floats
    prior_mean: Floats  # of the effects and levels
    prior_std: Floats  # their prior standard deviation
    inside_share: float | None  # which sets the constant, as use cannot

    def applied(self, values: Floats) -> tuple[Floats, Floats]:
        """Utility by station, and by demand point and source the demand."""
        ends = np.cumsum([self.sources.shape[1], self.features.shape[1]])
        weights, effects, levels = np.split(values, ends)
        regional_factor = np.exp(self.regions @ levels)[:, None]
        return self.offset + self.features @ effects, self.sources * weights * regional_factor


class Snapshot(NamedTuple):
    """The observed use, by station. One that is not observed has the weight 0."""

    rates: Floats
    hours: Floats
    weights: Floats  # turn rates into the unit in which errors count


class EffectsJacobian(NamedTuple):
    """How each station's log rate moves with each effect. It is costly, and so is reused."""

    utility: Floats  # at which it was taken
    matrix: Floats


class Rule(NamedTuple):
    """The fitted parameters, in the order of `Design`."""

    values: Floats
    errors: Floats  # standard errors, or NaN
    effects_jacobian: EffectsJacobian | None = None


def fit_rule(
    predictor: Predictor,
    design: Design,
    seen: Snapshot,
    start: Rule | None = None,
    passes: int = 1,
    tolerance: float = 2e-3,
) -> Rule:
    """The parameters that explain the use best, given their priors and the inside share.

    Standard errors come only with several `passes`, in which rivals' queues respond too.
    """
    source_count = design.sources.shape[1]
    observed = np.flatnonzero(seen.weights)
    observed_use = (seen.weights * seen.rates)[observed]
    # Sources' weights are stepped in multiples of these, so that all parameters are about 1.
    even_weights = _even_weights(predictor, design, seen)
    units = np.concatenate([even_weights, np.ones(design.prior_mean.size)])
    prior_precision = np.concatenate([np.full(source_count, _FLAT_PRIOR), design.prior_std**-2])
    values = start.values if start else np.concatenate([even_weights, design.prior_mean])
    of_effects = start.effects_jacobian if start and passes == 1 else None

    for number in range(_MOST_STEPS):
        # Predict the use, and its Jacobian in logs. A slightly stale part only slows the last
        # steps.
        utility, demand = design.applied(values)
        now = predictor.predict(utility, demand.sum(axis=1))
        even_demand = demand * (even_weights / values[:source_count])
        if of_effects is None or number >= _CAREFUL_FROM or _is_stale(of_effects, utility):
            rounds = passes if number < _CAREFUL_FROM else EXACT_PASSES
            matrix = predictor.jacobian(now, design.features, passes=rounds)
            of_effects = EffectsJacobian(utility, matrix)
        log_jacobian = _log_jacobian(predictor, design, now, even_demand, of_effects.matrix, passes)
        share_gradient, share_residual = _share_condition(design, now, log_jacobian, even_demand)

        # Linearise the observed stations, with residuals of variance 1.
        predicted_use = (seen.weights * now.rates)[observed]
        residuals, per_log_rate = _standardised(observed_use, predicted_use)
        jacobian = log_jacobian[observed] * per_log_rate[:, None]

        # The normal equations add up the use, the priors and the inside share.
        from_prior = np.concatenate(
            [np.zeros(source_count), design.prior_mean - values[source_count:]]
        )
        share_penalty = np.outer(share_gradient, share_gradient)
        hessian = jacobian.T @ jacobian + np.diag(prior_precision) + share_penalty
        gradient = (
            jacobian.T @ residuals + prior_precision * from_prior + share_gradient * share_residual
        )
        step = _newton_step(hessian, gradient, values[:source_count] / even_weights)

        # Take as much of the step as the linear model can be trusted for.
        moves = np.abs(log_jacobian[observed] @ step)  # of the log rates
        length = max(moves.max(), np.abs(step[source_count:]).max(), 1e-9)
        damping = 1 if number < _DAMPED_FROM else 0.5
        step *= min(1, _LONGEST_STEP / length) * damping
        values = values + step * units
        values[:source_count] = np.maximum(values[:source_count], _LEAST_WEIGHT * even_weights)

        use_has_settled = moves @ predicted_use < tolerance * predicted_use.sum()
        if use_has_settled and abs(share_residual) < tolerance * _SHARE_WEIGHT:
            break

    if passes == 1:
        return Rule(values, np.full(values.size, np.nan), of_effects)
    errors = _sandwich_errors(jacobian, hessian, residuals, prior_precision)
    return Rule(values, errors * units, of_effects)


def _even_weights(predictor: Predictor, design: Design, seen: Snapshot) -> Floats:
    """The weights at which each source brings as many drivers, and all together fit the use."""
    utilisation = (seen.weights @ seen.rates) / (seen.weights @ predictor.capacity)
    all_drivers = utilisation * predictor.capacity.sum() / (design.inside_share or 1)
    return np.asarray(all_drivers / design.sources.shape[1] / design.sources.sum(axis=0))


def _is_stale(jacobian: EffectsJacobian, utility: Floats) -> bool:
    return bool(np.abs(utility - jacobian.utility).mean() > _STALE_UTILITY)


def _standardised(observed: Floats, predicted: Floats) -> tuple[Floats, Floats]:
    """Pearson's residuals, scaled to the variance 1; and how each falls with its log rate."""
    scale = (predicted + _VARIANCE_FLOOR * predicted.mean()) ** (-_VARIANCE_POWER / 2)
    scaled_prediction = scale * predicted
    residuals = scale * observed - scaled_prediction
    # Even a perfect fit is given some noise, or the priors would count for nothing.
    squares = max(residuals @ residuals, 1e-6 * (scaled_prediction**2).sum())
    degrees_of_freedom = max(observed.size - 3, 1)  # demand, size and power are hardly held back
    noise = np.sqrt(squares / degrees_of_freedom)
    return residuals / noise, scaled_prediction / noise


def _log_jacobian(
    predictor: Predictor,
    design: Design,
    now: Prediction,
    even_demand: Floats,
    of_effects: Floats,
    passes: int,
) -> Floats:
    """How each station's log rate moves with the sources' weights, the effects and the levels."""
    shares = np.column_stack([predictor.share_coming_from(now, part) for part in even_demand.T])
    of_sources = predictor.jacobian(now, np.zeros_like(shares), pushes=shares, passes=passes)
    of_regions = design.regions_at_stations / (1 + now.stiffness[:, None])  # the queue damps them
    return np.asarray(np.hstack([of_sources, of_effects, of_regions]))


def _share_condition(
    design: Design, now: Prediction, log_jacobian: Floats, even_demand: Floats
) -> tuple[Floats, float]:
    """The log of the inside share as one very firm observation: its gradient, and its residual."""
    if design.inside_share is None:
        return np.zeros(log_jacobian.shape[1]), 0.0
    served = now.rates.sum()
    all_drivers = now.demand.sum()
    # The share is served / all drivers. Sources and regions move both, and effects only the first.
    gradient: Floats = np.asarray(now.rates @ log_jacobian / served, dtype=np.float64)
    gradient[: even_demand.shape[1]] -= even_demand.sum(axis=0) / all_drivers
    first_region = gradient.size - design.regions.shape[1]
    gradient[first_region:] -= now.demand @ design.regions / all_drivers
    residual = float(np.log(design.inside_share * all_drivers / served))
    return _SHARE_WEIGHT * gradient, _SHARE_WEIGHT * residual


def _newton_step(hessian: Floats, gradient: Floats, weights: Floats) -> Floats:
    """A source's weight that would fall too far is held, and the rest is solved again."""
    step = np.linalg.solve(hessian, gradient)
    lowest = -_FURTHEST_FALL * weights
    at_bound = np.flatnonzero(step[: weights.size] < lowest)
    if at_bound.size:
        free = np.setdiff1d(np.arange(step.size), at_bound)
        step = np.zeros(step.size)
        step[at_bound] = lowest[at_bound]
        remaining = gradient - hessian @ step
        step[free] = np.linalg.solve(hessian[np.ix_(free, free)], remaining[free])
    return np.asarray(step, dtype=np.float64)


def _sandwich_errors(
    jacobian: Floats, hessian: Floats, residuals: Floats, prior_precision: Floats
) -> Floats:
    """Standard errors that assume no variance: each residual counts, enlarged by its leverage."""
    inverse = np.linalg.inv(hessian)
    influence = jacobian @ inverse  # of each station's residual on each parameter
    leverage = np.minimum((influence * jacobian).sum(axis=1), _MOST_LEVERAGE)
    from_use = (residuals**2 / (1 - leverage)) @ influence**2
    from_priors = inverse**2 @ prior_precision
    return np.asarray(np.sqrt(from_use + from_priors))
