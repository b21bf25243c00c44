"""A road network, and the lengths of shortest paths on it."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from chargelib.model.errors import repeated
from chargelib.model.fields import Name, NonNegative, Positive, Section, at_most
from chargelib.model.places import NODE, Place
from chargelib.model.queueing import Floats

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

    links: Annotated[tuple[Link, ...], Field(min_length=1), at_most(MAX_LINKS)]
    nodes: Annotated[tuple[Node, ...], at_most(MAX_LINKS)] = ()
    no_through: tuple[Name, ...] = ()  # paths may start or end at these nodes, but not pass them
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _drawable(self) -> Self:
        kinds = {node.kind for node in self.nodes}
        if len(kinds) > 1 or NODE in kinds:
            raise ValueError("give all nodes x and y, or all latitude and longitude")
        if twice := repeated(node.name for node in self.nodes):
            raise ValueError(f"the node {twice} is repeated; keep one")
        return self

    @property
    def names(self) -> list[str]:
        ends = (name for link in self.links for name in (link.start, link.end))
        return list(dict.fromkeys([*ends, *(node.name for node in self.nodes)]))


class Paths:
    """Shortest paths on the roads; infinite where none exists."""

    def __init__(self, roads: Roads) -> None:
        self.arrive = {name: number for number, name in enumerate(roads.names)}
        # A node that may not be passed is split in two: one to arrive at, and one to leave from.
        closed = enumerate(dict.fromkeys(roads.no_through), start=len(self.arrive))
        self.leave = self.arrive | {name: number for number, name in closed}
        shortest: dict[tuple[int, int], float] = {}  # a sparse array would add up parallel links
        for link in roads.links:
            directions = [(link.start, link.end), (link.end, link.start)]
            for start, end in directions[: 1 if link.one_way else 2]:
                ends = self.leave[start], self.arrive[end]
                shortest[ends] = min(link.length * roads.scale, shortest.get(ends, np.inf))
        size = max(self.leave.values()) + 1
        starts, stops = np.array(list(shortest), dtype=np.int32).T
        self.graph = csr_array((list(shortest.values()), (starts, stops)), shape=(size, size))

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
    def _search(graph: csr_array, sources: np.ndarray, targets: np.ndarray) -> Floats:
        lengths = np.empty((sources.size, targets.size))
        for first in range(0, sources.size, 32):  # a search fills a row for every node
            rows = slice(first, first + 32)
            lengths[rows] = dijkstra(graph, indices=sources[rows])[:, targets]
        return lengths
