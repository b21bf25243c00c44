"""`fit`: a market that reproduces observed use, and its error on use that it has not seen."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chargelib.equilibrium import select
from chargelib.estimation import assumptions as assumed
from chargelib.estimation.build import usual_rule
from chargelib.estimation.channel_response import audit_objection, response_against_roaming
from chargelib.estimation.design import design_of
from chargelib.estimation.inside_share import segment_inside_shares, with_segment_inside_shares
from chargelib.estimation.ledger import Ledger, first_kinds, is_ledger, ledger_in, with_channels
from chargelib.estimation.price_response import (
    Panel,
    Step,
    changes_left_out,
    panel_step,
    prices_vary,
)
from chargelib.estimation.problem import Problem, problem_of, stand_in_market
from chargelib.estimation.residuals import Residuals, fit_residuals
from chargelib.estimation.result import Fit, estimates_table, validation_table
from chargelib.estimation.rule import EXACT_PASSES, Design, Rule, Snapshot, fit_rule
from chargelib.files.station_table import stations_table
from chargelib.files.tables import TableLike
from chargelib.model import TINY, Floats, Market, changed, random_numbers, with_columns
from chargelib.model.appeal.siting import sizes
from chargelib.model.errors import ApproximateWarning, DataWarning, warn
from chargelib.network.inversion.predictor import Predictor
from chargelib.runtime.progress import progress_bar, progress_over
from chargelib.runtime.threads import heavy_work

_FOLDS = 5  # of stations, in the cross-validation
_CHANGE_FOLDS = 30  # of clusters, for price changes; each is cheap
_MOST_ROUNDS = 40
_SETTLED = 2e-3  # the share by which the response and the rates may still move
_FULL_STEPS = 3  # later ones are halved, since full steps can swing to and fro
_USELESS = 3  # times the assumed response: an interval that reaches so far is uninformative
_LEAST_RESPONSE = 1 / 50  # of the assumed one; below it, use has not answered to prices


class _Solution(NamedTuple):
    market: Market
    value: dict[str, float]  # the assumptions, at the fitted response
    predictor: Predictor
    design: Design
    seen: Snapshot
    rule: Rule
    residuals: Residuals
    step: Step | None  # the last one on the response, if that was fitted
    names: list[str]


def fit(
    stations: TableLike,
    use: TableLike,
    people: TableLike | None = None,
    *,
    seed: int = 0,
    **assumptions: Any,
) -> Fit:
    """Estimate demand, appeal and, where prices change, the price response.

    Args:
        stations: As for `build_market`. Those without observed use still compete.
        use: A table or file with a row per station and period: `name`; then the mean of
            `busy_ports`, or `sessions` or `kwh` with the `hours` covered; and optionally `period`
            and `price` in money per kWh. Or a ledger from `read_sessions`, which also sets the
            kinds of driver, and lets the audit check the price response.
        people: A table or file of places with their `population`.
        seed: It decides which stations are held out together for `.validation`.
        **assumptions: Any of the names that `assumptions` lists; or `uniform_prices`, `day`,
            `flexible`, `when_full`, `kinds` and `currency`, as for `build_market`. With a day, use
            is its mean.

    Returns:
        The fitted `.market`, the latest `.prices`, the `.estimates` with 95% intervals, and the
        `.validation` on data left out. `select(.market, .prices)` is the prediction.
    """
    rng = random_numbers(seed)
    stations = stations_table(stations).copy()
    ledger = None
    if isinstance(use, pd.DataFrame) and is_ledger(use):
        ledger, assumptions = _with_ledgers_kinds(stations, use, assumptions)
        use = ledger.use
    problem = problem_of(stations, use, people, assumptions)
    prices = problem.panel.prices[:, -1]
    with heavy_work():
        found = _solve(problem)
        response_error = found.step.error if found.step else None
        if ledger and problem.seeks_response and not response_error:
            estimate = response_against_roaming(ledger, _fitted_market(problem, found), prices)
            if estimate and estimate[1] < _USELESS * found.value["price_response"]:
                response, response_error = estimate
                assumptions = assumptions | {"price_response": response}
                problem = problem._replace(changes=problem.changes | {"price_response": response})
                found = _solve(problem)
        rule = fit_rule(found.predictor, found.design, found.seen, found.rule, passes=EXACT_PASSES)
        left_out = _cross_validated(found, rng)
    found = found._replace(rule=found.rule._replace(errors=rule.errors))
    changes = None
    if found.step:
        folds = rng.permutation(problem.panel.clusters.max() + 1) % _CHANGE_FOLDS
        changes = changes_left_out(problem.panel, found.step, found.value["price_response"], folds)
    elif problem.seeks_response and _all_moved_together(problem.panel):
        warn(
            "all observed stations changed their price together, which is no experiment, as it "
            "looks just like a season; so the response to price is assumed. A ledger with roaming "
            "would identify it, or rivals' use, which read_status gets from their statuses"
        )
    elif problem.seeks_response and np.unique(problem.panel.prices[problem.is_priced]).size > 1:
        warn(
            "prices across stations are no experiment, as better sites charge more; the "
            "response to price is assumed, unless some stations change their price while others "
            "do not"
        )
    index = pd.Index(problem.market.names, name="station")
    predictions = pd.DataFrame(left_out, index).mul(problem.weights, axis=0)[found.seen.weights > 0]
    station_effects = pd.Series(found.residuals.station_effects, index).loc[predictions.index]
    use = use.copy() if isinstance(use, pd.DataFrame) else use  # the caller may change theirs
    market = _fitted_market(problem, found)
    estimates = estimates_table(
        problem, found.value, found.names, found.rule, station_effects, response_error
    )
    objection = ""
    if ledger:
        rates = select(market, prices).stations["arrival_rate"].to_numpy()
        market = with_channels(market, prices, rates, ledger.at_latest_prices())
        objection = _checked_by_audit(ledger, market, prices, estimates)
    return Fit(
        market=market,
        prices=pd.Series(prices, index, name="price"),
        estimates=estimates,
        objection=objection,
        validation=validation_table(predictions, problem.unit, changes),
        predictions=predictions,
        use_unit=problem.unit,
        _latest=problem.calendar_periods[-1],
        refit=_Refit(stations, use, people, assumptions),
        tested_change=_tested_change(problem.panel),
        exchange_rate=found.value["exchange_rate"],
    )


def _with_ledgers_kinds(
    stations: pd.DataFrame, use: pd.DataFrame, assumptions: dict[str, Any]
) -> tuple[Ledger, dict[str, Any]]:
    """Return the checked ledger, and the assumptions with its VAT and its channels as kinds."""
    if assumptions.get("kinds") is not None:
        warn("the ledger's sales channels replace the given kinds of driver")
    assumptions = {"vat": use.attrs.get("vat", 0)} | assumptions | {"kinds": None}
    market = stand_in_market(stations, assumptions)
    ledger = ledger_in(use, market)
    latest = ledger.at_latest_prices()
    prices = latest.use.groupby("name")["price"].last().reindex(market.names).to_numpy()
    return ledger, assumptions | {"kinds": first_kinds(latest, market, prices)}


def _checked_by_audit(
    ledger: Ledger, market: Market, prices: Floats, estimates: pd.DataFrame
) -> str:
    """Return the audit's objection, if any. An unconfirmed response loses its basis "fitted"."""
    estimate, _, high, basis = estimates.loc["price_response"]
    relative_error = np.nan_to_num(high / estimate - 1) / 1.96
    objection = audit_objection(ledger, market, prices, 0 if basis == "fitted" else relative_error)
    if objection:
        warn(objection)
    if basis == "fitted" and objection != "":
        estimates.loc["price_response", "basis"] = "fitted, not confirmed"
    return objection or ""


