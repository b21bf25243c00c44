"""Price competition between charging stations whose drivers weigh price, distance and queues."""

import importlib
from types import ModuleType

from chargelib.equilibrium import select, solve
from chargelib.estimation.build import assumptions, build_market
from chargelib.estimation.sessions import read_sessions
from chargelib.files.markets import load_market, save_market
from chargelib.files.registers.stations import read_stations
from chargelib.model.errors import ApproximateWarning, DataWarning, MarketError
from chargelib.model.queueing import mean_wait
from chargelib.runtime.progress import show_progress
from chargelib.studies import observed, what_if
from chargelib.studies.export import save_results
from chargelib.studies.simulation import simulate
from chargelib.studies.sweeps import sweep

__all__ = [
    "ApproximateWarning",
    "DataWarning",
    "MarketError",
    "assumptions",
    "build_market",
    "load_market",
    "mean_wait",
    "observed",
    "read_sessions",
    "read_stations",
    "save_market",
    "save_results",
    "select",
    "show_progress",
    "simulate",
    "solve",
    "sweep",
    "what_if",
]


def __getattr__(name: str) -> ModuleType:
    # Loaded on first use, so that solving a market does not wait for Matplotlib.
    if name in ("paper", "plots"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
