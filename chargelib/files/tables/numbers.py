"""Numbers in a table's cells, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import pandas as pd

from chargelib.model.errors import MarketError, shown

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_DECIMAL = re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[., ]\d{3})+(?=[.,]\d{1,2}$))([.,])\d+")
_BLANK = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a"}


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that these cells use in a way that can only be decimal."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    found = (_DECIMAL.fullmatch(text) for text in texts if not _AMBIGUOUS.fullmatch(text))
    return {match[1] for match in found if match}


def cell_number(cell: Any, marks: set[str]) -> float:
    """NaN for a blank cell. `marks` settles whether 1,250 is above a thousand or below two."""
    if not isinstance(cell, str):
        if isinstance(cell, bool) or not isinstance(cell, int | float):
            raise ValueError("give a number")
        return float(cell)
    text = re.sub(r"\s", " ", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    if text.lower() in _BLANK:
        return math.nan
    if ambiguous := _AMBIGUOUS.fullmatch(text):
        if ambiguous[1] == "," and not marks:
            raise ValueError("the comma could mark decimals or thousands; use a point or no mark")
        if marks and ambiguous[1] not in marks:
            text = text.replace(ambiguous[1], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    if not _NUMBER.fullmatch(text := text.replace(",", ".")):
        raise ValueError("give a plain number, such as 0.25")
    return float(text)


def without_unit(cells: pd.Series, unit: str) -> pd.Series:
    """`150 kW` becomes `150`. `unit` is a pattern."""
    ending = re.compile(rf"(?i)(?<=\d)\s*({unit})\.?$")
    return cells.map(lambda cell: ending.sub("", cell) if isinstance(cell, str) else cell).astype(
        object
    )


def number_column(
    table: pd.DataFrame, name: str, source: object, small: bool = False, lenient: bool = False
) -> pd.Series:
    """A column as numbers. In a `small` one, such as a latitude, no mark means thousands.

    If `lenient`, a cell that is no number becomes NaN; an ambiguous one is still an error.
    """
    cells, marks = table[name], {".", ","}
    distinct = cells.drop_duplicates()
    if not small and any(_AMBIGUOUS.fullmatch(cell) for cell in distinct if isinstance(cell, str)):
        marks = decimal_marks(distinct) or decimal_marks(table.to_numpy().ravel())
    values = {}
    for line, cell in distinct.items():
        try:
            values[cell] = cell_number(cell, marks)
        except ValueError as error:
            if lenient and not _AMBIGUOUS.fullmatch(str(cell)):
                values[cell] = math.nan
                continue
            raise MarketError(f"{source}, line {line}: {name} is {shown(cell)}: {error}") from None
    return cells.map(values).astype(float)
