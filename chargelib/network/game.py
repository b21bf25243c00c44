"""A market as plain arrays, in the drivers' unit of cost.

A station's price *disutility* is what its price costs a driver, less its appeal: k_p·d·p − appeal.
It is minus the mean utility of a logit model. Marginal costs (`unit_cost`) and price bounds are
converted alike, so a disutility minus a unit cost is a margin. τ is the dispersion, or logit scale.

With a day, each station in each period counts as a station of its own, whose rate is its drivers
over the length of the whole day. Where the difference matters, the real station is called a *site*.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from chargelib.model import Floats, Ints, Market, MarketError, warn
from chargelib.model.errors import ApproximateWarning
from chargelib.model.outcome import BySegment, Links
from chargelib.network.queues import Queues
from chargelib.network.segments import Segments, segments_of
from chargelib.network.timing import Timing, timing_of


class UnsettledError(MarketError):
    """An iteration used up its steps, or met a NaN. Another method takes over, if there is one."""

    def __str__(self) -> str:
        return "drivers' choices did not settle; raise drivers.dispersion, or lower the demand"


def checked_rates(rates: Floats, failures: int) -> Floats:
    """For a method of Stage II that has no other behind it, and ran out of steps so often."""
    if not np.isfinite(rates).all():
        raise UnsettledError
    if failures:
        warn_of_unsettled_trials()
    return rates


def warn_of_unsettled_trials() -> None:
    warn(
        "drivers' choices did not settle at some of the prices tried, so a regret may be too low; "
        "raise drivers.dispersion",
        ApproximateWarning,
    )


class Choice(NamedTuple):
    """Stage II's answer."""

    rates: Floats
    drivers_cost: float  # of all drivers, per unit of time
    gap: float  # the mean cost by which they miss their equilibrium
    links: Links | None = None  # with traffic
    by_segment: BySegment | None = None  # in the game's order and unit


class Exact(Protocol):
    """A method for Stage II that serves any dispersion, but only markets of modest size.

    `rates` takes and returns a row per trial. `response` returns the rates and G =
    −∂rates/∂disutilities.
    """

    smooth: bool  # whether demand has no kinks, and nothing close to one
    work: float  # of one solution, in operations, roughly

    def rates(self, disutilities: Floats) -> Floats: ...
    def response(self, disutilities: Floats) -> tuple[Floats, Floats]: ...
    def choice(self, disutilities: Floats) -> Choice: ...


