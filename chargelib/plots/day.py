"""A day's prices and load."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from chargelib.model import TINY, Floats, require_known
from chargelib.plots.style import BLUE, GREY, literal, panels, rounded, styled
from chargelib.results import Result
from chargelib.studies.comparison import Comparison

_MOST_NAMED = 8  # periods


def _profile(result: Result, name: str | None) -> tuple[Floats, Floats]:
    """By period, the mean price and the share of all ports in use.

    A station counts by its whole day's drivers, so that flat prices give a flat line.
    """
    market = result.market
    table = result.by_period
    names = market.names if name in market.names else market.owners
    rows = np.array([name in (None, own) for own in names])
    keys = ("price", "arrival_rate", "utilisation")
    price, rate, use = (market.in_each_period(table[key].to_numpy())[rows] for key in keys)
    if not rows.any():  # one that a what-if opens or closes
        return np.full((2, len(market.periods)), np.nan)  # type: ignore[return-value]
    ports = np.array([station.ports for station in market.stations])[rows]
    return np.average(price, 0, rate @ market.hour_shares + TINY), np.average(use, 0, ports)


@styled
def day_profile(
    result: Result | Comparison,
    name: str | None = None,
    *,
    labels: tuple[str, str] = ("before", "after"),
    title: str = "",
    axs: Sequence[Axes] | None = None,
) -> Axes:
    """Price and load over the day, in two panels.

    Args:
        result: The result of `solve` or `select`, or a what-if, whose two sides are drawn.
        name: A station or an operator; by default, the whole market.
        labels: What a what-if's two sides are called.
        title: The text above the plot; by default, the name.
        axs: Two Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The upper Axes.
    """
    sides = [result.before, result.after] if isinstance(result, Comparison) else [result]
    known = [own for side in sides for own in (*side.market.names, *side.market.owners)]
    require_known([] if name is None else [name], list(dict.fromkeys(known)), "station or operator")
    top, bottom = panels(2, 1, (5.6, 4.2), sharex=True) if axs is None else axs
    styles = [(GREY, "--"), (BLUE, "-")][-len(sides) :]
    for side, label, (colour, dashes) in zip(sides, labels, styles, strict=False):
        edges = np.cumsum([0, *(period.hours for period in side.market.periods)])
        for ax, values in zip((top, bottom), _profile(side, name), strict=True):
            line: dict[str, Any] = {
                "color": colour,
                "linestyle": dashes,
                "linewidth": 1.8,
                "label": literal(label),
            }
            ax.stairs(rounded(values), edges, baseline=None, **line)
    top.set(ylabel="price per kWh", title=literal(title or name or "All stations", 60))
    top.ticklabel_format(axis="y", useOffset=False)
    bottom.set(ylabel="ports in use", xlabel="hours from the day's start", xlim=(0, edges[-1]))
    bottom.set_ylim(bottom=0)
    bottom.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    bottom.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 3, 6, 10]))
    periods = sides[-1].market.periods
    if len(periods) <= _MOST_NAMED:
        names = [literal(period.name, 12) for period in periods]
        bottom.set_xticks((edges[1:] + edges[:-1]) / 2, names)
        bottom.set_xlabel("")
    if len(sides) > 1:
        top.legend()
    return top
