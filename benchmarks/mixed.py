"""Mixed prices: regret under a separate check on 15,001 prices, and time."""

import warnings
from functools import partial

import numpy as np

import chargelib
from benchmarks.timing import Findings, timed
from chargelib import paper
from tests.reference import grid_regret
from tests.samples import NO_PURE, random_duopoly


def _measure(markets: list) -> tuple[np.ndarray, ...]:
    rows = []
    for market in markets:
        with warnings.catch_warnings(action="ignore", category=chargelib.ApproximateWarning):
            seconds, result = timed(partial(chargelib.solve, market), 1, warm_up=False)
        found = grid_regret(market, result.strategies, 15_001)
        rows.append((seconds, result.regret, found, result.kind != "pure"))
    return tuple(np.array(rows).T)


def run() -> Findings:
    seven = [paper.market(x1=x1, x2=x2, p_min=0.15) for x1, x2 in NO_PURE]
    chargelib.solve(seven[0])
    seconds, _, found, _ = _measure(seven)
    yield (
        f"seven markets near the paper's: regret up to {found.max():.1e} (1e-3), "
        f"slowest {seconds.max():.1f} s (5)",
        found.max() <= 1e-3 and seconds.max() < 5,
    )
    seconds, regret, found, mixed = _measure([random_duopoly(seed) for seed in range(200)])
    reached, understated = np.mean(regret <= 1e-3), np.sum(found > regret + 1e-7)
    yield (
        f"200 random duopolies, {mixed.sum():.0f} without a pure equilibrium: {reached:.1%} reach "
        f"1e-3 (95%), worst {regret.max():.1e} (1e-2), {understated} understate their regret (0), "
        f"slowest {seconds.max():.1f} s (30)",
        reached >= 0.95 and regret.max() <= 1e-2 and not understated and seconds.max() < 30,
    )
