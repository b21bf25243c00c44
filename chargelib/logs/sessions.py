"""`read_sessions`: stays, the daily rhythm of demand and the ledger, from a log of sessions."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chargelib.files.atomic import as_path
from chargelib.files.tables import TableLike
from chargelib.files.tables.header import Origin
from chargelib.files.tables.roles import Where
from chargelib.files.tables.text import reading_in
from chargelib.logs import netting
from chargelib.logs.amounts import Amounts
from chargelib.logs.billing import Billing, full_hours, use_of
from chargelib.logs.electricity import wholesale_prices
from chargelib.logs.session_rows import read_log
from chargelib.model import Floats, MarketError, counted, listed, number_argument, shown, warn
from chargelib.results import Displayed

_MOST_KWH = 2000  # above any battery
_MOST_KW = 600  # over a whole stay: more than any car takes


class Rhythm(Displayed):
    """Demand over the hours of a day, from a log or from statuses."""

    _by_hour: Any  # in any unit; NaN for an hour that was not seen
    _arrivals: Any  # how many stand behind it
    _in_utc: bool

    @property
    def by_hour(self) -> pd.Series:
        """Demand in each hour of the day, relative to the mean hour."""
        by_hour = self._by_hour
        if not by_hour.sum() > 0:
            raise MarketError(
                "there are no start times, or the statuses miss some hours of the day; give a "
                "whole day, or name a log's starts with columns={'start': ...}"
            )
        if self._in_utc:
            warn("these hours are in UTC; for local ones, give the reader a time_zone")
        demand = by_hour * 24 / by_hour.sum()
        return pd.Series(demand, index=pd.RangeIndex(24, name="hour"), name="demand")

    def periods(self, hours: Mapping[str, Iterable[int]]) -> dict[str, dict[str, float]]:
        """For `what_if.periods`: each named set of hours, with its length and relative demand."""
        found = {}
        by_hour = self.by_hour
        for name, given in hours.items():
            chosen = set(given) if np.iterable(given) else set()
            if not chosen or not chosen <= set(range(24)):
                raise MarketError(f"the hours of {name} are {shown(given)}; list some from 0 to 23")
            found[name] = {"hours": len(chosen), "demand": float(by_hour[sorted(chosen)].mean())}
        return found

    def day(self, hours: Mapping[str, Iterable[int]] | None = None) -> pd.DataFrame:
        """A market's `day`: the 24 hours, or else these named sets of them, which must cover it.

        A period without any session gets half of one, since none in a log is not none for ever.
        """
        hours = {f"{hour:02}:00": [hour] for hour in range(24)} if hours is None else hours
        if not isinstance(hours, Mapping):
            raise MarketError(f"hours is {shown(hours)}; give such as {{'night': range(6), ...}}")
        hours = {name: list(own) if np.iterable(own) else own for name, own in hours.items()}
        table = pd.DataFrame(self.periods(hours)).T
        counts = np.bincount([int(h) for given in hours.values() for h in set(given)], minlength=24)
        faulty = np.flatnonzero(counts != 1)
        if faulty.size:
            raise MarketError(f"hours: put the hour {listed(faulty)} in exactly one period")
        least = 0.5 * 24 / self._arrivals / table["hours"]
        return table.assign(demand=table["demand"].clip(least)).rename_axis("name").reset_index()


@dataclass(frozen=True, repr=False, eq=False)
class SessionLog(Rhythm):
    """What the usable sessions say, in hours and kWh."""

    _INTERNAL = ("billing",)

    sessions: pd.DataFrame  # those kept, by line: start, minutes, kwh, and any site and price
    set_aside: pd.Series  # the reason for each other line
    report: str  # the columns that were read, and the reconciliation
    reconciliation: pd.DataFrame  # from the file's `rows`, `kwh` and `money` to the ledger's
    billing: Billing
    _in_utc: bool = False

    def ledger(
        self,
        by: str = "week",
        *,
        vat: float,
        cost: float | None = None,
        energy_prices: TableLike | None = None,
        demand_charge: float = 0,
    ) -> pd.DataFrame:
        """Sum the sales by site, calendar period and sales channel.

        Args:
            by: "week", from Monday to Sunday, or "month".
            vat: The rate of VAT, such as 0.19, which converts between net and gross amounts.
            cost: Your cost per kWh, without VAT.
            energy_prices: A table or file of times and wholesale prices, per kWh or per MWh as its
                header says. They are added to `cost`.
            demand_charge: Money per kW of each site's highest quarter hour in a calendar month.

        Returns:
            `name`, `period`, `channel`, `sessions` and `kwh`; the `price` per kWh for energy alone,
            with VAT; and without VAT, the `revenue` and the `fees` within it. With a `cost`, also
            `energy_cost`, `demand_cost` and `profit`. `fit` and `calibrate` take this table.
        """
        table = self.billing.ledger(by, vat, self.billing.costs(cost, energy_prices, demand_charge))
        # The table's columns are fixed, so what else the model needs travels beside them.
        hours = table.pop("hours")
        is_partial = hours != full_hours(table["period"])
        partial = hours[is_partial].groupby(table["name"] + "\n" + table["period"]).first()
        beside = {"vat": float(vat), "partial_hours": json.dumps(partial.to_dict())}
        if "marginal_cost" in table:
            marginal = table.pop("marginal_cost") - table["energy_cost"]
            sums = marginal.groupby(table["name"]).sum(), table.groupby("name")["demand_cost"].sum()
            beside["peak_elasticity"] = json.dumps((sums[0] / sums[1]).fillna(0).to_dict())
            table["profit"] = table["revenue"] - table["energy_cost"] - table["demand_cost"]
        table.attrs = beside
        return table

    def day(
        self,
        hours: Mapping[str, Iterable[int]] | None = None,
        *,
        energy_prices: TableLike | None = None,
    ) -> pd.DataFrame:
        """Return a market's `day`, from the times at which sessions begin.

        Args:
            hours: Named sets of hours that cover the day; by default, its 24 hours.
            energy_prices: Wholesale prices, as for `ledger`. Each period then gets a `cost_change`:
                what its sessions paid per kWh beyond the mean of all sessions.

        Returns:
            A row for each period.
        """
        hours = (
            {name: list(own) for name, own in hours.items()}
            if energy_prices is not None and hours
            else hours
        )
        table = super().day(hours)
        if energy_prices is None:
            return table
        sales = self.billing.sales
        prices = wholesale_prices(sales, energy_prices, self.billing.time_zone)
        kwh = sales["kwh"].clip(lower=0).fillna(1)
        sold, paid = (np.bincount(sales["start"].dt.hour, part, 24) for part in (kwh, kwh * prices))
        mean = paid.sum() / sold.sum()
        members = [[*own] for own in hours.values()] if hours else [[hour] for hour in range(24)]
        changes = [
            paid[own].sum() / sold[own].sum() - mean if sold[own].any() else 0 for own in members
        ]
        return table.assign(cost_change=changes)

    def tariffs(self, *, vat: float) -> pd.DataFrame:
        """List each channel's price history.

        Args:
            vat: The rate of VAT, which is added if the export's amounts lack it.

        Returns:
            A row for each `name`, `channel` and `date` from which a `price` with VAT holds.
        """
        return self.billing.history(vat)

    def use(self, by: str = "month") -> pd.DataFrame:
        """Each site's use and price over time, as a table for `fit`; or one period for `calibrate`.

        Args:
            by: "month", or "week" from Monday to Sunday.

        Returns:
            A row per site and period: `name`, `period`, `sessions`, `kwh`, the `hours` that the log
            covers, and the posted `price`, which moves only when the tariff does.
        """
        if net_header := self.billing.net_header:
            warn(
                f"{net_header!r} is without VAT, and so are these prices; fit and calibrate need "
                "them with it, so give them .ledger(vat=...)"
            )
        return use_of(self.billing.ledger(by, vat=0))

    @property
    def durations(self) -> pd.Series:
        return (self.sessions["minutes"].dropna() / 60).rename("hours")

    @property
    def service_rate(self) -> float:
        return float(1 / self.durations.mean())

    @property
    def service_std(self) -> float:
        return float(self.durations.std())

    @property
    def energy(self) -> float:
        """The mean per visit, without failed attempts; NaN if the log has none."""
        kwh = self.sessions["kwh"]
        return float(kwh[kwh >= netting.LEAST_KWH].mean())

    @property
    def _arrivals(self) -> int:
        return int(self.sessions["start"].count())

    @property
    def _by_hour(self) -> Floats:
        starts = self.sessions["start"].dropna()
        if len(starts) and (starts == starts.dt.normalize()).all():
            raise MarketError(
                "the log has dates but no times of day; if another column holds those, name it "
                "with columns={'start_time': ...}"
            )
        return np.bincount(starts.dt.hour, minlength=24).astype(float)

    def headline(self) -> list[str]:
        counts = self.set_aside.value_counts().sort_index()
        aside = [f"{count:,} set aside: {reason}" for reason, count in counts.items()]
        if unknown := self.sessions["kwh"].isna().sum():
            aside.append(f"{unknown:,} of those kept have no usable energy")
        if self.durations.empty:
            aside.append("The log has no lengths of stays")
        return [f"{len(self.sessions):,} sessions kept", *aside]

    def _table(self) -> pd.DataFrame:
        rows = {
            "service_rate": (self.service_rate, "per port and hour"),
            "service_std": (self.service_std, "hours"),
            "energy": (self.energy, "kWh per visit"),
            "mean stay": (60 / self.service_rate, "minutes"),
            "squared variation": ((self.service_std * self.service_rate) ** 2, ""),
        }
        return pd.DataFrame(rows.values(), index=list(rows), columns=["value", "unit"])


def read_sessions(
    path: str | os.PathLike[str],
    *,
    where: Where | None = None,
    shortest: float = 1,
    longest: float = 180,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    time_zone: str | None = None,
    encoding: str | None = None,
) -> SessionLog:
    """Measure stays, energy and the daily rhythm from a log of sessions, such as a billing export.

    Args:
        path: The file's path.
        where: The rows to keep, by a column's word or list of words: `{"Ort": "Berlin"}`.
        shortest: The shortest stay that counts, in minutes.
        longest: The longest stay that counts, in minutes.
        columns: The log's columns by role, such as `{"minutes": "Stay", "amount": "Total"}`.
        day_first: Whether 01/02 is in February, if the dates do not settle it.
        time_zone: The local zone, such as "Europe/Berlin", for times in UTC or with an offset. By
            default, the one that a column names.
        encoding: The encoding of a file that is not in Unicode, such as "cp1250". By default it
            is Windows-1252.

    Returns:
        `.service_rate` per hour, `.service_std` in hours, `.energy` in kWh, and `.by_hour`.
        `.ledger()` has the sales by site, period and channel, and `.use()` their sums by site.
        `.set_aside` gives the reason for each line left out. `.report` names the columns read, and
        reconciles the file's totals with the ledger's.
    """
    shortest = number_argument("shortest", shortest, 0)
    longest = number_argument("longest", longest)
    path = as_path(path)
    with reading_in(encoding):
        given, amounts, origin = read_log(path, where, columns, day_first, time_zone)
    energies = given.loc[given["chosen"], "kwh"].dropna()
    typical = energies[energies > 0].median() if (energies > 0).any() else energies.max()
    if len(energies) and not netting.LEAST_KWH < typical < _MOST_KWH / 2:
        raise MarketError(
            f"{path}: a typical session would take {typical:g} kWh; check the column's unit, which "
            "columns={'wh': ...} or {'kwh': ...} sets, and its thousands marks"
        )
    log, no_sale = netting.netted(given)
    log["kwh"] = log["kwh"].where(log["kwh"].between(0, _MOST_KWH) | (log["sessions"] < 0))
    reason = _reasons_against_stays(log, no_sale, shortest, longest)
    is_kept = reason.to_numpy() == ""

    # A stay that is too long, or has no end, says nothing about queues. But it was a sale.
    is_sold = is_kept | (log["amount"].abs() > 0) | (log["sessions"] < 0)
    is_sold |= (log["kwh"] > 0) & ~log["minutes"].between(0, longest)
    no_sale = no_sale.mask((no_sale.to_numpy() == "") & ~is_sold, reason)
    billing, no_sale = _billing(log, no_sale, amounts, time_zone)
    reconciled = netting.reconciliation(given, no_sale, billing.sales)

    kept = log.loc[is_kept, ["start", "minutes", "kwh", *["site"] * ("site" in origin.roles)]]
    if log["amount"].notna().any():
        paid = log["energy_amount"].fillna(log["amount"]) / log["kwh"].where(log["kwh"] >= 1)
        kept["price"] = paid[is_kept]
    in_utc = bool(log["in_utc"][is_kept].any())
    result = SessionLog(
        sessions=kept.rename_axis("line"),
        set_aside=reason[~is_kept].astype(str).rename_axis("line"),
        report=_report(origin, in_utc, billing, reconciled),
        reconciliation=reconciled,
        billing=billing,
        _in_utc=in_utc,
    )
    origin.warn()
    account = "; ".join(result.headline())
    if len(kept) < 2:
        raise MarketError(f"{path}: {account}. Two are needed; check shortest and longest")
    if len(kept) < 0.75 * (~reason.isin(netting.NO_STAYS)).sum():
        warn(f"{path.name}: only {account}. Slow chargers need a higher longest")
    return result


def _reasons_against_stays(
    log: pd.DataFrame, no_sale: pd.Series, shortest: float, longest: float
) -> pd.Series:
    """Return by row why it does not count as a stay, or empty text if it does."""
    minutes = log["minutes"]
    reasons = {
        "no readable start or end": (minutes if minutes.notna().any() else log["start"]).isna(),
        "ends before it starts": minutes < 0,
        f"under {shortest:g} min, or no length": (minutes < shortest) | (minutes == 0),
        f"stuck, over {longest:g} min": minutes > longest,
        f"no charger delivers that, over {_MOST_KW} kW": log["kwh"] > _MOST_KW * minutes / 60,
        netting.REFUNDED: log["sessions"] < 1,
    }
    first = np.select(list(reasons.values()), range(len(reasons)), len(reasons))
    words = np.array([*reasons, ""], dtype=object)[first]
    return no_sale.where(no_sale.isin(netting.NO_STAYS), words)  # a failed attempt takes a port too


def _billing(
    log: pd.DataFrame, no_sale: pd.Series, amounts: Amounts, time_zone: str | None
) -> tuple[Billing, pd.Series]:
    """Return the sales that have a site and a start, and `no_sale` with the others marked."""
    is_sale = no_sale.to_numpy() == ""
    is_unplaced = is_sale & ~netting.is_placed(log)
    sales = log[is_sale & ~is_unplaced].sort_values("start", kind="stable")
    if sales["kwh"].isna().any():  # a session of unknown energy counts with its site's mean
        usual = sales["kwh"].where(sales["sessions"] > 0).groupby(sales["site"]).transform("mean")
        sales["kwh"] = sales["kwh"].fillna(usual)
    unplaced = (
        f"left out {counted(is_unplaced.sum(), 'session')} without a site or a believable start, "
        f"in line {listed(log.index[is_unplaced], 5)}"
    )
    named = amounts.currencies
    if named is not None and len(named) == len(log):
        named = named[is_sale]
    billing = Billing(
        sales=sales,
        net_header=amounts.net_header,
        is_itemised=amounts.is_itemised,
        has_channels=bool((sales["channel"].to_numpy() != "").any()),
        time_zone=time_zone,
        currencies=[] if named is None else sorted(filter(None, named.unique())),
        unplaced=unplaced if is_unplaced.any() else "",
    )
    return billing, no_sale.mask(is_unplaced, netting.UNPLACED)


def _report(origin: Origin, in_utc: bool, billing: Billing, reconciled: pd.DataFrame) -> str:
    """Name the columns that were read, say what was inferred, and show the reconciliation."""
    lines = [origin.served() + (" Times are in UTC." if in_utc else "")]
    if billing.sales.empty:
        return lines[0]
    if billing.sales["amount"].isna().all():
        reconciled = reconciled.drop(columns="money")
    else:
        unit = f"in {' and '.join(billing.currencies)}, " if billing.currencies else ""
        lines.append(f"Money is {unit}{'without' if billing.net_header else 'with'} VAT.")
        if not billing.is_itemised:
            lines.append(
                "The export has only totals, so fees are separated from prices by inference."
            )
        if not billing.has_channels:
            lines.append(
                "The export names no sales channel, so price levels stand in for channels."
            )
    return "\n".join([*lines, reconciled.to_string(float_format="{:,.2f}".format)])
