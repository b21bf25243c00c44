"""Demand as weighted points, and what it costs each point to reach each station."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
import scipy

from chargelib.model import Floats, Ints, MarketError
from chargelib.model.demand import Line, Rectangle
from chargelib.model.geography.places import GLOBE, Place, arc_km, coordinates, nodes_of, on_sphere
from chargelib.model.geography.roads import Paths
from chargelib.network.game import NetworkGame
from chargelib.runtime.compiled import compiled

MAX_PAIRS = 250_000_000
_TILE = 128  # points: near enough to share their stations, and enough for quick matrix products
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@compiled
def gauss_points(edges: Floats) -> tuple[Floats, Floats]:
    """Places and weights that integrate a function which is smooth between the edges."""
    places = np.empty(6 * (edges.size - 1))
    weights = np.empty(6 * (edges.size - 1))
    for i in range(places.size):
        half = (edges[i // 6 + 1] - edges[i // 6]) / 2
        places[i] = edges[i // 6] + half * (1 + _NODES[i % 6])
        weights[i] = half * _WEIGHTS[i % 6]
    return places, weights


def _panels_needed(game: NetworkGame, line: Line) -> float:
    """How many even panels follow logit shares along the line to about 1e-10."""
    span = (line.end - line.start) * game.market.drivers.travel_weight
    return span / game.dispersion if game.dispersion else math.inf


def _most_panels(game: NetworkGame) -> int:
    """Beyond so many, it is cheaper to gather points where two options nearly tie."""
    return 40 * (game.sites.size + 1)


def has_sharp_line(game: NetworkGame) -> bool:
    """Whether shares turn too quickly along the line for evenly spaced points."""
    line = game.market.demand.line
    if line is None or not game.market.drivers.travel_weight:
        return False
    return _panels_needed(game, line) > _most_panels(game)


def refuse_pairs(pairs: int, most: int, remedy: str) -> None:
    if pairs > most:
        raise MarketError(
            f"the market has {pairs:,} pairs of a demand point and a station, over the limit of "
            f"{most:,}; {remedy}"
        )


class Travel:
    """Rows are demand points, or trips; those with no drivers are left out. Columns are sites."""

    def __init__(self, game: NetworkGame, times: Floats | None = None) -> None:
        """With traffic, the links take these `times`, or else those of empty roads."""
        market = game.market
        demand = game.market.demand
        stations = [market.stations[i] for i in game.sites]
        self._weight = market.drivers.travel_weight
        self._on_globe = stations[0].given_by == GLOBE
        self._ends: Floats | None = None  # of trips: their places, or on roads the lengths onwards
        self._by_road: Floats | None = None  # lengths, by origin and station
        if demand.line:
            panels = math.ceil(min(_panels_needed(game, demand.line), _most_panels(game)))
            x = np.clip(coordinates(stations)[:, 0], demand.line.start, demand.line.end)
            edges = np.union1d(np.linspace(demand.line.start, demand.line.end, panels + 2), x)
            places, lengths = gauss_points(edges)
            self.places = places[:, None]
            rates = lengths * demand.line.density
        elif demand.rectangle:
            self.places, rates = cells_of(demand.rectangle)
        else:
            rates = demand.rates
        self.rows = np.flatnonzero(rates)
        self.rates = demand.scale * rates[self.rows]
        self.segments = demand.labels[self.rows] if demand.rates.size else np.full(rates.size, None)
        starts = demand.starts
        ends = demand.ends
        if market.roads:
            if times is None and market.roads.traffic:
                times = market.roads.curves()[0][market.roads.directions()[0]]
            self._find_paths(Paths(market.roads, times), stations, starts, ends)
            return
        if starts:
            self.places = coordinates(starts)
        self._starts = self._flat(self.places)
        self._stations = self._flat(coordinates(stations))
        if ends:
            self._ends = self._flat(coordinates(ends))
            self._direct = self._length(np.linalg.norm(self._starts - self._ends, axis=1))

    def _flat(self, places: Floats) -> Floats:
        """Coordinates in which straight lines rank distances; `_length` converts them."""
        return on_sphere(places) if self._on_globe else places

    def _length(self, straight: Floats) -> Floats:
        return arc_km(straight) if self._on_globe else straight

    def _find_paths(
        self,
        paths: Paths,
        stations: Sequence[Place],
        starts: Sequence[Place],
        ends: Sequence[Place],
    ) -> None:
        """`origins` and `targets` list the nodes; `origin` and `target` give each row's one."""
        sites = nodes_of(stations)
        self.origins, self.origin = origins, _ = np.unique(nodes_of(starts), return_inverse=True)
        self.targets, self.target = targets, _ = np.unique(nodes_of(ends), return_inverse=True)
        remedy = "on roads all pairs count, so group the demand at fewer nodes"
        refuse_pairs(len(starts) * len(sites), MAX_PAIRS, remedy)
        refuse_pairs(origins.size * targets.size, MAX_PAIRS, remedy)
        self._by_road = paths.lengths(origins.tolist(), sites)
        if ends:
            self._ends = paths.lengths(sites, targets.tolist()).T
            direct = paths.lengths(origins.tolist(), targets.tolist())[self.origin, self.target]
            # Infinite only if the way leads through a station at a node that may not be passed.
            through = np.flatnonzero(np.isinf(direct))
            via = self._by_road[self.origin[through]] + self._ends[self.target[through]]
            direct[through] = np.nan_to_num(via.min(axis=1), posinf=0.0)
            self._direct = direct

    def set_lengths(self, there: Floats, onwards: Floats, direct: Floats) -> None:
        """On roads: by origin and station, by destination and station, and by trip."""
        self._by_road = there
        if self._ends is not None:
            self._ends = onwards
            self._direct = direct

    def costs(
        self, rows: Ints | slice = slice(None), stations: Ints | slice = slice(None)
    ) -> Floats:
        """k_l times the distance or detour, a row per point; infinite where no road leads."""
        if self._by_road is None:
            straight = scipy.spatial.distance.cdist
            lengths = self._length(straight(self._starts[rows], self._stations[stations]))
            if self._ends is not None:
                lengths += self._length(straight(self._ends[rows], self._stations[stations]))
        else:
            lengths = self._by_road[self.origin[rows]][:, stations]
            if self._ends is not None:
                lengths += self._ends[self.target[rows]][:, stations]
        if self._ends is not None:
            lengths = np.maximum(lengths - self._direct[rows, None], 0)
        if not self._weight:
            return np.where(np.isinf(lengths), np.inf, 0.0)
        return np.multiply(lengths, self._weight, out=lengths)

    def blocks(self) -> list[Ints]:
        """All rows in order, few enough at a time that their costs fit in memory."""
        return np.array_split(np.arange(self.rates.size), -(-self.rates.size // _TILE))

    def tiles(self) -> Iterator[tuple[Ints, Floats]]:
        """Groups of neighbouring points, each with a floor under its cost to every station."""
        if self._by_road is not None or self._ends is not None:
            for rows in self.blocks():
                yield rows, self.costs(rows).min(axis=0)
            return
        stations = self._stations.T.copy()  # a row for each axis, which NumPy sums much faster
        for rows, low, high in _tiled(self._starts.tobytes(), self._starts.shape[1]):
            beyond = stations - np.minimum(np.maximum(stations, low), high)
            yield rows, self._weight * self._length(np.sqrt(np.square(beyond).sum(axis=0)))


@functools.lru_cache(maxsize=1)  # a study solves many markets with the same points
def _tiled(coordinates: bytes, dimensions: int) -> list[tuple[Ints, Floats, Floats]]:
    """Return each tile's rows, and the corners of its bounding box as columns."""
    places = np.frombuffer(coordinates).reshape(-1, dimensions)
    return [
        (rows, places[rows].min(axis=0)[:, None], places[rows].max(axis=0)[:, None])
        for rows in _neighbourhoods(places, np.arange(len(places)))
    ]


def _neighbourhoods(places: Floats, rows: Ints) -> Iterator[Ints]:
    """The rows in tiles, by halving them along their widest side, like a k-d tree."""
    if rows.size <= _TILE:
        yield rows
        return
    widest = np.ptp(places[rows], axis=0).argmax()
    rows = rows[np.argsort(places[rows, widest], kind="stable")]
    middle = _TILE * (-(-rows.size // _TILE) // 2)
    yield from _neighbourhoods(places, rows[:middle])
    yield from _neighbourhoods(places, rows[middle:])


def cells_of(area: Rectangle) -> tuple[Floats, Floats]:
    """The cells' centres, row by row, and their rates."""
    width = area.x_max - area.x_min
    height = area.y_max - area.y_min
    across = min(max(round(math.sqrt(area.cells * width / height)), 1), area.cells)
    up = max(round(area.cells / across), 1)
    x = area.x_min + width * (np.arange(across) + 0.5) / across
    y = area.y_min + height * (np.arange(up) + 0.5) / up
    places = np.column_stack([grid.ravel() for grid in np.meshgrid(x, y)])
    return places, np.full(len(places), area.density * area.area / len(places))
