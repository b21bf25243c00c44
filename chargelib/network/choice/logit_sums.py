"""Sums over all pairs of a point and a station, for logit drivers in a large market.

A share is K·E/D, where K = exp(−travel/τ) is stored once, E = exp(−cost/τ) is the station's weight
and D the point's total. So no exponential is taken per pair, and sums are matrix products. K is
kept in tiles of neighbouring points, each with only the stations within its reach.

A station's *pull* is its rate per unit of weight, Σ demand·K/D over the points. Its log gives
the draw.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.game import Ints, NetworkGame
from chargelib.network.travel import MAX_PAIRS, Travel, refuse_pairs
from chargelib.runtime.compiled import compiled_sums
from chargelib.runtime.progress import progress_over

BEYOND_REACH = 24  # dispersions above the outside cost, which is a share below 4e-11


class Tile(NamedTuple):
    stations: Ints
    closeness: Floats  # K: a row per station, a column per point
    demand: Floats
    outside: Floats  # the outside option's weight at each point
    nearest: Floats  # the travel cost that K leaves out
    rows: Ints  # of its points


def stations_in_reach(
    game: NetworkGame, travel: Travel, lowest: Floats, reach: float
) -> list[tuple[Ints, Ints]]:
    """Each tile's points and stations. Raises as soon as their pairs are too many."""
    is_small = travel.rates.size * game.size < 200_000
    limit = np.inf if is_small else game.outside + reach * game.dispersion
    # A station that hardly anyone chooses still sets its price by those who do.
    lowest = np.minimum(lowest, game.outside + reach / 4 * game.dispersion)
    groups, pairs = [], 0
    for rows, least in travel.tiles():
        groups.append((rows, np.flatnonzero(least + lowest < limit)))
        pairs += rows.size * groups[-1][1].size
        remedy = "use fewer points, or a drivers.outside_cost that puts far stations out of reach"
        refuse_pairs(pairs, MAX_PAIRS, remedy)
    return groups


