"""Before and after, for operators, drivers and everyone together."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from chargelib.results import Displayed, Equilibrium, Result, by_operator, small


def standing(result: Result) -> str:
    """What may be claimed for these prices."""
    if not isinstance(result, Equilibrium):
        return "given prices"
    return (
        result.kind
        if math.isnan(result.regret)
        else f"{result.kind}, regret {small(result.regret)}"
    )


def side_by_side(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Each column as before, after and change. A missing row sells nothing."""
    rows, parts = before.index.union(after.index, sort=False), dict[str, pd.Series]()
    for name in before:
        absent = np.nan if name in ("price", "wait", "utilisation") else 0
        old, new = (table[name].reindex(rows, fill_value=absent) for table in (before, after))
        parts |= {f"{name}_before": old, f"{name}_after": new, f"{name}_change": new - old}
    return pd.DataFrame(parts)


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed):
    title: str
    before: Result
    after: Result
    tax: float = 0.0

    @property
    def summary(self) -> pd.DataFrame:
        """`Result.totals` on both sides. A tax's revenue counts as welfare."""
        before, after = self.before.totals, self.after.totals
        if self.tax:
            revenue = self.tax * self.after.market.drivers.energy * after["arrival_rate"]
            before["tax_revenue"], after["tax_revenue"] = 0.0, revenue
            after["welfare"] += revenue
        return pd.DataFrame({"before": before, "after": after, "change": after - before})

    @property
    def operators(self) -> pd.DataFrame:
        """Stations count, on both sides, for the operator that has them afterwards."""
        old, new = self.before.market, self.after.market
        owner = dict(zip(old.names + new.names, old.owners + new.owners, strict=True))
        before = by_operator(self.before.stations, [owner[name] for name in old.names])
        return side_by_side(before, self.after.operators)

    @property
    def stations(self) -> pd.DataFrame:
        return side_by_side(self.before.stations, self.after.stations)

    def _headline(self) -> list[str]:
        return [self.title, f"Before: {standing(self.before)}. After: {standing(self.after)}."]

    def _table(self) -> pd.DataFrame:
        return self.summary


@dataclass(frozen=True, repr=False, eq=False)
class Periods(Displayed):
    """One market for the whole day, against an equilibrium for each period."""

    comparisons: dict[str, Comparison]
    hours: dict[str, float]

    @property
    def before(self) -> Result:
        return next(iter(self.comparisons.values())).before

    def _over_the_day(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        """Means over the hours; price and wait are means over the drivers."""
        shares = np.array(list(self.hours.values())) / sum(self.hours.values())
        weighted = [share * table for share, table in zip(shares, tables, strict=True)]
        day = sum(weighted[1:], weighted[0])
        for name in ("price", "wait"):
            paid = sum(w["arrival_rate"] * t[name] for w, t in zip(weighted, tables, strict=True))
            day[name] = paid / day["arrival_rate"]
        return day

    @property
    def by_period(self) -> pd.DataFrame:
        rows = {name: one.after.totals for name, one in self.comparisons.items()}
        return pd.DataFrame(rows).T.rename_axis("period")

    @property
    def summary(self) -> pd.DataFrame:
        tables = [one.after.totals.to_frame().T for one in self.comparisons.values()]
        before, after = self.before.totals, self._over_the_day(tables).iloc[0]
        return pd.DataFrame({"before": before, "after": after, "change": after - before})

    @property
    def operators(self) -> pd.DataFrame:
        day = self._over_the_day([one.after.operators for one in self.comparisons.values()])
        day["share"] = day["arrival_rate"] / day["arrival_rate"].sum()
        return side_by_side(self.before.operators, day)

    @property
    def stations(self) -> pd.DataFrame:
        day = self._over_the_day([one.after.stations for one in self.comparisons.values()])
        return side_by_side(self.before.stations, day)

    def _headline(self) -> list[str]:
        each = [f"{name}: {standing(one.after)}" for name, one in self.comparisons.items()]
        return [
            "Prices by period, averaged over the day",
            f"Before: {standing(self.before)}",
            *each,
        ]

    def _table(self) -> pd.DataFrame:
        return self.summary
