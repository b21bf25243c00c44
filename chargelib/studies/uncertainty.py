"""Uncertain parameters, and a market under each value: one at a time, or in Monte Carlo draws.

A *run* is one set of values to try.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, nullcontext
from functools import partial
from itertools import combinations
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import scipy

from chargelib.estimation.assumptions import assumptions, for_trips, replacing, uncertain_ranges
from chargelib.estimation.build import build_market, has_share
from chargelib.estimation.calibration import Calibrated
from chargelib.estimation.matching import assumed_values, with_assumptions
from chargelib.estimation.result import Fit
from chargelib.files.markets import MarketLike, load_market
from chargelib.model import (
    Floats,
    Market,
    MarketError,
    changed,
    number_argument,
    random_numbers,
    shown,
)
from chargelib.network.precision import rough_solutions
from chargelib.runtime.progress import progress_bar
from chargelib.studies.workers import ExecutorLike, finished

MAX_RUNS = 1000

Values = dict[str, Any]  # by assumption, or by a market's field
Vary = Mapping[str, Iterable[object]]  # by the same names, the values to try
Answer = TypeVar("Answer")

_INTERVAL = (0.025, 0.975)  # the quantiles at the ends of a fitted response's interval
_NORMAL_STEPS = 11  # quantiles between which draws follow its normal curve
_LEAST_RESPONSE = 0.25  # of the estimate; a wide interval would otherwise reach below 0


class Uncertainty(NamedTuple):
    """What a question is asked of, and how to ask it under other values."""

    base: Market | Calibrated  # as assumed
    make_market: Callable[[Values], Market]
    usual: Vary  # what to vary, unless the user says

    def runs(self, vary: Vary | None, draws: int | None, seed: int) -> dict[str, Values]:
        """By label, each run's values: one changed at a time, unless there are `draws`."""
        vary = self.usual if vary is None else vary
        if not isinstance(vary, Mapping) or not all(map(_is_list, vary, vary.values())):
            raise MarketError(f"vary is {shown(vary)}; give such as {{'price_response': [2, 4]}}")
        if draws is None:
            return _one_at_a_time(vary)
        count = int(number_argument("draws", draws, 2, MAX_RUNS))
        return _monte_carlo_draws(vary, count, random_numbers(seed))

    def answers(
        self,
        ask: Callable[[Market], Answer],
        runs: dict[str, Values],
        executor: ExecutorLike | None,
        rough: bool = False,
    ) -> list[Answer]:
        """What `ask` says of each run's market, in the order of the runs; see `rough_solutions`."""
        by_number = {}
        work = partial(_numbered_answer, self.make_market, ask, rough)
        with (
            progress_bar("runs", len(runs)) as bar,
            closing(finished(work, enumerate(runs.values()), executor)) as ended,
        ):
            for number, answer in ended:
                by_number[number] = answer
                bar.update()
        return [by_number[number] for number in range(len(runs))]


def _is_list(name: object, values: object) -> bool:
    is_listed = isinstance(values, list | tuple | range | np.ndarray | pd.Series)
    return isinstance(name, str) and is_listed


def _label(values: Values) -> str:
    words = (f"{k} {v:.3g}" if isinstance(v, float) else f"{k} {v}" for k, v in values.items())
    return ", ".join(words)


def _one_at_a_time(vary: Vary) -> dict[str, Values]:
    """A run for each value of each name."""
    changes = [{name: value} for name, values in vary.items() for value in values]
    if len(changes) > MAX_RUNS:
        raise MarketError(f"vary: {len(changes):,} runs are over the limit of {MAX_RUNS:,}")
    runs = {}
    for change in changes:
        label = _label(change)
        while label in runs:  # close values round to one label
            label += "′"
        runs[label] = change
    return runs


def _monte_carlo_draws(vary: Vary, count: int, rng: np.random.Generator) -> dict[str, Values]:
    """So many runs, in each of which every name has a value of its own; none if nothing varies."""
    chances = _latin_hypercube(count, len(vary), rng)
    columns = {name: _at(chances[:, n], name, list(vary[name])) for n, name in enumerate(vary)}
    rows = zip(*columns.values(), strict=True)
    return {
        f"draw {number}": dict(zip(columns, row, strict=True)) for number, row in enumerate(rows, 1)
    }


def _latin_hypercube(count: int, names: int, rng: np.random.Generator) -> Floats:
    """A row of chances for each draw. Each column has the middles of `count` equal slices.

    The columns are paired so that the rows also spread evenly over all combinations. That leaves
    far less sampling error where two values matter together.
    """
    if not names:
        return np.empty((count, 0))
    sampler = scipy.stats.qmc.LatinHypercube(
        names, scramble=False, optimization="random-cd", seed=rng
    )
    return np.asarray(sampler.random(count))


def _at(chances: Floats, name: str, values: list[Any]) -> list[object]:
    """A value for each chance from 0 to 1.

    Numbers are drawn between those given, evenly in logs if all are above 0. Others are picked.
    """
    if not values:
        raise MarketError(f"vary: {name} has no values; give its lowest and its highest")
    if not all(isinstance(v, Real) and not isinstance(v, bool) for v in values):
        return [values[int(chance * len(values))] for chance in chances]
    quantiles = np.sort([number_argument(f"vary: {name}", value) for value in values])
    their_chances = np.linspace(0, 1, len(values))
    if quantiles[0] > 0:
        return list(np.exp(np.interp(chances, their_chances, np.log(quantiles))).tolist())
    return list(np.interp(chances, their_chances, quantiles).tolist())


