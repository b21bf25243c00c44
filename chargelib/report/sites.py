"""The operator's sites as a table, each beside its town and its nearest rivals."""

import re

import numpy as np
import pandas as pd
import scipy

from chargelib.files.tables.header import folded
from chargelib.model.geography.places import EARTH_RADIUS_KM, in_space, on_sphere
from chargelib.report.ground import towns
from chargelib.studies.advice.decision import Decision
from chargelib.studies.advice.situation import Situation

_NEAR_KM = 15  # within which a town names a site's place
_RIVALS = 2


def own_sites(situation: Situation, decision: Decision) -> pd.DataFrame:
    """By name: `town`, `mwh`, `price` and `new_price`, the trial's `group`, whether the price and
    the use are guessed, and `rivals`: a list of operator, km, price and whether that is guessed."""
    today = situation.today
    market = today.market
    is_own = np.array(market.owners) == situation.inputs.operator
    prices = today.stations["price"]
    is_guess = ~today.prices["basis"].isin(["posted", "fixed"])
    table = pd.DataFrame(
        {
            "mwh": today.year["mwh"],
            "price": prices,
            "price_is_guessed": is_guess,
            "use_is_guessed": ~today.is_observed,
        }
    )[is_own].rename_axis("name")
    table["new_price"] = table["price"]
    if decision.action == "step":
        table["new_price"] = (table["price"] + decision.step).clip(
            market.prices.min, market.prices.max
        )
    elif decision.action == "trial" and decision.trial:
        table["new_price"] = decision.trial.plan.stations["price"]
    table["group"] = decision.trial.plan.stations["group"] if decision.trial else ""

    places = in_space(market.stations)
    others = np.flatnonzero(~is_own)
    nearest: list[list[tuple[str, float, float, bool]]] = [[] for _ in table.index]
    if others.size:
        ranks = range(1, min(_RIVALS, others.size) + 1)
        kms, found = scipy.spatial.KDTree(places[others]).query(places[is_own], list(ranks))
        nearest = [
            [
                (market.stations[row].owner, km, prices.iloc[row], is_guess.iloc[row])
                for km, row in zip(own_kms, others[own_found], strict=True)
            ]
            for own_kms, own_found in zip(kms, found, strict=True)
        ]
    table["rivals"] = nearest

    table["town"] = ""
    if (known := towns()) is not None:
        spots = EARTH_RADIUS_KM * on_sphere(known[["latitude", "longitude"]].to_numpy())
        kms, found = scipy.spatial.KDTree(spots).query(places[is_own])
        table["town"] = np.where(kms < _NEAR_KM, known["name"].to_numpy()[found], "")
    return table.sort_index(key=lambda names: names.map(_sort_key))


def _sort_key(name: str) -> str:
    """Pad the numbers in a name, so that Site 9 comes before Site 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), folded(name))
