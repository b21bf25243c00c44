"""An operator's files, read and checked against each other before any long work."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from babel.numbers import list_currencies

from chargelib.estimation.assumptions import assumptions
from chargelib.estimation.build import build_market
from chargelib.estimation.calibration import evidence_of, posted_prices
from chargelib.estimation.cleaning import LEAST_CHANGE
from chargelib.estimation.currency import currency_code, exchange_rate
from chargelib.estimation.ledger import Ledger, ledger_in
from chargelib.estimation.problem import FEWEST_STATIONS
from chargelib.files.registers.layout import FAST_KW
from chargelib.files.registers.stations import read_stations
from chargelib.files.use import MEASURES, read_use
from chargelib.logs.billing import use_of
from chargelib.logs.sessions import SessionLog, read_sessions
from chargelib.model import Market, MarketError, changed, listed, number_argument, require_known
from chargelib.model.errors import DataWarning, spelled_as
from chargelib.studies.advice.forecast import Forecast, read_forecast

File = str | os.PathLike[str]

_PLAUSIBLE_EUROS = (0.1, 2.5)  # a usual price per kWh outside these casts doubt on the currency
_LIKE_CENTS = 25  # times the usual price
_FEW = 0.1  # of the operator's sites or sales: a share whose faults do not stop the advice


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
    rival_cut: float = 0.05  # this and the next are in euros, and are converted
    trial_change: float = 0.1
    draws: int = 32
    rate: float | None = None
    earlier: File | None = None
    energy_prices: File | None = None
    demand_charge: float = 0
    station_columns: Mapping[str, str] | None = None
    reading: Mapping[str, Any] | None = None  # the options of `read_sessions`

    @property
    def files(self) -> dict[str, Path]:
        """The paths of the given files, by argument."""
        keys = ("stations", "cost", "prices", "use", "sessions", "trial", "kinds", "earlier")
        given = {key: getattr(self, key) for key in (*keys, "energy_prices")}
        return {
            k: Path(v).expanduser() for k, v in given.items() if isinstance(v, str | os.PathLike)
        }


class Inputs(NamedTuple):
    """All that was read. A table of use has `name`, `period` in order, `price` and its measures."""

    request: Request
    stations: pd.DataFrame
    slow_sites: list[str]  # of the operator, which are left out
    assumed: dict[str, Any]  # for `build_market` and `fit`
    market: Market
    operator: str
    rival: str | None
    prices: pd.Series  # by station; NaN where unknown
    costs: pd.DataFrame | File
    use: pd.DataFrame | None
    log: SessionLog | None
    ledger: Ledger | None  # by week, at the operator's stations
    trial: pd.DataFrame | None
    earlier: Forecast | None
    currency: str
    rate: float  # units of that currency to the euro
    doubts: list[str]  # each rules out advice, and says what to supply

    @property
    def own(self) -> list[str]:
        return [s.name for s in self.market.stations if s.owner == self.operator]


def read_inputs(request: Request) -> Inputs:
    """Read the files. Raise for anything that is wrong with them, and list what is doubtful."""
    code = currency_code(request.currency)
    rate = (
        exchange_rate(code) if request.rate is None else number_argument("rate", request.rate, 1e-6)
    )
    vat = number_argument("vat", request.vat, 0)
    for key, path in request.files.items():
        if not path.is_file():
            remedy = "give a number, or a file's path" if key == "cost" else "check the path"
            raise MarketError(f"{key}: there is no file {path}; {remedy}")
    has_bill = request.energy_prices is not None or bool(request.demand_charge)
    if request.sessions is None and (has_bill or request.earlier):
        raise MarketError("--earlier, --energy-prices and --demand-charge need --sessions")
    if has_bill and "cost" in request.files:
        raise MarketError("with --energy-prices or --demand-charge, give --cost as one number")

    every, stations = _all_and_fast_stations(request)
    operators = list(dict.fromkeys(stations["operator"]))
    operator, rival = spelled_as(operators, [str(request.operator), request.rival], "operator")
    require_known([operator], operators, "operator")
    if rival is not None:
        require_known([rival], [name for name in operators if name != operator], "rival")
    given = request.prices or (stations if "price" in stations else None)
    if given is None and request.sessions is None:
        raise MarketError(
            "today's prices are missing; give --prices, or a column price in stations"
        )

    assumed: dict[str, Any] = {"vat": vat, "kinds": request.kinds, "exchange_rate": rate}
    market = build_market(stations, **assumed)
    listed_prices = pd.Series(
        np.nan if given is None else posted_prices(market, given)[:, 0], market.names
    )
    is_own = np.array(market.owners) == operator
    prices = listed_prices
    log = ledger = None
    doubts = []
    if request.sessions is not None:
        log = read_sessions(request.sessions, **(request.reading or {}))
        cost = None if "cost" in request.files else number_argument("cost", request.cost)
        bill = (request.energy_prices, request.demand_charge)
        whole = log.billing.ledger("week", vat, log.billing.costs(cost, *bill))
        ledger = ledger_in(whole[~whole["name"].isin(np.array(market.names)[~is_own])], market)
        billed = use_of(ledger.rows).groupby("name")["price"].last()
        _refuse_cents(billed.median(), listed_prices, rate, request)
        doubts += _doubts_about_export(log, whole, ledger, listed_prices, code, vat)
        prices = listed_prices.fillna(_latest_posted(log, ledger, vat))
    doubts += _doubts_about_prices(prices, is_own, rate, code)

    # No price that the advice considers may meet the end of the market's range.
    assumed["price_max"] = float(
        np.fmax(assumptions(exchange_rate=rate)["value"]["price_max"], 1.5 * prices.max())
    )
    market = changed(market, {"prices.max": assumed["price_max"]})
    costs = request.files.get("cost")
    if costs is None:
        costs = pd.DataFrame(
            {"operator": [operator], "unit_cost": [number_argument("cost", request.cost)]}
        )
    use = request.use or (stations[["name", "busy_ports"]] if "busy_ports" in stations else None)
    evidence = evidence_of(market, prices, use, None, costs)[0]
    assert evidence.own_costs is not None
    if evidence.own_costs["unit_cost"][is_own].isna().any():
        raise MarketError(f"{request.cost}: no row has the cost of {operator}; add one")
    is_slow = (every["operator"] == operator) & (every["power_kw"] < FAST_KW)
    return Inputs(
        request=request,
        stations=stations,
        slow_sites=sorted(set(every.loc[is_slow, "name"]) - set(stations["name"])),
        assumed=assumed,
        market=market,
        operator=operator,
        rival=rival,
        prices=prices,
        costs=costs,
        use=None if use is None else _named_use(use, market),
        log=log,
        ledger=ledger,
        trial=None if request.trial is None else _filled_trial(request.trial, market, is_own),
        earlier=None if request.earlier is None else read_forecast(request.files["earlier"], code),
        currency=code,
        rate=rate,
        doubts=doubts,
    )


def _all_and_fast_stations(request: Request) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Where some ports are fast, only those count."""
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        every = read_stations(request.stations, columns=request.station_columns)
    has_fast = bool((every["power_kw"] >= FAST_KW).any())
    return every, read_stations(request.stations, has_fast, columns=request.station_columns)


