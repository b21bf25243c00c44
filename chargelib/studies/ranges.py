"""A what-if asked again under each value that is uncertain."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chargelib.estimation.assumptions import assumptions, for_trips, replacing, uncertain_ranges
from chargelib.estimation.build import build_market, has_share
from chargelib.estimation.calibration import Calibrated, calibrated
from chargelib.estimation.result import Fit
from chargelib.estimation.variations import assumed_values, with_assumption
from chargelib.files.markets import load_market
from chargelib.model.changes import changed
from chargelib.model.errors import MarketError, listed, shown
from chargelib.model.market import Market
from chargelib.model.outcome import MIXED_REGRET
from chargelib.results import Displayed, Equilibrium
from chargelib.runtime.progress import progress_over
from chargelib.studies.building.result import Building, Plan
from chargelib.studies.comparison import Comparison, Periods

_AS_ASSUMED = "as assumed"
MAX_RUNS = 1000
_NOISE = 1e-6
_OF_OPERATORS = ["price", "wait", "arrival_rate", "share", "profit"]


class _Family(NamedTuple):
    """What is asked about as assumed; a way to make it with one value changed; the usual values."""

    base: Market | Calibrated
    make: Callable[[str, Any], Market | Calibrated]
    usual: Mapping[str, Iterable[Any]]


@dataclass(frozen=True, repr=False, eq=False)
class Ranges(Displayed):
    """A what-if's answer under each value that was tried."""

    title: str
    runs: pd.DataFrame  # by run: each measure's change, `price_before`, and the largest `regret`
    _levels: pd.Series  # by measure, its size before the change
    _of_operators: pd.DataFrame  # by run, each operator's change in each measure; last, their sizes
    _claims_equilibrium: bool = True  # not so if all prices are given
    _chosen: dict[str, list[str]] = field(default_factory=dict)  # by run, if a plan was asked for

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
        return _spread(self._of_operators[:-1], self._of_operators.iloc[-1])

    def _headline(self) -> list[str]:
        doubtful = int((~(self.runs["regret"] <= MIXED_REGRET)).sum())
        standing = (
            f"{doubtful} without a verified equilibrium; see .runs" if doubtful else "all verified"
        )
        if not self._claims_equilibrium:
            standing = "all at given prices"
        lines = [self.title, f"{len(self.runs)} runs, with one value changed at a time: {standing}"]
        if len(choices := self.choices):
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
    source: Any,
    ask: Callable[[Any], Comparison | Periods],
    vary: Mapping[str, Iterable[Any]] | None = None,
    **changes: Any,
) -> Ranges:
    """Ask a what-if again with each uncertain value at its low and its high end.

    Args:
        source: The result of `calibrate` or `fit`, which is found again for each run; or a table
            of stations, for `build_market`; or a market.
        ask: A function that makes a what-if, such as `lambda base: what_if.tax(base, 0.05)`. It
            gets each run's calibrated result, or else its market.
        vary: The values to try, by assumption, or by a market's field as in `sweep`. By default,
            a range around each uncertain value, and a fitted response to price over its interval.
        **changes: With a table of stations, the other arguments of `build_market`.

    Returns:
        `.summary`, with each measure's `change`, its `low` and `high`, and whether its
        `sign_holds`; `.operators`, with the same for each operator; and `.runs`, with a row each.
        If the what-if is an operator's own move, one measure is the `operator_gain`. For a plan,
        `.choices` tells which candidates survive.
    """
    if not callable(ask):
        raise MarketError("ask is no function; write such as lambda base: what_if.tax(base, 0.05)")
    base, make, usual = _family(source, changes)
    vary = usual if vary is None else vary
    if not isinstance(vary, Mapping) or not vary or not all(map(_is_list, vary, vary.values())):
        raise MarketError(f"vary is {shown(vary)}; give such as {{'drivers.wait_weight': [5, 30]}}")
    runs = [(name, value) for name, values in vary.items() for value in values]
    if len(runs) > MAX_RUNS:
        raise MarketError(f"vary: {len(runs):,} runs are over the limit of {MAX_RUNS:,}")
    rows, of_operators, chosen = dict[str, pd.Series](), [], {}

    def record(label: str, answer: Comparison | Periods) -> None:
        label += "′" * sum(key.rstrip("′") == label for key in rows)
        rows[label] = _row(answer)
        of_operators.append(_by_operator(answer, "change"))
        if isinstance(answer, Building):
            chosen[label] = list(answer.chosen.index)

    record(_AS_ASSUMED, first := ask(base))
    for name, value in progress_over("ranges", runs):
        label = f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}"
        try:
            record(label, ask(make(name, value)))
        except MarketError as error:
            raise MarketError(f"in the run with {label}: {error}") from None
    table, levels = pd.DataFrame(rows).T.rename_axis("run"), first.summary["before"]
    levels = levels.reindex(table.columns, fill_value=levels["profit"])
    operators = pd.concat([*of_operators, _by_operator(first, "before")], axis=1, sort=False).T
    # An entrant that builds nothing in some run has no price there, and gains nothing.
    operators = operators.fillna({key: 0 for key in operators if key[1] in _OF_OPERATORS[2:]})
    return Ranges(first._headline()[0], table, levels, operators, bool(_equilibria(first)), chosen)


