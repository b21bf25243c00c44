"""One style for every figure."""

import functools
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import matplotlib.figure
import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
VERMILION, BLUE, GREEN, ORANGE, PURPLE, SKY, YELLOW = PALETTE = (
    "#D55E00",
    "#0072B2",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
)
INK, GREY, PALE = "#222222", "#777777", "#EEEEEE"
STATION_COLOURS = (VERMILION, BLUE)
STATION_LINES = ("-", "--")

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "figure.constrained_layout.use": True,
    "figure.dpi": 110,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.8,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "ps.fonttype": 42,
}

Plot = TypeVar("Plot", bound=Callable[..., Any])


def styled(plot: Plot) -> Plot:
    """Draw in the project's style, and leave the caller's settings as they were."""

    @functools.wraps(plot)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        with plt.rc_context(STYLE):
            return plot(*args, **kwargs)

    return cast(Plot, wrapper)


class Figure(matplotlib.figure.Figure):
    """Matplotlib picks the kind of font only when it saves, long after a plot has returned."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with plt.rc_context(STYLE):
            super().savefig(*args, **kwargs)


def axes(ax: Axes | None, size: tuple[float, float] = (5.2, 3.6)) -> Axes:
    """The caller's axes, or those of a new figure."""
    return panels(1, 1, size) if ax is None else ax


@styled
def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> Any:
    """The axes of a new figure with several panels."""
    return plt.subplots(rows, columns, figsize=size, **{"FigureClass": Figure, **options})[1]


def literal(text: object, most: int = 10_000) -> str:
    """A user's text as a label: no mathematics, and no hiding behind a leading underscore."""
    text = str(text)
    escaped = (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")
    return f"\u200b{escaped}" if escaped.startswith("_") else escaped


@styled
def footnote(ax: Axes, text: str) -> None:
    """A line under the whole figure, such as the credit for its data."""
    cast(Figure, ax.figure).supxlabel(literal(text), size=7.5, color="#555555")


@styled
def publish(ax: Axes, what: str) -> None:
    """Show a figure; in a pipeline run, also save it to the stage's files named after `what`.

    Only the pipeline sets CHARGELIB_FIGURES, so tests and live notebooks overwrite nothing.
    """
    figure = cast(Figure, ax.figure)
    for name in os.environ.get("CHARGELIB_FIGURES", "").splitlines():
        if what in (path := Path(name)).stem:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else {"Software": None}
            figure.savefig(path, dpi=220, metadata=undated, bbox_inches="tight")
    plt.show()
