"""`duopoly.prove` beside `solve`, on random duopolies."""

import time
import warnings

import numpy as np
import pandas as pd

from benchmarks.timing import Findings, on_two_cores, timed
from chargelib import duopoly
from chargelib.equilibrium import find_outcome
from tests.samples import duopoly_to_prove

MARKETS = 1000


def one_market(seed: int) -> dict[str, object]:
    warnings.simplefilter("ignore")
    market = duopoly_to_prove(seed)
    solving, outcome = timed(lambda: find_outcome(market, mixed=False), 1)
    start = time.perf_counter()
    proof = duopoly.prove(duopoly.game_of(market))
    seconds = time.perf_counter() - start
    agrees = (outcome is None) == (proof.verdict == "no pure")
    if outcome is not None and proof.verdict == "pure":
        gaps = proof.equilibria[["p1_low", "p2_low"]] - outcome.flows.table[:, 0]
        agrees = gaps.abs().max(axis=1).min() < 1e-7 and len(gaps) == 1 + len(outcome.other_pure)
    return {"verdict": proof.verdict, "agrees": agrees, "ratio": seconds / solving}


def run() -> Findings:
    found = pd.DataFrame(on_two_cores(one_market, range(MARKETS)))
    decided = found[found.verdict != "undecided"]
    counts = ", ".join(f"{count} {name}" for name, count in found.verdict.value_counts().items())
    yield (
        f"{len(decided) / MARKETS:.1%} are decided (98%): {counts}",
        len(decided) >= 0.98 * MARKETS,
    )
    ratio = np.median(found.ratio)
    yield f"the median proof takes {ratio:.0f} times as long as solve (1,000)", ratio < 1000
    differing = decided.index[~decided.agrees.astype(bool)].tolist()
    yield f"solve disagrees at {len(differing)} (0): the seeds {differing}", not differing
