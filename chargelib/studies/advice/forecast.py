"""What a page ordered and expected, as it is stored in the workbook's sheet `advice`."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from chargelib.files.tables.numbers import number_column
from chargelib.files.tables.table import read_table
from chargelib.model import MarketError

VERSION = 1
_NUMBERS = ("step", "gain", "low", "high", "revenue")


class Forecast(NamedTuple):
    """Money is per year for a step, and for the whole of a trial."""

    action: str
    step: float
    gain: float
    low: float
    high: float
    revenue: float
    basis: str
    currency: str = ""
    last_day: str = ""  # of the billing export that the page rested on

    def sheet(self) -> pd.DataFrame:
        rows = self._asdict() | {"version": VERSION}
        return pd.DataFrame(
            {"name": list(rows), "value": pd.Series(list(rows.values()), dtype=object)}
        )


def read_forecast(path: Path, currency: str) -> Forecast:
    """Read the sheet `advice` of an earlier page's workbook."""
    table, origin = read_table(path, ["name", "value"], sheet="advice")
    table = table.reindex(columns=["name", "value"], fill_value="")
    values = table["value"].set_axis(table["name"].astype(str).str.lower())
    if missing := [key for key in ("action", *_NUMBERS, "basis") if key not in values]:
        raise MarketError(
            f"{path}: there is no row {missing[0]!r} in a sheet 'advice'; give the workbook that "
            "stood beside the earlier page. Workbooks from chargelib 0.3 hold no forecast"
        )
    rows = table[table["name"].astype(str).str.lower().isin([*_NUMBERS, "version"])]
    numbers = number_column(rows, "value", origin.path).set_axis(rows["name"].str.lower())
    if numbers.get("version", VERSION) > VERSION:
        raise MarketError(f"{path}: its advice has a newer format; upgrade chargelib")
    if values.get("currency", currency) != currency:
        raise MarketError(f"{path}: its money is {values['currency']}; give the same --currency")
    return Forecast(
        action=str(values["action"]),
        **numbers[list(_NUMBERS)],
        basis=str(values["basis"]),
        currency=currency,
        last_day=str(values.get("last_day", ""))[:10],
    )
