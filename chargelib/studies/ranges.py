"""A what-if asked again under each value that is uncertain."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from chargelib.estimation.calibration import Calibrated, Evidence, calibrated
from chargelib.files.markets import MarketLike
from chargelib.model import Market, MarketError, listed, shown
from chargelib.model.outcome import MIXED_REGRET
from chargelib.results import Displayed, Equilibrium
from chargelib.studies.building.result import Building, Plan
from chargelib.studies.comparison import Comparison, Periods
from chargelib.studies.uncertainty import Vary, uncertainty_of
from chargelib.studies.workers import ExecutorLike

_AS_ASSUMED = "as assumed"
_NOISE = 1e-6
_OF_OPERATORS = ["price", "wait", "arrival_rate", "share", "profit"]


@dataclass(frozen=True, repr=False, eq=False)
class Ranges(Displayed):
    """A what-if's answer under each value that was tried."""

    title: str
    runs: pd.DataFrame  # by run: each measure's change, `price_before`, and the largest `regret`
    _levels: pd.Series  # by measure, its size before the change
    _of_operators: pd.DataFrame  # by run, each operator's change in each measure
    _operators_levels: pd.Series  # by operator and measure, its size before the change
    _claims_equilibrium: bool = True  # not so if all prices are given
    _chosen: dict[str, list[str]] = field(default_factory=dict)  # by run, if a plan was asked for
    draws: pd.DataFrame | None = None  # by run, its values, if they were drawn together

    @property
    def choices(self) -> pd.DataFrame:
        """Of a plan, by each candidate that some run builds: whether it is chosen `as_assumed`, in
        what `share` of the runs, whether it `survives` them all, and the runs `without` it."""
        rows = {}
        for name in dict.fromkeys(name for names in self._chosen.values() for name in names):
            without = [run for run, names in self._chosen.items() if name not in names]
            share = 1 - len(without) / len(self._chosen)
            rows[name] = (_AS_ASSUMED not in without, share, not without, ", ".join(without))
        columns = ["as_assumed", "share", "survives", "without"]
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="name"), columns)
        return table.sort_values("share", ascending=False, kind="stable")

    @property
    def summary(self) -> pd.DataFrame:
        """By measure: the change as assumed, its range, and whether no run has the other sign."""
        return _spread(self.runs.drop(columns=["price_before", "regret"]), self._levels)

    @property
    def operators(self) -> pd.DataFrame:
        """The same by operator and measure, so with each one's own price and profit."""
        return _spread(self._of_operators, self._operators_levels)

    def headline(self) -> list[str]:
        doubtful = int((~(self.runs["regret"] <= MIXED_REGRET)).sum())
        if not self._claims_equilibrium:
            standing = "all at given prices"
        elif doubtful:
            standing = f"{doubtful} without a verified equilibrium; see .runs"
        else:
            standing = "all verified"
        how = "one value changed at a time" if self.draws is None else "all values drawn together"
        lines = [self.title, f"{len(self.runs)} runs, with {how}: {standing}"]
        choices = self.choices
        if len(choices):
            sure = listed(choices.index[choices["survives"]]) or "nothing"
            lines.append(f"Chosen in every run: {sure}; see .choices")
        return lines

    def _table(self) -> pd.DataFrame:
        return self.summary


def _spread(changes: pd.DataFrame, levels: pd.Series) -> pd.DataFrame:
    """A change that is tiny beside its measure's level is the solver's noise, and has no sign."""
    noise = _NOISE * np.fmax(levels.abs().replace(np.inf, 0)[changes.columns], changes.abs().max())
    signs = np.sign(changes.where(changes.abs() >= noise, 0))
    columns = {"change": changes.iloc[0], "low": changes.min(), "high": changes.max()}
    return pd.DataFrame(columns | {"sign_holds": signs.max() - signs.min() < 2})


