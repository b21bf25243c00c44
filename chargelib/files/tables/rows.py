"""A market's stations, points, trips, links or nodes, from a DataFrame or a table in a file."""

import difflib
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from chargelib.files.tables import TableLike
from chargelib.files.tables.dates import RANGE, clock_minutes, clock_spans
from chargelib.files.tables.header import Origin, folded
from chargelib.files.tables.numbers import number_column
from chargelib.files.tables.roles import each, text_of
from chargelib.files.tables.text import refuse_rows
from chargelib.files.tables.vocabulary import (
    ALWAYS_WITH_UNIT,
    REMEDY,
    WORDS,
    note_ignored,
    note_unmodelled,
    numbers,
    small_table,
)
from chargelib.model.checking.fields import AnySection, checked
from chargelib.model.checking.table import Table, by_columns, nested
from chargelib.model.demand import Trip
from chargelib.model.errors import MarketError, listed, warn
from chargelib.model.geography.places import GLOBE, Place

# A stored market's other tables may hold columns of any name, so they know only these.
_ALIASES = {"latitude": "latitude|lat", "longitude": "longitude|lon|lng", "name": "name|station"}
# The users' small tables, which have the whole vocabulary, units included. For each, the numbers
# whose default is seldom meant, so that a column which may hold them is worth a warning.
_SMALL_TABLES = {
    "day": ["hours", "demand"],
    "candidates": ["investment"],
    "kinds": [],
    "people": [],
}
_SMALL_TABLE_WORDS = WORDS | {"name": f"{WORDS['name']}|period|kind|segment"}
_ENDS = ("origin", "destination")  # of a trip
_TEXT = {"name", "operator", "node", "start", "end", "one_way", "tariff", "time_of_use", *_ENDS}
_TEXT |= {"add_to", "site", "kind", "member_of", "price_held"}
# Tables in stored markets may have other columns of these names, or of names like them.
_SINCE_VERSION = {"appeal": 2, "tariff": 2, "power_kw": 2, "time_of_use": 3, "grid_kw": 4}
_SINCE_VERSION |= {"price_held": 5, "surcharge": 6}
_MISSPELT = 0.8  # difflib's likeness from which a header is a typo: one letter wrong in five


def read_rows(
    row_type: type[AnySection],
    given: TableLike,
    field: str,
    most: int,
    version: int = 6,
    without: Collection[str] = (),
) -> Table[AnySection]:
    """The checked rows of the market's `field`, of which there may be `most`.

    An empty cell takes its default. A column is left out if it means nothing here, if it is one of
    `without`, or if it is newer than the market file's `version`.
    """
    keys = [key for key in row_type.model_fields if key not in without]
    if row_type is Trip:
        keys += [f"{end}_{key}" for end in _ENDS for key in Place.model_fields]
    seldom_default = _SMALL_TABLES.get(field.split(".")[-1])
    is_small_table = seldom_default is not None

    # Find each key's column.
    words = _SMALL_TABLE_WORDS if is_small_table else _ALIASES
    roles = {key: words.get(key, key) for key in keys}
    if field == "day":  # its periods may be given by the clock
        roles |= {"from": words["from"], "to": words["to"]}
    table, unread, origin = small_table(given, roles, field, most, units=is_small_table)
    refuse_rows(len(table), most, origin.path)
    if "unit_cost" in keys:
        note_unmodelled(origin)
    _refuse_misspelt(unread, keys, origin)
    if isinstance(given, pd.DataFrame) and "name" in keys and "name" not in table:
        table = table.assign(name=given.index)
    if field == "day":
        table = _with_hours(table, origin)
    table = _without_newer_columns(table, version, origin)

    # Read the numbers. A DataFrame's need reading only where they may carry units.
    numeric = [key for key in table if not _is_text(key)]
    if seldom_default is not None:
        table = table.assign(**{key: numbers(table, key, origin) for key in numeric})
        note_ignored(unread, origin, keys, seldom_default)
        if field == "candidates":
            _note_unused_numbers(unread, origin)
        missing = [k for k in keys if row_type.model_fields[k].is_required() and k not in table]
        if missing:
            raise MarketError(
                f"{origin.path}: {missing[0]} is missing among {origin.found()}; {REMEDY}"
            )
        if field == "day":
            _note_empty_cells(table, seldom_default, origin)
    else:
        with_unit = table.columns.intersection(ALWAYS_WITH_UNIT)
        table = table.assign(**{key: numbers(table, key, origin) for key in with_unit})
    if not (is_small_table or isinstance(given, pd.DataFrame)):
        read = {
            key: number_column(table, key, origin.path, small=key.endswith(GLOBE))
            for key in numeric
            if key not in ALWAYS_WITH_UNIT
        }
        table = table.assign(**read)
    origin.warn()

    # Check the rows that are not empty.
    is_empty = _is_empty(table)
    table = table.astype(object).mask(is_empty, None)[~is_empty.all(axis=1)]
    cells = {_column_key(key): column.to_numpy() for key, column in table.items()}

    def where(row: int) -> str:
        place = f"{origin.path}, {origin.unit} {table.index[row]}"
        name = cells["name"][row] if "name" in cells else None
        return place if name is None else f"{place} ({name})"

    return checked_table(row_type, cells, where)