class LogitSums:
    def __init__(self, game: NetworkGame, travel: Travel, lowest: Floats, reach: float) -> None:
        """No toll will be below `lowest`."""
        self._game, self._floor = game, min(float(lowest.min()), game.outside)
        groups = stations_in_reach(game, travel, lowest, reach)
        self.tiles, headroom = [], game.outside - self._floor
        for rows, stations in progress_over("distances", groups):
            costs = travel.costs(rows, stations)
            nearest = costs.min(axis=1, initial=headroom)
            closeness = np.subtract(nearest, costs.T, order="C")
            np.exp(np.multiply(closeness, 1 / game.dispersion, out=closeness), out=closeness)
            outside = np.exp((nearest - headroom) / game.dispersion)
            self.tiles.append(Tile(stations, closeness, travel.rates[rows], outside, nearest, rows))

    def set_demand(self, rates: Floats) -> None:
        self.tiles = [tile._replace(demand=rates[tile.rows]) for tile in self.tiles]

    def shares(self, costs: Floats) -> Iterator[tuple[Tile, Floats]]:
        """Each tile, with the share of each of its points' drivers that each station gets."""
        weights = self.weights(costs, self.level(costs))
        for tile in self.tiles:
            own = weights[tile.stations]
            yield tile, own[:, None] * tile.closeness / (own @ tile.closeness + tile.outside)

    def level(self, costs: Floats) -> Floats:
        """The cost whose weight is 1. Without an outside option it may follow the waits."""
        return costs.min(axis=0) if np.isinf(self._game.outside) else np.array(self._floor)

    def weights(self, costs: Floats, level: Floats) -> Floats:
        return np.exp((level - costs) / self._game.dispersion)

    def pull(self, weights: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Each station's rate per unit of weight; and the value that its drivers bring on average.

        A driver brings the mean of a column of `values` over their choices. `weights` has one
        column, or one for each column of `values`.
        """
        worlds = weights.shape[1]
        stacked = np.hstack([weights, weights[:, : values.shape[1]] * values])
        sums = np.zeros_like(stacked)
        for stations, closeness, demand, outside, *_ in self.tiles:
            rows = slice(None) if stations.size == len(weights) else stations
            totals = stacked[rows].T @ closeness
            inverse = 1 / (totals[:worlds] + outside)
            totals[:worlds] = per_weight = demand * inverse
            if values.size:
                totals[worlds:] *= inverse  # in two steps, since the square could overflow
                totals[worlds:] *= per_weight
            sums[rows] += closeness @ totals.T
        pull = np.maximum(sums[:, :worlds], 1e-300)
        return pull, sums[:, worlds:] / pull[:, : values.shape[1]]

    def own_pull(self, before: Floats, after: Floats, margins: Floats, movers: Ints) -> Floats:
        """`pull` without queues, where operators value only their own stations, as two rows.

        Each of the `movers` alone changes its weights from `before` to `after`.
        """
        moving = np.zeros(len(self._game.operators), dtype=bool)
        moving[movers] = True
        sums = np.zeros((2, before.size))
        for tile in self.tiles:
            _add_own_pull(*tile[:4], self._game.owner, moving, before, after, margins, sums)
        sums[0] = np.maximum(sums[0], 1e-300)
        sums[1] /= sums[0]
        return sums

    def drivers_cost(self, costs: Floats) -> float:
        level, total = self.level(costs), 0.0
        weights = self.weights(costs, level)
        for stations, closeness, demand, outside, nearest, _ in self.tiles:
            log_sums = np.log(weights[stations] @ closeness + outside)
            total += float(demand @ (level + nearest - self._game.dispersion * log_sums))
        return total

    def substitution(self, costs: Floats) -> Floats:
        """H = −∂rates/∂costs, as a full matrix."""
        overlap, staying = np.zeros((costs.size, costs.size)), np.zeros(costs.size)
        weights = self.weights(costs, self.level(costs))
        for (stations, closeness, demand, outside, *_), shares in self.shares(costs):
            overlap[np.ix_(stations, stations)] += (shares * demand) @ shares.T
            staying[stations] += shares @ (
                demand * outside / (weights[stations] @ closeness + outside)
            )
        np.fill_diagonal(overlap, 0.0)
        return (np.diag(overlap.sum(axis=0) + staying) - overlap) / self._game.dispersion

    def single_moves(self, costs: Floats, values: Floats, column: Ints, moved: Floats) -> Floats:
        """If one station alone takes each cost in its row of `moved`: its rate, and the value lost
        at all other stations. `column` says which column of `values` counts, or −1 to skip it.
        With a flat array of `values`, each operator values only its own stations."""
        level = self.level(costs)
        weights, new_weights = self.weights(costs, level), self.weights(moved, level)
        sums, owner = np.zeros((2, *moved.shape)), self._game.owner
        own = values if values.ndim == 1 else values[np.arange(costs.size), column]
        for stations, closeness, demand, outside, *_ in self.tiles:
            inverse = 1 / (weights[stations] @ closeness + outside)
            if values.ndim == 1 and stations.size:
                is_first = np.diff(owner[stations], prepend=-1) > 0
                worth = (weights * values)[stations, None] * closeness
                means = np.add.reduceat(worth, np.flatnonzero(is_first)) * inverse
                rows = np.where(column[stations] < 0, -1, np.cumsum(is_first) - 1)
            elif stations.size:
                means = (weights[stations, None] * values[stations]).T @ closeness * inverse
                rows = column[stations]
            else:
                continue
            _add_single_moves(
                stations, closeness, demand, inverse, means, rows, own, weights, new_weights, sums
            )
        return sums


@compiled_sums
def _add_own_pull(
    stations: Ints,
    closeness: Floats,
    demand: Floats,
    outside: Floats,
    owner: Ints,
    moving: np.ndarray,
    before: Floats,
    after: Floats,
    margins: Floats,
    sums: Floats,
) -> None:
    """Add one tile's part of `own_pull` to `sums`: row 0 the pull, row 1 pull × alternative.

    The first four arguments are the tile's. `moving` is by operator, and the others by station.
    The tile's stations come in groups, one for each operator.
    """
    starts, groups = np.empty(stations.size + 1, dtype=np.intp), 0
    for row in range(stations.size):
        if row == 0 or owner[stations[row]] != owner[stations[row - 1]]:
            starts[groups], groups = row, groups + 1
    starts[groups], points = stations.size, demand.size
    # Rivals' weights are summed from both sides: a total minus one's own could cancel.
    later, earlier = np.zeros((groups + 1, points)), outside.copy()
    for group in range(groups - 1, 0, -1):
        for i in range(points):
            later[group, i] = later[group + 1, i]
        for row in range(starts[group], starts[group + 1]):
            weight = before[stations[row]]
            for i in range(points):
                later[group, i] += closeness[row, i] * weight
    total, earned = np.empty(points), np.empty(points)
    for group in range(groups):
        for i in range(points):
            total[i], earned[i] = earlier[i] + later[group + 1, i], 0.0
        for row in range(starts[group], starts[group + 1]):
            old, new = before[stations[row]], after[stations[row]]
            earning = new * margins[stations[row]]
            for i in range(points):
                earlier[i] += closeness[row, i] * old
                total[i] += closeness[row, i] * new
                earned[i] += closeness[row, i] * earning
        if not moving[owner[stations[starts[group]]]]:
            continue
        for i in range(points):
            earned[i] /= total[i]
        for i in range(points):
            total[i] = demand[i] / total[i]
            earned[i] *= total[i]
        for row in range(starts[group], starts[group + 1]):
            pull = value = 0.0
            for i in range(points):
                pull += closeness[row, i] * total[i]
                value += closeness[row, i] * earned[i]
            sums[0, stations[row]] += pull
            sums[1, stations[row]] += value


@compiled_sums
def _add_single_moves(
    stations: Ints,
    closeness: Floats,
    demand: Floats,
    inverse: Floats,
    means: Floats,
    column: Ints,
    own: Floats,
    weights: Floats,
    new_weights: Floats,
    sums: Floats,
) -> None:
    """Add one tile's part of `single_moves` to `sums`, which is 2 × stations × moves.

    `inverse` is 1/D by point. Row `column[k]` of `means` is the mean value that each point's
    drivers bring the operator of the tile's k-th station. `own` is that station's value to it.
    """
    reach, rest, others = np.empty((3, demand.size))
    for row in range(stations.size):
        j = stations[row]
        if column[row] < 0:
            continue
        old, mean, value = weights[j], means[column[row]], own[j]
        for i in range(demand.size):
            reach[i] = closeness[row, i] * inverse[i]
            rest[i] = max(1.0 - reach[i] * old, 1e-15)
            others[i] = mean[i] - reach[i] * old * value
        for move in range(new_weights.shape[1]):
            new, pull, lost = new_weights[j, move], 0.0, 0.0
            for i in range(demand.size):
                drawn = demand[i] * reach[i] / (rest[i] + reach[i] * new)
                pull += drawn
                lost += drawn * others[i]
            sums[0, j, move] += pull * new
            sums[1, j, move] += lost * (new - old)
