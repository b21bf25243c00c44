"""A policy that meets every operator's first-order conditions, for logit drivers.

An arrival at station k is worth wₖ to an operator: its margin there, if any, plus the change in its
relative value. In each state it maximises Σ λₖ wₖ. With the overlaps O, the slope of that in its
own disutility j is (λⱼ (τ − wⱼ) + Σₖ Oⱼₖ wₖ) / τ. That slope times τ / λⱼ is about
Newton's step. A price that holds in all states sums both over them, weighted by their time.
"""

import numpy as np

from chargelib.live.chain import Chain, LongRun, Player, relative
from chargelib.model import TINY, Floats
from chargelib.network.choice.fixed_point import fixed_point

_MOST_ROUNDS = 200
_SETTLED = 1e-8  # dispersions; the regret that it leaves is about its square
_DAMPING = 0.7
_LONGEST_STEP = 3.0  # dispersions


def stationary_policy(chain: Chain, players: list[Player], start: Floats) -> Floats:
    """All operators take a step of policy iteration at once, until none moves."""
    dispersion = chain.drivers.dispersion
    values: dict[str, Floats] = {}
    time = np.full(chain.size, 1 / chain.size)
    error = 1e-5  # of the chain's solution; early rounds need no exact one

    def next_round(state: Floats) -> tuple[Floats, Floats]:
        """The state is the policy in dispersions, as one row."""
        nonlocal time, error
        policy = np.clip(dispersion * state.reshape(start.shape), chain.low, chain.high)
        rates, overlaps = chain.rates_and_overlaps(policy)
        long_run = LongRun(chain, rates)
        if not all(player.follows for player in players):
            time = long_run.time(time, error)
        step = np.zeros(policy.shape)
        for player in players:
            reward = player.reward(chain, policy, rates)
            values[player.name] = long_run.values(reward, values.get(player.name), error)
            worth = player.is_own * (policy - chain.unit_cost)
            worth += chain.one_more_car(relative(values[player.name]))
            slopes = rates * (dispersion - worth) + np.einsum("sjk,sk->sj", overlaps, worth)
            slopes, drivers = (
                by_station @ player.stations_by_price.T for by_station in (slopes, rates)
            )
            if not player.follows:
                slopes, drivers = (time @ by_state for by_state in (slopes, drivers))
            step += slopes / (drivers + TINY) @ player.stations_by_price
        step = np.clip(step, -_LONGEST_STEP * dispersion, _LONGEST_STEP * dispersion)
        moved = np.clip(policy + _DAMPING * step, chain.low, chain.high)
        error = float(np.clip(1e-4 * np.abs(moved - policy).max() / dispersion, 1e-12, error))
        return moved.reshape(1, -1) / dispersion, moved

    return fixed_point(next_round, start.reshape(1, -1) / dispersion, _SETTLED, _MOST_ROUNDS)[0]
