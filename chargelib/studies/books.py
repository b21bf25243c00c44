"""Some operators' sales and money in a year, and the cost that their profit counts at."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from chargelib.estimation.calibration import Calibrated
from chargelib.model import TINY, listed, warn
from chargelib.model.accounts import HOURS_A_YEAR
from chargelib.model.geography.places import GLOBE
from chargelib.model.held_prices import holders
from chargelib.results import Result, roughly

_SAME_COST = 0.005  # of the price: implied costs that differ by less move no conclusion


def has_real_units(result: Result) -> bool:
    """Whether time is in hours and energy in kWh, as far as a market shows that."""
    market = result.market
    is_real = market.appeal_rule or market.day or market.prices.vat or holders(market)
    is_real = is_real or isinstance(result, Calibrated) or market.stations[0].given_by == GLOBE
    return bool(is_real) and not market.demand.line


def annual_accounts(result: Result, operators: Collection[str]) -> pd.Series:
    """Sum these operators' `Result.accounts` over a year, and add the `MWh` that they sell."""
    is_own = np.isin(result.market.owners, list(operators))
    accounts = HOURS_A_YEAR * result.accounts[is_own.repeat(len(result.market.periods))].sum()
    accounts["MWh"] = result.year["mwh"][is_own].sum()
    return accounts


def year_of(result: Result, operators: Collection[str]) -> pd.Series:
    """Return their annual `MWh`, `revenue` without VAT and `profit`, with any members' fees."""
    year = annual_accounts(result, operators)
    return pd.Series(
        {"MWh": year["MWh"], "revenue": year["revenue"] + year["fees"], "profit": year["profit"]}
    )


def signed(value: float, digits: int = 3) -> str:
    return ("+" if value >= 0 else "") + roughly(value, digits)


def year_lines(who: str, year: pd.DataFrame) -> list[str]:
    """Put the change in a year's profit, sales and revenue into two sentences."""
    noise = 1e-7 * year[["before", "after"]].abs().max(axis=1)
    change = year["change"].where(year["change"].abs() > noise, 0)
    sold = year.loc["MWh", "before"]
    share = f" ({change['MWh'] / sold:+.1%})" if sold > 0 else ""
    return [
        f"{who}, a year: profit {signed(change['profit'])}, to {roughly(year['after']['profit'])}",
        f"Sales {signed(change['MWh'])} MWh{share}, and revenue without VAT "
        f"{signed(change['revenue'])}",
    ]


def mean_cost(result: Result, operators: Collection[str]) -> float:
    """Their unit cost, as a mean over their drivers."""
    is_own = np.isin(result.market.owners, list(operators))
    rates = result.stations["arrival_rate"].to_numpy()[is_own]
    return float(np.average(result.market.unit_costs[is_own], weights=rates + TINY))


def cost_lines(before: Result, after: Result, operators: Collection[str]) -> list[str]:
    """The cost behind those operators' profit, wherever that is not simply the market's own."""

    def costs(side: Result, names: Collection[str]) -> str:
        return listed((f"{mean_cost(side, [name]):.3f} for {name}" for name in names), 3)

    lines = []
    if own := holders(before.market, operators):
        lines.append(f"Profit counts at the own cost per kWh: {costs(before, own)}")
    if not isinstance(before, Calibrated):
        return lines
    if implied := [name for name in before.implied_operators if name in operators]:
        lines.append(
            f"Profit counts at the implied cost per kWh, at which today's prices are best: "
            f"{costs(before, implied)}. For the true profit, give calibrate "
            f"own_costs={{{implied[0]!r}: ...}}"
        )
    if isinstance(after, Calibrated):  # two observed markets, whose change should be real
        is_own = np.isin(after.market.owners, list(operators))
        is_seen = after.is_observed & before.is_observed.reindex(
            after.stations.index, fill_value=True
        )
        if guessed := (is_own & ~is_seen).sum():
            lines.append(
                f"At {guessed:,} of its {is_own.sum():,} stations, the use is the model's guess"
            )
    entrants = set(after.market.owners) - set(before.market.owners)
    old_stations = set(before.market.names)
    new = [s for s in after.market.stations if s.owner in entrants and s.name not in old_stations]
    usual = np.median(before.market.unit_costs)
    if any(s.owner in operators and np.isclose(s.unit_cost, usual) for s in new):
        lines.append(
            f"A newcomer's profit counts at the others' usual implied cost, {usual:.3f} per kWh. "
            "For the true profit, give its stations a unit_cost"
        )
    return lines


def warn_of_implausible_costs(base: object, builders: Collection[str]) -> None:
    """What pays to build rests on the margin, so a wrong cost misleads most here."""
    if not isinstance(base, Calibrated):
        return
    costs = base.costs
    odd = costs.loc[~costs["plausible"], "unit_cost"]
    if own := [name for name in odd.index if name in builders]:
        named = listed((f"{name} ({roughly(odd[name], 2)} per kWh)" for name in own), 3)
        warn(
            f"these gains count at the implied cost of {named}, which is implausible; give "
            f"calibrate the true one, as own_costs={{{own[0]!r}: ...}}"
        )


def warn_of_other_costs(before: Result, after: Result) -> None:
    """Two calibrations each make their own prices best, and so imply different costs."""
    if not (isinstance(before, Calibrated) and isinstance(after, Calibrated)):
        return
    old = before.costs
    new = after.costs.reindex(old.index)
    differs = (new["unit_cost"] - old["unit_cost"]).abs() > _SAME_COST * old["price"].abs()
    own = set(before.own_operators) & set(after.own_operators)
    if own:  # the user knows that rivals' costs are implied; only a forgotten operator is news
        differs &= old.index.isin({*before.own_operators, *after.own_operators} - own)
    if differs.any():
        gaps = (new["unit_cost"] - old["unit_cost"]).abs()[differs].sort_values(ascending=False)
        cases = (
            f"{n} ({old['unit_cost'][n]:.3f} and {new['unit_cost'][n]:.3f})" for n in gaps.index
        )
        warn(
            f"the two sides imply different costs for {listed(cases, 3)}, so the change in profit "
            "is not real money; give both calibrations the same own_costs"
        )
