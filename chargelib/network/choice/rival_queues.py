"""What a driver who leaves a station is worth to its operator by lengthening rivals' queues.

That is the only part of an operator's alternative that involves the whole market, and it fades
with distance. So it is summed over blocks of neighbouring stations, for the operators near each.
"""

import numpy as np

from chargelib.model.queueing import Floats, Ints
from chargelib.network.choice.logit_drivers import Logit
from chargelib.network.game import UnsettledError
from chargelib.runtime.compiled import compiled

MAX_STATIONS = 25_000  # if all share drivers, their second choices take 2.5 GB
FEW_OPERATORS, LITTLE_WORK = 64, 2e7  # operators, and operators × pairs, that need no shortcut
_BLOCK, _OPERATORS_AT_ONCE = 256, 512  # large enough for quick matrix products, and small in memory
_MOST_WAVES = 2000  # they fade slowly only where nearly every station is full
_FAINT = 1e-7  # a share, or a value in dispersions, that is left out


def has_many_operators(logit: Logit) -> bool:
    """Whether a copy of all waits for each operator would cost too much."""
    game, pairs = logit.game, sum(tile.closeness.size for tile in logit.sums.tiles)
    count = game.free_operators.size
    is_costly = count > FEW_OPERATORS and count * pairs > LITTLE_WORK
    return bool(game.queues.weight) and is_costly and game.size <= MAX_STATIONS


@compiled
def _add_at(total: np.ndarray, rows: Ints, columns: Ints, part: np.ndarray) -> None:
    """In place: `total[np.ix_(rows, columns)] += part`, but several times as fast."""
    for a in range(rows.size):
        for b in range(columns.size):
            total[rows[a], columns[b]] += part[a, b]


def _second_choices(
    logit: Logit, costs: Floats, rates: Floats
) -> list[tuple[Ints, Ints, np.ndarray]]:
    """Blocks of P, whose row j says where j's drivers would go if they chose again.

    Each is its rows, its columns and its entries. Only stations that share drivers get an entry.
    """
    # A station's home is the tile that sends it most drivers. A block holds neighbouring homes.
    home, most, tiles = np.zeros(costs.size, dtype=int), np.zeros(costs.size), []
    for number, (tile, shares) in enumerate(logit.sums.shares(costs)):
        drawn = shares @ tile.demand
        home[tile.stations[drawn > most[tile.stations]]] = number  # tiles run in spatial order
        most[tile.stations] = np.maximum(most[tile.stations], drawn)
        kept = (shares.max(axis=1) > _FAINT) | (drawn > _FAINT * rates[tile.stations])
        roots = shares[kept] * np.sqrt(tile.demand / rates.max())  # roots @ roots.T is Σ Λ·Sⱼ·Sₖ
        roots = np.where(roots > 1e-15, roots, 0).astype(np.float32)  # subnormals are slow
        tiles.append((tile.stations[kept], roots))
    blocks = []
    for rows in np.array_split(np.argsort(home, kind="stable"), -(-costs.size // _BLOCK)):
        row_of = np.full(costs.size, -1)
        row_of[rows] = np.arange(rows.size)
        overlap = np.zeros((rows.size, costs.size), dtype=np.float32)
        for stations, roots in tiles:
            if (is_here := row_of[stations] >= 0).any():
                _add_at(overlap, row_of[stations[is_here]], stations, roots[is_here] @ roots.T)
        block = overlap / np.maximum(rates[rows, None] / rates.max(), 1e-30).astype(np.float32)
        block[block < 1e-3 * _FAINT] = 0
        columns = np.flatnonzero(block.max(axis=0) > _FAINT)
        blocks.append((rows, columns, np.ascontiguousarray(block[:, columns])))
    return blocks


def through_rivals(logit: Logit, costs: Floats, rates: Floats, values: Floats) -> Floats:
    """By station, that part of the alternative, given the `values` of operators' own stations."""
    game = logit.game
    stiffness = rates * game.queues.congestion(rates).slope / game.dispersion
    passed_on = (stiffness / (1 + stiffness)).astype(np.float32)[:, None]
    blocks, found = _second_choices(logit, costs, rates), np.zeros(game.size)

    def chosen_again(worth: np.ndarray) -> np.ndarray:
        """P times `worth`, which has a column per operator. Faint entries are zeroed in place."""
        result, counts = np.zeros_like(worth), np.abs(worth) > _FAINT
        worth *= counts
        for rows, columns, block in blocks:
            near = np.flatnonzero(counts[columns].any(axis=0))
            part = worth[columns] if near.size == worth.shape[1] else worth[np.ix_(columns, near)]
            result[np.ix_(rows, near)] = block @ part
        return result

    for first in range(0, len(game.operators), _OPERATORS_AT_ONCE):
        owned = game.owned_by(np.arange(len(game.operators))[first:][:_OPERATORS_AT_ONCE])
        own, damping = np.nonzero(owned), passed_on * ~owned
        wave = chosen_again((owned * values[:, None] / game.dispersion).astype(np.float32))
        for _ in range(_MOST_WAVES):  # each wave of displaced drivers displaces a smaller one
            wave = chosen_again(damping * wave)
            found[own[0]] += wave[own]
            if np.abs(wave[own]).max() < _FAINT:
                break
        else:
            raise UnsettledError
    return game.dispersion * found
