"""What a fit must not learn from: prices that only wobble, and use that an outage cut short."""

import numpy as np
import pandas as pd

from chargelib.model import Floats, counted, listed, warn

LEAST_CHANGE = 0.025  # of a price, or about 1.5 cents; a mean of what was paid moves that much
_WOBBLE = 0.015  # of a price: the standard deviation of one that is another in most periods
_IMPROBABLE = 12  # sessions that were due in a period without any
_NEXT_TO_NONE = 0.15  # of the use that was due


def steadied(prices: Floats, names: list[str]) -> Floats:
    """By station and period. A price that hardly moves is its latest one throughout."""
    table = pd.DataFrame(prices)
    level = table.median(axis=1).abs()
    span = table.max(axis=1) - table.min(axis=1)
    is_restless = table.nunique(axis=1) > np.maximum(3, table.count(axis=1) / 4)
    is_noise = (span < LEAST_CHANGE * level) | (is_restless & (table.std(axis=1) < _WOBBLE * level))
    is_noise &= span > 1e-6 * level
    if not is_noise.any():
        return prices
    warn(
        f"the prices of {listed(np.array(names)[is_noise], 3)} move by at most "
        f"{span[is_noise].max():.2g}, which tells nothing of the response to price; they count as "
        "steady"
    )
    latest = table.ffill(axis=1).iloc[:, -1]
    return np.asarray(table.mask(table.notna().mul(is_noise, axis=0), latest, axis=0))


def without_outages(use: pd.DataFrame, hours: pd.Series, names: list[str]) -> pd.DataFrame:
    """The rows of use, with no `rate` where a station had none or next to none of its usual.

    A higher-priced price may drive most drivers away, so next to none is judged at the same price,
    and against the other stations in that period.
    """
    rate = use["rate"]
    some = rate.where(rate > 0)
    usual = some.groupby(use["station"]).transform("median")
    at_this_price = some.groupby([use["station"], use["price"].fillna(-1)]).transform("median")
    season = (some / at_this_price).groupby(use["period"], observed=True).transform("median")
    due = at_this_price * season
    is_out = is_outage(rate, at_this_price.fillna(usual / 2) * hours)
    is_out |= (rate < _NEXT_TO_NONE * due) & (due * hours >= 3 * _IMPROBABLE)
    if is_out.any():
        cases = (f"{names[row.station]} in {row.period}" for row in use[is_out].itertuples())
        warn(
            f"use: {counted(is_out.sum(), 'row')} with next to none of the station's usual use are "
            f"left out as outages ({listed(cases, 3)}); to count them, sum over longer periods"
        )
    return use.assign(rate=rate.mask(is_out))


def is_outage(sessions: pd.Series, usual: pd.Series) -> pd.Series:
    """A period without any session, at a site where many were due, was an outage."""
    return (sessions == 0) & (usual >= _IMPROBABLE)
