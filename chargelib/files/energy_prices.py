"""Wholesale electricity prices by the hour or quarter hour, as exchanges publish them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from chargelib.files.atomic import as_path
from chargelib.files.tables import TableLike
from chargelib.files.tables.header import Origin, folded
from chargelib.files.tables.money import in_money
from chargelib.files.tables.numbers import number_column
from chargelib.files.tables.roles import by_role, each, wanted_names, with_matches
from chargelib.files.tables.table import read_table
from chargelib.files.tables.times import placed, read_times, zones_of
from chargelib.model import MarketError, listed

QUARTER_HOUR = pd.Timedelta(minutes=15)
_HOUR = pd.Timedelta(hours=1)
_ROLES = {
    "date": "start|start date|from|Datum von|date|Datum|date time|timestamp|delivery start|"
    "delivery day|index",
    "clock": "start time|time|hour|Anfang|Uhrzeit|von",
}
_TIMES = {
    "date": "(mtu|datetime|timestamp|time|hour|start|date|datum|deliverystart)(utc|ces?t|local)+"
}


def read_energy_prices(given: TableLike | pd.Series, time_zone: str | None) -> pd.DataFrame:
    """Return a row for each quarter hour: its `price` per kWh, and its start on two clocks.

    `universal` has no daylight saving, and is NaT if neither the file nor `time_zone` places the
    times. `local` is NaT if the file has them in UTC and no zone is given.
    """
    cells, origin = _cells(given)
    headers = [name for key, name in origin.names.items() if re.search("[km]wh", key)]
    if len(headers) != 1:
        raise MarketError(
            f"{origin.path}: exactly one column must hold prices, with a unit such as EUR/MWh or "
            f"ct/kWh in its header; found {listed(map(repr, headers), 4) or origin.found()}"
        )
    key = folded(headers[0])
    prices = number_column(cells, key, origin.path, small=True, lenient=True)
    prices = prices * in_money(headers[0]) / (1000 if "mwh" in key else 1)

    table = by_role(cells, with_matches(_ROLES, _TIMES, cells), None, origin)
    if table.empty:
        raise MarketError(f"{origin.path}: no column of times is found among {origin.found()}")
    # An interval such as "00:00 - 01:00" stands for its start.
    table = table.apply(lambda column: each(column, lambda cell: str(cell).split(" - ")[0]))
    (times,) = read_times(table, origin, [("date", "clock")], {}, None)
    if times.written.isna().any():
        raise MarketError(
            f"{origin.path}, {origin.unit} {times.written.isna().idxmax()}: give a time"
        )
    found = placed(times, zones_of(table, time_zone), is_second=times.written.duplicated())
    is_placed = time_zone or times.in_utc.any() or (times.offset != pd.Timedelta(0)).any()
    rows = pd.DataFrame({"universal": found.universal, "local": found.local, "price": prices})
    rows = rows.sort_values("universal", kind="stable")
    if is_placed and (rows.groupby("universal")["price"].nunique() > 1).any():
        raise MarketError(f"{origin.path}: some times have several prices; keep one bidding zone")
    rows = _in_quarter_hours(
        rows.groupby("universal", as_index=False).agg({"local": "first", "price": "mean"})
    )
    origin.warn()
    return rows.assign(
        universal=rows["universal"] if is_placed else pd.NaT,
        local=pd.NaT if found.in_utc.all() else rows["local"],
    ).dropna(subset="price")


def _cells(given: TableLike | pd.Series) -> tuple[pd.DataFrame, Origin]:
    if not isinstance(given, pd.DataFrame | pd.Series):
        patterns = [*_TIMES.values(), ".*[km]wh.*"]
        return read_table(as_path(given), wanted_names(_ROLES), only_known=False, patterns=patterns)
    table = pd.DataFrame(given)
    if isinstance(table.index, pd.DatetimeIndex):
        table = table.rename_axis("start").reset_index()
    origin = Origin(Path("energy_prices"), unit="row", names={folded(n): str(n) for n in table})
    table = table.set_axis(range(1, len(table) + 1)).rename(columns=folded)
    return table.astype(object).where(table.notna(), ""), origin


def _in_quarter_hours(rows: pd.DataFrame) -> pd.DataFrame:
    """A price lasts as long as the shorter step to a neighbouring one, and at most an hour."""
    steps = rows["universal"].diff()
    lengths = (
        pd.concat([steps, steps.shift(-1)], axis=1).min(axis=1).fillna(_HOUR).clip(upper=_HOUR)
    )
    rows = rows.loc[rows.index.repeat(np.maximum(lengths // QUARTER_HOUR, 1))]
    later = QUARTER_HOUR * rows.groupby(level=0).cumcount()
    return rows.assign(
        universal=rows["universal"] + later, local=rows["local"] + later
    ).reset_index(drop=True)
