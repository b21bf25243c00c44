"""Market files: loading and saving."""

import itertools
import json
import math
import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, SequenceNode

from chargelib.files.atomic import as_path, write_whole
from chargelib.files.market_tables import with_tables_read
from chargelib.files.tables.text import read_text, reading_in, refuse_rows
from chargelib.model import MarketError, shown
from chargelib.model.checking.fields import checked, plain_key
from chargelib.model.demand import MAX_POINTS
from chargelib.model.geography.joining import Joiner, with_traffic_joined
from chargelib.model.geography.roads import MAX_LINKS, TRAFFIC_KEYS, Roads
from chargelib.model.geography.spread_demand import with_estimate_spread
from chargelib.model.market import MAX_STATIONS, Market


class HasMarket(Protocol):
    """A result, or a fit."""

    @property
    def market(self) -> Market: ...


MarketLike = Market | HasMarket | Mapping[str, Any] | str | os.PathLike[str]

VERSION = 6
_DEFAULTS_OF_VERSION_3 = {"vat": 0, "flexible": 0, "when_full": "wait", "time_of_use": False}
# How a saved file spells `estimated: true`. Every release reads it, so it needs no new version.
_WAS_ESTIMATED = {"estimate": None}
MAX_YAML_MEGABYTES = 16  # parsing YAML is a hundred times slower than parsing JSON
_ROW_KEYS = {"ports": MAX_STATIONS, "rate": MAX_POINTS, "length": MAX_LINKS}  # one in each row


class _TextConstructor(SafeConstructor):
    """Leaves scalars as typed, so that the field decides: `007` is a name or a number."""


for _tag in ("bool", "int", "float", "timestamp", "value"):
    _TextConstructor.add_constructor(f"tag:yaml.org,2002:{_tag}", SafeConstructor.construct_scalar)


def load_market(path_or_mapping: MarketLike, *, encoding: str | None = None) -> Market:
    """Read and check a market.

    Args:
        path_or_mapping: A YAML file's path, or a mapping with the same keys. A result or a fit
            stands for its market.
        encoding: The encoding of a file that is not in Unicode, such as "cp1250". By default it
            is Windows-1252.

    Returns:
        An immutable market. Any fault raises a `MarketError` that names it.
    """
    if isinstance(path_or_mapping, Market):
        return path_or_mapping
    of_result = getattr(path_or_mapping, "market", None)
    if isinstance(of_result, Market):
        return of_result
    if not isinstance(path_or_mapping, Mapping | str | os.PathLike):
        raise MarketError(f"a market is a file's path or a mapping, not {shown(path_or_mapping)}")
    with reading_in(encoding):
        if isinstance(path_or_mapping, Mapping):
            return _market(path_or_mapping, Path(), "")
        return _market_in(Path(path_or_mapping).expanduser())


def _market_in(path: Path) -> Market:
    """Read a market file, after a quick count of its rows against the limits."""
    text = read_text(path)
    for key, most in _ROW_KEYS.items():
        most *= 2 if key == "rate" and "traffic" in text else 1  # which has trips of its own
        if text.count(key) > most:
            as_keys = re.findall(rf"{key}(?<![\w-]{key})(?<!\w {key})\"?:", text)
            refuse_rows(len(as_keys), most, path)
    return _market(_parse_json(text) or _parse_yaml(text, path), path.parent, str(path))


def load_roads(given: object) -> Roads:
    """A market's `roads` section alone."""
    roads = checked(Roads, with_tables_read(given, Path(), VERSION, "roads"), "roads")
    try:
        return with_traffic_joined(roads, Joiner(roads))
    except ValueError as error:
        raise MarketError(str(error)) from None


def save_market(market: MarketLike, path: str | os.PathLike[str]) -> None:
    """Write the market, tables and roads included, to one file that `load_market` reads back.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        path: The file's path.
    """
    market = load_market(market)
    content = market.model_dump(exclude_none=True)
    # The oldest version that holds the market, so that earlier releases still read it.
    uses_new_keys = bool(market.day)
    for part in (content["prices"], content["drivers"], *content["stations"]):
        for key in part.keys() & _DEFAULTS_OF_VERSION_3.keys():
            if part[key] == _DEFAULTS_OF_VERSION_3[key]:
                del part[key]
            else:
                uses_new_keys = True
    version = 3 if uses_new_keys else 2 if _needs_version_2(market) else 1
    if market.kinds or any(station.grid_kw for station in market.stations):
        version = 4
    if any(s.price_held or isinstance(s.fixed_price, tuple) for s in market.stations):
        version = 5
    if any(kind.surcharge for kind in market.driver_kinds):
        version = 6
    for kind in content.get("kinds", ()):
        if not kind["surcharge"]:
            del kind["surcharge"]
    for station in content["stations"]:
        if not station["price_held"]:
            del station["price_held"]
    if version < 2:
        for station in content["stations"]:
            del station["appeal"]
    if content["demand"].pop("estimated"):
        content["demand"] |= _WAS_ESTIMATED
    content = {"version": version} | content
    write_whole(as_path(path), (_as_json(content, "") + "\n").encode())


