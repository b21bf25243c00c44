"""From a log's sessions to each site's use and price by week or month."""

import numpy as np
import pandas as pd

from chargelib.files.tables.times import is_wild
from chargelib.files.use import MAX_CALENDAR_PERIODS
from chargelib.logs.tariffs import Tariff, tariffs_of
from chargelib.model import TINY, Floats, MarketError, counted, listed, shown, warn

_PERIODS = {"month": ("M", "%Y-%m"), "week": ("W-SUN", "%Y-%m-%d")}  # pandas' name, and a label
_IMPROBABLE = 15  # sessions that were due at a site while it had none
_HOUR = pd.Timedelta(hours=1)


def use_by_period(sales: pd.DataFrame, by: str) -> pd.DataFrame:
    """`SessionLog.use`, from rows of `start`, `kwh`, `site` and perhaps `price`."""
    if not isinstance(by, str) or by not in _PERIODS:
        raise MarketError(f"by is {shown(by)}; give 'month' or 'week'")
    sales = _placed_sales(sales)
    frequency, label = _PERIODS[by]
    first_day = sales["start"].iloc[0].normalize()
    periods = pd.period_range(first_day, sales["start"].iloc[-1], freq=frequency)
    if len(periods) > MAX_CALENDAR_PERIODS:
        raise MarketError(
            f"the log has {len(periods):,} {by}s, over the limit of {MAX_CALENDAR_PERIODS}; "
            "use an extract"
        )

    # From here on, times are in hours since the first day began.
    hours = ((sales["start"] - first_day) / _HOUR).to_numpy()
    edges = ((periods.append(periods[-1:] + 1).start_time - first_day) / _HOUR).to_numpy()
    site, names = pd.factorize(sales["site"], sort=True)
    opening, closing = _times_open(hours, site, names)
    covered = np.diff(np.clip(edges, opening[:, None], closing[:, None]))

    cell = site * len(periods) + np.searchsorted(edges, hours, "right") - 1
    sessions = np.bincount(cell, minlength=covered.size)
    # A session of unknown energy counts with its site's mean.
    kwh = sales["kwh"].fillna(sales["kwh"].groupby(site).transform("mean"))
    kwh = np.bincount(cell, kwh, covered.size) if kwh.notna().any() else np.nan
    prices = np.full(covered.shape, np.nan)
    if "price" in sales:
        paid = sales[["price", "kwh"]].assign(hours=hours, site=site)
        for number, tariff in tariffs_of(paid, names).items():
            prices[number] = _mean_prices(tariff, np.clip(edges, opening[number], closing[number]))
    table = pd.DataFrame(
        {
            "name": np.repeat(names, len(periods)),
            "period": np.tile(periods.start_time.strftime(label), len(names)),
            "sessions": sessions,
            "kwh": kwh,
            "hours": covered.ravel(),
            "price": prices.ravel(),
        }
    )
    return table[table["hours"] > 0].reset_index(drop=True)


def _placed_sales(sales: pd.DataFrame) -> pd.DataFrame:
    """Those with a site and a believable start, in the order of time."""
    if "site" not in sales or sales["start"].isna().all():
        raise MarketError(
            "use needs each session's site and start; name their columns with "
            "read_sessions(..., columns={'site': ..., 'start': ...})"
        )
    sales = sales[~(sales["kwh"] == 0)]  # a failed attempt
    is_placed = (sales["site"] != "") & sales["start"].notna() & ~is_wild(sales["start"])
    if not is_placed.any():
        raise MarketError("no session of the log has a site, a start and any energy")
    if not is_placed.all():
        warn(
            f"left out {counted((~is_placed).sum(), 'session')} without a site or a believable "
            f"start, in line {listed(sales.index[~is_placed], 5)}"
        )
    return sales[is_placed].sort_values("start", kind="stable")


def _times_open(hours: Floats, site: np.ndarray, names: pd.Index) -> tuple[Floats, Floats]:
    """By site, the whole days that the log covers, less any before it opened or after it shut."""
    seen = pd.Series(hours).groupby(site).agg(["min", "max", "size"])
    first = 24 * (seen["min"] // 24)
    last = 24 * (seen["max"] // 24 + 1)
    per_hour = seen["size"] / (last - first)

    def is_shut(gap: pd.Series) -> pd.Series:
        return (gap > 72) & (per_hour * gap >= _IMPROBABLE) & (seen["size"] >= _IMPROBABLE)

    opens_late = is_shut(first)
    closes_early = is_shut(last.max() - last)
    if (is_part := opens_late | closes_early).any():
        warn(
            f"the sessions of {listed(names[is_part], 4)} begin late or end early, so only the "
            "days between their first and last count"
        )
    return first.where(opens_late, 0).to_numpy(), last.where(closes_early, last.max()).to_numpy()


def _mean_prices(tariff: Tariff, edges: Floats) -> Floats:
    """By period, the mean over time. A change that may lie at a period's edge is put there."""
    nearest = edges[np.abs(edges - tariff.changes.mean(axis=1)[:, None]).argmin(axis=1)]
    earliest, latest = tariff.changes.T
    is_at_edge = (earliest - 12 <= nearest) & (nearest <= latest + 12)
    changes = np.where(is_at_edge, nearest, (earliest + latest) / 2)
    bounds = np.concatenate([[-np.inf], np.maximum.accumulate(changes), [np.inf]])
    held = np.diff(np.clip(bounds, edges[:-1, None], edges[1:, None]))  # by period and price
    return np.asarray(held @ tariff.prices / np.maximum(held.sum(axis=1), TINY)).round(6)
