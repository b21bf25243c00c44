"""A market as plain arrays, in the drivers' unit of cost.

A station's *toll* is what its price costs a driver, less its appeal: k_p·d·p − appeal. It has
nothing to do with roads. Unit costs and price bounds are converted alike, so a toll minus a unit
cost is a margin. v(r) = k_q·q(r) is what the wait costs at the arrival rate r, and τ is the
dispersion. docs/network-method.md defines the other terms.
"""

import math
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from chargelib.model.errors import ApproximateWarning
from chargelib.model.market import Market
from chargelib.model.queueing import Floats, wait_table, wait_terms
from chargelib.model.regret import share_forgone
from chargelib.runtime.compiled import compiled

Ints = NDArray[np.intp]


class UnsettledError(Exception):
    """An iteration used up its steps, so another method must take over."""


def warn_if_out_of_steps(failures: int) -> None:
    """For a method of Stage II that has no other behind it."""
    if failures:
        message = (
            "drivers' choices did not settle at some of the prices tried, so a regret may be too "
            "low; raise drivers.dispersion"
        )
        warnings.warn(message, ApproximateWarning, stacklevel=2)


class Queues(NamedTuple):
    ports: Floats
    service_rate: Floats
    service_std: Floats
    weight: float  # k_q

    @property
    def capacity(self) -> Floats:
        return self.ports * self.service_rate

    def of(self, stations: Ints) -> "Queues":
        ports, service_rate, service_std = (column[stations] for column in self[:3])
        return Queues(ports, service_rate, service_std, self.weight)

    def costs(self, rates: Floats) -> Floats:
        """`wait_cost` of every station, as three rows."""
        if not self.weight:
            return np.zeros((3, rates.size))
        return self.weight * wait_table(rates, *self[:3])


@compiled
def wait_cost(queues: Queues, station: int, rate: float) -> tuple[float, float, float]:
    """v = k_q·q at that rate, v′, and rate·v″."""
    if queues.weight == 0.0:
        return 0.0, 0.0, 0.0
    wait, slope, bend = wait_terms(
        rate, queues.ports[station], queues.service_rate[station], queues.service_std[station]
    )
    return queues.weight * wait, queues.weight * slope, queues.weight * bend


class Choice(NamedTuple):
    """Stage II."""

    rates: Floats
    drivers_cost: float
    gap: float


class Exact(Protocol):
    """A method for Stage II that also gives its derivatives."""

    smooth: bool  # whether demand has no kinks, and nothing close to one
    work: float  # of one solution, in operations, roughly

    def rates(self, tolls: Floats) -> Floats: ...
    def response(self, tolls: Floats) -> tuple[Floats, Floats]: ...
    def choice(self, tolls: Floats) -> Choice: ...


