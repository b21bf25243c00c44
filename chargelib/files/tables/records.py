"""JSON records and GeoJSON features as the rows of a table.

A nested object gives columns such as `AddressInfo.Title`. A list stays one cell, as JSON text.
"""

import json
import re
import unicodedata
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import pandas as pd

from chargelib.files.tables.header import Cells, Origin, folded
from chargelib.files.tables.text import parse_json, refuse_rows
from chargelib.model import MarketError, listed

_WRAPPERS = {"properties", "tags", "fields", "attributes", "record"}  # their keys are the columns
_LISTS = "features fuelstations elements chargedevice data locations stations records results"
_COORDINATES = {"lat", "lon", "lng", "latitude", "longitude"}
_TOTALS = "totalresults totalcount totalfeatures numbermatched nhits total"
_MAX_COLUMNS = 20_000
_WIDEST = 0.03  # degrees, or two to three km: more than any car park
WIDE = "MULTI"  # before the POINT that stands for such a geometry


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', text))


def record_cells(
    text: str,
    origin: Origin,
    known: Collection[str],
    most: int,
    is_wanted_too: Callable[[str], Any],
    unpack: Callable[[Any], Any],
) -> Cells:
    """Read JSON as a table with a row for each record.

    Cells are read only under the `known` names, and those that `is_wanted_too`. `unpack` turns a
    register's own nesting into a list of records.
    """
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text):  # JSON Lines
        text = f"[{','.join(filter(str.strip, text.split(chr(10))))}]"
    origin.unit = "record"
    content = parse_json(text, origin.path)
    try:
        content = unpack(content)
    except (ValueError, TypeError) as error:
        raise MarketError(f"{origin.path}: {error}") from None
    records = _records(content, origin)
    refuse_rows(len(records), most, origin.path)
    spellings: dict[str, list[str]] = {}
    for number, record in enumerate(records):
        if not isinstance(record, dict):
            raise MarketError(
                f"{origin.path}: record {number + 1} is no object with named values; give a list "
                "of objects, or the same table as CSV"
            )
        records[number] = _flat(record, is_placed=bool(record.get("geometry")))

    # Keys that differ only in spelling make one column, in which the known spelling goes first.
    for key in dict.fromkeys(key for record in records for key in record):
        spellings.setdefault(folded(key), []).append(key)
    if len(spellings) > _MAX_COLUMNS:
        raise MarketError(f"{origin.path}: over the limit of {_MAX_COLUMNS:,} different keys")
    rank = {name: i for i, name in reversed([*enumerate(known)])}
    wanted = set(map(folded, known))
    for keys in spellings.values():
        keys.sort(key=lambda key: rank.get(key, len(known)))
    wanted |= set(filter(is_wanted_too, spellings))
    used = [keys for name, keys in spellings.items() if name in wanted]
    for keys in used:
        if len(keys) > 1 and any(len({*map(folded, _values(r, keys))}) > 1 for r in records):
            origin.notes.append(f"{listed(map(repr, keys))} disagree, and the first is read")
    others = [keys for name, keys in spellings.items() if name not in wanted]
    columns = {
        position: [_cell(next(iter(_values(record, keys)), "")) for record in records]
        for position, keys in enumerate(used)
    }
    rows = pd.DataFrame(columns, range(1, len(records) + 1), dtype=object)
    return Cells([keys[0] for keys in used + others], rows)


def _values(record: dict[str, Any], keys: list[str]) -> list[Any]:
    return [record[key] for key in keys if record.get(key) not in (None, "")]


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.encode(errors="replace").decode()).strip()
    is_number = type(value) in (int, float) and abs(value) < 1e300
    return value if is_number else json.dumps(value, ensure_ascii=False)


