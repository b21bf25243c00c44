"""Market files: YAML in, a checked market out."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from chargelib.errors import MarketError, shown
from chargelib.fields import checked
from chargelib.files.text import decode, read_bytes
from chargelib.market import Market

MarketLike = Market | Mapping[str, Any] | str | os.PathLike[str]

MAX_MEGABYTES = 16


class _TextConstructor(SafeConstructor):
    """Leaves scalars as typed, so that the field decides: `007` is a name or a number."""


for _tag in ("bool", "int", "float", "timestamp", "value"):
    _TextConstructor.add_constructor(f"tag:yaml.org,2002:{_tag}", SafeConstructor.construct_scalar)


def load_market(path_or_mapping: MarketLike) -> Market:
    """An immutable, checked market from a YAML file, or from a mapping with the same keys."""
    if isinstance(path_or_mapping, Market):
        return path_or_mapping
    if isinstance(path_or_mapping, Mapping):
        return checked(Market, path_or_mapping)
    if not isinstance(path_or_mapping, str | os.PathLike):
        raise MarketError(f"a market is a file's path or a mapping, not {shown(path_or_mapping)}")
    path = Path(path_or_mapping).expanduser()
    return checked(Market, _read_yaml(path), source=str(path))


def _read_yaml(path: Path) -> Mapping[str, Any]:
    # No-break spaces come with text copied from a web page, and YAML takes them for letters.
    text = decode(read_bytes(path, MAX_MEGABYTES), path).replace("\xa0", " ")
    reader = YAML(typ="safe", pure=True)
    reader.Constructor = _TextConstructor
    try:
        content = reader.load("\n".join(line.rstrip() for line in text.split("\n")))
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
