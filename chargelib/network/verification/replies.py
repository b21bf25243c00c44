"""The best responses that the searches have found so far."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from chargelib.model import Floats
from chargelib.model.outcome import share_forgone
from chargelib.network.game import NetworkGame, UnsettledError

_COARSER = 100  # times the rounding error: Stage II is not solved to the last digit


class Replies:
    """The most that each operator has been found to gain by leaving `disutilities`, and how.

    A gain is one in the *gross margin*: the sum of margin × rate over its stations.
    """

    def __init__(self, game: NetworkGame, disutilities: Floats, rates: Floats) -> None:
        """With segments, `rates` has a row for each."""
        self.game = game
        self.disutilities = disutilities
        self.earned = game.sum_by_operator(
            (game.margins_by_segment(disutilities) * rates).sum(axis=0)
        )
        self.gains = np.zeros(self.earned.size)
        self.best_disutilities = disutilities.copy()
        self.is_cut_short = False  # whether a climb ended because Stage II did not settle

    @contextmanager
    def unless_unsettled(self) -> Iterator[None]:
        """Far from the given prices Stage II may not settle. That ends one climb, and no more."""
        try:
            yield
        except UnsettledError:
            self.is_cut_short = True

    def offer(self, operator: int, gain: float, disutilities: Floats) -> None:
        """Of the `disutilities`, only the operator's own count."""
        if gain > self.gains[operator]:
            self.gains[operator] = gain
            np.copyto(self.best_disutilities, disutilities, where=self.game.owner == operator)

    @property
    def regrets(self) -> Floats:
        game = self.game
        price = (
            np.abs(np.array([self.disutilities, game.unit_cost]) + game.appeal).min(axis=1).max()
        )
        turnover = _COARSER * game.total_rate * float(price)
        pairs = zip(self.earned, self.earned + self.gains, strict=True)
        return np.array([share_forgone(earned, best, turnover) for earned, best in pairs])

    @property
    def regret(self) -> float:
        return float(self.regrets.max())
