"""Operators that learn their prices, compared with the true equilibrium. See docs/learning.md."""

from chargelib.learning.parallel import environment
from chargelib.learning.scores import score
from chargelib.learning.tabular import q_learning

__all__ = ["environment", "q_learning", "score"]
