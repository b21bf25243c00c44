"""What `select` and `solve` return, and how it is displayed."""

import html
import math
from dataclasses import dataclass
from typing import Literal

import pandas as pd

from chargelib.duopoly.selection import Split
from chargelib.errors import listed
from chargelib.market import Market

Kind = Literal["pure", "mixed", "approximate", "unverified"]


def small(value: float) -> str:
    """A residual in two digits; below 1e-9 the digits are rounding noise and vary by processor."""
    return "< 1e-9" if value < 1e-9 else f"{value:.2g}"


class Displayed:
    """A few lines of text above a table, in a terminal or in Jupyter."""

    def _headline(self) -> list[str]:
        raise NotImplementedError

    def _table(self) -> pd.DataFrame:
        raise NotImplementedError

    def __repr__(self) -> str:
        table = self._table().to_string(float_format="{:.5g}".format, max_rows=20)
        return "\n".join([*self._headline(), table])

    def _repr_html_(self) -> str:
        lines = "<br>".join(html.escape(line) for line in self._headline())
        table = self._table().to_html(float_format="{:.5g}".format, max_rows=20)
        # The classes stop MathJax from typesetting a name that holds dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p>{table}</div>'


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Displayed):
    """Stage II: where drivers go at given prices."""

    market: Market
    stations: pd.DataFrame
    gap: float  # the mean cost by which drivers miss their equilibrium
    split: Split | None  # the same in the paper's terms

    def _headline(self) -> list[str]:
        lines = [f"Drivers' equilibrium, gap {small(self.gap)}"]
        if split := self.split:
            detail = f"{split.scenario}, type ({split.type}): {split.type.description}"
            if split.indifference_point is not None:
                detail += f", x* = {split.indifference_point:.4f}"
            if split.mixing_probability is not None:
                detail += f", ω₁ = {split.mixing_probability:.4f}"
            lines.append(detail)
        return lines

    def _table(self) -> pd.DataFrame:
        return self.stations


@dataclass(frozen=True)
class Deviation:
    """The best move of the operator with the most regret, and the profit that it would add."""

    operator: str
    prices: dict[str, float]
    gain: float

    def __str__(self) -> str:
        moves = [f"{name} to {price:.5g}" for name, price in self.prices.items()]
        return f"{self.operator} would gain {self.gain:.4g} by moving {listed(moves, 4)}"


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium(Displayed):
    """Stage I: prices, what follows from them, and how far they are from an equilibrium."""

    market: Market
    stations: pd.DataFrame
    kind: Kind
    regret: float
    strategies: dict[str, pd.Series]
    deviation: Deviation | None  # set when the kind is "approximate"

    def _headline(self) -> list[str]:
        title = {
            "pure": "Pure price equilibrium",
            "mixed": "Mixed price equilibrium (the table holds expectations)",
            "approximate": "Approximate: not an equilibrium",
            "unverified": "Unverified prices",
        }[self.kind]
        lines = [title if math.isnan(self.regret) else f"{title}, regret {small(self.regret)}"]
        if self.deviation:
            lines.append(str(self.deviation))
        return lines

    def _table(self) -> pd.DataFrame:
        return self.stations
