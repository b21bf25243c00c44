"""A market as a PettingZoo environment."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from chargelib.files.markets import MarketLike, load_market
from chargelib.learning.stage import Stage, numbers
from chargelib.model import (
    Floats,
    MarketError,
    listed,
    number_argument,
    random_numbers,
    shown,
    warn,
)

try:
    from gymnasium.spaces import Box, Discrete
    from pettingzoo import ParallelEnv
except ImportError:  # the rest of `learning` works without them
    if not TYPE_CHECKING:
        ParallelEnv = object


def environment(
    market: MarketLike, *, levels: ArrayLike | None = None, steps: int = 1000, noise: bool = False
) -> "PricingEnv":
    """A PettingZoo `ParallelEnv`, in which the operators set their prices again at every step.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        levels: A list of prices. An action is then the index of the price to charge at all own
            stations. Without it, an action is an array of the operator's free prices, clipped to
            the range.
        steps: After so many, the episode is truncated.
        noise: Whether the arrivals in a step are drawn by chance, from `reset`'s seed.

    Returns:
        An environment whose observation is everybody's last prices, and whose reward is the
        operator's profit per unit of time.
    """
    require_pettingzoo()
    return PricingEnv(Stage(load_market(market)), levels, number_argument("steps", steps, 1), noise)


def require_pettingzoo() -> None:
    if ParallelEnv is object:
        raise ImportError('environment needs PettingZoo and Gymnasium: pip install ".[learning]"')


class PricingEnv(ParallelEnv):
    """Its agents are the operators that have a price to set, by name.

    A game with another state replaces `state`, `_space`, `_restart` and `_play`.
    """

    metadata = {"name": "chargelib_pricing_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None

    def __init__(self, stage: Stage, levels: ArrayLike | None, steps: float, noise: bool) -> None:
        self._stage = stage
        self._steps = steps
        self._noise = noise
        self._levels = None if levels is None else stage.checked_levels(levels)
        self._rng: np.random.Generator | None = None  # made when needed, so that copies differ
        self._prices = stage.start
        self._step = 0
        self._periods = slice(None if any(s.time_of_use for s in stage.market.stations) else 1)
        self.possible_agents = list(stage.places)
        self.agents = list[str]()
        self.state_space = self._space()
        self.observation_spaces = {}
        self.action_spaces = {}
        for agent in self.possible_agents:  # each has its own, so that each can be seeded
            self.observation_spaces[agent] = self._space()
            prices = Box(stage.low, stage.high, (stage.size(agent),), np.float64)
            self.action_spaces[agent] = (
                prices if self._levels is None else Discrete(self._levels.size)
            )

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def state(self) -> Floats:
        return self._prices[:, self._periods].flatten()

    def _space(self) -> Any:
        """Of the state, which every agent observes."""
        stage = self._stage
        low = min(stage.low, stage.start.min())
        high = max(stage.high, stage.start.max())
        return Box(low, high, self.state().shape, np.float64)

    def _restart(self) -> None:
        self._prices = self._stage.start

    def _play(self, prices: Floats) -> Floats:
        """Each operator's profit in one step at these prices."""
        return np.asarray(self._stage.margins(prices[None], self._chance())[0] + self._stage.fixed)

    def reset(self, seed: int | None = None, options: object = None) -> tuple[Any, Any]:
        """Without a seed, the random numbers go on from where they were."""
        if seed is not None:
            self._rng = random_numbers(seed)
        self.agents = self.possible_agents[:]
        self._restart()
        self._step = 0
        return {agent: self.state() for agent in self.agents}, {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, ArrayLike]) -> tuple[Any, Any, Any, Any, Any]:
        """One round: observations, rewards, terminations, truncations and infos, each by agent."""
        stage = self._stage
        agents = self.agents
        prices = self._prices
        if not agents:
            raise MarketError("no episode is running; call reset first")
        if not isinstance(actions, Mapping) or actions.keys() != set(agents):
            raise MarketError(f"actions is {shown(actions)}; give one for each of {listed(agents)}")
        for agent in agents:
            prices = stage.with_action(prices, agent, self._asked(agent, actions[agent]))
        profits = self._play(prices)
        rewards = {agent: profits.item(stage.operators.index(agent)) for agent in agents}
        self._step += 1
        self._prices = prices
        self.agents = agents if self._step < self._steps else []
        observations = {a: self.state() for a in agents}
        terminated = dict.fromkeys(agents, False)
        truncated = dict.fromkeys(agents, not self.agents)
        return observations, rewards, terminated, truncated, {a: {} for a in agents}

    def render(self) -> None:
        """There is no render mode. Like Gymnasium's environments without one, it only warns."""
        warn("this environment has nothing to render; plot its observations", UserWarning)

    def _chance(self) -> np.random.Generator | None:
        """The generator of arrivals, if they are drawn by chance."""
        if self._noise and self._rng is None:
            self._rng = random_numbers(None)
        return self._rng if self._noise else None

    def _asked(self, agent: str, action: ArrayLike) -> Floats:
        """The agent's free prices, from its checked action."""
        stage = self._stage
        space = self.action_spaces[agent]
        given = numbers(action, f"the action of {agent}")
        if self._levels is None and (given.shape or (1,)) == space.shape:
            return np.minimum(np.maximum(given.ravel(), stage.low), stage.high)
        level = given.item() if given.size == 1 else None
        if self._levels is not None and level in range(self._levels.size):
            return np.full(stage.size(agent), self._levels[int(given.item())])
        raise MarketError(
            f"the action of {agent} is {shown(action)}; give one of the shape and kind of {space}"
        )
