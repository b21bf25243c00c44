"""Plain line charts of a table, for studies that need nothing more."""

from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes

from chargelib.plots.style import GREY, axes, literal, styled


@styled
def lines(
    table: pd.DataFrame,
    ylabel: str,
    *,
    title: str = "",
    level: float | None = None,
    log: bool = False,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A line per column against the index, with a thin rule at `level`."""
    ax = axes(ax)
    dashes = cycle(("-", "--", "-.", ":"))
    for name, column in table.items():
        ax.plot(table.index, column, next(dashes), label=literal(name))
    if level is not None:
        ax.axhline(level, color=GREY, linewidth=0.7)
    ax.set(xlabel=literal(table.index.name or ""), ylabel=literal(ylabel), title=literal(title))
    if log:
        ax.set_yscale("log")
    if legend and len(table.columns) > 1:
        ax.legend(title=table.columns.name and literal(table.columns.name))
    return ax
