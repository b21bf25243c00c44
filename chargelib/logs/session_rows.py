"""A log of charging sessions as a row per session: its start, minutes, kWh, site and price."""

import itertools
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from chargelib.files.tables import dates
from chargelib.files.tables.header import Origin, folded
from chargelib.files.tables.money import PRICE, UNIT, in_money, lacks_vat
from chargelib.files.tables.numbers import number_column, without_unit
from chargelib.files.tables.roles import (
    Where,
    by_role,
    code_of,
    each,
    how_to_name,
    rows_where,
    wanted_names,
    with_matches,
)
from chargelib.files.tables.table import read_table
from chargelib.files.tables.times import Times, placed, read_times, zones_of
from chargelib.model import MarketError, listed, shown
from chargelib.model.checking.numbers import decimal_marks


def _joined(stems: str, endings: str) -> str:
    pairs = itertools.product(stems.split("|"), endings.split("|"))
    return "|".join(f"{stem} {ending}".strip() for stem, ending in pairs)


_STARTS = "start|arrival|session start|charge start|plug in|connection|started|begin"
_ENDS = "end|departure|session end|charge end|plug out|disconnect|ended|stop|stopped"
_STAYS = "stay|duration|total duration|session duration|durée|durée totale|Dauer|"
_ENERGIES = "energy|total|total energy|energy delivered|consumption|"
_ENERGIES += (
    "énergie|l'énergie|énergie consommée|énergie délivrée|consommation|Energiemenge|charged energy|"
    "consommation totale|énergie totale|Energie|geladene Energie|Verbrauch|"
)
_COLUMNS = {
    "start": _joined(_joined(_STARTS, "|date|date time|at|timestamp"), "|UTC")
    + "|date de démarrage|date démarrage|démarrage|date de début|début|"
    "date début|Beginn|Startdatum|date|Datum|created",
    "start_time": _joined(_STARTS, "time|time UTC") + "|heure de début|heure début|Startzeit",
    "end": _joined(_joined(_ENDS, "|date|date time|at|timestamp"), "|UTC")
    + "|date de fin|fin|date fin|Ende|Enddatum|finished",
    "end_time": _joined(_ENDS, "time|time UTC") + "|heure de fin|heure fin|Endzeit",
    "minutes": _joined(_STAYS, "min|mins|minutes"),
    "hours": _joined(_STAYS, "h|hrs|hours"),
    "seconds": _joined(_STAYS, "s|sec|seconds"),
    "duration": _joined(_STAYS, "hh:mm:ss|hh:mm|").strip("|"),
    "charging": "charge duration|Ladedauer",  # without pauses, so shorter than the stay
    "kwh": _joined(_ENERGIES, "kWh") + "|kWh delivered|kWh total|energy|total energy|"
    "charged energy|energy delivered|consumed kWh|kWh consumed|kWh charged|charged kWh|volume kWh",
    "wh": _joined(_ENERGIES, "Wh"),
    "meter_start": _joined("meter start|start meter|start value|start meter value", "|Wh|kWh")
    + "|Startzählerstand (kWh)|Zählerstand Start",
    "meter_end": _joined("meter stop|meter end|stop meter|stop value|end meter value", "|Wh|kWh")
    + "|Endzählerstand (kWh)|Zählerstand Ende",
    "time_zone": "time zone|tz|start time zone|Zeitzone|fuseau horaire|location.time_zone",
    "site": "site|site name|location name|cdr_location.name|location.name|station name|station|"
    "location|Standort|Ladestation|nom station|nom du site|site id|location id|station id",
    "amount": "",
    "price": "",
}
_AMOUNTS = "amount|cost|costs|fee|revenue|paid|betrag|kosten|umsatz|montant|cout|importe|bedrag"
# Folded names, with any unit at their end. A header that does not say "per kWh" may mean either.
_MONEY = {
    "amount": f"(?!.*kwh)(?:(?:total|gross|net|gesamt|brutto|netto|session|billed|paid)?"
    f"(?:{_AMOUNTS})(?:total|paid|billed)?|totalprice|pricetotal|gesamtpreis|prixtotal|total(?=.)){UNIT}",
    "price": f"{PRICE}|(?:unitprice|rate|tariff?){UNIT}",
}
_CURRENCY = (
    r"(?i)^(?:[€$£]|eur|usd|gbp|chf)\s*|\s*(?:[€$£]|eur|usd|gbp|chf|kr|[sdn][eko]k|pln)(?:/kwh)?$"
)
_LEAST_KWH = 1  # of a session whose amount tells a price; below it, rounding blurs that
_UNITS = {
    "minutes": "mins?|minutes",
    "hours": "h|hrs|hours",
    "seconds": "s|sec",
    "kwh": "kwh",
    "wh": "wh",
}
_MINUTES_IN = {"minutes": 1, "hours": 60, "seconds": 1 / 60}
_LIKE_ENERGY = re.compile("energ|kwh|consum|consomm|verbrauch|meter|zahler")


