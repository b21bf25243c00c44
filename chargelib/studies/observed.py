"""What can be learnt from prices as they are. `chargelib.observed` is the way in."""

import numpy as np
import pandas as pd

from chargelib.equilibrium import market_and_prices, select
from chargelib.files.markets import MarketLike
from chargelib.model import Floats, Market, PricesLike, listed, require_known, warn, with_columns
from chargelib.model.held_prices import with_prices_freed
from chargelib.network.at_given_prices import best_replies, demand_slopes
from chargelib.network.inversion.from_market import cost_bounds
from chargelib.results import Result
from chargelib.studies.comparison import Comparison
from chargelib.studies.what_if.freeing import with_flat_change


def _square(rows: pd.Index, above: Floats, below: Floats) -> pd.DataFrame:
    ratios = above / np.where(below == 0, np.nan, below)[:, None]
    return pd.DataFrame(ratios, rows, rows.rename(None))


def _warn_of(market: Market, stations: np.ndarray, message: str) -> None:
    if stations.any():
        names = listed(np.array(market.names)[stations])
        warn(message.replace("{}", names))


def _slopes_of_a_rise(market: Market, prices: Floats, in_percent: bool) -> tuple[Floats, Floats]:
    rates, up, down = demand_slopes(market, prices, in_percent)
    message = "demand has a kink at the price of {}; this holds for a rise, and not for a cut"
    _warn_of(market, np.asarray(~np.isclose(up, down, rtol=0.01).all(axis=0)), message)
    return rates, up


def best_prices(
    market: MarketLike, prices: PricesLike | None = None, operator: str = ""
) -> Comparison:
    """Before and after the operator moves to its best prices, while rivals keep theirs.

    Args:
        market: A market, or a result.
        prices: Money per unit of energy, in station order or by name; by default, the result's.
        operator: The name of the operator that moves.

    Returns:
        A comparison, as from a what-if. If its prices were held, `.flat_gain` says what one flat
        change would have brought anyway.
    """
    market, prices = market_and_prices(market, prices)
    operator = str(operator)
    require_known([operator], list(dict.fromkeys(market.owners)), "operator")
    best, _ = best_replies(with_prices_freed(market), prices, {operator})
    before = select(market, prices)
    after = select(market, best)
    answer = Comparison(f"The best prices of {operator}", before, after, actors=(operator,))
    return with_flat_change(answer, [operator], respond=False)


def left_on_table(market: MarketLike, prices: PricesLike | None = None) -> pd.DataFrame:
    """What each operator would gain by moving alone to its best prices.

    Args:
        market: A market, or a result.
        prices: Money per unit of energy, in station order or by name; by default, the result's.

    Returns:
        By operator: its `profit` and the `gain`, in money per unit of time, and its `regret`.
    """
    market, prices = market_and_prices(market, prices)
    _, found = best_replies(with_prices_freed(market), prices, set(market.owners))
    gains = pd.DataFrame(found.values(), index=list(found), columns=["gain", "regret"])
    return select(market, prices).operators[["profit"]].join(gains)


def elasticities(market: MarketLike, prices: PricesLike | None = None) -> pd.DataFrame:
    """The percent change in the row's demand for one percent on the column's price.

    Args:
        market: A market, or a result.
        prices: Money per unit of energy, in station order or by name; by default, the result's.

    Returns:
        A table of stations by stations, without unit.
    """
    market, prices = market_and_prices(market, prices)
    rates, slopes = _slopes_of_a_rise(market, prices, in_percent=True)
    return _square(pd.Index(market.names, name="station"), slopes, rates)


def diversion(
    market: MarketLike, prices: PricesLike | None = None, by: str = "station"
) -> pd.DataFrame:
    """Of the drivers that a price rise costs the row, the share that the column wins.

    The diagonal holds the share that takes the outside option.

    Args:
        market: A market, or a result.
        prices: Money per unit of energy, in station order or by name; by default, the result's.
        by: "station"; or "operator", who raises all its prices by the same amount.

    Returns:
        A table of stations by stations, or of operators by operators, whose rows add up to 1.
    """
    market, prices = market_and_prices(market, prices)
    require_known([by], ["station", "operator"], "grouping", "by")
    groups = pd.Index(market.names if by == "station" else market.owners, name=by)
    gained = _slopes_of_a_rise(market, prices, in_percent=False)[1].T
    if by == "operator":
        for _ in ("rows", "columns"):
            gained = pd.DataFrame(gained).groupby(groups, sort=False).sum().to_numpy(copy=True).T
    lost = -np.diagonal(gained).copy()
    np.fill_diagonal(gained, -gained.sum(axis=1))
    return _square(groups.unique(), gained, lost)


