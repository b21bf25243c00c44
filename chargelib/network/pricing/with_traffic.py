"""Stage I with traffic: prices at frozen travel times, corrected for rerouting."""

import dataclasses

import numpy as np

from chargelib.model import Floats
from chargelib.network.choice.fixed_point import fixed_point
from chargelib.network.choice.traffic_drivers import Settled, TrafficDrivers
from chargelib.network.pricing.logit_conditions import stationary_logit_disutilities
from chargelib.runtime.progress import progress_bar

_ROUGH = 1e-3  # dispersions, for the start
_CLOSE = 1e-5  # and for the end; a regret is about its square
_MOST_STEPS = 15  # each solves the traffic twice for every operator


def stationary_traffic_disutilities(drivers: TrafficDrivers, start: Floats) -> tuple[Floats, bool]:
    """Disutilities that meet every first-order condition, and whether they were reached."""
    game = drivers.game
    scale = drivers.game.dispersion
    first = stationary_logit_disutilities(drivers.settle(start, _ROUGH).logit, start)[0]

    def step(state: Floats) -> tuple[Floats, Floats]:
        disutilities = game.bounded(scale * state[0])
        now = drivers.settle(disutilities)
        unit_cost = game.unit_cost + _premiums(drivers, disutilities, now)
        now.logit.game = dataclasses.replace(game, unit_cost=unit_cost)
        found = stationary_logit_disutilities(now.logit, disutilities)[0]
        bar.update()
        return found[None] / scale, found

    with progress_bar("prices with traffic", None) as bar:
        return fixed_point(step, first[None] / scale, _CLOSE, _MOST_STEPS)


def _premiums(drivers: TrafficDrivers, disutilities: Floats, now: Settled) -> Floats:
    """What must be added to unit costs for frozen times to give operators their true gradients."""
    game = drivers.game
    found = np.zeros(disutilities.size)
    frozen = now.logit.response(disutilities)[1]
    for operator in game.free_operators:
        margins = (disutilities - game.unit_cost) * (game.owner == operator)
        own = (game.owner == operator) & (now.rates > 1e-9 * now.rates.max())
        missing = (frozen @ margins - drivers.fall(disutilities, margins))[own] / now.rates[own]
        slopes = frozen[np.ix_(own, own)] / now.rates[own, None]
        found[own] = np.linalg.lstsq(slopes, missing, rcond=1e-6)[0]  # twins make it singular
    return found
