"""Stage I with traffic: prices for held times, corrected for the rerouting that a price causes."""

import dataclasses

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.choice.fixed_point import fixed_point_with
from chargelib.network.pricing.logit_conditions import stationary_logit_tolls
from chargelib.network.traffic.drivers import Settled, TrafficDrivers
from chargelib.runtime.progress import progress_bar

_CLOSE = 1e-5  # dispersions; the regret that it leaves is about its square
_MOST_STEPS = 15  # each solves the traffic twice for every operator


def stationary_traffic_tolls(drivers: TrafficDrivers, start: Floats) -> tuple[Floats, bool]:
    game, scale = drivers.game, drivers.game.dispersion
    free = game.free_operators
    first = stationary_logit_tolls(drivers.settle(start, 1e-3).logit, start)[0]

    def step(state: Floats) -> tuple[Floats, Floats]:
        now = drivers.settle(tolls := game.bounded(scale * state[0]))
        unit_cost = game.unit_cost + _premiums(drivers, tolls, now, free)
        now.logit.game = dataclasses.replace(game, unit_cost=unit_cost)
        found = stationary_logit_tolls(now.logit, tolls)[0]
        bar.update()
        return found[None] / scale, found

    with progress_bar("prices with traffic", None) as bar:
        _, tolls, reached = fixed_point_with(step, first[None] / scale, _CLOSE, _MOST_STEPS)
    return tolls, reached


def _premiums(
    drivers: TrafficDrivers, tolls: Floats, now: Settled, operators: np.ndarray
) -> Floats:
    """What must be added to unit costs for held times to give operators their true gradients."""
    game, found = drivers.game, np.zeros(tolls.size)
    held = now.logit.response(tolls)[1]
    for operator in operators:
        margins = (tolls - game.unit_cost) * (game.owner == operator)
        own = (game.owner == operator) & (now.rates > 1e-9 * now.rates.max())
        missing = (held @ margins - drivers.fall(tolls, margins))[own] / now.rates[own]
        found[own] = np.linalg.lstsq(held[np.ix_(own, own)] / now.rates[own, None], missing, 1e-6)[
            0
        ]
    return found
