"""`best_price`: what an operator should charge, and how certain that is."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from chargelib.equilibrium import select, solve_from
from chargelib.estimation.calibration import Calibrated, calibrated, evidence_of
from chargelib.estimation.result import Fit
from chargelib.model import TINY, Floats, MarketError, listed, number_argument, require_known
from chargelib.model.accounts import HOURS_A_YEAR
from chargelib.model.errors import ApproximateWarning, warn
from chargelib.model.held_prices import with_prices_freed, with_prices_held
from chargelib.network.precision import rough_solutions
from chargelib.results import Displayed, Equilibrium, Result, roughly
from chargelib.studies.advice.rule import Action, Verdict, verdict
from chargelib.studies.books import signed
from chargelib.studies.comparison import Comparison, standing
from chargelib.studies.uncertainty import Vary, sampling_error, uncertainty_of
from chargelib.studies.what_if.base import INCLUDES_THEIR_MOVE, is_off_equilibrium
from chargelib.studies.what_if.gains import FINE_SPACING, Question, changes_to_try
from chargelib.studies.workers import ExecutorLike

_AGREE = 0.02  # of the gain: the most by which an estimate may differ from the verified gain
_UNFELT = 1e-4  # of today's revenue, which it may differ by in any case


@dataclass(frozen=True, repr=False, eq=False)
class BestPrice(Displayed):
    """What a change in all of an operator's prices would gain, in money a year."""

    _INTERNAL = ("verdict",)

    operator: str
    today: Calibrated
    curve: pd.DataFrame  # by change: the `mean`, `low` and `high` gain, and the `chance` of one
    change: float  # with the best mean gain
    tipping_response: float  # the price response at which today's prices are best
    worth_knowing: float  # the expected value of perfect information
    draws: pd.DataFrame  # by draw: its values, and its own best `change`
    comparison: Comparison  # today against that change, as assumed and at the operator's own cost
    verdict: Verdict
    sampling_error: float = 0.0  # the standard error of the mean gain, from having so few draws
    objection: str = ""  # why the verified comparison does not bear the curve out
    # As `curve`, for the change in the energy that it sells, as a share.
    sales: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def action(self) -> Action:
        """What to do: a price "step", a "trial", "keep" the prices, or "none" on an `objection`."""
        return self.verdict.action

    @property
    def step(self) -> float:
        """The change in all prices that is advised now; 0 unless the `action` is a step."""
        return self.verdict.best_step if self.action == "step" else 0.0

    @property
    def is_advice(self) -> bool:
        """Whether the evidence suffices to advise a `step`, or to advise keeping the prices."""
        return self.action in ("step", "keep")

    @property
    def sites(self) -> pd.DataFrame:
        """By own station, before and after the change: the `price`, and a year's `mwh`, `revenue`
        and `profit`."""
        return self.comparison.year[np.array(self.today.market.owners) == self.operator]

    @property
    def year(self) -> pd.DataFrame:
        """Those sites together, as assumed: a year's MWh, revenue and profit, with any fees."""
        return self.comparison.operator_year.rename(columns={"before": "today"})

    @property
    def in_words(self) -> list[str]:
        """What to do, how certain that is, and when the advice would turn."""
        if self.objection:
            return [f"No advice for {self.operator}: {self.objection}."]
        move, gain = self._move_and_gain(self.step or self.change)
        if self.action == "trial":
            low, high = (signed(end, 2) for end in self.draws["change"].quantile([0.05, 0.95]))
            lines = [
                f"Too unsure to advise {self.operator}: its best change may be anywhere from "
                f"{low} to {high} per kWh. A price trial would reduce that uncertainty.",
                f"The best estimate is to {move}. On average that {gain}.",
            ]
        elif self.action == "keep":
            lines = [f"{self.operator} should keep its prices."]
        else:
            lines = [f"{self.operator} should {move}.", f"That {gain}."]
            if abs(self.change) > self.verdict.reach:
                lines.append(
                    f"A change of {signed(self.change, 2)} may gain more, but the evidence does "
                    "not cover so large a step."
                )
        if self.change and self.change in self.curve.index[[0, -1]]:
            lines.append("That is the end of the prices tried, so the best may lie beyond it.")
        if len(self.draws):
            lines.append(
                f"Perfect information would be worth {roughly(self.worth_knowing, 2)} a year."
            )
        return [*lines, self._tipping_line()]

    def _move_and_gain(self, change: float) -> tuple[str, str]:
        """Describe this change and its gain, each as a part of a sentence."""
        own = self.today.stations.loc[self.sites.index]
        allowed = self.today.market.prices
        lowest, highest = (
            np.minimum(own["price"], allowed.min),
            np.maximum(own["price"], allowed.max),
        )
        rises = (own["price"] + change).clip(lowest, highest) - own["price"]
        price = self.today.operators.loc[self.operator, "price"]
        mean_rise = np.average(rises, weights=own["arrival_rate"] + TINY)
        move = (
            f"{'raise' if change > 0 else 'cut'} all its prices by {roughly(abs(change))} "
            f"per kWh, from a mean of {price:.2f} to {price + mean_rise:.2f}"
        )
        if (is_stopped := (rises - change).abs() > abs(change) / 2).any():
            move += f" (the price range stops {listed(rises.index[is_stopped], 3)})"

        best = self.curve.iloc[np.abs(self.curve.index - change).argmin()]
        gain = f"gains about {roughly(best['mean'], 2)} a year"
        if len(self.draws):
            band = f"{roughly(best['low'], 2)} and {roughly(best['high'], 2)}"
            if self.sampling_error > 0:
                gain += f" (sampling error {roughly(self.sampling_error, 1)})"
            gain += f". It gains in {best['chance']:.0%} of the {len(self.draws)} runs"
            gain += f", and nine in ten of them lie between {band}"
        return move, gain

    def _tipping_line(self) -> str:
        if math.isnan(self.tipping_response):
            return "No response to price was found at which today's prices are best."
        tipping = roughly(self.tipping_response, 2)
        line = (
            f"The advice reverses at a response to price of {tipping}. If 0.01 more "
            f"per kWh loses over {tipping}% of drivers against other options, a "
            "cut pays; if it loses fewer, a rise does."
        )
        tried = self.draws.get("price_response", pd.Series([self.today.market.drivers.response]))
        ends = " to ".join(dict.fromkeys(roughly(end, 2) for end in (tried.min(), tried.max())))
        return f"{line} This answer assumes {ends}."

    def headline(self) -> list[str]:
        hint = "" if self.is_advice or self.objection else " what_if.price_trial plans a trial."
        last = f"Prices after the change: {standing(self.comparison.after)}.{hint}"
        return [*self.in_words, last]

    def _table(self) -> pd.DataFrame:
        return self.year.map(roughly).rename_axis("a year, as assumed")


