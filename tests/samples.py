"""Markets for tests and benchmarks."""

from pathlib import Path

import numpy as np

import chargelib

ROOT = Path(__file__).parent.parent
LEVELS = ("LOW", "MIDDLE", "HIGH", "FULL")
# Two stations whose stretches cannot meet could not serve the road.
SCENARIOS = [(a, b) for i, a in enumerate(LEVELS) for j, b in enumerate(LEVELS) if i + j >= 2]
NO_PURE = [(-8, 4), (-8, 3), (-8, 0), (-4, 4), (-3, 3), (-2, 2), (-1, 1)]


def fig11():
    """Fig. 11's market as a mapping to edit."""
    common = {"ports": 2, "service_std": 0, "unit_cost": 0.15, "fixed_cost": 1}
    return {
        "drivers": {"energy": 60, "price_weight": 4, "wait_weight": 5, "travel_weight": 1.5},
        "prices": {"min": 0.25, "max": 0.3},
        "demand": {"line": {"start": -10, "end": 10, "density": 1}},
        "stations": [
            {"name": "S1", "x": -8, "service_rate": 16, **common},
            {"name": "S2", "x": 5, "service_rate": 14, **common},
        ],
    }


def random_duopoly(seed, levels=None):
    """A market of the given capacity levels: 1 to 8 ports, uneven costs, a cap of up to 0.6."""
    rng = np.random.default_rng(seed)
    levels = levels or SCENARIOS[seed % len(SCENARIOS)]
    while True:
        apart = 0.5 * 36 ** rng.random()
        x1 = rng.uniform(-9.5, 9.5 - apart)
        places = (x1, x1 + apart)
        edges = [(0, 10 + x1, 10 + places[1], 20, 60), (0, 10 - places[1], 10 - x1, 20, 60)]
        reach = [rng.uniform(*e[LEVELS.index(a) :][:2]) for e, a in zip(edges, levels, strict=True)]
        if sum(reach) > 20.3:
            break
    market, density = fig11(), rng.uniform(0.5, 2)
    market["demand"]["line"]["density"] = density
    market["prices"] = {"min": 0.15, "max": rng.uniform(0.25, 0.6)}
    for station, x, length in zip(market["stations"], places, reach, strict=True):
        ports = int(rng.integers(1, 9))
        speed = length * density / ports
        station |= {"x": x, "ports": ports, "service_rate": speed}
        station |= {"service_std": rng.uniform(0, 1.2) / speed, "unit_cost": rng.uniform(0.1, 0.18)}
    return chargelib.load_market(market)
