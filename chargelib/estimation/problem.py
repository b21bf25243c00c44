"""The user's stations, use and people, as the arrays that the fit works on."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chargelib.estimation.assumptions import assumptions, sets_share
from chargelib.estimation.build import Setting, plain_market, power_of
from chargelib.estimation.cleaning import steadied, without_outages
from chargelib.estimation.price_response import Panel
from chargelib.estimation.residuals import FULLEST
from chargelib.estimation.segments import AssumedSegments, assumed_segments
from chargelib.files.tables import TableLike
from chargelib.files.tables.rows import read_rows
from chargelib.files.use import MEASURES, read_use
from chargelib.model import Floats, Market, MarketError, Table, changed, listed, warn
from chargelib.model.appeal.rule import Residents
from chargelib.model.demand import MAX_POINTS
from chargelib.model.geography.places import given_otherwise
from chargelib.model.prices import with_gaps_guessed

FEWEST_STATIONS = 5  # cross-validation leaves out a fifth of them at a time
_MOST_CELLS = 20_000_000  # stations × periods
_PLENTY_OF_SESSIONS = 50  # in a period; past that, a count errs by the period's luck, not by chance
_MANY_CHANGERS = 6  # operators; a jackknife over fewer tells little
_SETTING_KEYS = ("uniform_prices", "day", "flexible", "when_full")
_WEEK = 168.0  # hours behind a mean of busy ports, unless they are given


class Problem(NamedTuple):
    """All that a fit starts from, checked and in station order."""

    market: Market  # without its demand
    table: pd.DataFrame  # the assumptions
    changes: dict[str, Any]  # those of them that are given or measured
    power: Floats  # in kW; NaN where unknown
    people: Table[Residents]
    panel: Panel
    calendar_periods: list[str]  # the labels of its weeks or months
    is_priced: np.ndarray  # whether any price of the station was given
    unit: str  # of use
    weights: Floats  # from arrivals per hour to that unit
    measured: dict[str, tuple[float, float]]  # assumptions that use replaces, with errors
    segments: AssumedSegments

    @property
    def has_share(self) -> bool:
        """Whether the inside share is assumed, and not left to a given `outside_price`."""
        return sets_share(self.table)

    @property
    def usual_share(self) -> float | None:
        """That inside share, for any kind of driver that has none of its own."""
        return float(self.table.loc["inside_share", "value"]) if self.has_share else None

    @property
    def seeks_response(self) -> bool:
        """Whether the price response is left to the fit, and not given."""
        return not self.changes.keys() & {"price_response", "dispersion"}


def problem_of(
    stations: pd.DataFrame, use: TableLike, people: TableLike | None, changes: Mapping[str, Any]
) -> Problem:
    """From the arguments of `fit`. `changes` holds its assumptions, and the keys of a `Setting`."""
    if "utilisation" in changes:
        raise MarketError("utilisation is what fit estimates; leave it out")
    setting, changes = _setting_and_numbers(changes)
    power = power_of(stations)

    # A first market gives the stations' names and ports, which reading the use needs.
    market = _without_demand(stations, setting, changes)
    if "appeal" in stations:
        warn("fit replaces the stations' column appeal")
    ports = pd.Series([station.ports for station in market.stations], market.names)
    rows = read_use(use, ports)

    # What the use measures replaces what was assumed.
    measured = _measured(rows, changes)
    changes |= {key: value for key, (value, _) in measured.items()}
    table = assumptions(**changes)
    if not 0 < table.loc["dispersion", "value"] < np.inf:
        raise MarketError("fit needs drivers who differ; give a dispersion above 0")
    if measured:
        market = _without_demand(stations, setting, changes)

    rows = _with_rates(market, rows)
    rows = without_outages(rows, rows["hours"].fillna(_WEEK), market.names)
    market = _fast_enough_for(market, rows)
    unknown_price = None if "usual_price" in measured else table.loc["usual_price", "value"]
    panel, is_priced = _panel(market, rows, unknown_price)

    # Errors count in the unit that most rows are given in.
    in_busy_ports = rows["busy_ports"].notna().sum() > rows["rate"].notna().sum() / 2
    mean_stays = 1 / market.service_rates
    return Problem(
        market=market,
        table=table,
        changes=changes,
        power=power,
        people=_residents(people, market),
        panel=panel,
        calendar_periods=list(rows["period"].cat.categories),
        is_priced=is_priced,
        unit="busy ports" if in_busy_ports else "sessions per hour",
        weights=mean_stays if in_busy_ports else np.ones(mean_stays.size),
        measured=measured,
        segments=setting.segments,
    )


def _setting_and_numbers(changes: Mapping[str, Any]) -> tuple[Setting, dict[str, Any]]:
    numbers = dict(changes)
    segments = assumed_segments(numbers.pop("kinds", None))
    of_setting = {key: numbers.pop(key) for key in _SETTING_KEYS if key in numbers}
    return Setting(**of_setting, segments=segments), numbers


def _without_demand(stations: pd.DataFrame, setting: Setting, numbers: dict[str, Any]) -> Market:
    stand_in_demand = {"estimate": {"utilisation": 0.01, "radius": 0}}  # the fit replaces it
    plain = stations.drop(columns="appeal", errors="ignore")
    value = assumptions(**numbers)["value"].to_dict()
    return plain_market(plain, power_of(stations), value, stand_in_demand, None, setting)


def stand_in_market(stations: pd.DataFrame, changes: Mapping[str, Any]) -> Market:
    """Return a market that has the stations' names, owners and VAT, but no real demand."""
    return _without_demand(stations, *_setting_and_numbers(changes))