def as_calibrated(today: object) -> Calibrated:
    """Return the result of `calibrate` as it is, and calibrate the outcome of a what-if on it."""
    if isinstance(today, Calibrated):
        return today
    if not (isinstance(today, Result) and isinstance(today.origin, Calibrated)):
        raise MarketError(
            "today is not calibrated; give the result of calibrate(market, prices, use), so that "
            "the answer starts from today's prices"
        )
    origin = today.origin
    market = today.market
    is_own = np.isin(market.owners, origin.own_operators)
    costs = pd.DataFrame(
        {"unit_cost": np.where(is_own, market.unit_costs, np.nan), "fixed_cost": np.nan},
        market.names,
    )
    freed = with_prices_freed(market)
    use = pd.DataFrame(
        {"name": market.names, "sessions": today.stations["arrival_rate"].to_numpy(), "hours": 1}
    )
    evidence = evidence_of(freed, np.array(today.price_table), use, None, None)[0]
    evidence = evidence._replace(own_costs=costs, history=origin.evidence.history)
    # A fit's interval for the price response still holds.
    source = replace(origin.source, market=freed) if isinstance(origin.source, Fit) else freed
    return calibrated(source, evidence)


def own_stations(today: Calibrated, operator: str) -> np.ndarray:
    """Tell which stations are the operator's."""
    require_known([operator], list(dict.fromkeys(today.market.owners)), "operator")
    return np.array(today.market.owners) == operator


