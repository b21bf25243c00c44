"""A market's stations, points, trips, links or nodes, from a DataFrame or a table in a file."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from chargelib.files.tables.numbers import number_column
from chargelib.files.tables.table import folded, read_table
from chargelib.model.demand import Trip
from chargelib.model.errors import MarketError, repeated
from chargelib.model.fields import AnySection, checked
from chargelib.model.places import GLOBE, Place

_ALIASES = {"lat": "latitude", "lon": "longitude", "lng": "longitude", "station": "name"}
_ENDS = ("origin", "destination")
_TEXT = {"name", "operator", "node", "start", "end", "one_way", *_ENDS}


def read_rows(
    kind: type[AnySection],
    given: pd.DataFrame | Path,
    field: str,
    most: int,
    defaults: Mapping[str, Any] | None = None,
) -> list[AnySection]:
    """An empty cell takes its default, and a column that means nothing here is left out."""
    keys = list(kind.model_fields)
    if kind is Trip:
        keys += [f"{end}_{key}" for end in _ENDS for key in Place.model_fields]
    if isinstance(given, Path):
        source, unit = str(given), "line"
        table = read_table(given, [*keys, *_ALIASES], only_known=False)
    else:
        source, unit, table = field, "row", given
        if "name" in keys and not {"name", "station"} & set(map(folded, table.columns)):
            table = table.assign(name=table.index)
        table = table.set_axis(range(1, len(table) + 1))
    if len(table) > most:
        raise MarketError(f"{source}: {len(table):,} rows are over the limit of {most:,}")
    table = _known_columns(table, keys, source)
    if isinstance(given, Path):
        numbers = [key for key in table if key.split("_")[-1] not in _TEXT and key not in _TEXT]
        table = table.assign(
            **{key: number_column(table, key, source, key.endswith(GLOBE)) for key in numbers}
        )
    names, absent = list(table), (table.isna() | table.isin([""])).to_numpy().tolist()
    rows = []
    for line, cells, blanks in zip(table.index, table.to_numpy(object), absent, strict=True):
        row = {
            key: cell for key, cell, blank in zip(names, cells, blanks, strict=True) if not blank
        }
        if row:
            row = {**(defaults or {}), **row}
            where = f"{source}, {unit} {line}" + (f" ({row['name']})" if "name" in row else "")
            rows.append(checked(kind, _with_ends(row) if kind is Trip else row, where))
    return rows


def _known_columns(table: pd.DataFrame, keys: list[str], source: str) -> pd.DataFrame:
    exact = {folded(key): key for key in keys}
    present = {exact.get(folded(column)) for column in table}
    aliases = {alias: key for alias, key in _ALIASES.items() if key in keys and key not in present}
    names = [(aliases | exact).get(folded(column)) for column in table]
    if twice := repeated([name for name in names if name]):
        raise MarketError(f"{source}: the column {twice} is repeated; keep one")
    missing = [plain for plain, key in exact.items() if key not in names]
    for column, name in zip(table, names, strict=True):
        if not name and (close := difflib.get_close_matches(folded(column), missing, 1, 0.8)):
            raise MarketError(
                f"{source}: unknown column {column!r}; did you mean {exact[close[0]]!r}? "
                "If not, remove it"
            )
    return table.loc[:, list(map(bool, names))].set_axis([n for n in names if n], axis=1)


def _with_ends(row: dict[str, Any]) -> dict[str, Any]:
    """`origin_x` and `origin_y` become the place `origin`."""
    trip: dict[str, Any] = {}
    for key, value in row.items():
        if key == "rate":
            trip[key] = value
        else:
            end, _, part = key.partition("_")
            trip.setdefault(end, {})[part or "node"] = value
    return trip
