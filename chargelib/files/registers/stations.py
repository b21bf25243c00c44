"""`read_stations`: from a register as it is published to a row per site."""

import os
import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy

from chargelib.files.atomic import as_path
from chargelib.files.registers.layouts import LAYOUTS, OWN, Layout, Reading
from chargelib.files.registers.positions import check_positions
from chargelib.files.tables.roles import by_role, rows_where, wanted_names
from chargelib.files.tables.table import read_table
from chargelib.model.errors import DataWarning, MarketError, counted, listed
from chargelib.model.fields import number_argument
from chargelib.model.places import EARTH_RADIUS_KM, on_sphere
from chargelib.model.queueing import MAX_PORTS

_POSITION = ["latitude", "longitude"]
_DROPPED = {"missing": "coordinates are missing", "impossible": "coordinates are impossible"}
_KEPT = {
    "swapped": "latitude and longitude were swapped, and are put right",
    "mirrored": "at sea or in a desert; if latitude and longitude are swapped, give columns",
    "far": "far from the rest; check the coordinates",
}
_BAD_PORTS, _NO_POWER = "the number of ports is missing or impossible", "the power is missing"


def read_stations(
    path: str | os.PathLike[str],
    fast_only: bool = False,
    *,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    merge_metres: float = 0.0,
) -> pd.DataFrame:
    """The open, public sites of a register or of your own table.

    Args:
        path: The file's path.
        fast_only: Whether to keep only ports of 50 kW and more.
        columns: Your columns by role, such as `{"ports": "Stalls"}`.
        where: The rows to keep, by a word that a column holds, such as `{"Ort": "Berlin"}`.
        merge_metres: One operator's ports this close to each other form one site.

    Returns:
        A row per site: `name`, `operator`, `latitude`, `longitude`, `ports` and `power_kw`.
        `.attrs["report"]` says what was dropped or merged, and why.
    """
    path, metres = as_path(path), number_argument("merge_metres", merge_metres, 0, 1000)
    own = wanted_names(OWN.columns, columns, where)
    known = [*own, *(name for layout in LAYOUTS for name in wanted_names(layout.columns))]
    table = read_table(path, known)
    layout = _layout_of(table) if not columns else OWN
    reading = Reading(by_role(table, layout.columns, columns, path), str(path))
    reading.drop(~rows_where(table, where, path), "not chosen by where")
    ports = layout.ports(reading)
    if absent := [role for role in _POSITION if role not in reading.table]:
        raise MarketError(
            f"{path}: no column of {' or '.join(absent)}; is this a list of stations? If so, name "
            "its columns, such as columns={'latitude': 'North', 'longitude': 'East'}"
        )
    if fast_only and ports.fast.isna().all():
        raise MarketError(
            f"{path}: nothing tells which ports are fast; name the column of power, such as "
            "columns={'power_kw': 'kW'}, or leave out fast_only"
        )

    ids = reading.words("id")
    is_repeat = ids.where(reading.dropped == "").duplicated() & ids.str.contains(r"\d")
    reading.drop(is_repeat, "the same id stands in an earlier row")
    count = ports.fast if fast_only else ports.every
    reading.drop(count == 0, "no fast ports" if fast_only else "no ports")
    reading.drop(ports.every.notna() & count.isna(), _NO_POWER)
    reading.drop(~count.between(1, MAX_PORTS) | (count % 1 != 0), _BAD_PORTS)
    given = pd.DataFrame({role: reading.numbers(role, small=True) for role in _POSITION})
    places, faults = check_positions(given[reading.dropped == ""], layout.region)
    for fault, reason in _DROPPED.items():
        reading.drop(faults.reindex(given.index) == fault, reason)

    operators = reading.text("operator").where(
        reading.text("operator") != "", reading.text("owner")
    )
    names = (reading.text("name") + " " + reading.text("number")).str.strip()
    rows = places.assign(name=names, operator=operators, ports=count, power_kw=ports.power_kw)
    rows = rows[reading.dropped[rows.index] == ""]
    sites = _sites(rows, metres) if len(rows) else rows
    report, doubts = _report(reading, layout, rows, sites, faults)
    if sites.empty:
        raise MarketError(f"{path}: no station is left.\n{report}")
    if doubts:
        warnings.warn(f"{path.name}: {'; '.join(doubts)}", DataWarning, stacklevel=2)
    sites.attrs["report"] = report
    return sites


