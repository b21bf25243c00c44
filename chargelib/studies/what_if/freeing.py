"""For questions that free fixed current prices: what one flat change would have brought anyway."""

from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from chargelib.equilibrium import select, solve_from
from chargelib.model import listed
from chargelib.model.accounts import HOURS_A_YEAR
from chargelib.model.held_prices import holders, with_prices_held
from chargelib.results import Result, roughly
from chargelib.studies.books import has_real_units, signed
from chargelib.studies.comparison import Comparison
from chargelib.studies.what_if.gains import FINE_SPACING, Question, changes_to_try


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Freed(Comparison):
    """A what-if in which prices that were held move to their best, at their operator's own cost."""

    flat_change: float  # the best amount to add to all of those prices alike, and do nothing else
    flat_gain: float  # what that would bring their operator, per unit of time

    def _after_money(self) -> list[str]:
        rest = self.operator_gain - self.flat_gain
        if has_real_units(self.before):
            flat = f"{roughly(HOURS_A_YEAR * self.flat_gain)} a year"
            added = signed(HOURS_A_YEAR * rest)
        else:
            flat = f"{self.flat_gain:.4g}"
            added = f"{rest:+.4g}"
        who = listed(holders(self.before.market, self._before_names(self.actors)), 3)
        return [
            f"One flat change of {signed(self.flat_change, 2)} per kWh would bring {who} {flat} "
            f"anyway. Beyond that, this adds {added}"
        ]


def with_flat_change(answer: Comparison, operators: Collection[str], respond: bool) -> Comparison:
    """The answer as it is, unless some of these operators' prices were held before."""
    before = answer.before
    market = before.market
    freed = holders(market, operators)
    if not freed:
        return answer
    is_own = np.isin(market.owners, freed)
    moves = is_own & [station.price_held for station in market.stations]
    prices = np.array(before.price_table)
    changes = changes_to_try(market, prices[moves], market.unit_costs[moves].min())
    question = Question(prices, is_own, moves, market.unit_costs, respond, True, changes)
    change = float(changes[question.curves(market, FINE_SPACING)[0].argmax()])
    asked = question.asked(market, change)
    if respond:
        flat: Result = solve_from(before, with_prices_held(market, moves, asked))
    else:
        flat = select(market, asked)
    gain = Comparison("", before, flat, actors=freed).operator_gain
    parts = {field.name: getattr(answer, field.name) for field in fields(answer)}
    return Freed(**parts, flat_change=change, flat_gain=gain)