def read_log(
    path: Path,
    where: Where | None,
    columns: Mapping[str, str] | None,
    day_first: bool | None,
    time_zone: str | None = None,
) -> tuple[pd.DataFrame, Origin]:
    """Indexed by line. What cannot be read is NaN, and an unknown `site` is empty.

    `chosen` marks the rows that fit `where`, and `in_utc` those whose start is no local time.
    `price` is what was paid per kWh.
    """
    remedy = "name yours with columns={'start': '...', 'end': '...', 'kwh': '...'}"
    known = list(filter(None, wanted_names(_COLUMNS, columns, where)))
    whole, origin = read_table(path, known, remedy=remedy, patterns=_MONEY.values())
    named = columns or {}
    table = by_role(whole, with_matches(_COLUMNS, _MONEY, whole), named, origin)
    chosen = rows_where(whole, where, origin)
    for role in _UNITS.keys() & set(table):
        table[role] = without_unit(table[role], _UNITS[role])

    pairs = [("start", "start_time"), ("end", "end_time")]
    starts, ends = read_times(table, origin, pairs, named, day_first)
    zones = zones_of(table, time_zone)
    start = placed(starts, zones)
    minutes = _stated_minutes(table, origin, named)
    if minutes.isna().all() and (starts.has_clock or ends.has_clock):
        minutes = _minutes_until(ends, start.universal, zones)
    if minutes.isna().all() and "charging" in table:
        minutes = dates.clock_minutes(table["charging"])
    kwh = _energies(table, origin, named)
    is_bill = "site" in table and start.local.notna().any() and kwh.notna().any()
    if minutes.isna().all() and not is_bill:
        raise _no_lengths(table, origin)
    found = {
        "start": start.local,
        "minutes": minutes,
        "kwh": kwh,
        "site": each(table["site"], code_of) if "site" in table else "",
        "price": _prices(table, origin, named, kwh),
        "chosen": chosen,
        "in_utc": start.in_utc,
    }
    return pd.DataFrame(found), origin


def _stated_minutes(table: pd.DataFrame, origin: Origin, named: Mapping[str, str]) -> pd.Series:
    """The log's own duration, which comes first unless the user has named other columns for it."""
    chosen = [role for role in (*_MINUTES_IN, "duration", "end", "end_time") if role in named]
    for role in chosen or (*_MINUTES_IN, "duration"):
        if role in table and not role.startswith("end"):
            stays = dates.clock_minutes(table[role])
            if role in _MINUTES_IN and stays.isna().all():
                stays = number_column(table, role, origin.path, lenient=True) * _MINUTES_IN[role]
            if stays.notna().any():
                return stays
    return pd.Series(np.nan, table.index)


