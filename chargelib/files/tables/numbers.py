"""Numbers in a table's cells, with either decimal mark."""

import contextlib
import math
import re

import pandas as pd

from chargelib.files.tables.roles import each
from chargelib.model import MarketError, shown
from chargelib.model.checking.numbers import AMBIGUOUS, decimal_marks, number_from_text

_BLANK = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a"}
_NOT_PLAIN = re.compile(r"[^0-9.eE+\n-]")
_NOT_WITH_COMMA = re.compile(r"[^0-9,\n-]")
_ACCOUNTING_NEGATIVE = re.compile(r"\((\D{0,4}\d[^()]*)\)|(\D{0,4}\d[^-]*)-")
_ANY_AMBIGUOUS = re.compile(rf"\n{AMBIGUOUS.pattern}(?=\n)")


def with_leading_minus(cell: object) -> object:
    """Accounting software writes −12.50 as (12.50) or as 12.50-."""
    negative = _ACCOUNTING_NEGATIVE.fullmatch(cell) if isinstance(cell, str) else None
    return f"-{(negative[1] or negative[2]).strip()}" if negative else cell


def _cell_number(cell: object, marks: set[str]) -> float:
    cell = with_leading_minus(cell)
    if isinstance(cell, bool) or not isinstance(cell, str | int | float):
        raise ValueError("give a number")
    if isinstance(cell, str) and cell.lower() in _BLANK:
        return math.nan
    if isinstance(cell, str) and (re.search("[_nN]", cell)):  # Python reads 1_2, inf and nan
        raise ValueError("give a plain number, such as 0.25")
    return number_from_text(cell, marks) if isinstance(cell, str) else float(cell)


def without_unit(cells: pd.Series, unit: str) -> pd.Series:
    """`150 kW` becomes `150`. `unit` is a pattern."""
    ending = re.compile(rf"(?i)(?<=\d)\s*({unit})\.?$")
    return each(cells, lambda cell: ending.sub("", cell) if isinstance(cell, str) else cell)


def number_column(
    table: pd.DataFrame, name: str, source: object, small: bool = False, lenient: bool = False
) -> pd.Series:
    """A column as numbers. In a `small` one, such as a latitude, no mark means thousands.

    If `lenient`, a cell that is not a number becomes NaN; an ambiguous one is still an error.
    """
    cells = table[name]
    distinct = cells.drop_duplicates()
    marks = {".", ","}
    text = "\n".join(["", *map(str, distinct.tolist()), ""])
    if not small and _ANY_AMBIGUOUS.search(text):
        marks = decimal_marks(cells.head(10_000)) or decimal_marks(cells)
        marks = marks or decimal_marks(table.to_numpy().ravel())
    has_points = marks != {","} and not _NOT_PLAIN.search(text)
    if has_points or ("," in marks and not _NOT_WITH_COMMA.search(text)):
        with contextlib.suppress(ValueError):
            plain = [float(cell or "nan") for cell in text.replace(",", ".").split("\n")[1:-1]]
            return cells.map(pd.Series(plain, distinct))
    values = {}
    for line, cell in distinct.items():
        try:
            values[cell] = _cell_number(cell, marks)
        except ValueError as error:
            if lenient and not AMBIGUOUS.fullmatch(str(cell)):
                values[cell] = math.nan
                continue
            raise MarketError(f"{source}, line {line}: {name} is {shown(cell)}: {error}") from None
    return cells.map(values).astype(float)
