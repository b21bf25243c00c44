"""A log of charging sessions as rows: each one's start, stay, energy, site, channel and money."""

import itertools
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from chargelib.files.tables import dates
from chargelib.files.tables.header import Origin, folded
from chargelib.files.tables.numbers import number_column, without_unit
from chargelib.files.tables.roles import (
    Where,
    by_role,
    code_of,
    each,
    how_to_name,
    rows_where,
    text_of,
    wanted_names,
)
from chargelib.files.tables.table import read_table
from chargelib.files.tables.times import Times, placed, read_times, zones_of
from chargelib.logs import channels
from chargelib.logs.amounts import PATTERNS, Amounts, amounts_of
from chargelib.model import MarketError, listed, shown
from chargelib.model.checking.numbers import decimal_marks


def _joined(stems: str, endings: str) -> str:
    pairs = itertools.product(stems.split("|"), endings.split("|"))
    return "|".join(f"{stem} {ending}".strip() for stem, ending in pairs)


_STARTS = "start|arrival|session start|charge start|charging start|transaction start|"
_STARTS += "plug in|connection|started|begin"
_ENDS = "end|departure|session end|charge end|charging end|transaction end|"
_ENDS += "session stop|transaction stop|plug out|disconnect|ended|stop|stopped"
_STAYS = "stay|duration|total duration|session duration|durée|durée totale|Dauer|"
_ENERGIES = (
    "energy|total|total energy|energy delivered|energy consumed|energy charged|delivered energy|"
)
_ENERGIES += "consumption|volume|"
_ENERGIES += (
    "énergie|l'énergie|énergie consommée|énergie délivrée|consommation|Energiemenge|charged energy|"
    "consommation totale|énergie totale|Energie|geladene Energie|Verbrauch|"
)
_SITE_IDS = "site id|location id|cdr_location.id|location.id|station id|charging station id|"
_SITE_IDS += "charge station id"
_COLUMNS = (
    {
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
        "charged energy|energy delivered|consumed kWh|kWh consumed|kWh charged|charged kWh|"
        "volume kWh",
        "wh": _joined(_ENERGIES, "Wh"),
        "meter_start": _joined("meter start|start meter|start value|start meter value", "|Wh|kWh")
        + "|Startzählerstand (kWh)|Zählerstand Start",
        "meter_end": _joined(
            "meter stop|meter end|stop meter|stop value|end meter value", "|Wh|kWh"
        )
        + "|Endzählerstand (kWh)|Zählerstand Ende",
        "time_zone": "time zone|tz|start time zone|Zeitzone|fuseau horaire|location.time_zone",
        "site": "site|site name|location name|cdr_location.name|location.name|station name|station|"
        "location|Standort|Ladestation|nom station|nom du site|charge station name|"
        f"charging station name|charging station|charge station|Standortname|locatie|{_SITE_IDS}",
        "site_id": _SITE_IDS,
        "town": "city|town|cdr_location.city|location.city|Ort|Stadt|ville",
        "address": "address|cdr_location.address|location.address|Adresse",
        "id": _joined("session|transaction|CDR|charging session|charge session", "id|number|no")
        + "|Vorgangs-ID|Ladevorgang ID|Ladevorgangs-ID|Transaktions-ID|Vorgangsnummer|id",
        "channel": channels.HEADERS,
        "currency": "currency|currency code|Währung|devise|valuta|moneda",
        "state": "status|session status|state|transaction type|record type|type|Belegart",
        "credit": "credit|is refund|refund",
        "credit_of": "credit reference id|refund of|original session id|original transaction id",
    }
    | dict.fromkeys(("amount", "price", "energy_amount", "fees"), "")
)
_UNITS = {
    "minutes": "mins?|minutes",
    "hours": "h|hrs|hours",
    "seconds": "s|sec",
    "kwh": "kwh",
    "wh": "wh",
}
_MINUTES_IN = {"minutes": 1, "hours": 60, "seconds": 1 / 60}
_MOST_KWH_FROM_ZERO = 200  # a larger stop reading is no single session, if the meter started at 0
_LIKE_ENERGY = re.compile("energ|kwh|consum|consomm|verbrauch|meter|zahler")