def _by_operator(answer: Comparison | Periods, side: str) -> pd.Series:
    table = answer.operators[[f"{measure}_{side}" for measure in _OF_OPERATORS]]
    index = pd.MultiIndex.from_product([table.index, _OF_OPERATORS], names=["operator", "measure"])
    return pd.Series(table.to_numpy().ravel(), index)


def _is_list(name: Any, values: Any) -> bool:
    return isinstance(name, str) and isinstance(
        values, list | tuple | range | np.ndarray | pd.Series
    )


def _family(source: Any, changes: dict[str, Any]) -> _Family:
    if isinstance(source, pd.DataFrame):
        return _of_stations(source, changes)
    if changes:
        raise MarketError(f"{next(iter(changes))} serves only with a table of stations")
    if isinstance(source, Calibrated):
        return _of_calibrated(source)
    if isinstance(source, Fit):
        return _of_fit(source)
    market = load_market(source)
    return _Family(market, lambda name, value: changed(market, {name: value}), {})


def _of_stations(stations: pd.DataFrame, changes: dict[str, Any]) -> _Family:
    market, names = build_market(stations, **changes), ["sessions", *assumptions().index]
    table = assumptions(**{name: value for name, value in changes.items() if name in names})
    table = for_trips(table) if market.demand.trips else table
    unused = ["outside_price" if has_share(stations, table) else "inside_share"]
    unused += ["utilisation"] if changes.get("demand") is not None else []
    usual = uncertain_ranges(table["value"].drop(unused).to_dict())
    return _Family(market, lambda *one: build_market(stations, **replacing(changes, *one)), usual)


def _of_fit(fit: Fit) -> _Family:
    usual, response = (
        uncertain_ranges(fit.estimates["estimate"]),
        fit.estimates.loc["price_response"],
    )
    if response["basis"] == "fitted":
        usual["price_response"] = (max(response["low"], response["estimate"] / 4), response["high"])

    def make(name: str, value: Any) -> Market:
        return changed(fit.market, {name: value}) if "." in name else fit._again(name, value)

    return _Family(fit.market, make, usual)


def _of_calibrated(today: Calibrated) -> _Family:
    """Each run's costs are implied anew, so that it starts from today's prices and use."""
    source, prices = today._source, today._prices
    if isinstance(source, Fit):
        usual = dict(_of_fit(source).usual)
    else:
        usual = dict(uncertain_ranges(assumed_values(source, prices)))
    settled = ["unit_cost", *["price_response", "dispersion"] * bool(today._evidence.known_costs)]

    def make(name: str, value: Any) -> Calibrated:
        if name in settled:
            decider = "today's prices decide" if name == "unit_cost" else "the known cost decides"
            raise MarketError(f"{decider} {name}, so no run would differ; vary something else")
        if "." in name:
            market = changed(load_market(source), {name: value})
        elif isinstance(source, Fit):
            market = source._again(name, value)
        else:
            market = with_assumption(source, prices, name, value)
        return calibrated(market, today._evidence)

    return _Family(today, make, {name: ends for name, ends in usual.items() if name not in settled})


def _equilibria(answer: Comparison | Periods) -> list[Equilibrium]:
    parts = [answer] if isinstance(answer, Comparison) else answer.comparisons.values()
    results = [answer.before, *(part.after for part in parts)]
    return [result for result in results if isinstance(result, Equilibrium)]


def _row(answer: Comparison | Periods) -> pd.Series:
    if not isinstance(answer, Comparison | Periods):
        raise MarketError(f"ask returned {shown(answer)}; let it return a what-if")
    summary, regrets = answer.summary, [result.regret for result in _equilibria(answer)]
    row = summary["change"].to_dict()
    if isinstance(answer, Comparison) and answer.actors:
        row["operator_gain"] = answer.operator_gain
    if isinstance(answer, Plan):
        row["present_value"] = answer.value
    row |= {"price_before": summary["before"]["price"], "regret": np.max(regrets or np.nan)}
    return pd.Series(row)