def _measured(use: pd.DataFrame, given: Collection[str]) -> dict[str, tuple[float, float]]:
    """The energy of a session and the usual price, each with its standard error, where the use
    tells them and they are not `given`."""
    found = {}
    both = use.dropna(subset=["sessions", "kwh"]).groupby("station")[["sessions", "kwh"]].sum()
    if "energy" not in given and (both.sum() > 0).all():
        sessions = both["sessions"].sum()
        energy = both["kwh"].sum() / sessions
        residuals = both["kwh"] - energy * both["sessions"]  # by station
        found["energy"] = (energy, float(np.sqrt((residuals**2).sum()) / sessions))
    priced = use[use["price"] > 0]
    if "usual_price" not in given and len(priced):
        latest = priced.sort_values("period").groupby("station")["price"].last()
        found["usual_price"] = (float(latest.median()), np.nan)
    return found


def arrival_rates(market: Market, use: pd.DataFrame) -> pd.Series:
    """For each row of `read_use`, drivers per hour: from busy ports, or else sessions, or kWh."""
    speed = market.service_rates
    sessions = use["sessions"].fillna(use["kwh"] / market.drivers.energy)
    hours = use["hours"].where(use["hours"] > 0)
    return (use["busy_ports"] * speed[use["station"]]).fillna(sessions / hours)


def _with_rates(market: Market, use: pd.DataFrame) -> pd.DataFrame:
    """With a column `rate` of arrivals per hour. Raises unless enough stations have one."""
    use = use.assign(rate=arrival_rates(market, use))
    observed_stations = use.dropna(subset="rate")["station"].nunique()
    if observed_stations < FEWEST_STATIONS or not (use["rate"] > 0).any():
        raise MarketError(
            f"use: give {' or '.join(MEASURES)} for at least {FEWEST_STATIONS} stations, and not "
            "all zero"
        )
    return use


