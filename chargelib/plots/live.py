"""State-dependent prices."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from chargelib.live.result import LiveEquilibrium
from chargelib.model import TINY, MarketError, require_known
from chargelib.plots.style import GREY, INK, axes, literal, rounded, styled


@styled
def live_prices(
    result: LiveEquilibrium,
    station: str | None = None,
    rival: str | None = None,
    *,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """A station's price by its own cars and a rival's, with dots for the time in each state.

    Args:
        result: The result of `live.solve`. With more than two stations, a price is the mean over
            time of those that the others' queues bring.
        station: Whose price to show; by default, the first station's.
        rival: The station on the vertical axis; by default, the first other one.
        title: The text above the plot.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    market = result.market
    station = market.names[0] if station is None else str(station)
    require_known([station], market.names, "station")
    others = [name for name in market.names if name != station]
    if not others:
        raise MarketError("live_prices needs two stations; for one, plot the result's .policy")
    rival = others[0] if rival is None else str(rival)
    require_known([rival], others, "rival")
    weights = result.time + TINY
    pair = [rival, station]
    time = weights.groupby(level=pair).sum().unstack()
    prices = (weights * result.policy[station]).groupby(level=pair).sum(
        min_count=1
    ).unstack() / time

    ax = axes(ax, (5.2, 4.9))
    cells = ax.pcolormesh(prices.columns, prices.index, rounded(prices), shading="nearest")
    ax.figure.colorbar(cells, ax=ax, label=literal(f"price at {station}", 40))
    own_cars, rival_cars = np.meshgrid(time.columns, time.index)
    area = (150 / max(time.shape)) ** 2 / time.max(axis=None)
    dots = ax.scatter(
        own_cars, rival_cars, rounded(area * time), "white", edgecolors=INK, linewidths=0.4
    )
    ports = {one.name: one.ports for one in market.stations}
    ax.axvline(ports[station] - 0.5, color="white", linestyle="--", linewidth=1)
    ax.axhline(ports[rival] - 0.5, color="white", linestyle="--", linewidth=1)
    for axis, name in ((ax.xaxis, station), (ax.yaxis, rival)):
        axis.set_major_locator(MaxNLocator(integer=True))
        axis.set_label_text(literal(f"cars at {name}", 40))
    marks, shares = dots.legend_elements(
        "sizes",
        num=3,
        fmt=PercentFormatter(1, 0),
        func=lambda size: size / area,
        color="white",
        mec=INK,
    )
    marks.append(Line2D([], [], color=GREY, linestyle="--", linewidth=1))
    key = "Share of time in a state"
    ax.legend(
        marks,
        [*shares, "all ports occupied"],
        title=key,
        loc="upper center",
        bbox_to_anchor=(0.55, -0.13),
        ncols=len(marks),
        columnspacing=1,
        title_fontsize=8,
    )
    ax.set_title(literal(title or "Equilibrium price in each state"))
    return ax
