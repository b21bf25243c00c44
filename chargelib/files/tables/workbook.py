"""The rows of the one sheet of an xlsx workbook that holds the table."""

import io
import itertools
import re
import warnings
import zipfile
from typing import Any

import pandas as pd

from chargelib.files.tables.header import TITLE_ROWS, Cells, Origin, folded, matches
from chargelib.files.tables.text import MAX_MEGABYTES, refuse_rows
from chargelib.model import MarketError, listed, shown

_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff])_")  # ECMA-376's control characters


def workbook_cells(content: bytes, origin: Origin, wanted: set[str], most: int) -> Cells:
    """Read the rows under the header, in the sheet that holds most of the `wanted` names."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(part.file_size for part in archive.infolist()) > MAX_MEGABYTES * 2**20:
            raise MarketError(f"{origin.path}: unpacks to over {MAX_MEGABYTES} MB; use an extract")
        book = _load(content, read_only=True, data_only=True)
        named = [one for one in book.worksheets if one.title.casefold() == origin.sheet]
        sheet, first = _sheet_and_header(named or book.worksheets, origin, wanted)
        top = next(sheet.iter_rows(min_row=first, max_row=first, values_only=True), ())
        header = list(map(_cell, top))
        # Notes may stand beside a table, so only the header's columns are read.
        below = sheet.iter_rows(min_row=first + 1, max_col=len(header), values_only=True)
        filled = (row for row in enumerate(below, first + 1) if any(_cell(c) != "" for c in row[1]))
        by_line = {line: list(map(_cell, row)) for line, row in itertools.islice(filled, most + 1)}
        refuse_rows(len(by_line), most, f"{origin.path}, as far as it was read")
        rows = pd.DataFrame(by_line.values(), list(by_line), range(len(header)), dtype=object)
        used = [i for i, name in enumerate(header) if folded(name) in wanted]
        if (rows[used] == "").any(axis=None):
            _explain_empty_cells(rows, used, content, sheet, origin)
        return Cells(header, rows)
    except MarketError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do
        raise MarketError(
            f"{origin.path}: not a readable xlsx workbook ({shown(str(error))}); "
            "save it as xlsx or CSV"
        ) from None


def _sheet_and_header(sheets: list[Any], origin: Origin, wanted: set[str]) -> tuple[Any, int]:
    """A visible sheet goes before a hidden one. Others that look like the table are named."""
    heads = {}
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs declare too few cells
        top = enumerate(sheet.iter_rows(max_row=TITLE_ROWS, values_only=True), start=1)
        merits = [(matches(r, wanted), sum(c is not None for c in r), line) for line, r in top]
        count, _, line = max(merits, key=lambda m: (m[0], 0 if m[0] else m[1]), default=(0, 0, 1))
        heads[sheet] = count, line
    most = max(count for count, _ in heads.values())
    likely = [sheet for sheet in sheets if 2 * heads[sheet][0] > most] or sheets[:1]
    visible = [sheet for sheet in likely if sheet.sheet_state == "visible"]
    best = max(visible or likely, key=lambda sheet: heads[sheet][0])
    alike = [s.title for s in visible or likely if heads[s][0] == heads[best][0]]
    if len(alike) > 1:
        raise MarketError(
            f"{origin.path}: the sheets {listed(sorted(alike))} hold the same columns; keep one"
        )
    origin.part = f"the {'' if visible else 'hidden '}sheet {best.title!r}"
    if others := [repr(sheet.title) for sheet in likely if sheet is not best]:
        origin.notes.append(f"only {origin.part} is read, not the similar {listed(others)}")
    elif not visible:
        origin.notes.append(f"the table is that of {origin.part}")
    return best, heads[best][1]


def _load(content: bytes, **mode: bool) -> Any:
    import openpyxl  # slow to import, and seldom needed

    with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
        return openpyxl.load_workbook(io.BytesIO(content), **mode)


def _explain_empty_cells(
    rows: pd.DataFrame, used: list[int], content: bytes, values: Any, origin: Origin
) -> None:
    """Fill in the cells that are merged with the one above, and refuse formulas without a value.

    openpyxl shows both only in its slower, full mode.
    """
    sheet = _load(content)[values.title]
    for merged in sheet.merged_cells.ranges:
        column = merged.min_col - 1
        if merged.min_row in rows.index and column in rows:
            rows.loc[merged.min_row : merged.max_row, column] = rows.at[merged.min_row, column]
    formulas = {
        (line, column + 1)
        for column in used
        for line in rows.index[rows[column] == ""]
        if sheet.cell(line, column + 1).data_type == "f"
    }
    for line, row in enumerate(values.iter_rows() if formulas else (), start=1):
        for column, cell in enumerate(row, start=1):
            if (line, column) in formulas and cell.value is None and cell.data_type == "n":
                raise MarketError(
                    f"{origin.path}: cell {cell.coordinate} of {origin.part} is a formula without "
                    "a saved value; save the workbook again from a spreadsheet"
                )


def _cell(value: object) -> Any:
    """Strip text and undo its escapes. An empty cell becomes empty text."""
    if isinstance(value, str):
        return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), value).strip()
    return "" if value is None else value
