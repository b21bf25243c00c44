"""What `fit` returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from chargelib.estimation.assumptions import uncertain_ranges
from chargelib.estimation.problem import Problem
from chargelib.estimation.rule import Rule
from chargelib.model import TINY, Floats, Market
from chargelib.results import Displayed


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Displayed):
    """A market fitted to observed use, with its estimates and its errors."""

    _INTERNAL = ("use_unit", "refit", "tested_change", "objection", "exchange_rate")

    market: Market
    prices: pd.Series
    estimates: pd.DataFrame
    validation: pd.DataFrame
    predictions: pd.DataFrame  # by observed station, from the fits that left it out
    objection: str  # how the audit of a ledger contradicts this market; empty if it does not
    use_unit: str
    _latest: str
    refit: Callable[[dict[str, float]], Market]  # fitted again, under these assumptions
    tested_change: float  # the usual size of the price changes in the data
    exchange_rate: float = 1.0  # units of the user's money to the euro

    def headline(self) -> list[str]:
        score = self.validation.iloc[0]
        lines = [
            f"Fitted to the use of {len(self.predictions):,} of {len(self.prices):,} stations"
            + (f", as of {self._latest}" if self._latest else ""),
            f"At held-out stations it explains {score['model']:.0%} of the deviance; "
            f"ports × the mean use explains {score['naive']:.0%}",
            "The inside share and the distance decay are not identified, and are assumed",
        ]
        if self.estimates.loc["price_response", "basis"] == "assumed":
            lines.append("The response to price is assumed too")
        if self.objection:
            lines.append(f"The response to price is not confirmed: {self.objection}")
        if self.exchange_rate != 1:
            lines.append(
                f"Assumed money values are converted at {self.exchange_rate:g} to the euro"
            )
        return [*lines, "Prices across stations are no experiment; only changes over time count"]

    def _table(self) -> pd.DataFrame:
        return self.estimates[~self.estimates.index.str.contains("^operator |^station |^from | × ")]


def estimates_table(
    problem: Problem,
    value: dict[str, float],
    names: list[str],
    rule: Rule,
    station_effects: pd.Series,
    response_error: float | None,
) -> pd.DataFrame:
    """Each parameter with its 95% interval, or with the range that is assumed for it.

    `response_error` is half the width of the price response's interval, if that was fitted. It is
    NaN where the data allow no interval.
    """
    rows = {}
    # The priors leave about ten parameters' worth of freedom to the rule.
    t_quantile = scipy.special.stdtrit(max(len(station_effects) - 10, 3), 0.975)

    def add(name: str, estimate: float, half_width: float) -> None:
        floor = 0 if name.startswith("demand") else -np.inf
        basis = "fitted, no interval" if np.isnan(half_width) else "fitted"
        rows[name] = (estimate, max(estimate - half_width, floor), estimate + half_width, basis)

    share = "inside_share" if problem.has_share else "outside_price"
    of_drivers = ["price_response", "distance_decay", share, "wait_weight"]
    for name in (*of_drivers, "unit_cost", "energy", "size_effect", "power_effect"):
        span = [value[name], *uncertain_ranges(value).get(name, ())]
        rows[name] = (value[name], min(span), max(span), "assumed")
    if response_error is not None:
        add("price_response", value["price_response"], response_error)
    if "energy" in problem.measured:
        add("energy", value["energy"], t_quantile * problem.measured["energy"][1])
    for name, estimate, error in zip(names, rule.values, rule.errors, strict=False):
        add(name, estimate, t_quantile * error)
    base = rows["base appeal"][0]
    rows["base appeal"] = (base, base, base, "assumed")  # it follows from the share
    for (
        station,
        estimate,
    ) in station_effects.items():  # use cannot tell it from the demand next door
        add(f"station {station}", estimate, np.nan)
    columns = ["estimate", "low", "high", "basis"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="parameter"), columns)


def deviance(observed: Floats, predicted: Floats) -> float:
    """Poisson's measure of error, which counts a miss by its size relative to the use."""
    return 2 * float(scipy.special.kl_div(observed, np.maximum(predicted, 1e-12)).sum())


def validation_table(
    predictions: pd.DataFrame, unit: str, changes: tuple[Floats, Floats] | None
) -> pd.DataFrame:
    """The cross-validation's errors, beside a naive rule's; see `changes_left_out`."""
    observed, *guesses, mean = predictions.to_numpy().T
    whole = max(deviance(observed, mean), TINY)
    rule = "ports × the mean use"
    explained = [1 - deviance(observed, guess) / whole for guess in guesses]
    missed = [np.abs(observed - guess).mean() for guess in guesses]
    rows = {"share of deviance explained": [*explained, len(observed), rule]}
    rows[f"mean absolute error, {unit}"] = [*missed, len(observed), rule]
    if changes and changes[0].size:
        errors = [np.sqrt(np.mean((changes[0] - guess) ** 2)) for guess in (changes[1], 0)]
        rows["error at a price change, in logs"] = [*errors, changes[0].size, "no change"]
    columns = ["model", "naive", "left_out", "naive_rule"]
    return pd.DataFrame(rows.values(), pd.Index(rows, name="measure"), columns)
