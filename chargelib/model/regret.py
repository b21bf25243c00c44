"""How far prices are from an equilibrium, and what that distance lets us call them."""

from chargelib.runtime.compiled import compiled

PURE_REGRET = 1e-6
MIXED_REGRET = 1e-3


@compiled
def share_forgone(earned: float, best: float, turnover: float) -> float:
    """The share of its best attainable gross margin that an operator gives up.

    Gains below the rounding error of the market's `turnover` count as none. An operator whose
    best is to sell nothing, and who sells at a loss, gives up everything.
    """
    gain = best - earned
    if gain <= 1e-13 * turnover:
        return 0.0
    return gain / abs(best) if best != 0.0 else 1.0
