"""Steps in price: a row for each `name`, `channel` and `date`, with the `old` and `new` price."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from chargelib.files.tables import RowsLike
from chargelib.files.tables.dates import is_day_first, moments, time_text
from chargelib.files.tables.roles import each, text_of
from chargelib.files.tables.vocabulary import REMEDY, WORDS, numbers, small_table
from chargelib.logs.billing import full_hours, use_of
from chargelib.logs.channels import is_named_roaming
from chargelib.model.errors import MarketError, require_known, spelled_as

_KEYS = ["name", "channel"]
_ROLES = {
    "name": WORDS["name"],
    "channel": "channel|sales channel",
    "date": "date|from|valid from|start|since|period",
    "price": "price|new price",
    "change": "change|price change",
}


def steps_in(history: pd.DataFrame) -> pd.DataFrame:
    """Return the steps between the rows of a tariff history."""
    history = history.dropna(subset="price").sort_values("date", kind="stable")
    steps = history.rename(columns={"price": "new"})
    steps["old"] = steps.groupby(_KEYS)["new"].shift()
    is_step = (steps["new"] - steps["old"]).abs() > 1e-9
    return steps.loc[is_step, [*_KEYS, "date", "old", "new"]]


def history_in(ledger: pd.DataFrame) -> pd.DataFrame:
    """Recover the tariff history from a ledger, whose prices are means over each period.

    A price between those of the periods on either side shows on which day the change came.
    """
    rows = ledger.sort_values("period", kind="stable")
    by_channel = rows.groupby(_KEYS)["price"]
    before = by_channel.shift()
    after = by_channel.shift(-1)
    share_at_old = (after - rows["price"]) / (after - before)
    is_mixed = share_at_old.between(1e-3, 1 - 1e-3)
    days = (share_at_old.where(is_mixed, 0) * full_hours(rows["period"]) / 24).round()
    date = pd.to_datetime(rows["period"]) + pd.to_timedelta(days, "D")
    return rows[_KEYS].assign(date=date, price=rows["price"].mask(is_mixed, after))


def given_history(given: RowsLike, ledger: pd.DataFrame) -> pd.DataFrame:
    """Read a user's tariff history, and return it for each site and channel that it applies to.

    A row without a name applies to all sites, and one without a channel to all but roaming. Before
    its first row, a channel has the price with which the ledger begins.
    """
    if isinstance(given, list | tuple | Mapping):
        given = pd.DataFrame(given)
    table, _, origin = small_table(given, _ROLES, "changes")
    if "date" not in table or not table.columns.isin(["price", "change"]).any():
        raise MarketError(
            f"{origin.path}: give the columns date, and price or change; found "
            f"{origin.found() or 'none'}; {REMEDY}"
        )
    table = table.astype(object).where(table.notna(), "")
    texts = each(table["date"], time_text)
    day_first = is_day_first(texts, None, origin.path, "write dates as 2026-05-31")
    dates = moments(texts.where(texts.str.contains(":"), texts + " 00:00"), day_first)[0]
    if dates.isna().any():
        raise MarketError(f"{origin.path}, {origin.unit} {dates.isna().idxmax()}: give a date")
    role = "price" if "price" in table else "change"
    values = numbers(table, role, origin)
    names = table.reindex(columns=_KEYS, fill_value="").map(text_of)
    for key, what in zip(_KEYS, ("site", "channel"), strict=True):
        known = ledger[key].unique().tolist()
        names[key] = spelled_as(known, names[key], "changes")
        require_known(filter(None, names[key].unique()), known, what, "changes")
    origin.warn()

    rows = names.assign(date=dates, value=values).dropna().sort_values("date", kind="stable")
    first = ledger.groupby(_KEYS)["price"].first()
    posted = use_of(ledger).groupby("name")["price"].first()
    start = pd.Timestamp(ledger["period"].min())
    history = []
    for (name, channel), price in first.items():
        is_for_all = (rows["channel"] == "") & (not is_named_roaming(channel))
        own = rows[rows["name"].isin(["", name]) & (is_for_all | (rows["channel"] == channel))]
        if role == "change":
            prices = np.nan_to_num(price) + own["value"].cumsum()
        else:  # a posted price moves the other channels with it, at their discounts
            prices = own["value"] + np.nan_to_num(price - posted[name]) * (own["channel"] == "")
        has_first_price = role == "price" and (own["date"] < start + pd.Timedelta(weeks=1)).any()
        if not has_first_price and len(own):
            if role == "price" and np.isnan(price):
                raise MarketError(f"changes: give the price with which {name} begins, too")
            history.append((name, channel, start, np.nan_to_num(price)))
        history += [(name, channel, *row) for row in zip(own["date"], prices, strict=True)]
    table = pd.DataFrame(history, columns=[*_KEYS, "date", "price"])
    return table.astype({"date": "datetime64[us]", "price": float})