def best_price(
    today: Result,
    operator: str,
    cost: float | None = None,
    *,
    respond: bool = True,
    vary: Vary | None = None,
    draws: int = 32,
    seed: int = 0,
    executor: ExecutorLike | None = None,
    exchange_rate: float | None = None,
) -> BestPrice:
    """What should an operator charge, given its true cost and what is uncertain?

    Args:
        today: The result of `calibrate`, or the `.after` of a what-if on it. The market's unit of
            time must be the hour.
        operator: The operator's name.
        cost: Its true cost per kWh, without VAT; by default, the `own_costs` of `calibrate`.
        respond: Whether rivals move to their best prices, or hold today's.
        vary: The uncertain parameters, as for `ranges`, and by default the usual ones; `{}` for
            none.
        draws: The number of Monte Carlo draws of those, in each of which the market is calibrated.
        seed: The same seed gives the same draws.
        executor: Any `concurrent.futures` executor, or a Dask client.
        exchange_rate: Units of your money to the euro, which set the size and rounding of a step.
            By default it is judged from the prices.

    Returns:
        The advised `.action` and `.step`; the `.change` with the best expected gain; the `.curve`
        of gains in money a year, with its `.sampling_error`; the `.tipping_response`; and
        `.worth_knowing`, the expected value of perfect information.
    """
    operator = str(operator)
    today = as_calibrated(today)
    is_own = own_stations(today, operator)
    market = today.market
    costs = _true_costs(today, operator, cost)
    known = today.evidence.known_costs
    if operator in known:
        raise MarketError(
            f"today was calibrated with the known cost of {listed(known, 4)}, which takes for "
            f"granted that the prices of {operator} are best; calibrate without it"
        )
    prices = np.array(today.price_table)
    changes = changes_to_try(market, prices[is_own], costs[is_own].min())
    is_equilibrium = not is_off_equilibrium(today)
    question = Question(prices, is_own, is_own, costs, respond, is_equilibrium, changes)

    # The gain of every change, in each draw; or else once, as assumed.
    uncertainty = uncertainty_of(today, {}, are_drawn=True)
    runs = uncertainty.runs(vary, draws, seed)
    by_draw = uncertainty.answers(
        partial(question.curves_under, today.evidence), runs, executor, rough=True
    )
    gains, sales = np.stack(by_draw or [question.curves(market, FINE_SPACING)], axis=1)
    curve = _curve(changes, gains)
    change = float(curve["mean"].idxmax())
    drawn = pd.DataFrame(list(runs.values()), list(runs))

    # That change as assumed, verified; and whether the curve's way of solving agrees.
    comparison = _comparison(question, today, operator, change)
    if runs:
        with rough_solutions():
            estimate = question.gain_at(market, change)
    else:
        estimate = curve.loc[change, "mean"]
    objection = _objection(question, comparison, estimate)
    if respond and not is_equilibrium:
        warn(INCLUDES_THEIR_MOVE)
    elif objection:
        warn(f"no advice: {objection}", ApproximateWarning)

    worth_knowing = float(gains.max(axis=1).mean() - curve["mean"].max())
    revenue = comparison.operator_year.loc["revenue", "before"]
    decided = verdict(today, curve, revenue, worth_knowing, is_certain=not runs, rate=exchange_rate)
    return BestPrice(
        operator=operator,
        today=today,
        curve=curve,
        change=change,
        tipping_response=market.drivers.response * question.tipping_factor(today),
        worth_knowing=worth_knowing,
        draws=drawn.assign(change=changes[gains.argmax(axis=1)][: len(runs)]),
        comparison=comparison,
        verdict=decided._replace(action="none") if objection else decided,
        sampling_error=sampling_error(drawn, gains[:, curve.index.get_loc(change)]),
        objection=objection,
        sales=_curve(changes, sales).drop(columns="chance"),
    )


def _true_costs(today: Calibrated, operator: str, cost: float | None) -> Floats:
    """By station; only the operator's count."""
    market = today.market
    if cost is None:
        if operator not in today.own_operators:
            raise MarketError(
                f"the true cost of {operator} is missing; give cost=, or give calibrate own_costs"
            )
        return market.unit_costs
    cost = number_argument("cost", cost)
    if cost * market.prices.with_vat >= market.prices.max:
        raise MarketError(
            f"cost is {cost:g}, which with VAT is above the market's price range, "
            f"{market.prices.min:g} to {market.prices.max:g}; give money per kWh, not cents"
        )
    return np.full(len(market.stations), cost)


def _curve(changes: Floats, gains: Floats) -> pd.DataFrame:
    """`BestPrice.curve`, from a row of gains for each draw."""
    low, high = np.quantile(gains, [0.05, 0.95], axis=0)
    columns = {
        "mean": gains.mean(axis=0),
        "low": low,
        "high": high,
        "chance": (gains > 0).mean(axis=0),
    }
    return pd.DataFrame(columns, pd.Index(changes, name="change"))


def _comparison(question: Question, today: Calibrated, operator: str, change: float) -> Comparison:
    """Today against the change, both at the operator's true cost."""
    market = question.at_cost(today.market)
    asked = question.asked(market, change)
    if question.respond:
        fixed = np.where(question.is_own[:, None], asked, np.nan)
        is_own_held = question.is_own & (operator in today.own_operators)
        after: Result = solve_from(today, with_prices_held(market, is_own_held, asked), fixed=fixed)
    else:
        after = select(market, asked)
    return Comparison(
        f"New prices of {operator}", select(market, question.prices), after, actors=(operator,)
    )


def _objection(question: Question, comparison: Comparison, estimate: float) -> str:
    """What speaks against the advice, if anything. `estimate` is the curve's gain as assumed."""
    if question.respond and not question.is_equilibrium:
        return (
            "its rivals' prices are not their best even today, so every gain includes a move that "
            "they have not made. Ask with respond=False"
        )
    if isinstance(comparison.after, Equilibrium) and comparison.after.kind == "approximate":
        return "after the change, no equilibrium of its rivals' prices was found"
    verified = HOURS_A_YEAR * comparison.operator_gain
    revenue = comparison.before.year["revenue"][question.is_own].sum()
    if abs(estimate - verified) > _AGREE * abs(verified) + _UNFELT * abs(revenue):
        return (
            f"the change seemed to gain {roughly(estimate)} a year as assumed, but it gains "
            f"{roughly(verified)} once its rivals' prices are verified"
        )
    return ""
