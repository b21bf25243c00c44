"""The replication: the paper's settings, and its claims beside computed values.

May import everything but `plots`.
"""

from chargelib.paper.claims import (
    dssa_claims,
    errata_evidence,
    pricing_claims,
    selection_claims,
    table_one_claims,
    tally,
)
from chargelib.paper.settings import market
from chargelib.paper.sigma import sigma_evidence, sigma_misfit

__all__ = [
    "dssa_claims",
    "errata_evidence",
    "market",
    "pricing_claims",
    "selection_claims",
    "sigma_evidence",
    "sigma_misfit",
    "table_one_claims",
    "tally",
]
