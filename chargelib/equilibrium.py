"""`select` and `solve`: pick the method, check its answer, and return one kind of result."""

import math
import warnings

import numpy as np
import pandas as pd

from chargelib.duopoly.game import game_of, left_to_right, total_rate
from chargelib.duopoly.pure import search_pure
from chargelib.duopoly.selection import rate_at_gap, selection_gap, split_at_gap
from chargelib.duopoly.verification import certain, check
from chargelib.errors import ApproximateWarning
from chargelib.files.market_file import MarketLike, load_market
from chargelib.market import Market
from chargelib.prices import PricesLike, price_vector
from chargelib.queueing import Floats, wait_table
from chargelib.regret import PURE_REGRET
from chargelib.results import Deviation, Equilibrium, Kind, Selection

COLUMNS = pd.Index(["price", "arrival_rate", "wait", "utilisation", "profit"])


def _station_table(market: Market, prices: Floats, rates: Floats) -> pd.DataFrame:
    ports, speed, deviation, unit_cost, fixed_cost = np.array(
        [
            (s.ports, s.service_rate, s.service_std, s.unit_cost, s.fixed_cost)
            for s in market.stations
        ]
    ).T.copy()
    waits = wait_table(rates, ports, speed, deviation)[0]
    profits = (prices - unit_cost) * rates * market.drivers.energy - fixed_cost
    values = np.column_stack([prices, rates, waits, rates / (ports * speed), profits])
    return pd.DataFrame(values, index=pd.Index(market.names, name="station"), columns=COLUMNS)


def select(market: MarketLike, prices: PricesLike) -> Selection:
    """Stage II at `prices`: a sequence in station order, or a mapping by name."""
    market = load_market(market)
    vector, order, game = price_vector(market, prices), left_to_right(market), game_of(market)
    gap = vector[order[0]] - vector[order[1]]
    rate = rate_at_gap(game, gap)
    rates = np.array([rate, total_rate(game) - rate])[order]
    missed = selection_gap(game, gap, rate) * market.drivers.price_weight * market.drivers.energy
    return Selection(market, _station_table(market, vector, rates), missed, split_at_gap(game, gap))


def solve(market: MarketLike, verify: bool = True) -> Equilibrium:
    """The price equilibrium, with its regret measured by a search apart from the solver."""
    market = load_market(market)
    order, game = left_to_right(market), game_of(market)
    pair = search_pure(game)[0][0]
    rate = rate_at_gap(game, pair[0] - pair[1])
    prices, rates = np.array(pair)[order], np.array([rate, total_rate(game) - rate])[order]
    kind: Kind = "unverified"
    regret, deviation = math.nan, None
    if verify:
        found = check(game, certain(pair[0]), certain(pair[1]))
        regret = found.regret
        kind = "pure" if regret <= PURE_REGRET else "approximate"
        if kind == "approximate":
            name = market.names[order[found.station - 1]]
            deviation = Deviation(name, {name: found.price}, found.gain * market.drivers.energy)
            warnings.warn(
                f"no equilibrium found (regret {regret:.2g}): {deviation}", ApproximateWarning, 2
            )
    strategies = {n: pd.Series([1.0], index=[p]) for n, p in zip(market.names, prices, strict=True)}
    table = _station_table(market, prices, rates)
    return Equilibrium(market, table, kind, regret, strategies, deviation)
