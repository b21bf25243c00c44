"""Where the paper's assumptions end: existence, cycles and mixed prices."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from chargelib import duopoly
from chargelib.model import Floats, Market
from chargelib.plots import style
from chargelib.plots.pricing import setting_title
from chargelib.plots.style import styled
from chargelib.results import Equilibrium, small
from chargelib.studies.duopoly.existence import STATUSES, hotelling_slack

_STATUS_COLOURS = ("#FBE3B5", style.SKY, style.BLUE)


@styled
def existence(
    table: pd.DataFrame,
    market: Market,
    title: str = "",
    ax: Axes | None = None,
    *,
    legend: bool = True,
) -> Axes:
    """An `existence_map`, with the border for Hotelling's game without waits on top.

    Args:
        table: The result of `studies.existence_map`.
        market: The market that was mapped; a star marks its own places.
        title: The text above the plot.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.
        legend: Whether to draw a legend.

    Returns:
        The Axes.
    """
    ax = style.axes(ax, (4.6, 4.4))
    game = duopoly.game_of(market)
    levels = table.assign(level=table["status"].map(STATUSES.index))
    grid = levels.pivot_table(index="x2", columns="x1", values="level")
    colours = ListedColormap(_STATUS_COLOURS)
    ax.pcolormesh(grid.columns, grid.index, grid, cmap=colours, vmin=0, vmax=2, rasterized=True)
    x1, x2 = np.meshgrid(*[np.linspace(game.start, game.end, 300)] * 2)
    slack = hotelling_slack(game.end - game.start, x1 - game.start, game.end - x2)
    ax.contour(x1, x2, np.where(x1 < x2, slack, np.nan), [0], colors=style.INK, linewidths=1.3)
    for status, colour in zip(STATUSES, _STATUS_COLOURS, strict=True):
        ax.fill([], [], color=colour, label=status)
    ax.plot([], [], color=style.INK, linewidth=1.3, label="d'Aspremont's border")
    places = game.first.x, game.second.x
    label = "places ({:g}, {:g})".format(*places).replace("-", "−")
    ax.plot(*places, "*", color=style.VERMILION, mec="w", mew=0.6, ms=11, label=label)
    ax.set(xlabel="place $x_1$", ylabel="place $x_2$", aspect="equal")
    bounds = f"floor {game.price_min:g}, cap {game.price_max:g}"
    ax.set_title(f"{style.literal(title)}\n{bounds}".strip())
    ax.set(xlim=game[:2], ylim=game[:2])
    if legend:
        ax.legend(loc="lower right", fontsize=7, borderaxespad=0.1)
    return ax


@styled
def best_response_cycle(market: Market, rounds: int = 30, ax: Axes | None = None) -> Axes:
    """Both prices as the stations take turns to best-respond, starting from the cap.

    Args:
        market: Two stations on a line, as from `paper.market`.
        rounds: How many times each station replies.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = style.axes(ax)
    game = duopoly.game_of(market)
    path = duopoly.alternate(game, rounds)
    for i in (0, 1):
        look: Any = {"color": style.STATION_COLOURS[i], "ms": 3, "lw": 1.2, "label": f"$p_{i + 1}$"}
        ax.plot(path.iloc[:, i], style.STATION_LINES[i] + "os"[i], **look)
    ax.set(xlabel="round of best responses", ylabel="price", title=setting_title(game))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    return ax


def _distribution(strategy: pd.Series, span: float) -> tuple[Floats, Floats]:
    """Rounded, since the solver's last digits vary by processor."""
    prices = np.round(strategy.index.to_numpy(), 3 - math.floor(math.log10(span) + 0.5))
    below = strategy.cumsum().groupby(prices).last().round(4)
    below = below[below.diff().fillna(below) > 0]
    return np.append(below.index[0], below.index), np.append(0, below)


def _enlarge_undercuts(ax: Axes, name: str, x: Floats, y: Floats, colour: str) -> None:
    """Rare prices far below the rest would vanish along the axis."""
    last = int(np.diff(x).argmax())
    is_far_below = x[last + 1] - x[last] > 0.3 * np.ptp(x) and x[last] > x[0]
    if ax.child_axes or not (0 < y[last] < 0.25 and is_far_below):
        return
    inset = ax.inset_axes((0.12, 0.4, 0.36, 0.4), facecolor=style.PALE)
    inset.step(x[: last + 1], y[: last + 1], where="post", color=colour)
    inset.set_title(f"{style.literal(name, 22)} undercuts {y[last]:.1%} of the time", fontsize=8)
    inset.tick_params(labelsize=7)
    ax.axvspan(x[0], x[last], ymax=0.12, color=style.PALE, zorder=0)  # the part that is enlarged


@styled
def price_distributions(result: Equilibrium, ax: Axes | None = None) -> Axes:
    """Each station's cumulative distribution of prices in a duopoly; a jump is an atom.

    Args:
        result: The result of `solve`.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = style.axes(ax)
    order = sorted(result.market.stations, key=lambda station: station.x or 0.0)
    ends = [strategy.index[[0, -1]] for strategy in result.strategies.values()]
    span = float(np.ptp(ends)) or 0.01
    looks = zip(order, style.STATION_COLOURS, style.STATION_LINES, strict=True)
    for station, colour, line in looks:
        strategy = result.strategies[station.name]
        label = f"{style.literal(station.name)}, mean {strategy.index.to_numpy() @ strategy:.4f}"
        x, y = _distribution(strategy, span)
        ax.step(x, y, line, where="post", color=colour, label=label)
        _enlarge_undercuts(ax, station.name, x, y, colour)
    title = f"{result.kind.capitalize()} prices, regret {small(result.regret)}"
    ax.set(xlabel="price", ylabel="probability of this price or less", title=title)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    return ax
