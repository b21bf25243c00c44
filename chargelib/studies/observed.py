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


def _warn_of(market: Market, stations: np.ndarray, message: str) -> None:
    if stations.any():
        names = listed(np.array(market.names)[stations])
        warnings.warn(message.replace("{}", names), DataWarning, stacklevel=3)


def _slopes_of_a_rise(market: Market, prices: Floats) -> tuple[Floats, Floats]:
    rates, up, down = demand_slopes(market, prices)
    message = "demand has a kink at the price of {}; this holds for a rise, and not for a cut"
    _warn_of(market, np.asarray(~np.isclose(up, down, rtol=0.01).all(axis=0)), message)
    return rates, up


def best_prices(market: MarketLike, prices: PricesLike, operator: str) -> Comparison:
    """Before and after the operator moves to its best prices, while rivals keep theirs.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.
        operator: The name of the operator that moves.

    Returns:
        A comparison, as from a what-if.
    """
    market, prices = _checked(market, prices)
    require_known([operator := str(operator)], list(dict.fromkeys(market.owners)), "operator")
    best, _ = best_replies(market, prices, {operator})
    return Comparison(
        f"The best prices of {operator}", select(market, prices), select(market, best)
    )


def left_on_table(market: MarketLike, prices: PricesLike) -> pd.DataFrame:
    """What each operator would gain by moving alone to its best prices.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.

    Returns:
        By operator: its `profit` and the `gain`, in money per unit of time, and its `regret`.
    """
    market, prices = _checked(market, prices)
    _, found = best_replies(market, prices, set(market.owners))
    gains = pd.DataFrame(found.values(), index=list(found), columns=["gain", "regret"])
    return select(market, prices).operators[["profit"]].join(gains)


def elasticities(market: MarketLike, prices: PricesLike) -> pd.DataFrame:
    """The percent change in the row's demand for one percent on the column's price.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.

    Returns:
        A table of stations by stations, without unit.
    """
    market, prices = _checked(market, prices)
    rates, slopes = _slopes_of_a_rise(market, prices)
    return _square(market, slopes * prices, rates)


def diversion(market: MarketLike, prices: PricesLike) -> pd.DataFrame:
    """Of the drivers that a price rise costs the row's station, the column's share.

    The diagonal holds the share that takes the outside option.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.

    Returns:
        A table of stations by stations, whose rows add up to 1.
    """
    market, prices = _checked(market, prices)
    gained = _slopes_of_a_rise(market, prices)[1].T
    lost = -np.diagonal(gained).copy()
    np.fill_diagonal(gained, -gained.sum(axis=1))
    return _square(market, gained, lost)


def _costs_from(market: Market, prices: Floats, rates: Floats, slopes: Floats) -> Floats:
    """The costs that solve each operator's first-order conditions; NaN where they tell nothing."""
    stated, owners = np.array([s.unit_cost for s in market.stations]), np.array(market.owners)
    is_free = np.array([station.fixed_price is None for station in market.stations])
    costs = np.full(prices.size, np.nan)
    leaders = np.array(market.leaders)
    for operator in dict.fromkeys(market.owners):
        owned = np.flatnonzero(owners == operator)
        # A column for each free price that has drivers, which marks the stations that ask it.
        asks = 1.0 * (leaders[owned, None] == np.unique(leaders[owned[is_free[owned]]]))
        asks = asks[:, rates[owned] @ asks > 0]
        relative = (slopes[np.ix_(owned, owned)] @ asks / (rates[owned] @ asks)).T
        if asks.size and np.linalg.cond(relative @ asks) < 1e12:
            rises = np.linalg.solve(relative @ asks, 1 + relative @ (prices - stated)[owned])
            costs[owned] = np.where(asks.any(axis=1), stated[owned] + asks @ rises, np.nan)
    return costs


def implied_costs(market: MarketLike, prices: PricesLike) -> pd.DataFrame:
    """The `unit_cost` at which each price meets its operator's first-order conditions.

    `regret` checks whether the prices are then best over the whole range. `unique` is false for an
    operator with a price at a bound or at a kink of demand, since other costs would explain its
    prices too. At a kink, `cost_low` and `cost_high` come from its two slopes, and `unit_cost` lies
    midway. A station with a fixed price or no drivers reveals nothing, and gets NaN. A shared
    tariff reveals one number: how far all its stations' stated costs must move together.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.

    Returns:
        By station: `unit_cost`, `margin`, `cost_low` and `cost_high` in money per unit of energy,
        `unique` and `regret`.

    Example:
        >>> market = chargelib.paper.market()
        >>> prices = chargelib.solve(market).stations.price
        >>> chargelib.observed.implied_costs(market, prices).unit_cost.round(4).tolist()
        [0.15, 0.15]
    """
    market, prices = _checked(market, prices)
    (rates, *sides), owners = demand_slopes(market, prices), np.array(market.owners)
    stated = np.array([station.unit_cost for station in market.stations])
    is_free = np.array([station.fixed_price is None for station in market.stations])
    low, high = np.sort([_costs_from(market, prices, rates, side) for side in sides], axis=0)
    costs = (low + high) / 2
    at_bound = is_free & ((prices <= market.prices.min) | (prices >= market.prices.max))
    is_loose = at_bound | (high - low > 1e-3 * np.abs(prices - costs))
    is_loose |= np.bincount(market.leaders)[market.leaders] > 1
    unique = np.isfinite(costs) & ~np.isin(owners, owners[is_loose])
    causes = "a bound binds, demand has a kink there or is fixed, or a tariff shows only their mean"
    _warn_of(market, is_free & ~unique, f"the prices do not pin down the costs of {{}}: {causes}")
    doubt = "the price is hardly a best reply in this market; check it and the drivers' values"
    _warn_of(market, high < -1e-9, f"the implied cost of {{}} is negative: {doubt}")
    low[np.isin(owners, owners[at_bound])] = high[np.isin(owners, owners[at_bound])] = np.nan
    used = np.where(np.isnan(costs), stated, costs)
    stations = [dict(s) | {"unit_cost": c} for s, c in zip(market.stations, used, strict=True)]
    _, found = best_replies(changed(market, {"stations": stations}), prices, set(market.owners))
    columns = {"unit_cost": costs, "margin": prices - costs, "unique": unique}
    table = pd.DataFrame(columns, pd.Index(market.names, name="station"))
    return table.assign(
        regret=[found[owner][1] for owner in market.owners], cost_low=low, cost_high=high
    )


def hhi(market: MarketLike, prices: PricesLike) -> float:
    """The Herfindahl–Hirschman index of concentration, by drivers served.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.

    Returns:
        The sum of the operators' squared shares in percent: 10,000 for a monopoly.
    """
    return float(10_000 * (select(market, prices).operators["share"] ** 2).sum())


def break_even(market: MarketLike, prices: PricesLike) -> pd.Series:
    """The price that would just cover each station's costs at its present sales.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.

    Returns:
        By station, money per unit of energy.
    """
    result = select(market, prices)
    table = result.stations
    sold = table["arrival_rate"] * result.market.drivers.energy
    return (table["price"] - table["profit"] / sold).rename("break_even")
