"""Ten times the stations and points, on ten times the area."""

import chargelib
from benchmarks.timing import Findings, in_new_process, timed
from tests.samples import city


def measure() -> tuple[float, float]:
    small, large = (chargelib.load_market(city(n, 4 * n, area_each=20)) for n in (1000, 10_000))
    short, _ = timed(lambda: chargelib.solve(small, verify=False), repeats=5)
    long, _ = timed(lambda: chargelib.solve(large, verify=False), repeats=3, warm_up=False)
    return short, long


def run() -> Findings:
    (short, long), gigabytes = in_new_process(measure)
    yield (
        f"10,000 stations {long:.1f} s, 1,000 {short:.2f} s: {long / short:.1f} times (14)",
        long / short <= 14,
    )
    yield f"peak memory {gigabytes:.2f} GB (4)", gigabytes <= 4
