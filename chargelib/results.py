"""What `select` and `solve` return, and how it is displayed."""

import html
import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd

from chargelib.duopoly.selection import Split
from chargelib.model import TINY, Floats, Market
from chargelib.model.accounts import HOURS_A_YEAR, Accounts, Sales, accounts_of, fees_paid, sales_of
from chargelib.model.geography.roads import Roads
from chargelib.model.outcome import PERIOD_COLUMNS, Deviation, Flows, Outcome, Status, certain


def roughly(value: float, digits: int = 3) -> str:
    """With so many digits that count, and written out: 1,230,000."""
    return f"{float(f'{value:.{digits}g}') + 0.0:,.15g}"


def small(value: float) -> str:
    """A residual in two digits; below 1e-9 the digits are rounding noise and vary by processor."""
    return "< 1e-9" if value < 1e-9 else f"{value:.2g}"


def by_operator(stations: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """A table of stations, summed by their operators' names."""
    owners = pd.Index(names, name="operator")
    table = stations.set_axis(owners)
    numbers = owners.factorize()[0]
    rates = table["arrival_rate"]
    weights = np.where(np.bincount(numbers, rates)[numbers] > 0, rates, 1.0)
    weights /= np.bincount(numbers, weights)[numbers]
    parts = {
        "stations": 1,
        "price": weights * table["price"],
        "wait": weights * table["wait"],
        "arrival_rate": rates,
        "share": rates / rates.sum(),
        "profit": table["profit"],
    }
    return pd.DataFrame(parts).groupby(owners, sort=False).sum()


def link_table(roads: Roads, flow: Floats, time: Floats) -> pd.DataFrame:
    _, starts, ends = roads.directions()
    return pd.DataFrame({"start": starts, "end": ends, "flow": flow, "time": time})


def _digits(number: float) -> str:
    """Five of them, but sums of money are written out."""
    return f"{number:,.0f}" if 99_999 < abs(number) < 1e12 else f"{number:.5g}"


class Displayed:
    """A few lines of text above a table, in a terminal or in Jupyter."""

    _INTERNAL: ClassVar[tuple[str, ...]] = ()  # what other folders may use, but no user

    def headline(self) -> list[str]:
        raise NotImplementedError

    def _table(self) -> pd.DataFrame:
        raise NotImplementedError

    def __repr__(self) -> str:
        table = self._table().to_string(float_format=_digits, max_rows=20)
        return "\n".join([*self.headline(), table])

    def _repr_html_(self) -> str:
        lines = "<br>".join(html.escape(line) for line in self.headline())
        table = self._table().to_html(float_format=_digits, max_rows=20)
        # The classes stop MathJax from typesetting a name that holds dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p>{table}</div>'


@dataclass(frozen=True, repr=False, eq=False)
class Result(Displayed):
    """Prices, and what follows from them.

    The package's folders also hand each other what `_INTERNAL` names. Those are no part of the
    released interface, and the reference leaves them out.
    """

    _INTERNAL: ClassVar[tuple[str, ...]] = (
        "flows",
        "origin",
        "outcome",
        "price_table",
        "sales",
        "account_arrays",
        "net_price",
        "served",
        "with_fees",
        "outside_price",
        "totals_against",
    )

    market: Market
    stations: pd.DataFrame
    flows: Flows
    origin: "Result | None" = field(default=None, kw_only=True)  # where a what-if's chain began

    @property
    def by_period(self) -> pd.DataFrame:
        """By station and period: `price`, `arrival_rate`, `wait`, `utilisation` and `full`."""
        levels = (self.stations.index, [period.name for period in self.market.periods])
        index = pd.MultiIndex.from_product(levels, names=["station", "period"])
        columns = list(PERIOD_COLUMNS)
        found = self.flows.by_period
        values = self.stations[columns].to_numpy() if found is None else found
        return pd.DataFrame(values.reshape(len(index), -1), index, columns, copy=True)

    @property
    def price_table(self) -> Floats:
        """A row per station and a column per period."""
        return self.market.in_each_period(self.by_period["price"].to_numpy())

    @cached_property
    def sales(self) -> Sales:
        return sales_of(self.market, self.flows)

    @cached_property
    def account_arrays(self) -> Accounts:
        return accounts_of(self.market, self.flows)

    @property
    def accounts(self) -> pd.DataFrame:
        """By station and period: `revenue`, members' `fees`, `energy_cost`, `fixed_cost` and
        `profit`, all without VAT. A station's rows sum to its mean per unit of time. An operator's
        fees count at its first station."""
        parts = self.account_arrays._asdict() | {"profit": self.account_arrays.profit}
        return pd.DataFrame(
            {key: part.ravel() for key, part in parts.items()}, self.by_period.index
        )

    @property
    def by_kind(self) -> pd.DataFrame:
        """By station and kind of driver: the `price` paid, and the `arrival_rate`."""
        rates, paid, _ = self.sales
        names = [kind.name for kind in self.market.driver_kinds]
        index = pd.MultiIndex.from_product([self.stations.index, names], names=["station", "kind"])
        price = np.average(paid, axis=2, weights=rates + TINY)
        columns = {"price": price.T.ravel(), "arrival_rate": rates.sum(axis=2).T.ravel()}
        return pd.DataFrame(columns, index)

    @property
    def kinds(self) -> pd.DataFrame:
        """By kind of driver: all its `drivers`, the `arrival_rate` of those who are served, their
        mean `price` paid, and the kind's `drivers_surplus` after fees, as in `totals`."""
        market = self.market
        rates, paid, _ = self.sales
        found = self.flows.by_segment
        drivers = market.kind_shares * market.total_rate
        borne = found.drivers_cost if found else self.flows.drivers_cost
        columns = {
            "drivers": drivers,
            "arrival_rate": rates.sum(axis=(1, 2)),
            "price": np.average(paid, axis=(1, 2), weights=rates + TINY),
            "drivers_surplus": self._outside_prices * drivers - borne - fees_paid(self.market),
        }
        return pd.DataFrame(columns, pd.Index([k.name for k in market.driver_kinds], name="kind"))

    @property
    def net_price(self) -> Floats:
        """By station, the mean of what it gets without VAT, less its drivers' `cost_change`."""
        market = self.market
        rates, _, received = self.sales
        changes = market.costs_by_period - market.unit_costs[:, None]
        weights = rates + TINY * market.hour_shares
        return np.asarray(np.average(received - changes, axis=(0, 2), weights=weights))

    @property
    def year(self) -> pd.DataFrame:
        """By station: the `price`, and a year's `mwh`, `revenue` without VAT and `profit`."""
        kwh = HOURS_A_YEAR * self.market.drivers.energy * self.sales.rates.sum(axis=(0, 2))
        return self.stations[["price"]].assign(
            mwh=kwh / 1000,
            revenue=HOURS_A_YEAR * self.account_arrays.revenue.sum(axis=1),
            profit=HOURS_A_YEAR * self.stations["profit"],
        )

    @property
    def drivers_cost(self) -> float:
        """What all drivers bear per unit of time, in money: payments, waiting and travel."""
        return self.flows.drivers_cost + float(fees_paid(self.market).sum())

    @property
    def outside_rate(self) -> float:
        """The drivers per unit of time who charge elsewhere or not at all."""
        if self.market.all_must_charge:
            return 0.0
        return max(self.market.total_rate - float(self.stations["arrival_rate"].sum()), 0.0)

    @property
    def unreachable(self) -> pd.Series:
        """The rates of the points or trips that reach no station, by row, counted from 1."""
        demand = self.market.demand
        rows = self.flows.unreachable
        rates = self.market.mean_demand * demand.scale * demand.rates[list(rows)]
        index = pd.Index([row + 1 for row in rows], name="row", dtype=int)
        return pd.Series(rates, index=index, name="rate", dtype=float)

    @property
    def links(self) -> pd.DataFrame | None:
        """With traffic, a row per direction of each link: `start`, `end`, `flow` and `time`."""
        links = self.flows.links
        roads = self.market.roads
        return link_table(roads, links.flow, links.time) if links and roads else None

    @property
    def traffic_gap(self) -> float:
        """The share of all travel time that quicker routes would save; NaN without traffic."""
        return self.flows.links.gap if self.flows.links else math.nan

    @property
    def served(self) -> pd.DataFrame:
        """`stations`, with price and wait as means over drivers even if prices are mixed."""
        means = self.flows.per_driver
        if means is None:
            return self.stations
        return self.stations.assign(price=means[:, 0], wait=means[:, 1])

    @property
    def with_fees(self) -> pd.DataFrame:
        """`served`, to be summed by operator: its members' fees count at its first station."""
        return self.served.assign(profit=self.account_arrays.profit.sum(axis=1))

    @property
    def operators(self) -> pd.DataFrame:
        """Totals by operator. Price and wait are means over its drivers; profit includes fees."""
        return by_operator(self.with_fees, self.market.owners)

    @property
    def totals(self) -> pd.Series:
        """Price and wait are means over the drivers served. Drivers' surplus is what they save
        against the outside option or, without one, minus their cost. Welfare adds profit,
        that surplus, any revenue from VAT, and what card providers keep. With kinds, `price` is
        the posted one, and `price_paid` what drivers really pay."""
        return self.totals_against(self.outside_price)

    @property
    def _outside_prices(self) -> Floats:
        """By kind, the outside option's cost in money, or 0."""
        market = self.market
        weights = [kind.sensitivity * market.drivers.price_weight for kind in market.driver_kinds]
        return np.asarray(np.nan_to_num(market.outside_costs, posinf=0) / weights)

    @property
    def outside_price(self) -> float:
        """The mean driver's outside cost, in money."""
        return float(self._outside_prices @ self.market.kind_shares)

    def totals_against(self, worth: float) -> pd.Series:
        """With the mean driver's surplus measured against `worth`."""
        whole = by_operator(self.with_fees, [""] * len(self.stations))
        totals = whole.iloc[0][["price", "wait", "arrival_rate", "profit"]].rename("total")
        totals["drivers_surplus"] = worth * self.market.total_rate - self.drivers_cost
        totals["welfare"] = totals["profit"] + totals["drivers_surplus"]
        drivers = self.market.drivers
        prices = self.market.prices
        if self.market.kinds:
            rates, paid, received = self.sales
            totals["price_paid"] = np.average(paid, weights=rates + TINY)
            kept = ((paid / prices.with_vat - received) * rates).sum()
            totals["card_providers"] = drivers.energy * kept
            totals["welfare"] += totals["card_providers"]
        if prices.vat:
            spent = totals.get("price_paid", totals["price"]) * totals["arrival_rate"]
            spent = spent * drivers.energy + fees_paid(self.market).sum()
            totals["vat_revenue"] = spent * prices.vat / prices.with_vat
            totals["welfare"] += totals["vat_revenue"]
        if links := self.flows.links:
            travel = links.direct_time * drivers.travel_weight
            totals["traffic_cost"] = travel / drivers.price_weight
            totals["welfare"] -= totals["traffic_cost"]
        return totals

    def _demand_lines(self) -> list[str]:
        """What a reader must know about the day, the kinds, and drivers who stay away."""
        lines = []
        total = self.market.total_rate
        if len(self.market.periods) > 1:
            lines.append(f"Means over a day of {len(self.market.periods)} periods; see .by_period")
        if self.market.kinds:
            lines.append("Prices are the posted ones; .by_kind has what each kind of driver pays")
        if not self.market.all_must_charge:
            lines.append(f"{self.outside_rate / total:.1%} of drivers take the outside option")
        if self.flows.links:
            lines.append(f"Routes in equilibrium, relative gap {small(self.traffic_gap)}")
        if self.flows.unreachable:
            lines.append(f"{self.unreachable.sum() / total:.1%} reach no station; see .unreachable")
        return lines

    def _table(self) -> pd.DataFrame:
        return self.stations


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Result):
    """Stage II: where drivers go at given prices."""

    split: Split | None  # the same in the paper's terms

    @property
    def gap(self) -> float:
        """The mean cost by which drivers miss their equilibrium."""
        return self.flows.gap

    def headline(self) -> list[str]:
        lines = [f"Drivers' equilibrium, gap {small(self.gap)}"]
        if split := self.split:
            detail = f"{split.scenario}, type ({split.type}): {split.type.description}"
            if split.indifference_point is not None:
                detail += f", x* = {split.indifference_point:.4f}"
            if split.mixing_probability is not None:
                detail += f", ω₁ = {split.mixing_probability:.4f}"
            lines.append(detail)
        return lines + self._demand_lines()


