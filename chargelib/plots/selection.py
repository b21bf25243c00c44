"""Stage II against the price gap (Figs. 4 to 9)."""

import numpy as np
from matplotlib.axes import Axes

from chargelib import duopoly
from chargelib.duopoly.game import Game, total_rate, zone_edges
from chargelib.duopoly.selection import rates_at_gaps
from chargelib.model.market import Market
from chargelib.model.queueing import Floats
from chargelib.plots.style import GREEN, GREY, INK, PALE, PURPLE, axes, styled

_THETAS = (r"\theta_2^L", r"\theta_1^L", r"\theta_1^R", r"\theta_2^R")
_NARROW = 0.06  # a zone below this share of the axis gets an inset


def _zone_curve(game: Game, zone: int, max_gap: float) -> tuple[Floats, Floats]:
    """Gaps across one zone, and the share of the zone's drivers who choose station 1."""
    low, high = np.clip(duopoly.thresholds(game)[2 - zone : 4 - zone], -max_gap, max_gap)
    first, last = zone_edges(game)[zone : zone + 2]
    if low >= high or first >= last:
        return np.empty(0), np.empty(0)
    gaps = np.linspace(low, high, 1201)
    return gaps, (rates_at_gaps(game, gaps) - first) / (last - first)


def _frame(ax: Axes, game: Game, max_gap: float, marked: tuple[int, ...]) -> None:
    """Axis labels, the setting, and the thresholds that are in view."""
    edges = duopoly.thresholds(game)
    for i in marked:
        if abs(edges[i]) < max_gap:
            ax.axvline(edges[i], color=GREY, linewidth=0.7, linestyle="--", zorder=1)
            side = ("right", "left", "right", "left")[i] if len(marked) > 2 else "center"
            value = "" if len(marked) > 2 else f" = {edges[i]:.4f}"
            ax.text(
                edges[i],
                1.01,
                f"${_THETAS[i]}{value}$",
                ha=side,
                va="bottom",
                transform=ax.get_xaxis_transform(),
            )
    one, two = game.first, game.second
    ax.set_title(
        f"{duopoly.scenario(game)}: $\\mu_1$ = {one.service_rate:g}, "
        f"$\\mu_2$ = {two.service_rate:g}, $\\sigma$ = {one.service_std:g}",
        pad=20,
    )
    ax.set(xlabel="price gap $p_1 - p_2$", xlim=(-max_gap, max_gap))


def _level(ax: Axes, value: float, label: str, right: bool) -> None:
    ax.axhline(value, color=GREY, linewidth=0.7, linestyle=":", zorder=1)
    ax.annotate(
        label,
        (float(right), value),
        (-3 if right else 3, 3),
        ("axes fraction", "data"),
        "offset points",
        ha="right" if right else "left",
        color=INK,
        fontsize=8,
        bbox={"fc": "w", "lw": 0, "pad": 0},
    )


def _capacity_limits(game: Game, zone: int) -> list[tuple[float, int]]:
    """Shares of a zone at which a station is full, each with that station's number."""
    first, last = zone_edges(game)[zone : zone + 2]
    full = (
        (game.first.ports * game.first.service_rate, 1),
        (total_rate(game) - game.second.ports * game.second.service_rate, 2),
    )
    return [((rate - first) / (last - first), i) for rate, i in full if first < rate < last]


@styled
def indifference_point(market: Market, max_gap: float, ax: Axes | None = None) -> Axes:
    """Figs. 4, 6 and 8: x* for price gaps up to ±`max_gap`."""
    ax, game = axes(ax), duopoly.game_of(market)
    left, right = game.start + np.array(zone_edges(game)[1:3]) / game.density
    gaps, share = _zone_curve(game, 1, max_gap)
    ax.plot(gaps, left + share * (right - left), color=INK)
    if not gaps.size:
        ax.text(0.5, 0.5, "no indifference point here", ha="center", transform=ax.transAxes)
    _level(ax, game.first.x, f"$x_1$ = {game.first.x:g}", right=False)
    _level(ax, game.second.x, f"$x_2$ = {game.second.x:g}", right=True)
    for limit, station in _capacity_limits(game, 1):
        x = left + limit * (right - left)
        _level(ax, x, f"station {station} is full at {x:.3g}", right=station == 1)
    _frame(ax, game, max_gap, (1, 2))
    ax.set(ylabel="indifference point $x^*$", ylim=(game.start, game.end))
    return ax


@styled
def mixing_probability(market: Market, max_gap: float, ax: Axes | None = None) -> Axes:
    """Figs. 5, 7 and 9: ω₁ in both mixed zones, with an inset for a zone too narrow to see."""
    ax, game = axes(ax, (5.2, 3.9)), duopoly.game_of(market)
    zones = ((2, "right of $x_2$", GREEN, "-"), (0, "left of $x_1$", PURPLE, "--"))
    for zone, where, colour, line in zones:
        gaps, share = _zone_curve(game, zone, max_gap)
        if not gaps.size:
            continue
        ax.plot(gaps, share, line, color=colour, label=f"drivers {where}")
        for limit, station in _capacity_limits(game, zone):
            _level(
                ax,
                limit,
                f"station {station} is full at {limit:.3g}",
                right=zone == 2 and station == 1,
            )
        if np.ptp(gaps) < _NARROW * 2 * max_gap:
            inset = ax.inset_axes((0.27, 0.62, 0.2, 0.3) if zone else (0.57, 0.17, 0.2, 0.3))
            inset.plot(gaps, share, line, color=colour, linewidth=1.4)
            digits = max(4, 1 - int(np.floor(np.log10(np.ptp(gaps)))))
            ends = [f"{gap:.{digits}f}".replace("-", "−") for gap in gaps[[0, -1]]]
            inset.set_xticks(gaps[[0, -1]], ends)
            inset.set(yticks=[0, 1], facecolor=PALE)
            inset.set_title("left zone" if zone else "right zone", fontsize=7)
            inset.tick_params(labelsize=7)
    _frame(ax, game, max_gap, (0, 1, 2, 3))
    ax.set(ylabel=r"probability $\omega_1$ of choosing station 1", ylim=(-0.03, 1.03))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    else:
        ax.text(0.5, 0.5, "no driver mixes here", ha="center", transform=ax.transAxes)
    return ax
