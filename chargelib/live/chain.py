"""The market as a Markov chain. A *state* is the number of cars at each station.

A *policy* holds a disutility for each state and station: what the price, less any appeal, costs a
driver. Arrays have a row per state, and a column per station in the market's order.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from chargelib.duopoly import game as duopoly
from chargelib.duopoly.selection import rate_at_gap
from chargelib.model import Floats, Market, MarketError, number_argument
from chargelib.network.choice.shares import Crowd, choose, crowd_of
from chargelib.network.game import game_of
from chargelib.network.travel import Travel
from chargelib.runtime.compiled import compiled

MAX_STATIONS = 4
MAX_STATES = 30_000
MAX_STATES_BY_POINTS = 20_000_000  # every state's drivers are summed over all points
_FEW_STATES = 300  # up to which elimination is quicker than iteration
_ENDLESS = 1e9  # a service rate at which the paper's formula knows no capacity
_NO_SITE = duopoly.Site(0.0, 1.0, 1.0, 0.0, 0.0)


class Drivers(NamedTuple):
    """Logit drivers; or, if `dispersion` is 0, the paper's, without any wait of their own."""

    crowd: Crowd
    dispersion: float
    paper: duopoly.Game
    left: int  # the position of the paper's station 1
    per_price: float
    total_rate: float


@compiled
def arrivals(drivers: Drivers, costs: Floats, overlap: Floats) -> Floats:
    """The rates at these costs, which are infinite at a station's limit. See `choose`."""
    if costs.min() == math.inf:
        return np.zeros(costs.size)
    if drivers.dispersion > 0:
        return choose(drivers.crowd, costs, drivers.dispersion, overlap)
    if costs.max() == math.inf:
        return np.where(costs < math.inf, drivers.total_rate, 0.0)
    left = drivers.left
    rates = np.empty(2)
    rates[left] = rate_at_gap(drivers.paper, (costs[left] - costs[1 - left]) / drivers.per_price)
    rates[1 - left] = drivers.total_rate - rates[left]
    return rates


@compiled
def _arrivals_by_state(drivers: Drivers, costs: Floats, overlaps: Floats) -> Floats:
    rates = np.empty(costs.shape)
    for state in range(len(costs)):
        rates[state] = arrivals(drivers, costs[state], overlaps[state])
    return rates


class Chain:
    """All about a market that does not depend on the policy."""

    def __init__(self, market: Market, room: object) -> None:
        _require_supported(market)
        self.market = market
        self.room = number_argument("room", room, 0, MAX_STATES)
        self.ports = np.array([station.ports for station in market.stations])
        self.limits = self.ports + int(self.room)
        if self.room % 1:
            raise MarketError(f"room is {room}; give a whole number of cars")
        self.size = math.prod((self.limits + 1).tolist())
        if self.size > MAX_STATES:
            raise MarketError(
                f"the stations' queues have {self.size:,} states together, over the limit of "
                f"{MAX_STATES:,}; lower room, or take fewer stations or ports"
            )
        self.cars = np.indices(self.limits + 1).reshape(self.limits.size, -1).T
        self.is_open = self.cars < self.limits
        # One more car at a station moves the state's number by its stride.
        self.strides = np.append(np.cumprod(self.limits[:0:-1] + 1)[::-1], 1)
        self.departures = np.minimum(self.cars, self.ports) * market.service_rates
        self.waits = np.maximum(self.cars - self.ports + 1, 0) / market.capacities
        self.wait_costs = np.where(self.is_open, market.drivers.wait_weight * self.waits, np.inf)

        game = game_of(market)
        back = np.argsort(game.order)
        self.low = game.low[back]
        self.high = game.high[back]
        self.unit_cost = game.unit_cost[back]
        self.to_money = float(game.in_money(np.ones(1))[0])
        travel = Travel(game)
        if self.size * travel.rates.size > MAX_STATES_BY_POINTS and game.dispersion:
            raise MarketError(
                f"{self.size:,} states times {travel.rates.size:,} points of demand are over the "
                f"limit of {MAX_STATES_BY_POINTS:,}; lower room, or group the demand at fewer "
                "points"
            )
        crowd = crowd_of(game, travel)
        places = crowd.x[back] if crowd.x.size else crowd.x
        crowd = crowd._replace(travel=np.ascontiguousarray(crowd.travel[:, back]), x=places)
        paper, left = _papers_drivers(market)
        self.drivers = Drivers(crowd, game.dispersion, paper, left, game.per_price, game.total_rate)

    def __reduce__(self) -> tuple[type["Chain"], tuple[Market, float]]:
        return Chain, (self.market, self.room)

    def disutilities_of(self, prices: Floats) -> Floats:
        return self.drivers.per_price * prices - self.market.appeals

    def prices_of(self, policy: Floats) -> Floats:
        """A price at a bound, or a fixed one, is exactly that."""
        bounds = self.market.prices
        prices = np.clip(
            (policy + self.market.appeals) / self.drivers.per_price, bounds.min, bounds.max
        )
        prices = np.select(
            [policy <= self.low, policy >= self.high], [bounds.min, bounds.max], prices
        )
        fixed = self.market.fixed_prices
        return np.where(np.isnan(fixed), prices, fixed)

    def rates(self, policy: Floats) -> Floats:
        """Return the arrival rates under this policy, by state and station."""
        return self.rates_at_costs(policy + self.wait_costs)

    def rates_at_costs(self, costs: Floats) -> Floats:
        return _arrivals_by_state(self.drivers, costs, np.empty((self.size, 0, 0)))

    def rates_and_overlaps(self, policy: Floats) -> tuple[Floats, Floats]:
        """The second is, by state and two stations, Σ demand × one's share × the other's."""
        stations = self.limits.size
        overlaps = np.zeros((self.size, stations + 1, stations))
        return _arrivals_by_state(self.drivers, policy + self.wait_costs, overlaps), overlaps[
            :, :-1
        ]

    def one_more_car(self, values: Floats) -> Floats:
        """By how much these values of states change with an arrival at each station."""
        after = np.arange(self.size)[:, None] + self.strides * self.is_open
        return np.asarray(values[after] - values[:, None])


