"""Timing that leaves out compilation."""

import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

Findings = Iterator[tuple[str, bool]]  # what was measured, and whether it meets its target


def timed(work: Callable[[], Any], repeats: int = 3, warm_up: bool = True) -> tuple[float, Any]:
    """The median seconds that `work` takes, and its result."""
    seconds = []
    for _ in range(repeats + warm_up):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[warm_up:]), result
