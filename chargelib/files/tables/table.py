"""Tables as people save them, in CSV, xlsx or JSON. The header is found by the names it holds."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from chargelib.files.tables.delimited import delimited_cells
from chargelib.files.tables.header import Cells, Origin, folded
from chargelib.files.tables.records import is_json, record_cells
from chargelib.files.tables.text import (
    decode,
    read_bytes,
    refuse_rows,
)
from chargelib.files.tables.workbook import workbook_cells
from chargelib.model.errors import MarketError, listed, repeated

MAX_ROWS = 2_000_000


def read_table(
    path: Path,
    known: Collection[str],
    only_known: bool = True,
    most: int = MAX_ROWS,
    remedy: str = "",
    patterns: Iterable[str] = (),
    unpack: Callable[[Any], Any] = lambda content: content,
    sheet: str = "",
) -> tuple[pd.DataFrame, Origin]:
    """The cells under the row that holds most of the `known` names, indexed by line or record.

    Columns have folded names. Text is stripped, an empty cell is "", and the numbers and dates of
    a workbook or of JSON keep their types. `remedy` is the advice if no name is known. Folded names
    that match one of the `patterns` count as known, and `unpack` may turn JSON into records.
    A workbook's `sheet` of that name is preferred.
    """
    origin = Origin(path, sheet=sheet)
    wanted = {folded(name) for name in known}
    also = re.compile("|".join(f"(?:{pattern})" for pattern in patterns) or "(?!)")
    cells = _cells(origin, known, most, lambda n: not only_known or also.fullmatch(n), unpack)
    names = [str(name).strip() for name in cells.header]
    header = list(map(folded, names))
    origin.names = {key: name for key, name in zip(header, names, strict=True) if key}
    wanted |= set(filter(also.fullmatch, header))
    origin.repeats = {key for key, count in Counter(header).items() if count > 1} & wanted
    if not wanted.intersection(header):
        found = f"has only the unknown columns {origin.found()}" if any(header) else "is empty"
        remedy = remedy or f"give a table with columns such as {listed(known, 6)}"
        raise MarketError(f"{path}: no header found: the file {found}; {remedy}")
    if not only_known and (twice := repeated([name for name in header if name in wanted])):
        raise MarketError(f"{path}: the column {twice} is repeated; keep one")
    for i, name in enumerate(header):  # a source may know a second ID as ID.1, as pandas calls it
        if f"{name}1" in wanted and name in header[:i] and f"{name}1" not in header:
            header[i] = f"{name}1"
            origin.repeats = origin.repeats - {name}
            origin.names[header[i]] = f"{names[i]}.1"
    kept = {name: i for i, name in enumerate(header) if name in wanted or (name and not only_known)}
    table = cells.rows[list(kept.values())].set_axis(list(kept), axis=1)
    table = _without_repeated_headers(table)
    refuse_rows(len(table), most, path)
    if table.empty:
        raise MarketError(f"{path}: there are no rows under the header; give at least one")
    return table, origin


def _without_repeated_headers(table: pd.DataFrame) -> pd.DataFrame:
    """Files that were joined repeat their header. The column with the fewest values goes first."""
    headers = table
    for name in sorted(table, key=lambda name: table[name].head(1000).nunique()):
        spellings = [c for c in headers[name].unique() if str(c)[:1] not in "-0123456789"]
        headers = headers[headers[name].isin([cell for cell in spellings if folded(cell) == name])]
    return table.drop(headers.index) if len(headers) else table


def _cells(
    origin: Origin,
    known: Collection[str],
    most: int,
    is_wanted_too: Callable[[str], Any],
    unpack: Callable[[Any], Any],
) -> Cells:
    """Read a workbook, JSON or delimited text, whichever the content is."""
    path = origin.path
    wanted = {folded(name) for name in known}
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise MarketError(f"{path}: an old or protected Office file; save it as xlsx or CSV")
    if content.startswith(b"PK\3\4"):
        return workbook_cells(content, origin, wanted, most)
    text, origin.encoding = decode(content, path)
    if is_json(text):
        return record_cells(text, origin, known, most, is_wanted_too, unpack)
    if re.match(r"\s*<(\?xml|[\w:]+\s+xmlns)", text):
        raise MarketError(f"{path}: this is XML, which is not read; of DATEX II, give the JSON")
    if "json" in path.suffix.lower() and (start := re.search(r"\n[{\[]", text[:10_000])):
        line = text.count("\n", 0, start.end()) + 1
        raise MarketError(f"{path}: the JSON starts at line {line}; delete the text above it")
    return delimited_cells(text, origin, wanted, most)