def _layout_of(table: pd.DataFrame) -> Layout:
    def fits(layout: Layout) -> bool:
        return set(layout.marks) <= set(by_role(table.iloc[:0], layout.columns, None, ""))

    return next(filter(fits, LAYOUTS))


def _sites(rows: pd.DataFrame, metres: float) -> pd.DataFrame:
    spelling = rows["operator"].str.casefold()
    operators = rows["operator"].groupby(spelling).transform("first")
    # Rows without an operator are merged only if they share a name.
    party = pd.factorize(spelling.where(spelling != "", "\n" + rows["name"].str.casefold()))[0]
    spots, spot = np.unique(np.column_stack([party, rows[_POSITION]]), axis=0, return_inverse=True)
    points = np.column_stack([spots[:, 0] * 1e4, on_sphere(spots[:, 1:]) * EARTH_RADIUS_KM * 1e3])
    near = scipy.spatial.KDTree(points).query_pairs(max(metres, 0.01), output_type="ndarray")
    links = scipy.sparse.coo_array(
        (np.ones(len(near)), tuple(near.T)), shape=(len(spots), len(spots))
    )
    site = scipy.sparse.csgraph.connected_components(links, directed=False)[1][spot.ravel()]
    rules = dict.fromkeys(["name", "operator", *_POSITION], "first")
    grouped = rows.assign(operator=operators).groupby(site, sort=False)
    sites = grouped.agg(rules | {"ports": "sum", "power_kw": "max"}).reset_index(drop=True)
    numbered = pd.Series([f"site {number + 1}" for number in sites.index])
    names = _distinct(
        sites["name"].where(sites["name"] != "", numbered),
        set(operators[spelling != ""]),
        sites["operator"],
    )
    operators = sites["operator"].where(sites["operator"] != "", names)
    return sites.assign(name=names, operator=operators).astype(
        {"name": str, "operator": str, "ports": int}
    )


def _distinct(names: pd.Series, operators: set[str], own: pd.Series) -> pd.Series:
    """Repeats are numbered. So is a site without an operator that is named like another's."""
    taken, used, counts, result = set(names), set(), dict[str, int](), []
    for name, operator in zip(names, own, strict=True):
        new = name
        while new in used or (new != name and new in taken) or (not operator and new in operators):
            counts[name] = counts.get(name, 1) + 1
            new = f"{name} ({counts[name]})"
        used.add(new)
        result.append(new)
    return pd.Series(result, dtype=object)


def _report(
    reading: Reading, layout: Layout, rows: pd.DataFrame, sites: pd.DataFrame, faults: pd.Series
) -> tuple[str, list[str]]:
    """The whole account, and the part of it that deserves a warning."""

    def which(lines: pd.Index) -> str:
        return f"{counted(len(lines), 'row')} (line {listed(lines, 5)})"

    lines, doubts = [f"Read {counted(len(reading.table), 'row')} of {layout.title}."], []
    for reason, group in reading.dropped[reading.dropped != ""].groupby(reading.dropped):
        lines.append(f"Dropped {which(group.index)}: {reason}.")
        if reason in (*_DROPPED.values(), _BAD_PORTS, _NO_POWER):
            doubts.append(f"dropped {which(group.index)}: {reason}")
    for fault, remark in _KEPT.items():
        if (faults == fault).any():
            doubts.append(f"{which(faults.index[faults == fault])}: {remark}")
            lines.append(f"Check {doubts[-1]}.")
    lines += [f"Note: {note}." for note in reading.notes]
    if "free" in reading.table:
        free = int(reading.table["free"][rows.index].sum())
        lines.append(
            f"{free:,} ports are marked Accès libre. The other {len(rows) - free:,} are kept: "
            "Accès réservé means a barrier or a badge, as on toll motorways, not a private site."
        )
    if merged := len(rows) - len(sites):
        lines.append(
            f"Merged {counted(merged, 'row')} into another of the same operator at the same place."
        )
    kept = {
        "site": len(sites),
        "port": sites["ports"].sum(),
        "operator": sites["operator"].nunique(),
    }
    totals = listed(counted(int(number), noun) for noun, number in kept.items())
    lines.append(f"Kept {counted(len(rows), 'row')}: {totals}.")
    return "\n".join(lines), doubts + reading.notes
