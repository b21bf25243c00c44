"""Stations on a map, drawn from the market alone: no tiles, and so no network."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from chargelib.files.outlines import Outline, read_outline
from chargelib.model import Floats, Market, MarketError, Place, listed, require_known, warn
from chargelib.model.geography.places import EARTH_RADIUS_KM, GLOBE, LINE, PlaceKeys, coordinates
from chargelib.model.geography.roads import Roads
from chargelib.plots.style import GREY, INK, axes, literal, styled
from chargelib.results import Result
from chargelib.studies.comparison import Comparison, Periods

_MOST_NAMES = 15  # stations; more names would hide the map
_LARGEST = 5  # of more stations, so many are named
# What a visitor calls a column, and its unit in a market of hours and kWh.
COLUMN_WORDS = {
    "price": "price",
    "arrival_rate": "drivers",
    "wait": "wait",
    "utilisation": "ports in use",
    "profit": "profit",
    "full": "time full",
}
_MARKER = 6.0  # half a marker's width, in points
_LETTER = 2.3  # and half a letter's
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 1), (-0.8, 1), (0.8, -1), (-0.8, -1)])


def wording(column: object, is_change: bool) -> str:
    """A map's title, unless one is given."""
    word = COLUMN_WORDS.get(str(column), column or "value")
    return f"Change in {word} at each station" if is_change else f"Each station's {word}"


def colour_scale(column: object, values: Floats | pd.Series, is_change: bool) -> str:
    """Where values have a sign, red is a loss: less profit or use, or a higher price or wait."""
    if not (is_change or (values < 0).any()):
        return "viridis"
    return "RdBu_r" if column in ("price", "wait", "full") else "RdBu"


def positions(market: Market, places: Sequence[Place]) -> tuple[Floats, PlaceKeys]:
    """Rows of horizontal and vertical coordinates, and the keys that give them."""
    spots = market.drawn_at(places)
    if lost := [place.node for place, spot in zip(places, spots, strict=True) if spot is None]:
        raise MarketError(f"node {listed(lost)} has no coordinates to draw; give roads.nodes")
    found = [spot for spot in spots if spot is not None]
    place_keys = found[0].given_by
    rows = coordinates(found)
    if place_keys == LINE:
        return np.column_stack([rows, np.zeros(len(rows))]), place_keys
    return rows[:, ::-1] if place_keys == GLOBE else rows, place_keys


def name_stations(ax: Axes, market: Market, sites: Floats) -> None:
    """All, if they are few; otherwise the largest."""
    rows = np.argsort([-station.ports for station in market.stations], kind="stable")
    rows = rows[:_LARGEST] if len(sites) > _MOST_NAMES else rows
    name_places(ax, [market.stations[row].name for row in rows], sites[rows], sites)


def name_places(ax: Axes, names: list[str], spots: Floats, markers: Floats) -> None:
    """Each name goes to the side of its spot where it covers the fewest markers and other names.

    Sizes are rough shares of the axes, whose limits must be set.
    """
    corner = np.transpose([ax.get_xlim(), ax.get_ylim()])[0]
    span = ax.viewLim.size
    frame = np.multiply(ax.get_position().size, ax.figure.bbox.size) / ax.figure.dpi * 72  # points
    boxes = [np.array([*at, _MARKER, _MARKER]) for at in (markers - corner) / span * frame]
    for name, spot in zip(names[:_MOST_NAMES], spots, strict=False):
        text = literal(name, 22)
        half = np.array([_LETTER * len(text), 5])
        at = (spot - corner) / span * frame
        offsets = _SIDES * (half + _MARKER + 1)
        taken = np.array(boxes)
        apart = np.abs((at + offsets)[:, None] - taken[:, :2])
        covered = (apart < half + taken[:, 2:]).all(axis=2).sum(axis=1)
        is_cut = (np.abs(at + offsets - frame / 2) + half)[:, 0] > frame[0] / 2
        offset = offsets[np.argmin(covered + 0.5 * is_cut)]
        boxes.append(np.array([*(at + offset), *half]))
        label = ax.annotate(text, spot, offset.round(1), textcoords="offset points", size=7.5)
        label.set(ha="center", va="center", zorder=5)
        label.set_path_effects([withStroke(linewidth=2.5, foreground="w")])


