"""Before and after, for operators, drivers and everyone together."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from chargelib.model import listed
from chargelib.model.accounts import HOURS_A_YEAR
from chargelib.model.held_prices import holders
from chargelib.results import (
    Displayed,
    Equilibrium,
    Result,
    by_operator,
    roughly,
    small,
)
from chargelib.studies.books import cost_lines, has_real_units, year_lines, year_of

_NO_CHANGE = 1e-7  # a share of all drivers that is only the solver's error


def standing(result: Result) -> str:
    """What may be claimed for these prices."""
    if not isinstance(result, Equilibrium):
        return "given prices"
    regret = "" if math.isnan(result.regret) else f", regret {small(result.regret)}"
    return result.kind + regret


def same_drivers(one: Result, other: Result) -> bool:
    return math.isclose(one.market.total_rate, other.market.total_rate)


def _change(old: pd.Series, new: pd.Series) -> pd.Series:
    return (new - old).mask(new == old, 0)  # an endless wait that stays so has not changed


def _summary(before: pd.Series, after: pd.Series) -> pd.DataFrame:
    """Two sides' totals as columns, with their change."""
    table = pd.concat({"before": before, "after": after}, axis=1, sort=False)
    # A side without VAT or without kinds lacks these rows.
    absent = {"vat_revenue": 0, "card_providers": 0, "price_paid": table.loc["price"]}
    for row in table.index.intersection(list(absent)):
        table.loc[row] = table.loc[row].fillna(absent[row])
    return table.assign(change=_change(table["before"], table["after"]))


