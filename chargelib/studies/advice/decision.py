"""The one thing for an operator to do, with its odds: a step in price, a trial, or nothing."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from chargelib.auditing.result import Finding
from chargelib.estimation.currency import on_grid
from chargelib.model import MarketError
from chargelib.model.accounts import HOURS_A_YEAR
from chargelib.model.errors import DataWarning
from chargelib.studies.advice.best import BestPrice, best_price
from chargelib.studies.advice.forecast import Forecast
from chargelib.studies.advice.rule import Action
from chargelib.studies.advice.situation import Situation
from chargelib.studies.advice.trial import PriceTrial, price_trial
from chargelib.studies.books import annual_accounts
from chargelib.studies.what_if.base import is_off_equilibrium
from chargelib.studies.what_if.prices import set_price

_INFORMATIVE = 0.9  # the probability with which a trial should identify the right direction
_JUST_INFORMATIVE = 0.8  # and must, if it is the largest
# In turn: the change, as a multiple of the usual one; and the weeks. Drivers need some to notice.
_TRIALS = ((1, 8), (1, 12), (1.5, 12))


class Trial(NamedTuple):
    plan: PriceTrial
    change: float
    weeks: int
    share: float  # of a year of the same change at all sites


class FollowUp(NamedTuple):
    """An earlier page's forecast, and the audit of the change that followed it, if any."""

    forecast: Forecast
    finding: Finding | None

    @property
    def has_paid(self) -> bool | None:
        """Judged against the control. None if there was no change, or it cannot be audited."""
        gain = self.finding.effect.gain.value if self.finding else np.nan
        return None if np.isnan(gain) else bool(gain >= 0)


class Decision(NamedTuple):
    action: Action
    advice: BestPrice
    reach: float  # the largest change in price that the evidence covers
    step: float  # as advised, or else the best estimate within reach; it may be 0
    trial: Trial | None  # an informative one, if the response is not measured
    rivals_answer: bool
    follow_up: FollowUp | None = None
    goes_back: bool = False  # whether the step undoes the last change, on the audit's evidence

    def at(self, table: pd.DataFrame, change: float) -> pd.Series:
        """Return the row of `advice.curve` or `advice.sales` that is nearest to this change."""
        return table.iloc[np.abs(table.index - change).argmin()]

    @property
    def ordered(self) -> float:
        """The change per kWh that the action orders."""
        if self.action == "trial" and self.trial:
            return self.trial.change
        return self.step if self.action == "step" else 0.0

    @property
    def odds(self) -> pd.Series:
        """The `mean`, `low` and `high` gain of the ordered action, and the `chance` of a gain."""
        if self.action == "trial":
            return self.trial_odds
        if self.goes_back and self.follow_up and self.follow_up.finding:
            gain = self.follow_up.finding.effect.gain
            low, high = gain.interval()
            chance = scipy.special.ndtr(-gain.value / ((high - low) / 2 / 1.645))
            return pd.Series({"mean": -gain.value, "low": -high, "high": -low, "chance": chance})
        return self.at(self.advice.curve, self.ordered)

    @property
    def trial_odds(self) -> pd.Series:
        """The same for the whole trial. They come from the advice's curve, so that both agree."""
        assert self.trial
        odds = self.at(self.advice.curve, self.trial.change).copy()
        odds[["mean", "low", "high"]] *= self.trial.share
        return odds

    @property
    def year(self) -> pd.Series:
        """Today's annual accounts of the operator."""
        return annual_accounts(self.advice.today, [self.advice.operator])

    @property
    def gross_margin(self) -> float:
        return self.year["revenue"] - self.year["energy_cost"]

    def break_even(self, change: float) -> float:
        """Return the relative change in sales at which this change in price gains nothing."""
        gain = self.at(self.advice.curve, change)["mean"]
        sales = self.at(self.advice.sales, change)["mean"]
        margin_at_todays_sales = (self.gross_margin + gain) / (1 + sales)
        return float(self.gross_margin / margin_at_todays_sales - 1)

    def revenue_change(self, change: float) -> float:
        """Return the expected gain in profit, plus the cost of the added energy."""
        sales = self.at(self.advice.sales, change)["mean"]
        return self.at(self.advice.curve, change)["mean"] + sales * self.year["energy_cost"]


class RivalsCut(NamedTuple):
    """At the assumed values and with all other prices fixed. Sums are in money a year."""

    rival: str
    cut: float
    sales_change: float  # as a share, if own prices stay
    profit_change: float
    alone: float  # what the same cut of one's own gains without theirs
    incentive: float  # what it gains beyond that after theirs


