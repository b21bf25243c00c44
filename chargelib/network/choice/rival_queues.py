"""What a driver who leaves a station is worth to its operator by lengthening rivals' queues.

That is the only part of an operator's alternative that involves the whole market, and it fades
with distance. So it is summed over blocks of neighbouring stations, for the operators near each.
"""

from collections.abc import Callable

import numpy as np

from chargelib.model import TINY, Floats, Ints
from chargelib.network.choice.logit_drivers import Logit
from chargelib.network.game import UnsettledError
from chargelib.runtime.compiled import compiled

MAX_STATIONS = 25_000  # if all share drivers, their second choices take 2.5 GB
_MOST_ENTRIES = 1e9  # of those, over all groups of a day: 4 GB
FEW_OPERATORS = 64  # so many need no shortcut
LITTLE_WORK = 2e7  # nor does a market with so many operators × pairs
_BLOCK = 256  # stations: enough for quick matrix products
_OPERATORS_AT_ONCE = 512  # few enough for their waves to fit in memory
_MOST_WAVES = 2000  # they fade slowly only where nearly every station is full
_MOST_UPDATES = 40  # of the part that is lagged; a handful is usual
_FAINT = 1e-7  # a share, or a value in dispersions, that is left out


def has_many_operators(logit: Logit) -> bool:
    """Whether a copy of all waits for each operator would cost too much. Never with segments."""
    game = logit.game
    pairs = logit.sums.pairs
    count = game.free_operators.size
    is_costly = count > FEW_OPERATORS and count * pairs > LITTLE_WORK
    sites = game.sites.size
    groups = game.timing.sizes.size
    fits = sites <= MAX_STATIONS and sites**2 * groups <= _MOST_ENTRIES
    return bool(game.queues.weight) and is_costly and fits and not game.has_segments


@compiled
def _add_at(total: np.ndarray, rows: Ints, columns: Ints, part: np.ndarray) -> None:
    """In place: `total[np.ix_(rows, columns)] += part`, but several times as fast."""
    for a in range(rows.size):
        for b in range(columns.size):
            total[rows[a], columns[b]] += part[a, b]


Blocks = list[tuple[Ints, Ints, np.ndarray]]  # of a matrix: each one's rows, columns and entries


