"""One station at a time: the rate at which its queue and its drivers agree."""

import math

import numpy as np

from chargelib.model.queueing import Floats, wait_terms
from chargelib.network.game import Queues
from chargelib.runtime.compiled import compiled


@compiled
def balance(
    queues: Queues,
    dispersion: float,
    draw: Floats,
    asked: Floats,
    low: Floats,
    high: Floats,
    odds: Floats,
) -> Floats:
    """Solve log r + (toll + v(r))/τ = draw, with toll = `asked` + r·v′(r) within its bounds.

    Arrays have a row per station and a column per case. `odds` holds log(r / idle capacity): the
    guess, and then the answer. Returns the toll, the cost, r, and the stiffness r·v′/τ.
    """
    found, weight = np.empty((4, *draw.shape)), queues.weight
    for j in range(draw.shape[0]):
        ports, speed, spread = queues.ports[j], queues.service_rate[j], queues.service_std[j]
        capacity = ports * speed
        for case in range(draw.shape[1]):
            target, floor, cap = draw[j, case], low[j, case], high[j, case]
            at, below, above = odds[j, case], -math.inf, 33.0
            for _ in range(200):
                ratio = math.exp(at)
                idle = 1.0 / (1.0 + ratio)
                rate, log_rate = capacity * ratio * idle, at + math.log(capacity * idle)
                wait, slope, bend = wait_terms(rate, ports, speed, spread)
                crowding = weight * rate * slope
                toll = min(max(asked[j, case] + crowding, floor), cap)
                rise = crowding + weight * rate * bend if floor < toll < cap else 0.0
                excess = log_rate + (toll + weight * wait) / dispersion - target
                step = -excess / (idle * (1.0 + (crowding + rise) / dispersion))
                if abs(step) < 1e-7 or above - below < 1e-12:
                    break
                below, above = (below, at) if excess > 0.0 else (at, above)
                if not below < at + step < above:
                    step = (below + above) / 2 - at
                at = min(at + step, max(at, 0.0) + 2.0)
            growth = idle * min(max(step, -1e-7), 1e-7)  # the last step, to first order
            odds[j, case] = at
            found[0, j, case] = min(max(toll + rise * growth, floor), cap)
            found[1, j, case] = dispersion * (target - log_rate - growth)
            found[2, j, case] = rate * (1.0 + growth)
            found[3, j, case] = (crowding + (crowding + weight * rate * bend) * growth) / dispersion
    return found
