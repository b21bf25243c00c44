"""Sums over all pairs of a point and a station, for logit drivers in a large market.

A share is K·E/D, where K = exp(−travel/τ) is stored once, E = exp(−cost/τ) is the station's weight
and D the point's total. So no exponential is taken per pair, and sums are matrix products. K is
kept in tiles of neighbouring points, each with only the stations within its reach.

A station's *attraction* is its rate per unit of weight, Σ demand·K/D over the points. Its log gives
the log attraction. With a day, all groups of drivers share the tiles, whose stations are sites.
"""

import copy
import functools
import operator
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chargelib.model import TINY, Floats, Ints
from chargelib.network.choice import tile_sums
from chargelib.network.game import NetworkGame
from chargelib.network.travel import MAX_PAIRS, Travel, refuse_pairs
from chargelib.runtime.progress import progress_bar
from chargelib.runtime.threads import on_all_cores

_FEW_PAIRS = 200_000  # up to which leaving out far stations saves nothing
_LEAST_ATTRACTION = TINY  # so that its log is finite
_COLUMNS_AT_ONCE = 128  # wider products no longer fit in the processor's cache
# A core's piece of a sum has at least so many pairs, and so many for each row of its own result.
_PIECE = 250_000
_PIECE_PER_STATION = 500
_SINGLE = 1e-8  # a `faint` from which single precision will do, as its errors average out


class Tile(NamedTuple):
    stations: Ints
    closeness: Floats  # K: a row per station, a column per point
    demand: Floats
    outside: Floats  # the outside option's weight at each point
    nearest: Floats  # the travel cost that K leaves out
    rows: Ints  # of its points


class _RoughTile(NamedTuple):
    closeness: np.ndarray  # in single precision
    peaks: Floats  # each station's largest entry of it


class _Pass(NamedTuple):
    """The arguments of `LogitSums._sums`, and its result."""

    stacked: Floats
    cases: int
    sums: Floats


def stations_in_reach(
    game: NetworkGame, travel: Travel, lowest: Floats, reach: float
) -> list[tuple[Ints, Ints]]:
    """Each tile's points and stations. Raises as soon as their pairs are too many."""
    is_small = travel.rates.size * game.sites.size < _FEW_PAIRS
    scale = game.dispersion
    limit = np.inf if is_small else game.outside + reach * scale
    # A station that hardly anyone chooses still sets its price by those who do.
    lowest = np.minimum(game.timing.split(lowest).min(axis=1), game.outside + reach / 4 * scale)
    groups = []
    pairs = 0
    for rows, least in travel.tiles():
        groups.append((rows, np.flatnonzero(least + lowest < limit)))
        pairs += rows.size * groups[-1][1].size
        remedy = "use fewer points, or a drivers.outside_cost that puts far stations out of reach"
        refuse_pairs(pairs, MAX_PAIRS, remedy)
    return groups