def _named_use(given: pd.DataFrame | File, market: Market) -> pd.DataFrame:
    rows = read_use(given, pd.Series([station.ports for station in market.stations], market.names))
    names = np.array(market.names, dtype=object)[rows.pop("station")]
    return rows.assign(name=names).sort_values("period", kind="stable")


def _filled_trial(path: File, market: Market, is_own: np.ndarray) -> pd.DataFrame:
    """Read the operator's rows of a trial's sheet. Older sheets also have rivals' rows."""
    rows = _named_use(path, market)
    rows = rows[rows["name"].isin(np.array(market.names)[is_own])]
    filled = rows.dropna(subset=list(MEASURES), how="all")
    if filled["name"].nunique() < FEWEST_STATIONS:
        raise MarketError(
            f"{path}: the sheet is not filled in; give the sessions of at least {FEWEST_STATIONS} "
            "sites"
        )
    planned, counted = (table.groupby("name")["price"].nunique().max() for table in (rows, filled))
    if planned > 1 >= counted:
        raise MarketError(
            f"{path}: the trial's weeks are still empty; fill in the sessions at the trial's prices"
        )
    return rows


def _latest_posted(log: SessionLog, ledger: Ledger, vat: float) -> pd.Series:
    """Return each site's last posted price. A week's mean would blur a very recent change."""
    latest = log.tariffs(vat=vat).groupby(["name", "channel"])["price"].last()
    rows = ledger.rows
    prices = latest.reindex(pd.MultiIndex.from_frame(rows[["name", "channel"]])).to_numpy()
    is_last = rows["period"] == rows.groupby("name")["period"].transform("max")
    rows = rows.assign(price=rows["price"].mask(is_last & np.isfinite(prices), prices))
    return use_of(rows).groupby("name")["price"].last()