def _second_choices(logit: Logit, costs: Floats, group: int) -> tuple[Blocks, Floats]:
    """One group's P, whose row j says where j's drivers would go on choosing again; and its rates.

    Only sites that share drivers get an entry.
    """
    size = logit.game.sites.size
    # A site's home is the tile that sends it most drivers. A block holds neighbouring homes.
    home = np.zeros(size, dtype=int)
    most, rates = np.zeros((2, size))
    tiles = []
    for number, (tile, shares) in enumerate(logit.sums.shares(costs, group)):
        from_tile = shares @ tile.demand
        home[tile.stations[from_tile > most[tile.stations]]] = number  # tiles run in spatial order
        most[tile.stations] = np.maximum(most[tile.stations], from_tile)
        rates[tile.stations] += from_tile
    for tile, shares in logit.sums.shares(costs, group):
        kept = shares.max(axis=1) > _FAINT
        kept |= shares @ tile.demand > _FAINT * rates[tile.stations]
        roots = shares[kept] * np.sqrt(tile.demand / rates.max())  # roots @ roots.T is Σ Λ·Sⱼ·Sₖ
        roots = np.where(roots > 1e-15, roots, 0).astype(np.float32)  # subnormals are slow
        tiles.append((tile.stations[kept], roots))
    blocks = []
    for rows in np.array_split(np.argsort(home, kind="stable"), -(-size // _BLOCK)):
        row_of = np.full(size, -1)
        row_of[rows] = np.arange(rows.size)
        overlap = np.zeros((rows.size, size), dtype=np.float32)
        for stations, roots in tiles:
            is_here = row_of[stations] >= 0
            if is_here.any():
                _add_at(overlap, row_of[stations[is_here]], stations, roots[is_here] @ roots.T)
        block = overlap / np.maximum(rates[rows, None] / rates.max(), 1e-30).astype(np.float32)
        block[block < 1e-3 * _FAINT] = 0
        columns = np.flatnonzero(block.max(axis=0) > _FAINT)
        blocks.append((rows, columns, np.ascontiguousarray(block[:, columns])))
    return blocks, rates


def _times(blocks: Blocks, worth: np.ndarray, result: np.ndarray) -> None:
    """Fills `result`, which holds zeros, with P times `worth`. Zeroes faint entries of `worth`."""
    counts = np.abs(worth) > _FAINT
    worth *= counts
    for rows, columns, block in blocks:
        near = np.flatnonzero(counts[columns].any(axis=0))
        part = worth[columns] if near.size == worth.shape[1] else worth[np.ix_(columns, near)]
        result[np.ix_(rows, near)] = block @ part


def _choosing_again(logit: Logit, costs: Floats, rates: Floats) -> Callable[[Floats], Floats]:
    """A function that multiplies by the whole day's P, in single precision."""
    timing = logit.game.timing
    groups = [_second_choices(logit, costs, group) for group in range(timing.sizes.size)]
    # Of a site's flexible drivers, the share in each period; and their share of its drivers then.
    when = timing.split(logit.sums.weights_at(costs)) * timing.usual + TINY
    when /= when.sum(axis=1, keepdims=True)
    share = timing.sizes[-1] * groups[-1][1][:, None] * when / timing.split(rates + TINY)
    timed, moving = (np.minimum(part, 1)[..., None].astype(np.float32) for part in (when, share))

    def product(worth: Floats) -> Floats:
        by_period = timing.split(worth)
        result = timing.split(np.zeros_like(worth))
        for period in range(timing.periods):
            _times(groups[period][0], by_period[:, period], result[:, period])
        if timing.flexible:
            flexible = np.zeros_like(result[:, 0])
            _times(groups[-1][0], (timed * by_period).sum(axis=1), flexible)
            result += moving * (flexible[:, None] - result)
        return result.reshape(worth.shape)

    return product


def iterate_with_lag(
    logit: Logit, settle: Callable[[Floats, float], tuple[Floats, Floats, Floats]], error: float
) -> bool:
    """Take turns between operators' own stations and `through_rivals`; false if that never ends.

    `settle` gets the part to hold, and by how many dispersions that last changed. It returns each
    station's cost, rate and value. Its last call has a part that changed by less than `error`.
    """
    lagged = np.zeros(logit.game.size)
    change = 1.0
    for _ in range(_MOST_UPDATES):
        found = settle(lagged, change)
        if change < error or not logit.game.queues.weight:
            return True
        before = lagged
        lagged = through_rivals(logit, *found)
        change = float(np.abs(lagged - before).max()) / logit.game.dispersion
    return False


def through_rivals(logit: Logit, costs: Floats, rates: Floats, values: Floats) -> Floats:
    """By station, that part of the alternative, given the `values` of operators' own stations."""
    game = logit.game
    stiffness = logit.game.stiffness(rates)
    passed_on = (stiffness / (1 + stiffness)).astype(np.float32)[:, None]
    chosen_again = _choosing_again(logit, costs, rates)
    found = np.zeros(game.size)
    for first in range(0, len(game.operators), _OPERATORS_AT_ONCE):
        owned = game.owned_by(np.arange(len(game.operators))[first:][:_OPERATORS_AT_ONCE])
        own = np.nonzero(owned)
        damping = passed_on * ~owned
        wave = chosen_again(owned * (values / game.dispersion).astype(np.float32)[:, None])
        for _ in range(_MOST_WAVES):  # each wave of displaced drivers displaces a smaller one
            wave = chosen_again(damping * wave)
            found[own[0]] += wave[own]
            if np.abs(wave[own]).max() < _FAINT:
                break
        else:
            raise UnsettledError
    return game.dispersion * found
