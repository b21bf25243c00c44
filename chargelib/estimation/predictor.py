"""Stage II as a function of what is fitted, with its derivatives.

A station's *utility* is what a visit is worth before travel and waiting, in dispersions, against an
outside option of 0. The sums are those of `select`, cut off a little sooner.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from chargelib.model.errors import MarketError
from chargelib.model.market import Market
from chargelib.model.places import Place
from chargelib.model.queueing import Floats
from chargelib.model.table import Table
from chargelib.network.choice.logit_drivers import Logit
from chargelib.network.game import UnsettledError, game_of
from chargelib.network.travel import Travel

_REACH = 10  # dispersions, which leaves out shares below 5e-5


class Prediction(NamedTuple):
    rates: Floats
    costs: Floats
    waiting: Floats  # in dispersions
    stiffness: Floats  # the rise in that for one more log of drivers
    demand: Floats


class Predictor:
    """The market gives the places, the queues and the drivers' weights; not prices or appeal."""

    def __init__(self, market: Market) -> None:
        drivers, scale = market.drivers, market.drivers.dispersion
        self.has_outside = drivers.outside_cost is not None
        unit = {"dispersion": 1.0, "outside_cost": 0.0 if self.has_outside else None}
        unit |= {key: getattr(drivers, key) / scale for key in ("wait_weight", "travel_weight")}
        game = game_of(market.model_copy(update={"drivers": drivers.model_copy(update=unit)}))
        # Nobody sets prices here, so the stations may keep the market's order.
        queues = game.queues.of(np.argsort(game.order))
        game = dataclasses.replace(game, order=np.arange(game.size), queues=queues)
        self.capacity, self.places = queues.capacity, Table.of(Place, market.stations)
        self._logit = Logit(game, Travel(game), np.zeros(game.size), _REACH)

    def predict(self, utility: Floats, demand: Floats) -> Prediction:
        self._logit.sums.set_demand(demand)
        try:
            rates, costs = self._logit.settle(-utility, 1e-4)
        except UnsettledError:
            raise MarketError(
                "the fit did not settle, as the use given nearly fills the stations; check its "
                "unit, the ports and the service_rate"
            ) from None
        rates = np.maximum(rates, 1e-12)
        waiting, slopes, _ = self._logit.game.queues.costs(rates)
        return Prediction(rates, costs, waiting, rates * slopes, demand)

    def drawn_from(self, now: Prediction, demand: Floats) -> Floats:
        """By station, the share of its drivers that comes from this part of the demand."""
        self._logit.sums.set_demand(demand)
        draw = self._logit.draw_at(now.costs[:, None], np.empty((now.costs.size, 0)))[0][:, 0]
        return np.exp(draw - now.costs) / now.rates

    def slopes(
        self, now: Prediction, utilities: Floats, pushes: Floats | float = 0.0, passes: int = 1
    ) -> Floats:
        """How log rates respond to each column of `utilities`, and to `pushes` on log rates.

        One pass lets only a station's own queue respond; each further one adds a round of rivals'.
        """
        self._logit.sums.set_demand(now.demand)
        stiffness, found = now.stiffness[:, None], np.zeros_like(utilities)
        for _ in range(passes):
            net = utilities - stiffness * found
            rivals = self._logit.draw_at(now.costs[:, None], net)[1] if net.any() else 0
            before, found = found, (pushes + utilities - rivals) / (1 + stiffness)
            if np.abs(stiffness * (found - before)).max(initial=0) < 0.02:
                break
        return found

    def around_points(self, now: Prediction, values: Floats) -> Floats:
        """By demand point, the sum of each column of `values` times its shares of the stations."""
        sums = np.zeros((now.demand.size, values.shape[1]))
        for tile, shares in self._logit.sums.shares(now.costs):
            sums[tile.rows] = shares.T @ values[tile.stations]
        return sums
