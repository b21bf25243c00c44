"""What `live.solve` returns."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from chargelib.live.chain import Chain, Drivers, LongRun
from chargelib.model import COLUMNS, TINY, Floats, Flows, Market, listed, warn
from chargelib.model.accounts import with_profit
from chargelib.model.outcome import PURE_REGRET
from chargelib.network.choice.shares import points_of
from chargelib.results import Displayed, Result, small
from chargelib.runtime.compiled import compiled

_MANY_TURNED_AWAY = 0.01  # of all drivers


@dataclass(frozen=True, repr=False, eq=False)
class LiveEquilibrium(Displayed):
    """A Markov perfect equilibrium: prices by state, and their long-run means."""

    market: Market
    policy: pd.DataFrame  # by state and station; NaN at a station's limit, if its price follows
    time: pd.Series  # the share of it in each state
    regret: float
    followers: tuple[str, ...]  # the operators whose prices depend on the state
    turned_away: float  # the share of drivers who would choose a station, were it not at its limit
    _means: Result

    @property
    def kind(self) -> str:
        """Either "pure", or "approximate" if some operator could gain."""
        return "pure" if self.regret <= PURE_REGRET else "approximate"

    @property
    def stations(self) -> pd.DataFrame:
        """As for the static `solve`. Price and wait are means over a station's drivers."""
        return self._means.stations

    @property
    def operators(self) -> pd.DataFrame:
        return self._means.operators

    @property
    def totals(self) -> pd.Series:
        return self._means.totals

    def headline(self) -> list[str]:
        title = (
            "Markov perfect equilibrium"
            if self.kind == "pure"
            else "Approximate: not an equilibrium"
        )
        who = (
            f"Prices depend on the queues at {listed(self.followers)}"
            if self.followers
            else "Prices are flat"
        )
        return [
            f"{title}, regret {small(self.regret)}",
            f"{who}. The table holds long-run means over {len(self.time):,} states; see .policy",
        ]

    def _table(self) -> pd.DataFrame:
        return self.stations


def state_index(chain: Chain) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays(chain.cars.T, names=chain.market.names)


def result_of(chain: Chain, policy: Floats, regret: float, followers: list[str]) -> LiveEquilibrium:
    """Average a policy's prices, waits and profits over the chain's stationary distribution."""
    market = chain.market
    rates = chain.rates(policy)
    time = LongRun(chain, rates).time()
    prices = chain.prices_of(policy)
    drivers = time[:, None] * (rates + TINY * chain.is_open)

    def per_driver(values: Floats) -> Floats:
        return np.asarray(np.average(values, axis=0, weights=drivers))

    columns = {
        "price": prices[0] + per_driver(prices - prices[0]),  # so a flat one keeps its last digit
        "arrival_rate": time @ rates,
        "wait": per_driver(chain.waits),
        "utilisation": time @ np.minimum(chain.cars, chain.ports) / chain.ports,
        "profit": np.full(len(market.stations), np.nan),
        "full": time @ (chain.cars >= chain.ports),
    }
    table = np.column_stack([columns[key] for key in COLUMNS])
    flows = with_profit(market, Flows(table, _drivers_cost(chain, policy, rates, time)))
    stations = pd.DataFrame(flows.table, pd.Index(market.names, name="station"), list(COLUMNS))

    turned_away = _turned_away(chain, policy, time)
    if turned_away > _MANY_TURNED_AWAY:
        warn(
            f"{turned_away:.1%} of drivers would choose a station that is at its limit, so the "
            f"answer depends on room={chain.room:g}; raise it, unless the real sites have no more"
        )
    is_shown = chain.is_open | ~np.isin(market.owners, followers) | (chain.low == chain.high)
    return LiveEquilibrium(
        market=market,
        policy=pd.DataFrame(np.where(is_shown, prices, np.nan), state_index(chain), market.names),
        time=pd.Series(time, state_index(chain), name="time"),
        regret=regret,
        followers=tuple(followers),
        turned_away=turned_away,
        _means=Result(market, stations, flows),
    )


def _turned_away(chain: Chain, policy: Floats, time: Floats) -> float:
    """As if each station at its limit took cars, at the price that it charges with one fewer."""
    one_fewer = np.arange(chain.size)[:, None] - chain.strides * ~chain.is_open
    costs = (
        np.take_along_axis(policy, one_fewer, axis=0)
        + chain.market.drivers.wait_weight * chain.waits
    )
    wishing = chain.rates_at_costs(costs) * ~chain.is_open
    return float(time @ wishing.sum(axis=1) / chain.drivers.total_rate)


def _drivers_cost(chain: Chain, policy: Floats, rates: Floats, time: Floats) -> float:
    """In money per unit of time. Those who must charge but find no room count as the mean."""
    costs = policy + chain.wait_costs
    drivers = chain.drivers
    if drivers.dispersion:
        borne = _logit_costs(drivers, costs)
    else:
        game = drivers.paper
        border = game.start + rates[:, drivers.left] / game.density

        def distance(site: float, start: Floats | float, end: Floats | float) -> Floats:
            """The integral of |x − site| between those."""
            return (
                np.asarray(
                    (end - site) * np.abs(end - site) - (start - site) * np.abs(start - site)
                )
                / 2
            )

        driven = distance(game.first.x, game.start, border) + distance(
            game.second.x, border, game.end
        )
        borne = (rates * np.where(chain.is_open, costs, 0)).sum(axis=1)
        borne += game.travel * drivers.per_price * game.density * driven
        borne[~chain.is_open.any(axis=1)] = np.inf
    is_served = np.isfinite(borne)
    mean = np.average(borne[is_served], weights=time[is_served])
    return float(mean / chain.market.drivers.price_weight)


@compiled
def _logit_costs(drivers: Drivers, costs: Floats) -> Floats:
    """By state, what all drivers expect to bear: the log-sum of their options."""
    dispersion = drivers.dispersion
    borne = np.zeros(len(costs))
    for state in range(len(costs)):
        if costs[state].min() == math.inf:
            borne[state] = drivers.total_rate * drivers.crowd.outside
            continue
        travel, demand = points_of(drivers.crowd, costs[state], dispersion)
        for point in range(demand.size):
            log_sum = -drivers.crowd.outside / dispersion
            for station in range(costs.shape[1]):
                utility = -(travel[point, station] + costs[state, station]) / dispersion
                log_sum = np.logaddexp(log_sum, utility)
            borne[state] -= demand[point] * dispersion * log_sum
    return borne