def _fast_enough_for(market: Market, use: pd.DataFrame) -> Market:
    """A station that served more than it was thought able to is made faster."""
    capacity = market.capacities
    peak_rates = use[use["busy_ports"].isna()].groupby("station")["rate"].max()
    speed_ups = peak_rates / (FULLEST * capacity[peak_rates.index])
    speed_ups = speed_ups[speed_ups > 1]
    if speed_ups.empty:
        return market
    names = listed(market.names[row] for row in speed_ups.index)
    warn(
        f"{names} served more than their ports could at the assumed stay, which is shortened to fit"
    )
    stations = [dict(station) for station in market.stations]
    for row, factor in speed_ups.items():
        stations[row]["service_rate"] *= factor
        stations[row]["service_std"] /= factor
    return changed(market, {"stations": stations})


def _panel(
    market: Market, use: pd.DataFrame, usual_price: float | None
) -> tuple[Panel, np.ndarray]:
    """The use as stations by periods; and by station, whether any of its prices is known.

    A missing price is its tariff's, or else the station's last known one, or else its first.
    """
    shape = (len(market.stations), len(use["period"].cat.categories))
    if shape[0] * shape[1] > _MOST_CELLS:
        raise MarketError(
            f"use: stations × periods are over the limit of {_MOST_CELLS:,}; use longer periods"
        )

    def by_date(column: pd.Series) -> Floats:
        table = np.full(shape, np.nan)
        table[use["station"].to_numpy(), use["period"].cat.codes.to_numpy()] = column
        return table

    rates = by_date(use["rate"])
    hours = by_date(use["hours"].fillna(_WEEK))
    known_prices = steadied(by_date(use["price"]), market.names)

    of_tariff = pd.DataFrame(known_prices).groupby(np.array(market.leaders)).transform("median")
    known_prices = np.where(np.isnan(known_prices), of_tariff, known_prices)
    prices = pd.DataFrame(known_prices).ffill(axis=1).bfill(axis=1).to_numpy()
    changes_price = np.ptp(np.nan_to_num(prices), axis=1) > 0
    guessed = _guessed_prices(market, prices[:, -1], usual_price)
    prices = np.where(np.isnan(prices), guessed[:, None], prices)

    # Use at an unknown price says nothing where the price has changed.
    is_unusable = np.isnan(rates) | (np.isnan(known_prices) & changes_price[:, None])
    hours = np.where(is_unusable, 0, hours)

    periods_seen = np.maximum((hours > 0).sum(axis=1, keepdims=True), 1)
    mean_sessions = np.nansum(hours * rates, axis=1, keepdims=True) / periods_seen
    trust = 1 / (1 + mean_sessions / _PLENTY_OF_SESSIONS)

    # Standard errors are clustered by operator if enough of them change a price, else by station.
    owners = pd.factorize(np.array(market.owners))[0]
    has_many_changers = np.unique(owners[changes_price]).size >= _MANY_CHANGERS
    panel = Panel(
        rates=np.nan_to_num(rates),
        hours=hours,
        prices=prices,
        trust=trust,
        clusters=owners if has_many_changers else np.arange(owners.size),
        owners=owners,
    )
    return panel, np.asarray(np.isfinite(known_prices).any(axis=1))


def _guessed_prices(market: Market, latest: Floats, usual_price: float | None) -> Floats:
    """What a station without any known price asks: its fixed price, or else the `usual_price`, or
    if that is None, what `calibrate` would guess from the `latest` prices."""
    if usual_price is not None:
        return np.nan_to_num(market.fixed_prices, nan=usual_price)
    guessed = with_gaps_guessed(market, latest)["price"].to_numpy()
    return np.asarray(np.nan_to_num(guessed, nan=np.nanmedian(latest)))  # if all known are fixed


def _residents(people: TableLike | None, market: Market) -> Table[Residents]:
    """The places where anybody lives. They must be given in the same way as the stations'."""
    if people is None:
        return Table.of(Residents, ())
    table = read_rows(Residents, people, "people", MAX_POINTS)
    place_keys = market.stations[0].given_by
    if given_otherwise(table, place_keys) or not table.column("population").any():
        raise MarketError(
            f"people: give rows of {', '.join(place_keys)} and a population, not all zero"
        )
    return table.take(np.flatnonzero(table.column("population")))
