"""How the two stations' places decide whether prices settle, and who charges more."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chargelib.duopoly import check_conditions, game_of
from chargelib.equilibrium import find_outcome
from chargelib.model import Floats, Market, changed

STATUSES = ("mixed", "pure", "pure, Theorem 6 holds")


def hotelling_slack(length: float, a: Floats, b: Floats) -> Floats:
    """0 or more exactly where Hotelling's game has a pure equilibrium.

    The stations are a and b from the two ends. The condition is that of d'Aspremont, Gabszewicz
    and Thisse (1979): neither gains by undercutting.
    """
    first = (length + (a - b) / 3) ** 2 - 4 / 3 * length * (a + 2 * b)
    return np.minimum(first, (length + (b - a) / 3) ** 2 - 4 / 3 * length * (b + 2 * a))


def _placed(market: Market, places: ArrayLike) -> dict[tuple[float, float], Market]:
    first, second = (f"stations.{name}.x" for name in market.names)
    xs = np.asarray(places, dtype=float).tolist()
    return {(a, b): changed(market, {first: a, second: b}) for a in xs for b in xs if a < b}


def existence_map(market: Market, places: ArrayLike) -> pd.DataFrame:
    """Where the two stations can stand and still have a pure price equilibrium.

    Args:
        market: Two stations on a line, as from `paper.market`.
        places: The places to try for each station, in units of length.

    Returns:
        A row for each x₁ < x₂: the `status`, its `regret`, whether Hotelling's game is
        `pure_without_waits`, and whether a pure price is `at_floor`.
    """
    game = game_of(market)
    rows = []
    floored = []
    for (x1, x2), moved in _placed(market, places).items():
        outcome = find_outcome(moved, mixed=False)
        pure = outcome is not None and outcome.status == "pure"
        level = int(pure) + (pure and check_conditions(game_of(moved), points=101).holds)
        rows.append((x1, x2, STATUSES[level], outcome.regret if outcome else np.nan))
        lowest = outcome.flows.table[:, 0].min() if outcome else np.inf
        floored.append(pure and lowest <= game.price_min)
    table = pd.DataFrame(rows, columns=["x1", "x2", "status", "regret"])
    slack = hotelling_slack(game.end - game.start, table["x1"] - game.start, game.end - table["x2"])
    return table.assign(pure_without_waits=slack >= 0, at_floor=floored)


def location_premium(market: Market, places: ArrayLike, mixed: bool = True) -> pd.DataFrame:
    """Whether the better-placed station charges more.

    The advantage is how much nearer than its rival a station is to the middle of the road.

    Args:
        market: Two stations on a line, as from `paper.market`.
        places: The places to try for each station, in units of length.
        mixed: Whether to include places without a pure equilibrium, by their mean prices.

    Returns:
        A row for each x₁ < x₂: station 1's `advantage` in units of length, and its `premium` in
        money per unit of energy.
    """
    game = game_of(market)
    rows = []
    middle = (game.start + game.end) / 2
    for (x1, x2), moved in _placed(market, places).items():
        if outcome := find_outcome(moved, mixed=mixed):
            price1, price2 = outcome.flows.table[:, 0]
            advantage = abs(x2 - middle) - abs(x1 - middle)
            rows.append((x1, x2, advantage, price1 - price2, outcome.status, outcome.regret))
    return pd.DataFrame(rows, columns=["x1", "x2", "advantage", "premium", "kind", "regret"])
