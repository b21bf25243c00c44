"""Each pair's routes and their flows, moved towards equal times by gradient projection."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chargelib.model import TINY, Floats, Ints
from chargelib.runtime.compiled import compiled

# A link's numbers lie side by side in one row, which is quicker to read than an array for each.
LEAST, RISE, PER_CAPACITY, POWER = range(4)  # time = least + rise × (flow × per capacity)^power
FLOW, TIME, SLOPE = range(3)  # the slope is d(time)/d(flow)


class Graph(NamedTuple):
    """Links in the order of their tails."""

    first: Ints  # each node's first link
    tail: Ints
    head: Ints
    curves: Floats  # a row per link: LEAST, RISE, PER_CAPACITY and POWER
    state: Floats  # a row per link: FLOW, TIME and SLOPE


class Routes(NamedTuple):
    first: Ints  # each pair's first route
    starts: Ints  # each route's first link
    links: NDArray[np.int32]
    flows: Floats


@compiled
def _set_flow(curves: Floats, state: Floats, link: int, flow: float) -> None:
    """Overwrites the link's row of `state`. A slope that is endless at no flow is capped."""
    state[link, FLOW] = flow
    if curves[link, RISE] > 0.0:
        load = max(flow * curves[link, PER_CAPACITY], 1e-100)
        power = curves[link, POWER]
        lower = load * load * load if power == 4.0 else load ** (power - 1.0)
        state[link, TIME] = curves[link, LEAST] + curves[link, RISE] * lower * load
        capped = min(lower, 1e6) if power < 1 else lower
        state[link, SLOPE] = curves[link, RISE] * power * capped * curves[link, PER_CAPACITY]


@compiled
def load_links(graph: Graph, routes: Routes, demand: Floats) -> bool:
    """Scale each pair's routes to its demand, and add them up. False if some demand has none."""
    flows = np.zeros(graph.tail.size)
    is_whole = True
    for pair in range(demand.size):
        total = 0.0
        for route in range(routes.first[pair], routes.first[pair + 1]):
            total += routes.flows[route]
        is_whole &= total > 0.0 or demand[pair] == 0.0
        for route in range(routes.first[pair], routes.first[pair + 1]):
            routes.flows[route] = routes.flows[route] / total * demand[pair] if total else 0.0
            for k in range(routes.starts[route], routes.starts[route + 1]):
                flows[routes.links[k]] += routes.flows[route]
    for link in range(flows.size):
        _set_flow(graph.curves, graph.state, link, flows[link])
    return is_whole


