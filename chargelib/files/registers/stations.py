"""`read_stations`: from a register as it is published to a row per site."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from chargelib.files.atomic import as_path
from chargelib.files.registers import repeats
from chargelib.files.registers.layout import Layout, Ports, by_power
from chargelib.files.registers.own_values import WITH_UNIT, own_prices, own_values
from chargelib.files.registers.positions import POSITION, check_positions, given_positions
from chargelib.files.registers.prices import NONE_GIVEN
from chargelib.files.registers.reading import Reading
from chargelib.files.registers.report import (
    BAD_PORTS,
    DROPPED,
    NO_POWER,
    WIDE_AREA,
    account,
    note_doubts,
)
from chargelib.files.registers.sites import merged
from chargelib.files.registers.sources import LAYOUTS, PLAIN
from chargelib.files.registers.words import COMMON
from chargelib.files.tables.header import Origin, folded
from chargelib.files.tables.money import LIKE_A_PRICE, PRICE
from chargelib.files.tables.records import WIDE
from chargelib.files.tables.roles import (
    Where,
    by_role,
    how_to_name,
    rows_where,
    wanted_names,
    with_matches,
)
from chargelib.files.tables.table import read_table
from chargelib.files.tables.text import reading_in
from chargelib.files.tables.vocabulary import note_unmodelled
from chargelib.model import MarketError, counted, listed, number_argument
from chargelib.model.queueing import MAX_PORTS

_PATTERNS = {"price": PRICE} | WITH_UNIT
_OICP_KEYS = {"evsedata", "evsedatarecord", "operatorevsedata"}
_REMEDY = "name yours with columns={'latitude': '...', 'longitude': '...', 'ports': '...'}"


def read_stations(
    path: str | os.PathLike[str],
    fast_only: bool = False,
    *,
    columns: Mapping[str, str] | None = None,
    where: Where | None = None,
    merge_metres: float = 0.0,
    tariffs: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The open, public sites of a register or of your own table.

    Args:
        path: The file's path.
        fast_only: Whether to keep only ports of 50 kW and more.
        columns: Your columns by role, such as `{"ports": "Stalls"}`.
        where: The rows to keep, by a column's word or list of words: `{"Ort": "Berlin"}`.
        merge_metres: One operator's ports this close to each other form one site.
        tariffs: For OCPI locations, the file of their tariffs.
        encoding: The encoding of a file that is not in Unicode, such as "cp1250". By default it
            is Windows-1252.

    Returns:
        A row per site: `name`, `operator`, `latitude`, `longitude`, `ports` and `power_kw`; and
        where the file has them, the ad-hoc `price` per kWh with VAT, and your own costs.
        `.attrs["report"]` says which columns served, and what was dropped or merged, and why.
    """
    path = as_path(path)
    metres = number_argument("merge_metres", merge_metres, 0, 1000)
    known = wanted_names(PLAIN.columns, columns, where)
    known += [name for layout in LAYOUTS for name in wanted_names(layout.columns)]
    patterns = _PATTERNS.values()
    with reading_in(encoding):
        table, origin = read_table(path, known, remedy=_REMEDY, patterns=patterns, unpack=_unpacked)
    layout, reading = _under_roles(table, origin, columns or {})
    if tariffs is not None and "tariffs" not in layout.columns:
        raise MarketError(f"{path}: tariffs= serves OCPI locations, but this is {layout.title}")
    reading.tariffs = None if tariffs is None else as_path(tariffs)
    if "geometry" in reading.table:  # a town's outline may be saved beside its stations
        is_wide = reading.text("geometry").str.startswith(WIDE)
        says_nothing = reading.first_stated("ports", "operator", "power_kw") == ""
        reading.drop(is_wide & says_nothing & (not is_wide.all()), WIDE_AREA)
    given = given_positions(reading)
    if given.isna().any(axis=1).all():
        raise MarketError(f"{path}: {_unread(reading, POSITION)}")
    ports = _open_ports(reading, layout, given, rows_where(table, where, origin))
    if (ports.every.isna() | (reading.dropped != "")).all() and (reading.dropped == "").any():
        raise MarketError(f"{path}: {_unread(reading, ['ports'])}")
    if fast_only and ports.fast.isna().all():
        raise MarketError(
            f"{path}: nothing tells which ports are fast, so leave out fast_only or give their "
            f"power: {_unread(reading, ['power_kw'])}"
        )

    count = ports.fast if fast_only else ports.every
    reading.drop(count == 0, "no fast ports" if fast_only else "no ports")
    reading.drop(ports.every.notna() & count.isna(), NO_POWER)
    reading.drop(~count.between(1, MAX_PORTS) | (count % 1 != 0), BAD_PORTS)
    if "ports" in origin.roles and (unread := reading.dropped == BAD_PORTS).any():
        reading.note(f"no number of ports can be read from {reading.examples('ports', unread)}")
    places, faults = check_positions(given[reading.dropped == ""], layout.region)
    for fault, reason in DROPPED.items():
        reading.drop(faults.reindex(given.index) == fault, reason)

    operators = reading.stated("operator")
    names = reading.text("name")
    if "name" not in reading.named:
        names = (names + " " + reading.text("number")).str.strip()
    rows = given.assign(name=names, operator=operators, ports=count, power_kw=ports.power_kw)
    rows = rows.assign(fast=ports.fast, **places).join(own_values(reading))
    ids = reading.codes("port" if "port" in reading.table else "id")
    rows["port_ids"] = layout.port_ids(reading, fast_only) if layout.port_ids else ids
    prices = own_prices(reading) if "price" in origin.roles else layout.prices(reading, fast_only)
    if prices is not None and (prices.map(NONE_GIVEN.__ne__).any() or "price" in origin.roles):
        rows["price"] = prices
    elif layout is PLAIN:
        _note_other_prices(reading)
    if layout is PLAIN:
        note_unmodelled(origin)
    rows = _with_sound_tariffs(reading, rows[reading.dropped == ""])
    note_doubts(reading, rows["operator"])
    sites = merged(rows, metres) if len(rows) else rows
    report, doubts = account(reading, layout, rows, sites, faults)
    if sites.empty:
        raise MarketError(f"{path}: no station is left.\n{report}")
    origin.warn(doubts)
    if "price" in sites:
        if any(price.vat == "excluded" for price in sites["price"]):
            sites["vat"] = [None if price.unknown else price.vat for price in sites["price"]]
        sites["price"] = [price.value for price in sites["price"]]
    # For build_market's warning. As one text, since pandas copies `attrs` at every step.
    slow = "\n".join(sites["name"][(sites.pop("fast") == 0) & sites["power_kw"].isna()])
    ids = "\n".join(sites["name"] + "\t" + sites.pop("port_ids"))  # for read_status
    sites.attrs |= {"report": report, "port_ids": ids} | ({"slow_sites": slow} if slow else {})
    return sites


