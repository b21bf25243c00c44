"""The `roads` of a market, from TNTP, GraphML, GeoJSON or tables."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from chargelib.files import tntp
from chargelib.files.tables.rows import read_rows
from chargelib.files.tables.text import read_text, refuse_rows
from chargelib.model.errors import MarketError, shown
from chargelib.model.fields import checked
from chargelib.model.roads import MAX_LINKS, Link, Node


def read_network(path: Path) -> dict[str, Any]:
    """The keys of `roads` that the file gives."""
    if path.suffix.lower() in (".graphml", ".xml"):
        return _read_graphml(path)
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        return {"links": read_rows(Link, path, "roads", MAX_LINKS)}
    return tntp.read_network(path)


def read_nodes(path: Path) -> Sequence[Node]:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        return read_rows(Node, path, "roads.nodes", MAX_LINKS)
    is_json = path.suffix.lower() in (".geojson", ".json")
    rows = _geojson_nodes(path) if is_json else tntp.read_nodes(path)
    return [checked(Node, row, f"{path}, node {row['name']}") for row in rows]


def _geojson_nodes(path: Path) -> list[dict[str, Any]]:
    text = read_text(path)
    refuse_rows(text.count('"coordinates"'), MAX_LINKS, path)
    try:
        return [
            {
                "name": (feature.get("properties") or {}).get("id", feature.get("id")),
                "longitude": feature["geometry"]["coordinates"][0],
                "latitude": feature["geometry"]["coordinates"][1],
            }
            for feature in json.loads(text)["features"]
        ]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise MarketError(f"{path}: give a GeoJSON collection of points, each with an id") from None


def _read_graphml(path: Path) -> dict[str, Any]:
    """OSMnx gives lengths in metres; they become kilometres, as on the globe."""
    import networkx  # slow to import, and seldom needed

    # Decoded here, since an editor may have changed the encoding but not its declaration.
    text = re.sub(r"^\s*(<\?xml.*?\?>)?", "", read_text(path))
    refuse_rows(text.count("<edge "), MAX_LINKS, path)
    try:
        graph = networkx.parse_graphml(text, force_multigraph=True)
    except Exception as error:  # NetworkX raises whatever its XML parser does
        raise MarketError(
            f"{path}: not GraphML ({shown(str(error))}); save it with osmnx.save_graphml"
        ) from None
    links = []
    for start, end, data in graph.edges(data=True):
        given = {"start": start, "end": end} | {k: data[k] for k in data.keys() & {"length"}}
        link = checked(Link, given, f"{path}, edge from {start} to {end}")
        # In an undirected graph, OSMnx keeps a one-way street's direction in `from` and `to`.
        one_way = str(data.get("oneway")).lower() == "true" and "from" in data and "to" in data
        if one_way and not graph.is_directed():
            start, end = str(data["from"]), str(data["to"])
        one_way = one_way or graph.is_directed()
        links.append(Link(start=start, end=end, length=link.length / 1000, one_way=one_way))
    in_degrees = re.search(r"(?i)4326|longlat", str(graph.graph.get("crs")))
    east, north = ("longitude", "latitude") if in_degrees else ("x", "y")
    nodes = [
        checked(Node, {"name": name, east: data["x"], north: data["y"]}, f"{path}, node {name}")
        for name, data in graph.nodes(data=True)
        if "x" in data and "y" in data
    ]
    return {"links": links, "nodes": nodes}