class LongRun:
    """The chain under given arrival rates, in the long run.

    With the generator Q, a reward r has a mean g and *relative values* h, for which g = r + Q h in
    every state. The empty market's h is 0, so g takes its place among the unknowns.
    """

    def __init__(self, chain: Chain, rates: Floats) -> None:
        leaving = rates.sum(axis=1) + chain.departures.sum(axis=1)
        diagonals = [leaving]
        offsets = [0]
        for station, stride in enumerate(chain.strides.tolist()):
            diagonals += [-rates[:-stride, station], -chain.departures[stride:, station]]
            offsets += [stride, -stride]
        minus_q = scipy.sparse.diags_array(diagonals, offsets=offsets, format="csc")
        self._scale = float(leaving.mean())  # keeps the column of g as large as the others
        first = scipy.sparse.csc_array(np.full((chain.size, 1), self._scale))
        self._matrix = scipy.sparse.hstack([first, minus_q[:, 1:]], format="csr")

    def values(self, reward: Floats, start: Floats | None = None, error: float = 1e-12) -> Floats:
        """The relative values, with the mean reward in the first one's place."""
        units = np.append(self._scale, np.ones(reward.size - 1))
        return units * _solved(
            self._matrix, reward, None if start is None else start / units, error
        )

    def time(self, start: Floats | None = None, error: float = 1e-12) -> Floats:
        """The share of time in each state: the stationary distribution."""
        total = np.zeros(self._matrix.shape[0])
        total[0] = self._scale
        start = np.full(total.size, 1 / total.size) if start is None else start
        return np.maximum(_solved(self._matrix.T.tocsr(), total, start, error), 0)


def relative(values: Floats) -> Floats:
    """Return the relative values of the states, without the mean reward that stands first."""
    return np.append(0, values[1:])


def _solved(
    matrix: scipy.sparse.csr_array, right: Floats, start: Floats | None, error: float
) -> Floats:
    """By iteration, since elimination fills a large lattice in; by elimination if that fails."""
    if right.size > _FEW_STATES:
        scaling = scipy.sparse.diags_array(1 / matrix.diagonal())
        for _ in range(3):  # the method can break down, and then goes on from where it was
            start = scipy.sparse.linalg.bicgstab(
                matrix, right, start, rtol=error, maxiter=1000, M=scaling
            )[0]
            if np.linalg.norm(matrix @ start - right) <= 10 * error * np.linalg.norm(right):
                return np.asarray(start)
            start = np.nan_to_num(start, posinf=0, neginf=0)
    return np.asarray(scipy.sparse.linalg.spsolve(matrix.tocsc(), right))


def _papers_drivers(market: Market) -> tuple[duopoly.Game, int]:
    """Their game without queues, since a state's waits count with the prices; and its station 1."""
    if market.drivers.dispersion:
        return duopoly.Game(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, _NO_SITE, _NO_SITE), 0
    game = duopoly.game_of(market)
    first, second = (site._replace(service_rate=_ENDLESS) for site in (game.first, game.second))
    return game._replace(delay=0.0, first=first, second=second), duopoly.left_to_right(market)[0]


def _require_supported(market: Market) -> None:
    """Refuse a market with a feature that the Markov chain does not model."""
    fault = None
    if market.day:
        fault = "a day, in which they would never settle; take one period's demand"
    elif market.kinds:
        fault = "kinds of driver, who would each need a choice of their own; leave them out"
    elif market.roads and market.roads.traffic:
        fault = "traffic, whose routes settle more slowly than a queue; leave roads.traffic out"
    elif market.drivers.when_full == "leave":
        fault = "when_full: leave, since drivers see the queue and decide; give room=0 instead"
    elif len(market.stations) > MAX_STATIONS:
        fault = f"more than {MAX_STATIONS} stations, since their states multiply; choose some"
    elif not (market.drivers.dispersion or duopoly.has_papers_drivers(market)):
        fault = "drivers who all choose alike, but for the paper's; give drivers.dispersion"
    if fault:
        raise MarketError(f"live queues cannot be combined with {fault}")


class Player(NamedTuple):
    """An operator that has a price to set."""

    name: str
    is_own: np.ndarray  # by station
    stations_by_price: Floats  # a row for each free price, with 1 at the stations that charge it
    follows: bool  # whether they may differ between states

    def reward(self, chain: Chain, policy: Floats, rates: Floats) -> Floats:
        """By state, its gross margin per unit of time."""
        return np.asarray((rates * (policy - chain.unit_cost)) @ self.is_own)


def players_of(chain: Chain, owners: list[str], followers: list[str]) -> list[Player]:
    leaders = np.array(chain.market.leaders)
    players = []
    for name in dict.fromkeys(owners):
        is_own = np.array(owners) == name
        free = np.unique(leaders[is_own & (chain.low < chain.high)])
        if free.size:
            players.append(
                Player(name, is_own, 1.0 * (free[:, None] == leaders), name in followers)
            )
    return players