def read_log(
    path: Path,
    where: Where | None,
    columns: Mapping[str, str] | None,
    day_first: bool | None,
    time_zone: str | None = None,
) -> tuple[pd.DataFrame, Amounts, Origin]:
    """Read the rows, indexed by line. An unreadable number is NaN, and unknown text is empty.

    `chosen` marks the rows that fit `where`, and `in_utc` those whose start is no local time.
    """
    remedy = "name yours with columns={'start': '...', 'end': '...', 'kwh': '...'}"
    known = [*filter(None, wanted_names(_COLUMNS, columns, where)), *channels.OCPI_HEADERS]
    patterns = [f"(?:{words})(?:[a-z]{{3}})?" for words in PATTERNS.values()]  # with any currency
    whole, origin = read_table(path, known, remedy=remedy, patterns=patterns)
    named = columns or {}
    # A column without any value gives way to the next one that could play its role.
    is_named = set(map(folded, named.values()))
    filled = [key for key in whole if key in is_named or (whole[key].to_numpy() != "").any()]
    table = by_role(whole[filled], _COLUMNS, named, origin)
    chosen = rows_where(whole, where, origin)
    for role in _UNITS.keys() & set(table):
        table[role] = without_unit(table[role], _UNITS[role])

    pairs = [("start", "start_time"), ("end", "end_time")]
    starts, ends = read_times(table, origin, pairs, named, day_first)
    has_ocpi_keys = any(key.startswith("totalcost") or key == "authid" for key in origin.names)
    is_ocpi = origin.unit == "record" and "startdatetime" in origin.names and has_ocpi_keys
    if is_ocpi:  # its times are in UTC, also where they do not say so
        starts, ends = (t._replace(in_utc=t.offset == pd.Timedelta(0)) for t in (starts, ends))
    _note_swapped_dates(starts.written, origin)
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
        "universal": start.universal,
        "minutes": minutes,
        "kwh": kwh,
        "has_stated_energy": "kwh" in table or "wh" in table,
        "site": _sites(table, origin),
        "channel": channels.channels_of(table, whole, origin),
        "chosen": chosen,
        "in_utc": start.in_utc,
    }
    empty = pd.Series("", table.index, object)
    found |= {role: table.get(role, empty) for role in ("id", "state", "credit", "credit_of")}
    # In version 2.1.1, `total_cost` is a plain number, which excludes VAT.
    is_ocpi_2_1 = (
        is_ocpi and "totalcost" in whole and bool({"authid", "stopdatetime"} & {*origin.names})
    )
    amounts = amounts_of(whole[filled], named, origin, kwh, is_ocpi_2_1)
    if "currency" in table:
        amounts = amounts._replace(currencies=each(table["currency"], lambda c: text_of(c).upper()))
    return pd.DataFrame(found).join(amounts.rows), amounts, origin


def _sites(table: pd.DataFrame, origin: Origin) -> pd.Series:
    """Return the sites' names. Sites that share a name get their town or address added to it."""
    if "site" not in table:
        return pd.Series("", table.index, object)
    names = each(table["site"], code_of)
    if origin.roles.get("site_id") == origin.roles["site"]:
        del origin.roles["site_id"]
    for role in ("town", "address"):
        if role in table and "site_id" in origin.roles:
            places = each(table[role], text_of).groupby(table["site_id"]).transform("first")
            is_shared = (places.groupby(names).transform("nunique") > 1) & (places != "")
            is_shared &= role == "town" or "location" in folded(origin.roles["site_id"])
            names = names.mask(is_shared, names + ", " + places)
    return names


def _note_swapped_dates(starts: pd.Series, origin: Origin) -> None:
    """An exporter that swaps day and month scatters each month's first days over the year."""
    days = pd.DatetimeIndex(np.unique(starts.dropna().to_numpy("datetime64[D]")))
    true_months = days.month[days.day > 12]
    strays = days[~days.month.isin(true_months)]
    if strays.month.nunique() >= 3 and strays.day.isin(true_months).all():
        origin.notes.append(
            f"{strays.month.nunique()} months have sessions only on day "
            f"{listed(strays.day.unique())}, so the exporter seems to have swapped day and month "
            "wherever it could; export the dates again"
        )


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
        used = last - first
        is_in_wh = used[used > 0].median() > 1000  # as OCPP has it; no car takes so many kWh
        kwh = used / (1000 if is_in_wh else 1)
        is_lost = (first == 0) & (kwh > _MOST_KWH_FROM_ZERO)
        if is_lost.any():
            origin.notes.append(
                f"the meter's start reading is 0 in {origin.unit} "
                f"{listed(table.index[is_lost], 5)}, "
                "so the mean energy counts there"
            )
        return kwh.mask(is_lost, kwh[~is_lost & (kwh > 0)].mean())
    if others := [name for key, name in origin.names.items() if _LIKE_ENERGY.search(key)]:
        origin.notes.append(
            f"no energy is read; if {listed(map(repr, others))} holds it, give its unit, as in "
            "columns={'kwh': ...} or {'wh': ...}, or name 'meter_start' and 'meter_end'"
        )
    return pd.Series(np.nan, index=table.index)
