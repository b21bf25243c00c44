"""Logit shares, computed from differences of costs so that any dispersion works."""

import math
from typing import NamedTuple

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.network.travel import gauss_points
from chargelib.runtime.compiled import compiled

_NEGLIGIBLE = 40.0  # dispersions above the cheapest option
_GRADES = np.array([-36, -24, -16, -11, -7.5, -5, -3, -2, -1, 0, 1, 2, 3, 5, 7.5, 11, 16, 24, 36])


class Crowd(NamedTuple):
    """Points with their travel costs; or, if `x` is not empty, an even line."""

    travel: Floats  # a row per point
    rates: Floats
    outside: float
    x: Floats
    edges: Floats  # the line's ends, and the stations between them
    density: float
    travel_weight: float


@compiled
def points_of(crowd: Crowd, costs: Floats, dispersion: float) -> tuple[Floats, Floats]:
    """Travel costs and rates. On a line, points gather where two options are nearly tied."""
    if crowd.x.size == 0:
        return crowd.travel, crowd.rates
    weight = crowd.travel_weight
    edges, count = np.empty(crowd.edges.size * (3 * _GRADES.size + 1)), 1
    edges[0] = crowd.edges[0]
    for k in range(crowd.edges.size - 1):
        start, end = crowd.edges[k], crowd.edges[k + 1]
        behind = ahead = 0.0  # each side acts as one station, whose cost at `start` is a log-sum
        cheapest_behind = cheapest_ahead = math.inf
        for j in range(costs.size):
            cost = costs[j] + weight * abs(start - crowd.x[j])
            if crowd.x[j] <= start:
                cheapest_behind, behind = _log_sum_with(cheapest_behind, behind, cost, dispersion)
            else:
                cheapest_ahead, ahead = _log_sum_with(cheapest_ahead, ahead, cost, dispersion)
        behind = cheapest_behind - dispersion * np.log(behind)
        ahead = cheapest_ahead - dispersion * np.log(ahead)
        # In rising order: leaving the stations behind, changing sides, joining those ahead.
        ties = (crowd.outside - behind, (ahead - behind) / 2, ahead - crowd.outside)
        for which in range(3):
            if which != 1 and not ties[0] < ties[2]:
                continue
            until = (ties[which] + ties[which + 1]) / 2 if which < 2 else math.inf
            for grade in _GRADES:
                offset = ties[which] + grade * dispersion
                place = start + offset / weight
                if edges[count - 1] < place < end and not (ties[0] < ties[2] and offset > until):
                    edges[count], count = place, count + 1
        edges[count], count = end, count + 1
    places, lengths = gauss_points(edges[:count])
    travel = np.empty((places.size, costs.size))
    for i in range(places.size):
        lengths[i] *= crowd.density
        for j in range(costs.size):
            travel[i, j] = weight * abs(places[i] - crowd.x[j])
    return travel, lengths


@compiled
def _log_sum_with(
    least: float, total: float, cost: float, dispersion: float
) -> tuple[float, float]:
    if cost < least:
        return cost, 1.0 + total * math.exp((cost - least) / dispersion)
    return least, total + math.exp((least - cost) / dispersion)


@compiled
def choose(crowd: Crowd, costs: Floats, dispersion: float, overlap: Floats) -> Floats:
    """Arrival rates. Unless empty, `overlap` gets Σ Λ·Sⱼ·Sₖ, the outside option in its last row."""
    travel, demand = points_of(crowd, costs, dispersion)
    size = costs.size
    rates, shares, near = np.zeros(size), np.empty(size), np.empty(size, dtype=np.intp)
    for i in range(demand.size):
        least = crowd.outside
        for j in range(size):
            least = min(least, travel[i, j] + costs[j])
        count, limit = 0, least + _NEGLIGIBLE * dispersion
        for j in range(size):
            if travel[i, j] + costs[j] <= limit:
                near[count], count = j, count + 1
        if count == 1 and crowd.outside > limit:
            rates[near[0]] += demand[i]
            continue
        total = staying = math.exp((least - crowd.outside) / dispersion)
        for a in range(count):
            shares[a] = math.exp((least - (travel[i, near[a]] + costs[near[a]])) / dispersion)
            total += shares[a]
        for a in range(count):
            rate = demand[i] * shares[a] / total
            rates[near[a]] += rate
            if overlap.size:
                overlap[size, near[a]] += rate / total * staying
                for b in range(count):
                    overlap[near[a], near[b]] += rate / total * shares[b]
    return rates


def shares_and_log_sums(
    options: Floats, outside: float, dispersion: float
) -> tuple[Floats, Floats]:
    """From each point's cost of each station; the outside option is the last column of shares."""
    options = np.column_stack([options, np.full(len(options), outside)])
    least = options.min(axis=1)
    weights = np.exp((least[:, None] - options) / dispersion)
    totals = weights.sum(axis=1)
    return weights / totals[:, None], least - dispersion * np.log(totals)
