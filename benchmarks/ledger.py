"""The ledger and the tariff history, against the truth of simulated operators."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import chargelib
from benchmarks.timing import Findings, on_two_cores
from tests import operators

OPERATORS = 100


def read_operator(truth: operators.Operator, layout: str = "itemised"):
    """Write the operator's export with all its faults, and read it."""
    rows = operators.with_faults(truth.sessions(), truth.seed)
    with tempfile.TemporaryDirectory() as folder:
        return chargelib.read_sessions(
            operators.write_export(rows, layout, Path(folder) / "export")
        )


def one_operator(seed: int) -> dict[str, object]:
    warnings.simplefilter("ignore")
    layout = operators.LAYOUTS[seed % 5]
    truth = operators.operator(seed, operators.DESIGNS[seed // 5 % 5], sessions=30_000)
    log = read_operator(truth, layout)
    sales = truth.sessions()
    ledger = log.ledger(vat=truth.vat)
    true_sums = [len(sales), sales.kwh.sum(), sales.total.sum() / (1 + truth.vat)]

    # A change counts by site and channel. Stand-in channels have no names, so any may match.
    history = log.tariffs(vat=truth.vat)
    found = history.assign(change=history.groupby(["name", "channel"]).price.diff()).dropna()
    real = truth.changes()
    pairs = real.reset_index().merge(found.reset_index(), on="name", suffixes=("", "_found"))
    is_close = (pairs.date - pairs.date_found).abs() <= pd.Timedelta(days=2)
    pairs = pairs[is_close & ((pairs.change - pairs.change_found).abs() <= 0.005)]
    counts = pairs.groupby(["name", "date"])[["index", "index_found"]].nunique()
    return {
        "layout": layout,
        "error": np.abs(ledger[["sessions", "kwh", "revenue"]].sum() / true_sums - 1).max(),
        "real": len(real),
        "found": counts.min(axis=1).sum(),
        "invented": len(found) - counts["index_found"].clip(upper=counts["index"]).sum(),
    }


def calibrated_error(seed: int) -> tuple[float, float]:
    """The relative errors of a calibrated market's revenue, and of its worst channel's energy."""
    warnings.simplefilter("ignore")
    truth = operators.operator(seed, "no change", sessions=20_000)
    ledger = read_operator(truth).ledger(vat=truth.vat)
    sites = truth.register()
    today = chargelib.calibrate(chargelib.build_market(sites, vat=truth.vat), sites, ledger)
    hours = 26 * 168
    revenue = today.year.revenue[truth.names].sum() * hours / 8760
    rates = today.by_kind.arrival_rate[truth.names].groupby("kind").sum()
    kwh = rates * today.market.drivers.energy * hours
    return abs(revenue / ledger.revenue.sum() - 1), (
        kwh / ledger.groupby("channel").kwh.sum() - 1
    ).abs().max()


def run() -> Findings:
    found = pd.DataFrame(on_two_cores(one_operator, range(OPERATORS)))
    yield (
        f"{OPERATORS} operators: sessions, kWh and revenue err by at most "
        f"{found.error.max():.3%} (0.1%)",
        found.error.max() <= 0.001,
    )
    real, detected, invented = found[["real", "found", "invented"]].sum().astype(int)
    yield (
        f"{detected / real:.1%} of {real:,} price changes are found within two days and half a "
        f"cent (95%), and {invented} others are reported (0)",
        detected >= 0.95 * real and not invented,
    )
    revenue, kwh = np.max(on_two_cores(calibrated_error, range(10)), axis=0)
    yield (
        f"10 calibrated markets: revenue errs by at most {revenue:.2%} (1%), and a channel's kWh "
        f"by {kwh:.2%} (2%)",
        revenue <= 0.01 and kwh <= 0.02,
    )
