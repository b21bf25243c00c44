"""A table's column names, and where in its file it was found."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from chargelib.model import listed, shown, warn

TITLE_ROWS = 60  # the most that may stand above a header


class Cells(NamedTuple):
    """A table as it stands in its file."""

    header: list[Any]
    rows: pd.DataFrame  # indexed by line or record; a column is labelled by its position


def folded(name: object) -> str:
    """A name without case, accents, spaces or punctuation: `Längen-Grad` is `langengrad`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", str(name).casefold()))


def matches(row: Iterable[Any], wanted: set[str]) -> int:
    return len(wanted.intersection(folded(cell) for cell in row if cell is not None))


@dataclass
class Origin:
    """What a report or a refusal says about a table."""

    path: Path
    sheet: str = ""  # the name of the sheet to read, if a workbook has one of that name
    part: str = ""  # the sheet, or the list in JSON
    unit: str = "line"
    separator: str = ""
    encoding: str = ""  # empty for a workbook or a DataFrame
    names: dict[str, str] = field(default_factory=dict)  # each column's spelling, by folded name
    repeats: set[str] = field(default_factory=set)  # refused only if they would play a role
    roles: dict[str, str] = field(default_factory=dict)  # the column that plays each
    beside: dict[str, Any] = field(default_factory=dict)  # in JSON, what stands beside the records
    notes: list[str] = field(default_factory=list)

    def found(self) -> str:
        return listed(map(shown, self.names.values()), 40)

    def served(self) -> str:
        """Say which column served each role, and in which encoding the text was read."""
        pairs = ", ".join(f"{role} = {name!r}" for role, name in self.roles.items())
        encoding = f" Encoding: {self.encoding}." if self.encoding else ""
        return f"Columns{f' of {self.part}' if self.part else ''}: {pairs}.{encoding}"

    def warn(self, notes: Iterable[str] = ()) -> None:
        if every := [*notes, *self.notes]:
            warn(f"{self.path.name}: {'; '.join(every)}")
