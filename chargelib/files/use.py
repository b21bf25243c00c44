"""Observed use and posted prices, from a DataFrame or a file."""

import re

import numpy as np
import pandas as pd

from chargelib.files.registers.prices import in_words
from chargelib.files.registers.words import is_placeholder
from chargelib.files.tables import TableLike
from chargelib.files.tables.dates import is_day_first, moments, time_text
from chargelib.files.tables.header import Origin
from chargelib.files.tables.money import lacks_vat
from chargelib.files.tables.roles import each, text_of
from chargelib.files.tables.vocabulary import REMEDY, WORDS, note_ignored, numbers, small_table
from chargelib.files.use_by_columns import by_rows, period_columns
from chargelib.model import Floats, Market
from chargelib.model.checking.fields import LARGEST
from chargelib.model.errors import MarketError, listed, spelled_as, suggestion, warn
from chargelib.model.prices import known_table

MAX_CALENDAR_PERIODS = 400  # weeks or months; the periods of a day have their own limit
MEASURES = ("busy_ports", "sessions", "kwh")
_NUMBERS = ("hours", *MEASURES, "utilisation")


def read_use(given: TableLike, ports: pd.Series) -> pd.DataFrame:
    """`station` as a position in `ports`, `period` as ordered categories, and numbers or NaN."""
    table, origin = _cells(given, ("name", "period", "price", *_NUMBERS), "use")
    source = str(origin.path)
    unit = origin.unit
    known = pd.Index(ports.index.map(text_of))
    if "name" not in table or not table.columns.isin(_NUMBERS[1:]).any():
        raise MarketError(
            f"{source}: give the columns name, and busy_ports or else sessions or kwh with hours; "
            f"found {origin.found() or 'none of them'}; {REMEDY}"
        )
    names = pd.Series(spelled_as(known, table["name"].map(text_of), source), table.index, object)
    use = table.reindex(columns=["price", *_NUMBERS]).assign(station=known.get_indexer(names))
    of_ports = use.pop("utilisation") * ports.to_numpy()[use["station"]]
    use["busy_ports"] = use["busy_ports"].fillna(of_ports)

    def refuse(rows: pd.Series, fault: str) -> None:
        if rows.any():
            where = f"{unit} {listed(use.index[rows], 5)} ({listed(names[rows].unique(), 3)})"
            raise MarketError(f"{source}, {where}: {fault}")

    unknown = names[use["station"] < 0].unique()
    if len(unknown):
        fault = f"{source}: there is no station {listed(map(repr, unknown), 5)}"
        if (use["station"] < 0).all():
            raise MarketError(f"{fault}; {suggestion(unknown[0], ports.index)}")
        warn(f"{fault}; those rows are left out")
        use, names, table = (part[use["station"] >= 0] for part in (use, names, table))
    for key in ("price", "hours", *MEASURES):
        refuse(use[key] < 0, f"{key} is negative; correct it, or leave the cell empty")
        refuse(use[key] > LARGEST, f"{key} is over the limit of {LARGEST:g}")
    is_over = use["busy_ports"] > ports.to_numpy()[use["station"]]
    refuse(is_over, "busy_ports is above the station's ports; correct either")
    is_counted = use["busy_ports"].isna() & use[["sessions", "kwh"]].notna().any(axis=1)
    refuse(is_counted & ~(use["hours"] > 0), "sessions and kwh need the hours that they cover")
    periods = table["period"].map(text_of) if "period" in table else pd.Series("", use.index)
    refuse((periods == "") & (periods != "").any(), "the period is missing; add it")
    use["period"] = _in_order(periods, source)
    fault = "the station is repeated within one period; keep one row, or give each its period"
    refuse(use.duplicated(["station", "period"]), fault)
    return use