def decide(situation: Situation) -> Decision:
    """Ask `best_price`, plan the trial that it may call for, and follow up an earlier page."""
    inputs = situation.inputs
    respond = not is_off_equilibrium(situation.today)
    advice = best_price(
        situation.today,
        inputs.operator,
        respond=respond,
        vary={} if situation.doubts else None,
        draws=inputs.request.draws,
        exchange_rate=inputs.rate,
    )
    action, step, reach = advice.verdict
    follow_up = _follow_up(situation)
    if situation.doubts or advice.objection:
        return Decision("none", advice, reach, 0.0, None, respond, follow_up)
    if follow_up and follow_up.finding and follow_up.has_paid is False:
        change = follow_up.finding.change
        is_everywhere = change.steps["name"].nunique() >= 0.9 * len(inputs.own)
        if is_everywhere and (action != "step" or step * change.change > 0):
            back = on_grid(-change.change / inputs.rate, inputs.rate)
            return Decision("step", advice, reach, back, None, respond, follow_up, goes_back=True)
    trial = None
    if not situation.is_measured:
        trial = _informative_trial(situation, advice, -1 if (step or advice.change) < 0 else 1)
    if action == "trial" and trial is None:
        action = "keep"
    return Decision(action, advice, reach, step, trial, respond, follow_up)


def forecast_of(situation: Situation, decision: Decision) -> Forecast:
    odds = decision.odds
    log = situation.inputs.log
    return Forecast(
        action=decision.action,
        step=round(decision.ordered, 9),
        gain=round(odds["mean"], 2),
        low=round(odds["low"], 2),
        high=round(odds["high"], 2),
        revenue=round(decision.year[["revenue", "fees"]].sum(), 2),
        basis="measured" if situation.is_measured else "assumed",
        currency=situation.inputs.currency,
        last_day=f"{log.billing.sales['start'].max():%Y-%m-%d}" if log else "",
    )


def _follow_up(situation: Situation) -> FollowUp | None:
    """Find the latest change since the export that the earlier page rested on."""
    forecast = situation.inputs.earlier
    if forecast is None:
        return None
    findings = situation.audit.findings if situation.audit else []
    since = [one for one in findings if f"{one.change.date:%Y-%m-%d}" >= forecast.last_day]
    as_ordered = [one for one in since if one.change.change * forecast.step > 0]
    return FollowUp(forecast, (as_ordered or since)[-1] if since else None)


def _informative_trial(situation: Situation, advice: BestPrice, direction: int) -> Trial | None:
    """Return the smallest trial that would show which way to move."""
    inputs = situation.inputs
    assumed = situation.today.market.drivers.response
    distances = (advice.draws["price_response"] - advice.tipping_response).abs().fillna(np.inf)
    for factor, weeks in _TRIALS:
        change = on_grid(direction * factor * abs(inputs.request.trial_change), inputs.rate)
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                plan = price_trial(situation.today, inputs.operator, change=change, weeks=weeks)
        except MarketError:  # too few sites, or a price beyond the range
            return None
        points_right = scipy.special.ndtr(distances / plan.precision).mean()
        needed = _JUST_INFORMATIVE if (factor, weeks) == _TRIALS[-1] else _INFORMATIVE
        if points_right >= needed and plan.precision <= assumed / 4:
            rates = situation.today.stations["arrival_rate"][plan.stations.index]
            share = rates[plan.stations["group"] == "trial"].sum() / rates.sum()
            return Trial(plan, change, weeks, share * weeks * 168 / HOURS_A_YEAR)
    return None


def rivals_cut(situation: Situation) -> RivalsCut | None:
    """Work out what a rival's price cut would do. None without a rival."""
    inputs = situation.inputs
    today = situation.today
    others = today.operators["arrival_rate"].drop(inputs.operator)
    if others.empty:
        return None
    rival = inputs.rival or str(others.idxmax())
    cut = on_grid(inputs.request.rival_cut, inputs.rate)
    lowered = (today.stations["price"] - cut).clip(lower=today.market.prices.min)

    def own_year(*cutting: str) -> pd.Series:
        answer = set_price(today, lowered[np.isin(today.market.owners, cutting)], respond=False)
        return answer.year.loc[inputs.own].sum()

    theirs = own_year(rival)
    alone = own_year(inputs.operator)["profit_change"]
    followed = own_year(rival, inputs.operator)["profit_change"] - theirs["profit_change"]
    return RivalsCut(
        rival=rival,
        cut=cut,
        sales_change=theirs["mwh_change"] / theirs["mwh_before"],
        profit_change=theirs["profit_change"],
        alone=alone,
        incentive=followed - alone,
    )
