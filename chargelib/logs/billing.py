"""The ledger: sessions, energy and money by site, calendar period and sales channel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from chargelib.files.tables import TableLike
from chargelib.files.use import MAX_CALENDAR_PERIODS
from chargelib.logs.channels import posted_order, roaming_channels
from chargelib.logs.electricity import session_costs
from chargelib.logs.tariffs import Tariffs, tariffs_of
from chargelib.model import TINY, Floats, MarketError, listed, number_argument, shown, warn

# pandas' name of each calendar period, and the format of its label.
_PERIODS = {"month": ("M", "%Y-%m"), "week": ("W-SUN", "%Y-%m-%d")}
_IMPROBABLE = 15  # sessions that were due at a site while it had none
_HOUR = pd.Timedelta(hours=1)


def vat_factor(vat: float) -> float:
    """Check a rate of VAT, and return the ratio of a gross amount to its net part."""
    rate = number_argument("vat", vat, 0)
    if rate >= 1:
        raise MarketError(f"vat is {rate:g}; give a share below 1, such as 0.19 for 19%")
    return 1 + rate


@dataclass(frozen=True, eq=False)
class Billing:
    """The sales of an export, oldest first, and what is known about their money."""

    sales: pd.DataFrame
    net_header: str  # the name of the amounts' column, if they lack VAT
    is_itemised: bool
    has_channels: bool
    currencies: list[str]
    time_zone: str | None
    unplaced: str  # a note on the rows without a site or a start

    @cached_property
    def tariffs(self) -> Tariffs:
        if self.sales.empty:
            raise MarketError(
                "use needs each session's site and start; name their columns with "
                "read_sessions(..., columns={'site': ..., 'start': ...})"
            )
        if len(self.currencies) > 1:
            raise MarketError(
                f"the export has amounts in {' and '.join(self.currencies)}, which cannot be added "
                "up; choose one with where={'currency': ...}, or split the file"
            )
        return tariffs_of(self.sales, self.is_itemised)

    def history(self, vat: float) -> pd.DataFrame:
        """Return the tariff history, with prices that include VAT."""
        factor = vat_factor(vat)
        history = self.tariffs.history
        return history.assign(
            price=(history["price"] * (factor if self.net_header else 1)).round(6)
        )

    def costs(
        self, cost: float | None, energy_prices: TableLike | None, demand_charge: float
    ) -> pd.DataFrame | None:
        """Return each sale's costs, or None if none is given."""
        if cost is None and energy_prices is None and not demand_charge:
            return None
        return session_costs(self.sales, cost or 0, energy_prices, demand_charge, self.time_zone)

    def ledger(self, by: str, vat: float, costs: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return `SessionLog.ledger` with the `hours` of each row, and the sums of any `costs`."""
        factor = vat_factor(vat)
        if not isinstance(by, str) or by not in _PERIODS:
            raise MarketError(f"by is {shown(by)}; give 'month' or 'week'")
        tariffs = self.tariffs
        for note in filter(None, [self.unplaced, *tariffs.notes]):
            warn(note)
        sales = self.sales
        frequency, label = _PERIODS[by]
        first_day = sales["start"].iloc[0].normalize()
        periods = pd.period_range(first_day, sales["start"].iloc[-1], freq=frequency)
        if len(periods) > MAX_CALENDAR_PERIODS:
            raise MarketError(
                f"the log has {len(periods):,} {by}s, over the limit of {MAX_CALENDAR_PERIODS}; "
                "use an extract"
            )

        # From here on, times are in hours since the first day began.
        hours = ((sales["start"] - first_day) / _HOUR).to_numpy()
        edges = ((periods.append(periods[-1:] + 1).start_time - first_day) / _HOUR).to_numpy()
        site, names = pd.factorize(sales["site"], sort=True)
        channel, channels = pd.factorize(tariffs.channel, sort=True)
        opening, closing = _times_open(hours, site, names)
        open_edges = np.clip(edges, opening[:, None], closing[:, None])
        shape = (len(names), len(periods), len(channels))
        cell = np.ravel_multi_index(
            (site, np.searchsorted(edges, hours, "right") - 1, channel), shape
        )

        def summed(values: pd.Series | Floats) -> Floats:
            sums = np.bincount(cell, np.nan_to_num(values), np.prod(shape))
            return np.where(np.isfinite(values).any(), sums, np.nan)

        prices = np.full(shape, np.nan)
        history = self.history(vat)
        since = ((history["date"] - first_day) / _HOUR).to_numpy()
        for (name, own), rows in history.groupby(["name", "channel"]).indices.items():
            row = names.get_loc(name)
            means = _mean_prices(history["price"].to_numpy()[rows], since[rows], open_edges[row])
            prices[row, :, channels.get_loc(own)] = means

        revenue, fees = self._net_amounts(factor, prices.ravel()[cell])
        table = pd.MultiIndex.from_product(
            [names, periods.start_time.strftime(label), channels],
            names=["name", "period", "channel"],
        ).to_frame(index=False)
        table = table.assign(
            sessions=summed(sales["sessions"]).astype(int),
            kwh=summed(sales["kwh"]),
            price=prices.ravel(),
            revenue=summed(revenue),
            fees=summed(fees),
            hours=np.diff(open_edges).repeat(len(channels)),
            **({} if costs is None else {key: summed(costs[key]) for key in costs}),
        )
        is_offered = (
            np.bincount(cell, minlength=len(table)).reshape(shape).any(axis=1, keepdims=True)
        )
        is_kept = np.broadcast_to(is_offered, shape).ravel() & (table["hours"] > 0)
        return table[is_kept].reset_index(drop=True)

    def _net_amounts(self, factor: float, tariff: Floats) -> tuple[pd.Series, pd.Series]:
        """Return each row's revenue and fees without VAT. `tariff` is its price with VAT."""
        sales = self.sales
        amount = sales["amount"]
        revenue = amount if self.net_header else sales["net"].fillna(amount / factor)
        stated = (
            (amount / sales["net"].where(sales["net"] > 0)).median()
            if not self.net_header
            else np.nan
        )
        if factor > 1 and abs(stated - factor) > 0.005:
            warn(f"the export implies a VAT of {stated - 1:.0%}, and its net amounts are used")
        # In an export of totals, the fees are what a session paid beyond its energy's price.
        by_tariff = np.minimum(amount, sales["kwh"] * tariff / (factor if self.net_header else 1))
        on_a_level = sales["kwh"] * self.tariffs.price
        energy = (
            sales["energy_amount"].fillna(on_a_level).fillna(by_tariff).where(amount > 0, amount)
        )
        return revenue, (revenue * (1 - energy / amount.where(amount != 0, 1))).round(9)


def full_hours(periods: pd.Series) -> pd.Series:
    """Return the length of each labelled period: a month such as 2026-03, or else a week."""

    def hours(label: str) -> int:
        return 24 * pd.Period(label, "M").days_in_month if len(label) == len("2026-03") else 168

    return periods.map({label: hours(label) for label in periods.unique()})


def use_of(ledger: pd.DataFrame) -> pd.DataFrame:
    """Sum a ledger over its channels, with the posted price of each site and period."""
    by_channel = ledger.groupby("channel")
    order = posted_order(
        by_channel["sessions"].sum(), by_channel["price"].mean(), roaming_channels(ledger)
    )
    ranked = ledger.sort_values("channel", key=lambda names: names.map(order.index), kind="stable")
    cells = ranked.groupby(["name", "period"])
    sums = cells[["sessions", "kwh"]].sum(min_count=1).clip(lower=0)
    return sums.join(cells[["hours", "price"]].first()).reset_index()


def _times_open(hours: Floats, site: np.ndarray, names: pd.Index) -> tuple[Floats, Floats]:
    """Return by site when it opened and closed, within the whole days that the log covers."""
    seen = pd.Series(hours).groupby(site).agg(["min", "max", "size"])
    first = 24 * (seen["min"] // 24)
    last = 24 * (seen["max"] // 24 + 1)
    per_hour = seen["size"] / (last - first)

    def is_shut(gap: pd.Series) -> pd.Series:
        return (gap > 72) & (per_hour * gap >= _IMPROBABLE) & (seen["size"] >= _IMPROBABLE)

    opens_late = is_shut(first)
    closes_early = is_shut(last.max() - last)
    if (is_part := opens_late | closes_early).any():
        warn(
            f"the sessions of {listed(names[is_part], 4)} begin late or end early, so only the "
            "days between their first and last count"
        )
    return first.where(opens_late, 0).to_numpy(), last.where(closes_early, last.max()).to_numpy()


def _mean_prices(prices: Floats, since: Floats, edges: Floats) -> Floats:
    """Return a tariff's mean price over the time of each period."""
    bounds = np.concatenate([[-np.inf], since[1:], [np.inf]])
    lengths = np.diff(np.clip(bounds, edges[:-1, None], edges[1:, None]))  # by period and price
    return np.asarray(lengths @ prices / np.maximum(lengths.sum(axis=1), TINY)).round(6)
