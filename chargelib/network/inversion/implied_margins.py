"""Inversion of Stage I: the margins at which given disutilities meet the first-order conditions.

A price tells one number. So the stations of a tariff keep the differences between their stated
costs, and all move together. A station with a fixed price, or without drivers, is uninformative: it
counts with its stated cost, and its own margin is returned as NaN.
"""

import numpy as np

from chargelib.model import TINY, Floats
from chargelib.network.choice.fixed_point import settled
from chargelib.network.choice.logit_drivers import MOST_STEPS, Logit, value_of
from chargelib.network.choice.rival_queues import has_many_operators, iterate_with_lag
from chargelib.network.choice.segment_sums import Attraction, Mix
from chargelib.network.game import NetworkGame, UnsettledError

_NO_DRIVERS = 1e-200  # the logit sums stop at TINY, and never reach 0
_LAG_TOLERANCE = 1e-6  # dispersions, near the rounding error of `through_rivals`


def _is_telling(game: NetworkGame, rates: Floats) -> np.ndarray:
    is_free = np.isnan(game.in_own_order(game.market.fixed_prices))
    return np.asarray(is_free & (game.sum_by_tariff(rates) > _NO_DRIVERS))


def margins_from_response(
    game: NetworkGame, disutilities: Floats, rates: Floats, response: Floats
) -> Floats:
    """For any drivers: a linear system per operator, in the matrix G = −∂rates/∂disutilities."""
    stated = disutilities - game.unit_cost
    margins = np.full(game.size, np.nan)
    is_telling = _is_telling(game, rates)
    for owned in np.split(np.arange(game.size), game.first[1:]):
        # A column for each price, which marks the stations that ask it.
        asks = 1.0 * (game.leader[owned, None] == np.unique(game.leader[owned[is_telling[owned]]]))
        losses = (response[np.ix_(owned, owned)] @ asks / (rates[owned] @ asks)).T
        if asks.size and np.linalg.cond(losses @ asks) < 1e12:
            rises = np.linalg.solve(losses @ asks, 1 - losses @ stated[owned])
            margins[owned] = stated[owned] + asks @ rises
    return np.where(is_telling, margins, np.nan)


def logit_margins(logit: Logit, disutilities: Floats) -> Floats:
    """For logit drivers, without that matrix: margin = τ + alternative + r·v′(r).

    The rates are known, so only the values are iterated. See docs/network-method.md.
    """
    game = logit.game
    scale = logit.game.dispersion
    everyone = np.arange(len(logit.game.operators))
    rates, costs = logit.settle(disutilities)
    stiffness = game.stiffness(rates)
    stated = disutilities - game.unit_cost
    is_telling = _is_telling(game, rates) & (
        game.segments.pays_posted @ game.market.kind_shares > 0
    )
    importance = rates / (1 + stiffness) + TINY  # of a station, in its tariff's condition
    importance /= game.sum_by_tariff(importance)
    margins = stated.copy()

    def update_margins(alternatives: Floats, mix: Mix) -> None:
        """A lower cost raises every segment's margin alike, so the condition is linear in it."""
        markup = (mix.pays_posted * scale - mix.tilt) * (1 + stiffness)
        misses = markup + mix.sensitivity * (alternatives - stated)
        rises = game.sum_by_tariff(importance * misses)
        rises /= game.sum_by_tariff(importance * mix.sensitivity) + TINY
        margins[:] = stated + np.where(is_telling, rises, 0)

    def values_of_all(attraction: Attraction) -> Floats:
        """Each operator values every station, since a rival's longer queue sends it drivers."""
        own = (owned * attraction.alternatives).sum(axis=1)
        update_margins(own, attraction.mix.in_columns(owned.argmax(axis=1)))
        return value_of(owned * margins[:, None], stiffness[:, None], attraction.alternatives)

    def settle_own(lagged: Floats, change: float) -> tuple[Floats, Floats, Floats]:
        """Each operator values only its own stations, so one pass serves all."""

        def step(state: Floats) -> tuple[Floats, Floats]:
            attraction = logit.segments.own_log_attractions(
                costs, costs, scale * state[0], everyone
            )
            alternatives = attraction.alternatives[:, 0] + lagged
            update_margins(alternatives, attraction.mix.in_columns(0 * game.owner))
            values[:] = value_of(margins, stiffness, alternatives)
            return values[None] / scale, values

        return costs, rates, settled(step, values[None] / scale, 10 * logit.error, MOST_STEPS)

    values = np.full(game.size, scale)
    if is_telling.any() and game.queues.weight and not has_many_operators(logit):
        owned = game.owned_by(np.unique(game.owner[is_telling]))
        logit.valued(
            disutilities,
            costs,
            values_of_all,
            logit.extras(owned, disutilities[:, None]),
            10 * logit.error,
        )
    elif is_telling.any() and not iterate_with_lag(logit, settle_own, _LAG_TOLERANCE):
        raise UnsettledError
    return np.where(is_telling, margins, np.nan)
