"""The congestion cost v(r): what a station's other drivers cost a driver, at the arrival rate r.

Every method of `network/` takes it from `congestion_at`, and assumes only that it never falls.
"""

from typing import NamedTuple

import numpy as np

from chargelib.model.queueing import Floats, Ints, wait_terms
from chargelib.runtime.compiled import compiled


class Congestion(NamedTuple):
    """By station."""

    cost: Floats  # v(r)
    slope: Floats  # v′(r)
    bend: Floats  # r·v″(r)


class Queues(NamedTuple):
    """By station."""

    ports: Floats
    service_rate: Floats
    service_std: Floats
    weight: float  # k_q; 0 if drivers do not mind queues

    @property
    def capacity(self) -> Floats:
        return self.ports * self.service_rate

    def of(self, stations: Ints) -> "Queues":
        ports, speed, spread = self.ports, self.service_rate, self.service_std
        return Queues(ports[stations], speed[stations], spread[stations], self.weight)

    def congestion(self, rates: Floats) -> Congestion:
        return Congestion(*_congestion_of_each(self, np.ascontiguousarray(rates)))


@compiled
def congestion_at(queues: Queues, j: int, rate: float) -> tuple[float, float, float]:
    """v, v′ and r·v″ at station j, where v is k_q times the wait of eq. (1)."""
    if queues.weight == 0.0:
        return 0.0, 0.0, 0.0
    wait, slope, bend = wait_terms(
        rate, queues.ports[j], queues.service_rate[j], queues.service_std[j]
    )
    return queues.weight * wait, queues.weight * slope, queues.weight * bend


@compiled
def _congestion_of_each(queues: Queues, rates: Floats) -> tuple[Floats, Floats, Floats]:
    cost, slope, bend = np.empty(rates.size), np.empty(rates.size), np.empty(rates.size)
    for j in range(rates.size):
        cost[j], slope[j], bend[j] = congestion_at(queues, j, rates[j])
    return cost, slope, bend