def _needs_version_2(market: Market) -> bool:
    if market.appeal_rule or any(station.appeal or station.tariff for station in market.stations):
        return True
    roads = market.roads
    if roads is None:
        return False
    has_times = not roads.links.columns.keys().isdisjoint(TRAFFIC_KEYS)
    return has_times or roads.joined_within is not None


def _as_json(value: object, indent: str) -> str:
    """JSON with a table's row on each line. It is YAML too, and loads far faster."""
    inner = indent + "  "
    if isinstance(value, tuple):
        return "[" + ",".join(f"\n{inner}{_one_line(row)}" for row in value) + f"\n{indent}]"
    if isinstance(value, dict) and any(isinstance(v, dict | tuple) for v in value.values()):
        entries = (f'\n{inner}"{k}": {_as_json(v, inner)}' for k, v in value.items() if v != ())
        return "{" + ",".join(entries) + f"\n{indent}}}"
    return _one_line(value)


def _one_line(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    survives = text.isprintable() and unicodedata.is_normalized("NFC", text)
    return text if survives else json.dumps(value)


def _market(content: Mapping[str, Any], folder: Path, source: str) -> Market:
    """The checked market, from a file's content or a mapping, with its tables in `folder`."""
    # A file that states no version is read as the first, unless a section shows that it is newer.
    is_old = source and {"day", "kinds"}.isdisjoint(map(plain_key, content))
    entries = {}
    version = 1 if is_old else VERSION
    for key, value in content.items():
        if plain_key(key) != "version":
            entries[key] = value
        elif isinstance(value, str | int) and str(value) in ("1", "2", "3", "4", "5", "6"):
            version = int(value)
        else:
            raise MarketError(
                f"{source or 'the market'}: version is {shown(value)}, but this chargelib reads "
                f"versions up to {VERSION}; upgrade chargelib"
            )
    demand = entries.get("demand")
    if source and isinstance(demand, Mapping) and _WAS_ESTIMATED.items() <= demand.items():
        entries["demand"] = {"estimated": bool(demand.get("points")), **demand}
    return with_estimate_spread(checked(Market, with_tables_read(entries, folder, version), source))


def _parse_json(text: str) -> Mapping[str, Any] | None:
    """None unless all is well: the YAML reader then accepts the text, or explains the fault."""

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entries = dict(pairs)
        if len(entries) < len(pairs):
            raise ValueError
        return entries

    try:
        content = json.loads(text, parse_float=str, parse_int=str, object_pairs_hook=distinct)
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None


def _parse_yaml(text: str, path: Path) -> Mapping[str, Any]:
    """The file's keys, with every value still as it was typed; or an error that names the line."""
    if len(text) > MAX_YAML_MEGABYTES * 2**20:
        raise MarketError(
            f"{path}: over the limit of {MAX_YAML_MEGABYTES} MB for YAML; move its tables to CSV"
        )
    # No-break spaces come with text copied from a web page, and YAML takes them for letters.
    text = text.replace("\xa0", " ")
    reader = YAML(typ="safe", pure=True)
    reader.Constructor = _TextConstructor
    try:
        root = reader.compose("\n".join(line.rstrip() for line in text.split("\n")))
        _refuse_explosion(root, path)
        content = root and reader.constructor.construct_document(root)
    except MarkedYAMLError as error:
        where = f"{path}, line {error.problem_mark.line + 1}" if error.problem_mark else path
        if isinstance(error, DuplicateKeyError):
            key = str(error.problem).split(" with value")[0].removeprefix("found duplicate key ")
            raise MarketError(f"{where}: the key {key} is repeated (duplicate); keep one") from None
        raise MarketError(
            f"{where}: broken YAML ({error.problem}); check brackets, colons and indentation, "
            "indent with spaces, and start a title or remark with #"
        ) from None
    except (YAMLError, RecursionError, TypeError, AssertionError) as error:
        raise MarketError(f"{path}: broken YAML ({shown(str(error))}); is it a market?") from None
    if not isinstance(content, Mapping):
        found = "is empty" if content is None else f"holds {shown(content)}"
        raise MarketError(f"{path}: the file {found}; give drivers, prices, demand and stations")
    return content


def _refuse_explosion(root: object, path: Path) -> None:
    """Aliases of aliases multiply, so the size is added up before any is expanded."""
    sizes: dict[int, float] = {}

    def size(node: object) -> float:
        if id(node) not in sizes:
            sizes[id(node)] = math.inf  # for a node that holds itself
            parts = node.value if isinstance(node, MappingNode | SequenceNode) else ()
            parts = itertools.chain(*parts) if isinstance(node, MappingNode) else parts
            sizes[id(node)] = 1.0 + sum(map(size, parts))
        return sizes[id(node)]

    most = 100_000 + 50 * len(sizes)
    if size(root) > most:
        raise MarketError(
            f"{path}: its aliases and << merges expand past the limit of {most:,} values; "
            "nest them less deeply"
        )
