"""One style for every figure."""

import csv
import functools
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import matplotlib.figure
import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
PALETTE = ("#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442")
VERMILION, BLUE, GREEN, ORANGE, PURPLE, SKY, YELLOW = PALETTE
INK = "#222222"
GREY = "#777777"
PALE = "#EEEEEE"
ON_WHITE = {"fc": "w", "lw": 0, "pad": 0}  # a box that keeps lines out of a text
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
    """The axes of a new figure with several panels.

    Args:
        rows: Panels from top to bottom.
        columns: Panels from left to right.
        size: Width and height, in inches.
        **options: Passed on to Matplotlib's `subplots`.

    Returns:
        One Axes, or an array of them.
    """
    return plt.subplots(rows, columns, figsize=size, **{"FigureClass": Figure, **options})[1]


def rounded(values: Any) -> Any:
    """To four digits of the largest, since the last digits vary by processor."""
    sizes = np.abs(np.asarray(values, dtype=float))
    largest = sizes[np.isfinite(sizes)].max(initial=0.0) or 1.0
    return np.round(values, 3 - math.floor(math.log10(largest))) + 0.0


def literal(text: object, most: int = 10_000) -> str:
    """A user's text as a label: no mathematics, and no hiding behind a leading underscore."""
    text = str(text)
    escaped = (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")
    return f"\u200b{escaped}" if escaped.startswith("_") else escaped


@styled
def footnote(ax: Axes, text: str) -> None:
    """A line under the whole figure, such as the credit for its data.

    Args:
        ax: Any Axes of the figure.
        text: The line.
    """
    cast(Figure, ax.figure).supxlabel(literal(text), size=7.5, color="#555555")


def _save_series(figure: Figure, path: Path) -> None:
    """Write the points of every line that has a `gid`, which names its series."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["series", "x", "y"])
        for line in (line for ax in figure.axes for line in ax.lines if line.get_gid()):
            points = np.asarray(line.get_xydata()).round(8) + 0.0
            writer.writerows(
                [line.get_gid(), *point] for point in points if np.isfinite(point).all()
            )


@styled
def publish(ax: Axes, what: str) -> None:
    """Show a figure; in a pipeline run, also save it to the stage's files named after `what`.

    Only the pipeline sets CHARGELIB_FIGURES, so tests and live notebooks overwrite nothing.

    Args:
        ax: Any Axes of the figure.
        what: A part of the name of the figure's files.
    """
    figure = cast(Figure, ax.figure)
    # Laid out once here, and not twice for each copy.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    frame = figure.get_tightbbox().padded(0.1)
    for name in os.environ.get("CHARGELIB_FIGURES", "").splitlines():
        path = Path(name)
        if what in path.stem and path.suffix == ".csv":
            _save_series(figure, path)
        elif what in path.stem:
            undated = {"CreationDate": None} if path.suffix == ".pdf" else {"Software": None}
            figure.savefig(path, dpi=220, metadata=undated, bbox_inches=frame)
    plt.show()
