"""Price competition between charging stations whose drivers weigh price, distance and queues."""

import importlib
from types import ModuleType

from chargelib.equilibrium import select, solve
from chargelib.errors import ApproximateWarning, MarketError
from chargelib.files.market_file import load_market
from chargelib.queueing import mean_wait
from chargelib.simulation import simulate
from chargelib.studies.sweeps import sweep

__all__ = [
    "ApproximateWarning",
    "MarketError",
    "load_market",
    "mean_wait",
    "select",
    "simulate",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> ModuleType:
    # Loaded on first use, so that solving a market does not wait for Matplotlib.
    if name in ("paper", "plots"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
