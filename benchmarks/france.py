"""French fast chargers: the time that they are full, from ports, mean use and the day's profile."""

import warnings

import pandas as pd

import chargelib
from benchmarks.day import day_of
from benchmarks.timing import Findings, data_folder


def time_full(sites: pd.DataFrame, **setting) -> pd.Series:
    """Each site gets its observed mean use. The observed time full is never passed on."""
    market = chargelib.build_market(sites.drop(columns="full"), **setting)
    with warnings.catch_warnings(action="ignore", category=chargelib.DataWarning):
        today = chargelib.calibrate(market, [0.6] * len(sites), sites[["name", "busy_ports"]])
    return today.stations["full"].set_axis(sites.index)


def run() -> Findings:
    if not (data := data_folder()):
        return
    sites, profile = pd.read_csv(data / "france/sites.csv"), data / "france/day.csv"
    is_large = sites.ports >= 7
    for name, setting in {
        "one steady state, all wait": {},
        "24 periods, all wait": {"day": day_of(profile)},
        "4 periods, all leave": {"day": day_of(profile, 4), "when_full": "leave"},
        "24 periods, all leave": {"day": day_of(profile), "when_full": "leave"},
    }.items():
        found = time_full(sites, **setting)
        ratio, large = (
            found[rows].sum() / sites.full[rows].sum() for rows in (sites.index, is_large)
        )
        error = 100 * (found - sites.full).abs().mean()
        is_met = 0.85 <= ratio <= 1.15 and large >= 0.5 and error <= 0.5
        yield (
            f"{name}: {ratio:.2f} of the time full at {len(sites)} sites (0.85 to 1.15), "
            f"{large:.2f} at {is_large.sum()} of 7 ports or more (0.5), mean error {error:.2f} "
            "points (0.5)",
            is_met if name == "24 periods, all leave" else is_met or None,
        )
