"""The chain as a PettingZoo environment, whose steps are the ticks of its uniformised clock."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chargelib.files.markets import MarketLike, load_market
from chargelib.learning.parallel import PricingEnv, require_pettingzoo
from chargelib.learning.stage import Stage
from chargelib.live.chain import Chain, arrivals
from chargelib.model import Floats, number_argument


def environment(
    market: MarketLike, *, room: int = 6, levels: ArrayLike | None = None, steps: int = 1000
) -> "LiveEnv":
    """A PettingZoo `ParallelEnv`, in which operators see the queues and set prices at every tick.

    Args:
        market: As for `solve`.
        room: How many cars can wait at a station.
        levels: A list of prices. An action is then the index of the price to charge at all own
            stations. Without it, an action is an array of the operator's free prices, clipped to
            the range.
        steps: After so many, the episode is truncated.

    Returns:
        An environment whose observation is the number of cars at each station, and whose reward is
        the operator's profit per unit of time in that state. An episode starts without cars.
    """
    require_pettingzoo()
    chain = Chain(load_market(market), room)
    return LiveEnv(chain, levels, number_argument("steps", steps, 1))


class LiveEnv(PricingEnv):
    """In a tick, at most one car comes or goes. Ticks come at one rate in all states, so a mean
    over them is one over time."""

    metadata = {"name": "chargelib_live_v0", "render_modes": []}  # noqa: RUF012

    def __init__(self, chain: Chain, levels: ArrayLike | None, steps: float) -> None:
        self._chain = chain
        self._state = 0
        market = chain.market
        self._tick_rate = market.total_rate + market.capacities.sum()
        self._moves = np.concatenate([chain.strides, -chain.strides, [0]])
        self._appeals = market.appeals
        super().__init__(Stage(market), levels, steps, noise=True)

    def state(self) -> Any:
        return self._chain.cars[self._state].astype(np.int64)

    def _space(self) -> Any:
        from gymnasium.spaces import MultiDiscrete

        return MultiDiscrete(self._chain.limits + 1)

    def _restart(self) -> None:
        super()._restart()
        self._state = 0

    def _play(self, prices: Floats) -> Floats:
        chain = self._chain
        disutilities = chain.drivers.per_price * prices[:, 0] - self._appeals
        rates = arrivals(
            chain.drivers, disutilities + chain.wait_costs[self._state], np.empty((0, 0))
        )
        events = np.concatenate([rates, chain.departures[self._state]]).cumsum()
        rng = self._chance()
        assert rng is not None
        self._state += self._moves[events.searchsorted(self._tick_rate * rng.random(), "right")]
        margins = rates * (disutilities - chain.unit_cost) * chain.to_money
        return np.asarray(margins @ self._stage.owned + self._stage.fixed)
