"""Markets of many stations, written again without the package's methods."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import minimize, root
from scipy.special import softmax

from chargelib import select
from tests.reference import wait


def distances(market):
    """Straight lines, a row per demand point."""
    homes, sites = (
        np.array([[p.x, p.y] for p in ps]) for ps in (market.demand.points, market.stations)
    )
    return np.linalg.norm(homes[:, None] - sites, axis=2)


def station_costs(market, table):
    drivers = market.drivers
    costs = drivers.price_weight * drivers.energy * table.price.to_numpy()
    costs = costs - [station.appeal for station in market.stations]
    if drivers.wait_weight:
        waits = [wait(rate, s) for rate, s in zip(table.arrival_rate, market.stations, strict=True)]
        costs = costs + drivers.wait_weight * np.array(waits)
    return costs


def logit_rates(market, table, lengths=None, rates=None):
    """Where logit drivers go when they expect the waits that the table's rates cause."""
    drivers = market.drivers
    lengths = distances(market) if lengths is None else lengths
    rates = market.demand.scale * market.demand.rates if rates is None else rates
    outside = np.inf if drivers.outside_cost is None else drivers.outside_cost
    costs = drivers.travel_weight * lengths + station_costs(market, table)
    options = np.column_stack([costs, np.full(len(costs), outside)])
    return rates @ softmax(-options / drivers.dispersion, axis=1)[:, :-1]


def largest_saving_on_line(market, table):
    """The most that any driver could save, if stations serve intervals in their order."""
    line, x = market.demand.line, np.array([station.x for station in market.stations])
    costs, border, savings = station_costs(market, table), line.start, []
    for j in np.argsort(x):
        if (length := table.arrival_rate.iloc[j] / line.density) > 0:
            drivers = np.clip([border, border + length, *x], border, border + length)
            options = costs + market.drivers.travel_weight * np.abs(drivers[:, None] - x)
            savings.append((options[:, j] - options.min(axis=1)).max())
            border += length
    assert abs(border - line.end) < 1e-9
    return max(savings)


def brute_force_regret(result, tries=150, polish=100):
    """Grids, random prices and Nelder and Mead's search, through `select` alone."""
    market, prices, regrets = result.market, result.stations.price.to_numpy(), [0.0]
    costs, rng = np.array([s.unit_cost for s in market.stations]), np.random.default_rng(1)
    low, high = market.prices.min, market.prices.max
    for operator in set(market.owners):
        owned = np.array(market.owners) == operator
        moving = np.flatnonzero(owned & [s.fixed_price is None for s in market.stations])
        tariffs = [market.stations[i].tariff or market.names[i] for i in moving]
        _, firsts, tariff = np.unique(tariffs, return_index=True, return_inverse=True)
        free = moving[firsts]

        def margin(own, moving=moving, tariff=tariff, owned=owned):
            trial = prices.copy()
            trial[moving] = np.clip(own, low, high)[tariff]
            rates = select(market, trial).stations.arrival_rate.to_numpy()
            return ((trial / (1 + market.prices.vat) - costs) * rates)[owned].sum()

        if not free.size:
            continue
        grid = np.linspace(low, high, tries // free.size)
        singles = itertools.product(np.eye(free.size, dtype=bool), grid)
        trials = [prices[free], *(np.where(one, price, prices[free]) for one, price in singles)]
        trials += list(rng.uniform(low, high, (tries * (free.size > 1), free.size)))
        start, options = max(trials, key=margin), {"maxfev": polish, "xatol": 1e-9, "fatol": 0}
        best = -minimize(lambda own: -margin(own), start, method="Nelder-Mead", options=options).fun
        gain = best - margin(prices[free])
        regrets.append(gain / abs(best) if gain > 1e-10 else 0.0)
    return max(regrets)


def plain_profits(market, prices):
    """By station, with drivers' choices solved by a library's root finder."""

    def excess(rates):
        return logit_rates(market, pd.DataFrame({"price": prices, "arrival_rate": rates})) - rates

    start = [0.1 * station.capacity for station in market.stations]
    rates = root(excess, start, tol=1e-13).x
    costs, fixed = np.array([(s.unit_cost, s.fixed_cost) for s in market.stations]).T
    return (prices / (1 + market.prices.vat) - costs) * market.drivers.energy * rates - fixed


def plain_equilibrium(market, prices, rounds=5):
    """Operators take turns to maximise `plain_profits`, by differences and not by derivatives."""
    prices = np.array(prices, dtype=float)
    for operator in list(dict.fromkeys(market.owners)) * rounds:
        owned = np.array(market.owners) == operator

        def loss(own, owned=owned):
            trial = prices.copy()
            trial[owned] = own
            return -plain_profits(market, trial)[owned].sum()

        prices[owned] = minimize(loss, prices[owned], jac="3-point", options={"gtol": 1e-6}).x
    return prices
