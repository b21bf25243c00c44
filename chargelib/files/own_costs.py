"""An operator's true costs, by station."""

import os
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from chargelib.files.tables import TableLike
from chargelib.files.tables.roles import text_of
from chargelib.files.tables.vocabulary import REMEDY, WORDS, note_unmodelled, numbers, small_table
from chargelib.model import Market, number_argument
from chargelib.model.errors import (
    MarketError,
    listed,
    repeated,
    require_known,
    shown,
    spelled_as,
    warn,
)

CostsLike: TypeAlias = Mapping[str, float] | pd.Series | TableLike

_COSTS = ["unit_cost", "fixed_cost"]
_ROLES = {
    "name": WORDS["name"],
    "operator": WORDS["operator"],
    "unit_cost": "unit cost|cost|energy cost|electricity cost|marginal cost|variable cost",
    "fixed_cost": "fixed cost|fixed costs|running cost|running costs",
}


def read_own_costs(given: CostsLike, market: Market) -> pd.DataFrame:
    """By station: the `unit_cost`, or NaN at a rival's; and the `fixed_cost`, or NaN if not given.

    A station's own row goes before its operator's.
    """
    is_table = isinstance(given, pd.DataFrame | str | os.PathLike)
    rows = _from_table(given, market) if is_table else _from_mapping(given, market)
    found = []
    for key, known in (("name", market.names), ("operator", market.owners)):
        own = rows[(rows["name"] != "") == (key == "name")]
        names = spelled_as(known, own[key], "own_costs")
        what = "station" if key == "name" else "operator"
        require_known(names, list(dict.fromkeys(known)), what, "own_costs")
        if twice := repeated(names):
            raise MarketError(f"own_costs: the {what} {twice} is repeated; give one cost each")
        found.append(own[_COSTS].set_axis(names).reindex(known).set_axis(market.names))
    costs = found[0].fillna(found[1]).astype(float)
    _check(costs, market)

    # An operator's books are whole or not at all.
    usual = costs["unit_cost"].groupby(np.array(market.owners)).transform("median")
    is_guessed = costs["unit_cost"].isna() & usual.notna()
    if is_guessed.any():
        warn(
            f"own_costs: none is given for {listed(costs.index[is_guessed], 4)}, so the median of "
            "their operator's other stations counts"
        )
    costs["unit_cost"] = costs["unit_cost"].fillna(usual)
    if (is_odd := costs["unit_cost"].isna() & costs["fixed_cost"].notna()).any():
        raise MarketError(f"own_costs: give the unit_cost of {listed(costs.index[is_odd], 4)} too")
    return costs


def _from_mapping(given: object, market: Market) -> pd.DataFrame:
    """A name that a station and an operator share means the station, as for prices."""
    if not isinstance(given, Mapping | pd.Series):
        raise MarketError(
            f"own_costs is {shown(given)}; give such as {{{market.owners[0]!r}: 0.3}}"
        )
    known = list(dict.fromkeys([*market.owners, *market.names]))
    names = spelled_as(known, map(str, given.keys()), "own_costs")
    require_known(names, known, "station or operator", "own_costs")
    costs = [number_argument(f"own_costs of {name}", cost) for name, cost in given.items()]
    stations = set(market.names)
    columns = {
        "name": [name if name in stations else "" for name in names],
        "operator": names,
        "unit_cost": costs,
        "fixed_cost": np.nan,
    }
    return pd.DataFrame(columns)


def _from_table(given: TableLike, market: Market) -> pd.DataFrame:
    """Read rows of costs, each of which names a station or an operator."""
    table, _, origin = small_table(given, _ROLES, "own_costs")
    if "unit_cost" not in table or not table.columns.isin(["name", "operator"]).any():
        raise MarketError(
            f"{origin.path}: give the columns name or operator, and unit_cost; "
            f"found {origin.found() or 'none of them'}; {REMEDY}"
        )
    table = table.astype(object).where(table.notna(), "")
    costs = {key: numbers(table, key, origin) if key in table else np.nan for key in _COSTS}
    names = table.reindex(columns=["name", "operator"], fill_value="").map(text_of)
    note_unmodelled(origin, is_about_costs=True)
    origin.warn()
    rows = names.assign(**costs).dropna(subset=_COSTS, how="all")
    if rows.empty:
        raise MarketError(f"{origin.path}: no row has a unit_cost; fill in at least one")
    # Under the header name, an operator may stand too.
    is_operator = rows["name"].isin(market.owners) & ~rows["name"].isin(market.names)
    return rows.assign(
        operator=rows["operator"].mask(is_operator, rows["name"]),
        name=rows["name"].mask(is_operator, ""),
    )


def _check(costs: pd.DataFrame, market: Market) -> None:
    """Against the usual slips of unit: cents for money, and a year for an hour."""
    prices = market.prices
    is_dear = costs["unit_cost"] * prices.with_vat >= prices.max
    if is_dear.any():
        raise MarketError(
            f"own_costs: the cost of {listed(costs.index[is_dear], 3)} is "
            f"{costs['unit_cost'][is_dear].iloc[0]:g}, which with VAT is above the market's price "
            f"range, {prices.min:g} to {prices.max:g}; give money per kWh, not cents"
        )
    if (is_negative := costs["fixed_cost"] < 0).any():
        raise MarketError(
            f"own_costs: the fixed_cost of {listed(costs.index[is_negative], 3)} is negative"
        )
    most_revenue = market.capacities * market.drivers.energy * prices.max
    if (is_huge := costs["fixed_cost"] > most_revenue).any():
        raise MarketError(
            f"own_costs: the fixed_cost of {listed(costs.index[is_huge], 3)} is more than it could "
            "ever earn in an hour; give it per hour, or call the column 'fixed_cost per year'"
        )
