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


def with_true_share(seed: int):
    stations, use, people, world = observed_region(seed)
    served = chargelib.select(world, use.price[-len(stations) :].tolist()).totals.arrival_rate
    return chargelib.fit(stations, use, people, inside_share=served / world.total_rate).estimates


def run() -> Findings:
    tables = [chargelib.fit(*observed_region(seed)[:3]).estimates for seed in range(RUNS)]
    text, is_met = coverage(tables, "price_response")
    yield text, is_met or None  # the interval leaves out that the assumed inside share is wrong
    for name in ("size_effect", "power_effect"):
        yield coverage(tables, name)
    tables = [with_true_share(seed) for seed in range(RUNS)]
    yield coverage(tables, "price_response", ", if the true inside share is given")
    tables = [chargelib.fit(*one_operator_raises(seed)).estimates for seed in range(2 * RUNS)]
    yield coverage(tables, "price_response", ", if one of eight operators changes its price")