def sampling_error(draws: pd.DataFrame, answers: Floats) -> float:
    """The standard error of the answers' mean, from having only these draws; 0 without draws.

    The draws spread evenly over each value and each pair of values, so what those do has next to no
    such error. That part is fitted, as a polynomial in the values' ranks, and only the rest counts.
    With few draws less is fitted, and the error comes out too high.
    """
    count = len(draws)
    if not count:
        return 0.0
    ranks = draws.select_dtypes("number").rank().to_numpy() / count
    pairs = [one * other for one, other in combinations(ranks.T, 2)]
    terms = np.ones((count, 1))
    for more in ([ranks, ranks**2], pairs, [ranks**3]):
        wider = np.column_stack([terms, *more])
        if wider.shape[1] > 0.6 * count:
            break
        terms = wider
    coefficients, _, rank, _ = np.linalg.lstsq(terms, answers)
    residuals = answers - terms @ coefficients
    return float(np.sqrt(residuals @ residuals / (count - rank) / count))


def _numbered_answer(
    make_market: Callable[[Values], Market],
    ask: Callable[[Market], Answer],
    rough: bool,
    job: tuple[int, Values],
) -> tuple[int, Answer]:
    """One job for a worker. An error names the run."""
    number, values = job
    try:
        with rough_solutions() if rough else nullcontext():
            return number, ask(make_market(values))
    except MarketError as error:
        raise MarketError(f"in the run with {_label(values)}: {error}") from None


def uncertainty_of(
    source: MarketLike | pd.DataFrame, changes: Values, are_drawn: bool
) -> Uncertainty:
    """What is uncertain about this source, by its type.

    `changes` are the arguments of `build_market`, if the source is a table of stations.
    """
    if isinstance(source, pd.DataFrame):
        return _of_stations(source, changes)
    if changes:
        raise MarketError(f"{next(iter(changes))} serves only with a table of stations")
    if isinstance(source, Calibrated):
        return _of_calibrated(source, are_drawn)
    if isinstance(source, Fit):
        usual = uncertain_ranges(source.estimates["estimate"]) | _fitted_response(source, are_drawn)
        return Uncertainty(
            source.market, partial(_market_under, source.market, source.refit), usual
        )
    market = load_market(source)
    return Uncertainty(market, partial(changed, market), {})


def _of_stations(stations: pd.DataFrame, changes: Values) -> Uncertainty:
    """Each run builds the market again. Assumptions that it does not use are not varied."""
    market = build_market(stations, **changes)
    names = ["sessions", "currency", *assumptions().index]
    table = assumptions(**{name: value for name, value in changes.items() if name in names})
    table = for_trips(table) if market.demand.trips else table
    unused = ["outside_price" if has_share(stations, table) else "inside_share"]
    if changes.get("demand") is not None:
        unused.append("utilisation")
    usual = uncertain_ranges(table["value"].drop(unused).to_dict())
    return Uncertainty(market, partial(_built_under, stations, changes), usual)


def _built_under(stations: pd.DataFrame, changes: Values, values: Values) -> Market:
    return build_market(stations, **replacing(changes, values))


def _fitted_response(fit: Fit, are_drawn: bool) -> Values:
    """The ends of its 95% interval; or, for draws, the steps of a normal curve between those."""
    estimate, _, high, basis = fit.estimates.loc["price_response"]
    if basis != "fitted":
        return {}
    z_scores = scipy.special.ndtri(np.linspace(*_INTERVAL, _NORMAL_STEPS if are_drawn else 2))
    values = estimate + (high - estimate) * z_scores / z_scores[-1]
    values = np.maximum(values, _LEAST_RESPONSE * estimate)
    return {"price_response": values.tolist()}


def _of_calibrated(today: Calibrated, are_drawn: bool) -> Uncertainty:
    """Its markets are yet to be calibrated. For draws, fitting each again would take too long."""
    source = today.source
    market = load_market(today.source)
    prices = today.price_table
    if isinstance(source, Fit) and not are_drawn:
        usual = uncertain_ranges(source.estimates["estimate"])
        assume = source.refit
    else:
        now = assumed_values(market, prices)
        usual = uncertain_ranges(now)
        assume = partial(with_assumptions, market, prices, now)
    if isinstance(source, Fit):
        usual |= _fitted_response(source, are_drawn)
    decided = ["unit_cost"]  # by the evidence, whatever is assumed
    if today.evidence.known_costs:
        decided += ["price_response", "dispersion"]
    usual = {name: ends for name, ends in usual.items() if name not in decided}
    return Uncertainty(today, partial(_market_under, market, assume, decided=decided), usual)


def _market_under(
    market: Market, assume: Callable[[Values], Market], values: Values, decided: Iterable[str] = ()
) -> Market:
    """The assumptions among the values go to `assume`, and then any fields change."""
    if pointless := sorted(values.keys() & decided):
        name = pointless[0]
        decider = "today's prices decide" if name == "unit_cost" else "the known cost decides"
        raise MarketError(f"{decider} {name}, so no run would differ; vary something else")
    fields = {name: value for name, value in values.items() if "." in name}
    assumed = {name: value for name, value in values.items() if name not in fields}
    market = assume(assumed) if assumed else market
    return changed(market, fields) if fields else market
