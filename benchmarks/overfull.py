"""Random markets whose drivers leave, with demand of up to three times capacity: do all end?"""

import warnings
from collections import Counter

import numpy as np

import chargelib
from benchmarks.timing import Findings, timed
from tests.samples import overfull

MARKETS = 500


def run() -> Findings:
    kinds, slowest, finite = Counter(), 0.0, 0
    with warnings.catch_warnings(action="ignore", category=chargelib.ApproximateWarning):
        for seed in range(MARKETS):
            market = overfull(seed)
            seconds, result = timed(lambda m=market: chargelib.solve(m), 1, warm_up=not seed)
            finite += np.isfinite([result.regret, *result.stations.to_numpy().ravel()]).all()
            kinds[result.kind] += 1
            slowest = max(slowest, seconds)
    yield (
        f"{finite} of {MARKETS} end without a NaN: {dict(kinds)}; the slowest in {slowest:.1f} s",
        finite == MARKETS,
    )
