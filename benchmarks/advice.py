"""`best_price`: its time at the Dutch sites, and what a trial adds to it in simulated regions."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

import chargelib
from benchmarks.timing import Findings, data_folder, timed
from chargelib import what_if
from tests.samples import counted_sessions, trial_region

REGIONS = 100


def one_region(seed: int) -> dict[str, float]:
    """The operator counts its own sessions, and knows its cost and everybody's prices."""
    warnings.simplefilter("ignore")
    stations, truth, cost = trial_region(seed)
    prices, rng = truth.stations.price, np.random.default_rng(seed)
    is_own = (stations.operator == "Ours").to_numpy()
    seen = rng.poisson(8 * 168 * truth.stations.arrival_rate[is_own])
    use = stations.loc[is_own, ["name"]].assign(sessions=seen, hours=8 * 168)
    today = chargelib.calibrate(chargelib.build_market(stations), prices, use)
    trial = what_if.price_trial(today, "Ours", change=0.1 * (-1) ** seed, seed=seed)
    fit = chargelib.fit(stations, counted_sessions(trial, truth, rng))
    after = what_if.best_price(chargelib.calibrate(fit, prices), "Ours", cost, seed=seed)
    before = what_if.best_price(today, "Ours", cost, seed=seed)

    best = what_if.best_price(truth, "Ours", cost, vary={})
    profit = best.curve["mean"] + best.year.today["profit"]
    changes = {"with": after.change, "without": before.change, "today": 0}
    found, response = fit.estimates.loc["price_response"], truth.market.drivers.response
    return {
        key: np.interp(one, profit.index, profit) / profit.max() for key, one in changes.items()
    } | {
        "covers": found.basis == "fitted" and found.low <= response <= found.high,
        "error": found.estimate - response,
        "precision": trial.precision,
        "advises with": after.is_advice,
        "advises without": before.is_advice,
    }


def run() -> Findings:
    if data := data_folder():
        warnings.simplefilter("ignore", chargelib.DataWarning)
        sites = pd.read_csv(data / "netherlands/sites.csv")
        today = chargelib.calibrate(chargelib.build_market(sites, vat=0.21), sites, sites)
        solving = timed(partial(chargelib.solve, today.market))[0]
        seconds = timed(partial(what_if.best_price, today, "Fastned", 0.3), 1, warm_up=False)[0]
        yield (
            f"best_price at the Dutch sites: {seconds:.0f} s, or {seconds / solving:.0f} "
            "verified solves (15)",
            seconds <= 15 * solving,
        )
    with ProcessPoolExecutor(2, get_context("spawn")) as workers:
        found = pd.DataFrame(workers.map(one_region, range(REGIONS))).astype(float)
    mean, spread = found.mean(), np.sqrt((found.error**2).mean())
    promised = np.sqrt((found.precision**2).mean())
    yield (
        f"{REGIONS} regions: the interval covers the response in {mean.covers:.0%} (90%)",
        mean.covers >= 0.9,
    )
    yield (
        f"the fit errs by {spread:.2f}, with a bias of {mean.error:+.2f}; the trial promised "
        f"{promised:.2f} (within a factor of 1.5)",
        1 / 1.5 <= spread / promised <= 1.5,
    )
    yield (
        f"of the best profit, the advice earns {mean['with']:.1%} after a trial (97%), and "
        f"{mean.without:.1%} without; today's prices earn {mean.today:.1%}. At worst "
        f"{found['with'].min():.0%}, {found.without.min():.0%} and {found.today.min():.0%}. It is "
        f"sure enough in {mean['advises with']:.0%} and {mean['advises without']:.0%} of regions",
        mean["with"] >= 0.97,
    )
