"""Mixed price equilibria, for markets that have no pure one.

Demand never rises with a station's own price. So if neighbouring prices of a grid differ by a
share h of the margin, no price between them gains more than h, even where demand jumps. The grid
is therefore even in the logarithm of the margin, and each round refines it near the best prices.
"""

import numpy as np

from chargelib.duopoly.beyond.finite_game import solve_finite_game
from chargelib.duopoly.beyond.regret import check
from chargelib.duopoly.game import Game, clip, mirrored, total_rate
from chargelib.duopoly.selection import rates_at_gaps
from chargelib.model import TINY, Floats
from chargelib.model.outcome import MIXED_REGRET, Strategy
from chargelib.runtime.threads import heavy_work

# Work is budgeted in rounds, points and multiplications, not seconds, so that results repeat.
SPACINGS = (0.03, 0.01, 0.004, 0.0018, 0.0012, 0.0008, 0.0006)
MAX_POINTS = 1600
WORK_BUDGET = 5 * 10**11

_GOOD_ENOUGH = 0.9 * MIXED_REGRET


def rate_table(game: Game, prices1: Floats, prices2: Floats) -> Floats:
    """Station 1's arrival rate for every pair of prices."""
    gaps = np.subtract.outer(prices1, prices2)
    return rates_at_gaps(game, gaps.ravel()).reshape(gaps.shape)


def _first_grid(game: Game) -> Floats:
    cost, high = game.first.unit_cost, game.price_max
    if high <= cost:
        return np.array([high])
    lowest = max(game.price_min - cost, 1e-7 * (high - cost))
    margins = np.geomspace(lowest, high - cost, 150)
    return np.unique(np.clip(np.append(cost + margins[:-1], high), game.price_min, high))


def _finer_grid(
    game: Game, prices: Floats, earned: Floats, spacing: float, ceiling: float
) -> Floats:
    """Prices `spacing` apart where the margin earned is near its best, and sparser elsewhere."""
    if prices.size == 1:
        return prices
    logs = np.log(prices - game.first.unit_cost)
    shortfall = -np.log(np.maximum(earned / max(earned.max(), TINY), 1e-9))
    # A cell is as promising as the bound on it: its lower end's demand at its upper end's price.
    slack = np.minimum(shortfall[:-1] - np.diff(logs), shortfall[1:])
    finest = np.where(prices[:-1] <= ceiling, spacing, SPACINGS[0])
    needed = np.diff(logs) / np.clip(0.3 * slack, finest, 0.2)
    count = np.concatenate([[0], np.cumsum(needed)])
    points = int(clip(np.ceil(count[-1]) + 1, 2, MAX_POINTS))
    margins = np.exp(np.interp(np.linspace(0, count[-1], points), count, logs))
    return np.concatenate([prices[:1], game.first.unit_cost + margins[1:-1], prices[-1:]])


def _without_dust(prices: Floats, probabilities: Floats) -> Strategy:
    """The interior-point method leaves a little weight on every price; drop the least of it."""
    order = np.argsort(probabilities, kind="stable")
    kept = np.sort(order[np.cumsum(probabilities[order]) > 2e-5])
    return Strategy(prices[kept], probabilities[kept] / probabilities[kept].sum())


class _Rounds:
    """Solves one grid after another, and carries over what each taught.

    Far above the equilibrium, near-equilibria abound and stall the solver. So prices are held under
    a ceiling, which rises only when a station would gain by going above it.
    """

    def __init__(self, game: Game) -> None:
        self.game, self.budget, self.guesses = game, WORK_BUDGET, [np.inf, np.inf]
        self.floor = max(game.first.unit_cost, game.second.unit_cost, game.price_min)
        self.ceiling = min(self.floor + (game.price_max - self.floor) / 2**16, game.price_max)

    def solve(self, grids: list[Floats]) -> tuple[tuple[Strategy, Strategy], list[Floats]]:
        """The strategies, and the margin that each price of the grids would earn against them."""
        game, costs = self.game, (self.game.first.unit_cost, self.game.second.unit_cost)
        share = rate_table(game, *grids) / total_rate(game)
        margins = [np.maximum(grid - cost, 1e-100) for grid, cost in zip(grids, costs, strict=True)]
        while True:  # the ceiling doubles, so it reaches price_max within 17 rounds
            n, m = (max(1, int(np.sum(grid <= self.ceiling))) for grid in grids)
            step_cost = (n + 100) * (m + 100) * (max(n, m) + 1000)
            own, most = [margins[0][:n], margins[1][:m]], self.budget // step_cost
            _, x, y, steps = solve_finite_game(share[:n, :m], own, self.guesses, most)
            earned = [margins[0] * (share[:, :m] @ y), margins[1] * (1 - x @ share[:n])]
            self.budget -= steps * step_cost
            self.guesses = [earned[0][:n].max(), earned[1][:m].max()]
            content = all(e.max() <= 1.0001 * g for e, g in zip(earned, self.guesses, strict=True))
            if content or self.budget <= 0 or self.ceiling >= game.price_max:
                return (_without_dust(grids[0][:n], x), _without_dust(grids[1][:m], y)), earned
            self.ceiling = min(self.floor + 2 * (self.ceiling - self.floor), game.price_max)


def search_mixed(game: Game) -> tuple[Strategy, Strategy]:
    """The strategies with the least regret that the work budget reaches."""
    views, rounds, found = (game, mirrored(game)), _Rounds(game), []
    grids = [_first_grid(view) for view in views]
    for spacing in (*SPACINGS, None):
        with heavy_work():
            strategies, earned = rounds.solve(grids)
        found.append((check(game, *strategies).regret, strategies))
        if found[-1][0] <= _GOOD_ENOUGH or rounds.budget <= 0 or spacing is None:
            break
        grids = [
            _finer_grid(view, grid, margins, spacing, rounds.ceiling)
            for view, grid, margins in zip(views, grids, earned, strict=True)
        ]
    return min(found, key=lambda pair: pair[0])[1]
