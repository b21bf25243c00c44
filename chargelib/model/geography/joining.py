"""Places given by latitude and longitude join a street network at its nearest node."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from chargelib.model.checking.table import Table
from chargelib.model.errors import DataWarning, listed
from chargelib.model.geography.places import GLOBE, arc_km, coordinates, on_sphere
from chargelib.model.geography.roads import Roads

FAR_KM = 0.5


class Joiner:
    """It remembers the `furthest` that any place has moved, in km."""

    def __init__(self, roads: Roads) -> None:
        linked = {*roads.links.column("start"), *roads.links.column("end")}
        is_usable = [name in linked for name in roads.nodes.column("name")]
        self._nodes, self.furthest = (
            roads.nodes.take(np.flatnonzero(is_usable)),
            roads.joined_within,
        )

    def nearest(self, degrees: np.ndarray, what: str, names: Any) -> np.ndarray:
        if not self._nodes or self._nodes[0].kind != GLOBE:
            raise ValueError(
                f"{what} {names[0]} has latitude and longitude, but the roads' nodes have none; "
                "give it a node, or give roads.nodes in degrees, as an unprojected graph has them"
            )
        chords, rows = scipy.spatial.KDTree(on_sphere(coordinates(self._nodes))).query(
            on_sphere(degrees)
        )
        km = arc_km(chords)
        self.furthest = max(self.furthest or 0, round(float(km.max()), 4))
        if far := [
            f"{what} {names[row]} ({km[row]:.1f} km)"
            for row in np.argsort(-km)[: (km > FAR_KM).sum()]
        ]:
            message = f"far from any node of the roads, yet joined to the nearest: {listed(far, 5)}"
            warnings.warn(message, DataWarning, stacklevel=2)
        return self._nodes.column("name")[rows]

    def stations(self, stations: Sequence[Any]) -> tuple[Any, ...]:
        joined, rows = list(stations), [i for i, s in enumerate(stations) if s.kind == GLOBE]
        if rows:
            nodes = self.nearest(
                coordinates([joined[i] for i in rows]), "station", [joined[i].name for i in rows]
            )
            for row, node in zip(rows, nodes, strict=True):
                joined[row] = joined[row].model_copy(update={"node": node, **dict.fromkeys(GLOBE)})
        return tuple(joined)

    def table(self, table: Table[Any], field: str) -> Table[Any]:
        columns = dict(table.columns)
        for prefix in ("", "origin.", "destination."):
            if prefix + GLOBE[0] in columns:
                degrees = np.column_stack([columns.pop(prefix + key) for key in GLOBE])
                rows, nodes = (
                    np.flatnonzero(np.isfinite(degrees[:, 0])),
                    table.column(prefix + "node").copy(),
                )
                nodes[rows] = self.nearest(degrees[rows], f"{field} row", rows + 1)
                columns[prefix + "node"] = nodes
        return Table(table.kind, columns, len(table))


def with_traffic_joined(roads: Roads, joiner: Joiner) -> Roads:
    traffic = roads.traffic
    if traffic:
        traffic = traffic.model_copy(
            update={"trips": joiner.table(traffic.trips, "roads.traffic.trips")}
        )
    return roads.model_copy(update={"traffic": traffic, "joined_within": joiner.furthest})
