"""Stage II against the price gap (Figs. 4 to 9)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from chargelib import duopoly
from chargelib.duopoly.game import Game, price_gap, total_rate, zone_edges
from chargelib.duopoly.scenarios import EquilibriumType
from chargelib.duopoly.selection import rates_at_gaps
from chargelib.model import Floats, Market
from chargelib.plots import style
from chargelib.plots.style import GREEN, GREY, INK, PALE, PURPLE, axes, styled

_THETAS = (r"\theta_2^L", r"\theta_1^L", r"\theta_1^R", r"\theta_2^R")
_TYPE_COLOURS = {"a": INK, "b": PURPLE, "c": GREEN, "d": style.VERMILION, "e": style.BLUE}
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
            label = f"${_THETAS[i]}{value}$"
            on_top = ax.get_xaxis_transform()
            ax.text(edges[i], 1.01, label, ha=side, va="bottom", transform=on_top)
    one = game.first
    two = game.second
    ax.set_title(
        f"{duopoly.scenario(game)}: $\\mu_1$ = {one.service_rate:g}, "
        f"$\\mu_2$ = {two.service_rate:g}, $\\sigma$ = {one.service_std:g}",
        pad=20,
    )
    ax.set(xlabel="price gap $p_1 - p_2$", xlim=(-max_gap, max_gap))


def _level(ax: Axes, value: float, label: str, right: bool, span: Floats | None = None) -> None:
    """A dotted line over the gaps in `span`, or over all, with its label at one end."""
    ends = ax.get_xlim() if span is None else span[[0, -1]]
    ax.hlines(value, *ends, color=GREY, linewidth=0.7, linestyle=":", zorder=1)
    is_below = span is not None and right  # on the side where the curve is not
    offset = -3 if right else 3, -3 if is_below else 3
    text = ax.annotate(label, (ends[int(right)], value), offset, textcoords="offset points")
    text.set(ha="right" if right else "left", va="top" if is_below else "bottom")
    text.set(color=INK, size=8, bbox=style.ON_WHITE)


def _capacity_limits(game: Game, zone: int) -> list[tuple[float, int]]:
    """Shares of a zone at which a station is full, each with that station's number."""
    first, last = zone_edges(game)[zone : zone + 2]
    one, two = (site.ports * site.service_rate for site in (game.first, game.second))
    full = (one, 1), (total_rate(game) - two, 2)
    return [((rate - first) / (last - first), i) for rate, i in full if first < rate < last]


