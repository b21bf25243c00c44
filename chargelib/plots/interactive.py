"""A map to zoom and hover over. It needs no tiles, and so no network."""

import html
import math
import os
from typing import Any

import numpy as np

from chargelib.files.atomic import as_path, write_whole
from chargelib.model.errors import require_known
from chargelib.model.geography.places import GLOBE
from chargelib.plots.maps import outline_lines, positions
from chargelib.plots.style import rounded
from chargelib.results import Result
from chargelib.studies.comparison import Comparison, Periods, standing


def _text(given: object) -> str:
    """Plotly reads tags and entities in all its text."""
    return html.escape(str(given), quote=False).replace("$", "&#36;")


def interactive_map(
    result: Result | Comparison | Periods,
    column: str = "price",
    *,
    label: str = "",
    scale: float = 1.0,
    title: str = "",
    outline: Any = None,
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
        market, table, prices = result.market, result.stations, standing(result)
    else:
        shown = result.after if isinstance(result, Comparison) else result.before
        market, table = shown.market, result.stations.reindex(shown.market.names)
        column = f"{column}_change" if column in shown.stations else column
        prices = result._headline()[1]
    require_known([column], list(table), "column")
    is_change = column.endswith("_change")
    (sites, kind), ports = (
        positions(market, market.stations),
        np.array([s.ports for s in market.stations]),
    )
    lines = [] if outline is None else outline_lines(outline, sites)
    if market.roads:
        at = dict(
            zip(
                market.roads.nodes.column("name"),
                positions(market, market.roads.nodes)[0],
                strict=True,
            )
        )
        ends = zip(
            market.roads.links.column("start"), market.roads.links.column("end"), strict=True
        )
        lines += [
            np.array([at[start], at[end]]) for start, end in ends if start in at and end in at
        ]
    hovers = [
        f"<b>{_text(station.name)}</b><br>{_text(station.owner)}, {station.ports} ports<br>"
        + "<br>".join(
            f"{key.replace('_', ' ')}: {value:.4g}" for key, value in zip(table, row, strict=True)
        )
        for station, row in zip(market.stations, table.to_numpy().round(4) + 0.0, strict=True)
    ]
    marker = {
        "size": (np.clip(150 / math.sqrt(ports.size), 4, 14) * (ports / np.median(ports)) ** 0.3)
        .round(1)
        .tolist(),
        "color": rounded(scale * table[column]).tolist(),
        "colorscale": "RdBu_r" if is_change else "Viridis",
        "cmid": 0 if is_change else None,
        "colorbar": {"title": {"text": _text(label or column.replace("_", " ")), "side": "right"}},
        "line": {"width": 0.5, "color": "#222222"},
    }
    x, y = (
        np.vstack([np.empty((0, 2)), *(np.vstack([line, [np.nan] * 2]) for line in lines)])
        .round(6)
        .T
    )
    figure = go.Figure()
    figure.add_scatter(
        x=x, y=y, mode="lines", line={"color": "#CCCCCC", "width": 1}, hoverinfo="skip"
    )
    x, y = sites.round(6).T
    figure.add_scatter(
        x=x.tolist(), y=y.tolist(), mode="markers", marker=marker, text=hovers, hoverinfo="text"
    )
    stretch = 1 / max(math.cos(math.radians(np.median(y))), 0.05) if kind == GLOBE else 1
    names = ("longitude", "latitude") if kind == GLOBE else ("x", "y")
    figure.update_layout(
        template="none",
        showlegend=False,
        modebar={"remove": ["select", "lasso", "sendChartToCloud"]},
        height=620,
        title={"text": f"{_text(title)}<br><sup>Prices: {_text(prices)}</sup>"},
        xaxis={"title": {"text": names[0]}, "showgrid": False, "zeroline": False},
        yaxis={
            "title": {"text": names[1]},
            "showgrid": False,
            "zeroline": False,
            "scaleanchor": "x",
            "scaleratio": round(stretch, 4),
        },
    )
    if path is not None:
        page = figure.to_html(
            include_plotlyjs=True,
            div_id="map",
            config={"displaylogo": False, "showSendToCloud": False},
        )
        write_whole(as_path(path), page.encode())
    return figure
