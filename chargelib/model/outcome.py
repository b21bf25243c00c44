"""What a solver hands back, as plain arrays in the market's station order."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from chargelib.model.errors import listed
from chargelib.model.queueing import Floats
from chargelib.model.regret import MIXED_REGRET, PURE_REGRET

Kind = Literal["pure", "mixed", "approximate", "unverified"]

COLUMNS = ("price", "arrival_rate", "wait", "utilisation", "profit", "full")
PERIOD_COLUMNS = ("price", "arrival_rate", "wait", "utilisation", "full")


class Strategy(NamedTuple):
    """A station's price distribution, in rising order of price."""

    prices: Floats
    probabilities: Floats


def certain(price: float) -> Strategy:
    """A pure price as a strategy."""
    return Strategy(np.array([price], dtype=float), np.ones(1))


@dataclass(frozen=True)
class Deviation:
    """The best move of the operator with the most regret, and the profit that it would add."""

    operator: str
    prices: dict[str, float]
    gain: float

    def __str__(self) -> str:
        moves = [f"{name} to {price:.5g}" for name, price in self.prices.items()]
        return f"{self.operator} would gain {self.gain:.4g} by moving {listed(moves, 4)}"


class Links(NamedTuple):
    """The traffic on each of `Roads.directions`."""

    flow: Floats
    time: Floats
    gap: float
    direct_time: float  # of all vehicles, leaving out the detours and trips made to charge


class Flows(NamedTuple):
    """Stage II; under mixed prices, its expectation."""

    table: Floats  # a row per station, with COLUMNS
    drivers_cost: float  # money per unit of time, over all drivers
    unreachable: tuple[int, ...] = ()  # positions of the points or trips that reach no station
    gap: float = math.nan
    settled: bool = True
    per_driver: Floats | None = None  # under mixed prices: the mean price and wait of those served
    links: Links | None = None
    by_period: Floats | None = None  # with a day: stations × periods × PERIOD_COLUMNS


class Outcome(NamedTuple):
    """Stage I."""

    flows: Flows
    regret: float = math.nan
    deviation: Deviation | None = None
    mixtures: list[Strategy] | None = None  # None for pure prices
    other_pure: tuple[Floats, ...] = ()
    at_kink: bool = False  # of demand, where equilibria tend to fill a whole range

    @property
    def kind(self) -> Kind:
        if math.isnan(self.regret):
            return "unverified"
        if self.mixtures is None:
            return "pure" if self.regret <= PURE_REGRET else "approximate"
        return "mixed" if self.regret <= MIXED_REGRET else "approximate"
