"""On roads: who can reach no station, and whether the others can reach enough ports."""

import numpy as np
import scipy

from chargelib.model import Ints, MarketError, listed
from chargelib.model.kinds import row_shares
from chargelib.network.game import NetworkGame
from chargelib.network.travel import Travel

_UNITS = 10**9  # a maximum flow takes 32-bit integers


def unreachable_rows(game: NetworkGame, travel: Travel) -> Ints:
    """Positions in the market's points or trips. Raises if drivers must charge and cannot."""
    if game.market.roads is None:
        return np.empty(0, dtype=int)
    reached = (np.isfinite(travel.costs(rows)) for rows in travel.blocks())
    packed = np.concatenate([np.packbits(block, axis=1) for block in reached])
    is_cut_off = ~packed.any(axis=1)
    must_charge = game.segments.must_charge @ row_shares(game.market.driver_kinds, travel.segments)
    cut_off = travel.rows[is_cut_off]
    stranded = travel.rows[is_cut_off & (must_charge > 0)]
    if not must_charge.any():
        return cut_off
    field = "demand.trips" if game.market.demand.trips else "demand.points"
    if stranded.size:
        raise MarketError(
            f"{field}: no station can be reached from row {listed(stranded + 1)}; add a road or a "
            "station, remove those rows, or give drivers.outside_cost"
        )
    # Rows that reach the same stations form a group.
    patterns, group = np.unique(packed, axis=0, return_inverse=True)
    reach = np.unpackbits(patterns, axis=1, count=game.sites.size)
    demand = game.market.peak_demand * np.bincount(group.ravel(), travel.rates * must_charge)
    capacity = game.timing.split(game.queues.capacity).sum(axis=1)
    groups, stations = _bottleneck(reach, demand / game.total_rate, capacity / game.total_rate)
    if demand[groups].any() and demand[groups].sum() >= capacity[stations].sum() * (1 - 1e-12):
        names = game.market.names
        raise MarketError(
            f"{field}: row {listed(travel.rows[np.isin(group.ravel(), groups)] + 1)} can reach "
            f"only {listed(names[i] for i in game.sites[stations])}, whose capacity "
            f"({capacity[stations].sum():g}) is not above that demand ({demand[groups].sum():g}); "
            "add ports or roads, or give drivers.outside_cost"
        )
    return cut_off


def _bottleneck(reach: np.ndarray, demand: np.ndarray, capacity: np.ndarray) -> tuple[Ints, Ints]:
    """The groups and stations on the source's side of a minimum cut, if not all demand flows."""
    groups, stations = reach.shape
    # Rounding goes against the drivers, so that demand exactly at capacity shows too.
    supply = np.floor(demand * _UNITS)[None, :] + 1
    capacities = np.floor(np.minimum(capacity, 2) * _UNITS)[:, None]
    blocks = [  # the nodes are a source, the groups, the stations and a sink
        [scipy.sparse.csr_array((1, 1)), scipy.sparse.csr_array(supply), None, None],
        [None, None, scipy.sparse.csr_array(reach).astype(float) * 2 * _UNITS, None],
        [None, None, None, scipy.sparse.csr_array(capacities)],
        [scipy.sparse.csr_array((1, 1)), None, None, None],
    ]
    graph = scipy.sparse.block_array(blocks, format="csr").astype(np.int32)
    spare = graph - scipy.sparse.csgraph.maximum_flow(graph, 0, groups + stations + 1).flow
    found = scipy.sparse.csgraph.breadth_first_order(spare > 0, 0)[0][1:] - 1
    return found[found < groups], found[found >= groups] - groups
