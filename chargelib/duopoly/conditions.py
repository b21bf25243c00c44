"""Theorem 6: its three conditions and the one that it lacks, checked on a grid of prices."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from chargelib.duopoly.game import Game
from chargelib.duopoly.pricing import best_responses, theta
from chargelib.model import Floats, MarketError

_CONDITIONS = {
    1: "best responses never fall",
    2: "a round of best responses maps [a, b] into itself",
    3: "best price offsets fall strictly",
    4: "the rival's best responses stay in [a, b] (missing from the paper)",
}


@dataclass(frozen=True)
class Failure:
    """A condition fails for `station` at prices from `start` to `stop`.

    These are the rival's prices for conditions 1, 3 and 4, and the station's own for condition 2.
    """

    condition: int
    station: int
    start: float
    stop: float


@dataclass(frozen=True)
class Conditions:
    """Conditions 1, 2 and 4 guarantee a pure equilibrium in [a, b]; with 3, it is unique there.

    Conditions 2 and 4 can fail only on a part of the price range: no best response leaves the
    whole.
    """

    failures: tuple[Failure, ...]

    @property
    def holds(self) -> bool:
        return not self.failures

    def table(self) -> pd.DataFrame:
        """A row per condition: whether it holds, and where it fails."""
        rows = {}
        for number, text in _CONDITIONS.items():
            failures = (f for f in self.failures if f.condition == number)
            places = [f"station {f.station}: {f.start:.4f} to {f.stop:.4f}" for f in failures]
            rows[number] = {"requires": text, "holds": not places, "fails at": "; ".join(places)}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("condition")


def check_conditions(
    game: Game, region: tuple[float, float] | None = None, points: int = 401
) -> Conditions:
    """Which of Theorem 6's conditions fail, and where.

    Args:
        game: The result of `game_of`.
        region: The prices (a, b); by default the whole range.
        points: The number of prices checked.

    Returns:
        `.holds`, the `.failures`, and a `.table()` of them.
    """
    a, b = region or (game.price_min, game.price_max)
    if not game.price_min <= a <= b <= game.price_max:
        raise MarketError(f"region is {region}; give (a, b) with prices.min ≤ a ≤ b ≤ prices.max")
    prices = np.unique(np.linspace(a, b, points))
    noise = 1e-11 * max(abs(a), abs(b))
    failures, escapes, strays = [], [], []
    for station in (1, 2):
        responses = best_responses(game, station, prices)
        rise = np.diff(responses)
        is_outside = (responses < a - noise) | (responses > b + noise)
        strays.append(
            [Failure(4, station, *prices[is_outside][[0, -1]].tolist())] if is_outside.any() else []
        )
        failures += _stretches(1, station, prices, rise < -noise)
        failures += _stretches(3, station, prices, rise - np.diff(prices) > -noise)
        at_a, at_b = theta(game, station, [a, b])
        ends = [end for end, leaves in ((a, at_a < -noise), (b, at_b > noise)) if leaves]
        escapes.append([Failure(2, station, end, end) for end in ends])
    if all(escapes):  # condition 2 needs to hold for one station only
        failures += escapes[0] + escapes[1]
    elif all(own or rivals for own, rivals in zip(escapes, strays[::-1], strict=True)):
        failures += strays[0] + strays[1]  # condition 4 must hold for that station's rival
    return Conditions(tuple(sorted(failures, key=lambda f: (f.condition, f.station, f.start))))


def _stretches(
    condition: int, station: int, prices: Floats, fails: NDArray[np.bool_]
) -> list[Failure]:
    borders = prices[np.flatnonzero(np.diff(fails, prepend=False, append=False))]
    return [Failure(condition, station, *stretch) for stretch in borders.reshape(-1, 2).tolist()]
