"""Stage I: profits, best responses and their offsets (Figs. 10 to 13)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from chargelib import duopoly
from chargelib.duopoly.beyond.solver import select_duopoly
from chargelib.duopoly.game import Game, left_to_right
from chargelib.equilibrium import solve
from chargelib.model import COLUMNS, Floats, Market
from chargelib.plots.line import station_names, station_numbers
from chargelib.plots.style import GREY, INK, STATION_COLOURS, STATION_LINES, axes, styled
from chargelib.results import Equilibrium, small


def price_grid(game: Game) -> Floats:
    return np.linspace(game.price_min, game.price_max, 601)


def broken_at_jumps(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The curve with a hole at each jump, so that no line is drawn through values it skips."""
    jumps = np.flatnonzero(np.abs(np.diff(y)) > 4 * np.diff(x)) + 1
    return np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan)


def setting_title(game: Game, numbers: Sequence[int] = (1, 2)) -> str:
    return (
        f"$x_{numbers[0]}$ = {game.first.x:g}, $x_{numbers[1]}$ = {game.second.x:g}, "
        f"prices in [{game.price_min:g}, {game.price_max:g}], "
        f"$\\sigma$ = {game.first.service_std:g}"
    ).replace("-", "−")


@styled
def profits(market: Market, station: int, rival_price: float, ax: Axes | None = None) -> Axes:
    """One station's profit over its price range, with its best response marked.

    Args:
        market: Two stations on a line, as from `paper.market`.
        station: 1 for the station further left, or 2.
        rival_price: In money per unit of energy.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = axes(ax)
    game = duopoly.game_of(market)
    colour = STATION_COLOURS[station - 1]
    prices = np.append(price_grid(game), duopoly.best_responses(game, station, rival_price))
    row = left_to_right(market)[station - 1]
    pairs = np.where(np.arange(2) == row, prices[:, None], rival_price)
    profit = [select_duopoly(market, pair)[0].table[row, COLUMNS.index("profit")] for pair in pairs]
    ax.plot(prices[:-1], profit[:-1], color=colour)
    ax.plot(prices[-1], profit[-1], "o", color=INK, label=f"best response, {prices[-1]:.4f}")
    ax.set(xlabel=f"own price $p_{station}$", ylabel=f"profit $Q_{station}$")
    ax.set_title(f"{station_names(market)[station - 1]} against a price of {rival_price:.4f}")
    ax.legend()
    return ax


@styled
def best_offsets(market: Market, ax: Axes | None = None) -> Axes:
    """Fig. 10: how far above the rival's price each station's best response lies.

    Args:
        market: Two stations on a line, as from `paper.market`.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = axes(ax)
    game = duopoly.game_of(market)
    grid = price_grid(game)
    numbers = station_numbers(market)
    for i, name in enumerate(station_names(market)):
        curve = broken_at_jumps(grid, duopoly.best_offsets(game, i + 1, grid))
        label = f"{name}: $B_{numbers[i]}(p_{numbers[1 - i]}) - p_{numbers[1 - i]}$"
        ax.plot(
            *curve,
            STATION_LINES[i],
            color=STATION_COLOURS[i],
            label=label,
            gid=f"offset {numbers[i]}",
        )
    ax.axhline(0, color=GREY, linewidth=0.7)
    ax.set(xlabel="rival's price $p_j$", ylabel="best price offset")
    ax.set_title(setting_title(game, numbers))
    ax.legend()
    return ax


@styled
def best_responses(market: Market | Equilibrium, ax: Axes | None = None) -> Axes:
    """Figs. 11 to 13: both best responses, and the checked equilibrium where they cross.

    Args:
        market: Two stations on a line, or their result from `solve`.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    result = market if isinstance(market, Equilibrium) else solve(market)
    ax = axes(ax, (4.6, 4.6))
    game = duopoly.game_of(result.market)
    grid = price_grid(game)
    numbers = station_numbers(result.market)
    ax.plot(grid, grid, ":", color=GREY, linewidth=0.7, label="equal prices")
    for i, name in enumerate(station_names(result.market)):
        rival, own = broken_at_jumps(grid, duopoly.best_responses(game, i + 1, grid))
        label = f"{name}'s best response $B_{numbers[i]}(p_{numbers[1 - i]})$"
        x, y = (rival, own) if i else (own, rival)
        series = f"best response {numbers[i]}"
        ax.plot(x, y, STATION_LINES[i], color=STATION_COLOURS[i], label=label, gid=series)
    p1, p2 = result.stations["price"].iloc[left_to_right(result.market)]
    if result.kind == "pure":
        label = f"equilibrium ({p1:.4f}, {p2:.4f})\nregret {small(result.regret)}"
        ax.plot(p1, p2, "o", color=INK, label=label, gid="equilibrium")
        for other in result.pure_equilibria.to_numpy()[1:, left_to_right(result.market)]:
            ax.plot(*other, "o", color=INK, markerfacecolor="w")
    else:
        ax.plot(p1, p2, "x", color=INK, label=f"mean of {result.kind} prices\n({p1:.4f}, {p2:.4f})")
    ax.set(xlabel=f"price $p_{numbers[0]}$", ylabel=f"price $p_{numbers[1]}$", aspect="equal")
    ax.set_title(setting_title(game, numbers))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=2)
    return ax
