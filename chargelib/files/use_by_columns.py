"""A sheet of use with a row per site and a column per period, as one with a row for each pair."""

import re

import pandas as pd

from chargelib.files.tables.header import Origin
from chargelib.model import MarketError, listed

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_WEEK = r"(?:week|wk|w|kw|cw|woche|semaine)[ ._-]*\d+|\d{4}[ -]?w\d\d?"
_MONTH = rf"\d{{4}}[-/]\d\d|(?:{_MONTHS})[a-z]*[ -]\d{{4}}"
_DATE = r"\d{1,4}[./-]\d\d?[./-]\d{1,4}(?: 00:00:00)?"
_MEASURE = "sessions|kwh|price|hours|busy[ _]ports"
_HEADER = re.compile(
    rf"(?i)(?:({_MEASURE})[\W_]*)?({_WEEK}|{_MONTH}|{_DATE})(?:[\W_]*({_MEASURE}))?\W*"
)
_BEFORE = ("pricebefore", "beforeprice", "pricetoday", "oldprice")
_DURING = ("priceduring", "duringprice", "trialprice", "priceafter", "newprice")


def period_columns(others: pd.DataFrame, origin: Origin) -> dict[tuple[str, str], pd.Series]:
    """By period and measure, those of the columns that name a period. A bare one holds sessions."""
    found = {}
    for key, cells in others.items():
        if header := _HEADER.fullmatch(origin.names.get(key, "")):
            measure = (header[1] or header[3] or "sessions").lower().replace(" ", "_")
            found[header[2], measure] = cells
    return found


def by_rows(
    table: pd.DataFrame, others: pd.DataFrame, origin: Origin, periods: list[str]
) -> pd.DataFrame:
    """`table` holds the columns that are for all `periods`, which are in order."""
    columns = period_columns(others, origin)
    before = next((others[key] for key in _BEFORE if key in others), None)
    during = next((others[key] for key in _DURING if key in others), None)
    if before is not None or during is not None:
        before, during = (table.get("price") if one is None else one for one in (before, during))
        if before is None or during is None or len(periods) % 2:
            raise MarketError(
                f"{origin.path}: give 'price before' and 'price during' with as many periods of "
                f"each, or else a price for each period, as in 'price {periods[0]}'"
            )
        during = during.mask(during.isna() | (during == ""), before)
        half = len(periods) // 2
        columns = {(period, "price"): before for period in periods[:half]} | columns
        columns = {(period, "price"): during for period in periods[half:]} | columns
        origin.notes.append(f"the new prices are taken to start in {periods[half]}, halfway")
    elif not any(measure == "price" for _, measure in columns):
        origin.notes.append(
            "no price changes in this sheet; for a trial, add 'price before' and 'price during'"
        )

    parts = []
    for period in periods:
        own = {measure: cells for (of, measure), cells in columns.items() if of == period}
        part = table.assign(period=period, **own)
        parts.append(
            part if "hours" in part else part.assign(hours=_hours(period, periods, origin))
        )
    return pd.concat(parts).set_axis(range(1, len(parts) * len(table) + 1))


def _hours(period: str, periods: list[str], origin: Origin) -> float:
    """Return the length in hours of the week or month that a column's header names."""
    if re.fullmatch(_WEEK, period, re.IGNORECASE):
        return 168
    if re.fullmatch(_MONTH, period, re.IGNORECASE):
        return 24 * float(pd.Period(period, "M").days_in_month)
    for day_first in (False, True):
        spelling = "ISO8601" if re.match(r"\d{4}", period) else "mixed"
        starts = pd.to_datetime(periods, format=spelling, dayfirst=day_first, errors="coerce")
        if set(starts.diff()[1:]) == {pd.Timedelta(weeks=1)}:
            return 168
    raise MarketError(
        f"{origin.path}: the length of the periods {listed(periods, 3)} is not clear; add a column "
        "hours"
    )
