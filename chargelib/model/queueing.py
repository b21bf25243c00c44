"""A station with several ports: the mean wait of eq. (1), and how often it is full."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chargelib.model.errors import MarketError, shown
from chargelib.runtime.compiled import compiled

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

MAX_PORTS = 10_000
TINY = 1e-300  # added to a weight or a divisor that may be zero; too small to change any other


@compiled
def _erlang_b(load: float, ports: float) -> float:
    """Erlang's loss formula, summed by ratios so that no factorial or power overflows."""
    term = total = 1.0
    for servers in range(int(ports), 0, -1):
        term *= servers / load
        total += term
        if total > 1e290:
            return 0.0
        if term < 1e-17 * total:
            break
    return 1.0 / total


@compiled
def wait_terms(
    rate: float, ports: float, service_rate: float, service_std: float
) -> tuple[float, float, float]:
    """Eq. (1) at arrival rate r, as (q, dq/dr, r·d²q/dr²); infinite at and past capacity.

    Eq. (1) equals the M/M/k wait times (1 + CV²)/2, with CV = σμ. That form is used here.
    """
    idle = (ports * service_rate - rate) / service_rate
    if idle <= 0.0:
        return math.inf, math.inf, math.inf
    load = max(rate, 0.0) / service_rate
    scale = (1.0 + (service_std * service_rate) ** 2) / 2.0 / service_rate
    if ports == 1.0:
        slope = scale / (idle * idle * service_rate)
        return scale * load / idle, slope, 2.0 * slope * load / idle
    if load < 1e-100:
        return 0.0, 0.0, 0.0
    blocked = _erlang_b(load, ports)
    normaliser = idle + load * blocked
    wait = scale * ports * blocked / (normaliser * idle)

    # Derivatives of log q in the load, from B' = B·growth.
    growth = idle / load + blocked
    growth_slope = blocked * growth - ports / (load * load)
    first = (blocked * (1.0 + load * growth) - 1.0) / normaliser
    second = blocked * (2.0 * growth + load * (growth * growth + growth_slope)) / normaliser
    log_slope = growth - first + 1.0 / idle
    log_convexity = growth_slope - second + first * first + 1.0 / (idle * idle)
    convexity = wait * load * (log_slope * log_slope + log_convexity) / service_rate
    return wait, wait * log_slope / service_rate, convexity


@compiled
def all_busy(rate: float, ports: float, service_rate: float) -> float:
    """Erlang's C: the share of time that every port is busy, where drivers wait."""
    load = rate / service_rate
    if load >= ports or load < 1e-100:
        return 1.0 if load >= ports else 0.0
    blocked = _erlang_b(load, ports)
    return ports * blocked / (ports - load + load * blocked)


@compiled
def waits(rate: Floats, ports: Floats, service_rate: Floats, service_std: Floats) -> Floats:
    """Eq. (1) over equally long arrays."""
    found = np.empty(rate.size)
    for i in range(rate.size):
        found[i] = wait_terms(rate[i], ports[i], service_rate[i], service_std[i])[0]
    return found


def mean_wait(
    arrival_rate: ArrayLike, ports: ArrayLike, service_rate: ArrayLike, service_std: ArrayLike
) -> Any:
    """The mean time in the queue before charging starts: the paper's eq. (1).

    Takes scalars, or arrays that broadcast together.

    Args:
        arrival_rate: Drivers per unit of time.
        ports: How many cars can charge at once.
        service_rate: Charges per port and unit of time.
        service_std: The standard deviation of one charging time.

    Returns:
        The wait in units of time; infinite at and past capacity, `ports * service_rate`.

    Example:
        >>> round(chargelib.mean_wait(1.6, ports=2, service_rate=1, service_std=1), 4)
        1.7778
    """
    given = (arrival_rate, ports, service_rate, service_std)
    try:
        arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in given))
    except (TypeError, ValueError, OverflowError) as error:
        raise MarketError(f"mean_wait takes numbers, or arrays of one shape: {error}") from None
    rate, count, speed, deviation = (array.flatten() for array in arrays)
    whole = (count >= 1) & (count <= MAX_PORTS) & (count == np.floor(count))
    for name, values, valid, remedy in (
        ("arrival_rate", rate, rate >= 0, "a number of 0 or more"),
        ("ports", count, whole, f"a whole number from 1 to {MAX_PORTS}"),
        ("service_rate", speed, (speed > 0) & np.isfinite(speed), "a finite number above 0"),
        ("service_std", deviation, (deviation >= 0) & np.isfinite(deviation), "0 or more"),
    ):
        if not valid.all():
            raise MarketError(f"{name} is {shown(float(values[~valid][0]))}; give {remedy}")
    found = waits(rate, count, speed, deviation).reshape(arrays[0].shape)
    return found if found.ndim else float(found)