def _minutes_until(ends: Times, start: pd.Series, zones: pd.Series) -> pd.Series:
    """An end that seems to come first may be in a repeated hour, or else on the next day."""
    end = placed(ends, zones).universal
    if (end < start).any():
        end = placed(ends, zones, is_second=end < start).universal
    minutes = (end - start).dt.total_seconds() / 60
    return minutes.mask(ends.is_undated & (minutes < 0), minutes + 24 * 60)


def _no_lengths(table: pd.DataFrame, origin: Origin) -> MarketError:
    tried = [
        f"; {name!r} holds {shown(table[role].iloc[0])}"
        for role, name in origin.roles.items()
        if role.startswith(("start", "end")) or role in (*_MINUTES_IN, "duration", "charging")
    ]
    if not {"start", "start_time"} & set(origin.roles):
        tried.insert(0, "; there is no column of starts")
    return MarketError(
        f"{origin.path}: no session's length can be read{''.join(tried)}. Is this a session log? "
        f"If so, {how_to_name(origin, ['start', 'end'])}, or a duration by its unit, as "
        "{'minutes': '...'}"
    )


def _energies(table: pd.DataFrame, origin: Origin, named: Mapping[str, str]) -> pd.Series:
    """In kWh: as stated, or else between two readings of the meter."""
    path = origin.path
    if "wh" in table and "kwh" not in named:
        return number_column(table, "wh", path, lenient=True) / 1000
    if "kwh" in table:
        is_small = not decimal_marks(table["kwh"].unique())  # no visit takes 10,125 kWh
        return number_column(table, "kwh", path, is_small, lenient=True)
    if {"meter_start", "meter_end"} <= set(table):
        first, last = (
            number_column(table, f"meter_{k}", path, lenient=True) for k in ("start", "end")
        )
        is_in_wh = (last - first).median() > 1000  # as OCPP has it; no car takes so many kWh
        return (last - first) / (1000 if is_in_wh else 1)
    if others := [name for key, name in origin.names.items() if _LIKE_ENERGY.search(key)]:
        origin.notes.append(
            f"no energy is read; if {listed(map(repr, others))} holds it, give its unit, as in "
            "columns={'kwh': ...} or {'wh': ...}, or name 'meter_start' and 'meter_end'"
        )
    return pd.Series(np.nan, index=table.index)


def _prices(
    table: pd.DataFrame, origin: Origin, named: Mapping[str, str], kwh: pd.Series
) -> pd.Series:
    """Money per kWh, from a column of such prices or else from one of amounts."""
    roles = [role for role in ("price", "amount") if role in named]
    roles = roles or sorted(set(table) & set(_MONEY), key=lambda role: _rank(role, origin))
    for role in roles:
        header = origin.roles[role]
        cells = table.assign(**{role: _without_currency(table[role])})
        is_small = role == "price" and not decimal_marks(cells[role].unique())
        money = number_column(cells, role, origin.path, is_small, lenient=True) * in_money(header)
        if money.isna().all():  # such as the names of tariffs
            continue
        per_kwh = money / kwh.where(kwh >= _LEAST_KWH)
        is_open = role == "price" and role not in named and "kwh" not in folded(header)
        if is_open and _spread(per_kwh) < _spread(money):
            origin.roles["amount"] = origin.roles.pop("price")
            return per_kwh
        origin.roles.pop("amount" if role == "price" else "price", None)
        return money if role == "price" else per_kwh
    for role in roles:
        del origin.roles[role]
    return pd.Series(np.nan, table.index)


def _rank(role: str, origin: Origin) -> tuple[bool, bool]:
    """Money with VAT goes first, and then a price before an amount."""
    return lacks_vat(origin.roles[role]), role != "price"


def _without_currency(cells: pd.Series) -> pd.Series:
    pattern = re.compile(_CURRENCY)
    return each(cells, lambda cell: pattern.sub("", cell) if isinstance(cell, str) else cell)


def _spread(values: pd.Series) -> float:
    """In logs. Prices per kWh vary far less than the amounts paid."""
    logs = np.log(values[values > 0])
    return float((logs - logs.median()).abs().mean())
