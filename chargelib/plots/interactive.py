"""A map to zoom and hover over. It needs no tiles, and so no network."""

import html
import math
import os
import re
from typing import Any

import numpy as np

from chargelib.estimation.calibration import Calibrated
from chargelib.files.atomic import as_path, write_whole
from chargelib.files.outlines import Outline
from chargelib.model import require_known
from chargelib.model.geography.places import GLOBE
from chargelib.plots.maps import COLUMN_WORDS, colour_scale, outline_lines, positions, wording
from chargelib.plots.style import rounded, styled
from chargelib.results import Equilibrium, Result
from chargelib.studies.comparison import Comparison, Periods

_HOVER_FORMATS = {
    "price": "{:.4g} per kWh",
    "arrival_rate": "{:.3g} per hour",
    "wait": "{:.1f} minutes",
    "utilisation": "{:.1%}",
    "profit": "{:.4g} per hour",
    "full": "{:.1%}",
}


def _text(given: object) -> str:
    """Plotly reads tags and entities in all its text."""
    return html.escape(str(given), quote=False).replace("$", "&#36;")


def _figure(column: str, value: float) -> str:
    key, side = (column, "") if column in COLUMN_WORDS else column.rsplit("_", 1)
    shown = _HOVER_FORMATS[key].format(60 * value if key == "wait" else value)
    return f"{COLUMN_WORDS[key]} {side}".strip() + f": {shown}"


def _caption(result: Result) -> str:
    """Whose prices these are, in a visitor's words."""
    if isinstance(result, Calibrated):
        return "Today's prices, some of which may be guessed"
    if not isinstance(result, Equilibrium):
        return "A model's answer to given prices"
    is_checked = result.kind in ("pure", "mixed")
    return f"A model's prices, {'' if is_checked else 'not '}checked to be an equilibrium"


@styled
def interactive_map(
    result: Result | Comparison | Periods,
    column: str = "price",
    *,
    label: str = "",
    scale: float = 1.0,
    title: str = "",
    outline: Outline | None = None,
    path: str | os.PathLike[str] | None = None,
) -> Any:
    """A dot per station, which shows its figures under the pointer. Needs Plotly.

    Args:
        result: The result of `solve`, `select`, `calibrate` or a what-if.
        column: The column of `.stations` that sets the colour; of a what-if, its change.
        label: What the values are called, with their unit.
        scale: A factor on the values, such as 60 from hours to minutes.
        title: The text above the plot.
        outline: A GeoJSON file or mapping, whose polygons and lines are drawn underneath.
        path: Where to write it as one HTML file, which works offline.

    Returns:
        A Plotly figure, which Jupyter displays.
    """
    try:
        import plotly.graph_objects as go
    except ImportError:
        raise ImportError('interactive_map needs Plotly: pip install ".[map]"') from None

    if isinstance(result, Result):
        shown = result
        market = result.market
        table = result.stations
    else:
        shown = result.after if isinstance(result, Comparison) else result.before
        market = shown.market
        table = result.stations.reindex(shown.market.names)
        column = f"{column}_change" if column in shown.stations else column
    require_known([column], list(table), "column")
    is_change = column.endswith("_change")
    key = re.sub("_(before|after|change)$", "", column)
    colours = colour_scale(key, table[column], is_change)
    sites, place_keys = positions(market, market.stations)
    ports = np.array([station.ports for station in market.stations])
    lines = [] if outline is None else outline_lines(outline, sites)
    if market.roads:
        nodes = market.roads.nodes
        links = market.roads.links
        at = dict(zip(nodes.column("name"), positions(market, nodes)[0], strict=True))
        ends = zip(links.column("start"), links.column("end"), strict=True)
        lines += [np.array([at[a], at[b]]) for a, b in ends if a in at and b in at]
    hovers = [
        f"<b>{_text(station.name)}</b><br>{_text(station.owner)}, {station.ports} ports<br>"
        + "<br>".join(map(_figure, table, row))
        for station, row in zip(market.stations, table.to_numpy().round(4) + 0.0, strict=True)
    ]
    marker = {
        "size": (np.clip(150 / math.sqrt(ports.size), 4, 14) * (ports / np.median(ports)) ** 0.3)
        .round(1)
        .tolist(),
        "color": rounded(scale * table[column]).tolist(),
        "colorscale": colours,
        "cmid": None if colours == "viridis" else 0,
        "colorbar": {"title": {"text": _text(label or column.replace("_", " ")), "side": "right"}},
        "line": {"width": 0.5, "color": "#222222"},
    }
    broken = [np.vstack([line, [np.nan] * 2]) for line in lines]  # a NaN lifts the pen
    x, y = np.vstack([np.empty((0, 2)), *broken]).round(6).T
    figure = go.Figure()
    grey = {"color": "#CCCCCC", "width": 1}
    figure.add_scatter(x=x, y=y, mode="lines", line=grey, hoverinfo="skip")
    x, y = sites.round(6).T
    x = x.tolist()
    y = y.tolist()
    figure.add_scatter(x=x, y=y, mode="markers", marker=marker, text=hovers, hoverinfo="text")
    stretch = 1 / max(math.cos(math.radians(np.median(y))), 0.05) if place_keys == GLOBE else 1
    names = ("longitude", "latitude") if place_keys == GLOBE else ("x", "y")
    padding = 0.06 * np.ptp(sites, axis=0).max() or 0.01
    ranges = (
        np.column_stack([sites.min(axis=0) - padding, sites.max(axis=0) + padding])
        .round(6)
        .tolist()
    )
    heading = f"{_text(title or wording(key, is_change))}<br><sup>{_caption(shown)}</sup>"
    figure.update_layout(template="none", showlegend=False, height=620, title=heading)
    figure.update_layout(title_font_size=16, margin={"l": 55, "r": 10})  # so that it fits a phone
    figure.update_traces(marker_colorbar_thickness=14)
    figure.update_layout(modebar={"remove": ["select", "lasso", "sendChartToCloud"]})
    figure.update_xaxes(title=names[0], range=ranges[0], showgrid=False, zeroline=False)
    figure.update_yaxes(title=names[1], range=ranges[1], showgrid=False, zeroline=False)
    figure.update_yaxes(scaleanchor="x", scaleratio=round(stretch, 4))
    if path is not None:
        config = {"displaylogo": False, "showSendToCloud": False}
        page = figure.to_html(include_plotlyjs=True, div_id="map", config=config)
        write_whole(as_path(path), page.encode())
    return figure
