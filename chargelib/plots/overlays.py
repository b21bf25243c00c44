"""Maps of more than today's stations: what a plan builds, and the load on roads."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from chargelib.files.outlines import Outline
from chargelib.model import TINY, MarketError
from chargelib.plots.maps import draw_ground, name_places, positions
from chargelib.plots.style import BLUE, GREY, INK, VERMILION, axes, literal, rounded, styled
from chargelib.results import Result
from chargelib.studies.building.result import Building


@styled
def plan_map(
    plan: Building, *, title: str = "", outline: Outline | None = None, ax: Axes | None = None
) -> Axes:
    """Today's stations, the candidates, and those chosen.

    Args:
        plan: The result of `what_if.plan` or `what_if.rivals_build`.
        title: The text above the plot; by default, the plan's own.
        outline: A GeoJSON file or mapping, whose polygons and lines are drawn underneath.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = axes(ax, (6.0, 4.9))
    market = plan.before.market
    names = np.array(list(plan.offered))
    offered = positions(market, list(plan.offered.values()))[0]
    today = draw_ground(ax, market, offered, outline, names=False)
    size = float(np.clip(4000 / (len(today) + len(offered)), 6, 45))
    is_chosen = np.isin(names, plan.chosen.index[plan.chosen["ports"] > 0])
    is_closed = np.isin(names, plan.chosen.index[plan.chosen["ports"] < 0])
    layers: tuple[tuple[Any, str, dict[str, Any]], ...] = (
        (today, "today's stations", {"s": size, "c": BLUE, "marker": "s"}),
        (offered[~is_chosen], "offered", {"s": size, "c": "none", "edgecolors": GREY}),
        (offered[is_chosen], "chosen", {"s": 150, "c": VERMILION, "marker": "*"}),
        (offered[is_closed], "closed", {"s": 90, "c": INK, "marker": "x"}),
    )
    for spots, label, style in layers:
        if len(spots):
            ax.scatter(*spots.T, label=label, linewidths=0.8, zorder=3, **style)
    named = is_chosen | is_closed
    name_places(ax, names[named].tolist(), offered[named], np.vstack([today, offered[named]]))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4, ncols=4)
    ax.set_title(literal(title or plan.title, 70))
    return ax


@styled
def link_loads(
    result: Result, *, most: float = 2.0, title: str = "", ax: Axes | None = None
) -> Axes:
    """Each direction of each link, as wide as its flow and coloured by flow over capacity.

    Args:
        result: The result of `solve` or `select`.
        most: The load with the darkest colour.
        title: The text above the plot.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    roads = result.market.roads
    links = result.links
    if roads is None or links is None:
        raise MarketError("link_loads needs the result of a market with roads.traffic")
    ax = axes(ax, (6.6, 4.6))
    sites = draw_ground(ax, result.market)
    spots = positions(result.market, roads.nodes)[0]
    at = dict(zip(roads.nodes.column("name"), spots, strict=True))
    drawn = links[links["start"].isin(at) & links["end"].isin(at)]
    ends = np.array([[at[start], at[end]] for start, end in drawn[["start", "end"]].to_numpy()])
    along = ends[:, 1] - ends[:, 0]
    lengths = np.hypot(*along.T)[:, None]
    # Each direction is drawn on its own right-hand side.
    ends += (along[:, ::-1] * (1, -1) / (lengths + TINY) * 0.06 * np.median(lengths))[:, None]
    capacity = roads.curves()[1][roads.directions()[0]][drawn.index]
    loads = rounded(drawn["flow"].to_numpy() / np.where(capacity > 0, capacity, np.inf))
    widest = min(4, 40 / np.sqrt(len(drawn)))
    widths = 0.4 + widest * rounded(drawn["flow"] / (drawn["flow"].max() or 1))
    scale = Normalize(-0.1 * most, most)
    lines = LineCollection(list(ends), linewidths=widths, array=loads, cmap="magma_r", norm=scale)
    ax.add_collection(lines)
    beside = ax.inset_axes((1.02, 0, 0.03, 1))
    extend = "max" if loads.max() > most else "neither"
    bar = ax.figure.colorbar(lines, cax=beside, label="flow ÷ capacity", extend=extend)
    bar.ax.set_ylim(0, most)
    ax.scatter(sites[:, 0], sites[:, 1], s=45, c="white", marker="s", edgecolors=INK, zorder=4)
    ax.set_title(literal(title))
    return ax
