"""Networks, nodes and trips in the TNTP format of Transportation Networks for Research."""

import math
import re
from pathlib import Path
from typing import Any

from chargelib.files.tables.text import read_text
from chargelib.model.demand import Trip
from chargelib.model.errors import MarketError, shown
from chargelib.model.fields import checked, number_from_text
from chargelib.model.roads import MAX_LINKS, Link


def _read(path: Path) -> tuple[dict[str, float], list[tuple[str, str]]]:
    """The `<TAG> number` lines, and the lines of data, each with where it stands."""
    lines = read_text(path).split("\n")
    ends = (i for i, line in enumerate(lines) if "<END OF METADATA>" in line.upper())
    tags, data, first = {}, [], next(ends, 0)
    for index, line in enumerate(map(str.strip, lines)):
        if tag := re.match(r"<([^>]+)>\s*(\d+(?:[.,]\d*)?(?:[eE][+-]?\d+)?)?", line):
            if tag[2]:
                tags[tag[1].upper()] = float(tag[2].replace(",", "."))
        elif index >= first and (text := line.partition("~")[0].strip(" \t;")):
            data.append((f"{path}, line {index + 1}", text))
    if len(data) > MAX_LINKS + 1:
        raise MarketError(f"{path}: over the limit of {MAX_LINKS:,} lines; use an extract")
    return tags, data


def _node(text: str, where: str) -> str:
    if not text.isdecimal():
        raise MarketError(
            f"{where}: {shown(text)} is no node's number; is this the right TNTP file?"
        )
    return str(int(text))


def read_network(path: Path) -> dict[str, Any]:
    """One-way links, in the file's unit of length. Zones below the first through node are ends."""
    tags, data = _read(path)
    links = []
    for where, line in data:
        if len(cells := line.split()) < 4:
            raise MarketError(
                f"{where}: {shown(line)} is no link; give start, end, capacity and length"
            )
        ends = {"start": _node(cells[0], where), "end": _node(cells[1], where)}
        links.append(checked(Link, ends | {"length": cells[3], "one_way": True}, where))
    if not links or len(links) != tags.get("NUMBER OF LINKS", len(links)):
        raise MarketError(
            f"{path}: holds {len(links)} links, but declares {tags.get('NUMBER OF LINKS', 0):g}; "
            "give the whole network file, or correct <NUMBER OF LINKS>"
        )
    if "NUMBER OF NODES" not in tags and "NUMBER OF LINKS" not in tags:
        raise MarketError(f"{path}: <NUMBER OF LINKS> is missing; is this a TNTP network file?")
    numbers = sorted({int(name) for link in links for name in (link.start, link.end)})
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
            raise MarketError(f"{where}: {shown(line)} is no node; give number, X and Y") from None
        nodes.append({"name": _node(cells[0], where), "x": x, "y": y})
    if not nodes:
        raise MarketError(f"{path}: holds no nodes; give rows of number, X and Y")
    return nodes


def read_trips(path: Path) -> list[Trip]:
    """Blocks of `Origin 1` and `2 : 100.0;`. Pairs with no trips are left out."""
    tags, data = _read(path)
    trips, origin = [], None
    for where, line in data:
        if heading := re.fullmatch(r"(?i)origin\s*(\S+)", line):
            origin = _node(heading[1], where)
            continue
        for entry in filter(str.strip, line.split(";")):
            destination, colon, rate = (part.strip() for part in entry.partition(":"))
            if origin is None or not colon:
                raise MarketError(
                    f"{where}: {shown(entry.strip())} is no trip; give 'Origin 1', then '2 : 100;'"
                )
            if rate.strip("0.,") or not rate:
                given = {"origin": origin, "destination": _node(destination, where), "rate": rate}
                trips.append(checked(Trip, given, where))
    total = math.fsum(trip.rate for trip in trips)
    if not trips or not math.isclose(total, tags.get("TOTAL OD FLOW", total), rel_tol=1e-3):
        raise MarketError(
            f"{path}: its trips add up to {total:g}, but it declares "
            f"{tags.get('TOTAL OD FLOW', 0):g}; give the whole file, or correct <TOTAL OD FLOW>"
        )
    return trips
