"""Live queues written out again, plainly: for logit drivers at points on a line."""

import itertools

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve

import chargelib


def random_market(seed, stations=None, ports=None, points=5, **drivers):
    rng = np.random.default_rng(seed)
    count = stations or 2 + seed % 2
    sizes = np.full(count, ports) if ports else rng.integers(1, 4, count)
    speeds = rng.uniform(1.5, 2.5, count)
    sites = [
        {"name": f"S{n}", "x": rng.uniform(0, 6), "ports": sizes[n], "service_rate": speeds[n]}
        | {"service_std": 1 / speeds[n], "unit_cost": rng.uniform(0.2, 0.35), "fixed_cost": 1}
        | {"appeal": rng.normal()}
        for n in range(count)
    ]
    rates = rng.dirichlet(np.ones(points)) * rng.uniform(0.3, 1.2) * (sizes @ speeds)
    weights = {
        "energy": 30,
        "price_weight": 1,
        "wait_weight": rng.uniform(5, 30),
        "travel_weight": 1,
    }
    weights |= {"dispersion": rng.uniform(1.5, 6), "outside_cost": rng.uniform(20, 30)}
    return chargelib.load_market(
        {
            "drivers": weights | drivers,
            "prices": {"min": 0, "max": 1.5, "vat": 0.19 * (seed % 3 == 0)},
            "demand": {"points": [{"x": rng.uniform(0, 6), "rate": rate} for rate in rates]},
            "stations": sites[::-1],  # so that their order is not that of their names
        }
    )


class Plain:
    def __init__(self, market, room):
        self.market = market
        stations = market.stations
        self.ports = np.array([s.ports for s in stations])
        self.speeds = np.array([s.service_rate for s in stations])
        self.states = np.array(list(itertools.product(*(range(p + room + 1) for p in self.ports))))
        self.is_open = self.states < self.ports + room
        number = {tuple(state): n for n, state in enumerate(self.states.tolist())}
        steps = np.eye(len(stations), dtype=int)
        self.up, self.down = (
            np.array(
                [
                    [number.get(tuple(s + sign * e), n) for e in steps]
                    for n, s in enumerate(self.states)
                ]
            )
            for sign in (1, -1)
        )
        self.waits = np.maximum(self.states - self.ports + 1, 0) / (self.ports * self.speeds)
        homes = np.array([point.x for point in market.demand.points])
        self.travel = market.drivers.travel_weight * np.abs(
            homes[:, None] - [s.x for s in stations]
        )

    def rates(self, prices):
        drivers = self.market.drivers
        costs = drivers.price_weight * drivers.energy * prices + drivers.wait_weight * self.waits
        costs = (costs - self.market.appeals)[:, None] + self.travel
        odds = np.exp((drivers.outside_cost - costs) / drivers.dispersion) * self.is_open[:, None]
        return self.market.demand.rates @ (odds / (1 + odds.sum(axis=2, keepdims=True)))

    def margins(self, prices):
        return self.market.drivers.energy * (
            prices / self.market.prices.with_vat - self.market.unit_costs
        )

    def evaluate(self, prices, own):
        """The mean gross margin of the stations `own`, and the states' relative values."""
        size = len(self.states)
        rates = self.rates(prices)
        flows = np.hstack([rates, np.minimum(self.states, self.ports) * self.speeds]).ravel()
        rows = np.arange(size).repeat(2 * self.ports.size)
        targets = np.hstack([self.up, self.down]).ravel()
        # Unknowns: the values, then the mean. The last row sets the first value to 0.
        entries = np.concatenate([flows, -flows, np.ones(size + 1)])
        at = np.concatenate([rows, rows, np.arange(size + 1)])
        of = np.concatenate([rows, targets, np.full(size, size), [0]])
        reward = (rates * self.margins(prices))[:, own].sum(axis=1)
        found = spsolve(coo_array((entries, (at, of))).tocsc(), np.append(reward, 0))
        return found[-1], found[:-1]

    def improve_policy(self, prices, own, values):
        """Each own price by a scan in every state, which then zooms in."""
        future = values[self.up] - values[:, None]
        is_own = np.isin(np.arange(self.ports.size), own)
        prices = prices.copy()
        for station in own:
            low, high = self.market.prices.min, self.market.prices.max
            grid = np.linspace(low, high, 41)[:, None] + np.zeros(len(prices))
            for _ in range(4):
                earned = []
                for level in grid:
                    prices[:, station] = level
                    worth = is_own * self.margins(prices) + future
                    earned.append((self.rates(prices) * worth).sum(axis=1))
                best = np.take_along_axis(grid, np.argmax(earned, axis=0)[None], 0)[0]
                step = np.ptp(grid, axis=0).max() / (len(grid) - 1)
                grid = np.clip(best + np.linspace(-step, step, 21)[:, None], low, high)
            prices[:, station] = best
        return prices

    def regret(self, prices, own, rounds=4):
        prices = np.nan_to_num(np.array(prices, dtype=float))
        earned, values = self.evaluate(prices, own)
        for _ in range(rounds):
            prices = self.improve_policy(prices, own, values)
            best, values = self.evaluate(prices, own)
        return 1 - earned / best

    def solve(self):
        """Stations take turns at one step of policy iteration, damped by 0.7; and then a check."""
        prices = np.full(self.states.shape, 0.6)
        stations = range(self.ports.size)
        for _ in range(100):
            before = prices
            for own in stations:
                better = self.improve_policy(prices, [own], self.evaluate(prices, [own])[1])
                prices = prices + 0.7 * (better - prices)
            if np.abs(prices - before)[self.is_open].max() < 1e-4:
                break
        return prices, max(self.regret(prices, [own], 1) for own in stations)
