"""Stage I backwards: the margins at which given tolls meet the first-order conditions.

A price tells one number. So the stations of a tariff keep the differences between their stated
costs, and all move together. A station with a fixed price, or without drivers, tells nothing: it
counts with its stated cost, and its own margin is returned as NaN.
"""

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import settled
from chargelib.network.choice.logit_drivers import MOST_STEPS, TIGHT, Logit
from chargelib.network.choice.rival_queues import has_many_operators, through_rivals
from chargelib.network.game import NetworkGame, UnsettledError

_NO_DRIVERS = 1e-200  # the logit sums stop at 1e-300, and never reach 0
_HELD, _MOST_UPDATES = 1e-6, 40  # dispersions, near the rounding error of `through_rivals`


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
    crowding, stated = rates * game.queues.congestion(rates).slope, tolls - game.unit_cost
    stiffness, is_telling = crowding / scale, _is_telling(game, rates)
    importance = rates / (1 + stiffness) + 1e-300  # of a station, in its tariff's condition
    importance /= game.sum_by_tariff(importance)

    def margins_at(alternatives: Floats) -> Floats:
        rises = game.sum_by_tariff(importance * (scale + alternatives + crowding - stated))
        return stated + np.where(is_telling, rises, 0)

    def values_at(alternatives: Floats) -> Floats:
        return (margins_at(alternatives) + stiffness * alternatives) / (1 + stiffness)

    def with_all_queues() -> Floats:
        """Each operator values every station, since a rival's longer queue sends it drivers."""
        owned = game.owned_by(np.unique(game.owner[is_telling]))

        def step(state: Floats) -> tuple[Floats, Floats]:
            alternatives = scale * state.T
            own = (owned * alternatives).sum(axis=1)
            margins = owned * margins_at(own)[:, None]
            values = (margins + stiffness[:, None] * alternatives) / (1 + stiffness[:, None])
            return logit.sums.draws(costs[:, None], values)[1].T / scale, own

        return settled(step, np.zeros(owned.T.shape), 10 * TIGHT, MOST_STEPS)

    def with_rivals_queues_held() -> Floats:
        """One pass serves all operators. What runs through rivals' queues is updated in turns."""
        alternatives, held = np.zeros(game.size), np.zeros(game.size)

        def step(state: Floats) -> tuple[Floats, Floats]:
            own = logit.sums.own_draws(costs, costs, values_at(scale * state[0]), everyone)[1]
            return (own.T + held) / scale, scale * state[0]

        for _ in range(_MOST_UPDATES):
            alternatives = settled(step, alternatives[None] / scale, 10 * TIGHT, MOST_STEPS)
            if not game.queues.weight:
                return alternatives
            change = through_rivals(logit, costs, rates, values_at(alternatives)) - held
            held += change
            if np.abs(change).max() < _HELD * scale:
                return alternatives + change
        raise UnsettledError

    if not is_telling.any():
        return np.full(game.size, np.nan)
    is_exact = game.queues.weight and not has_many_operators(logit)
    alternatives = with_all_queues() if is_exact else with_rivals_queues_held()
    return np.where(is_telling, margins_at(alternatives), np.nan)
