"""`price_trial`: an experiment that tells an operator its drivers' price response."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from chargelib.equilibrium import select
from chargelib.estimation.problem import FEWEST_STATIONS
from chargelib.files.use import MAX_CALENDAR_PERIODS
from chargelib.model import TINY, Floats, Ints, Market, number_argument, random_numbers
from chargelib.model.appeal.siting import site_mates
from chargelib.model.errors import MarketError, counted, warn
from chargelib.model.prices import require_in_range
from chargelib.results import Displayed, Result, roughly
from chargelib.studies.advice.best import as_calibrated, own_stations

_WEEK = 168  # hours
_TELLING = 0.25  # of the response: with a larger error, the interval is no gain on the usual doubt
_USUAL_NOISE = 0.1
_SPLITS = 500  # that are drawn at random, of which the most even is kept
_TIED = 1e-6  # in shares of the use, which is how exactly a calibration matches it
_NEXT_DOOR_KM = 0.25  # stations this close are never set apart


@dataclass(frozen=True, repr=False, eq=False)
class PriceTrial(Displayed):
    """Which stations change their price, what that costs, and what it will tell."""

    stations: pd.DataFrame  # by own station: its `group`, and its `price` during the trial
    table: pd.DataFrame  # for `fit`, once its `sessions` are filled in
    precision: float  # the standard error that `fit` should reach for `price_response`
    cost: float  # the profit that the whole trial is expected to lose
    in_words: list[str]

    def headline(self) -> list[str]:
        return self.in_words

    def _table(self) -> pd.DataFrame:
        return self.stations


def price_trial(
    today: Result,
    operator: str,
    *,
    change: float = 0.05,
    weeks: int = 8,
    noise: float | None = None,
    seed: int = 0,
) -> PriceTrial:
    """Plan a trial in which about half of an operator's stations change their price for a while.

    Args:
        today: The result of `calibrate`. The market's unit of time must be the hour.
        operator: The operator's name.
        change: Money per kWh that those stations add to their price; below 0, a cut.
        weeks: Use is counted for so many weeks before the trial, and as many during it.
        noise: The share by which a station's weekly use varies beyond chance. By default it is
            estimated from the ledger that `today` was calibrated to, and without one it is 0.1.
        seed: It decides how the groups are drawn at random.

    Returns:
        `.stations`, with each one's `group` and `price`; the `.table` to fill in for `fit`; the
        `.precision` that the fit should reach; and the profit lost, as `.cost`.
    """
    operator = str(operator)
    today = as_calibrated(today)
    is_own = own_stations(today, operator)
    market = today.market
    change = number_argument("change", change)
    length = number_argument("weeks", weeks, 1, MAX_CALENDAR_PERIODS / 2)
    if not change or not length.is_integer():
        raise MarketError("a trial needs a change other than 0, and a whole number of weeks")
    weeks = int(length)
    if noise is None:
        noise = _noise_in(today.evidence.history, weeks)
    noise = number_argument("noise", noise, 0, 1)
    if is_own.sum() < FEWEST_STATIONS or not market.drivers.dispersion:
        raise MarketError(
            f"a trial needs logit drivers and at least {FEWEST_STATIONS} stations, and {operator} "
            f"has {is_own.sum()}; with fewer, a change in use cannot be told from chance"
        )

    # Assign whole clusters to the groups at random, and predict the trial while rivals hold.
    rates = today.stations["arrival_rate"].to_numpy()
    is_tried = np.zeros_like(is_own)
    is_tried[is_own] = _even_split(_clusters(market, is_own, rates), rates[is_own], seed)
    asked = today.price_table + change * is_tried[:, None]
    require_in_range(market, np.where(is_tried[:, None], asked, np.nan))
    during = select(market, asked)

    rates_during = during.stations["arrival_rate"].to_numpy()
    relative_error = _relative_error(rates[is_own], rates_during[is_own], weeks, noise)
    precision = market.drivers.response * relative_error
    cost = _WEEK * weeks * float((today.operators - during.operators).loc[operator, "profit"])
    basis = "At its own costs" if operator in today.own_operators else "If today's prices are best"
    lines = [
        f"{is_tried.sum():,} of the {is_own.sum():,} stations of {operator} charge {abs(change):g} "
        f"{'more' if change > 0 else 'less'} per kWh for {counted(weeks, 'week')}. Count "
        "every station's sessions in each of those weeks, and in as many before them.",
        f"That should identify the response to price within ±{roughly(2 * precision, 2)}, 19 "
        f"times in 20. {basis}, it {'loses' if cost >= 0 else 'gains'} about "
        f"{roughly(abs(cost), 2)}.",
    ]
    excess = relative_error / _TELLING
    if excess > 1:
        lines.append(
            "Too few stations or weeks: that is no surer than today's guess. It would take about "
            f"{math.ceil(weeks * excess**2):,} weeks, or a change {roughly(excess, 2)} times as "
            "large."
        )
        warn(lines[-1])

    prices = today.stations["price"]
    groups = np.where(is_tried, "trial", "control")
    stations = pd.DataFrame({"group": groups, "price": prices + change * is_tried})[is_own]
    table = _log(prices, stations["price"], weeks)
    return PriceTrial(stations, table, precision, cost, lines)


def _noise_in(history: pd.DataFrame | None, weeks: int) -> float:
    """Estimate the weekly noise from pretended trials in the operator's own history.

    Each compares two stretches of up to `weeks` at the sites whose price stayed the same. Sites
    drift apart over time, so this is more than the variation from one week to the next.
    """
    if history is None:
        return _USUAL_NOISE
    whole = history[history["hours"] > 0.9 * history["hours"].max()]
    sessions, prices = (
        whole.pivot(index="name", columns="period", values=key) for key in ("sessions", "price")
    )
    weeks_each = whole["hours"].mean() / _WEEK
    length = int(min(max(weeks / weeks_each, 1), sessions.shape[1] // 3))
    excess = []
    for start in range(sessions.shape[1] - 2 * length + 1) if length else ():
        window = slice(start, start + 2 * length)
        counts = sessions.to_numpy()[:, window].reshape(-1, 2, length).sum(axis=2)
        is_steady = (np.ptp(prices.fillna(0).to_numpy()[:, window], axis=1) == 0) & (
            counts > 0
        ).all(axis=1)
        if is_steady.sum() >= 3:
            changes = np.diff(np.log(counts[is_steady])).ravel()
            excess.append(changes.var(ddof=1) - (1 / counts[is_steady]).sum(axis=1).mean())
    if not excess:
        return _USUAL_NOISE
    return float(min(np.sqrt(max(np.mean(excess), 0) * length * weeks_each / 2), 1))


def _relative_error(before: Floats, during: Floats, weeks: int, noise: float) -> float:
    """The standard error of the fitted response, as a share of it, from own stations' rates.

    This is a difference in differences: each station and each week has a fixed effect, so only
    differences in how far stations move tell. The moves include drivers who change group.
    """
    moves = np.log(during / before)
    weekly_variance = noise**2 + 1 / (_WEEK * before)  # in logs; the second part is Poisson's
    weights = 1 / weekly_variance
    spread = weights @ (moves - np.average(moves, weights=weights)) ** 2 + TINY
    return math.sqrt(2 / weeks / spread)  # 2 for the two means, before and during


def _clusters(market: Market, is_own: np.ndarray, use: Floats) -> Ints:
    """For each own station, a number that it shares with its near neighbours.

    Near is the distance over which a station's attraction falls to 1/e. In a dense city that would
    chain all stations together, so it is halved until no cluster has over a third of the use.
    """
    km = 1 / max(market.drivers.travel_weight / market.drivers.dispersion, 0.1)
    while True:
        km = max(km, _NEXT_DOOR_KM)
        station, mate, _ = site_mates(market, km)
        links = scipy.sparse.coo_array((np.ones(mate.size), (station, mate)))
        found = pd.factorize(scipy.sparse.csgraph.connected_components(links)[1][is_own])[0]
        if km == _NEXT_DOOR_KM or np.bincount(found, use[is_own]).max() <= use[is_own].sum() / 3:
            return np.asarray(found)
        km /= 2


def _even_split(clusters: Ints, use: Floats, seed: int) -> np.ndarray:
    """Whole clusters, so that both groups have about as many stations, and as much use."""
    if not clusters.any():
        raise MarketError(
            "the operator's stations are all next to each other, so no two groups can be kept apart"
        )
    splits = (random_numbers(seed).random((_SPLITS, clusters.max() + 1)) < 0.5)[:, clusters]
    unevenness = np.abs(splits @ use / use.sum() - 0.5) + np.abs(splits.mean(axis=1) - 0.5)
    # A split and its mirror image are equally even, so the draw decides and not rounding error.
    return np.asarray(splits[unevenness <= unevenness.min() + _TIED][0])


def _log(today: pd.Series, during: pd.Series, weeks: int) -> pd.DataFrame:
    """A row for each own station and week. Each rival's one row only tells `fit` its price."""
    before = today[during.index]
    prices = [today] + [before] * (weeks - 1) + [during] * weeks
    periods = [f"week {number + 1}" for number in range(2 * weeks)]
    table = pd.concat(prices, keys=periods, names=["period", "name"]).reset_index()
    table = table.sort_values("name", key=lambda names: ~names.isin(during.index), kind="stable")
    return table.assign(hours=_WEEK, sessions=np.nan).reset_index(drop=True)