def ranges(
    source: MarketLike | pd.DataFrame,
    ask: Callable[[Any], Comparison | Periods],
    vary: Vary | None = None,
    *,
    draws: int | None = None,
    seed: int = 0,
    executor: ExecutorLike | None = None,
    **changes: Any,
) -> Ranges:
    """Ask a what-if again with each uncertain value at its low and its high end.

    Args:
        source: The result of `calibrate` or `fit`, which is found again for each run; or a table
            of stations, for `build_market`; or a market.
        ask: A function that makes a what-if, such as `lambda base: what_if.tax(base, 0.05)`. It
            gets each run's calibrated result, or else its market.
        vary: The values to try, by assumption, or by a market's field as in `sweep`. By default,
            a range around each uncertain value, and a fitted price response over its interval.
        draws: Instead of one value at a time, draw all together so often, between those of `vary`.
        seed: The same seed gives the same draws.
        executor: Any `concurrent.futures` executor, or a Dask client.
        **changes: With a table of stations, the other arguments of `build_market`.

    Returns:
        `.summary`, with each measure's `change`, its `low` and `high`, and whether its
        `sign_holds`; `.operators`, with the same for each operator; and `.runs`, with a row each.
        If the what-if is an operator's own move, one measure is the `operator_gain`. For a plan,
        `.choices` tells which candidates survive.
    """
    if not callable(ask):
        raise MarketError(
            "ask is not a function; write such as lambda base: what_if.tax(base, 0.05)"
        )
    uncertainty = uncertainty_of(source, changes, draws is not None)
    runs = uncertainty.runs(vary, draws, seed)
    if not (runs or vary):
        raise MarketError(f"vary is {shown(vary)}; give such as {{'drivers.wait_weight': [5, 30]}}")
    evidence = source.evidence if isinstance(source, Calibrated) else None
    first = ask(uncertainty.base)
    found = [_essentials(first)]
    found += uncertainty.answers(partial(_ask_of, ask, evidence), runs, executor)
    labels = [_AS_ASSUMED, *runs]
    rows, of_operators, built = zip(*found, strict=True)
    chosen = dict(zip(labels, built, strict=True)) if isinstance(first, Building) else {}
    table = pd.DataFrame(rows, pd.Index(labels, name="run"))
    levels = first.summary["before"]
    levels = levels.reindex(table.columns, fill_value=levels["profit"])
    operators = pd.concat([*of_operators, _by_operator(first, "before")], axis=1, sort=False).T
    # An entrant that builds nothing in some run has no price there, and gains nothing.
    operators = operators.fillna({key: 0 for key in operators if key[1] in _OF_OPERATORS[2:]})
    drawn = None if draws is None else pd.DataFrame(list(runs.values()), list(runs))
    title = first.headline()[0]
    claims = bool(_equilibria(first))
    return Ranges(title, table, levels, operators[:-1], operators.iloc[-1], claims, chosen, drawn)


def _ask_of(ask: Callable[[Any], Any], evidence: Evidence | None, market: Market) -> Any:
    """Each run's costs are implied anew, so that it starts from today's prices and use."""
    return _essentials(ask(calibrated(market, evidence) if evidence else market))


def _essentials(answer: Comparison | Periods) -> tuple[pd.Series, pd.Series, list[str]]:
    """The little of an answer that is kept: its row, its operators' changes, and what it builds."""
    built = list(answer.chosen.index) if isinstance(answer, Building) else []
    return _row(answer), _by_operator(answer, "change"), built


def _by_operator(answer: Comparison | Periods, side: str) -> pd.Series:
    table = answer.operators[[f"{measure}_{side}" for measure in _OF_OPERATORS]]
    index = pd.MultiIndex.from_product([table.index, _OF_OPERATORS], names=["operator", "measure"])
    return pd.Series(table.to_numpy().ravel(), index)


def _equilibria(answer: Comparison | Periods) -> list[Equilibrium]:
    parts = [answer] if isinstance(answer, Comparison) else answer.comparisons.values()
    results = [answer.before, *(part.after for part in parts)]
    return [result for result in results if isinstance(result, Equilibrium)]


def _row(answer: Comparison | Periods) -> pd.Series:
    """One run's row: each measure's change, the price before it, and the largest regret."""
    if not isinstance(answer, Comparison | Periods):
        raise MarketError(f"ask returned {shown(answer)}; let it return a what-if")
    summary = answer.summary
    regrets = [result.regret for result in _equilibria(answer)]
    row = summary["change"].to_dict()
    if isinstance(answer, Comparison) and answer.actors:
        row["operator_gain"] = answer.operator_gain
    if isinstance(answer, Plan):
        row["present_value"] = answer.value
    row |= {"price_before": summary["before"]["price"], "regret": np.max(regrets or np.nan)}
    return pd.Series(row)
