"""A user's prices, checked and put in station order."""

from collections.abc import Mapping, Sequence, Set
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from chargelib.model.checking.fields import as_number, plain_key
from chargelib.model.errors import MarketError, listed, repeated, require_known, shown
from chargelib.model.market import Market
from chargelib.model.queueing import Floats

PricesLike: TypeAlias = Sequence[float] | Floats | Mapping[str, float] | pd.Series | pd.DataFrame

POSTED = "posted"
_ROUNDING = 1e-12  # the share by which two prices may differ and still be one


def price_vector(market: Market, prices: PricesLike) -> Floats:
    """One finite price per station, or a row of them from a table of stations by periods.

    Prices outside the market's range are allowed.
    """
    if columns := period_columns(market, prices):
        return np.column_stack([price_vector(market, column) for column in columns])
    by_name = _by_name(market, prices)
    require_known(sorted(by_name), market.names, "station", "prices")
    if missing := [name for name in market.names if name not in by_name]:
        raise MarketError(f"prices: no price for {listed(missing)}; give one for each station")
    return np.array([_price(name, by_name[name]) for name in market.names])


def period_columns(market: Market, prices: object) -> list[Any]:
    """The prices of each period, if they come as a table of stations by periods."""
    if isinstance(prices, pd.Series) and prices.index.nlevels == 2:  # as in `.by_period`
        if prices.index.has_duplicates:
            raise MarketError("prices: a station has a period twice; give one price each")
        prices = prices.unstack()
    names = [period.name for period in market.periods]
    if isinstance(prices, np.ndarray) and prices.shape == (len(market.stations), len(names)):
        return list(prices.T)
    if not isinstance(prices, pd.DataFrame):
        return []
    given = [str(label).strip() for label in prices.columns]
    if not market.day and given != names:
        raise MarketError("prices: a table needs a market with a day; give one of its columns")
    require_known(given, names, "period", "prices")
    if faulty := [name for name in names if given.count(name) != 1]:
        raise MarketError(f"prices: give exactly one column for the period {listed(faulty)}")
    return [prices.iloc[:, given.index(name)] for name in names]


def known_table(market: Market, prices: PricesLike) -> Floats:
    """By station and period: its own price, or else its operator's, or else NaN."""
    columns = [_known(market, column) for column in period_columns(market, prices) or [prices]]
    return market.in_each_period(np.column_stack(columns))


def _known(market: Market, prices: PricesLike) -> Floats:
    """A name that a station and an operator share means the station, unless a header says not."""
    by_name = _by_name(market, prices)
    owners = list(dict.fromkeys(market.owners))
    is_by_operator = isinstance(prices, pd.Series) and plain_key(prices.index.name) == "operator"
    stations, what = ([], "operator") if is_by_operator else (market.names, "station or operator")
    require_known(sorted(by_name), list(dict.fromkeys(stations + owners)), what, "prices")
    given = {name: _price(name, value) for name, value in by_name.items() if not _is_empty(value)}
    own = {name: given.pop(name) for name in stations if name in given}
    return np.array([own.get(s.name, given.get(s.owner, np.nan)) for s in market.stations])


def with_gaps_guessed(market: Market, prices: Floats) -> pd.DataFrame:
    """By station, a `price` and its `basis`: the first of those below that gives one."""
    fixed = market.fixed_prices
    free = pd.Series(np.where(np.isnan(fixed), prices, np.nan))
    guesses = {
        POSTED: prices,
        "fixed": fixed,
        "its tariff's": free.groupby(market.leaders).transform("median"),
        "its operator's median": free.groupby(market.owners).transform("median"),
        "the market's median": free.dropna().median(),
    }
    table = pd.DataFrame(guesses).set_axis(pd.Index(market.names, name="station"))
    first = table.bfill(axis=1)[POSTED]
    return pd.DataFrame({"price": first, "basis": table.notna().idxmax(axis=1)})


def require_in_range(market: Market, prices: Floats) -> None:
    """Refuse a price outside the market's range. An unknown price, NaN, is accepted."""
    low = market.prices.min
    high = market.prices.max
    lowest, highest = (pick.reduce(market.in_each_period(prices), 1) for pick in (np.fmin, np.fmax))
    prices = np.where(lowest < low, lowest, highest)
    rows = np.flatnonzero((prices < low) | (prices > high))
    if rows.size:
        remedy = "correct it, or widen prices.min or prices.max"
        if high < prices[rows[0]] and max(low, high / 10) <= prices[rows[0]] / 100 <= high:
            remedy = "if it is in cents, divide by 100; or else raise prices.max"
        names = market.names
        named = listed((f"{names[row]} ({prices[row]:g})" for row in rows), 3)
        raise MarketError(
            f"the price of {named} is outside the market's range, {low:g} to {high:g}; {remedy}"
        )


def require_allowed(market: Market, prices: Floats) -> None:
    """In range, one per tariff, and one all day unless there is `time_of_use`. NaN passes."""
    require_in_range(market, prices)
    table = pd.DataFrame(market.in_each_period(prices))
    prices = table.to_numpy()

    of_tariff = table.groupby(np.array(market.leaders)).transform("first").to_numpy()
    differs = np.abs(prices - of_tariff) > _ROUNDING * np.abs(of_tariff)
    if differs.any():
        row, period = np.argwhere(differs)[0]
        station = market.stations[row]
        raise MarketError(
            f"{station.name} has the tariff {station.tariff!r}, but another price than the rest of "
            f"it ({prices[row, period]:g} and {of_tariff[row, period]:g}); give them one price, or "
            "each its own tariff"
        )

    varies = table.max(axis=1) - table.min(axis=1) > _ROUNDING * table.abs().max(axis=1)
    is_flat = np.array([not station.time_of_use for station in market.stations])
    if (varies & is_flat).any():
        raise MarketError(
            f"the price of {market.names[np.argmax(varies & is_flat)]} changes over the day; give "
            "it one price, or time_of_use: true"
        )


def _by_name(market: Market, prices: PricesLike) -> dict[str, Any]:
    """From a mapping, a Series or a list in station order; the prices are not yet checked."""
    names = market.names
    if isinstance(prices, pd.Series) and _is_numbered(prices.index, market):
        prices = prices.tolist()
    if isinstance(prices, Mapping | pd.Series):
        by_name = {str(name): price for name, price in prices.items()}
        if len(by_name) < len(prices):
            twice = repeated(map(str, prices.keys()))
            raise MarketError(f"prices: the name {twice} is repeated; give one price each")
        return by_name
    if isinstance(prices, str | bytes | Set | pd.DataFrame) or not np.iterable(prices):
        raise MarketError(f"prices is {shown(prices)}; give a list, or a mapping by station name")
    values = list(prices)
    if len(values) != len(names):
        raise MarketError(
            f"prices: {len(values)} given for {len(names)} stations; give one for each of "
            f"{listed(names)}"
        )
    return dict(zip(names, values, strict=True))


def _is_numbered(index: pd.Index, market: Market) -> bool:
    """Whether it counts a table's rows, perhaps with some left out, and names no station."""
    if isinstance(index, pd.RangeIndex):
        return True
    is_rising = pd.api.types.is_integer_dtype(index) and index.is_monotonic_increasing
    return is_rising and set(map(str, index)).isdisjoint([*market.names, *market.owners])


def _is_empty(value: object) -> bool:
    return not value.strip() if isinstance(value, str) else pd.isna(value) is True


def _price(name: str, value: object) -> float:
    try:
        return as_number(value)
    except ValueError as error:
        raise MarketError(f"prices: the price of {name} is {shown(value)}: {error}") from None