@dataclass(frozen=True)
class NetworkGame:
    """Stations are sorted by operator and name, so that their order in a file changes nothing."""

    market: Market
    order: Ints  # each station's position in the market's list
    operators: list[str]
    owner: Ints
    first: Ints  # each operator's first station
    leader: Ints  # for each station, the first one with its tariff
    queues: Queues
    per_price: float  # k_p·d
    appeal: Floats  # already taken off the tolls, and off the next three
    unit_cost: Floats  # with VAT, like the prices; so margins hold VAT too
    low: Floats
    high: Floats
    dispersion: float
    outside: float  # infinite if every driver must charge
    total_rate: float

    @property
    def size(self) -> int:
        return self.order.size

    @cached_property
    def shares_price(self) -> np.ndarray:
        return np.bincount(self.leader, minlength=self.size)[self.leader] > 1

    @cached_property
    def free_operators(self) -> Ints:
        """Those who have a price to set."""
        return np.unique(self.owner[self.low < self.high])

    @cached_property
    def has_tariffs(self) -> bool:
        return bool(self.shares_price.any())

    def in_money(self, margins: Floats) -> Floats:
        """What operators keep of margins that are in the drivers' unit of cost, and hold VAT."""
        return margins / self.market.drivers.price_weight / self.market.prices.with_vat

    def tolls_of(self, prices: Floats) -> Floats:
        """From prices in the market's order."""
        return self.per_price * prices[self.order] - self.appeal

    def aligned(self, tolls: Floats) -> Floats:
        """Each station asks its leader's price. The last axis runs over the stations."""
        if not self.has_tariffs:
            return tolls
        return tolls[..., self.leader] + (self.appeal[self.leader] - self.appeal)

    def bounded(self, tolls: Floats) -> Floats:
        """Tolls that the price range and the tariffs allow."""
        return np.clip(self.aligned(tolls), self.low, self.high)

    def sum_by_tariff(self, values: Floats) -> Floats:
        """At each station, the sum over those that share its price."""
        return np.bincount(self.leader, values, self.size).astype(float)[self.leader]

    def highest_by_tariff(self, tolls: Floats) -> Floats:
        """The tolls of the highest price within each tariff."""
        highest = np.full(self.size, -np.inf)
        np.maximum.at(highest, self.leader, tolls + self.appeal)
        return np.where(self.shares_price, highest[self.leader] - self.appeal, tolls)

    def lowest_sensible(self) -> Floats:
        """Nobody gains by selling below cost, unless to spare a station that is forced to."""
        is_forced = self.max_by_operator(self.unit_cost - self.high) > 0
        costs = self.unit_cost + self.appeal
        # A shared price can force that too, by as much as the operator's costs differ.
        least, most = -self.max_by_operator(-costs), self.max_by_operator(costs)
        shares = self.max_by_operator(self.shares_price)[self.owner]
        lowest = np.where(shares, (2 * least - most)[self.owner] - self.appeal, self.unit_cost)
        return np.where(is_forced[self.owner], self.low, self.bounded(lowest))

    def sum_by_operator(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first)

    def max_by_operator(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.first)

    def in_market_order(self, values: Floats) -> Floats:
        return values[np.argsort(self.order)]


def game_of(market: Market) -> NetworkGame:
    keys = list(zip(market.owners, market.names, strict=True))
    order = np.array(sorted(range(len(keys)), key=keys.__getitem__))
    stations, drivers = [market.stations[i] for i in order], market.drivers
    operators = sorted(set(market.owners))
    number = {name: i for i, name in enumerate(operators)}
    owner = np.array([number[station.owner] for station in stations])
    per_price = drivers.price_weight * drivers.energy

    def column(key: str) -> Floats:
        return np.array([getattr(station, key) for station in stations], dtype=float)

    fixed, appeal = column("fixed_price"), column("appeal")
    _, leaders, tariff = np.unique(
        np.array(market.leaders)[order], return_index=True, return_inverse=True
    )
    return NetworkGame(
        market,
        order,
        operators,
        owner,
        np.searchsorted(owner, np.arange(len(operators))),
        leaders[tariff],
        Queues(column("ports"), column("service_rate"), column("service_std"), drivers.wait_weight),
        per_price,
        appeal,
        per_price * market.prices.with_vat * column("unit_cost") - appeal,
        per_price * np.where(np.isnan(fixed), market.prices.min, fixed) - appeal,
        per_price * np.where(np.isnan(fixed), market.prices.max, fixed) - appeal,
        drivers.dispersion,
        math.inf if drivers.outside_cost is None else drivers.outside_cost,
        market.demand.total_rate,
    )


class Replies(NamedTuple):
    """What a search found for each operator, with its rivals' tolls fixed."""

    gains: Floats
    regrets: Floats
    tolls: Floats  # at each station, its own operator's best reply

    @property
    def regret(self) -> float:
        return float(self.regrets.max())

    def or_better(self, other: "Replies", game: NetworkGame) -> "Replies":
        """For each operator, the reply of whichever search found it more."""
        stays = self.regrets >= other.regrets
        return Replies(
            np.where(stays, self.gains, other.gains),
            np.where(stays, self.regrets, other.regrets),
            np.where(stays[game.owner], self.tolls, other.tolls),
        )


def replies_of(
    game: NetworkGame, tolls: Floats, earned: Floats, best: Floats, better: Floats
) -> Replies:
    """From the gross margins `earned` at `tolls`, and the `best` ones that `better` would bring."""
    # Stage II is solved to about 1e-10, not to the last digit, so smaller gains mean nothing.
    turnover = (
        100
        * game.total_rate
        * float(np.abs(np.array([tolls, game.unit_cost]) + game.appeal).min(axis=1).max())
    )
    regrets = [share_forgone(*pair, turnover) for pair in zip(earned, best, strict=True)]
    return Replies(np.maximum(best - earned, 0), np.array(regrets), better)
