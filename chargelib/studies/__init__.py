"""Questions that take many equilibria or simulations to answer, and handing the answers on.

May import `estimation`, the front door and all below it, but not `paper` or `plots`.
"""

from chargelib.studies.accuracy import price_error, wait_error
from chargelib.studies.existence import existence_map, location_premium
from chargelib.studies.regimes import compare_regimes

__all__ = ["compare_regimes", "existence_map", "location_premium", "price_error", "wait_error"]