def _refuse_cents(billed: float, prices: pd.Series, rate: float, request: Request) -> None:
    usual = prices.median() if prices.notna().any() else _PLAUSIBLE_EUROS[1] * rate / 4
    if billed > _LIKE_CENTS * usual:
        raise MarketError(
            f"{request.sessions}: its amounts give about {billed:.3g} per kWh, so their unit seems "
            "to be cents, or another currency; put 'cents' in that column's header, or give "
            "--currency"
        )


def _doubts_about_export(
    log: SessionLog, whole: pd.DataFrame, ledger: Ledger, prices: pd.Series, code: str, vat: float
) -> list[str]:
    if whole["revenue"].isna().all():
        return [
            "No prices were read from the billing export. Name its column of money, as in "
            "--columns amount=Total."
        ]
    doubts = []
    if other := set(log.billing.currencies) & list_currencies() - {code}:
        (named,) = other
        doubts.append(
            f"The billing export is in {named}, and this page in {code}. Give --currency {named}."
        )
    missing = 1 - ledger.rows["revenue"].sum() / whole["revenue"].sum()
    if missing > _FEW / 5:
        names = listed(sorted(set(whole["name"]) - set(ledger.rows["name"])), 3)
        doubts.append(
            f"{missing:.0%} of the billed revenue is from sites that are not among your fast sites "
            f"in the list of stations ({names}). Add them there, or remove them from the export."
        )
    # A listed price must be one that some direct channel last paid.
    latest = log.tariffs(vat=vat).drop_duplicates(["name", "channel"], keep="last")
    latest = latest[~latest["channel"].isin(ledger.roaming)]
    gaps = (latest["price"] / latest["name"].map(prices) - 1).abs().groupby(latest["name"]).min()
    differs = gaps.dropna() > LEAST_CHANGE
    if differs.mean() > _FEW:
        name = differs.idxmax()
        paid = _latest_posted(log, ledger, vat)[name]
        doubts.append(
            f"The price list and the billing export disagree at {differs.sum():,} of your sites: "
            f"{name} is listed at {prices[name]:g}, but last billed {paid:g} per kWh. Supply a "
            "current price list and export, and check that both include VAT."
        )
    return doubts


def _doubts_about_prices(
    prices: pd.Series, is_own: np.ndarray, rate: float, code: str
) -> list[str]:
    doubts = []
    own = prices[is_own]
    if own.isna().mean() > (0.5 if own.nunique() == 1 else _FEW * 2):
        doubts.append(
            f"Your own prices are missing at {own.isna().sum():,} of your {len(own):,} sites. Add "
            "them to the price list."
        )
    usual = prices.dropna().median()
    if usual > 0 and not _PLAUSIBLE_EUROS[0] <= usual / rate <= _PLAUSIBLE_EUROS[1]:
        doubts.append(
            f"A usual price of {usual:g} {code} per kWh is implausible, so the unit of money is "
            "doubtful. Give prices in whole units of the currency, and name it with --currency."
        )
    return doubts
