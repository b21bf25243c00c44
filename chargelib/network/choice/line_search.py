"""The step rule that both Newton methods for Stage II share."""

from chargelib.runtime.compiled import compiled

MOST_TRIES = 70  # halvings, after which only rounding is left


@compiled
def is_near_peak(slope: float, steepest: float) -> bool:
    """Whether a line search may stop: most of the slope is gone, and it has hardly overshot."""
    return -1e-3 * steepest <= slope <= 0.3 * steepest


@compiled
def next_try(low: float, high: float, slope_low: float, slope_high: float, tries: int) -> float:
    """A secant step at first, which suits a smooth slope; then halving, which suits a jump."""
    share = slope_low / (slope_low - slope_high)
    return low + (high - low) * (share if tries < 2 and 0.05 < share < 1.0 else 0.5)
