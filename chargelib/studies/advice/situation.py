"""Today's market, calibrated to an operator's files; and the audit of its past price changes."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from chargelib.auditing.comparison import panel_of
from chargelib.auditing.result import Audit, findings_in
from chargelib.auditing.steps import history_in, steps_in
from chargelib.equilibrium import select
from chargelib.estimation.calibration import Calibrated, calibrate
from chargelib.estimation.cleaning import LEAST_CHANGE, is_outage
from chargelib.estimation.fitting import fit
from chargelib.estimation.problem import FEWEST_STATIONS
from chargelib.estimation.result import Fit
from chargelib.files.own_costs import read_own_costs
from chargelib.files.use import MEASURES
from chargelib.logs.billing import use_of
from chargelib.studies.advice.inputs import Inputs
from chargelib.studies.advice.rule import is_measured

_RECENT = 8  # weeks, whose mean is today's use


class Situation(NamedTuple):
    inputs: Inputs
    today: Calibrated
    fitted: Fit | None
    counted: pd.DataFrame | None  # the rows of the ledger or the trial that stand for today
    audit: Audit | None

    @property
    def is_measured(self) -> bool:
        """Whether the price response comes from the operator's own data."""
        return is_measured(self.today)

    @property
    def doubts(self) -> list[str]:
        """All that rules out advice, each with what to supply."""
        if not (self.fitted and self.fitted.objection):
            return self.inputs.doubts
        contradiction = (
            f"The model contradicts the audit: {self.fitted.objection}. Check whether something "
            "else changed on those dates, or supply the results of a price trial."
        )
        return [*self.inputs.doubts, contradiction]

    @property
    def stepped_channels(self) -> list[str]:
        """The named sales channels to which a step in price applies."""
        ledger = self.inputs.ledger
        if ledger is None or not (self.inputs.log and self.inputs.log.billing.has_channels):
            return []
        return [name for name in ledger.sales.index if name not in ledger.roaming]


def situation_of(inputs: Inputs) -> Situation:
    """Fit the price response if the history allows it, and calibrate today's market."""
    ledger = inputs.ledger
    audit = _audit(inputs)
    fitted = None if inputs.doubts else _fitted(inputs, audit)

    counted = _recent_rows(inputs)
    parts = [] if inputs.use is None else [inputs.use.drop(columns=["period", "price"])]
    if counted is not None:
        parts.insert(0, counted if ledger else _mean_use(counted))
    elif fitted:  # no week had today's prices, so the fit carries the use over to them
        prices = inputs.prices.fillna(fitted.prices)
        rates = select(fitted.market, prices).stations["arrival_rate"][fitted.predictions.index]
        parts.insert(
            0, pd.DataFrame({"name": rates.index, "sessions": rates.to_numpy(), "hours": 1})
        )
    if len(parts) > 1:
        parts[1] = parts[1][~parts[1]["name"].isin(parts[0]["name"])]
    use = pd.concat(parts) if parts else None
    costs_are_billed = ledger and "marginal_cost" in ledger.rows
    today = calibrate(
        fitted or inputs.market,
        inputs.prices,
        use,
        own_costs=None if costs_are_billed else inputs.costs,
    )
    if ledger:  # a trial's noise is judged from all weeks
        today = replace(today, evidence=today.evidence._replace(history=use_of(ledger.rows)))
    return Situation(inputs, today, fitted, counted, audit)


def _audit(inputs: Inputs) -> Audit | None:
    if inputs.ledger is None or inputs.ledger.rows["revenue"].isna().all():
        return None
    rows = inputs.ledger.rows
    if "marginal_cost" not in rows:
        unit_costs = read_own_costs(inputs.costs, inputs.market)["unit_cost"]
        rows = rows.assign(marginal_cost=rows["kwh"] * rows["name"].map(unit_costs))
    panel = panel_of(rows)
    return Audit(findings_in(panel, steps_in(history_in(rows))), panel)


def _fitted(inputs: Inputs, audit: Audit | None) -> Fit | None:
    """Fit to the trial, or else to a ledger in which some price changed."""
    history = inputs.trial
    if history is None and inputs.ledger and audit and audit.findings:
        history = inputs.ledger.rows
    if history is None or history["name"].nunique() < FEWEST_STATIONS:
        return None
    # Rivals' rows only give the fit their prices.
    rivals = inputs.prices.drop(history["name"].unique()).dropna().rename_axis("name")
    last = history["period"].iloc[-1] if inputs.trial is not None else history["period"].max()
    rivals = rivals.reset_index(name="price").assign(period=last)
    rows = pd.concat([history.astype({"period": str}), rivals], ignore_index=True)
    return fit(inputs.stations, rows, **inputs.assumed)


def _recent_rows(inputs: Inputs) -> pd.DataFrame | None:
    """Return the latest weeks at today's prices, without outages."""
    if inputs.ledger:
        rows = inputs.ledger.at_latest_prices().rows
        weeks_back = rows.groupby("name")["period"].rank(method="dense", ascending=False)
        rows = rows[weeks_back <= _RECENT]
        weekly = rows.groupby(["name", "period"])["sessions"].transform("sum")
        return rows[~is_outage(weekly, weekly.groupby(rows["name"]).transform("median"))]
    if inputs.trial is None:
        return None
    rows = inputs.trial.dropna(subset=list(MEASURES), how="all")
    today = rows["name"].map(inputs.prices)
    is_other = (rows["price"] - today).abs() > LEAST_CHANGE * today
    share_of_others = is_other.groupby(rows["period"], observed=True).mean()
    periods = share_of_others.index[share_of_others < 0.1][-_RECENT:]
    return rows[rows["period"].isin(periods)] if len(periods) else None


def _mean_use(rows: pd.DataFrame) -> pd.DataFrame:
    """Sum a trial's weeks to a row per site."""
    usual = rows["sessions"].groupby(rows["name"]).transform("median")
    by_site = rows[~is_outage(rows["sessions"], usual)].groupby("name")
    sums = by_site[["sessions", "kwh", "hours"]].sum(min_count=1)
    return sums.assign(busy_ports=by_site["busy_ports"].mean()).reset_index()
