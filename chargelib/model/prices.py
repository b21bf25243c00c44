"""A user's prices, checked and put in station order."""

from collections.abc import Mapping, Sequence, Set
from typing import TypeAlias

import numpy as np
import pandas as pd

from chargelib.model.errors import MarketError, listed, require_known, shown
from chargelib.model.fields import as_number
from chargelib.model.market import Market
from chargelib.model.queueing import Floats

PricesLike: TypeAlias = Sequence[float] | Floats | Mapping[str, float] | pd.Series


def price_vector(market: Market, prices: PricesLike) -> Floats:
    """One finite price per station. Prices outside the market's range are allowed."""
    names = market.names
    if isinstance(prices, pd.Series) and isinstance(prices.index, pd.RangeIndex):
        prices = prices.tolist()
    if isinstance(prices, Mapping | pd.Series):
        by_name = {str(name): price for name, price in prices.items()}
        if len(by_name) < len(prices):
            raise MarketError("prices: a station's name is repeated; give one price each")
        require_known(sorted(by_name), names, "station", "prices")
        if missing := [name for name in names if name not in by_name]:
            raise MarketError(f"prices: no price for {listed(missing)}; give one for each station")
        values = [by_name[name] for name in names]
    elif isinstance(prices, str | bytes | Set) or not np.iterable(prices):
        raise MarketError(f"prices is {shown(prices)}; give a list, or a mapping by station name")
    elif len(values := list(prices)) != len(names):
        raise MarketError(
            f"prices: {len(values)} given for {len(names)} stations; give one for each of "
            f"{listed(names)}"
        )
    vector = np.empty(len(names))
    for i, value in enumerate(values):
        try:
            vector[i] = as_number(value)
        except ValueError as error:
            raise MarketError(
                f"prices: the price of {names[i]} is {shown(value)}: {error}"
            ) from None
    return vector