def _draw_roads(ax: Axes, market: Market, roads: Roads) -> Floats:
    """Draws the links, with arrows on a small network's one-way ones. Returns nodes' places."""
    nodes = positions(market, list(roads.nodes))[0]
    at = {node.name: spot for node, spot in zip(roads.nodes, nodes, strict=True)}
    links = [link for link in roads.links if link.start in at and link.end in at]
    ends = [(at[link.start], at[link.end]) for link in links]
    is_small = len(links) < 500
    width = 1.2 if is_small else 0.5
    ax.add_collection(LineCollection(ends, colors="#BBBBBB", linewidths=width, zorder=0.5))
    pairs = {(link.start, link.end) for link in links}
    arrow = {"arrowstyle": "-|>", "color": GREY, "mutation_scale": 7, "linewidth": 0}
    for link, (start, end) in zip(links, ends, strict=True) if is_small else ():
        if link.one_way and (link.end, link.start) not in pairs:
            ax.annotate("", 0.25 * start + 0.75 * end, start, arrowprops=arrow, zorder=0.6)
    return nodes


def outline_lines(outline: Outline, sites: Floats) -> list[Floats]:
    lines = read_outline(outline)
    low = np.vstack(lines).min(axis=0)
    high = np.vstack(lines).max(axis=0)
    if (high < sites.min(axis=0)).any() or (low > sites.max(axis=0)).any():
        warn("the outline lies away from all stations; GeoJSON has longitude first, in degrees")
    return lines


def _draw_scale_bar(ax: Axes, km_per_degree: float) -> None:
    most = np.ptp(ax.get_xlim()) * km_per_degree / 4
    decade = 10.0 ** math.floor(math.log10(most))
    km = max(step * decade for step in (1, 2, 5) if step * decade <= most)
    look = {"frameon": False, "borderpad": 0.7, "label_top": True}
    bar = AnchoredSizeBar(ax.transData, km / km_per_degree, f"{km:g} km", "lower left", **look)
    ax.add_artist(bar)


def draw_ground(
    ax: Axes,
    market: Market,
    others: Floats | None = None,
    outline: Outline | None = None,
    names: bool = True,
) -> Floats:
    """Roads, names, and a frame that holds the `others` too. Returns the stations' positions."""
    sites, place_keys = positions(market, list(market.stations))
    shown = [sites] if others is None else [sites, others]
    if market.roads:
        low = np.vstack(shown).min(axis=0)
        high = np.vstack(shown).max(axis=0)
        padding = (high - low).max() / 2 or np.inf  # roads far from all stations are left out
        shown.append(np.clip(_draw_roads(ax, market, market.roads), low - padding, high + padding))
    if outline is not None:
        lines = outline_lines(outline, sites)
        ax.add_collection(LineCollection(lines, colors="#CCCCCC", linewidths=0.5, zorder=0.4))
    stretch = 1.0
    if place_keys == GLOBE:
        stretch = 1 / max(math.cos(math.radians(np.median(sites[:, 1]))), 0.05)
    low = np.vstack(shown).min(axis=0)
    high = np.vstack(shown).max(axis=0)
    spans = (high - low) * (1, stretch)
    # A long corridor still gets a frame wide enough for its labels.
    half = 0.56 * np.maximum(spans, 0.6 * spans.max() or 0.01) / (1, stretch)
    xlim, ylim = np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])
    labels = ("longitude", "latitude") if place_keys == GLOBE else ("x", "y")
    ax.set(xlabel=labels[0], ylabel=labels[1], xlim=xlim, ylim=ylim, aspect=stretch)
    if names:
        name_stations(ax, market, sites)
    if place_keys == GLOBE:
        _draw_scale_bar(ax, math.radians(EARTH_RADIUS_KM) / stretch)
    if place_keys == LINE:
        ax.set(ylabel="", yticks=[])
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    ax.ticklabel_format(axis="x" if place_keys == LINE else "both", useOffset=False)
    return sites