def _is_text(key: str) -> bool:
    """Such as `operator`, or `origin_node`."""
    return key in _TEXT or key.split("_")[-1] in _TEXT


def _is_empty(table: pd.DataFrame) -> pd.DataFrame:
    return table.isna() | table.isin([""])


def _without_newer_columns(table: pd.DataFrame, version: int, origin: Origin) -> pd.DataFrame:
    """An older market file must mean what it meant, so these columns only get a warning."""
    newer = [key for key in table if _SINCE_VERSION.get(key, 1) > version]
    if newer:
        needed = max(_SINCE_VERSION[key] for key in newer)
        warn(
            f"{origin.path}: the column {listed(newer)} counts only in a market with "
            f"version: {needed}, and is ignored"
        )
    return table.drop(columns=newer)


def checked_table(
    row_type: type[AnySection], cells: Mapping[str, Any], where: Callable[[int], str]
) -> Table[AnySection]:
    """From a list of cells for each column. A fault is reported with `where` its row stands."""
    columns = {key: np.fromiter(column, object, len(column)) for key, column in cells.items()}
    table = by_columns(row_type, columns)
    if table is not None:
        return table
    by_row = zip(*columns.values(), strict=True)
    rows = (nested(dict(zip(columns, row, strict=True))) for row in by_row)
    return Table.of(
        row_type, [checked(row_type, row, where(number)) for number, row in enumerate(rows)]
    )


def _column_key(name: str) -> str:
    """`origin_x` is the `x` of the place `origin`, and a bare `origin` its node."""
    end, _, part = name.partition("_")
    return f"{end}.{part or 'node'}" if end in _ENDS else name


def _refuse_misspelt(others: pd.DataFrame, keys: list[str], origin: Origin) -> None:
    """A header that is nearly a missing key is a typo, and an error.

    One that merely shares a word with a key may be anything; `note_ignored` warns of those.
    """
    missing = {folded(key): key for key in keys if key not in {*origin.roles, *_SINCE_VERSION}}
    for column in others:
        if close := difflib.get_close_matches(column, missing, n=1, cutoff=_MISSPELT):
            raise MarketError(
                f"{origin.path}: unknown column {origin.names[column]!r}; did you mean "
                f"{missing[close[0]]!r}? If not, remove it"
            )


def _note_unused_numbers(unread: pd.DataFrame, origin: Origin) -> None:
    """A candidate's traffic or footfall looks as if it shaped the plan, but it does not."""
    numeric = [key for key in unread if unread[key].astype(str).str.match(r"\W{0,2}\d").any()]
    names = [repr(origin.names.get(key, key)) for key in numeric if key not in ("id", "index")]
    if names := [name for name in names if not any(name in note for note in origin.notes)]:
        origin.notes.append(
            f"{listed(names)} is ignored: a candidate's demand follows from its location, ports, "
            "power and appeal"
        )


def _note_empty_cells(day: pd.DataFrame, keys: list[str], origin: Origin) -> None:
    """Beside periods that state their hours or demand, the default of 1 is seldom meant."""
    is_period = ~_is_empty(day).all(axis=1)
    for key in day.columns.intersection(keys):
        lines = day.index[is_period & day[key].isna()]
        if len(lines):
            where = f"{origin.unit} {listed(lines, 5)}"
            origin.notes.append(f"{origin.roles[key]!r} has no number in {where}, and counts as 1")


def _with_hours(table: pd.DataFrame, origin: Origin) -> pd.DataFrame:
    """A day whose periods may be given by the clock: as ranges, from and to, or by their starts."""
    table = table[~_is_empty(table).all(axis=1)].astype(object)
    texts = {role: each(cells, text_of) for role, cells in table.items()}
    # What each row says of its time, such as "08:00-12:00". It may stand in the period's name.
    clock = texts.get("from", texts.get("name", pd.Series("", table.index, object)))
    if "to" in texts:
        clock = clock + "-" + texts["to"]

    if "hours" in table:  # a cell may be a range, or a length such as 4:30, as well as a number
        is_range = texts["hours"].str.contains(rf"\d\D*{RANGE}\d")
        spans = clock_spans(texts["hours"]).where(is_range)
        spans = spans.fillna(clock_minutes(table["hours"]) / 60)
        in_hours = each(spans, "{:.12f} h".format)  # with its unit, which overrules the header's
        table["hours"] = table["hours"].where(spans.isna(), in_hours)
    else:
        spans = clock_spans(clock)
        if abs(spans.sum(skipna=False) - 24) < 0.5:
            table["hours"] = spans
            origin.roles["hours"] = "hours"
        elif "from" in table or "to" in table:
            origin.notes.append(
                f"{listed(clock, 3)} make no day of 24 hours, so each lasts an hour"
            )

    if "from" in table and "name" not in table:
        table = table.assign(name=clock)
    return table.drop(columns=["from", "to"], errors="ignore")
