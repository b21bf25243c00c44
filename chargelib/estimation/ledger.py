"""A ledger as evidence: each site's use, and a kind of driver for each sales channel."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from chargelib.equilibrium import select
from chargelib.estimation.matching import with_use
from chargelib.files.tables import TableLike
from chargelib.logs.billing import full_hours, use_of
from chargelib.logs.channels import roaming_channels
from chargelib.model import TINY, Floats, Market, MarketError, changed, listed, warn
from chargelib.model.errors import spelled_as
from chargelib.network.precision import precision

_COLUMNS = {"name", "period", "channel", "sessions", "kwh", "price", "revenue"}
_MOST_ROUNDS = 6
_MATCHED = 1e-3  # the share by which a channel's sales or revenue may miss the ledger's


class Ledger(NamedTuple):
    """The rows of `SessionLog.ledger` at the market's stations, each with its `hours`."""

    rows: pd.DataFrame
    others: pd.DataFrame  # rows without a channel, such as rivals' use that was appended
    operator: str
    roaming: list[str]

    @property
    def use(self) -> pd.DataFrame:
        """The use of each site in each period."""
        return pd.concat([use_of(self.rows), self.others], ignore_index=True)

    def at_latest_prices(self) -> "Ledger":
        """Keep each site's periods since its last change of price."""
        rows = self.rows.sort_values("period", kind="stable")
        latest = rows.groupby(["name", "channel"])["price"].transform("last")
        is_other = (rows["price"] - latest).abs() > 1e-3 * latest
        last_other = rows["period"].where(is_other, "").groupby(rows["name"]).transform("max")
        return self._replace(rows=rows[rows["period"] > last_other])

    @property
    def mean_use(self) -> pd.DataFrame:
        """The use of each site over all periods together."""
        own = use_of(self.rows).groupby("name")[["sessions", "kwh", "hours"]].sum(min_count=1)
        others = self.others.drop(columns=["period", "price"], errors="ignore")
        return pd.concat([own.reset_index(), others], ignore_index=True)

    @property
    def sales(self) -> pd.DataFrame:
        """By channel, the `kwh` and the `revenue` per hour."""
        rows = self.rows
        hours = rows.drop_duplicates(["name", "period"]).groupby("name")["hours"].sum()
        per_hour = rows[["kwh", "revenue"]].div(rows["name"].map(hours), axis=0)
        sales = per_hour.groupby(rows["channel"]).sum(min_count=1)
        return sales[sales["kwh"] > 0]

    def own_costs(self, market: Market) -> pd.DataFrame | None:
        """Return each site's marginal cost per kWh, and the rest of its bill as a fixed cost."""
        if "marginal_cost" not in self.rows:
            return None
        sums = self.rows.groupby("name")[
            ["kwh", "energy_cost", "demand_cost", "marginal_cost"]
        ].sum()
        sums = sums[sums["kwh"] > 0]
        hours = use_of(self.rows).groupby("name")["hours"].sum()
        rest = (sums["energy_cost"] + sums["demand_cost"] - sums["marginal_cost"]).clip(
            lower=0
        ) / hours
        running = pd.Series([station.fixed_cost for station in market.stations], market.names)
        costs = {"unit_cost": sums["marginal_cost"] / sums["kwh"], "fixed_cost": running + rest}
        usual = {
            "operator": [self.operator],
            "unit_cost": sums["marginal_cost"].sum() / sums["kwh"].sum(),
        }
        by_site = pd.DataFrame(costs).dropna().rename_axis("name").reset_index()
        return pd.concat([by_site, pd.DataFrame(usual)], ignore_index=True)


def is_ledger(use: TableLike | None) -> bool:
    return isinstance(use, pd.DataFrame) and set(use) >= _COLUMNS


