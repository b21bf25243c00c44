"""Numbers as people write them, with either decimal mark and with marks between thousands."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from typing import Any

AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_DECIMAL = re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[., ]\d{3})+(?=[.,]\d{1,2}$))([.,])\d+")


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that these cells use in a way that can only be decimal."""
    texts = {cell for cell in cells if isinstance(cell, str)}
    found = (_DECIMAL.fullmatch(text) for text in texts if not AMBIGUOUS.fullmatch(text))
    return {match[1] for match in found if match}


def number_from_text(text: str, marks: Collection[str] = ()) -> float:
    """The decimal `marks` in use settle whether 1,250 is above a thousand or below two."""
    text = re.sub(r"\s", " ", unicodedata.normalize("NFKC", text).strip()).replace("−", "-")
    if ambiguous := AMBIGUOUS.fullmatch(text):
        if ambiguous[1] == "," and not marks:
            raise ValueError("the comma could mark decimals or thousands; use a point or no mark")
        if marks and ambiguous[1] not in marks:
            text = text.replace(ambiguous[1], "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    try:
        return float(re.sub(r"(?i)^([+-]?)\.(nan|inf)$", r"\1\2", text.replace(",", ".")))
    except ValueError:
        raise ValueError("give a plain number, such as 0.25") from None
