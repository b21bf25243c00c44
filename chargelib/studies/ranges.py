"""A what-if asked again under each value that is uncertain."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chargelib.estimation.assumptions import UNCERTAIN, replacing
from chargelib.estimation.build import build_market
from chargelib.estimation.result import Fit
from chargelib.files.markets import load_market
from chargelib.model.changes import changed
from chargelib.model.errors import MarketError, shown
from chargelib.model.market import Market
from chargelib.results import Displayed, Equilibrium
from chargelib.runtime.progress import progress_over
from chargelib.studies.comparison import Comparison, Periods

_AS_ASSUMED = "as assumed"
MAX_RUNS = 1000


@dataclass(frozen=True, repr=False, eq=False)
class Ranges(Displayed):
    title: str
    runs: pd.DataFrame  # by run: each measure's change, `price_before`, and the largest `regret`

    @property
    def summary(self) -> pd.DataFrame:
        """By measure: the change as assumed, its range, and whether no run has the other sign."""
        changes = self.runs.drop(columns=["price_before", "regret"])
        signs = np.sign(changes.where(changes.abs() > 1e-6 * changes.abs().max(), 0))
        columns = {"change": changes.iloc[0], "low": changes.min(), "high": changes.max()}
        return pd.DataFrame(columns | {"sign_holds": signs.max() - signs.min() < 2})

    def _headline(self) -> list[str]:
        doubtful = int((~(self.runs["regret"] <= 1e-3)).sum())
        standing = (
            f"{doubtful} without a verified equilibrium; see .runs" if doubtful else "all verified"
        )
        return [self.title, f"{len(self.runs)} runs, with one value changed at a time: {standing}"]

    def _table(self) -> pd.DataFrame:
        return self.summary


def ranges(
    source: Any,
    ask: Callable[[Market], Comparison | Periods],
    vary: Mapping[str, Iterable[Any]] | None = None,
    **changes: Any,
) -> Ranges:
    """Ask a what-if again with each uncertain value at its low and its high end.

    Args:
        source: The result of `fit`, which is fitted again for each run; or a table of stations,
            for `build_market`; or a market.
        ask: A function from a market to a what-if, such as `lambda m: what_if.tax(m, 0.05)`.
        vary: By assumption, the values to try; for a market, by field as in `sweep`. By default,
            the usual ranges, and a fitted response to price over its interval.
        **changes: With a table of stations, the other arguments of `build_market`.

    Returns:
        `.summary`, with each measure's `change`, its `low` and `high`, and whether its
        `sign_holds`; and `.runs`, with a row each.
    """
    base, make, usual = _family(source, changes)
    vary = usual if vary is None else vary
    if not isinstance(vary, Mapping) or not vary or not all(map(_is_list, vary.values())):
        raise MarketError(f"vary is {shown(vary)}; give such as {{'drivers.wait_weight': [5, 30]}}")
    runs = [(name, value) for name, values in vary.items() for value in values]
    if len(runs) > MAX_RUNS:
        raise MarketError(f"vary: {len(runs):,} runs are over the limit of {MAX_RUNS:,}")
    first = ask(base)
    rows = {_AS_ASSUMED: _row(first)}
    for name, value in progress_over("ranges", runs):
        label = f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}"
        rows[label + "′" * sum(key.rstrip("′") == label for key in rows)] = _row(
            ask(make(name, value))
        )
    return Ranges(first._headline()[0], pd.DataFrame(rows).T.rename_axis("run"))


def _is_list(values: Any) -> bool:
    return isinstance(values, list | tuple | range | np.ndarray | pd.Series)


def _family(
    source: Any, changes: dict[str, Any]
) -> tuple[Market, Callable[[str, Any], Market], dict[str, Any]]:
    """The market as assumed, a way to make it with one value changed, and the usual values."""
    if isinstance(source, pd.DataFrame):
        unused = {"inside_share", *(["utilisation"] if changes.get("demand") is not None else [])}
        usual = {name: ends for name, ends in UNCERTAIN.items() if name not in unused}
        return (
            build_market(source, **changes),
            lambda *one: build_market(source, **replacing(changes, *one)),
            usual,
        )
    if changes:
        raise MarketError(f"{next(iter(changes))} serves only with a table of stations")
    if isinstance(source, Fit):
        table = source.estimates[source.estimates.index.isin(UNCERTAIN)].dropna()
        table.loc["price_response", "low"] = max(
            table["low"]["price_response"], table["estimate"]["price_response"] / 4
        )
        return (
            source.market,
            source._again,
            {name: (row.low, row.high) for name, row in table.iterrows()},
        )
    market = source.market if isinstance(source, Equilibrium) else load_market(source)
    return market, lambda name, value: changed(market, {name: value}), {}


def _row(answer: Comparison | Periods) -> pd.Series:
    if not isinstance(answer, Comparison | Periods):
        raise MarketError(f"ask returned {shown(answer)}; let it return a what-if")
    parts = [answer] if isinstance(answer, Comparison) else answer.comparisons.values()
    results = [answer.before, *(part.after for part in parts)]
    regret = np.max(
        [result.regret if isinstance(result, Equilibrium) else np.nan for result in results]
    )
    extras = {"price_before": answer.summary["before"]["price"], "regret": regret}
    return pd.concat([answer.summary["change"], pd.Series(extras)])
