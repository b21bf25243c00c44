"""The one thing to do: a step in price that the evidence covers, a trial, or nothing."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from chargelib.estimation.cleaning import LEAST_CHANGE
from chargelib.model import MarketError
from chargelib.model.accounts import HOURS_A_YEAR
from chargelib.model.errors import DataWarning
from chargelib.studies.advice.best import BestPrice, best_price
from chargelib.studies.advice.rule import Action
from chargelib.studies.advice.situation import Situation
from chargelib.studies.advice.trial import PriceTrial, price_trial
from chargelib.studies.books import annual_accounts
from chargelib.studies.ranges import ranges
from chargelib.studies.what_if.base import is_off_equilibrium
from chargelib.studies.what_if.prices import set_price

_TELLS = 0.9  # the chance with which a trial should point the right way
_JUST_TELLS = 0.8  # and must, if it is the largest
# In turn: the change, as a multiple of the usual one; and the weeks. Drivers need some to notice.
_TRIALS = ((1, 8), (1, 12), (1.5, 12))


class Trial(NamedTuple):
    plan: PriceTrial
    change: float
    weeks: int
    cost: float  # from the advice's mean curve, and not the plan's own, so that the page agrees


class Decision(NamedTuple):
    action: Action
    advice: BestPrice
    reach: float  # the largest change in price that the evidence covers
    step: float  # as advised, or else the best bet within reach; it may be 0
    trial: Trial | None  # one that would tell, if the response is not measured
    rivals_answer: bool

    def at(self, table: pd.DataFrame, change: float) -> pd.Series:
        """The row of `advice.curve` or `advice.sales` that is nearest to this change."""
        return table.iloc[np.abs(table.index - change).argmin()]

    @property
    def year(self) -> pd.Series:
        """Today's annual accounts of the operator."""
        return annual_accounts(self.advice.today, [self.advice.operator])

    def break_even(self, change: float) -> float:
        """Return the relative change in sales at which this change in price gains nothing."""
        margin = self.year["revenue"] - self.year["energy_cost"]
        gain = self.at(self.advice.curve, change)["mean"]
        sales = self.at(self.advice.sales, change)["mean"]
        margin_at_todays_sales = (margin + gain) / (1 + sales)
        return float(margin / margin_at_todays_sales - 1)

    def revenue_change(self, change: float) -> float:
        """Return the expected gain in profit, plus the cost of the added energy."""
        sales = self.at(self.advice.sales, change)["mean"]
        return self.at(self.advice.curve, change)["mean"] + sales * self.year["energy_cost"]


class RivalsCut(NamedTuple):
    """As assumed, with sums in money a year."""

    rival: str
    cut: float
    sales_change: float  # as a share, if own prices stay
    profit_change: float
    incentive: float  # what the same cut of one's own gains beyond what it would without theirs


class PastChange(NamedTuple):
    """Today's prices against those with which the billing export begins."""

    sites: int
    rise: float  # the mean at those sites
    sales_change: float  # as a share, at all own sites
    gains: pd.Series  # money a year: as fitted, and at the two ends of the fit's interval


def decide(situation: Situation) -> Decision:
    """Ask `best_price`, and plan the trial that it may call for."""
    inputs = situation.inputs
    respond = not is_off_equilibrium(situation.today)
    advice = best_price(
        situation.today, inputs.operator, respond=respond, draws=inputs.request.draws
    )
    action, step, reach = advice.verdict
    trial = None
    if not (situation.is_measured or advice.objection):
        trial = _telling_trial(situation, advice, -1 if (step or advice.change) < 0 else 1)
    if action == "trial" and trial is None:
        action = "keep"
    return Decision(action, advice, reach, step, trial, respond)


def _telling_trial(situation: Situation, advice: BestPrice, direction: int) -> Trial | None:
    """The smallest that would tell which way to move."""
    inputs = situation.inputs
    usual = abs(inputs.request.trial_change) * 100 * inputs.cent
    assumed = situation.today.market.drivers.response
    distances = (advice.draws["price_response"] - advice.tipping_response).abs().fillna(np.inf)
    for factor, weeks in _TRIALS:
        change = round(direction * factor * usual, 6)
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                plan = price_trial(situation.today, inputs.operator, change=change, weeks=weeks)
        except MarketError:  # too few sites, or a price beyond the range
            return None
        points_right = scipy.special.ndtr(distances / plan.precision).mean()
        needed = _JUST_TELLS if (factor, weeks) == _TRIALS[-1] else _TELLS
        if points_right >= needed and plan.precision <= assumed / 4:
            rates = situation.today.stations["arrival_rate"][plan.stations.index]
            share = rates[plan.stations["group"] == "trial"].sum() / rates.sum()
            a_year = np.interp(change, advice.curve.index, advice.curve["mean"])
            return Trial(plan, change, weeks, -a_year * share * weeks * 168 / HOURS_A_YEAR)
    return None


def rivals_cut(situation: Situation) -> RivalsCut | None:
    """None without a rival. All other prices stay as they are."""
    inputs = situation.inputs
    today = situation.today
    others = today.operators["arrival_rate"].drop(inputs.operator)
    if others.empty:
        return None
    rival = inputs.rival or str(others.idxmax())
    cut = inputs.request.rival_cut * 100 * inputs.cent
    lowered = (today.stations["price"] - cut).clip(lower=today.market.prices.min)

    def own_year(*cutting: str) -> pd.Series:
        answer = set_price(today, lowered[np.isin(today.market.owners, cutting)], respond=False)
        return answer.year.loc[inputs.own].sum()

    held = own_year(rival)
    followed = own_year(rival, inputs.operator)["profit_change"] - held["profit_change"]
    return RivalsCut(
        rival=rival,
        cut=cut,
        sales_change=held["mwh_change"] / held["mwh_before"],
        profit_change=held["profit_change"],
        incentive=followed - own_year(inputs.operator)["profit_change"],
    )


def past_change(situation: Situation) -> PastChange | None:
    """None unless the response is measured, and some prices were other than today's."""
    billing = situation.inputs.billing
    if billing is None or situation.fitted is None or not situation.is_measured:
        return None
    today = situation.today
    first = billing[billing["name"].isin(situation.inputs.own)].groupby("name")["price"].first()
    rises = today.stations["price"][first.index] - first
    old = first[rises.abs() > LEAST_CHANGE * first]
    if old.empty:
        return None
    respond = not is_off_equilibrium(today)
    estimate, low, high, _ = situation.fitted.estimates.loc["price_response"]
    ends = {"price_response": [max(low, estimate / 10), high]}
    runs = ranges(today, lambda base: set_price(base, old, respond), ends)
    rates = runs.operators.loc[situation.inputs.operator, "change"]["arrival_rate"]
    now = today.operators.loc[situation.inputs.operator, "arrival_rate"]
    gains = -HOURS_A_YEAR * runs.runs["operator_gain"]
    return PastChange(len(old), float(rises[old.index].mean()), now / (now + rates) - 1, gains)
