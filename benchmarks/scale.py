"""Ten times the stations and points, on ten times the area."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import chargelib
from benchmarks.timing import Findings, timed
from tests.samples import city


def measure() -> tuple[float, float, float]:
    chargelib.show_progress(False)
    small, large = (chargelib.load_market(city(n, 4 * n, area_each=20)) for n in (1000, 10_000))
    short, _ = timed(lambda: chargelib.solve(small, verify=False), repeats=5)
    long, _ = timed(lambda: chargelib.solve(large, verify=False), repeats=1, warm_up=False)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return short, long, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def run() -> Findings:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # so that the peak is its own
        short, long, gigabytes = fresh.submit(measure).result()
    yield (
        f"10,000 stations {long:.1f} s, 1,000 {short:.2f} s: {long / short:.1f} times (30)",
        long / short <= 30,
    )
    yield f"peak memory {gigabytes:.2f} GB (4)", gigabytes <= 4
