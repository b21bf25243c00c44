"""`read_status` and `read_sessions` on clean made-up files, beside a few lines of pandas."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import chargelib
from benchmarks.timing import Findings, in_new_process, timed
from tests import feeds

_PORTS = 2_000
_BUSY = 0.5  # hours of a mean stay
_FREE = 1.5  # between stays, so that a quarter of the ports are busy
_ROWS = 500_000


def _write(folder: Path, rows: int) -> None:
    rng = np.random.default_rng(0)
    ids = np.array([f"FRABCE{n}" for n in range(_PORTS)])
    site = np.arange(_PORTS) // 4
    register = {"name": site, "operator": "A", "lat": 45 + site / 1000, "lon": 5, "evse id": ids}
    pd.DataFrame(register).to_csv(folder / "register.csv", index=False)
    is_busy = np.arange(rows // _PORTS) % 2 == 0
    lengths = np.where(is_busy, _BUSY, _FREE) * rng.uniform(0.9, 1.1, (_PORTS, is_busy.size))
    starts = feeds.START + pd.to_timedelta((lengths.cumsum(1) - lengths).ravel(), "h").floor("s")
    feed = {"evse_id": ids.repeat(is_busy.size), "time": starts.strftime("%Y-%m-%dT%H:%M:%SZ")}
    feed["status"] = np.tile(np.where(is_busy, "CHARGING", "AVAILABLE"), _PORTS)
    pd.DataFrame(feed).sort_values("time").to_csv(folder / "feed.csv", index=False)

    sites = rows // 2500
    rates = np.full(364, 2500 / 364 / 24)
    posted = 0.6 + 0.1 * (np.arange(364) > 180)
    parts = [feeds.sessions(rng, 364, rates, posted).assign(site=f"S{n}") for n in range(sites)]
    pd.concat(parts).sort_values("start").to_csv(folder / "export.csv", index=False)


def _statuses(folder: Path) -> float:
    """The share of ports that are busy."""
    seen = chargelib.read_status(folder / "feed.csv", folder / "register.csv")
    return seen.use["busy_ports"].sum() / _PORTS


def _plain_statuses(folder: Path) -> float:
    rows = pd.read_csv(folder / "feed.csv", dtype=str)
    times = pd.to_datetime(rows["time"])
    hours = -times.groupby(rows["evse_id"]).diff(-1).dt.total_seconds()
    busy = hours.where(rows["status"] == "CHARGING", 0).groupby(rows["evse_id"]).sum()
    return busy.sum() / hours.sum()


def _sessions(folder: Path) -> float:
    """All kWh."""
    return chargelib.read_sessions(folder / "export.csv").use()["kwh"].sum()


def _plain_sessions(folder: Path) -> float:
    rows = pd.read_csv(folder / "export.csv", dtype=str)
    start = pd.to_datetime(rows["start"])
    sums = rows[["kWh", "amount"]].astype(float).assign(stay=pd.to_datetime(rows["end"]) - start)
    return sums.groupby([rows["site"], start.dt.to_period("M")]).sum()["kWh"].sum()


READERS = {
    "read_status": (_statuses, _plain_statuses),
    "read_sessions": (_sessions, _plain_sessions),
}


def run() -> Findings:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Memory first: a new process's peak starts from this one's.
        peaks = {}
        for rows in (4 * _ROWS, _ROWS):
            in_new_process(_write, folder, rows)
            peaks[rows] = {k: in_new_process(ours, folder)[1] for k, (ours, _) in READERS.items()}
        for reader, (ours, plain) in READERS.items():
            seconds, found = timed(lambda ours=ours: ours(folder))
            plain_seconds, expected = timed(lambda plain=plain: plain(folder))
            ratio = seconds / plain_seconds
            yield (
                f"{reader}, {_ROWS:,} rows: {seconds:.1f} s against {plain_seconds:.2f} s, or "
                f"{ratio:.1f} times (4); the sums differ by {found / expected - 1:.1%}",
                bool(ratio <= 4 and abs(found / expected - 1) < 0.03),
            )
            small, large = (peaks[rows][reader] for rows in (_ROWS, 4 * _ROWS))
            yield (
                f"{small:.2f} GB, and {large:.2f} for four times the rows (4×)",
                large <= 4 * small,
            )
