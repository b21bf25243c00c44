# The public names and their files. lazy_loader reads this, and so do editors and mypy.

from .duopoly.accuracy import price_error as price_error
from .duopoly.accuracy import wait_error as wait_error
from .duopoly.existence import existence_map as existence_map
from .duopoly.existence import location_premium as location_premium
from .duopoly.regimes import compare_regimes as compare_regimes
