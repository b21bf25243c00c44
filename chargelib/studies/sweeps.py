"""`sweep`: one table of equilibria over every combination of some market fields."""

import itertools
import math
import os
from collections.abc import Generator, Iterable, Mapping
from contextlib import closing
from functools import partial
from time import monotonic
from typing import Any

import numpy as np
import pandas as pd

from chargelib.duopoly.game import is_papers_game
from chargelib.equilibrium import find_outcome
from chargelib.files.markets import MarketLike, load_market
from chargelib.model import COLUMNS, Market, MarketError, shown
from chargelib.model.changes import Steps, changed_at, resolve
from chargelib.model.queueing import all_busy
from chargelib.runtime.progress import progress_bar
from chargelib.studies.checkpoint import Checkpoint, Row
from chargelib.studies.workers import ExecutorLike, finished

_MOVES_GRID_LIMIT = ("grid_kw", "ports", "service_rate", "service_std", "energy", "drivers")
MAX_ROWS = 5_000_000

_Job = tuple[int, tuple[Any, ...]]


def sweep(
    market: MarketLike,
    vary: Mapping[str, Iterable[Any]],
    executor: ExecutorLike | None = None,
    *,
    mixed: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Solve the market for every combination of some values.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        vary: By field, the values to try, such as `{"stations.S2.x": [4, 5]}`.
        executor: Any `concurrent.futures` executor, or a Dask client.
        mixed: If false, a duopoly without a pure equilibrium gets the kind "no pure" and no prices.
        checkpoint: A file for finished rows, from which the same call resumes.
        progress: Whether to show a progress bar.

    Returns:
        A row per combination and station. A combination that is not a valid market gets the kind
        "invalid" and its `error`.

    Example:
        >>> market = chargelib.paper.market()
        >>> table = chargelib.sweep(market, {"stations.S2.x": [5, 9]})
        >>> table[table.station == "S2"].price.round(3).tolist()
        [0.282, 0.273]
    """
    market = load_market(market)
    values = _checked_values(vary, len(market.stations))
    places = [resolve(market, path) for path in values]
    combinations = list(itertools.product(*values.values()))
    saved = None
    rows = {}
    if checkpoint is not None:
        identity = [_described(market, values), list(values.items()), mixed]
        saved = Checkpoint(checkpoint, identity)
        rows = {r.number: _with_full(r, market, places, combinations) for r in saved.finished()}
    jobs = [job for job in enumerate(combinations) if job[0] not in rows]
    with (
        progress_bar("sweep", len(combinations), len(rows), progress) as bar,
        closing(_batches(market, places, jobs, mixed, executor)) as batches,
    ):
        for batch in batches:
            if saved:
                saved.add(batch)
            rows.update((row.number, row) for row in batch)
            bar.update(len(batch))
    return _table(market, list(values), combinations, [rows[i] for i in range(len(combinations))])


def _checked_values(vary: Mapping[str, Iterable[Any]], stations: int) -> dict[str, list[Any]]:
    """Each path's values as a list. An endless iterator is refused at the limit on rows."""
    if not isinstance(vary, Mapping):
        raise MarketError(f"vary is {shown(vary)}; give a mapping such as {{'prices.max': [0.3]}}")
    values = {}
    rows = stations
    for path, given in vary.items():
        if path == "stations" or str(path).endswith(".name"):
            raise MarketError(f"vary: {path} would change the table's rows; vary station fields")
        if isinstance(given, str | Mapping) or not np.iterable(given):
            raise MarketError(f"vary: {path} is {shown(given)}; give a list of values")
        head = itertools.islice(given, MAX_ROWS // rows + 1)
        values[path] = [v.item() if isinstance(v, np.generic) else v for v in head]
        if not values[path]:
            raise MarketError(f"vary: {path} has no values; give at least one")
        rows = rows * len(values[path])
        if rows > MAX_ROWS:
            raise MarketError(
                f"vary: the table would pass the limit of {MAX_ROWS:,} rows; split it"
            )
    return values


def _described(market: Market, paths: Iterable[str]) -> dict[str, Any]:
    """All of the market that a sweep's rows depend on, by which its checkpoint is known.

    Checkpoints name grid-limited stations as they run. Only where the sweep moves the limit do the
    stations as given matter.
    """
    if not any(str(path).endswith(_MOVES_GRID_LIMIT) for path in paths):
        market = market.model_copy(update={"stations": market.running_stations})
    return market.model_dump(exclude_defaults=True, exclude={"demand": {"estimated"}})


def _varied(market: Market, places: list[list[Steps]], values: tuple[Any, ...]) -> Market:
    pairs = zip(places, values, strict=True)
    return changed_at(market, [(steps, value) for path, value in pairs for steps in path])


def _with_full(
    row: Row, market: Market, places: list[list[Steps]], combinations: list[tuple[Any, ...]]
) -> Row:
    """An earlier release's checkpoint lacks the last column. Rates give it, unless prices mix."""
    if not row.table or len(row.table[0]) == len(COLUMNS):
        return row
    varied = _varied(market, places, combinations[row.number])
    rate = COLUMNS.index("arrival_rate")
    is_mixed = row.kind != "pure" and is_papers_game(varied)
    for cells, site in zip(row.table, varied.running_stations, strict=True):
        full = all_busy(cells[rate], float(site.ports), site.service_rate)
        cells.append(math.nan if is_mixed else full)
    return row


def _solve_job(market: Market, places: list[list[Steps]], job: _Job, mixed: bool) -> Row:
    """One combination's row. A market that is invalid gives a row too, with the cause."""
    number, values = job
    try:
        outcome = find_outcome(_varied(market, places, values), mixed=mixed)
    except MarketError as error:
        return Row(number, "invalid", math.nan, str(error), [])
    if outcome is None:
        return Row(number, "no pure", math.nan, "", [])
    return Row(number, outcome.status, outcome.regret, "", outcome.flows.table.tolist())


def _solve_jobs(
    market: Market, places: list[list[Steps]], mixed: bool, jobs: list[_Job]
) -> list[Row]:
    return [_solve_job(market, places, job, mixed) for job in jobs]


def _batches(
    market: Market, places: list[list[Steps]], jobs: list[_Job], mixed: bool, executor: Any
) -> Generator[list[Row], None, None]:
    """The finished rows, a few at a time, so that saving them costs little beside solving them."""
    if executor is None:
        batch = []
        started = monotonic()
        for job in jobs:
            batch.append(_solve_job(market, places, job, mixed))
            if monotonic() - started > 0.1 or job is jobs[-1]:
                yield batch
                batch = []
                started = monotonic()
        return
    size = min(len(jobs) // 200 + 1, 100)
    batches = (jobs[start : start + size] for start in range(0, len(jobs), size))
    yield from finished(partial(_solve_jobs, market, places, mixed), batches, executor)


def _table(
    market: Market, paths: list[str], combinations: list[tuple[Any, ...]], rows: list[Row]
) -> pd.DataFrame:
    """A row per combination and station."""
    count = len(market.stations)
    blank = [[math.nan] * len(COLUMNS)] * count
    table = pd.DataFrame(combinations, columns=paths, index=range(len(rows)))
    table = table.assign(kind=[row.kind for row in rows], regret=[row.regret for row in rows])
    table = table.loc[table.index.repeat(count)].reset_index(drop=True)
    table.insert(len(paths), "station", market.names * len(rows))
    table[list(COLUMNS)] = np.concatenate([row.table or blank for row in rows])
    return table.assign(error=[row.error for row in rows for _ in range(count)])
