"""The page's advice, scored on simulated operators whose drivers do not follow the model."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Findings, on_two_cores
from chargelib.studies.advice.decision import decide, forecast_of
from chargelib.studies.advice.inputs import Request, read_inputs
from chargelib.studies.advice.situation import situation_of
from tests import operators

OPERATORS = 60


def one_operator(seed: int) -> dict[str, object]:
    warnings.simplefilter("ignore")
    truth = operators.operator(1000 + seed, ("some sites", "all sites")[seed % 2])
    sales = truth.sessions()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        truth.register().to_csv(folder / "sites.csv", index=False)
        layout = operators.LAYOUTS[seed // 2 % 4]
        export = operators.write_export(operators.with_faults(sales), layout, folder / "export.csv")
        request = Request(folder / "sites.csv", "Ours", truth.cost, truth.vat, sessions=export)
        situation = situation_of(read_inputs(request))
    decision = decide(situation)
    forecast = forecast_of(situation, decision)
    recent = sales[sales.start >= operators.START + pd.Timedelta(weeks=18)]
    revenue = recent.total.sum() / (1 + truth.vat) * 365 / 56
    return {
        "action": forecast.action,
        "step": decision.ordered,
        "basis": forecast.basis,
        "earned": truth.step_gain(forecast.step) if forecast.action == "step" else 0.0,
        "attainable": max(map(truth.step_gain, np.linspace(-0.1, 0.1, 21))),
        "low": forecast.low,
        "high": forecast.high,
        "chance of a loss": 1 - decision.odds["chance"],
        "revenue": revenue,
        "revenue error": abs(forecast.revenue / revenue - 1),
    }


def run() -> Findings:
    found = pd.DataFrame(on_two_cores(one_operator, range(OPERATORS)))
    share = found.earned.sum() / found.attainable.sum()
    actions = ", ".join(
        f"{count} {action}" for action, count in found.action.value_counts().items()
    )
    yield (
        f"{OPERATORS} operators ({actions}): {share:.0%} of the attainable gain (60%)",
        share >= 0.6,
    )
    steps = found[found.action == "step"]
    losing = (steps.earned < -0.002 * steps.revenue).sum()
    yield (
        f"{losing} of {len(steps)} steps lose over 0.2% of revenue (1 in 10)",
        losing <= len(steps) / 10,
    )
    stated = steps["chance of a loss"]
    risky = steps[stated >= 0.15]
    covered = steps.earned.between(steps.low, steps.high).mean()
    yield (
        f"the stated odds imply {stated.sum():.1f} losses, and {(steps.earned < 0).sum()} occur; "
        f"at odds of 2 or 3 in 10, {(risky.earned < 0).sum()} of {len(risky)} lose; the 90% range "
        f"holds the true gain in {covered:.0%}",
        True if covered >= 0.8 else None,
    )
    error = found["revenue error"].max()
    yield (
        f"revenue differs from the export's last eight weeks by at most {error:.1%} (2%)",
        error <= 0.02,
    )
