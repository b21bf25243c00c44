"""What `what_if.plan` and `what_if.rivals_build` return."""

import math
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from chargelib.model import Station, counted, listed
from chargelib.studies.books import cost_lines
from chargelib.studies.comparison import Comparison, standing


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Building(Comparison):
    """A what-if in which some of the candidates are built."""

    chosen: pd.DataFrame
    offered: dict[str, Station] = field(default_factory=dict)  # by each candidate's name

    @property
    def comparison(self) -> Comparison:
        return Comparison(self.title, self.before, self.after, actors=self.actors)

    @property
    def _movers(self) -> tuple[str, ...]:
        return self.actors or tuple(self.chosen["operator"])

    def _last_lines(self) -> list[str]:
        prices = f"Prices before: {standing(self.before)}. After: {standing(self.after)}."
        return [*self._drivers_lines(), prices]

    def _table(self) -> pd.DataFrame:
        return self.chosen.fillna({"add_to": ""})


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Plan(Building):
    """The best set of candidates that was found for one goal."""

    value: float  # the present value of the whole plan, net of investment
    swap_gain: float  # what one more change would bring, as a share of that
    # By year from 0: the `investment`; `revenue` and `costs` at the sites that are built; the
    # change at the builder's `other_sites`; and their sum, the `cash_flow`, which is also given
    # `cumulative` and `discounted`.
    cash_flows: pd.DataFrame
    payback: float  # the years after which the cumulative cash flow reaches zero

    def headline(self) -> list[str]:
        if self.chosen.empty:
            costs = cost_lines(self.before, self.after, self.actors)
            return [
                self.title,
                "Nothing that is within the limits pays",
                *costs,
                *self._last_lines(),
            ]
        return [
            self.title,
            f"{len(self.chosen):,} of {counted(len(self.offered), 'candidate')}: an investment of "
            f"{self.chosen['investment'].sum():,.0f}, and a net present value of {self.value:,.0f}",
            f"It pays back after {self.payback:.1f} years; see .cash_flows"
            if math.isfinite(self.payback)
            else "It never pays back",
            *self._money_lines(),
            f"Adding, dropping or swapping one would bring {self.swap_gain:.1%} more; that is no "
            "proof of the best plan",
            *self._last_lines(),
        ]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Rivalry(Building):
    """What rival operators build, and whether their plans have settled."""

    kind: Literal["equilibrium", "cycle", "unsettled"]
    gains_left: pd.Series  # by operator, the present value that other plans would still add
    cycle: list[list[str]]  # all that is built after each revision, if they go round for ever

    @property
    def gain_left(self) -> float:
        """The most that any operator could still gain, as a present value."""
        return float(self.gains_left.max())

    def headline(self) -> list[str]:
        verdict = {
            "equilibrium": "No operator finds a better plan",
            "cycle": f"No equilibrium found: a cycle of {len(self.cycle)} plans; see .cycle",
            "unsettled": "No equilibrium found: the rounds ran out",
        }[self.kind]
        gaining = listed(self.gains_left.index[self.gains_left > 0], 4)
        left = f"; {gaining} could gain up to {self.gain_left:,.0f}" if self.gain_left else ""
        return [self.title, verdict + left, *self._money_lines(), *self._last_lines()]
