"""How far eq. (1) is from simulated waits, and what that does to prices."""

import itertools
from collections.abc import Sequence

import numpy as np
import pandas as pd

from chargelib.duopoly.game import Game, Site, game_of, left_to_right, total_rate, travel_gap
from chargelib.equilibrium import solve
from chargelib.model import Market
from chargelib.model.queueing import Floats, mean_wait
from chargelib.studies.simulation import estimate_wait, gamma_durations


def wait_error(
    ports: Sequence[int],
    utilisations: Sequence[float],
    variations: Sequence[float],
    arrivals: int = 1_000_000,
    seed: int = 0,
) -> pd.DataFrame:
    """How far eq. (1) is from simulated waits, for gamma charging times of mean 1.

    Args:
        ports: The numbers of ports to try.
        utilisations: The shares of capacity in use to try.
        variations: The charging times' coefficients of variation to try.
        arrivals: The number of drivers to simulate.
        seed: The same seed gives the same random numbers.

    Returns:
        A row per combination: the `formula`'s and the `simulated` wait, and the relative `error`
        with its 95% interval.
    """
    rng = np.random.default_rng(seed)
    rows = []
    for count, use, variation in itertools.product(ports, utilisations, variations):
        formula = mean_wait(use * count, count, 1, variation)
        found = estimate_wait(rng, use * count, count, gamma_durations(rng, arrivals, 1, variation))
        with np.errstate(divide="ignore"):
            errors = formula / np.array([found.wait, found.wait_high, found.wait_low]) - 1
        rows.append((count, use, variation, formula, found.wait, *errors, found.reliable))
    columns = "ports utilisation variation formula simulated error error_low error_high reliable"
    return pd.DataFrame(rows, columns=columns.split())


def _simulated_waits(site: Site, rates: Floats, arrivals: int, seed: int) -> Floats:
    """Eq. (1) times a smooth fit to its simulated correction, which is 1 at full utilisation."""
    uses = np.linspace(0.45, 0.85, 5)
    variation = site.service_std * site.service_rate
    table = wait_error([int(site.ports)], uses.tolist(), [variation], arrivals, seed)
    table = table[table["reliable"]]
    idle = 1 - table["utilisation"]
    weight = 1 / (table["error_high"] - table["error_low"])
    terms = np.column_stack([idle * weight, idle**2 * weight])
    fit = np.linalg.lstsq(terms, -np.log1p(table["error"]) * weight)[0]
    idle = np.clip(1 - rates / (site.ports * site.service_rate), 0, 1 - uses[0])
    return mean_wait(rates, *site[1:4]) * np.exp(fit[0] * idle + fit[1] * idle**2)


def _tabulated_equilibrium(game: Game, rates: Floats, gaps: Floats) -> tuple[Floats, float]:
    """Alternate best responses over a table of Δp(r); return the prices and their regret."""
    low = game.price_min
    high = game.price_max
    total = total_rate(game)
    costs = game.first.unit_cost, game.second.unit_cost
    prices = np.full(2, game.price_max)

    def margins(i: int, own: Floats) -> Floats:
        first = np.interp(prices[0] - own if i else own - prices[1], gaps[::-1], rates[::-1])
        return (own - costs[i]) * (total - first if i else first)

    grid = np.linspace(low, high, 30_001)
    for i in [0, 1] * 25:
        prices[i] = grid[margins(i, grid).argmax()]
    return prices, max(1 - margins(i, prices[i]) / margins(i, grid).max() for i in (0, 1))


def price_error(market: Market, arrivals: int = 1_000_000, seed: int = 0) -> pd.DataFrame:
    """A duopoly's prices and regret under eq. (1), and with simulated waits in its place.

    The second game is solved by alternating best responses, so its regret is large if it has no
    pure equilibrium.

    Args:
        market: Two stations on a line, as from `paper.market`.
        arrivals: The number of drivers to simulate.
        seed: The same seed gives the same random numbers.

    Returns:
        By station: `price` and `simulated_price` in money per unit of energy, each with its regret.
    """
    game = game_of(market)
    result = solve(market)
    total = total_rate(game)
    capacity = [s.ports * s.service_rate for s in game[-2:]]
    rates = np.linspace(max(0, total - capacity[1]), min(total, capacity[0]), 20_001)[1:-1]
    waits = _simulated_waits(game.first, rates, arrivals, seed)
    waits -= _simulated_waits(game.second, total - rates, arrivals, seed + 1)
    gaps = -game.delay * waits - [travel_gap(game, rate) for rate in rates]
    prices, regret = _tabulated_equilibrium(game, rates, gaps)
    table = result.stations[["utilisation", "price"]].assign(regret=result.regret)
    return table.assign(simulated_price=prices[left_to_right(market)], simulated_regret=regret)