def side_by_side(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Each column as before, after and change. A missing row sells nothing."""
    rows = before.index.union(after.index, sort=False)
    parts = dict[str, pd.Series]()
    for name in before:
        absent = np.nan if name in ("price", "wait", "utilisation", "full", "time") else 0
        old, new = (table[name].reindex(rows, fill_value=absent) for table in (before, after))
        parts |= {f"{name}_before": old, f"{name}_after": new, f"{name}_change": _change(old, new)}
    return pd.DataFrame(parts)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed):
    """What a what-if returns: the market before and after."""

    title: str
    before: Result
    after: Result
    tax: float = 0.0
    merged: Mapping[str, str] = field(default_factory=dict)  # by partner, the name that they share
    actors: tuple[str, ...] = ()  # the operators whose own move this is
    note: str = ""  # on how to read it

    @property
    def operator_gain(self) -> float:
        """The change in profit of those whose move this is; NaN for a tax, a cap and the like."""
        return float(self.operators["profit_change"][list(self.actors)].sum(min_count=1))

    @property
    def operator_year(self) -> pd.DataFrame:
        """A year's `MWh`, `revenue` without VAT and `profit`: before, after and change.

        They are the movers'. If this is nobody's move, they are of those whose own costs were
        given, or else of all operators.
        """
        everyone = tuple({*self.before.market.owners, *self.after.market.owners})
        return self._year_of(self._subjects[0] if self._subjects else everyone)

    def _year_of(self, operators: tuple[str, ...]) -> pd.DataFrame:
        before = year_of(self.before, self._before_names(operators))
        after = year_of(self.after, operators)
        return pd.DataFrame({"before": before, "after": after, "change": after - before})

    def _before_names(self, operators: tuple[str, ...]) -> tuple[str, ...]:
        """With the partners of a merger among them."""
        return (*operators, *(old for old, new in self.merged.items() if new in operators))

    @property
    def _subjects(self) -> list[tuple[str, ...]]:
        """Whose money the reader asks about: the movers', and that of any others with own costs."""
        movers = tuple(dict.fromkeys(self._movers or ()))
        others = set(holders(self.before.market)) - set(self._before_names(movers))
        return [group for group in (movers, tuple(sorted(others))) if group]

    def _money_lines(self) -> list[str]:
        """What the asker gains, and at which cost that counts."""
        lines = []
        for operators in self._subjects:
            year = self._year_of(operators)
            if has_real_units(self.before):
                lines += year_lines(listed(operators, 4), year)
            else:
                gain = year.loc["profit", "change"] / HOURS_A_YEAR
                lines.append(f"The profit of {listed(operators, 4)}: {gain:+.4g} per unit of time")
            lines += cost_lines(self.before, self.after, self._before_names(operators))
        return lines

    def _after_money(self) -> list[str]:
        """What a special what-if has to add to the asker's money."""
        return []

    @property
    def _movers(self) -> tuple[str, ...] | None:
        """Whose stations count as own; None if this is nobody's move."""
        return self.actors or None

    @property
    def drivers_from(self) -> pd.Series:
        """The drivers per unit of time that are gained at the stations that gain, by their source.

        `own` is what the movers' other stations lose, `rivals` what other operators' stations lose,
        and `elsewhere` the rise in all stations' drivers, which is negative if some leave the
        market. The three add up to the gain. They are NaN for a tax, a cap and the like.
        """
        found = pd.Series(np.nan, ["own", "rivals", "elsewhere"], name="drivers_from")
        if self._movers is not None:
            change = self.stations["arrival_rate_change"]
            owners = dict[str, str]()
            for market in (self.before.market, self.after.market):
                owners |= dict(zip(market.names, market.owners, strict=True))
            lost = (-change).clip(lower=0)
            is_own = change.index.map(owners).isin(self._movers)
            found[:] = lost[is_own].sum(), lost[~is_own].sum(), change.sum()
        return found

    def _drivers_lines(self) -> list[str]:
        """In words, where the drivers who change station come from; nothing if none do."""
        own, rivals, elsewhere = self.drivers_from
        moved = own + rivals + max(elsewhere, 0)
        if not moved > _NO_CHANGE * self.before.stations["arrival_rate"].sum():
            return []

        def visits(rate: float) -> str:
            return roughly(HOURS_A_YEAR * rate) if has_real_units(self.before) else f"{rate:.3g}"

        unit = "visits a year" if has_real_units(self.before) else "drivers per unit of time"
        if elsewhere > -0.005 * moved:
            own, rivals, away = (f"{abs(part) / moved:.0%}" for part in (own, rivals, elsewhere))
            return [
                f"The stations that gain win {visits(moved)} {unit}: {own} from the mover's "
                f"others, {rivals} from rivals, {away} from elsewhere"
            ]
        change = self.operators["arrival_rate_change"]
        at_own = change[change.index.isin(self._movers or ())].sum()
        at_own, at_rivals = (
            f"{visits(abs(part))} {'more' if part > 0 else 'fewer'}"
            for part in (at_own, elsewhere - at_own)
        )
        return [
            f"In {unit}, its stations get {at_own} and rivals' {at_rivals}; "
            f"{visits(-elsewhere)} go elsewhere"
        ]

    @property
    def summary(self) -> pd.DataFrame:
        """`Result.totals` on both sides. A tax's revenue counts as welfare.

        Surplus is measured against one outside cost, so that a cheaper outside option is a gain:
        the earlier one, or the higher one if the number of drivers changes too.
        """
        worth = self.before.outside_price
        if not same_drivers(self.before, self.after):
            worth = max(worth, self.after.outside_price)
        before = self.before.totals_against(worth)
        after = self.after.totals_against(worth)
        if self.tax:
            revenue = self.tax * self.after.market.drivers.energy * after["arrival_rate"]
            before["tax_revenue"] = 0.0
            after["tax_revenue"] = revenue
            after["welfare"] += revenue
        return _summary(before, after)

    @property
    def operators(self) -> pd.DataFrame:
        """Each side has its own owners; only a merger's partners share a row before it, too."""
        owners = [self.merged.get(owner, owner) for owner in self.before.market.owners]
        return side_by_side(by_operator(self.before.with_fees, owners), self.after.operators)

    @property
    def stations(self) -> pd.DataFrame:
        return side_by_side(self.before.stations, self.after.stations)

    @property
    def by_period(self) -> pd.DataFrame:
        return side_by_side(self.before.by_period, self.after.by_period)

    @property
    def year(self) -> pd.DataFrame:
        return side_by_side(self.before.year, self.after.year)

    @property
    def by_kind(self) -> pd.DataFrame:
        return side_by_side(self.before.by_kind, self.after.by_kind)

    @property
    def kinds(self) -> pd.DataFrame:
        return side_by_side(self.before.kinds, self.after.kinds)

    @property
    def links(self) -> pd.DataFrame | None:
        """With traffic on both sides, by start and end. Parallel links count as one."""
        tables = [side.links for side in (self.before, self.after) if side.links is not None]
        joined = {"flow": "sum", "time": "min"}
        sums = [table.groupby(["start", "end"], sort=False).agg(joined) for table in tables]
        return side_by_side(*sums) if len(sums) == 2 else None

    def headline(self) -> list[str]:
        lines = [self.title, *self._money_lines(), *self._after_money(), *self._drivers_lines()]
        if self.note:
            lines.append(self.note)
        table = self.operators
        losing = table.index[(table["profit_before"] >= 0) & (table["profit_after"] < 0)]
        if len(losing):
            lines.append(f"Now at a loss, but assumed to stay open: {listed(losing, 4)}")
        lines.append(f"Before: {standing(self.before)}. After: {standing(self.after)}.")
        if has_real_units(self.before):
            lines.append("The table is for the whole market, with drivers and money per hour")
        return lines

    def _table(self) -> pd.DataFrame:
        return self.summary


@dataclass(frozen=True, repr=False, eq=False)
class Periods(Displayed):
    """Today's prices held through every period, against an equilibrium for each."""

    comparisons: dict[str, Comparison]
    hours: dict[str, float]
    before: Result  # where the fixed current prices come from

    def _day(self, side: str, table: str = "served") -> pd.DataFrame:
        """By station, means over the hours; price and wait are means over the drivers."""
        sums = ["arrival_rate", "utilisation", "profit", "full"]
        tables = [getattr(result, table) for result in self._results(side)]
        pairs = zip(tables, self._shares, strict=True)
        tables = [period.assign(**(share * period[sums])) for period, share in pairs]
        stacked = pd.concat(tables)
        means = by_operator(stacked, list(stacked.index))[["price", "wait"]]
        totals = sum((table[sums] for table in tables[1:]), tables[0][sums])
        return totals.join(means)[list(stacked)]

    def _results(self, side: str) -> list[Result]:
        return [getattr(one, side) for one in self.comparisons.values()]

    @property
    def _shares(self) -> np.ndarray:
        return np.array(list(self.hours.values())) / sum(self.hours.values())

    def _totals(self, side: str) -> pd.Series:
        day = self._day(side)
        totals = pd.concat([result.totals for result in self._results(side)], axis=1) @ self._shares
        totals.update(by_operator(day, [""] * len(day)).iloc[0][["price", "wait"]])
        return totals

    @property
    def by_period(self) -> pd.DataFrame:
        rows = {name: one.after.totals for name, one in self.comparisons.items()}
        return pd.DataFrame(rows).T.rename_axis("period")

    @property
    def summary(self) -> pd.DataFrame:
        return _summary(self._totals("before"), self._totals("after"))

    @property
    def operators(self) -> pd.DataFrame:
        owners = self.before.market.owners
        days = (self._day(side, "with_fees") for side in ("before", "after"))
        return side_by_side(*(by_operator(day, owners) for day in days))

    @property
    def stations(self) -> pd.DataFrame:
        return side_by_side(self._day("before"), self._day("after"))

    def headline(self) -> list[str]:
        each = [f"{name}: {standing(one.after)}" for name, one in self.comparisons.items()]
        return [
            "Prices by period, averaged over the day",
            f"Before: the prices of an average hour ({standing(self.before)}), fixed all day. They "
            "are not an equilibrium of that day; time_of_use starts from one",
            *each,
        ]

    def _table(self) -> pd.DataFrame:
        return self.summary
