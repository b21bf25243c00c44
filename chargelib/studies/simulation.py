"""Drivers one by one, to check the formula for the wait."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from chargelib.equilibrium import select
from chargelib.files.markets import MarketLike
from chargelib.model.errors import ApproximateWarning, MarketError, listed, require_known, shown
from chargelib.model.market import Market
from chargelib.model.prices import PricesLike
from chargelib.model.queueing import Floats
from chargelib.results import Displayed
from chargelib.runtime.compiled import compiled

MAX_ARRIVALS = 50_000_000
_BATCHES = 20


@compiled
def queue_waits(intervals: Floats, durations: Floats, ports: int) -> Floats:
    """Each driver's wait, first come, first served, from an empty station."""
    free_at = np.zeros(ports)  # a heap: the port that is free soonest comes first
    waits, now = np.empty(intervals.size), 0.0
    for i in range(intervals.size):
        now += intervals[i]
        start = max(now, free_at[0])
        waits[i] = start - now
        end, node = start + durations[i], 0
        while 2 * node + 1 < ports:
            child = 2 * node + 1
            if child + 1 < ports and free_at[child + 1] < free_at[child]:
                child += 1
            if free_at[child] >= end:
                break
            free_at[node], node = free_at[child], child
        free_at[node] = end
    return waits


class Estimate(NamedTuple):
    wait: float
    wait_low: float
    wait_high: float
    wait_p90: float
    reliable: bool


def gamma_durations(rng: np.random.Generator, count: int, mean: float, std: float) -> Floats:
    """Charging times of that mean and deviation: constant at 0, exponential at the mean."""
    if std < 1e-9 * mean:
        return np.full(count, mean)
    return rng.gamma((mean / std) ** 2, std**2 / mean, count)


def estimate_wait(
    rng: np.random.Generator, rate: float, ports: int, durations: Floats, warm_up: float = 0.1
) -> Estimate:
    """Simulate one queue with Poisson arrivals, and estimate its long-run wait by batch means."""
    waits = queue_waits(rng.exponential(1 / rate, durations.size), durations, ports)
    size = int(waits.size * (1 - warm_up)) // _BATCHES
    if size == 0:
        return Estimate(math.nan, 0.0, math.inf, math.nan, False)
    waits = waits[-size * _BATCHES :]
    batches = waits.reshape(_BATCHES, size).mean(axis=1)
    mean, spread = float(batches.mean()), float(batches.std(ddof=1))
    if spread == 0:  # nobody waited, which bounds nothing
        return Estimate(mean, 0.0, math.inf, 0.0, False)

    # Batch means of waits are skewed, so a symmetric interval would sit too low. Hall's cubic
    # transformation of the t statistic corrects for that.
    skew = float(np.mean((batches - mean) ** 3)) / spread**3 / (6 * math.sqrt(_BATCHES))
    t = np.array([1, -1]) * scipy.special.stdtrit(_BATCHES - 1, 0.975)
    if abs(skew) > 1e-9:
        t = (np.cbrt(1 + 6 * skew * (t - skew)) - 1) / (2 * skew)
    low, high = mean - t * spread / math.sqrt(_BATCHES)

    # A queue forgets its past over about this many arrivals, and batches must be far longer.
    idle = max(1 - math.sqrt(rate * durations.mean() / ports), 1e-9)
    memory = (1 + durations.var() / durations.mean() ** 2) * (ports + 0.5 / idle**2)
    reliable = bool(size >= 10 * memory and batches.min() > 0)
    return Estimate(mean, max(low, 0.0), high, float(np.quantile(waits, 0.9)), reliable)


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Displayed):
    """Simulated waits, with 95% intervals, beside eq. (1)."""

    market: Market
    stations: pd.DataFrame

    def _headline(self) -> list[str]:
        return [f"Simulated waits of {self.stations['arrivals'].sum():,} drivers, 95% intervals"]

    def _table(self) -> pd.DataFrame:
        return self.stations


def simulate(
    market: MarketLike,
    prices: PricesLike,
    arrivals: int = 1_000_000,
    seed: int | None = 0,
    *,
    durations: ArrayLike | Mapping[str, ArrayLike] | None = None,
    warm_up: float = 0.1,
) -> Simulation:
    """Let drivers choose as Stage II says, and queue first come, first served.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.
        arrivals: The number of drivers, over all stations.
        seed: The same seed gives the same random numbers.
        durations: Charging times to draw from, in units of time: one list, or a list by station
            name. By default they follow a gamma distribution with each station's mean and
            deviation.
        warm_up: The share of each station's first drivers that is not counted.

    Returns:
        `.stations`, with the simulated `wait` in units of time, its 95% interval, and the
        `formula_wait` of eq. (1).
    """
    if not (_is_number(arrivals) and 1 <= arrivals <= MAX_ARRIVALS and arrivals % 1 == 0):
        raise MarketError(
            f"arrivals is {shown(arrivals)}; give a whole number, 1 to {MAX_ARRIVALS:,}"
        )
    if not (_is_number(warm_up) and 0 <= warm_up < 1):
        raise MarketError(f"warm_up is {shown(warm_up)}; give a share from 0 to below 1")
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise MarketError(f"seed is {shown(seed)}; give a whole number of 0 or more") from None
    selection = select(market, prices)
    market, table = selection.market, selection.stations
    samples, rates = _samples(market, durations), table["arrival_rate"].to_numpy()

    # Independent choices split Poisson arrivals into independent Poisson streams, one a station.
    counts = rng.multinomial(int(arrivals), rates / rates.sum()) if rates.any() else 0 * rates
    estimates = []
    streams = rng.spawn(len(rates))
    for station, rate, count, stream in zip(market.stations, rates, counts, streams, strict=True):
        sample = samples.get(station.name)
        mean = 1 / station.service_rate if sample is None else sample.mean()
        if rate == 0 or rate * mean >= station.ports:  # unused, or with a queue that never settles
            wait = math.inf if rate else 0.0
            estimates.append(Estimate(wait, wait, wait, wait, True))
            continue
        if sample is None:
            times = gamma_durations(stream, count, mean, station.service_std)
        else:
            times = stream.choice(sample, count)
        estimates.append(estimate_wait(stream, rate, station.ports, times, warm_up))

    simulated = pd.DataFrame(estimates, index=table.index).assign(arrivals=counts)
    if len(short := table.index[~simulated["reliable"]]):
        message = f"too few arrivals for a reliable interval at {listed(short)}; raise arrivals"
        warnings.warn(message, ApproximateWarning, stacklevel=2)
    return Simulation(market, table.rename(columns={"wait": "formula_wait"}).join(simulated))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _samples(market: Market, durations: Any) -> dict[str, Floats]:
    if durations is None:
        return {}
    if not isinstance(durations, Mapping):
        return dict.fromkeys(market.names, _sample("durations", durations))
    require_known(durations, market.names, "station", "durations")
    return {name: _sample(f"durations of {name}", values) for name, values in durations.items()}


def _sample(what: str, values: Any) -> Floats:
    try:
        if np.asarray(values).dtype.kind in "mM":  # would turn into nanoseconds
            raise TypeError
        sample = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        sample = np.empty(0)
    if sample.ndim != 1 or not sample.size or not (np.isfinite(sample) & (sample > 0)).all():
        raise MarketError(f"{what}: give a list of numbers above 0, in the market's unit of time")
    return sample
