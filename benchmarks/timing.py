"""Timing that leaves out compilation."""

import os
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import chargelib

# What was measured, and whether it meets its target. None marks a test that the model fails, as
# docs/validation.md says; that is a result, and no fault of the code.
Findings = Iterator[tuple[str, bool | None]]


def timed(work: Callable[[], Any], repeats: int = 3, warm_up: bool = True) -> tuple[float, Any]:
    """The median seconds that `work` takes, and its result."""
    seconds = []
    for _ in range(repeats + warm_up):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[warm_up:]), result


def data_folder() -> Path | None:
    if not (data := os.environ.get("CHARGELIB_DATA")):
        print("  skipped: needs real files, with make bench DATA=FOLDER")
    return Path(data) if data else None


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    chargelib.show_progress(False)
    result, peak = work(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return result, peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def in_new_process(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the peak memory in GB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(_with_peak, work, *arguments).result()


def on_two_cores(work: Callable[[Any], Any], jobs: Iterable[Any]) -> list[Any]:
    with ProcessPoolExecutor(2, get_context("spawn")) as workers:
        return list(workers.map(work, jobs))