def _unpacked(content: object) -> Any:
    head = content[0] if isinstance(content, list) and content else content
    if isinstance(head, dict) and _OICP_KEYS & set(map(folded, head)):
        raise ValueError(
            "this is OICP, Hubject's format, which is not read; save a table with a row per port "
            "and the columns EVSE ID, operator, latitude, longitude and power, or get OCPI's file"
        )
    for unpack in filter(None, (layout.unpack for layout in LAYOUTS)):
        content = unpack(content)
    return content


def _note_other_prices(reading: Reading) -> None:
    unused = set(reading.origin.names.values()) - set(reading.origin.roles.values())
    if names := sorted(name for name in unused if LIKE_A_PRICE.search(folded(name))):
        reading.note(
            f"{listed(map(repr, names))} is not read; if it is a price per kWh, give "
            "columns={'price': ...}"
        )


def _with_sound_tariffs(reading: Reading, rows: pd.DataFrame) -> pd.DataFrame:
    """A tariff is a price that one operator's stations share. Any other such column is a label."""
    if "tariff" not in rows or (rows.groupby("tariff")["operator"].nunique() <= 1).all():
        return rows
    reading.note("the column of tariffs is left out, as several operators share one")
    return rows.drop(columns="tariff")


def _under_roles(
    table: pd.DataFrame, origin: Origin, named: Mapping[str, str]
) -> tuple[Layout, Reading]:
    """The layout with the most marks. A role that it cannot fill falls back on the plain names."""

    def merit(layout: Layout) -> int:
        found = set(map(folded, layout.marks.split("|"))) & set(table)
        if len(found) == 1 and layout.confirm:
            return int(table[found.pop()].astype(str).str.contains(layout.confirm).any())
        return len(found)

    layout = max(LAYOUTS, key=merit)
    roles = dict(PLAIN.columns) | {
        role: f"{names}|{PLAIN.columns[role]}" if role in PLAIN.columns else names
        for role, names in layout.columns.items()
    }
    if layout is not PLAIN:
        roles["id"] = layout.columns["id"]  # another id might be the station's, not the row's
        roles["tariff"] = ""  # in a register, that is a text about prices
    roles = with_matches(roles, _PATTERNS, table)
    sharing = roles.keys() - PLAIN.columns.keys() | {"id", "fast_ports"}
    return layout, Reading(by_role(table, roles, named, origin, sharing), origin, named)


