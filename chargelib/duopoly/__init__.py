"""The paper: two stations on a line. Station 1 is the one further left.

A file per section: game, scenarios, selection (Stage II), pricing (Stage I), conditions
(Theorem 6) and dssa. `existence` and `proof` decide when a pure equilibrium exists.

May import `model` and `runtime`; DSSA alone asks `beyond` for its regret.
"""

from chargelib.duopoly.conditions import check_conditions
from chargelib.duopoly.dssa import alternate, dssa
from chargelib.duopoly.existence import critical_cap, least_distance, prove
from chargelib.duopoly.game import game_of
from chargelib.duopoly.pricing import best_offsets, best_responses, theta
from chargelib.duopoly.scenarios import possible_types, scenario, thresholds
from chargelib.duopoly.selection import example_splits, split_at_gap

__all__ = [
    "alternate",
    "best_offsets",
    "best_responses",
    "check_conditions",
    "critical_cap",
    "dssa",
    "example_splits",
    "game_of",
    "least_distance",
    "possible_types",
    "prove",
    "scenario",
    "split_at_gap",
    "theta",
    "thresholds",
]