@styled
def indifference_point(market: Market, max_gap: float, ax: Axes | None = None) -> Axes:
    """Figs. 4, 6 and 8: x* for price gaps up to ±`max_gap`.

    Args:
        market: Two stations on a line, as from `paper.market`.
        max_gap: The largest price gap shown either way, in money per unit of energy.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = axes(ax)
    game = duopoly.game_of(market)
    left, right = game.start + np.array(zone_edges(game)[1:3]) / game.density
    gaps, share = _zone_curve(game, 1, max_gap)
    ax.plot(gaps, left + share * (right - left), color=INK, gid="indifference point")
    if not gaps.size:
        ax.text(0.5, 0.5, "no indifference point here", ha="center", transform=ax.transAxes)
    _frame(ax, game, max_gap, (1, 2))
    if gaps.size:  # beyond its zone there is no indifference point
        ax.set_xlim(
            *np.clip(gaps[[0, -1]] + np.ptp(gaps) * np.array([-0.2, 0.2]), -max_gap, max_gap)
        )
    _level(ax, game.first.x, f"$x_1$ = {game.first.x:g}", right=False)
    _level(ax, game.second.x, f"$x_2$ = {game.second.x:g}", right=True)
    for limit, station in _capacity_limits(game, 1):
        x = left + limit * (right - left)
        _level(ax, x, f"station {station} is full at {x:.3g}", right=station == 1)
    padding = (game.end - game.start) / 15
    ax.set(
        ylabel="indifference point $x^*$", ylim=(game.first.x - padding, game.second.x + padding)
    )
    return ax


@styled
def mixing_probability(market: Market, max_gap: float, ax: Axes | None = None) -> Axes:
    """Figs. 5, 7 and 9: ω₁ in both mixed zones, with an inset for a zone too narrow to see.

    Args:
        market: Two stations on a line, as from `paper.market`.
        max_gap: The largest price gap shown either way, in money per unit of energy.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = axes(ax, (5.2, 3.9))
    game = duopoly.game_of(market)
    zones = (
        (2, "right of $x_2$", "right of station 2", GREEN, "-"),
        (0, "left of $x_1$", "left of station 1", PURPLE, "--"),
    )
    for zone, where, series, colour, line in zones:
        gaps, share = _zone_curve(game, zone, max_gap)
        if not gaps.size:
            continue
        ax.plot(gaps, share, line, color=colour, label=f"drivers {where}", gid=series)
        for limit, station in _capacity_limits(game, zone):
            _level(ax, limit, f"station {station} is full\nat {limit:.3g}", station == 2, gaps)
        if np.ptp(gaps) < _NARROW * 2 * max_gap:
            inset = ax.inset_axes((0.32, 0.58, 0.24, 0.32) if zone else (0.5, 0.1, 0.24, 0.32))
            inset.plot(gaps, share, line, color=colour, linewidth=1.4)
            digits = max(4, 1 - int(np.floor(np.log10(np.ptp(gaps)))))
            labels = [f"{gap:.{digits}f}".replace("-", "−") for gap in gaps[[0, -1]]]
            inset.set_xticks(gaps[[0, -1]], labels)
            inset.set(yticks=[0, 0.5, 1], facecolor=PALE)
            inset.set_title("left zone, enlarged" if zone else "right zone, enlarged", fontsize=7)
            inset.tick_params(labelsize=7)
            inset.set(xlim=gaps[[0, -1]], ylim=(0, 1))
            ax.axvspan(*gaps[[0, -1]], color=PALE, zorder=0)
    _frame(ax, game, max_gap, (0, 1, 2, 3))
    ax.set(ylabel=r"probability $\omega_1$ of choosing station 1", ylim=(-0.03, 1.03))
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    else:
        ax.text(0.5, 0.5, "no driver mixes here", ha="center", transform=ax.transAxes)
    return ax


@styled
def split_and_demand(
    market: Market, max_gap: float, axs: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """The price gap behind each split of drivers, and the same curve turned over: eq. (14).

    Args:
        market: Two stations on a line, as from `paper.market`.
        max_gap: The largest price gap shown either way, in money per unit of energy.
        axs: Matplotlib Axes, one per panel; by default, those of a new figure.

    Returns:
        Both Axes.
    """
    upper, lower = style.panels(2, 1, (5.2, 7.4)) if axs is None else axs
    game = duopoly.game_of(market)
    energy = market.drivers.energy
    edges = zone_edges(game)
    bounds = [-max_gap, *np.clip(duopoly.thresholds(game), -max_gap, max_gap), max_gap]
    for letter, low, high in zip("dcabe", bounds, bounds[1:], strict=False):
        if low >= high:
            continue
        gaps = np.linspace(low, high, 301)
        colour = _TYPE_COLOURS[letter]
        rates = rates_at_gaps(game, gaps)
        label = f"({letter}) {EquilibriumType(letter).description}"
        upper.plot(rates, gaps, color=colour, linewidth=2.5, label=label)
        lower.plot(gaps, energy * rates, color=colour, linewidth=2.5)
        rate = rates[150]
        gap = gaps[150]
        for ax, spot in ((upper, (rate, gap)), (lower, (gap, energy * rate))):
            ax.annotate(f"({letter})", spot, (5, 5), textcoords="offset points", color=colour)
    for rate, name in zip(edges[::-1], _THETAS, strict=True):
        gap = price_gap(game, rate)
        if abs(gap) < max_gap:
            upper.plot(rate, gap, "o", color=INK, markersize=4)
            upper.annotate(f"${name}$", (rate, gap), (-13, -12), textcoords="offset points")
    upper.set(xlabel="drivers who choose station 1, $r$", ylabel="price gap $p_1 - p_2$")
    upper.set_title(r"The gap $\Delta p(r)$ that brings each split")
    upper.set(xlim=np.array([-0.08, 1.1]) * edges[3])
    lower.set(xlabel="price gap $p_1 - p_2$", ylabel="demand $D_1$", title="Demand, eq. (14)")
    lower.margins(y=0.1)
    keys = upper.get_legend_handles_labels()
    lower.legend(*keys, loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
    return upper, lower