@dataclass(frozen=True)
class NetworkGame:
    """Stations are sorted by operator and name, so that their order in a file changes nothing."""

    market: Market
    timing: Timing
    sites: Ints  # each site's position in the market's list
    order: Ints  # each station's position in the market's table of sites by periods, row by row
    operators: list[str]
    owner: Ints  # each station's position in `operators`
    first: Ints  # each operator's first station
    leader: Ints  # for each station, the first one with its tariff
    queues: Queues
    segments: Segments
    per_price: float  # k_p·d
    appeal: Floats  # already taken off the disutilities, and off the next three
    unit_cost: Floats  # with VAT, like the prices; so margins hold VAT too
    low: Floats  # the lowest disutility allowed
    high: Floats
    dispersion: float
    outside: float  # the outside option's cost; infinite if every driver must charge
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

    @property
    def has_segments(self) -> bool:
        return self.market.kinds is not None

    @cached_property
    def is_stepped(self) -> np.ndarray:
        """Where a price has no formula of its own, and so is found by Newton's steps."""
        return self.shares_price | self.has_segments

    def margins_by_segment(self, disutilities: Floats) -> Floats:
        """A row per segment and a column per station."""
        return disutilities - self.unit_cost + self.segments.extras(disutilities)

    def lowest_of_any_segment(self, lowest: Floats) -> Floats:
        """By station, the least disutility that anyone bears if no posted one is below `lowest`."""
        return np.asarray(lowest + self.segments.shifts(lowest).min(axis=0))

    def owned_by(self, operators: Ints) -> np.ndarray:
        """A row per station and a column per operator, true where it is theirs."""
        return np.asarray(self.owner[:, None] == operators)

    def in_money(self, margins: Floats) -> Floats:
        """What operators keep of margins that are in the drivers' unit of cost, and hold VAT."""
        return margins / self.market.drivers.price_weight / self.market.prices.with_vat

    def in_own_order(self, values: Floats) -> Floats:
        """From the market's order, with a value per site or a column per period."""
        return self.market.in_each_period(values).ravel()[self.order]

    def disutilities_of(self, prices: Floats) -> Floats:
        """From prices in the market's order and money."""
        return self.per_price * self.in_own_order(prices) - self.appeal

    def aligned(self, disutilities: Floats) -> Floats:
        """Each station charges its leader's price. The last axis runs over the stations."""
        if not self.has_tariffs:
            return disutilities
        return disutilities[..., self.leader] + (self.appeal[self.leader] - self.appeal)

    def bounded(self, disutilities: Floats) -> Floats:
        """Disutilities that the price range and the tariffs allow."""
        return np.clip(self.aligned(disutilities), self.low, self.high)

    def stiffness(self, rates: Floats) -> Floats:
        """r·v′(r)/τ: how strongly each queue pushes back when more drivers come."""
        return rates * self.queues.congestion(rates).slope / self.dispersion

    def with_fixed(self, is_fixed: np.ndarray, disutilities: Floats) -> "NetworkGame":
        """The game in which these stations keep these disutilities, each outside any tariff."""
        low, high = (np.where(is_fixed, disutilities, bound) for bound in (self.low, self.high))
        leader = np.where(is_fixed, np.arange(self.size), self.leader)
        return replace(self, low=low, high=high, leader=leader)

    def sum_by_tariff(self, values: Floats) -> Floats:
        """At each station, the sum over those that share its price."""
        return np.bincount(self.leader, values, self.size).astype(float)[self.leader]

    def highest_by_tariff(self, disutilities: Floats) -> Floats:
        """The disutilities of the highest price within each tariff."""
        highest = np.full(self.size, -np.inf)
        np.maximum.at(highest, self.leader, disutilities + self.appeal)
        return np.where(self.shares_price, highest[self.leader] - self.appeal, disutilities)

    def lowest_sensible(self) -> Floats:
        """Nobody gains by selling below cost, unless to spare a station that is forced to."""
        if self.has_segments:  # a long queue may spare it drivers on whom it loses
            return self.low
        is_forced = self.max_by_operator(self.unit_cost - self.high) > 0
        costs = self.unit_cost + self.appeal
        # A shared price can force that too, by as much as the operator's costs differ.
        least = -self.max_by_operator(-costs)
        most = self.max_by_operator(costs)
        shares = self.max_by_operator(self.shares_price)[self.owner]
        lowest = np.where(shares, (2 * least - most)[self.owner] - self.appeal, self.unit_cost)
        return np.where(is_forced[self.owner], self.low, self.bounded(lowest))

    def sum_by_operator(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.first)

    def max_by_operator(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.first)

    def in_market_order(self, values: Floats) -> Floats:
        """A row per site and a column per period."""
        return self.timing.split(values[np.argsort(self.order)])


def game_of(market: Market) -> NetworkGame:
    """The market's stations in each period as arrays, sorted by operator, in drivers' units."""
    keys = list(zip(market.owners, market.names, strict=True))
    drivers = market.drivers
    sites = np.array(sorted(range(len(keys)), key=keys.__getitem__))
    timing = timing_of(market)
    order = (timing.periods * sites[:, None] + np.arange(timing.periods)).ravel()
    site, period = np.divmod(order, timing.periods)

    stations = market.running_stations

    def column(key: str) -> Floats:
        return np.array([getattr(station, key) for station in stations], dtype=float)[site]

    operators = sorted(set(market.owners))
    number = {name: i for i, name in enumerate(operators)}
    owner = np.array([number[name] for name in market.owners])[site]
    # A price that holds all day counts as a tariff that the station's periods share.
    tariffs = np.array(market.leaders)[site] * timing.periods + period * column("time_of_use")
    _, leaders, tariff = np.unique(tariffs, return_index=True, return_inverse=True)
    ports = column("ports")
    speed = column("service_rate")
    hours = market.hour_shares[period]
    leave = drivers.when_full == "leave"
    weight = drivers.dispersion if leave else drivers.wait_weight
    spread = column("service_std")
    fixed = market.fixed_price_table.ravel()[order]
    appeal = column("appeal")
    per_price = drivers.price_weight * drivers.energy
    costs = market.costs_by_period.ravel()[order]
    segments = segments_of(market, order, appeal)
    return NetworkGame(
        market=market,
        timing=timing,
        sites=sites,
        order=order,
        operators=operators,
        owner=owner,
        first=np.searchsorted(owner, np.arange(len(operators))),
        leader=leaders[tariff],
        queues=Queues(
            ports=ports,
            service_rate=speed,
            service_std=spread,
            hours=hours,
            capacity=ports * speed * hours,
            weight=weight,
            drivers_leave=leave,
        ),
        segments=segments,
        per_price=per_price,
        appeal=appeal,
        unit_cost=per_price * market.prices.with_vat * costs - appeal,
        low=per_price * np.where(np.isnan(fixed), market.prices.min, fixed) - appeal,
        high=per_price * np.where(np.isnan(fixed), market.prices.max, fixed) - appeal,
        dispersion=drivers.dispersion,
        outside=segments.outside,
        total_rate=market.total_rate,
    )