def _tested_change(panel: Panel) -> float:
    """Return the median range of prices at the observed stations whose price clearly changed."""
    spans = np.ptp(panel.prices[panel.hours.any(axis=1)], axis=1)
    return float(np.median(spans[spans >= spans.max() / 3]))


def _all_moved_together(panel: Panel) -> bool:
    is_seen = panel.hours.any(axis=1)
    return bool(np.ptp(panel.prices[is_seen], axis=1).any()) and not prices_vary(panel)


@dataclass(frozen=True)
class _Refit:
    """The same data under other assumptions, without the validation."""

    stations: pd.DataFrame
    use: TableLike
    people: TableLike | None
    changes: dict[str, Any]

    def __call__(self, values: dict[str, Any]) -> Market:
        with warnings.catch_warnings(action="ignore", category=DataWarning), heavy_work():
            changes = assumed.replacing(self.changes, values)
            problem = problem_of(self.stations, self.use, self.people, changes)
            return _fitted_market(problem, _solve(problem))


def _solve(problem: Problem) -> _Solution:
    """The rule, the stations' effects and the panel take turns until the response has settled."""
    panel = problem.panel
    market, design, names = design_of(problem)
    is_free = problem.seeks_response and prices_vary(panel)
    assumed_response = float(problem.table.loc["price_response", "value"])
    response = assumed_response
    hours = panel.hours.sum(axis=1)
    rates = (panel.rates * panel.hours).sum(axis=1) / np.maximum(hours, TINY)
    levels = np.ones(panel.hours.shape[1])  # of demand, by period
    latest_prices = panel.prices[:, -1]
    rule = None
    step = None
    with progress_bar("fitting", None) as bar:
        for number in range(_MOST_ROUNDS):
            # The drivers, at this price response.
            changes: dict[str, Any] = problem.changes | (
                {"price_response": response} if is_free else {}
            )
            value = assumed.assumptions(None, **changes)["value"].to_dict()
            weights = {key: value[key] for key in ("dispersion", "travel_weight")}
            drivers = market.drivers.model_copy(update=weights)
            market = market.model_copy(update={"drivers": drivers})
            predictor = Predictor(market, latest_prices)

            # Demand and appeal, from the last period's rates at its prices.
            seen = Snapshot(rates, hours, problem.weights * (hours > 0))
            above_outside = latest_prices - np.nan_to_num(value["outside_price"])
            priced = design._replace(offset=design.offset - response * above_outside)
            rule = fit_rule(predictor, priced, seen, rule)
            residuals = fit_residuals(predictor, priced, seen, rule)
            found = _Solution(market, value, predictor, priced, seen, rule, residuals, None, names)
            market, shares_moved = _with_segments_shares(problem, found)
            if levels.size == 1:  # one period says nothing of the response
                if shares_moved:
                    continue
                return found

            # The response and the last period's rates, from all periods.
            step = panel_step(predictor, panel, residuals, response, levels, is_free)
            change = float(np.clip(step.change, -0.5 * response, response))  # half to double
            rates_moved = np.abs(step.latest - rates)[hours > 0].sum() / rates.sum()
            if is_free and not number and step.error > _USELESS * assumed_response:
                warn(
                    "the changes of price are too small or too few to tell the response to price, "
                    "so it is assumed"
                )
                is_free = False
                continue
            if abs(change) < _SETTLED * response and rates_moved < _SETTLED and not shares_moved:
                return found._replace(step=step if is_free else None)
            damping = 1 if number < _FULL_STEPS else 0.5
            response = response + damping * change
            rates = rates + damping * (step.latest * (hours > 0) - rates)
            levels = step.levels
            if response < _LEAST_RESPONSE * assumed_response:
                warn("use did not fall where prices rose, so the response to price is assumed")
                response = assumed_response
                is_free = False
            bar.update()
    warn("the fit did not settle; read its validation", ApproximateWarning)
    return found._replace(step=step if is_free else None)


