"""What can be learnt from prices as they are. `prices` is a list, or a mapping by station name."""

import warnings

import numpy as np
import pandas as pd

from chargelib.equilibrium import select
from chargelib.files.markets import MarketLike, load_market
from chargelib.model.changes import changed
from chargelib.model.errors import DataWarning, listed, require_known
from chargelib.model.market import Market
from chargelib.model.prices import PricesLike, price_vector
from chargelib.model.queueing import Floats
from chargelib.network.inspection import best_replies, demand_slopes
from chargelib.studies.comparison import Comparison

__all__ = [
    "best_prices",
    "break_even",
    "diversion",
    "elasticities",
    "hhi",
    "implied_costs",
    "left_on_table",
]


def _checked(market: MarketLike, prices: PricesLike) -> tuple[Market, Floats]:
    market = load_market(market)
    return market, price_vector(market, prices)


def _square(market: Market, above: Floats, below: Floats) -> pd.DataFrame:
    ratios = above / np.where(below == 0, np.nan, below)[:, None]
    return pd.DataFrame(ratios, pd.Index(market.names, name="station"), market.names)


def best_prices(market: MarketLike, prices: PricesLike, operator: str) -> Comparison:
    """Before and after the operator moves to its best prices, while rivals keep theirs."""
    market, prices = _checked(market, prices)
    require_known([operator := str(operator)], list(dict.fromkeys(market.owners)), "operator")
    best, _ = best_replies(market, prices, {operator})
    return Comparison(
        f"The best prices of {operator}", select(market, prices), select(market, best)
    )


def left_on_table(market: MarketLike, prices: PricesLike) -> pd.DataFrame:
    """By operator: its `profit`, the `gain` from its best prices alone, and its `regret`."""
    market, prices = _checked(market, prices)
    _, found = best_replies(market, prices, set(market.owners))
    gains = pd.DataFrame(found.values(), index=list(found), columns=["gain", "regret"])
    return select(market, prices).operators[["profit"]].join(gains)


def elasticities(market: MarketLike, prices: PricesLike) -> pd.DataFrame:
    """The percent change in the row's demand for one percent on the column's price."""
    market, prices = _checked(market, prices)
    rates, slopes = demand_slopes(market, prices)
    return _square(market, slopes * prices, rates)


def diversion(market: MarketLike, prices: PricesLike) -> pd.DataFrame:
    """Of the drivers that a price rise costs the row's station, the column's share.

    The diagonal holds the share that takes the outside option.
    """
    market, prices = _checked(market, prices)
    gained = demand_slopes(market, prices)[1].T
    lost = -np.diagonal(gained).copy()
    np.fill_diagonal(gained, -gained.sum(axis=1))
    return _square(market, gained, lost)


def implied_costs(market: MarketLike, prices: PricesLike) -> pd.DataFrame:
    """The `unit_cost` at which each price meets its operator's first-order conditions.

    `regret` checks whether the prices are then best over the whole range. `unique` is false for an
    operator with a price at a bound, since other costs would explain its prices too. A station with
    a fixed price or no drivers reveals nothing, and gets NaN.
    """
    market, prices = _checked(market, prices)
    (rates, slopes), owners = demand_slopes(market, prices), np.array(market.owners)
    stated = np.array([station.unit_cost for station in market.stations])
    is_free = np.array([station.fixed_price is None for station in market.stations])
    at_bound = is_free & ((prices <= market.prices.min) | (prices >= market.prices.max))
    costs, unique = np.full(prices.size, np.nan), np.zeros(prices.size, dtype=bool)
    for operator in dict.fromkeys(market.owners):
        owned = owners == operator
        told = owned & is_free & (rates > 0)
        relative = slopes.T[told] / rates[told, None]
        system, rest = (
            relative[:, told],
            relative[:, owned & ~told] @ (prices - stated)[owned & ~told],
        )
        if told.any() and np.linalg.cond(system) < 1e12:
            costs[told] = prices[told] + np.linalg.solve(system, 1 + rest)
            unique[told] = not at_bound[owned].any()
    if (silent := is_free & ~unique).any():
        names = listed(np.array(market.names)[silent])
        message = (
            f"the prices do not pin down the costs of {names}: a bound binds, or demand is fixed"
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    used = np.where(np.isnan(costs), stated, costs)
    stations = [dict(s) | {"unit_cost": c} for s, c in zip(market.stations, used, strict=True)]
    _, found = best_replies(changed(market, {"stations": stations}), prices, set(market.owners))
    columns = {"unit_cost": costs, "margin": prices - costs, "unique": unique}
    table = pd.DataFrame(columns, pd.Index(market.names, name="station"))
    return table.assign(regret=[found[owner][1] for owner in market.owners])


def hhi(market: MarketLike, prices: PricesLike) -> float:
    """The Herfindahl–Hirschman index of operators' shares of the drivers served: up to 10,000."""
    return float(10_000 * (select(market, prices).operators["share"] ** 2).sum())


def break_even(market: MarketLike, prices: PricesLike) -> pd.Series:
    """The price that would just cover each station's costs at its present sales."""
    result = select(market, prices)
    table = result.stations
    sold = table["arrival_rate"] * result.market.drivers.energy
    return (table["price"] - table["profit"] / sold).rename("break_even")
