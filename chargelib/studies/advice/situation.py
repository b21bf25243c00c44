"""The user's files, checked before any long work; and today's market, calibrated to them."""

import os
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.equilibrium import select
from chargelib.estimation.assumptions import money_unit
from chargelib.estimation.build import build_market
from chargelib.estimation.calibration import Calibrated, calibrate, evidence_of, posted_prices
from chargelib.estimation.cleaning import LEAST_CHANGE
from chargelib.estimation.fitting import fit
from chargelib.estimation.problem import FEWEST_STATIONS
from chargelib.estimation.result import Fit
from chargelib.files.registers.layout import FAST_KW
from chargelib.files.registers.stations import read_stations
from chargelib.files.use import MEASURES, read_use
from chargelib.logs.sessions import read_sessions
from chargelib.model import Market, MarketError, listed, number_argument, require_known, shown, warn
from chargelib.model.errors import DataWarning, spelled_as
from chargelib.studies.advice.rule import is_measured

File = str | os.PathLike[str]

_RECENT = 8  # periods, whose mean is today's use
_DEAR = 1.5  # a usual price above it is in another kind of money than the euro


@dataclass(frozen=True)
class Request:
    """The arguments of `chargelib report`; docs/command.md explains them."""

    stations: File
    operator: str
    cost: float | File
    vat: float
    prices: File | None = None
    use: File | None = None
    sessions: File | None = None
    trial: File | None = None
    kinds: File | None = None
    rival: str | None = None
    currency: str = "EUR"
    # In euros, or in as many of another money's smallest steps.
    rival_cut: float = 0.05
    trial_change: float = 0.1
    draws: int = 32

    @property
    def files(self) -> dict[str, Path]:
        """By argument."""
        keys = ("stations", "cost", "prices", "use", "sessions", "trial", "kinds")
        given = {key: getattr(self, key) for key in keys}
        return {
            k: Path(v).expanduser() for k, v in given.items() if isinstance(v, str | os.PathLike)
        }


class Inputs(NamedTuple):
    """All that was read. A table of use has `name`, `period` in order, `price` and its measures."""

    request: Request
    stations: pd.DataFrame
    assumed: dict[str, object]  # for `build_market` and `fit`
    market: Market
    operator: str
    rival: str | None
    prices: pd.Series  # by station; NaN where unknown
    costs: pd.DataFrame | File
    use: pd.DataFrame | None
    billing: pd.DataFrame | None  # by week
    trial: pd.DataFrame | None
    currency: str
    cent: float  # the smallest change in price that is worth advising

    @property
    def own(self) -> list[str]:
        return [s.name for s in self.market.stations if s.owner == self.operator]

    @property
    def prices_changed(self) -> bool:
        """Whether any price changed within the billing export."""
        assert self.billing is not None
        by_site = self.billing.groupby("name")["price"]
        return bool((by_site.max() - by_site.min() > LEAST_CHANGE * by_site.min()).any())

    @property
    def history(self) -> pd.DataFrame | None:
        """The use over time from which the response to price is sought."""
        return self.billing if self.trial is None else self.trial


class Situation(NamedTuple):
    inputs: Inputs
    today: Calibrated
    fitted: Fit | None
    counted: pd.DataFrame | None  # the rows of own use that stand for today's

    @property
    def is_measured(self) -> bool:
        """Whether the response to price comes from the operator's own data."""
        return is_measured(self.today)


def read_inputs(request: Request) -> Inputs:
    """Raises for anything that is wrong with them."""
    code = currency_code(request.currency)
    vat = number_argument("vat", request.vat, 0)
    for key, path in request.files.items():
        if not path.is_file():
            remedy = "give a number, or a file's path" if key == "cost" else "check the path"
            raise MarketError(f"{key}: there is no file {path}; {remedy}")
    stations = _fast_stations(request.stations)
    operators = list(dict.fromkeys(stations["operator"]))
    operator, rival = spelled_as(operators, [str(request.operator), request.rival], "operator")
    require_known([operator], operators, "operator")
    if rival is not None:
        require_known([rival], [name for name in operators if name != operator], "rival")
    if request.prices is None and "price" not in stations and request.sessions is None:
        raise MarketError(
            "today's prices are missing; give --prices, or a column price in stations"
        )

    assumed: dict[str, object] = {"vat": vat, "kinds": request.kinds}
    market = build_market(stations, **assumed)  # type: ignore[arg-type]
    billing = None
    if request.sessions is not None:
        billing = _named_use(read_sessions(request.sessions).use("week"), market)
    prices = _prices(request, stations, market, billing)
    if prices.median() > _DEAR and code not in ("EUR", "USD", "CAD", "AUD", "GBP", "CHF"):
        assumed["usual_price"] = float(prices.median())
        market = build_market(stations, **assumed)  # type: ignore[arg-type]

    costs = request.files.get("cost")
    if costs is None:
        cost = number_argument("cost", request.cost)
        costs = pd.DataFrame({"operator": [operator], "unit_cost": [cost]})
    use = request.use or (stations[["name", "busy_ports"]] if "busy_ports" in stations else None)
    evidence = evidence_of(market, prices, use, None, costs)[0]
    assert evidence.own_costs is not None
    if evidence.own_costs["unit_cost"][np.array(market.owners) == operator].isna().any():
        raise MarketError(f"{request.cost}: no row has the cost of {operator}; add one")
    return Inputs(
        request=request,
        stations=stations,
        assumed=assumed,
        market=market,
        operator=operator,
        rival=rival,
        prices=prices,
        costs=costs,
        use=None if use is None else _named_use(use, market),
        billing=billing,
        trial=None if request.trial is None else _filled_trial(request.trial, market),
        currency=code,
        cent=0.01 * money_unit(float(prices.median())),
    )