def _open_ports(reading: Reading, layout: Layout, places: pd.DataFrame, chosen: pd.Series) -> Ports:
    """Drops the rows that are not wanted, outdated, closed, private or repeated."""
    reading.drop(~chosen, "not chosen by where")
    if layout.prepare:
        operators = reading.text("operator")
        layout.prepare(reading)
        if "operator" in reading.named:
            reading.table["operator"] = operators
    has_ids = "id" in reading.named or (layout is not PLAIN and "id" in reading.table)
    if has_ids:
        ids = repeats.identities(reading, places)
        repeats.drop_older(reading, ids, layout.day_first)
    elif {"ports", "updated"} <= set(reading.table) and not layout.row_is_device:
        same = repeats.identities if "id" in reading.table else repeats.stations
        if older := repeats.drop_older(reading, same(reading, places), layout.day_first):
            reading.note(f"a newer row of the same station replaces {counted(older, 'row')}")
    ports = _as_named(reading, layout.ports(reading))
    for role, reason in (("status", "not in service"), ("access", "private")):
        reading.sort_out(role, reason, layout.words.get(role, COMMON[role]), COMMON[role])
    if has_ids:
        repeats.drop_repeated(reading, ids, places)
    if layout is PLAIN and "port" in reading.table:
        repeats.one_row_per_port(reading, ports, places)
    if not layout.row_is_device and (not has_ids or "ports" in reading.named):
        return repeats.counted_once(reading, ports, repeats.stations(reading, places))
    return ports


def _as_named(reading: Reading, ports: Ports) -> Ports:
    """A column that the user named overrules what the layout has made of the others."""
    if "power_kw" in reading.named:
        powered = by_power(ports.every, reading.power())
        is_told = "fast_ports" in reading.table or "class" in reading.table
        ports = powered._replace(fast=ports.fast) if is_told else powered
    if "ports" in reading.named:
        every = reading.numbers("ports")
        all_fast = (ports.fast == ports.every) & (ports.fast > 0)
        all_fast &= "fast_ports" not in reading.table
        ports = Ports(every, every.where(all_fast, ports.fast.clip(upper=every)), ports.power_kw)
    if "fast_ports" in reading.named:
        ports = ports._replace(fast=reading.counts("fast_ports"))
    return ports


def _unread(reading: Reading, roles: list[str]) -> str:
    """Why these roles have no values, and what to do."""
    tried = [*roles, "xy", "position", "geometry"] if roles == POSITION else roles
    every = pd.Series(True, reading.table.index)
    if given := [reading.examples(role, every) for role in tried if role in reading.origin.roles]:
        cause = f"no {' and '.join(roles)} can be read from {', or '.join(given)}"
    else:
        cause = f"no column of {' or '.join(roles)}"
    return f"{cause}; {how_to_name(reading.origin, roles)}"
