"""Simulated markets: how near `fit` comes to the truth, and how often its intervals cover it."""

import numpy as np

import chargelib
from benchmarks.timing import Findings
from tests.samples import TRUTH, observed_region, one_operator_raises

RUNS = 100


def coverage(tables: list, name: str, setting: str = "") -> tuple[str, bool]:
    estimate, low, high = np.array([table.loc[name].iloc[:3] for table in tables], float).T
    covered = np.mean((low <= TRUTH[name]) & (TRUTH[name] <= high))
    return (
        f"{name}{setting}: {estimate.mean():.2f} ± {estimate.std():.2f} for a true {TRUTH[name]}, "
        f"covered in {covered:.0%} of {len(tables)} markets (about 95%)",
        covered >= 0.89,
    )


def run() -> Findings:
    tables = [chargelib.fit(*observed_region(seed)[:3]).estimates for seed in range(RUNS)]
    for name in ("price_response", "size_effect", "power_effect"):
        yield coverage(tables, name)
    tables = [chargelib.fit(*one_operator_raises(seed)).estimates for seed in range(2 * RUNS)]
    yield coverage(tables, "price_response", ", if one of eight operators changes its price")
