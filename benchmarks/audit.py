"""The audit's coverage and width: on simulated operators, and on real logs."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import chargelib
from benchmarks.timing import Findings, data_folder, on_two_cores, timed
from chargelib.auditing.comparison import panel_of
from chargelib.auditing.result import Audit, findings_in
from chargelib.auditing.steps import history_in, steps_in
from tests import operators

OPERATORS = 200
PLANTED = 200
WIDEST = {"sites": 0.03, "channels": 0.05}  # of annual revenue


def audit_of(ledger: pd.DataFrame, cost: float) -> Audit:
    """`chargelib.audit` without the reading of a file, which benchmarks/ledger.py checks."""
    panel = panel_of(ledger.assign(marginal_cost=cost * ledger.kwh))
    return Audit(findings_in(panel, steps_in(history_in(ledger))), panel)


def one_operator(job: tuple[str, int]) -> pd.DataFrame:
    design, seed = job
    truth = operators.operator(seed, design)
    found = audit_of(truth.ledger(), truth.cost)
    changes = found.changes
    gains = changes.date.map(truth.true_gain)
    revenue = truth.annual(truth.prices, slice(None))[0]
    return changes.assign(
        covers=gains.between(changes.low, changes.high),
        width=(changes.high - changes.low) / revenue,
        unidentified=[2 * one.effect.gain.unidentified / revenue for one in found.findings],
        warns=[bool(finding.trend) for finding in found.findings],
    )


def planted(log: pd.DataFrame, seed: int) -> bool:
    """Whether the interval covers a change that is planted at half the sites of a real log.

    Their price rises from 0.30 to 0.40, and 15% of their sessions are then deleted at random.
    """
    rng = np.random.default_rng(seed)
    weeks = np.sort(log.week.unique())[1:-1]
    first = rng.integers(len(weeks) - 26)
    log = log[log.week.between(weeks[first], weeks[first + 25])]
    sites = log.site.value_counts().loc[lambda counts: counts >= 100].index
    log = log[log.site.isin(sites)]
    is_changed = log.site.isin(rng.choice(sites, len(sites) // 2, replace=False))
    is_changed &= log.week >= weeks[first + 13]
    is_lost = is_changed & (rng.random(len(log)) < 0.15)
    log = log.assign(price=0.3 + 0.1 * is_changed)
    true_gain = 365 / 91 * (log.kwh * is_changed).sum() * (0.85 * (0.4 - 0.15) - (0.3 - 0.15))
    with tempfile.TemporaryDirectory() as folder:
        export = log[~is_lost].assign(amount=(log.kwh * log.price).round(2))
        export[["site", "start", "kwh", "amount"]].to_csv(
            path := Path(folder) / "log.csv", index=False
        )
        changes = chargelib.audit(path, cost=0.15, vat=0).changes
    change = changes.loc[changes.sites.idxmax()]
    return bool(change.low <= true_gain <= change.high)


def scotland(data: Path) -> Findings:
    """The fall in log sales per pound and kWh, by the audit and by `fit`."""
    use = pd.read_csv(data / "scotland/use.csv")
    use = use.assign(channel="all", revenue=use.kwh * use.price, period=use.period.str[:7])
    found = audit_of(use.dropna(subset=["price", "kwh"]), 0)
    known = [one for one in found.findings if one.comparison.control == "sites"]
    audited, errors, rises = np.array(
        [(*one.effect.sales[:2], one.change.change) for one in known]
    ).T
    fitted = chargelib.fit(data / "scotland/sites.csv", data / "scotland/use.csv")
    predicted = []
    for change, comparison, *_ in known:
        old, new = (
            change.steps.set_index("name")[key].combine_first(fitted.prices)
            for key in ("old", "new")
        )
        old, new = (
            chargelib.select(fitted, p).stations.arrival_rate[found.panel.names] for p in (old, new)
        )
        growth = [new[sites].sum() / old[sites].sum() for sites in comparison[1:3]]
        predicted.append(growth[0] / growth[1] - 1)
    slopes = [
        -np.log1p(sales) @ rises / (rises @ rises) for sales in (audited, np.array(predicted))
    ]
    inside = sum(
        low <= one <= high
        for one, (low, high) in zip(
            predicted, (f.effect.sales.interval() for f in known), strict=True
        )
    )
    yield (
        f"Scotland, {len(known)} of {len(found.findings)} dates with a control: log sales fall by "
        f"{slopes[0]:.2f} per pound and kWh in the audit, and by {slopes[1]:.2f} in the fitted "
        f"model, which lies within the audit's interval at {inside} (median error "
        f"{np.median(errors):.0%})",
        True if inside >= 0.8 * len(known) else None,
    )


def run() -> Findings:
    warnings.simplefilter("ignore")
    for design in operators.DESIGNS[:4]:
        found = pd.concat(on_two_cores(one_operator, [(design, n) for n in range(OPERATORS)]))
        control = found.control.mode()[0]
        yield (
            f"{design}, against {control}: {found.covers.mean():.0%} of {len(found)} intervals "
            f"cover the true gain (85%); their mean width is {found.width.mean():.1%} of revenue "
            f"({WIDEST[control]:.0%}), or {found.unidentified.mean():.1%} without sampling error; "
            f"{found.warns.mean():.0%} fail a placebo",
            found.covers.mean() >= 0.85 and found.width.mean() <= WIDEST[control],
        )

    truth = operators.operator(0, sites=80, sessions=500_000)
    with tempfile.TemporaryDirectory() as folder:
        rows = operators.with_faults(truth.sessions())
        path = operators.write_export(rows, "totals", Path(folder) / "export.csv")
        reading = timed(lambda: chargelib.read_sessions(path), 1, warm_up=False)[0]
        whole = timed(lambda: chargelib.audit(path, cost=0.2, vat=0.19), 1, warm_up=False)[0]
    yield (
        f"an audit of 500,000 sessions, with the reading, takes {whole / reading:.1f} times as "
        "long as the reading (2)",
        whole <= 2 * reading,
    )

    if data := data_folder():
        log = chargelib.read_sessions(data / "sessions/perth_kinross.csv", longest=1440).sessions
        log = log.assign(week=log.start.dt.to_period("W").dt.start_time).dropna()
        covered = np.mean([planted(log, seed) for seed in range(PLANTED)])
        yield (
            f"Perth and Kinross: {covered:.0%} of {PLANTED} planted changes are covered (80%)",
            covered >= 0.8,
        )
        yield from scotland(data)
