"""Dates, times of day and durations in a table's cells."""

import datetime
import re
import warnings

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from chargelib.files.tables.roles import each, text_of
from chargelib.model import MarketError, shown

_SHORT_DATE = r"^(\d{1,2})([./-])\s?(\d{1,2})[./-]\s?(\d{4}|\d{2})(?!\d)[,T]?"
_CLOCK = r"(?i)^\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?$"
_OFFSET = (
    r"(?i)(?<=\d:\d\d)((?:\.\d+)?(?: ?[AP]M)?)\s*(?:Z|(?:UTC|GMT)? ?(?:([+-])(\d\d?):?(\d\d)?)?)$"
)
_DOTTED = r"(?:[01]?\d|2[0-3])[.h][0-5]\d(?:\.[0-5]\d)?"
_SPELLED = re.compile(
    r"(?i)(?:(\d+) ?d ?)?(?:(\d+) ?h ?)?(?:(\d+) ?m(?:in)? ?)?(?:(\d+\.?\d*) ?s)?"
)
RANGE = r" ?(?:[-–—]|to|bis) ?"  # between two times of day
_IN_UTC = r"(?i)\d ?(?:Z|UTC|GMT)$|\d:\d\d(?:\.\d+)? ?(?:UTC|GMT)? ?[+-]00:?(?:00)?$"
_SAMPLE = 1000  # cells from which the spelling of a column is judged
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")


def time_text(cell: object) -> str:
    """A cell as text. A bare number is a spreadsheet's day count, or (milli)seconds since 1970."""
    if isinstance(cell, datetime.timedelta):
        cell = cell / datetime.timedelta(days=1)
    text = " ".join(str(cell).split())
    # With fewer digits, as in a spreadsheet's 1.70963E+12, the seconds may have been rounded away.
    if re.fullmatch(r"\d+([.,]\d+)?|\d[.,]\d{9,}[eE]\+?\d\d?", text):
        number = float(text.replace(",", "."))
        if number < 1 or 20_000 < number < 80_000:
            moment = _EXCEL_EPOCH + pd.Timedelta(seconds=round(number * 86_400))
            return str(moment.time() if number < 1 else moment)
        seconds = number / 1000 if number > 1e12 else number
        if 1e9 < seconds < 4e9:
            return str(pd.Timestamp(round(seconds * 1000), unit="ms"))
    text = re.sub(r"(?i) ?(\([^()]*\)|Uhr)$", "", text)  # such as JavaScript's name of the zone
    text = re.sub(r"^00(\d\d-\d\d-)", r"20\1", text)
    if ":" not in text:
        return re.sub(rf"(?<=\d)(,? |T)({_DOTTED})$", lambda f: f[1] + _with_colons(f[2]), text)
    return re.sub(r" (\d\d?:\d\d\S* \S+) (\d{4})$", r" \2 \1", text)  # a year after the zone


