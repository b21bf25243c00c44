"""Stage I backwards: the margins at which given tolls meet the first-order conditions.

A price tells one number. So the stations of a tariff keep the differences between their stated
costs, and all move together. A station with a fixed price, or without drivers, tells nothing: it
counts with its stated cost, and its own margin is returned as NaN.
"""

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import settled
from chargelib.network.choice.logit_drivers import MOST_STEPS, TIGHT, Logit, value_of
from chargelib.network.choice.rival_queues import has_many_operators, hold_and_update
from chargelib.network.game import NetworkGame, UnsettledError

_NO_DRIVERS = 1e-200  # the logit sums stop at 1e-300, and never reach 0
_HELD = 1e-6  # dispersions, near the rounding error of `through_rivals`


def _is_telling(game: NetworkGame, rates: Floats) -> np.ndarray:
    is_free = np.isnan(game.in_own_order(game.market.fixed_prices))
    return np.asarray(is_free & (game.sum_by_tariff(rates) > _NO_DRIVERS))


def margins_from_response(
    game: NetworkGame, tolls: Floats, rates: Floats, response: Floats
) -> Floats:
    """For any drivers, from the whole matrix G = −∂rates/∂tolls: a linear system per operator."""
    stated, margins = tolls - game.unit_cost, np.full(game.size, np.nan)
    is_telling = _is_telling(game, rates)
    for owned in np.split(np.arange(game.size), game.first[1:]):
        # A column for each price, which marks the stations that ask it.
        asks = 1.0 * (game.leader[owned, None] == np.unique(game.leader[owned[is_telling[owned]]]))
        losses = (response[np.ix_(owned, owned)] @ asks / (rates[owned] @ asks)).T
        if asks.size and np.linalg.cond(losses @ asks) < 1e12:
            rises = np.linalg.solve(losses @ asks, 1 - losses @ stated[owned])
            margins[owned] = stated[owned] + asks @ rises
    return np.where(is_telling, margins, np.nan)


def logit_margins(logit: Logit, tolls: Floats) -> Floats:
    """For logit drivers, without that matrix: margin = τ + alternative + r·v′(r).

    The rates are known, so only the alternatives are iterated. See docs/network-method.md.
    """
    game, scale, everyone = logit.game, logit.game.dispersion, np.arange(len(logit.game.operators))
    rates, costs = logit.settle(tolls)
    stiffness, stated = game.stiffness(rates), tolls - game.unit_cost
    crowding, is_telling = scale * stiffness, _is_telling(game, rates)
    importance = rates / (1 + stiffness) + 1e-300  # of a station, in its tariff's condition
    importance /= game.sum_by_tariff(importance)

    def margins_at(alternatives: Floats) -> Floats:
        rises = game.sum_by_tariff(importance * (scale + alternatives + crowding - stated))
        return stated + np.where(is_telling, rises, 0)

    def values_of_all(alternatives: Floats) -> Floats:
        """Each operator values every station, since a rival's longer queue sends it drivers."""
        margins = owned * margins_at((owned * alternatives).sum(axis=1))[:, None]
        return value_of(margins, stiffness[:, None], alternatives)

    def settle_own(held: Floats, change: float) -> tuple[Floats, Floats, Floats]:
        """Each operator values only its own stations, so one pass serves all."""

        def step(state: Floats) -> tuple[Floats, Floats]:
            alternatives[:] = scale * state[0]
            values = value_of(margins_at(alternatives), stiffness, alternatives)
            return (
                logit.sums.own_draws(costs, costs, values, everyone)[1].T + held
            ) / scale, values

        return costs, rates, settled(step, alternatives[None] / scale, 10 * TIGHT, MOST_STEPS)

    alternatives = np.zeros(game.size)
    if is_telling.any() and game.queues.weight and not has_many_operators(logit):
        owned = game.owned_by(np.unique(game.owner[is_telling]))
        of_all = logit.alternatives(costs, values_of_all, owned.shape[1], 10 * TIGHT)
        alternatives = (owned * of_all).sum(axis=1)
    elif is_telling.any() and not hold_and_update(logit, settle_own, _HELD):
        raise UnsettledError
    return np.where(is_telling, margins_at(alternatives), np.nan)
