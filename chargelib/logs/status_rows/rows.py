"""One file of statuses, as ids, states and times."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.files.tables.header import Origin, folded
from chargelib.files.tables.numbers import number_column
from chargelib.files.tables.roles import by_role, code_of, each, how_to_name, wanted_names
from chargelib.files.tables.table import read_table
from chargelib.files.tables.times import Times, distinct_rows, placed, read_times, zones_of
from chargelib.logs.status_rows import documents
from chargelib.logs.status_rows.states import (
    BUSY,
    EXAMPLE,
    FREE,
    NOT_UNDERSTOOD,
    OUT_OF_ORDER,
    UNKNOWN,
    state_of,
)
from chargelib.model import Ints, MarketError, counted, listed, shown

MAX_STATUSES = 10_000_000
IDS = ("site", "charger", "port", "uid", "connector")
COUNTS = ("free", "busy", "out_of_order")  # of ports, in the order of the states' numbers
_HOUR = pd.Timedelta(hours=1)
_COLUMNS = {
    "port": "id_pdc_itinerance|id_pdc|evse id|evse uid|evse|port id|port|refill point id|"
    "reference.idG|idG|point id",
    "uid": "uid",
    "charger": "charge point id|charge point|charger id|charger|chargebox id|charge box id|"
    "charging station id|cp id|station id|site id|location id|id",
    "connector": "connector id|connector|connector number|connector no|plug id|socket id|outlet id",
    "site": "name|site|site name|station|station name|location|location name",
    "state": "occupation_pdc|statut_pdc|status|state|evse status|connector status|charging state|"
    "status.value|availability|new status|Zustand",
    "service": "etat_pdc",
    "free": "available|free|available ports|free ports|num available|available count",
    "busy": "occupied|busy|charging|in use|busy ports|occupied ports|num occupied|occupied count",
    "out_of_order": "out of order|out of service|unavailable|faulted|inoperative",
    "total": "total|ports|total ports|capacity",
    "time": f"horodatage|last updated|{documents.OCPI_TIME}|last update|updated|updated at|"
    "changed at|last change|status changed at|status timestamp|timestamp|time|date time|"
    "observed at|time UTC|timestamp UTC|created at|ts|Zeit|Zeitstempel",
    "polled": "polled at|polled at (UTC)|poll time|fetched at|retrieved at|scraped at|"
    "collected at|captured at|recorded at|snapshot time|snapshot at|timestamp|timestamp UTC|"
    "observed at",
    "date": "date|Datum",
    "time_zone": "time zone|tz",
}
_OCPI_WORDS = {"AVAILABLE", "BLOCKED", "CHARGING", "INOPERATIVE", "OUTOFORDER", "PLANNED"}
_OCPI_WORDS |= {"REMOVED", "RESERVED", "UNKNOWN", ""}


class Options(NamedTuple):
    """The arguments of `read_status` that say how to read a file."""

    columns: Mapping[str, str] | None
    states: Mapping[str, int]
    day_first: bool | None
    time_zone: str | None
    in_utc: bool | None


class FileRows(NamedTuple):
    """Times are in hours since 1970, on a clock without summer time."""

    ids: pd.DataFrame  # each distinct combination of the roles IDS, as text
    # Oldest first: `id`, a row of `ids`; the COUNTS; since when they hold, as `changed`; when they
    # were `heard`; and the `shift` to the local clock, and whether that is `in_utc`.
    rows: pd.DataFrame
    are_counts: bool  # whether a row counts a site's ports, and is not about one
    ids_are_evses: bool  # whether the header says that each id is one port
    is_polled: bool  # whether the file says when it was heard
    notes: list[str]  # guesses that need no warning


def read_rows(path: Path, options: Options) -> FileRows:
    """Read one file of statuses, leaving out the rows that lack a port or a time."""
    known = wanted_names(_COLUMNS, options.columns)
    whole, origin = read_table(path, known, most=MAX_STATUSES, unpack=documents.unpack)
    table = _under_roles(whole, origin, options.columns or {})
    are_counts = "state" not in table
    counts = _counts(table, origin) if are_counts else _one_port_each(table, origin, options.states)

    given_ids = table[[role for role in IDS if role in table]]
    id_of_row = distinct_rows(given_ids)
    ids = given_ids.iloc[np.unique(id_of_row, return_index=True)[1]].map(code_of)
    has_id = (ids != "").any(axis=1).to_numpy()[id_of_row]

    notes = [f"Encoding: {origin.encoding}."] if origin.encoding else []
    rows, is_newest_first = _times(table, origin, id_of_row, options, notes)
    rows = rows.assign(id=id_of_row, **counts)
    lines = rows.index[~has_id | rows["heard"].isna()]
    if len(lines):
        where = f"{counted(len(lines), 'row')} ({origin.unit} {listed(lines, 5)})"
        origin.notes.append(f"left out {where} without a port, or without a date and time")
        rows = rows.drop(lines)
    origin.warn()
    id_header = folded(origin.roles.get("port", ""))
    return FileRows(
        ids=ids.reset_index(drop=True),
        rows=rows[::-1] if is_newest_first else rows,
        are_counts=are_counts,
        ids_are_evses=any(word in id_header for word in ("evse", "pdc", "refill")),
        is_polled="polled" in table and bool((table["polled"] != "").any()),
        notes=notes,
    )


def _under_roles(whole: pd.DataFrame, origin: Origin, named: Mapping[str, str]) -> pd.DataFrame:
    """The table by role, with either states or counts. Raises if a role that is needed lacks."""
    table = by_role(whole, _COLUMNS, named, origin)
    if "polled" in table and origin.roles["polled"] == origin.roles.get("time"):
        table = table.drop(columns="polled")
    if "time" in named and "polled" not in named:
        table = table.drop(columns="polled", errors="ignore")
    has_other_ids = table.columns.isin(IDS).sum() > 1
    if has_other_ids and folded(origin.roles.get("charger")) == "id" and table["charger"].is_unique:
        table = table.drop(columns="charger")  # it only numbers the rows
    if named.keys() & COUNTS:
        table = table.drop(columns="state", errors="ignore")
    has = set(table)
    needed = {
        "port": has & set(IDS),
        "state": "state" in has or {"free", "busy"} <= has or ("total" in has and has & {*COUNTS}),
        "time": has & {"time", "polled", "date"},
    }
    if missing := [role for role, is_there in needed.items() if not is_there]:
        raise MarketError(
            f"{origin.path}: no column of {listed(missing)}; {how_to_name(origin, missing)}"
        )
    return table


def _one_port_each(
    table: pd.DataFrame, origin: Origin, own_words: Mapping[str, int]
) -> dict[str, np.ndarray]:
    """The COUNTS, from a column of states. All three are 0 where the state is unknown."""
    states = each(table["state"], lambda cell: state_of(cell, own_words)).to_numpy(np.int8)
    is_strange = states == NOT_UNDERSTOOD
    if is_strange.any():
        words = listed(map(shown, table["state"][is_strange].unique()))
        if is_strange.mean() > 0.5:
            raise MarketError(
                f"{origin.path}: the state {words} in {origin.roles['state']!r} is not understood; "
                f"say what each means, as in {EXAMPLE}"
            )
        origin.notes.append(
            f"the state {words} is not understood, and counts as unknown in "
            f"{counted(is_strange.sum(), 'row')}; states= says what it means"
        )
    if "service" in table:  # the French feed calls a port free that is broken, or not heard
        service = each(table["service"], lambda cell: state_of(cell, {})).to_numpy(np.int8)
        states[service == OUT_OF_ORDER] = OUT_OF_ORDER
        states[(service == UNKNOWN) & (table["service"] != "")] = UNKNOWN
    return {
        COUNTS[state]: (states == state).astype(np.int32) for state in (FREE, BUSY, OUT_OF_ORDER)
    }


def _counts(table: pd.DataFrame, origin: Origin) -> dict[str, np.ndarray]:
    """The COUNTS, from columns of them. One of `free` and `busy` may follow from the `total`."""
    given = {r: number_column(table, r, origin.path) for r in (*COUNTS, "total") if r in table}
    counts = pd.DataFrame(given).reindex(columns=COUNTS).fillna({"out_of_order": 0})
    for role in {"free", "busy"} - set(given):
        counts[role] = given["total"] - counts.drop(columns=role).sum(axis=1, skipna=False)
        if role == "busy" and "out_of_order" not in given:
            origin.notes.append(
                "every port that is not free counts as busy, though it may be out of order; "
                "columns={'busy': ...} names the busy ones"
            )
    is_wrong = ((counts < 0) | (counts > 1e6) | (counts % 1 > 0)).any(axis=1)
    if is_wrong.any():
        raise MarketError(
            f"{origin.path}, {origin.unit} {listed(counts.index[is_wrong], 5)}: give whole numbers "
            "of ports, from 0 to the total"
        )
    counts = counts.where(counts.notna().all(axis=1), 0, axis=0)
    return {role: counts[role].to_numpy(np.int32) for role in COUNTS}


def _times(
    table: pd.DataFrame, origin: Origin, ids: Ints, options: Options, notes: list[str]
) -> tuple[pd.DataFrame, bool]:
    """The columns of `FileRows.rows` that hold times; and whether the file has the newest first."""
    pairs = [("date", role) for role in ("time", "polled") if role in table] or [("date", "time")]
    found = read_times(table, origin, pairs, options.columns or {}, options.day_first)
    if not any(times.has_clock for times in found) and found[0].written.notna().any():
        origin.notes.append("all times are at midnight; is the column of times missing?")
    zones = zones_of(table, options.time_zone)
    found = [_with_utc_settled(one, table, origin, options, notes) for one in found]

    # The file's order tells which of two equal times is the later, and which of a repeated hour.
    written = found[-1].written.fillna(found[0].written)
    steps = written.groupby(ids).diff()
    is_newest_first = (steps < pd.Timedelta(0)).sum() > (steps > pd.Timedelta(0)).sum()
    order = slice(None, None, -1 if is_newest_first else 1)
    is_second = _is_second_pass(written[order], ids[order])[order]

    change, *polls = (placed(times, zones, is_second) for times in found)
    heard = polls[0].universal.fillna(change.universal) if polls else change.universal
    shift = change.local - change.universal
    if polls:
        shift = shift.fillna(polls[0].local - polls[0].universal)
    columns = {
        "changed": (change.universal - pd.Timestamp(0)) / _HOUR,
        "heard": (heard - pd.Timestamp(0)) / _HOUR,
        "shift": shift / _HOUR,
        "in_utc": change.in_utc,
    }
    return pd.DataFrame(columns), bool(is_newest_first)


def _with_utc_settled(
    times: Times, table: pd.DataFrame, origin: Origin, options: Options, notes: list[str]
) -> Times:
    """Times that name no zone are local, unless the user or the format says that they are UTC."""
    is_bare = ~times.in_utc & (times.offset == pd.Timedelta(0)) & times.written.notna()
    if not is_bare.any():
        return times
    in_utc = options.in_utc
    if in_utc is None:
        has_ocpi_words = "state" in table and set(table["state"].unique()) <= _OCPI_WORDS
        in_utc = has_ocpi_words and folded(origin.roles.get("time", "")) == "lastupdated"
        if options.time_zone and in_utc:
            origin.notes.append(
                "its words are OCPI's, so times without a zone are taken for UTC; if they are "
                "local, give in_utc=False"
            )
        elif options.time_zone:
            notes.append("Times without a zone are taken for local ones; if not, give in_utc=True.")
    return times._replace(in_utc=times.in_utc | (is_bare & in_utc))


def _is_second_pass(written: pd.Series, ids: Ints) -> pd.Series:
    """By row, oldest first: whether the clock has been set back in the two hours before.

    A file in the order of time shows that for all ports at once, and any other for each port.
    """
    is_by_time = (written.diff() < pd.Timedelta(0)).mean() < 0.01
    groups = np.zeros_like(ids) if is_by_time and _is_interleaved(ids) else ids
    is_set_back = written.groupby(groups).diff().between(-_HOUR, -_HOUR / 60)
    last_set_back = written.where(is_set_back).groupby(groups).ffill()
    return (written - last_set_back).between(pd.Timedelta(0), 2 * _HOUR)


def _is_interleaved(ids: Ints) -> bool:
    """Whether ports take turns, and do not each have their rows together."""
    return bool(np.count_nonzero(np.diff(ids)) > ids.max())
