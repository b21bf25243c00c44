"""Tables as CSV, xlsx or GeoJSON, in which text stays text."""

import csv
import io
import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from chargelib.files.tables.text import LIKE_A_FORMULA
from chargelib.model.errors import MarketError, repeated

_SHEET_ROWS = 1_048_576  # this and the next two are Excel's limits
_SHEET_COLUMNS = 16_384
_CELL_LETTERS = 32_767


def _rows(table: pd.DataFrame) -> Iterator[list[Any]]:
    """The header, then the rows, as plain values. A missing one is None."""
    if not (isinstance(table.index, pd.RangeIndex) and table.index.name is None):
        table = table.reset_index(allow_duplicates=True)
    yield [" ".join(map(str, c)).strip() if isinstance(c, tuple) else str(c) for c in table.columns]
    for row in table.itertuples(index=False, name=None):
        yield [_plain(value) for value in row]


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if np.ndim(value) == 0 and pd.isna(value):
        return None
    return value if isinstance(value, bool | int | float | str) else str(value)


def as_csv(table: pd.DataFrame) -> bytes:
    """Spreadsheets run a cell that starts like a formula, so such text gets a leading apostrophe.

    The byte-order mark makes Excel read UTF-8. All text is quoted, whatever the local separator.
    """
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in _rows(table):
        is_risky = [isinstance(cell, str) and LIKE_A_FORMULA.match(cell) for cell in row]
        writer.writerow(f"'{c}" if risky else c for c, risky in zip(row, is_risky, strict=True))
    return text.getvalue().encode("utf-8-sig", errors="backslashreplace")


def as_xlsx(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """It opens on the sheet `overview`, if there is one. Programs read the first sheet."""
    import openpyxl  # slow to import, and seldom needed

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in tables.items():
        if len(table) >= _SHEET_ROWS or table.shape[1] + table.index.nlevels > _SHEET_COLUMNS:
            raise MarketError(f"the table of {title} is too large for a sheet; save it as CSV")
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "B2"
        for line, row in enumerate(_rows(table), start=1):
            for column, value in enumerate(row, start=1):
                if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
                    cell = sheet.cell(line, column, _sheet_text(str(value)))
                    cell.data_type = "s"
                    cell.quotePrefix = True  # text even when edited
                else:
                    sheet.cell(line, column, value)
        if title != "overview":
            sheet.auto_filter.ref = sheet.dimensions
        for letter in (cell.column_letter for cell in sheet[1]):
            sheet.column_dimensions[letter].width = 20
    if "overview" in tables:
        book.active = overview = book["overview"]
        overview.sheet_view.tabSelected = True
        overview.freeze_panes = None
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def same_cells(path: Path, content: bytes) -> bool:
    """Whether the file is a workbook with just the cells of this one."""
    import openpyxl

    def cells(source: Path | io.BytesIO) -> list[Any]:
        return [(sheet.title, list(sheet.values)) for sheet in openpyxl.load_workbook(source)]

    try:
        return cells(path) == cells(io.BytesIO(content))
    except Exception:  # whatever cannot be read is not the same
        return False


def _sheet_text(text: str) -> str:
    """XML has no control characters; ECMA-376 writes them, and what looks like them, as _x0007_."""
    if len(text) > _CELL_LETTERS:
        raise MarketError(f"a text of {len(text):,} letters is too long for a sheet; save as CSV")
    unfit = r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)"
    return re.sub(unfit, lambda found: f"_x{ord(found[0]):04X}_", text)


def as_geojson(table: pd.DataFrame) -> bytes:
    """RFC 7946: longitude comes first, and JSON has no infinity, so an endless wait is null."""
    header, *rows = _rows(table)
    if twice := repeated(header):
        raise MarketError(f"GeoJSON needs distinct column names, but {twice} is repeated")
    for name, most in (("latitude", 90), ("longitude", 180)):
        cells = [row[header.index(name)] for row in rows] if name in header else [math.nan]
        if not all(type(cell) in (int, float) and abs(cell) <= most for cell in cells):
            raise MarketError(
                "GeoJSON needs every latitude and longitude, as a number of degrees within "
                "±90 and ±180; save as CSV or xlsx instead"
            )
    features = []
    for row in rows:
        cells = [None if isinstance(cell, float) and math.isinf(cell) else cell for cell in row]
        properties = dict(zip(header, cells, strict=True))
        place = [properties.pop("longitude"), properties.pop("latitude")]
        geometry = {"type": "Point", "coordinates": place}
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False).encode()