class LogitSums:
    def __init__(self, game: NetworkGame, travel: Travel, lowest: Floats, reach: float) -> None:
        """No disutility will be below `lowest`."""
        self._game = game
        self._floor = min(float(lowest.min()), game.outside)
        self._timing = game.timing
        self._owner = game.owner[:: game.timing.periods].copy()
        self._last: _Pass | None = None
        groups = stations_in_reach(game, travel, lowest, reach)
        headroom = game.outside - self._floor

        def tiles_of(piece: Ints) -> list[Tile]:
            tiles = []
            for rows, stations in (groups[number] for number in piece):
                costs = travel.costs(rows, stations)
                nearest = costs.min(axis=1, initial=headroom)
                closeness = np.subtract(nearest, costs.T, order="C")
                np.exp(np.multiply(closeness, 1 / game.dispersion, out=closeness), out=closeness)
                outside = np.exp((nearest - headroom) / game.dispersion)
                demand = travel.rates[rows]
                tiles.append(Tile(stations, closeness, demand, outside, nearest, rows))
            return tiles

        self.pairs = sum(rows.size * stations.size for rows, stations in groups)
        count = self.pairs // max(_PIECE, _PIECE_PER_STATION * game.sites.size)
        self._pieces = np.array_split(np.arange(len(groups)), np.clip(count, 1, len(groups)))
        self.tiles: list[Tile] = []
        with progress_bar("distances", len(groups)) as bar:
            for tiles in on_all_cores(tiles_of, self._pieces):
                self.tiles += tiles
                bar.update(len(tiles))

    @cached_property
    def _rough(self) -> tuple[dict[int, _RoughTile], Floats]:
        """For rough rounds: each tile by its first point, and each station's peak over all."""

        def of_piece(piece: Ints) -> dict[int, _RoughTile]:
            tiles = (self.tiles[number] for number in piece)
            return {
                tile.rows[0]: _RoughTile(tile.closeness.astype(np.float32), tile.closeness.max(1))
                for tile in tiles
            }

        by_point = functools.reduce(operator.ior, on_all_cores(of_piece, self._pieces))
        highest = np.zeros(self._game.sites.size)
        for tile in self.tiles:
            np.maximum.at(highest, tile.stations, by_point[tile.rows[0]].peaks)
        return by_point, highest

    def _over_tiles(self, add: Callable[[Tile, Floats], None], shape: tuple[int, ...]) -> Floats:
        """The sum of what each tile will `add` to an array of zeros."""

        def of_piece(piece: Ints) -> Floats:
            total = np.zeros(shape)
            for number in piece:
                if self.tiles[number].stations.size:
                    add(self.tiles[number], total)
            return total

        return functools.reduce(operator.iadd, on_all_cores(of_piece, self._pieces))

    def with_demand(self, rates: Floats) -> "LogitSums":
        """The sums for other drivers at the same points."""
        other = copy.copy(self)
        other.tiles = [tile._replace(demand=rates[tile.rows]) for tile in self.tiles]
        other._last = None
        return other

    def _level(self, costs: Floats) -> Floats:
        """The cost whose weight is 1. Without an outside option it may follow the waits."""
        return costs.min(axis=0) if np.isinf(self._game.outside) else np.array(self._floor)

    def _weights(self, costs: Floats, level: Floats) -> Floats:
        return np.exp((level - costs) / self._game.dispersion)

    def _log_attractions_from(
        self, attraction: Floats, brought: Floats, level: Floats
    ) -> tuple[Floats, Floats]:
        """Compute the stations' log attractions from the sums for each group of drivers."""
        attraction = self._timing.by_period(attraction)
        brought = self._timing.by_period(brought)
        attraction = np.maximum(attraction, _LEAST_ATTRACTION)
        return np.log(attraction) + level / self._game.dispersion, brought / attraction[
            :, : brought.shape[1]
        ]

    def weights_at(self, costs: Floats) -> Floats:
        return self._weights(costs, self._level(costs))

    def shares(self, costs: Floats, group: int = 0) -> Iterator[tuple[Tile, Floats]]:
        """Each tile with one group's shares S = K·E/D: a row per site, a column per point."""
        weights = self._timing.by_group(self.weights_at(costs))[:, group]
        for tile in self.tiles:
            own = weights[tile.stations]
            yield tile, own[:, None] * tile.closeness / (own @ tile.closeness + tile.outside)

    def by_point(self, costs: Floats, values: Floats) -> Floats:
        """Σ share × value at each point, over the whole day, for each column of sites' `values`."""
        sums = np.zeros((sum(tile.rows.size for tile in self.tiles), values.shape[1]))
        weights = self._timing.by_group(self.weights_at(costs))
        for group, size in enumerate(self._timing.sizes / self._timing.sizes.sum()):
            columns = weights[:, [group]] * np.column_stack([np.ones(len(values)), values])
            for tile in self.tiles:
                totals = tile.closeness.T @ columns[tile.stations]
                sums[tile.rows] += size * totals[:, 1:] / (totals[:, 0] + tile.outside)[:, None]
        return sums

    @np.errstate(all="ignore")  # an overflow ends the iteration, and is handled there
    def log_attractions(
        self, costs: Floats, values: Floats | None = None, faint: float = 0.0
    ) -> tuple[Floats, Floats]:
        """The log attractions at these costs, and alternatives a = Pw for each column of values.

        All have a row per station. `costs` has a column per case, or one for all `values`.
        With `faint`, the result is rough and quick: each tile leaves out the stations, and the
        columns of values, whose part in it is about that small.
        """
        level = self._level(costs)
        weights = self._weights(costs, level)
        cases = costs.shape[1]
        values = costs[:, :0] if values is None else values
        stacked = np.hstack([weights, weights[:, : values.shape[1]] * values])
        stacked = self._timing.by_group(stacked)
        sums = self._sums(stacked, cases, faint) if faint else self._updated_sums(stacked, cases)
        return self._log_attractions_from(sums[..., :cases], sums[..., cases:], level)

    def _updated_sums(self, stacked: Floats, cases: int) -> Floats:
        """`_sums`, only for groups that changed since the last call; quiet hours settle first."""
        last = self._last
        changed = np.arange(stacked.shape[1])
        if last and (last.stacked.shape, last.cases) == (stacked.shape, cases):
            sums = last.sums
            changed = changed[(stacked != last.stacked).any(axis=(0, 2))]
        else:
            sums = np.empty_like(stacked)
        self._last = None
        at_once = max(_COLUMNS_AT_ONCE // stacked.shape[2], 1)
        for first in range(0, changed.size, at_once):
            groups = changed[first : first + at_once]
            sums[:, groups] = self._sums(stacked[:, groups], cases)
        if stacked.shape[1] > 1:
            self._last = _Pass(stacked, cases, sums)
        return sums

    def _sums(self, stacked: Floats, cases: int, faint: float = 0.0) -> Floats:
        """By group: attractions from the first `cases` columns E, and attraction × a from the
        others, E·w."""
        columns = stacked.reshape(len(stacked), -1).copy()
        width = stacked.shape[2]
        number = np.arange(columns.shape[1])
        case_of = number - number % width + number % width % cases  # each column's column of E
        if faint:
            rough_tiles, highest_peaks = self._rough
            weights = columns[:, case_of]
            least = faint * highest_peaks
            sizes = np.abs(columns) / (weights * (faint * self._game.dispersion))
            sizes[:, case_of] = np.inf
            if faint > _SINGLE and weights.min() > _SINGLE**2:  # which is twice as quick
                columns = columns.astype(np.float32)

        def add(tile: Tile, sums: Floats) -> None:
            near = tile.stations, tile.closeness, number
            if faint:
                rough = rough_tiles[tile.rows[0]]
                closeness = rough.closeness if columns.dtype == np.float32 else tile.closeness
                near = tile_sums.near_part(tile.stations, closeness, rough.peaks, least, sizes)
            tile_sums.add_sums(*near, tile.demand, tile.outside, columns, case_of, sums)

        return self._over_tiles(add, columns.shape).reshape(stacked.shape)

    @np.errstate(all="ignore")
    def own_log_attractions(
        self, before: Floats, after: Floats, values: Floats, movers: Ints
    ) -> tuple[Floats, Floats]:
        """`log_attractions` in one pass, where each operator values only its own stations.

        Each of the `movers` alone changes its costs from `before` to `after`. The arguments are
        flat, and each result is one column.
        """
        game = self._game
        level = self._level(np.minimum(before, after))
        old = self._weights(before, level)
        new = self._weights(after, level)
        moving = np.isin(np.arange(len(game.operators)), movers)
        given = np.array([self._timing.by_group(column).T for column in (old, new, new * values)])
        groups = list(enumerate(zip(*np.ascontiguousarray(given), strict=True)))

        def add(tile: Tile, sums: Floats) -> None:
            for number, group in groups:
                tile_sums.add_own_attraction(
                    *tile[:4], self._owner, moving, *group, *sums[:, number]
                )

        attraction, brought = self._over_tiles(add, (2, *given.shape[1:]))
        return self._log_attractions_from(attraction.T[..., None], brought.T[..., None], level)

    def drivers_cost(self, costs: Floats) -> float:
        """The sum over all drivers of −τ log D, which is what one expects to bear."""
        weights = self._timing.by_group(self.weights_at(costs))
        level = self._level(costs)
        total = np.zeros(weights.shape[1])  # by group
        for stations, closeness, demand, outside, nearest, *_ in self.tiles:
            log_sums = np.log(weights[stations].T @ closeness + outside)
            total += (level + nearest - self._game.dispersion * log_sums) @ demand
        return float(self._timing.sizes @ total)

    def single_moves(
        self, costs: Floats, values: Floats, column: Ints, moved: Floats
    ) -> tuple[Floats, Floats]:
        """If one station alone takes each cost in its row of `moved`: its rate, and the value that
        its operator loses at all other stations.

        `column` says which column of `values` counts for each station, or −1 to skip it. With a
        flat array of `values`, each operator values only its own stations. Flexible drivers are
        taken to keep to their period.
        """
        level = self._level(costs)
        rates, lost = np.zeros((2, *moved.shape))
        for period, demand in enumerate(self._timing.demand):
            now = slice(period, None, self._timing.periods)
            old = self._weights(costs[now], level)
            new = self._weights(moved[now], level)
            rates[now], lost[now] = demand * self._single_moves(old, values[now], column[now], new)
        return rates, lost

    def _single_moves(self, weights: Floats, values: Floats, column: Ints, moved: Floats) -> Floats:
        """The same in one period, from weights instead of costs."""
        own = values if values.ndim == 1 else values[np.arange(weights.size), column]
        own = np.ascontiguousarray(own)

        def add(tile: Tile, found: Floats) -> None:
            stations, closeness, demand, outside, *_ = tile
            inverse = 1 / (weights[stations] @ closeness + outside)
            if values.ndim == 1:
                is_first = np.diff(self._owner[stations], prepend=-1) > 0
                worth = (weights * values)[stations, None] * closeness
                means = np.add.reduceat(worth, np.flatnonzero(is_first)) * inverse
                rows = np.where(column[stations] < 0, -1, np.cumsum(is_first) - 1)
            else:
                means = (weights[stations, None] * values[stations]).T @ closeness * inverse
                rows = column[stations]
            tile_now = (stations, closeness, demand, inverse, means, rows)
            tile_sums.add_single_moves(*tile_now, own, weights, moved, *found)

        return self._over_tiles(add, (2, *moved.shape))