def sample_of(cells: pd.Series) -> pd.Series:
    """Return filled cells from all parts of a column; of a short column, all of them."""
    filled = np.flatnonzero(cells.to_numpy() != "")
    return cells.iloc[filled[:: filled.size // _SAMPLE + 1]]


def time_texts(cells: pd.Series) -> pd.Series:
    """A column as text. 14.35 is a clock only if all are, since 0.35 may be a part of a day."""
    sample = sample_of(cells)
    given = sample.astype(str)
    if given.str.fullmatch(_DOTTED).all() and not given.str.match(r"0\.").all():
        return each(cells, lambda cell: _with_colons(str(cell)))
    is_text = pd.api.types.infer_dtype(cells) == "string"
    return (
        cells if is_text and (each(sample, time_text) == sample).all() else each(cells, time_text)
    )


def _starts(texts: pd.Series, length: int) -> pd.Series:
    """Cut the cells short. Few distinct ones remain, so a pattern is quickly tried on them."""
    return pd.Series([text[:length] for text in texts.to_numpy()], texts.index, object)


def _with_colons(clock: str) -> str:
    return re.sub("[.h]", ":", clock)


def is_clock(texts: pd.Series) -> pd.Series:
    """Which cells hold a time of day and no date."""
    may_be = np.strings.find(texts.to_numpy().astype("U3"), ":") > 0
    may_be[may_be] = each(texts[may_be], re.compile(_CLOCK).match).astype(bool)
    return pd.Series(may_be, texts.index)


def on_day(days: pd.Series, clocks: pd.Series) -> pd.Series:
    """Times of day joined to the date in `days`. A time that has its own date keeps it."""
    is_undated = is_clock(clocks)
    if not is_undated.any():
        return clocks
    own_clock = re.compile(r"[T, ]+\d{1,2}:\d\d.*$")
    dates = each(days, lambda day: own_clock.sub("", day))
    return (dates + " " + clocks).where(is_undated & (dates != ""), clocks)


def is_day_first(
    texts: pd.Series,
    given: bool | None,
    source: object,
    remedy: str = "give day_first=True or False",
    cells: pd.DataFrame | None = None,
) -> bool:
    """Whether 01/02/2024 is in February. One date past the 12th settles it for the whole file.

    A refusal quotes the `cells` that the texts were made of, if they are given.
    """
    may_be = ~np.strings.isdigit(texts.to_numpy().astype("U4"))
    parts = _starts(texts[may_be], 13).drop_duplicates().str.extract(_SHORT_DATE).dropna()
    if given is not None or parts.empty:
        return bool(given)
    first = parts[0].astype(int)
    second = parts[2].astype(int)
    if (first > 12).any() != (second > 12).any():
        return bool((first > 12).any())
    if not (first > 12).any() and ((parts[1] == ".") | (first == second)).all():
        return True
    row = (first != second).to_numpy().argmax()
    example = next(t for t in texts.loc[[parts.index[row]]] if re.match(_SHORT_DATE, t))
    if cells is not None:
        example = next(
            (c for c in cells.loc[parts.index[row]] if str(c)[:5] == example[:5]), example
        )
    raise MarketError(
        f"{source}, line {parts.index[row]}: {shown(example)} could start with the day or the "
        f"month, and the other dates do not settle it; {remedy}"
    )


def moments(texts: pd.Series, day_first: bool) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Return the written time or NaT, its offset from UTC or zero, and whether it names UTC.

    pandas reads the cells that are spelled like the first. Others are spelled anew for it.
    """
    first = next(iter(sample_of(texts)), "")
    with warnings.catch_warnings(action="ignore"):  # about the order, which is checked below
        spelling = guess_datetime_format(first, day_first and bool(re.match(_SHORT_DATE, first)))
    written = pd.Series(pd.NaT, texts.index, "datetime64[us]")
    offset = pd.Series(pd.Timedelta(0), texts.index)
    in_utc = pd.Series(False, texts.index)
    if spelling and "%M" in spelling and "%Z" not in spelling:
        read = pd.to_datetime(texts, format=spelling, errors="coerce", utc=True, cache=False)
        if "%z" in spelling:
            codes, endings = pd.factorize(np.array([t[-6:] for t in texts.to_numpy()], object))
            zones = "0:00" + pd.Series(endings, dtype=object).str.extract(r"(Z|[+-].*|)$")[0]
            offset[:] = _offsets(zones).to_numpy()[codes]
            in_utc[:] = zones.str.contains(_IN_UTC).to_numpy(bool)[codes]
        read = read.dt.tz_localize(None) + offset
        is_first = (texts.to_numpy() == first).argmax()
        if read.iloc[is_first] == _respelled(pd.Series([first], dtype=object), day_first)[0]:
            written = read.where(read.dt.year > 1900).dt.as_unit("us")

    is_other = written.isna().to_numpy()
    codes, distinct = pd.factorize(texts[is_other])
    others = each(pd.Series(distinct, dtype=object), time_text)
    written[is_other] = _respelled(others, day_first).to_numpy()[codes]
    offset[is_other] = _offsets(others).to_numpy()[codes]
    in_utc[is_other] = others.str.contains(_IN_UTC).to_numpy(bool)[codes]
    return written, offset, in_utc


def _offsets(texts: pd.Series) -> pd.Series:
    """Return the offset from UTC at the end of each text, or zero."""
    _, sign, hours, minutes = (part for _, part in texts.str.extract(_OFFSET).items())
    offset = (hours.astype(float) * 60 + minutes.astype(float).fillna(0)).fillna(0)
    return pd.to_timedelta(offset.where(sign != "-", -offset), unit="m")


def _respelled(texts: pd.Series, day_first: bool) -> pd.Series:
    """Read times in any spelling, without their zones. A date without a time gives NaT."""

    def iso(date: re.Match[str]) -> str:
        day, month = (date[1], date[3]) if day_first else (date[3], date[1])
        year = date[4] if len(date[4]) == 4 else f"20{date[4]}"
        return f"{year}-{month:0>2}-{day:0>2} " if int(month) <= 12 else "?"

    texts = texts.str.upper().str.replace(_SHORT_DATE, iso, regex=True)
    texts = texts.str.replace(r"\s+", " ", regex=True).where(~is_clock(texts), "")
    texts = texts.str.replace(_OFFSET, r"\1", regex=True).where(texts.str.contains(r"\d:\d\d"), "")
    times = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True).dt.as_unit("us")
    others = times.isna() & (texts != "")
    if others.any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about names of zones, which say nothing of a stay
            named = texts[others].str.replace(r" (?![AP]M$)[A-Z]{3,4}$", "", regex=True)
            read = pd.to_datetime(named, format="mixed", errors="coerce", utc=True)
        times = times.fillna(read.dt.as_unit("us"))
    return times.dt.tz_localize(None)


def clock_minutes(cells: pd.Series) -> pd.Series:
    """Durations written as 1:05, 1:05:30 or 1h5m30s, in minutes; NaN for any other cell."""

    def minutes(cell: object) -> float:
        if isinstance(cell, datetime.timedelta):
            return cell.total_seconds() / 60
        if found := re.fullmatch(r"(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?", str(cell)):
            return 60 * int(found[1]) + int(found[2]) + float(found[3] or 0) / 60
        if (found := _SPELLED.fullmatch(str(cell))) and any(found.groups()):
            days, hours, whole, seconds = map(float, found.groups("0"))
            return 1440 * days + 60 * hours + whole + seconds / 60
        return float("nan")

    return each(cells, minutes).astype(float)


def clock_spans(cells: pd.Series) -> pd.Series:
    """The hours of ranges such as 22:00-06:00. A lone time lasts until the next row's."""
    clock = r"(\d\d?)(?:[:.h](\d\d))?(?::00)? ?(?:([ap])\.?m\.?|h|uhr)?"
    found = each(cells, text_of).str.lower().str.extract(f"^{clock}(?:{RANGE}{clock})?$")
    times = []
    for hours, minutes, half in (found[[i, i + 1, i + 2]].T.to_numpy() for i in (0, 3)):
        hours = np.where(pd.isna(half), hours.astype(float), hours.astype(float) % 12)
        times.append(hours + 12 * (half == "p") + np.nan_to_num(minutes.astype(float)) / 60)
    start, end = times
    end = np.where(np.isnan(end), np.roll(start, -1), end)
    return pd.Series(24 - (start - end) % 24, cells.index)