def _with_segments_shares(problem: Problem, found: _Solution) -> tuple[Market, bool]:
    """The fit's market, with outside costs that give each kind its share; and if any moved."""
    if not found.market.kinds:
        return found.market, False
    fitted = _fitted_market(problem, found)
    prices = problem.panel.prices[:, -1]
    shares = problem.segments.inside_shares(problem.usual_share)
    if problem.has_share:  # the rule sets the share of all drivers, so only the ratios are left
        now = segment_inside_shares(fitted, prices)
        weights = fitted.kind_shares * np.isfinite(now * shares)
        shares *= np.nansum(weights * now) / (np.nansum(weights * shares) + TINY)
    matched = with_segment_inside_shares(fitted, prices, np.minimum(shares, 0.995))
    close = 0.01 * fitted.drivers.dispersion
    has_moved = not np.allclose(matched.outside_costs, fitted.outside_costs, 0, close)
    return found.market.model_copy(update={"kinds": matched.kinds}), has_moved


def _cross_validated(found: _Solution, rng: np.random.Generator) -> dict[str, Floats]:
    """By station: the observed rate; that predicted by a fit which did not see its use; and two
    naive guesses from the same stations, in proportion to ports and as a plain mean.
    """
    seen = found.seen
    ports = sizes(found.market)[0]
    model, naive, mean = np.zeros((3, ports.size))
    folds = np.array_split(rng.permutation(np.flatnonzero(seen.weights)), _FOLDS)
    for fold in progress_over("validating", folds):
        is_left_out = np.isin(np.arange(ports.size), fold)
        rest = seen._replace(weights=np.where(is_left_out, 0, seen.weights))
        if total := rest.weights @ rest.rates:
            rule = fit_rule(found.predictor, found.design, rest, found.rule, tolerance=0.01)
            model[fold] = fit_residuals(found.predictor, found.design, rest, rule, 0.03).rates[fold]
        naive[fold] = total / ports[rest.weights > 0].sum() * ports[fold] / seen.weights[fold]
        mean[fold] = total / np.count_nonzero(rest.weights) / seen.weights[fold]
    return {"observed": seen.rates, "predicted": model, "naive": naive, "mean": mean}


def _fitted_market(problem: Problem, found: _Solution) -> Market:
    """The solution as a market in money, with its demand, its appeal and the rule behind that."""
    value = found.value
    residuals = found.residuals
    scale = found.value["dispersion"]
    effects = value | dict(zip(found.names, found.rule.values, strict=False))
    usual = usual_rule(effects, problem.power)
    rule = found.market.appeal_rule
    assert rule is not None
    terms = [dict(term) | {"effect": scale * effects[term.name]} for term in rule.terms]
    fitted = dict(rule) | {"ports": usual.ports, "power": usual.power, "terms": terms}
    fitted["surprises"] = residuals.surprises
    points = found.market.demand.points.with_column("rate", residuals.demand)
    # The utility holds the price's effect, which appeal must not.
    above = problem.panel.prices[:, -1] - np.nan_to_num(value["outside_price"])
    market = changed(found.market, {"demand.points": points, "appeal_rule": fitted})
    return with_columns(market, appeal=scale * residuals.utility + value["energy"] * above)