@dataclass(frozen=True, repr=False, eq=False)
class Equilibrium(Result):
    """Stage I: prices, what follows from them, and how far they are from an equilibrium."""

    outcome: Outcome

    @property
    def kind(self) -> Status:
        """The status of these prices: "pure", "mixed" (in mixed strategies), "approximate" or
        "unverified"."""
        return self.outcome.status

    @property
    def regret(self) -> float:
        """The largest share of its best attainable gross margin that an operator forgoes."""
        return self.outcome.regret

    @property
    def deviation(self) -> Deviation | None:
        """Who gains, how much and by what move, if the result is approximate."""
        return self.outcome.deviation if self.kind == "approximate" else None

    @cached_property
    def strategies(self) -> dict[str, pd.Series]:
        """By station, the probability of each price."""
        mixtures = self.outcome.mixtures or map(certain, self.stations["price"])
        return {
            name: pd.Series(probabilities, index=pd.Index(prices, name="price"), name=name)
            for name, (prices, probabilities) in zip(self.market.names, mixtures, strict=True)
        }

    @property
    def pure_equilibria(self) -> pd.DataFrame:
        """The prices of every verified pure equilibrium found, a row each; this one is first."""
        own = [self.stations["price"].to_numpy()] if self.kind == "pure" else []
        return pd.DataFrame([*own, *self.outcome.other_pure], columns=self.stations.index)

    def headline(self) -> list[str]:
        title = {
            "pure": "Pure price equilibrium",
            "mixed": "Mixed price equilibrium (the table holds expectations)",
            "approximate": "Approximate: not an equilibrium",
            "unverified": "Unverified prices",
        }[self.kind]
        lines = [title if math.isnan(self.regret) else f"{title}, regret {small(self.regret)}"]
        if self.deviation:
            lines.append(str(self.deviation))
        others = len(self.outcome.other_pure)
        if self.outcome.at_kink and others:
            lines.append("Not unique: other equilibria lie along a kink; see .pure_equilibria")
        elif self.outcome.at_kink:
            lines.append("These prices sit at a kink of demand, so other equilibria may lie nearby")
        elif others:
            lines.append(f"The most profitable of {others + 1}; see .pure_equilibria")
        return lines + self._demand_lines()


@dataclass(frozen=True, repr=False, eq=False)
class Assigned(Displayed):
    """Wardrop's equilibrium, and the share of all travel time that quicker routes would save."""

    links: pd.DataFrame
    gap: float

    def headline(self) -> list[str]:
        return [f"Traffic on {len(self.links):,} links, relative gap {small(self.gap)}"]

    def _table(self) -> pd.DataFrame:
        return self.links
