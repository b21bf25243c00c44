"""Networks, nodes and trips in the TNTP format of Transportation Networks for Research."""

import math
import re
from itertools import compress
from pathlib import Path
from typing import Any

from chargelib.files.tables.rows import checked_table
from chargelib.files.tables.text import read_text, refuse_rows
from chargelib.model import MarketError, Table, shown
from chargelib.model.checking.numbers import number_from_text
from chargelib.model.demand import MAX_POINTS, Trip
from chargelib.model.geography.roads import MAX_LINKS, Link

_ENDLESS = re.compile(r"(?i)\+?inf(inity)?")


def _read(
    path: Path, entry: str = r"\n[ \t]*\d", most: int = MAX_LINKS
) -> tuple[dict[str, float], list[tuple[str, str]]]:
    """The `<TAG> number` lines, and the lines of data, each with where it stands.

    The pattern `entry` counts the rows before any is parsed.
    """
    content = read_text(path)
    if content.count("\n") + content.count(":") > most:
        refuse_rows(len(re.findall(entry, content)), most, path)
    lines = content.split("\n")
    ends = (i for i, line in enumerate(lines) if "<END OF METADATA>" in line.upper())
    tags = {}
    data = []
    first = next(ends, 0)
    for index, line in enumerate(map(str.strip, lines)):
        if tag := re.match(r"<([^>]+)>\s*(\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?)?", line):
            if tag[2]:
                tags[tag[1].upper()] = float(tag[2].replace(",", "."))
        elif index >= first and (text := line.partition("~")[0].strip(" \t;")):
            data.append((f"{path}, line {index + 1}", text))
    return tags, data


def _node(text: str, where: str) -> str:
    if not text.isdecimal():
        raise MarketError(
            f"{where}: {shown(text)} is not a node's number; is this the right TNTP file?"
        )
    return str(int(text))


def read_network(path: Path, with_traffic: bool = False) -> dict[str, Any]:
    """One-way links, in the file's unit of length. Zones below the first through node are ends."""
    tags, data = _read(path)
    rows = [line.split() for _, line in data]
    for (where, line), row in zip(data, rows, strict=True):
        if len(row) < 4:
            raise MarketError(
                f"{where}: {shown(line)} is no link; give start, end, capacity and length"
            )
        row[:2] = _node(row[0], where), _node(row[1], where)
    if len(rows) != tags.get("NUMBER OF LINKS", len(rows)) or not rows:
        raise MarketError(
            f"{path}: holds {len(rows)} links, but declares {tags.get('NUMBER OF LINKS', 0):g}; "
            "give the whole network file, or correct <NUMBER OF LINKS>"
        )
    # An endless length or time closes a link, with or without traffic.
    is_open = [not any(map(_ENDLESS.fullmatch, row[3:5])) for row in rows]
    rows = list(compress(rows, is_open))
    data = list(compress(data, is_open))
    columns = {"start": 0, "end": 1, "length": 3}
    columns |= {"capacity": 2, "time": 4, "b": 5, "power": 6} if with_traffic else {}
    cells: dict[str, Any] = {
        key: [row[i] if i < len(row) else None for row in rows] for key, i in columns.items()
    }
    links = checked_table(Link, cells | {"one_way": [True] * len(rows)}, lambda row: data[row][0])
    if "NUMBER OF NODES" not in tags and "NUMBER OF LINKS" not in tags:
        raise MarketError(f"{path}: <NUMBER OF LINKS> is missing; is this a TNTP network file?")
    numbers = sorted(map(int, {*cells["start"], *cells["end"]}))
    first = tags.get("FIRST THRU NODE", 0)
    return {"links": links, "no_through": [str(number) for number in numbers if number < first]}


def read_nodes(path: Path) -> list[dict[str, Any]]:
    """Rows of node, X and Y, below any title and header."""
    nodes: list[dict[str, Any]] = []
    for where, line in _read(path)[1]:
        if not (cells := line.split())[0].isdecimal() and not nodes:
            continue
        try:
            x, y = (number_from_text(cell.replace(",", ".")) for cell in cells[1:3])
        except ValueError:
            raise MarketError(
                f"{where}: {shown(line)} is not a node; give number, X and Y"
            ) from None
        nodes.append({"name": _node(cells[0], where), "x": x, "y": y})
    if not nodes:
        raise MarketError(f"{path}: holds no nodes; give rows of number, X and Y")
    return nodes


def read_trips(path: Path) -> Table[Trip]:
    """Blocks of `Origin 1` and `2 : 100.0;`. Pairs with no trips are left out."""
    tags, data = _read(path, r":\s*[0.,]*[1-9]", MAX_POINTS)
    rows = []
    origin = None
    for where, line in data:
        if heading := re.fullmatch(r"(?i)origin\s*(\S+)", line):
            origin = _node(heading[1], where)
            continue
        for entry in filter(str.strip, line.split(";")):
            destination, colon, rate = (part.strip() for part in entry.partition(":"))
            if origin is None or not colon:
                raise MarketError(
                    f"{where}: {shown(entry.strip())} is not a trip; give 'Origin 1', then '2 : "
                    "100;'"
                )
            if rate.strip("0.,") or not rate:
                rows.append((origin, _node(destination, where), rate, where))
    keys = ("origin.node", "destination.node", "rate")
    cells = {key: [row[i] for row in rows] for i, key in enumerate(keys)}
    trips = checked_table(Trip, cells, lambda row: rows[row][3])
    total = math.fsum(trips.column("rate"))
    if not trips or not math.isclose(total, tags.get("TOTAL OD FLOW", total), rel_tol=1e-3):
        raise MarketError(
            f"{path}: its trips add up to {total:g}, but it declares "
            f"{tags.get('TOTAL OD FLOW', 0):g}; give the whole file, or correct <TOTAL OD FLOW>"
        )
    return trips