@compiled
def _quickest(
    graph: Graph, origin: int, times: Floats, via: Ints, keys: Floats, nodes: Ints
) -> None:
    """Dijkstra's search, on a binary heap of `keys` and `nodes` that may hold stale entries.

    Overwrites `times`, the time to each node, and `via`, the link by which it is reached.
    """
    first = graph.first
    head = graph.head
    state = graph.state
    for node in range(times.size):
        times[node] = math.inf
    times[origin] = 0.0
    keys[0] = 0.0
    nodes[0] = origin
    size = 1
    while size:
        time = keys[0]
        node = nodes[0]
        size = size - 1
        at = 0
        while 2 * at + 1 < size:
            child = 2 * at + 1
            if child + 1 < size and keys[child + 1] < keys[child]:
                child += 1
            if keys[child] >= keys[size]:
                break
            keys[at] = keys[child]
            nodes[at] = nodes[child]
            at = child
        keys[at] = keys[size]
        nodes[at] = nodes[size]
        if time > times[node]:
            continue
        for link in range(first[node], first[node + 1]):
            later = time + state[link, TIME]
            if later < times[head[link]]:
                times[head[link]] = later
                via[head[link]] = link
                at = size
                size = size + 1
                while at and keys[(at - 1) // 2] > later:
                    parent = (at - 1) // 2
                    keys[at] = keys[parent]
                    nodes[at] = nodes[parent]
                    at = parent
                keys[at] = later
                nodes[at] = head[link]


@compiled
def with_quickest(
    graph: Graph, origins: Ints, ends: Ints, demand: Floats, old: Routes, least: Floats
) -> Routes:
    """The routes in use, and each pair's quickest if that is new. `least` gets its time."""
    times = np.empty(graph.first.size - 1)
    via = np.empty(graph.first.size - 1, np.intp)
    keys = np.empty(graph.tail.size + 1)
    nodes = np.empty(graph.tail.size + 1, np.intp)
    first = np.zeros(demand.size + 1, np.intp)
    most = old.flows.size + demand.size
    starts = np.zeros(most + 1, np.intp)
    flows = np.zeros(most)
    links = np.empty(old.links.size + 2 * times.size, np.int32)
    count = 0
    size = 0
    for pair in range(demand.size):
        if pair == 0 or origins[pair] != origins[pair - 1]:
            _quickest(graph, origins[pair], times, via, keys, nodes)
        least[pair] = times[ends[pair]]
        known = math.inf
        needed = size + old.starts[old.first[pair + 1]] - old.starts[old.first[pair]] + times.size
        if needed > links.size:
            links = np.concatenate((links, np.empty(needed // 2 + needed - links.size, np.int32)))
        for route in range(old.first[pair], old.first[pair + 1]):
            if old.flows[route] > 0.0:
                time = 0.0
                for k in range(old.starts[route], old.starts[route + 1]):
                    time += graph.state[old.links[k], TIME]
                    links[size] = old.links[k]
                    size = size + 1
                flows[count] = old.flows[route]
                starts[count + 1] = size
                known = min(known, time)
                count += 1
        if demand[pair] > 0.0 and least[pair] < known * (1 - 1e-14):
            node = ends[pair]
            while node != origins[pair]:
                links[size] = via[node]
                node = graph.tail[via[node]]
                size = size + 1
            flows[count] = demand[pair] if count == first[pair] else 0.0
            starts[count + 1] = size
            count += 1
        first[pair + 1] = count
    return Routes(first, starts[: count + 1], links[:size], flows[:count])


@compiled
def _move(
    curves: Floats, state: Floats, links: NDArray[np.int32], gains: int, amount: float
) -> float:
    """The first `gains` links gain the amount, and the others lose it. Returns the saving left."""
    saving = 0.0
    for k in range(links.size):
        sign = 1.0 if k < gains else -1.0
        _set_flow(curves, state, links[k], state[links[k], FLOW] + sign * amount)
        saving -= sign * state[links[k], TIME]
    return saving


@compiled
def equalise(graph: Graph, routes: Routes, enough: float, passes: int) -> None:
    """Shift flow among known routes, until their excess time is below `enough`.

    Each route trades with its pair's busiest, and only the links in which the two differ count.
    Overwrites the routes' flows and the graph's state.
    """
    curves = graph.curves
    state = graph.state
    flows = routes.flows
    starts = routes.starts
    # A trade is two routes, and three places in `apart`: where the links that only the main route
    # has begin, where those that only the other has begin, and where they end.
    trades = np.empty((flows.size, 5), np.intp)
    count = 0
    size = 0
    apart = np.empty(1024, np.int32)
    marks = np.full(graph.tail.size, -1)
    for pair in range(routes.first.size - 1):
        main = routes.first[pair]
        for route in range(main + 1, routes.first[pair + 1]):
            main = route if flows[route] > flows[main] else main
        for route in range(routes.first[pair], routes.first[pair + 1]):
            if route == main:
                continue
            needed = size + starts[main + 1] - starts[main] + starts[route + 1] - starts[route]
            if needed > apart.size:
                apart = np.concatenate((apart, np.empty(needed, np.int32)))
            trades[count, 0] = main
            trades[count, 1] = route
            trades[count, 2] = size
            for side, (own, other) in enumerate(((main, route), (route, main))):
                for k in range(starts[other], starts[other + 1]):
                    marks[routes.links[k]] = other
                for k in range(starts[own], starts[own + 1]):
                    if marks[routes.links[k]] != other:
                        apart[size] = routes.links[k]
                        size = size + 1
                trades[count, 3 + side] = size
            count += 1
    for _ in range(passes):
        excess = 0.0
        for trade in range(count):
            main = trades[trade, 0]
            route = trades[trade, 1]
            start = trades[trade, 2]
            links = apart[start : trades[trade, 4]]
            gains = trades[trade, 3] - start
            saving = 0.0
            slope = TINY
            for k in range(links.size):
                saving += -state[links[k], TIME] if k < gains else state[links[k], TIME]
                slope += state[links[k], SLOPE]
            wasted = saving * (flows[route] if saving > 0 else -flows[main])
            excess += wasted
            if wasted <= 0.1 * enough / count:
                continue
            amount = min(max(saving / slope, -flows[main]), flows[route])
            left = _move(curves, state, links, gains, amount)
            if left / saving < -0.5:  # Newton's step overshot, so take the secant's
                back = amount * left / (saving - left)
                _move(curves, state, links, gains, back)
                amount += back
            flows[main], flows[route] = flows[main] + amount, flows[route] - amount
        if excess <= enough:
            return