def _fast_stations(path: File) -> pd.DataFrame:
    """Where some ports are fast, only those count."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        has_fast = (read_stations(path)["power_kw"] >= FAST_KW).any()
    return read_stations(path, fast_only=bool(has_fast))


def _named_use(given: pd.DataFrame | File, market: Market) -> pd.DataFrame:
    rows = read_use(given, pd.Series([station.ports for station in market.stations], market.names))
    names = np.array(market.names, dtype=object)[rows.pop("station")]
    return rows.assign(name=names).sort_values("period", kind="stable")


def _filled_trial(path: File, market: Market) -> pd.DataFrame:
    rows = _named_use(path, market)
    if rows.dropna(subset=list(MEASURES), how="all")["name"].nunique() < FEWEST_STATIONS:
        raise MarketError(
            f"{path}: the sheet is not filled in; give the sessions of at least {FEWEST_STATIONS} "
            "sites"
        )
    return rows


def _prices(
    request: Request, stations: pd.DataFrame, market: Market, billing: pd.DataFrame | None
) -> pd.Series:
    """As given, and else as last billed."""
    given = request.prices or (stations if "price" in stations else None)
    prices = pd.Series(
        np.nan if given is None else posted_prices(market, given)[:, 0], market.names
    )
    if billing is None:
        return prices
    billed = billing.groupby("name")["price"].last().reindex(prices.index)
    differs = (billed - prices).abs() > LEAST_CHANGE * prices
    if differs.any():
        warn(
            "the last prices in the billing export are not those given for "
            f"{listed(prices.index[differs], 3)}; the given ones count as today's"
        )
    return prices.fillna(billed)


def situation_of(inputs: Inputs) -> Situation:
    """Fit the response to price if the history allows it, and calibrate today's market."""
    fitted = None
    history = inputs.history
    if history is not None and history["name"].nunique() >= FEWEST_STATIONS:
        # Rivals' rows only tell the fit their prices.
        rivals = inputs.prices.drop(history["name"].unique()).dropna().rename_axis("name")
        rivals = rivals.reset_index(name="price").assign(period=history["period"].iloc[-1])
        rows = pd.concat([history.astype({"period": str}), rivals], ignore_index=True)
        fitted = fit(inputs.stations, rows, **inputs.assumed)  # type: ignore[arg-type]

    counted = _at_todays_prices(inputs)
    parts = [] if inputs.use is None else [inputs.use.drop(columns=["period", "price"])]
    if counted is not None:
        parts.insert(0, _mean_use(counted))
    elif fitted and history is not None:  # no week had today's prices, so the fit carries them over
        prices = inputs.prices.fillna(fitted.prices)
        rates = select(fitted.market, prices).stations["arrival_rate"][fitted.predictions.index]
        parts.insert(
            0, pd.DataFrame({"name": rates.index, "sessions": rates.to_numpy(), "hours": 1})
        )
    use = pd.concat(parts).drop_duplicates("name") if parts else None
    today = calibrate(fitted or inputs.market, inputs.prices, use, own_costs=inputs.costs)
    return Situation(inputs, today, fitted, counted)


def _at_todays_prices(inputs: Inputs) -> pd.DataFrame | None:
    """The latest rows of own use from periods in which nearly all sites asked today's prices."""
    for rows in (inputs.billing, inputs.trial):
        if rows is None:
            continue
        rows = rows.dropna(subset=list(MEASURES), how="all")
        today = rows["name"].map(inputs.prices)
        is_other = (rows["price"] - today).abs() > LEAST_CHANGE * today
        share_of_others = is_other.groupby(rows["period"], observed=True).mean()
        periods = share_of_others.index[share_of_others < 0.1][-_RECENT:]
        if len(periods):
            return rows[rows["period"].isin(periods)]
    if inputs.billing is not None and inputs.billing["name"].nunique() < FEWEST_STATIONS:
        return inputs.billing.groupby("name").tail(_RECENT)
    return None


def _mean_use(rows: pd.DataFrame) -> pd.DataFrame:
    """A row per site. A week without a session, at a site that has many, was an outage."""
    usual = rows["sessions"].groupby(rows["name"]).transform("median")
    by_site = rows[~((rows["sessions"] == 0) & (usual >= 12))].groupby("name")
    sums = by_site[["sessions", "kwh", "hours"]].sum(min_count=1)
    return sums.assign(busy_ports=by_site["busy_ports"].mean()).reset_index()


def currency_code(given: str) -> str:
    code = given.strip().upper()
    if not re.fullmatch("[A-Z]{3}", code):
        raise MarketError(f"currency is {shown(given)}; give a code of three letters, such as EUR")
    return code