def _dots(
    ax: Axes | None,
    market: Market,
    column: pd.Series,
    label: str,
    title: str,
    is_change: bool,
    outline: Outline | None,
    names: bool,
) -> Axes:
    """The map behind `market_map` and `change_map`, with its colour bar and a key for sizes."""
    ax = axes(ax, (6.0, 4.6))
    sites = draw_ground(ax, market, outline=outline, names=names)
    ports = np.array([s.ports for s in market.stations])
    values = column.reindex(market.names).to_numpy(float)
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    # In a crowd, a few extremes would leave all other dots one colour.
    low, high = np.quantile(finite, (0.02, 0.98) if len(sites) > 50 else (0, 1))
    colours = colour_scale(column.name, values, is_change)
    if colours != "viridis":
        low, high = np.array([-1, 1]) * (max(-low, high) or 1e-9)
    slack = 0.01 * (high - low) or 1e-9
    below = (values < low - slack).any()
    above = (values > high + slack).any()
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    has_value = ~np.isnan(values)
    unit = np.clip(7000 / max(np.sum(has_value), 1), 5, 70)
    unit /= np.median(ports) ** 0.6
    order = np.lexsort((-ports, has_value))  # small dots on top, and empty ones below all others
    dots = ax.scatter(
        sites[order, 0],
        sites[order, 1],
        s=unit * ports[order] ** 0.6,
        c=np.clip(values, low, high)[order],
        cmap=colours,
        norm=Normalize(low, high),
        edgecolors=np.where(has_value, INK, GREY)[order].tolist(),
        linewidths=0.25,
        plotnonfinite=True,
        zorder=3,
    )
    bar = ax.inset_axes((1.02, 0, 0.03, 1))
    ax.figure.colorbar(dots, cax=bar, label=literal(label), extend=extend)
    hollow: dict[str, Any] = {"c": "white", "edgecolors": INK, "linewidths": 0.5}
    counts = sorted({ports.min(), ports.max()})
    keys = [ax.scatter([], [], s=unit * count**0.6, label=count, **hollow) for count in counts]
    ax.legend(
        handles=keys, title="ports", loc="lower right", bbox_to_anchor=(1, 1), ncols=2,
        borderpad=0, handletextpad=0.1, columnspacing=0.6, title_fontsize=8,
    )  # fmt: skip
    ax.set_title(literal(title or wording(column.name, is_change)))
    return ax


@styled
def market_map(
    result: Result,
    column: str | pd.Series = "price",
    *,
    label: str = "",
    scale: float = 1.0,
    title: str = "",
    outline: Outline | None = None,
    names: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A dot per station, sized by ports and coloured by a value.

    Args:
        result: The result of `solve` or `select`.
        column: The column of `.stations` to show; or values by station, where NaN is left empty.
        label: What the values are called, with their unit.
        scale: A factor on the values, such as 60 from hours to minutes.
        title: The text above the plot.
        outline: A GeoJSON file or mapping, whose polygons and lines are drawn underneath.
        names: Whether to name the stations; on a crowded map, only the largest.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    if not isinstance(column, pd.Series):
        require_known([column], list(result.stations), "column")
        column = result.stations[column]
    require_known(column.index, result.market.names, "station", "column")
    label = label or str(column.name or "")
    return _dots(ax, result.market, scale * column, label, title, False, outline, names)


@styled
def change_map(
    comparison: Comparison | Periods,
    column: str = "price",
    *,
    label: str = "",
    scale: float = 1.0,
    title: str = "",
    outline: Outline | None = None,
    names: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """A map of a what-if's change. A new station has no change in price, and is empty.

    Args:
        comparison: The result of a what-if.
        column: The column of `.stations` whose change is shown.
        label: What the values are called, with their unit.
        scale: A factor on the values, such as 60 from hours to minutes.
        title: The text above the plot.
        outline: A GeoJSON file or mapping, whose polygons and lines are drawn underneath.
        names: Whether to name the stations; on a crowded map, only the largest.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    require_known([column], list(comparison.before.stations), "column")
    after = comparison.after if isinstance(comparison, Comparison) else comparison.before
    changes = scale * comparison.stations[f"{column}_change"].rename(column)
    label = label or f"change in {column}"
    return _dots(ax, after.market, changes, label, title, True, outline, names)


@styled
def before_after(
    comparison: Comparison | Periods,
    column: str = "price",
    *,
    label: str = "",
    scale: float = 1.0,
    title: str = "",
    most: int = 12,
    ax: Axes | None = None,
) -> Axes:
    """Each operator before and after a what-if.

    Args:
        comparison: The result of a what-if.
        column: The column of `.operators` to show.
        label: What the values are called, with their unit.
        scale: A factor on the values, such as 60 from hours to minutes.
        title: The text above the plot.
        most: How many operators to show: those that serve the most drivers.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    require_known([column], list(comparison.before.operators), "column")
    ax = axes(ax)
    table = comparison.operators
    size = table[["arrival_rate_before", "arrival_rate_after"]].max(axis=1)
    shown = table.loc[size.sort_values(ascending=False, kind="stable").index[:most]]
    before, after = (scale * shown[f"{column}_{side}"] for side in ("before", "after"))
    rows = np.arange(len(shown))
    ax.hlines(rows, before, after, color="#BBBBBB", zorder=1)
    ax.plot(before, rows, "o", color="white", markeredgecolor=INK, markersize=7, label="before")
    ax.plot(after, rows, "o", markersize=4.5, label="after")
    ax.set_yticks(rows, [literal(name, 30) for name in shown.index])
    ax.set(xlabel=literal(label or column), ylim=(len(shown) - 0.5, -0.5), title=literal(title))
    if len(shown) < len(table):
        ax.set_ylabel(f"the {len(shown)} largest of {len(table)} operators")
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    ax.legend(frameon=True, handletextpad=0.1)
    return ax
