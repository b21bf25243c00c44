"""Service times, energy and the daily rhythm of demand, from a log of charging sessions."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chargelib.files.atomic import as_path
from chargelib.files.tables.money import lacks_vat
from chargelib.files.tables.roles import Where
from chargelib.files.tables.text import reading_in
from chargelib.logs.billing import use_by_period
from chargelib.logs.session_rows import read_log
from chargelib.model import Floats, MarketError, listed, number_argument, shown, warn
from chargelib.results import Displayed

_LEAST_KWH = 0.1  # below any real visit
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

    sessions: pd.DataFrame  # those kept, by line: start, minutes, kwh, and any site and price
    set_aside: pd.Series  # the reason for each other line
    report: str = ""  # the sheet and the columns that were read
    _in_utc: bool = False
    _sales: pd.DataFrame | None = None  # `sessions`, and those set aside that sold energy
    _net_column: str = ""  # of money, if its header says that it lacks VAT

    def use(self, by: str = "month") -> pd.DataFrame:
        """Each site's use and price over time, as a table for `fit`; or one period for `calibrate`.

        Args:
            by: "month", or "week" from Monday to Sunday.

        Returns:
            A row per site and period: `name`, `period`, `sessions`, `kwh`, the `hours` that the log
            covers, and the posted `price`, which moves only when the tariff does.
        """
        sales = self.sessions if self._sales is None else self._sales
        if self._net_column:
            warn(
                f"{self._net_column!r} is without VAT, and so are these prices; fit and calibrate "
                "need them with it, so multiply the column price by 1 + VAT"
            )
        return use_by_period(sales, by)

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
        """The mean per visit; NaN if the log has none."""
        return float(self.sessions["kwh"].mean())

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
        `.use()` has each site's sessions, kWh and price by month, for `fit`.
        `.set_aside` gives the reason for each line left out, and `.report` the columns read.
    """
    shortest = number_argument("shortest", shortest, 0)
    longest = number_argument("longest", longest)
    path = as_path(path)
    with reading_in(encoding):
        log, origin = read_log(path, where, columns, day_first, time_zone)
    minutes = log["minutes"]
    reasons = {
        "not chosen by where": ~log["chosen"],
        "no readable start or end": (minutes if minutes.notna().any() else log["start"]).isna(),
        "ends before it starts": minutes < 0,
        f"under {shortest:g} min, or no length": (minutes < shortest) | (minutes == 0),
        f"stuck, over {longest:g} min": minutes > longest,
    }
    first_reasons = np.select(list(reasons.values()), range(len(reasons)), len(reasons))
    words = np.array([*reasons, ""], dtype=object)
    reason = pd.Series(words[first_reasons], log.index, object, name="reason")
    energies = log.loc[reason == "", "kwh"].dropna()
    if len(energies) and not _LEAST_KWH < (typical := energies.median()) < _MOST_KWH / 2:
        raise MarketError(
            f"{path}: a typical session would take {typical:g} kWh; check the column's unit, which "
            "columns={'wh': ...} or {'kwh': ...} sets, and its thousands marks"
        )
    log["kwh"] = log["kwh"].where(log["kwh"].between(0, _MOST_KWH))
    is_impossible = (reason == "") & (log["kwh"] > _MOST_KW * minutes / 60)
    reason[is_impossible] = f"no charger delivers that, over {_MOST_KW} kW"
    shown_columns = ["start", "minutes", "kwh"]
    if "site" in origin.roles:
        shown_columns.append("site")
    if log["price"].notna().any():
        shown_columns.append("price")
    is_kept = reason == ""
    kept = log.loc[is_kept, shown_columns].rename_axis("line")
    # A stay that is too long, or has no end, tells nothing of queues. But it was a sale.
    has_sold = log["chosen"] & (log["kwh"] >= _LEAST_KWH) & ~minutes.between(0, longest)
    money_column = origin.roles.get("price", origin.roles.get("amount", ""))
    in_utc = bool(log["in_utc"][kept.index].any())
    report = origin.served() + (" Times are in UTC." if in_utc else "")
    result = SessionLog(
        sessions=kept,
        set_aside=reason[~is_kept].astype(str).rename_axis("line"),
        report=report,
        _in_utc=in_utc,
        _sales=log.loc[is_kept | has_sold, shown_columns],
        _net_column=money_column if lacks_vat(money_column) else "",
    )
    origin.warn()
    account = "; ".join(result.headline())
    if len(kept) < 2:
        raise MarketError(f"{path}: {account}. Two are needed; check shortest and longest")
    if len(kept) < 0.75 * log["chosen"].sum():
        warn(f"{path.name}: only {account}. Slow chargers need a higher longest")
    return result