def implied_costs(market: MarketLike, prices: PricesLike | None = None) -> pd.DataFrame:
    """The `unit_cost` at which each price meets its operator's first-order conditions.

    `regret` checks whether the prices are then best over the whole range. `unique` is false for an
    operator with a price at a bound or at a kink of demand, since other costs would explain its
    prices too. At a kink, `cost_low` and `cost_high` come from its two slopes, and `unit_cost` lies
    midway. A station with a fixed price or no drivers reveals nothing, and gets NaN. A shared
    tariff reveals one number: how far all its stations' stated costs must move together.

    Args:
        market: A market, or a result.
        prices: Money per unit of energy, in station order or by name; by default, the result's.

    Returns:
        By station: `unit_cost`, `margin`, `cost_low` and `cost_high` in money per unit of energy
        without VAT; `unique` and `regret`.

    Example:
        >>> market = chargelib.paper.market()
        >>> prices = chargelib.solve(market).stations.price
        >>> chargelib.observed.implied_costs(market, prices).unit_cost.round(4).tolist()
        [0.15, 0.15]
    """
    market, prices = market_and_prices(market, prices)
    market = with_prices_freed(market)
    low, high = cost_bounds(market, prices)
    owners = np.array(market.owners)
    is_free = np.isnan(market.fixed_prices)
    costs = (low + high) / 2
    margins = select(market, prices).net_price - costs
    table = market.in_each_period(prices)
    at_bound = is_free & ((table <= market.prices.min) | (table >= market.prices.max)).any(axis=1)
    is_loose = at_bound | (high - low > 1e-3 * np.abs(margins))
    is_loose |= np.bincount(market.leaders)[market.leaders] > 1
    unique = np.isfinite(costs) & ~np.isin(owners, owners[is_loose])
    causes = "a bound binds, demand has a kink there or is fixed, or a tariff shows only their mean"
    _warn_of(market, is_free & ~unique, f"the prices do not pin down the costs of {{}}: {causes}")
    doubt = "the price is hardly a best response in this market; check it and the drivers' values"
    is_negative = high < -1e-9 * np.abs(table[:, 0])
    _warn_of(market, is_negative, f"the implied cost of {{}} is negative: {doubt}")
    low[np.isin(owners, owners[at_bound])] = high[np.isin(owners, owners[at_bound])] = np.nan
    explained = with_columns(market, unit_cost=np.where(np.isnan(costs), market.unit_costs, costs))
    _, found = best_replies(explained, prices, set(market.owners))
    columns = {"unit_cost": costs, "margin": margins, "unique": unique}
    return pd.DataFrame(columns, pd.Index(market.names, name="station")).assign(
        regret=[found[owner][1] for owner in market.owners], cost_low=low, cost_high=high
    )


def hhi(market: MarketLike, prices: PricesLike | None = None) -> float:
    """The Herfindahl–Hirschman index of concentration, by drivers served.

    Args:
        market: A market, or a result.
        prices: Money per unit of energy, in station order or by name; by default, the result's.

    Returns:
        The sum of the operators' squared shares in percent: 10,000 for a monopoly.
    """
    result = market if prices is None and isinstance(market, Result) else select(market, prices)
    return float(10_000 * (result.operators["share"] ** 2).sum())


def break_even(market: MarketLike, prices: PricesLike | None = None) -> pd.Series:
    """The posted price that would just cover each station's costs at its present sales.

    Args:
        market: A market, or a result.
        prices: Money per unit of energy, in station order or by name; by default, the result's.

    Returns:
        By station, money per unit of energy, with VAT.
    """
    result = select(market, prices)
    table = result.stations
    pays_posted = [kind.pays_posted for kind in result.market.driver_kinds]
    sold = result.sales[0][pays_posted].sum(axis=(0, 2)) * result.market.drivers.energy
    surplus = table["profit"] / sold * result.market.prices.with_vat
    return (table["price"] - surplus).rename("break_even")
