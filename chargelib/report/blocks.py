"""What a part of the page consists of: paragraphs, links, tables and pictures."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes


class Picture(NamedTuple):
    draw: Callable[[], Axes]
    description: str


class Table(NamedTuple):
    """A table of text. A cell's lines after the first are shown as remarks."""

    cells: pd.DataFrame
    caption: str = ""
    text_columns: int = 0  # the last so many hold words, and the others numbers


class Link(NamedTuple):
    text: str
    part: str  # the short name of the part that it leads to


Block = str | Table | Picture | Link