def _records(content: Any, origin: Origin) -> list[Any]:
    """The one list of records in the content, however deeply it is wrapped."""
    if isinstance(content, list):
        return content
    if "geometry" in content or "evses" in content or "currency" in content:
        return [content]
    lists = [key for key, value in content.items() if isinstance(value, list | dict)]
    usual = [key for key in lists if folded(key) in _LISTS.split()]
    filled = [key for key in lists if isinstance(content[key], list) and content[key]]
    found = usual or [key for key in filled if isinstance(content[key][0], dict)]
    if len(found) != 1:
        raise MarketError(
            f"{origin.path}: no single list of records among the keys {listed(found or content)}; "
            "give a list of objects, or GeoJSON features"
        )
    origin.part = f"the list {found[0]!r}"
    origin.beside |= {folded(key): value for key, value in content.items() if key != found[0]}
    records = _records(content[found[0]], origin)
    _note_if_a_page(content, len(records), origin)
    if names := _column_names(content):
        return [dict(zip(names, r, strict=False)) if isinstance(r, list) else r for r in records]
    return records


def _column_names(content: dict[str, Any]) -> list[str]:
    """Where rows are lists, Socrata, CKAN and pandas each keep the header apart."""
    for path in (("meta", "view", "columns"), ("fields",), ("columns",)):
        found: Any = content
        for key in path:
            found = found.get(key) if isinstance(found, dict) else None
        if isinstance(found, list):
            labels = [c if isinstance(c, dict) else {"name": c} for c in found]
            # Socrata's own columns, such as its id of the row, start with a colon.
            own = [f"row {c['name']}" if str(c.get("fieldName"))[0] == ":" else "" for c in labels]
            return [o or str(c.get("name", c.get("id"))) for o, c in zip(own, labels, strict=True)]
    return []


def _note_if_a_page(content: dict[str, Any], count: int, origin: Origin) -> None:
    """An API's answer may say that it holds only some of the records."""
    parts = [content, *(value for value in content.values() if isinstance(value, dict))]
    stated = {folded(key): value for part in parts for key, value in part.items()}
    totals = [total for key in _TOTALS.split() if type(total := stated.get(key)) is int]
    if max(totals, default=0) > count:
        note = f"this page holds only {count:,} of {max(totals):,} records"
    elif stated.get("exceededtransferlimit") is True:
        note = f"this page holds only the first {count:,} records"
    else:
        return
    if note not in origin.notes:
        origin.notes.append(note)


def _flat(record: dict[str, Any], prefix: str = "", is_placed: bool = False) -> dict[str, Any]:
    """`is_placed` if the record has a geometry, which no coordinates deep inside it overrule."""
    flat = dict[str, Any]()
    inner = dict[str, Any]()
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[prefix + key] = value
        elif key.lower() in _WRAPPERS and not prefix:
            inner |= _flat(value, is_placed=is_placed)
        elif "type" in value and "coordinates" in value:
            flat[prefix + key] = _point(value["coordinates"])
        else:
            flat |= _flat(value, f"{prefix}{key}.")
    if not prefix and not is_placed:  # the least deep coordinates count
        for key in sorted((key for key in flat if "." in key), key=lambda key: key.count(".")):
            last = key.rpartition(".")[2].lower().removeprefix("min")
            if last in _COORDINATES:
                flat.setdefault(last, flat[key])
    if inner:  # a feature's own id and type give way to its properties
        taken = {key.lower() for key in inner}
        flat = {key: value for key, value in flat.items() if key.lower() not in taken}
    return flat | inner


def _point(coordinates: Any) -> str:
    """The middle of a geometry; of a polygon, that of its first ring."""
    try:
        while isinstance(coordinates[0], list) and isinstance(coordinates[0][0], list):
            coordinates = coordinates[0]
        points = np.array(coordinates, dtype=float, ndmin=2)
        width = np.ptp(points[:, :2], axis=0).max()
        x, y = (points.min(axis=0) / 2 + points.max(axis=0) / 2)[:2].tolist()
    except (TypeError, ValueError, LookupError, OverflowError):
        return ""
    return f"{WIDE if width > _WIDEST and abs(x) <= 180 else ''}POINT ({x:.12f} {y:.12f})"
