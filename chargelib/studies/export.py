"""`save_results`: tables to hand on, each with the standing of its prices."""

import os
from typing import TypeAlias

import numpy as np
import pandas as pd

from chargelib.estimation.calibration import Calibrated
from chargelib.estimation.result import Fit
from chargelib.files.atomic import as_path, write_whole
from chargelib.files.results import as_csv, as_geojson, as_xlsx
from chargelib.model import Market, MarketError, shown
from chargelib.model.errors import listed
from chargelib.model.held_prices import holders
from chargelib.results import Assigned, Displayed, Equilibrium, Result
from chargelib.studies.advice.best import BestPrice
from chargelib.studies.advice.trial import PriceTrial
from chargelib.studies.books import year_of
from chargelib.studies.building.result import Building, Plan
from chargelib.studies.comparison import Comparison, Periods
from chargelib.studies.ranges import Ranges

Savable: TypeAlias = Displayed | pd.DataFrame | pd.Series
Tables: TypeAlias = dict[str, pd.DataFrame]  # by the name of the sheet

_YEAR_LABELS = [
    ("energy sold", "MWh a year"),
    ("revenue, no VAT", "money a year"),
    ("profit", "money a year"),
]


def save_results(result: Savable, path: str | os.PathLike[str]) -> None:
    """Write a result, a comparison or a table, whole or not at all; the suffix picks the format.

    A workbook gets a sheet for each of the result's tables, and opens on an overview. CSV and
    GeoJSON get the stations, what a plan chooses, a trial's table, or the summary of ranges; for
    another table, pass it, such as `result.operators`.

    Args:
        result: The result of `select`, `solve`, `calibrate`, `fit` or a what-if, or any table.
        path: A name that ends in .csv, .xlsx or .geojson.
    """
    path = as_path(path)
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".xlsx", ".geojson"):
        raise MarketError(f"{path}: unknown format; end the name in .csv, .xlsx or .geojson")
    tables = _tables(result)
    first = next(iter(tables.values()))
    try:
        if suffix == ".xlsx":
            content = as_xlsx(tables | _overview(result))
        else:
            content = as_csv(first) if suffix == ".csv" else as_geojson(first)
    except MarketError as error:
        raise MarketError(f"{path}: {error}") from None
    write_whole(path, content)


def _overview(result: Savable) -> dict[str, pd.DataFrame]:
    """A sheet to read: a few rounded figures with their units, and the result's own words."""
    if not isinstance(result, Displayed):
        return {}
    answer = result.comparison if isinstance(result, BestPrice) else result
    sides = {}
    if isinstance(answer, Result):
        sides = {"value": answer}
    elif isinstance(answer, Comparison):
        sides = {"before": answer.before, "after": answer.after}

    lines = result.headline()
    figures = pd.DataFrame(index=pd.Index([], name="what"))
    if sides:
        figures = pd.DataFrame({name: _key_figures(side) for name, side in sides.items()})
        if isinstance(answer, Comparison) and (answer.actors or holders(answer.before.market)):
            whose = listed(answer.actors or holders(answer.before.market), 3)
            own = answer.operator_year[list(sides)]
            labels = [(f"{whose}: {what}", unit) for what, unit in _YEAR_LABELS]
            figures = pd.concat([own.set_axis(pd.MultiIndex.from_tuples(labels)), figures])
        figures = figures.map(lambda value: float(f"{value:.4g}")).rename_axis(["what", "unit"])
        figures = figures.reset_index("unit")[[*sides, "unit"]]
        lines.append(
            "Unnamed rows are for all stations. Time is taken for hours, and energy for kWh."
        )
    if isinstance(answer, Comparison) and isinstance(answer.before, Calibrated):
        lines += answer.before.headline()[1:]  # what today's market rests on
    words = pd.DataFrame(index=pd.Index(["", *lines], name="what"))
    return {"overview": pd.concat([figures, words])}


def _key_figures(result: Result) -> pd.Series:
    """Return the figures of a workbook's overview, indexed by their name and unit."""
    totals = result.totals
    year = year_of(result, result.market.owners)
    drivers = result.market.drivers
    rows = {
        ("mean price", "money per kWh"): totals["price"],
        ("mean wait", "minutes"): 60 * totals["wait"],
        ("energy sold", "MWh a year"): year["MWh"],
        ("revenue, no VAT", "money a year"): year["revenue"],
        ("profit", "money a year"): year["profit"],
        ("response to price", "% per 0.01 a kWh"): drivers.response,
        ("cost of waiting", "money per hour"): drivers.wait_weight / drivers.price_weight,
    }
    return pd.Series(rows)


def _sites(market: Market) -> pd.DataFrame:
    """By station, what it is and where. Columns that this market has no use for are left out."""
    has_appeal = any(station.appeal or station.tariff for station in market.stations)
    rows = []
    for station, on_map in zip(market.stations, market.drawn_at(market.stations), strict=True):
        row: dict[str, object] = {"operator": station.owner, "ports": station.ports}
        if has_appeal:
            row |= {"appeal": station.appeal, "tariff": station.tariff}
        if market.day:
            row["time_of_use"] = station.time_of_use
        for place in (station, on_map or station):  # on roads: its node, and where that is
            row |= {key: getattr(place, key) for key in place.given_by}
        rows.append(row)
    return pd.DataFrame(rows, pd.Index(market.names, name="station"))