def read_prices(given: TableLike, market: Market) -> Floats:
    """By station and period, or NaN. A row with a name goes before one with only an operator."""
    table, origin = _cells(given, ("name", "operator", "price"), "prices")
    if "price" not in table or not table.columns.isin(["name", "operator"]).any():
        raise MarketError(
            f"{origin.path}: give the columns name or operator, and price; "
            f"found {origin.found() or 'none of them'}; {REMEDY}"
        )
    table = table.reindex(columns=["name", "operator", "price"], fill_value="")
    found = []
    for key, known in (("name", [*market.names, *market.owners]), ("operator", market.owners)):
        rows = table[(table["name"] != "") == (key == "name")]
        names = spelled_as(known, rows[key].map(text_of), str(origin.path))
        prices = rows["price"].set_axis(pd.Index(names, object, name=key))
        found.append(known_table(market, prices))
    return np.where(np.isnan(found[0]), found[1], found[0])


def _cells(given: TableLike, keys: tuple[str, ...], what: str) -> tuple[pd.DataFrame, Origin]:
    """By role, with the numbers read."""
    if isinstance(given, pd.Series):  # one column, by name
        given = given.rename_axis("name").to_frame()
    if isinstance(given, pd.DataFrame) and given.columns.nlevels > 1:  # as from a pivot
        given = given.set_axis([" ".join(map(str, name)).strip() for name in given], axis=1)
    table, others, origin = small_table(given, {key: WORDS.get(key, key) for key in keys}, what)
    labels = [period for period, _ in period_columns(others, origin)]
    if labels and "period" in keys and not table.columns.isin(["period", *_NUMBERS[1:]]).any():
        periods = _in_order(pd.Series(labels), str(origin.path)).categories.tolist()
        table = by_rows(table, others, origin, periods)
        origin.roles = {role: role for role in table} | origin.roles
        others = others.iloc[:, :0]
    table = table.astype(object).where(table.notna(), "")
    table = table[(table != "").any(axis=1)]
    found = {key: numbers(table, key, origin) for key in _NUMBERS if key in table}
    if header := origin.roles.get("price"):
        if lacks_vat(header):
            raise MarketError(f"{origin.path}: {header!r} is without VAT; give prices with it")
        texts = each(table["price"], str)
        worded = each(texts, lambda text: in_words(text, True).value).astype(float)
        worded = worded.where(texts.str.contains(r"[^\d\s.,]"))  # others have the header's unit
        rest = table["price"].where(worded.isna() & ~each(texts, is_placeholder).astype(bool), "")
        found["price"] = numbers(table.assign(price=rest), "price", origin).fillna(worded)
    note_ignored(others, origin, keys)
    origin.warn()
    return table.assign(**found), origin


def _in_order(periods: pd.Series, source: str) -> pd.Categorical:
    """By date, or by the number in each label; otherwise as they first appear."""
    labels = periods.drop_duplicates()
    if len(labels) > MAX_CALENDAR_PERIODS:
        raise MarketError(
            f"{source}: {len(labels):,} periods are over the limit of {MAX_CALENDAR_PERIODS}; "
            "sum them by week or month"
        )
    texts = labels.map(time_text).astype(object)
    day_first = is_day_first(texts, None, source, "write dates as 2026-05-31")
    keys = moments(texts.where(texts.str.contains(":"), texts + " 00:00"), day_first)[0]
    digits = [tuple(map(int, re.findall(r"\d+", label))) for label in labels]
    has_year = texts.str.contains(r"\d{4}|\d[./-]\d+[./-]\d") & ~texts.str.fullmatch(r"\d+")
    if (keys.notna() & has_year).all():
        first = labels.groupby(keys).first()  # two spellings of one date are one period
        spelling = dict(zip(labels, first[keys], strict=True))
        return pd.Categorical(periods.map(spelling), first.tolist(), ordered=True)
    if labels.str.replace(r"\d+", "", regex=True).nunique() == 1:
        years_first = [([n for n in found if n > 1900], found) for found in digits]
        labels = labels.iloc[sorted(range(len(labels)), key=years_first.__getitem__)]
    return pd.Categorical(periods, labels.tolist(), ordered=True)
