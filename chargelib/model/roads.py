"""A road network, and the lengths of shortest paths on it."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
import scipy
from pydantic import model_validator

from chargelib.model.errors import repeated
from chargelib.model.fields import Name, NonNegative, Positive, Section, at_most
from chargelib.model.places import NODE, Place, other_kinds
from chargelib.model.queueing import Floats
from chargelib.model.table import Table

MAX_LINKS = 1_000_000


class Link(Section):
    start: Name
    end: Name
    length: NonNegative
    one_way: bool = False


class Node(Place):
    """Where to draw a node. Distances come from the links alone."""

    name: Name


class Roads(Section):
    """Links between named nodes, with all lengths multiplied by `scale`."""

    links: Annotated[Table[Link], at_most(MAX_LINKS)]
    nodes: Annotated[Table[Node], at_most(MAX_LINKS)] = Table.of(Node, ())
    no_through: tuple[Name, ...] = ()  # paths may start or end at these nodes, but not pass them
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _drawable(self) -> Self:
        if not self.links:
            raise ValueError("there are no links; give at least 1")
        if self.nodes and (
            self.nodes[0].kind == NODE or other_kinds(self.nodes, self.nodes[0].kind)
        ):
            raise ValueError("give all nodes x and y, or all latitude and longitude")
        if twice := repeated(self.nodes.column("name")):
            raise ValueError(f"the node {twice} is repeated; keep one")
        return self

    @property
    def names(self) -> list[str]:
        ends = np.column_stack([self.links.column("start"), self.links.column("end")])
        return list(dict.fromkeys([*ends.ravel(), *self.nodes.column("name")]))

    def directions(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each way that a link may be driven, in the links' order: its row, start and end."""
        start, end = self.links.column("start"), self.links.column("end")
        rows = np.repeat(np.arange(start.size), np.where(self.links.column("one_way"), 1, 2))
        back = np.diff(rows, prepend=-1) == 0
        return rows, np.where(back, end[rows], start[rows]), np.where(back, start[rows], end[rows])


class Paths:
    """Shortest paths on the roads; infinite where none exists."""

    def __init__(self, roads: Roads) -> None:
        self.arrive = {name: number for number, name in enumerate(roads.names)}
        # A node that may not be passed is split in two: one to arrive at, and one to leave from.
        closed = enumerate(dict.fromkeys(roads.no_through), start=len(self.arrive))
        self.leave = self.arrive | {name: number for number, name in closed}
        shortest: dict[tuple[int, int], float] = {}  # a sparse array would add up parallel links
        rows, froms, tos = roads.directions()
        lengths = roads.scale * roads.links.column("length")[rows]
        for start, end, length in zip(froms, tos, lengths.tolist(), strict=True):
            ends = self.leave[start], self.arrive[end]
            shortest[ends] = min(length, shortest.get(ends, np.inf))
        size = max(self.leave.values()) + 1
        starts, stops = np.array(list(shortest), dtype=np.int32).T
        self.graph = scipy.sparse.csr_array(
            (list(shortest.values()), (starts, stops)), shape=(size, size)
        )

    def lengths(self, origins: Sequence[str], destinations: Sequence[str]) -> Floats:
        """A row per origin and a column per destination."""
        sources = np.array([self.leave[name] for name in origins])
        targets = np.array([self.arrive[name] for name in destinations])
        if sources.size <= targets.size:
            lengths = self._search(self.graph, sources, targets)
        else:
            lengths = self._search(self.graph.T.tocsr(), targets, sources).T
        lengths[np.array([self.arrive[name] for name in origins])[:, None] == targets] = 0.0
        return lengths

    @staticmethod
    def _search(
        graph: "scipy.sparse.csr_array", sources: np.ndarray, targets: np.ndarray
    ) -> Floats:
        lengths = np.empty((sources.size, targets.size))
        for first in range(0, sources.size, 32):  # a search fills a row for every node
            rows = slice(first, first + 32)
            lengths[rows] = scipy.sparse.csgraph.dijkstra(graph, indices=sources[rows])[:, targets]
        return lengths