def _standing(result: Result, suffix: str = "") -> dict[str, object]:
    """Columns that say whether these prices are an equilibrium."""
    if isinstance(result, Equilibrium):
        return {f"kind{suffix}": result.kind, f"regret{suffix}": result.regret}
    return {f"kind{suffix}": "given prices"}


def _tables(result: Savable) -> Tables:
    """The sheets of a result's workbook. The first is what CSV and GeoJSON get."""
    if isinstance(result, pd.DataFrame | pd.Series):
        return {"table": pd.DataFrame(result)}
    if isinstance(result, Result):
        return _result_tables(result)
    if isinstance(result, Building):  # which is a comparison too
        return _building_tables(result)
    if isinstance(result, Comparison | Periods):
        return _what_if_tables(result)
    if isinstance(result, Ranges):
        return _ranges_tables(result)
    if isinstance(result, BestPrice):
        sites = result.sites.assign(price_basis=result.today.prices["basis"])
        return {"stations": sites, "curve": result.curve, "draws": result.draws}
    if isinstance(result, PriceTrial):
        return {"use": result.table, "stations": result.stations}
    if isinstance(result, Assigned):
        return {"links": result.links.assign(gap=result.gap)}
    if isinstance(result, Fit):
        sites = _sites(result.market).join([result.prices, result.predictions])
        return {"stations": sites, "estimates": result.estimates, "validation": result.validation}
    raise MarketError(f"{shown(result)} cannot be saved; give a result, a comparison or a table")


def _result_tables(result: Result) -> Tables:
    """Return the sheets for a single market: stations, operators, totals and details."""
    sites = _sites(result.market)
    operators = result.operators
    if isinstance(result, Calibrated):
        sites = sites.assign(unit_cost=result.market.unit_costs, price_basis=result.prices["basis"])
        sites["cost_basis"] = _cost_basis(result)
        operators = operators.join(result.costs[["unit_cost", "margin", "plausible"]])
    return {
        "stations": sites.join(result.stations).assign(**_standing(result)),
        "operators": operators,
        "summary": result.totals.to_frame().rename_axis("measure"),
        **_detail_tables(result, result.market),
    }


def _cost_basis(today: Calibrated) -> pd.Series:
    """By station, whether its unit cost is its operator's own, implied, or as the market stated."""
    market = today.market
    is_own = np.isin(market.owners, today.own_operators)
    basis = np.select([is_own, np.isnan(market.fixed_prices)], ["own", "implied"], "stated")
    return pd.Series(basis, market.names)


def _what_if_tables(result: Comparison | Periods) -> Tables:
    """A station is described as it is after the change, or before it if it has closed."""
    comparisons = {"after": result} if isinstance(result, Comparison) else result.comparisons
    sites = _sites(result.before.market)
    standing = _standing(result.before, "_before")
    for name, comparison in comparisons.items():
        sites = _sites(comparison.after.market).combine_first(sites)
        standing |= _standing(comparison.after, f"_{name}")
    if isinstance(result.before, Calibrated):
        costs = pd.Series(result.before.market.unit_costs, result.before.market.names)
        sites = sites.assign(
            price_basis=result.before.prices["basis"],
            unit_cost_before=costs,
            cost_basis=_cost_basis(result.before),
        )
    tables = {
        "stations": sites.loc[result.stations.index].join(result.stations).assign(**standing),
        "operators": result.operators,
        "summary": result.summary.rename_axis("measure"),
    }
    if isinstance(result, Comparison):
        tables |= _detail_tables(result, result.after.market)
    return tables


def _detail_tables(result: Result | Comparison, market: Market) -> Tables:
    """The sheets that only a market with traffic, a day or kinds of driver has."""
    tables = {}
    if result.links is not None:
        tables["links"] = result.links
    if market.day:
        tables["by_period"] = result.by_period
    if market.kinds:
        tables |= {"kinds": result.kinds, "by_kind": result.by_kind}
    return tables


def _building_tables(result: Building) -> Tables:
    """What is chosen and what was offered, each with its place; then the what-if's own tables."""
    offered = result.before.market.model_copy(update={"stations": tuple(result.offered.values())})
    sites = _sites(offered).set_axis(pd.Index(list(result.offered), name="name"))
    places = sites.drop(columns=["operator", "ports", "appeal", "tariff"], errors="ignore")
    chosen = result.chosen.join(places).assign(**_standing(result.after, "_after"))
    return {
        "chosen": chosen,
        "offered": sites.assign(chosen=sites.index.isin(chosen.index)),
        **_what_if_tables(result.comparison),
        **({"cash_flows": result.cash_flows} if isinstance(result, Plan) else {}),
    }


def _ranges_tables(result: Ranges) -> Tables:
    tables = {
        "summary": result.summary.rename_axis("measure"),
        "runs": result.runs,
        "operators": result.operators,
    }
    if len(result.choices):
        tables["choices"] = result.choices
    return tables
