"""Scottish councils' tariff changes, each council left out in turn, beside predicting no change."""

import warnings

import numpy as np
import pandas as pd

import chargelib
from benchmarks.timing import Findings, data_folder


def changes_of(
    council: pd.DataFrame, others: pd.DataFrame, prices: pd.DataFrame, markets: dict
) -> list:
    """By site and tariff change: the change in log sessions per hour, and each market's guess.

    The observed change is net of that at other councils' sites whose prices stayed.
    """
    use, rest = (
        np.log(
            t.assign(rate=t.sessions / t.hours).pivot(index="name", columns="period", values="rate")
        )
        for t in (council, others)
    )
    rows, tariff = [], council.groupby("period").price.median()
    for before, after in zip(tariff.index, tariff.index[1:], strict=False):
        if tariff[before] == tariff[after]:
            continue
        steady = rest.index[(prices[before] == prices[after])[rest.index]]
        season = (rest[after] - rest[before])[steady].mean()
        moved = prices[before].mask(prices.index.isin(use.index), prices[after])
        row = {"observed": use[after] - use[before] - season}
        for name, market in markets.items():
            old, new = (
                chargelib.select(market, p).stations.arrival_rate for p in (prices[before], moved)
            )
            row[name] = np.log(new / old)
        rows.append(pd.DataFrame(row).dropna().assign(change=f"{use.index[0]} {after}"))
    return rows


def run() -> Findings:
    if not (data := data_folder()):
        return
    sites, use, people = (
        pd.read_csv(data / f"scotland/{n}.csv") for n in ("sites", "use", "people")
    )
    prices = use.pivot(index="name", columns="period", values="price").ffill(axis=1).bfill(axis=1)
    rows, default = [], chargelib.build_market(sites)
    for _, council in use.groupby(use.name.map(sites.set_index("name").operator)):
        if council.price.nunique() > 1:
            # Of the council itself, only the months before its first change are known.
            first = council.period[
                council.price != council.sort_values("period").price.iloc[0]
            ].min()
            with warnings.catch_warnings(action="ignore", category=chargelib.DataWarning):
                fit = chargelib.fit(sites, use.drop(council.index[council.period >= first]), people)
            response = round(fit.estimates.estimate["price_response"] * 2) / 2  # as the default was
            markets = {"fitted": fit.market, "default": default}
            markets["default, its response also left out"] = chargelib.build_market(
                sites, price_response=response
            )
            rows += changes_of(council, use.drop(council.index), prices, markets)
    table = pd.concat(rows)
    for unit, found in (("sites", table), ("tariff changes", table.groupby("change").mean())):
        naive = np.sqrt((found.observed**2).mean())
        for name in markets:
            error = np.sqrt(((found.observed - found[name]) ** 2).mean())
            yield (
                f"{len(found)} {unit}, {name}: error {error:.3f}, no change {naive:.3f}",
                error < naive,
            )
