"""What if prices followed the time of day?"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from chargelib.equilibrium import at_same_prices, solve_from
from chargelib.model import MarketError, listed, shown, warn
from chargelib.model.changes import changed, with_cost, with_each
from chargelib.model.checking.fields import Number, Positive, Section, checked
from chargelib.model.held_prices import with_prices_freed
from chargelib.studies.comparison import Comparison, Periods
from chargelib.studies.what_if import base as shared
from chargelib.studies.what_if.base import Base, compare, known_names, loaded, solved
from chargelib.studies.what_if.freeing import with_flat_change


class _Period(Section):
    hours: Positive = 1.0
    demand: Positive = 1.0
    cost_change: Number = 0.0


def time_of_use(base: Base, operators: str | Iterable[str] | None = None) -> Comparison:
    """Some operators, or all, set a price for each period of the market's day.

    *Before* is the base's equilibrium, whose prices already allow for the whole day. Held prices
    are freed, and `.flat_gain` then says what one flat change would have brought anyway.

    Args:
        base: A market with a `day`, or its equilibrium, which saves solving it again.
        operators: An operator's name, or a list of them; by default, all.

    Returns:
        `.summary`, `.operators`, `.stations` and `.by_period`, each with before, after and change;
        and the `.operator_gain` of those who switch.
    """
    base, market = loaded(base)
    if not market.day:
        raise MarketError("time_of_use needs a market with a day; give it one")
    everyone = list(dict.fromkeys(market.owners))
    names = everyone if operators is None else known_names(operators, everyone, "operator")
    if not names:
        raise MarketError("operators is empty; name some, or leave it out for all")
    freed = with_prices_freed(market, names)
    hourly = with_each(freed, lambda s: {"time_of_use": True} if s.owner in names else {})
    who = "all operators" if len(names) == len(everyone) else listed(names, 4)
    title = f"Prices by period at {who}"
    before = "Before is the base's equilibrium, whose prices already allow for the whole day"
    answer = compare(base, hourly, title)
    loads = answer.by_period[np.isin(market.owners, names).repeat(len(market.day))]
    old, new = loads[["arrival_rate_before", "arrival_rate_after"]].groupby("station").max().sum()
    peak = (
        f"The mean load in each station's busiest period changes by {new / old - 1:+.1%}. The "
        "model cannot predict the highest quarter hour, so the profit leaves out any change in "
        "a demand charge"
    )
    answer = replace(answer, note=f"{before}. {peak}", actors=tuple(names))
    return with_flat_change(answer, names, respond=True)


def periods(base: Base, periods: Mapping[str, Mapping[str, float]]) -> Periods:
    """Prices follow the time of day, in a market that has no `day`.

    Each period is a steady state of its own: no driver moves to another. *Before* holds the base's
    prices through the same periods. Those were set for an average hour, so the change includes
    their move to prices that suit the day. `time_of_use` leaves that move out; prefer it.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        periods: By name, a period's `hours`, its `demand` as a multiple of the market's, and a
            `cost_change` in money per unit of energy.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change. They are means
        over the day; `.by_period` holds the parts.
    """
    if not isinstance(periods, Mapping) or not periods:
        raise MarketError(f"periods is {shown(periods)}; give such as {{'peak': {{'demand': 2}}}}")
    base, market = loaded(base)
    if market.day:
        raise MarketError("the market has a day already; use what_if.time_of_use instead")
    markets = {}
    given = {name: checked(_Period, keys, f"period {name}") for name, keys in periods.items()}
    for name, period in given.items():
        scaled = changed(market, {"demand.scale": market.demand.scale * period.demand})
        markets[name] = with_cost(scaled, period.cost_change)
    before = solved(base)
    if shared.is_off_equilibrium(base):
        warn(shared.INCLUDES_THEIR_MOVE)
    comparisons = {
        name: Comparison(str(name), at_same_prices(before, after), solve_from(before, after))
        for name, after in markets.items()
    }
    for comparison in comparisons.values():
        shared.warn_of_losses(before, comparison.after)
    return Periods(comparisons, {name: period.hours for name, period in given.items()}, before)