def ledger_in(use: pd.DataFrame, market: Market) -> Ledger:
    """Check a ledger against the market's stations and its rate of VAT."""
    vat = use.attrs.get("vat", market.prices.vat)
    if abs(vat - market.prices.vat) > 1e-9:
        raise MarketError(
            f"the ledger has a VAT of {vat:g}, and the market one of {market.prices.vat:g}; give "
            "both the same vat"
        )
    partial = json.loads(use.attrs.get("partial_hours", "{}"))
    elasticity = json.loads(use.attrs.get("peak_elasticity", "{}"))
    use = pd.DataFrame(use.to_dict("series")).reset_index(drop=True)
    has_channel = use["channel"].notna()
    rows = use[has_channel].astype({"period": str})
    if "hours" not in rows or rows["hours"].isna().any():
        rows["hours"] = (
            (rows["name"] + "\n" + rows["period"]).map(partial).fillna(full_hours(rows["period"]))
        )
    if "demand_cost" in rows and "marginal_cost" not in rows:
        at_the_margin = rows["name"].map(elasticity).fillna(1) * rows["demand_cost"]
        rows["marginal_cost"] = rows["energy_cost"] + at_the_margin
    names = rows["name"].unique()
    rows["name"] = rows["name"].map(
        dict(zip(names, spelled_as(market.names, names, "use"), strict=True))
    )
    owners = rows["name"].map(dict(zip(market.names, market.owners, strict=True)))
    unknown = rows.loc[owners.isna(), "name"].unique()
    if owners.isna().all():
        raise MarketError(f"use: none of the ledger's sites, {listed(unknown, 3)}, is a station")
    if len(unknown):
        warn(f"use: there is no station {listed(map(repr, unknown), 5)}; those rows are left out")
    if owners.nunique() > 1:
        raise MarketError(
            f"use: the ledger's sites belong to {listed(owners.dropna().unique(), 3)}; give them "
            "one operator, or give .use() in place of the ledger"
        )
    rows = rows[owners.notna()]
    others = use[~has_channel].dropna(axis=1, how="all")
    return Ledger(rows, others, owners.dropna().iloc[0], roaming_channels(rows))


def first_kinds(ledger: Ledger, market: Market, prices: Floats) -> list[dict[str, Any]] | None:
    """Guess a kind for each channel, as if all drivers were like the operator's own customers.

    A direct channel's discount or surcharge is the gap between the posted price and all that its
    drivers pay per kWh, fees included. Roaming drivers' own price is unknown, and is taken to be
    the operator's mean posted price. Without amounts of money, there are no kinds.
    """
    sales = ledger.sales
    if sales["revenue"].isna().all():
        return None
    posted = pd.Series(market.in_each_period(prices) @ market.hour_shares, market.names)
    rows = ledger.rows
    weights = rows["kwh"].clip(lower=0)
    usual = np.average(rows["name"].map(posted), weights=weights)
    kinds = []
    for channel, (kwh, revenue) in sales.iterrows():
        kind = {"name": channel, "share": kwh / sales["kwh"].sum()}
        if channel in ledger.roaming:
            kinds.append(kind | {"card_price": usual, "wholesale": max(revenue / kwh, 0)})
        else:
            extra = market.prices.with_vat * revenue / kwh - usual
            kinds.append(kind | {"member_of": ledger.operator} | _price_gap(extra))
    return kinds


def _price_gap(extra: float) -> dict[str, float]:
    return {"discount": max(-extra, 0), "surcharge": max(extra, 0)}


def with_channels(market: Market, prices: Floats, rates: Floats, ledger: Ledger) -> Market:
    """Match the observed `rates`, and the operator's energy and revenue in each channel.

    The shares of kinds count all drivers, of whom the ledger shows only those who chose this
    operator. So each share is scaled until the operator's own sales are right.
    """
    sales = ledger.sales
    if [kind.name for kind in market.driver_kinds] != sales.index.tolist():
        market = changed(market, {"kinds": first_kinds(ledger, market, prices)})
    if not market.kinds:
        return with_use(market, prices, rates)
    is_billed = np.isin(market.names, ledger.rows["name"].unique())
    wanted_shares = (sales["kwh"] / sales["kwh"].sum()).to_numpy()
    wanted_prices = (sales["revenue"] / sales["kwh"]).to_numpy()
    tolerance = _MATCHED * (20 if precision.get().error > 1e-9 else 1)
    for _ in range(_MOST_ROUNDS):
        market = with_use(market, prices, rates)
        drivers, _, received = (part[:, is_billed] for part in select(market, prices).sales)
        excess = drivers.sum(axis=(1, 2)) / drivers.sum() / wanted_shares
        gaps = wanted_prices - np.average(received, axis=(1, 2), weights=drivers + TINY)
        if max(np.abs(excess - 1).max(), np.abs(gaps).max() / wanted_prices.max()) < tolerance:
            break
        shares = market.kind_shares / excess
        kinds = []
        for kind, share, gap in zip(market.driver_kinds, shares / shares.sum(), gaps, strict=True):
            if kind.wholesale is None:
                money = _price_gap(kind.surcharge - kind.discount + market.prices.with_vat * gap)
            else:
                money = {"wholesale": max(kind.wholesale + gap, 0)}
            kinds.append(dict(kind) | money | {"share": share})
        market = changed(market, {"kinds": kinds})
    else:
        market = with_use(market, prices, rates)
    return market
