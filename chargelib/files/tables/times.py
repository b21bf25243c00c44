"""Columns of dates with times of day, and the time zones that they are in."""

import re
import zoneinfo
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.files.tables import dates
from chargelib.files.tables.header import Origin
from chargelib.files.tables.roles import each, text_of
from chargelib.model import Ints, MarketError, shown

_SINCE_1970 = r"\d{10,13}(?:[.,]\d+)?|\d[.,]\d{9,}[eE]\+?\d\d?"
_BARE_DATE = r"\d{1,4}[./ -]+(?:\d\d?|[^\W\d]{3,9})[./ ,-]+\d{1,4}|[^\W\d]{3,9} \d\d?,? \d{4}"
_FIRST_YEAR = 2005  # a clock that was never set starts in 1970 or 2000
_FAR = pd.Timedelta(days=365)


class Times(NamedTuple):
    """By row."""

    written: pd.Series  # the date and time on the file's own clock, or NaT
    offset: pd.Series  # of that clock from UTC; zero if none is stated
    in_utc: pd.Series  # whether the cell or its header says so
    is_undated: pd.Series  # whether the cell has only a time of day, and the date is borrowed

    @property
    def has_clock(self) -> bool:
        """Whether any is not at midnight, as mere dates are."""
        known = self.written.dropna()
        return bool((known != known.dt.normalize()).any())


class Placed(NamedTuple):
    """By row."""

    universal: pd.Series  # on a clock without summer time, so that differences are true lengths
    local: pd.Series
    in_utc: pd.Series  # whether `local` is in UTC, for want of a zone


def read_times(
    table: pd.DataFrame,
    origin: Origin,
    pairs: Sequence[tuple[str, str]],
    named: Mapping[str, str],
    day_first: bool | None,
) -> list[Times]:
    """For each pair of roles: one for the date, perhaps with a time, and one for the time of day.

    Either column may be absent. A time of day without a date is on the day of the first pair.
    """
    roles = [role for pair in pairs for role in pair if role in table]
    found = [_texts(table, date, clock, named) for date, clock in pairs]
    dated = [found[0], *(dates.on_day(found[0], texts) for texts in found[1:])]
    day_first = dates.is_day_first(pd.concat(dated), day_first, origin.path, cells=table[roles])
    times = []
    for pair, texts, with_date in zip(pairs, found, dated, strict=True):
        written, offset, in_utc = dates.moments(with_date, day_first)
        for role in set(pair) & set(roles):
            in_utc |= "utc" in origin.roles[role].lower()
            if dates.sample_of(table[role]).map(text_of).str.fullmatch(_SINCE_1970).any():
                in_utc |= each(table[role], text_of).str.fullmatch(_SINCE_1970).astype(bool)
        is_undated = pd.Series(texts.to_numpy() != with_date.to_numpy(), table.index)
        times.append(Times(written, offset, in_utc, is_undated))
    return times


def distinct_rows(table: pd.DataFrame) -> Ints:
    """A number for each row, which equal rows share. They count up as they first appear."""
    numbers = np.zeros(len(table), dtype=int)
    for _, column in table.items():
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        numbers = pd.factorize(numbers * len(distinct) + codes)[0]
    return numbers


def _texts(table: pd.DataFrame, date: str, clock: str, named: Mapping[str, str]) -> pd.Series:
    """Return the dates with their times as text, taking the time from whichever column has it."""
    empty = pd.Series("", table.index, object)
    days, clocks = (dates.time_texts(table[k]) if k in table else empty for k in (date, clock))
    some_days = dates.sample_of(days)
    days_have_times = some_days.str.contains(r"(?<![\d:+-])(?!0?0:00)\d\d?:\d\d").any()
    some_hours = dates.sample_of(table.get(clock, empty)).map(text_of).astype(object)
    are_bare_hours = clock in table and some_hours.str.fullmatch(r"\d{0,2}").all()
    is_own = days_have_times and (date in named or are_bare_hours) and clock not in named
    if not is_own and dates.sample_of(clocks).str.contains(":").any():
        return dates.on_day(days, clocks)
    if some_days.str.contains(":").any():
        return days
    days = days if date in table else clocks
    return each(days, lambda day: f"{day} 00:00" if re.fullmatch(_BARE_DATE, day) else day)


def zones_of(table: pd.DataFrame, time_zone: str | None) -> pd.Series:
    """By row, the name of its local zone: the one given, or that in the role `time_zone`."""
    if time_zone is not None and _zone(time_zone) is None:
        raise MarketError(f"time_zone is {shown(time_zone)}; give such as 'Europe/Berlin'")
    if time_zone is None and "time_zone" in table:
        return each(table["time_zone"], text_of)
    return pd.Series(time_zone or "", table.index, object)


def _zone(name: str) -> zoneinfo.ZoneInfo | None:
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, TypeError, OSError):
        return None


def placed(times: Times, zones: pd.Series, is_second: pd.Series | None = None) -> Placed:
    """The times on both clocks. One that names neither UTC nor an offset is local.

    When summer time ends, a local hour comes twice. The first is meant, unless it `is_second`.
    """
    universal = times.written - times.offset
    local = times.written.copy()
    in_utc = times.in_utc.copy()
    is_local = ~in_utc & (times.offset == pd.Timedelta(0))
    is_first = np.ones(len(local), bool) if is_second is None else ~is_second.to_numpy()
    for name, rows in zones.groupby(zones).indices.items():
        if zone := _zone(str(name)):
            own = rows[is_local.to_numpy()[rows]]
            zoned = local.iloc[own].dt.tz_localize(zone, is_first[own], "shift_forward")
            others = rows[~is_local.to_numpy()[rows]]
            moved = universal.iloc[others].dt.tz_localize("UTC").dt.tz_convert(zone)
            universal.iloc[own] = zoned.dt.tz_convert(None).to_numpy()
            local.iloc[others] = moved.dt.tz_localize(None).to_numpy()
            in_utc.iloc[rows] = False
    return Placed(universal, local, in_utc)


def is_wild(moments: pd.Series) -> pd.Series:
    """Which come from a clock that was not set: they are very old, or are a few strays that lie
    over a year from all others."""
    is_old = moments.dt.year < _FIRST_YEAR
    if is_old.mean() > 0.5:  # synthetic data may start anywhere
        is_old[:] = False
    known = moments[~is_old].dropna().sort_values()
    stretch = (known.diff() > _FAR).cumsum()
    sizes = stretch.map(stretch.value_counts())
    is_stray = (sizes < 0.2 * len(known)) & (sizes <= max(2, 0.01 * len(known)))
    return is_old | (is_stray & (sizes < sizes.max())).reindex(moments.index, fill_value=False)
