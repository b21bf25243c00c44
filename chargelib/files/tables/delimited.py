"""Delimited text, such as CSV. pandas parses it, once the header has been found by its names."""

import csv
import io
import itertools
import re

import numpy as np
import pandas as pd

from chargelib.files.tables.header import TITLE_ROWS, Cells, Origin, matches
from chargelib.files.tables.roles import each
from chargelib.files.tables.text import LIKE_A_FORMULA, refuse_rows, without_guard
from chargelib.model import Ints, MarketError

_SEPARATORS = ",;\t|"
_HEADER_LINES = 40  # the most that the quoted names of one header may span
_SPARE_COLUMNS = 3  # read beyond the header, to notice a separator within an unquoted cell


def delimited_cells(text: str, origin: Origin, wanted: set[str], most: int) -> Cells:
    """Read the rows under the line that holds most of the `wanted` names."""
    lines_above, start, header = _find_header(text, origin, wanted)
    if not header:
        return Cells([], pd.DataFrame())
    body = text[start:]
    if body.count("\n") > most:
        refuse_rows(_count_rows(body, origin.separator), most, origin.path)

    width = len(header)
    rows = _parsed(body, origin, width, lines_above)
    is_one_line_each = len(rows) == body.count("\n") + (not body.endswith("\n"))
    rows.index = lines_above + 1 + (np.arange(len(rows)) if is_one_line_each else _offsets(rows))
    rows = rows.iloc[1:]
    _refuse_long_rows(rows.iloc[:, width:], width, origin)
    rows = rows.iloc[:, :width].copy(deep=False)

    has_guards = "'" in body and re.search(f"'{LIKE_A_FORMULA.pattern}", body) is not None
    for position, cells in rows.items():
        cells = each(cells, without_guard) if has_guards else cells
        stripped = np.fromiter(map(str.strip, cells.to_numpy()), object, len(cells))
        rows[position] = pd.Series(stripped, rows.index, object, copy=False)
    is_filled = rows[0].to_numpy() != ""
    is_filled[~is_filled] = (rows[~is_filled].to_numpy() != "").any(axis=1)
    return Cells(header, rows[is_filled])


def _refuse_long_rows(spare: pd.DataFrame, width: int, origin: Origin) -> None:
    """Raise an error if a row has content in the `spare` columns, to the right of the header."""
    is_filled = np.transpose(
        [cells.isin([c for c in cells.unique() if c.strip()]) for _, cells in spare.items()]
    )
    if (is_too_long := is_filled.any(axis=1)).any():
        row = is_too_long.argmax()
        count = width + np.flatnonzero(is_filled[row])[-1] + 1
        raise MarketError(
            f"{origin.path}, line {spare.index[row]}: {count} cells under {width} column names; "
            "put quotes around cells that hold the separator, such as decimal commas"
        )


def _find_header(text: str, origin: Origin, wanted: set[str]) -> tuple[int, int, list[str]]:
    """Return the number of lines above the header, its position in the text, and its names.

    The separator that splits it into the most `wanted` names is recorded in `origin`.
    """
    filled = re.finditer(r"^.*\S.*$", text, re.MULTILINE)
    starts = [line.start() for line in itertools.islice(filled, TITLE_ROWS + _HEADER_LINES)]
    ends = [*starts[_HEADER_LINES:], *[len(text)] * _HEADER_LINES]

    def names(candidate: tuple[tuple[int, int], str]) -> list[str]:
        (start, end), separator = candidate
        lines = io.StringIO(text[start:end], newline="\n")
        try:
            return next(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return []

    def merit(candidate: tuple[tuple[int, int], str]) -> tuple[int, int]:
        row = names(candidate)
        count = matches(row, wanted)
        return count, 0 if count else sum(map(bool, row))  # the widest row, for the refusal

    if not starts:
        return 0, 0, []
    spans = zip(starts[:TITLE_ROWS], ends, strict=False)
    best = max(itertools.product(spans, _SEPARATORS), key=merit)
    (start, _), origin.separator = best
    return text.count("\n", 0, start), start, list(map(without_guard, names(best)))


def _parsed(body: str, origin: Origin, width: int, lines_above: int) -> pd.DataFrame:
    """Parse the header and all rows as text, with short rows filled up and blank ones kept."""
    columns = width + _SPARE_COLUMNS
    # pandas takes the number of columns from the first row, so an empty one is put in front.
    content = f"{origin.separator * (columns - 1)}\n{body}".encode(errors="replace")

    def first_rows(count: int | None) -> pd.DataFrame:
        return pd.read_csv(
            io.BytesIO(content),
            sep=origin.separator,
            header=None,
            usecols=range(columns),
            nrows=count,
            dtype={n: object if n < width else "category" for n in range(columns)},
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]

    try:
        return first_rows(None)
    except pd.errors.ParserError as error:
        if not (unclosed := re.search(r"EOF inside string starting at row (\d+)", str(error))):
            raise MarketError(f"{origin.path}: broken CSV ({error}); check the quotes") from None
        whole = first_rows(int(unclosed[1]))
        line = lines_above + 1 + len(whole) + sum(cell.count("\n") for cell in whole.values.flat)
        raise MarketError(
            f"{origin.path}, line {line}: broken CSV (a quote is never closed); check the quotes"
        ) from None


def _offsets(rows: pd.DataFrame) -> Ints:
    """Count the lines above each row, where quoted cells hold line breaks."""
    lengths = np.array([1 + "".join(row).count("\n") for row in rows.to_numpy()])
    return lengths.cumsum() - lengths


def _count_rows(body: str, separator: str) -> int:
    """Count the rows under the header without parsing them, so that too many are refused fast."""
    headers = body.count("\n" + body[: body.find("\n") + 1])
    unquoted = "x".join(body.replace('""', "").split('"')[::2]) + "\n"
    blanks = re.findall(rf"\n[ \t{re.escape(separator)}]*(?=\n)", unquoted)
    return unquoted.count("\n") - len(blanks) - headers - 1
