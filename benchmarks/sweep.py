"""A sweep of 10,000 pure markets, each verified, beside the plain way."""

import numpy as np

import chargelib
from benchmarks.plain import solve_plainly
from benchmarks.timing import Findings, timed
from chargelib import paper


def run() -> Findings:
    market = paper.market()
    vary = {"stations.S2.x": np.linspace(5, 9, 100), "drivers.wait_weight": np.linspace(1, 10, 100)}
    plain, _ = timed(lambda: solve_plainly(market))
    chargelib.solve(market)
    total, table = timed(lambda: chargelib.sweep(market, vary, progress=False), warm_up=False)
    each = total / 10_000
    yield (
        f"{each * 1e3:.3f} ms a market, plain {plain:.2f} s: 1/{plain / each:.0f} (1/1000)",
        plain / each >= 1000 and (table.kind == "pure").sum() == 20_000,
    )
