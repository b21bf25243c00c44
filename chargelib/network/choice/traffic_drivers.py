"""Stage II with traffic: stations are chosen at the roads' times, and the choices load them."""

from typing import NamedTuple

import numpy as np

from chargelib.model import Floats, MarketError
from chargelib.model.geography.places import nodes_of
from chargelib.model.outcome import Links
from chargelib.network.choice.fixed_point import fixed_point
from chargelib.network.choice.logit_drivers import Logit
from chargelib.network.game import Choice, NetworkGame, UnsettledError
from chargelib.network.travel import Travel
from chargelib.runtime.progress import progress_bar, progress_over
from chargelib.traffic.assignment import Assignment, refuse_size

MAX_STATIONS = 500
TIGHT = 1e-9  # dispersions, by which any trip's cost may still be off
_NUDGE = 2e-3  # dispersions, for a finite difference
_MOST_STEPS = 60  # at each pace
_MOST_ROUTINGS = 200  # rounds of the routes, in each step


class Settled(NamedTuple):
    rates: Floats
    costs: Floats
    logit: Logit  # Stage II with the roads' times frozen
    demand: Floats  # by pair of nodes
    gap: float  # of the routes


class TrafficDrivers:
    """Each call starts from the times and routes that the last one found."""

    def __init__(self, game: NetworkGame, travel: Travel, lowest: Floats) -> None:
        if game.size > MAX_STATIONS:
            raise MarketError(
                f"roads.traffic: {game.size:,} stations are over the limit of {MAX_STATIONS}; "
                "use a part of the market"
            )
        self.game = game
        self._travel = travel
        self._lowest = lowest
        market = game.market
        refuse_size((travel.origins.size + travel.targets.size) * game.size)
        sites = nodes_of([market.stations[i] for i in game.order])
        origins = travel.origins.tolist()
        targets = travel.targets.tolist()
        # Three segments of legs, each as its starts and its ends: direct, to a station, and
        # onwards.
        direct = (nodes_of(market.demand.starts) if targets else [], nodes_of(market.demand.ends))
        there = [name for name in origins for _ in sites], sites * len(origins)
        onwards = sites * len(targets), [name for name in targets for _ in sites]
        assert market.roads is not None
        self._roads = Assignment(market.roads, [there, onwards, direct])
        self._roads.require_routes(3, direct, np.ones(len(direct[0])), "demand.trips")
        # From here on, a leg is its number among the pairs of nodes.
        _, to, on, self._direct = self._roads.pairs
        self._there = to.reshape(-1, game.size)
        self._onwards = on.reshape(-1, game.size)
        self._log_attraction: Floats | None = None
        legs = np.unique(np.concatenate([to, on, self._direct]))
        self._counts = legs[np.isfinite(self._roads.times[legs])]  # those that drivers may take
        self._roads.solve(self._roads.background, 1e-4)

    def _at_times(self, times: Floats) -> Logit:
        """Stage II with these times, by pair of nodes."""
        self._travel.set_lengths(times[self._there], times[self._onwards], times[self._direct])
        logit = Logit(self.game, self._travel, self._lowest)
        logit.last_log_attraction = self._log_attraction
        return logit

    def _legs(self, logit: Logit, costs: Floats) -> Floats:
        """The demand between pairs of nodes when drivers choose at these costs."""
        travel = self._travel
        demand = self._roads.background.copy()
        for tile, shares in logit.sums.shares(costs):
            drivers = shares.T * tile.demand[:, None]
            np.add.at(demand, self._there[travel.origin[tile.rows]][:, tile.stations], drivers)
            if self._direct.size:
                onwards = self._onwards[travel.target[tile.rows]][:, tile.stations]
                passing = np.maximum(tile.demand - drivers.sum(axis=1), 0)
                np.add.at(demand, onwards, drivers)
                np.add.at(demand, self._direct[tile.rows], passing)
        return demand

    def settle(self, disutilities: Floats, error: float = TIGHT) -> Settled:
        """The state holds the cost of each leg that a charging driver may take, in dispersions."""
        roads = self._roads
        unit = (self.game.market.drivers.travel_weight or 1.0) / self.game.dispersion
        miss = 1.0  # the last step's largest residual; routes need only be a little tighter

        def step(state: Floats) -> tuple[Floats, Settled]:
            nonlocal miss
            times = roads.times.copy()
            times[self._counts] = state[0] / unit
            logit = self._at_times(times)
            rates, costs = logit.settle(disutilities, error / 100)
            demand = self._legs(logit, costs)
            self._log_attraction = logit.last_log_attraction
            is_close = miss < 1e3 * error
            wanted_gap = max(1e-4 * error, 1e-13) if is_close else 1e-7 * min(miss, 1)
            gap = roads.solve(demand, wanted_gap, _MOST_ROUTINGS)
            residual = unit * roads.times[self._counts] - state
            miss = float(np.abs(residual).max(initial=0))
            bar.update()
            return np.asarray(state + pace * residual), Settled(rates, costs, logit, demand, gap)

        with progress_bar("routes and stations", None) as bar:
            for pace in (1.0, 0.3, 0.05):  # where those who charge make the jams, full steps swing
                start = unit * roads.times[self._counts][None]
                found, settled = fixed_point(step, start, pace * error, _MOST_STEPS)
                only_routes_noise_is_left = miss < 1000 * error and error <= TIGHT
                if settled or only_routes_noise_is_left:
                    return found
        raise UnsettledError

    def rates(self, disutilities: Floats) -> Floats:
        return np.array([self.settle(row).rates for row in disutilities])

    def response(self, disutilities: Floats) -> tuple[Floats, Floats]:
        columns = [
            self.fall(disutilities, one)
            for one in progress_over("slopes", np.eye(disutilities.size))
        ]
        return self.settle(disutilities).rates, np.column_stack(columns)

    def choice(self, disutilities: Floats) -> Choice:
        """The drivers' gap comes from a fresh pass, at the answer's own times and waits."""
        game = self.game
        roads = self._roads
        now = self.settle(disutilities)
        traffic_gap = roads.solve(now.demand, 1e-12)
        logit = self._at_times(roads.times)
        costs = disutilities + game.queues.congestion(now.rates).cost
        missed = np.abs(self._legs(logit, costs) - now.demand).sum() / game.total_rate
        direct = np.nan_to_num(roads.times, posinf=0) @ roads.background
        direct += roads.times[self._direct] @ self._travel.rates if self._direct.size else 0
        links = Links(*roads.links(), traffic_gap, float(direct))
        gap = game.dispersion * missed
        return Choice(now.rates, logit.sums.drivers_cost(costs), float(gap), links)

    def fall(self, disutilities: Floats, direction: Floats) -> Floats:
        """G times the direction, by a central difference in which everybody reroutes.

        G = −∂rates/∂disutilities is symmetric, so an operator's margins as the direction give the
        gradient of its profit in all its prices at once.
        """
        step = _NUDGE * self.game.dispersion / (np.abs(direction).max() or 1.0)
        lower = self.settle(disutilities - step * direction, 10 * TIGHT).rates
        higher = self.settle(disutilities + step * direction, 10 * TIGHT).rates
        return np.asarray((lower - higher) / (2 * step))
