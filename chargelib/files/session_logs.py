"""A log of charging sessions as a row per session: its start, its minutes and its kWh."""

import itertools
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from chargelib.files.tables.dates import (
    clock_minutes,
    is_clock,
    is_day_first,
    moments,
    on_day,
    time_text,
)
from chargelib.files.tables.numbers import number_column, without_unit
from chargelib.files.tables.roles import by_role, rows_where, wanted_names
from chargelib.files.tables.table import read_table
from chargelib.model.errors import MarketError, listed


def _joined(stems: str, endings: str) -> str:
    pairs = itertools.product(stems.split("|"), endings.split("|"))
    return "|".join(f"{stem} {ending}".strip() for stem, ending in pairs)


_STARTS = "start|arrival|session start|charge start|plug in|connection|started|begin"
_ENDS = "end|departure|session end|charge end|plug out|disconnect|ended|stop"
_STAYS = "stay|duration|total duration|session duration|"
_ENERGIES = "energy|total|total energy|energy delivered|consumption|"
_COLUMNS = {
    "start": _joined(_STARTS, "|date|date time|at|timestamp") + "|date",
    "start_time": _joined(_STARTS, "time"),
    "end": _joined(_ENDS, "|date|date time|at|timestamp"),
    "end_time": _joined(_ENDS, "time"),
    "minutes": _joined(_STAYS, "min|mins|minutes"),
    "hours": _joined(_STAYS, "h|hrs|hours"),
    "seconds": _joined(_STAYS, "s|sec|seconds"),
    "duration": _joined(_STAYS, "hh:mm:ss|hh:mm|").strip("|"),
    "kwh": _joined(_ENERGIES, "kWh") + "|kWh delivered|kWh total|energy",
    "wh": _joined(_ENERGIES, "Wh"),
}
_UNITS = {
    "minutes": "mins?|minutes",
    "hours": "h|hrs|hours",
    "seconds": "s|sec",
    "kwh": "kwh",
    "wh": "wh",
}
_MINUTES_IN = {"minutes": 1, "hours": 60, "seconds": 1 / 60}


def read_log(
    path: Path,
    where: Mapping[str, str] | None,
    columns: Mapping[str, str] | None,
    day_first: bool | None,
) -> pd.DataFrame:
    """Indexed by line. What cannot be read is NaN, and `chosen` marks the rows that fit `where`."""
    whole = read_table(path, wanted_names(_COLUMNS, columns, where))
    table, chosen = by_role(whole, _COLUMNS, columns, path), rows_where(whole, where, path)

    for role in _UNITS.keys() & set(table):
        table[role] = without_unit(table[role], _UNITS[role])

    def times(role: str) -> pd.Series:
        return table[role].map(time_text) if role in table else pd.Series("", table.index, object)

    starts = (
        on_day(times("start"), times("start_time")) if "start_time" in table else times("start")
    )
    ends = on_day(times("end"), times("end_time")) if "end_time" in table else times("end")
    undated = is_clock(ends)
    ends = on_day(starts, ends)
    day_first = is_day_first(pd.concat([starts, ends]), day_first, path)
    (start, start_offset), (end, end_offset) = moments(starts, day_first), moments(ends, day_first)
    minutes = ((end - end_offset) - (start - start_offset)).dt.total_seconds() / 60
    minutes = minutes.where(~(undated & (minutes < 0)), minutes + 24 * 60)
    # The log's own duration comes first, unless the user has named other columns for it.
    named = [
        role for role in (*_MINUTES_IN, "duration", "end", "end_time") if role in (columns or {})
    ]
    for role in named or (*_MINUTES_IN, "duration"):
        if role in table and not role.startswith("end"):
            stays = clock_minutes(table[role])
            if role in _MINUTES_IN and stays.isna().all():
                stays = number_column(table, role, path, lenient=True) * _MINUTES_IN[role]
            if stays.notna().any():
                minutes = stays
                break
    if minutes.isna().all():
        raise MarketError(
            f"{path}: no session's length can be read from {listed(table) or 'its columns'}; is "
            "this a session log? If so, name a start and an end with dates and times, or a "
            "duration by its unit, such as columns={'minutes': 'Stay'}"
        )
    kwh = pd.Series(np.nan, index=table.index)
    if "wh" in table and "kwh" not in (columns or {}):
        kwh = number_column(table, "wh", path, lenient=True) / 1000
    elif "kwh" in table:
        kwh = number_column(table, "kwh", path, lenient=True)
    return pd.DataFrame({"start": start, "minutes": minutes, "kwh": kwh, "chosen": chosen})
