"""DSSA at work (Figs. 14 to 16 and 21)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from chargelib import duopoly
from chargelib.duopoly.dssa import DssaRun
from chargelib.duopoly.game import left_to_right
from chargelib.plots.pricing import broken_at_jumps, price_grid, setting_title
from chargelib.plots.style import GREEN, GREY, INK, STATION_COLOURS, axes, panels, styled
from chargelib.results import Equilibrium


def _pure_price(result: Equilibrium, station: int) -> float | None:
    price = result.stations["price"].iloc[left_to_right(result.market)[station - 1]]
    return price if result.kind == "pure" else None


@styled
def dssa_iterations(
    run: DssaRun,
    result: Equilibrium,
    axs: Sequence[Axes] | None = None,
    *,
    others: Sequence[DssaRun] = (),
) -> Sequence[Axes]:
    """Figs. 14 to 16: the price, Θ and the price's error at each iteration of DSSA.

    Args:
        run: The result of `duopoly.dssa`.
        result: The result of `solve`, from which the error is measured.
        axs: Matplotlib Axes for the price, for Θ and optionally for the error; by default, those
            of a new figure with all three.
        others: Runs from other starting prices, drawn in grey.

    Returns:
        The Axes of the price and of Θ.
    """
    top, middle, *bottom = panels(3, 1, (5.2, 6.2), sharex=True) if axs is None else axs
    i = run.station
    target = _pure_price(result, i)
    for number, one in enumerate([*others, run], 1):
        look: dict[str, Any] = {"color": "#AAAAAA", "ms": 2.5, "lw": 0.8}
        name = f"start {number}"
        look["label"] = "other starting prices" if number == 1 else None
        prices = one.trace["price"]
        if one is run:
            name = "main run"
            look = {"color": STATION_COLOURS[i - 1], "ms": 4, "lw": 1.2}
            look["label"] = f"run from {prices.iloc[0]:.4f}"
        top.plot(prices, "-o", gid=f"price, {name}", **look)
        middle.plot(one.trace["theta"], "-o", gid=f"theta, {name}", **look)
        if bottom and target is not None:
            errors = (prices - target).abs().round(8)  # an exact hit has no place on a log scale
            bottom[0].semilogy(errors.where(errors > 0), "-o", gid=f"error, {name}", **look)
    if target is not None:
        label = f"equilibrium $p_{i}^*$ = {target:.4f}"
        top.axhline(target, color=INK, linewidth=0.8, linestyle="--", label=label)
    top.legend(loc="lower left", bbox_to_anchor=(-0.1, 1), ncols=3, columnspacing=1)
    top.set_title(setting_title(duopoly.game_of(result.market)), pad=24)
    top.set_ylabel(f"price $p_{i}(t)$")
    middle.axhline(0, color=GREY, linewidth=0.7)
    middle.set_ylabel(f"$\\Theta_{i}(p_{i}(t))$")
    for ax in bottom:
        ax.set_ylabel(f"error $|p_{i}(t) - p_{i}^*|$")
    last = (middle, *bottom)[-1]
    last.set_xlabel("iteration $t$" + ("" if run.converged else " (no convergence)"))
    last.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return top, middle


@styled
def dssa_mapping(run: DssaRun, result: Equilibrium, ax: Axes | None = None) -> Axes:
    """Fig. 21: DSSA's first steps on the graph of Θ, with an arc from each price to the next.

    Args:
        run: The result of `duopoly.dssa`.
        result: The result of `solve`.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = axes(ax)
    game = duopoly.game_of(result.market)
    i = run.station
    steps = run.trace.head(5)
    low = steps["price"].min()
    high = steps["price"].max()
    pad = 0.15 * (high - low or game.price_max - game.price_min)
    grid = price_grid(game)
    grid = grid[(grid >= low - pad) & (grid <= high + pad)]
    curve = broken_at_jumps(grid, duopoly.theta(game, i, grid))
    ax.plot(*curve, color=GREEN, label=f"$\\Theta_{i}(p_{i})$")
    ax.axhline(0, color=GREY, linewidth=0.7)
    ax.vlines(steps["price"], 0, steps["theta"], color=GREY, linewidth=0.7, linestyle=":")
    ax.plot(steps["price"], steps["theta"], "o", color=STATION_COLOURS[i - 1], label="iterates")
    for price, visits in steps.groupby(steps["price"].round(12)):
        label = f"$t$ = {', '.join(map(str, visits.index))}"
        value = visits["theta"].iloc[0]
        offset, side = ((4, 4), "left") if value > 0 else ((-4, -11), "right")
        ax.annotate(label, (price, value), offset, textcoords="offset points", ha=side, fontsize=8)
    arrow = {"arrowstyle": "-|>", "connectionstyle": "arc3,rad=-0.35", "color": INK, "lw": 0.8}
    for here, there in zip(steps["price"], np.asarray(steps["price"])[1:], strict=False):
        ax.annotate("", (there, 0), (here, 0), arrowprops=arrow)
    target = _pure_price(result, i)
    if target is not None:
        ax.plot(target, 0, "*", color=INK, markersize=10, label=f"$p_{i}^*$ = {target:.4f}")
    ax.margins(y=0.2)
    ax.set(xlabel=f"price $p_{i}$", ylabel=f"$\\Theta_{i}$", title=setting_title(game))
    ax.legend()
    return ax
