"""JSON records and GeoJSON features as the rows of a table.

A nested object gives columns such as `AddressInfo.Title`. A list stays one cell, as JSON text.
"""

import json
import re
import unicodedata
from collections.abc import Collection
from typing import Any

import numpy as np

from chargelib.files.tables.header import Origin, Rows, folded
from chargelib.files.tables.text import parse_json, refuse_rows
from chargelib.model.errors import MarketError, listed

_WRAPPERS = {"properties", "tags", "fields", "attributes", "record"}  # their keys are the columns
_LISTS = "features fuelstations elements chargedevice data locations stations records results"
_COORDINATES = {"lat", "lon", "lng", "latitude", "longitude"}
_MAX_COLUMNS = 20_000


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', text))


def record_rows(
    text: str, origin: Origin, known: Collection[str], only_known: bool, most: int
) -> Rows:
    if re.match(r"\s*\{.*\}[ \t]*\n\s*\{", text):  # JSON Lines
        text = f"[{','.join(filter(str.strip, text.split(chr(10))))}]"
    origin.unit = "record"
    records = _records(parse_json(text, origin.path), origin)
    refuse_rows(len(records), most, origin.path)
    spellings: dict[str, list[str]] = {}
    for number, record in enumerate(records):
        if not isinstance(record, dict):
            raise MarketError(f"{origin.path}: record {number + 1} is no object with named values")
        records[number] = _flat(record)
    for key in dict.fromkeys(key for record in records for key in record):
        spellings.setdefault(folded(key), []).append(key)
    if len(spellings) > _MAX_COLUMNS:
        raise MarketError(f"{origin.path}: over the limit of {_MAX_COLUMNS:,} different keys")
    rank, wanted = {name: i for i, name in reversed([*enumerate(known)])}, set(map(folded, known))
    for keys in spellings.values():
        keys.sort(key=lambda key: rank.get(key, len(known)))
    used = [keys for name, keys in spellings.items() if name in wanted or not only_known]
    for keys in used:
        if len(keys) > 1 and any(len({*map(folded, _values(r, keys))}) > 1 for r in records):
            origin.notes.append(f"{listed(map(repr, keys))} disagree, and the first is read")
    others = [keys for name, keys in spellings.items() if name not in wanted and only_known]
    yield 0, [keys[0] for keys in used + others]
    for number, record in enumerate(records, start=1):
        cells = [_cell(next(iter(_values(record, keys)), "")) for keys in used]
        yield number, cells + [""] * len(others)


def _values(record: dict[str, Any], keys: list[str]) -> list[Any]:
    return [record[key] for key in keys if record.get(key) not in (None, "")]


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.encode(errors="replace").decode())
    is_number = type(value) in (int, float) and abs(value) < 1e300
    return value if is_number else json.dumps(value, ensure_ascii=False)


def _records(content: Any, origin: Origin) -> list[Any]:
    if isinstance(content, list):
        return content
    if "geometry" in content or "evses" in content:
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
    records, total = _records(content[found[0]], origin), content.get("total_results")
    if isinstance(total := content.get("total_count", total), int) and total > len(records):
        origin.notes.append(f"this page holds only {len(records):,} of {total:,} records")
    return records


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat, inner = dict[str, Any](), dict[str, Any]()
    for key, value in record.items():
        if not isinstance(value, dict):
            flat[prefix + key] = value
        elif key.lower() in _WRAPPERS and not prefix:
            inner |= _flat(value)
        elif "type" in value and "coordinates" in value:
            flat[prefix + key] = _point(value["coordinates"])
        else:
            flat |= _flat(value, f"{prefix}{key}.")
    if not prefix:  # a place's coordinates count however deep they stand
        for key in [key for key in flat if "." in key]:
            if (last := key.rpartition(".")[2].lower().removeprefix("min")) in _COORDINATES:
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
        x, y = (points.min(axis=0) / 2 + points.max(axis=0) / 2)[:2].tolist()
    except (TypeError, ValueError, LookupError, OverflowError):
        return ""
    return f"POINT ({x:.12f} {y:.12f})"
