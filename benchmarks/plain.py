"""The plain way to solve a duopoly: DSSA over scanned best responses over `brentq`."""

import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from chargelib.model.market import Market, Station


def _wait(rate: float, station: Station) -> float:
    k, mu = station.ports, station.service_rate
    rho = rate / mu
    bracket = sum(rho**m / math.factorial(m) for m in range(k))
    bracket += rho**k / (math.factorial(k - 1) * (k - rho))
    above = rate * (station.service_std**2 + mu**-2) * rho ** (k - 1)
    return above / (2 * math.factorial(k - 1) * (k - rho) ** 2 * bracket)


def _left_rate(market: Market, gap: float) -> float:
    """Stage II for a FULL-FULL market."""
    line, weights, (one, two) = market.demand.line, market.drivers, market.stations

    def extra_cost(x: float) -> float:
        waits = _wait((x - line.start) * line.density, one)
        waits -= _wait((line.end - x) * line.density, two)
        travel = abs(x - one.x) - abs(x - two.x)
        price = weights.price_weight * weights.energy * gap
        return price + weights.wait_weight * waits + weights.travel_weight * travel

    if extra_cost(line.start) >= 0:
        return 0.0
    x = line.end if extra_cost(line.end) <= 0 else brentq(extra_cost, line.start, line.end)
    return (x - line.start) * line.density


def _best_response(market: Market, i: int, rival: float) -> float:
    total = market.demand.total_rate

    def loss(price: float) -> float:
        rate = total - _left_rate(market, rival - price) if i else _left_rate(market, price - rival)
        return (market.stations[i].unit_cost - price) * rate

    grid = np.linspace(market.prices.min, market.prices.max, 201).tolist()
    best = int(np.argmin([loss(price) for price in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, 200)]
    return minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 1e-9}).x


def solve_plainly(market: Market) -> tuple[float, float]:
    """Both prices, to a relative 1e-6."""
    low, high = market.prices.min, market.prices.max

    def theta(price: float) -> float:
        return _best_response(market, 0, _best_response(market, 1, price)) - price

    for bound in (low, high):
        if abs(theta(bound)) <= 1e-6:
            return bound, _best_response(market, 1, bound)
    price, step, previous = float(np.random.default_rng(0).uniform(low, high)), 0.01, 1.0
    while abs(value := theta(price)) > 1e-6 * price:
        step *= 0.5 if value * previous < 0 else 1
        price, previous = min(max(price + math.copysign(step, value), low), high), value
    return price, _best_response(market, 1, price)
