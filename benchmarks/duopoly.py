"""Fig. 11's market, verification included, beside the plain way."""

import numpy as np

import chargelib
from benchmarks.plain import solve_plainly
from benchmarks.timing import Findings, timed
from chargelib import paper


def run() -> Findings:
    market = paper.market()
    plain, expected = timed(lambda: solve_plainly(market))
    ours, result = timed(lambda: chargelib.solve(market), repeats=200)
    same = result.kind == "pure" and np.allclose(result.stations.price, expected, atol=1e-6)
    yield (
        f"solve {ours * 1e3:.2f} ms, plain {plain:.2f} s: {plain / ours:.0f} times as fast (100)",
        same and plain / ours >= 100,
    )
