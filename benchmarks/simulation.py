"""One queue with gamma charging times, beside Ciw."""

import chargelib
from benchmarks.timing import Findings, timed
from chargelib import paper
from tests.peers import ciw_waits


def run() -> Findings:
    # At these prices every driver goes to station 1: five ports at 80% utilisation.
    market, arrivals = paper.market(ports1=5, mu1=5, sigma=0.12), 100_000
    peer, _ = timed(lambda: ciw_waits(20, 5, 0.2, 0.12, arrivals, seed=0), 1, warm_up=False)
    ours, result = timed(lambda: chargelib.simulate(market, [0, 9], arrivals))
    yield (
        f"{arrivals:,} arrivals in {ours * 1e3:.1f} ms, Ciw {peer:.1f} s: "
        f"{peer / ours:.0f} times as fast (20)",
        peer / ours >= 20 and result.stations.arrivals["S1"] == arrivals,
    )
