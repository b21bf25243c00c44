"""What a day costs in time and memory: 24 periods in a city, and four in all of Germany."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import chargelib
from benchmarks.timing import Findings, data_folder, in_new_process, timed
from tests.samples import city, with_day

HOURS = [
    {"name": hour, "demand": 1 - 0.8 * np.cos(2 * np.pi * (hour - 2) / 24)} for hour in range(24)
]


def day_of(profile: Path, periods: int = 24) -> pd.DataFrame:
    """From a table of use by hour, equally long periods that start at midnight."""
    use = pd.read_csv(profile)["relative_use"].to_numpy()
    return pd.DataFrame({"hours": 24 / periods, "demand": use.reshape(periods, -1).mean(axis=1)})


def germany(data: Path) -> tuple:
    sites, day = pd.read_csv(data / "germany/sites.csv"), day_of(data / "germany/day.csv", 4)
    sites["time_of_use"] = pd.factorize(sites.operator)[0] % 2 == 0
    inputs = sites, sites[["name", "busy_ports"]], data / "germany/people.csv"
    fit = chargelib.fit(*inputs, day=day, flexible=0.3, when_full="leave")
    seconds, result = timed(lambda: chargelib.solve(fit.market), 1, warm_up=False)
    return seconds, result.kind, fit.validation["model"].iloc[0]


def run() -> Findings:
    for drivers in ({}, {"flexible": 0.3}, {"flexible": 0.3, "when_full": "leave"}):
        given = city(300, 1200, 20, **drivers)
        one, day = chargelib.load_market(given), chargelib.load_market(with_day(given, HOURS))
        short, _ = timed(partial(chargelib.solve, one))
        long, result = timed(partial(chargelib.solve, day), 1, warm_up=False)
        yield (
            f"24 periods {drivers}: {result.kind}, {long:.1f} s against {short:.2f} s: "
            f"{long / short:.0f} times (36)",
            result.kind == "pure" and long / short <= 36,
        )
    if data := data_folder():
        (seconds, kind, score), gigabytes = in_new_process(germany, data)
        yield (
            f"Germany in four periods: {kind}, in {seconds:.0f} s and {gigabytes:.1f} GB (8); "
            f"its fit explains {score:.3f}",
            kind == "pure" and gigabytes <= 8,
        )
