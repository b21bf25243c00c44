"""Replaces the DataFrames and file names in a market's mapping by their rows."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from chargelib.files import roads, tntp
from chargelib.files.tables.rows import read_rows
from chargelib.model.appeal import Residents
from chargelib.model.demand import MAX_POINTS, Point, Trip
from chargelib.model.errors import MarketError
from chargelib.model.fields import Section, plain_key
from chargelib.model.market import MAX_STATIONS, Station
from chargelib.model.roads import MAX_LINKS, Link, Node

_TABLES: dict[str, tuple[type[Section], int]] = {
    "stations": (Station, MAX_STATIONS),
    "demand.points": (Point, MAX_POINTS),
    "demand.trips": (Trip, MAX_POINTS),
    "appeal_rule.people": (Residents, MAX_POINTS),
    "roads.links": (Link, MAX_LINKS),
    "roads.nodes": (Node, MAX_LINKS),
}


def with_tables_read(given: Any, folder: Path, version: int, field: str = "") -> Any:
    """`given` is the value of `field`. Files are looked for relative to `folder`."""
    is_file = isinstance(given, str | os.PathLike)
    if field in _TABLES and is_file:
        path = _path(given, folder)
        if field == "roads.nodes":
            return roads.read_nodes(path)
        if field == "demand.trips" and path.suffix.lower() in (".tntp", ".txt"):
            return tntp.read_trips(path)
        return read_rows(_TABLES[field][0], path, field, _TABLES[field][1], version=version)
    if field in _TABLES and isinstance(given, pd.DataFrame):
        return read_rows(_TABLES[field][0], given, field, _TABLES[field][1], version=version)
    if field == "roads" and is_file:
        given = {"network": given}
    if field not in ("", "demand", "roads", "appeal_rule") or not isinstance(given, Mapping):
        return given
    entries, from_network = {}, {}
    for key, value in given.items():
        inner = f"{field}.{plain_key(key)}".lstrip(".")
        if inner == "roads.network" and isinstance(value, str | os.PathLike):
            from_network = roads.read_network(_path(value, folder))
        else:
            entries[key] = with_tables_read(value, folder, version, inner)
    own = set(map(plain_key, entries))
    if from_network and "links" in own:
        raise MarketError("roads: both network and links are given; keep one")
    return {key: value for key, value in from_network.items() if key not in own} | entries


def _path(name: str | os.PathLike[str], folder: Path) -> Path:
    path = folder / Path(name).expanduser()
    # A market file written on Windows has backslashes.
    return path if os.path.exists(path) else folder / os.path.expanduser(name).replace("\\", "/")
