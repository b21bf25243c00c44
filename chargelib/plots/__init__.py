"""Figures in one style. Each function takes optional Axes and returns the Axes that it drew on."""

from chargelib.plots.line import capacity_levels, equilibrium_types, road, waits
from chargelib.plots.pricing import best_offsets, best_responses, profits
from chargelib.plots.search import dssa_iterations, dssa_mapping
from chargelib.plots.selection import indifference_point, mixing_probability
from chargelib.plots.style import panels, publish
from chargelib.plots.tables import lines

__all__ = [
    "best_offsets",
    "best_responses",
    "capacity_levels",
    "dssa_iterations",
    "dssa_mapping",
    "equilibrium_types",
    "indifference_point",
    "lines",
    "mixing_probability",
    "panels",
    "profits",
    "publish",
    "road",
    "waits",
]
