"""Italian petrol stations: do rivals follow a chain's move, and pass on a cost, as we say?

The same two regressions are run on the observed moves and on the model's.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import chargelib
from benchmarks.timing import Findings, data_folder
from chargelib import what_if
from chargelib.model.geography.places import EARTH_RADIUS_KM, on_sphere

CHAIN, INDEPENDENT = "Agip Eni", ["Pompe Bianche", "other"]
FEWEST = 20  # stations in a province
STEP, CAP = 0.01, 5.0  # money per unit of energy
RINGS_KM = (0.5, 1, 2, 4, 8)


def others_within(stations: pd.DataFrame, km: float, counts: np.ndarray | None = None):
    """By station, the number of others that near; or of those among them that `counts` marks."""
    places = EARTH_RADIUS_KM * on_sphere(stations[["latitude", "longitude"]].to_numpy())
    counts = np.ones(len(places), bool) if counts is None else counts
    return KDTree(places[counts]).query_ball_point(places, km, return_length=True) - counts


def first_effect(stations: pd.DataFrame, outcome: pd.Series, causes: list) -> tuple[float, float]:
    """Least squares within brand and province, with half a 95% interval clustered by province."""
    table = pd.DataFrame(np.column_stack([outcome, *causes]).astype(float), stations.index).dropna()
    table -= table.groupby([stations.brand, stations.province]).transform("mean")
    y, x = table[0].to_numpy(), table.drop(columns=0).to_numpy()
    inverse = np.linalg.inv(x.T @ x)
    effects = inverse @ x.T @ y
    influence = pd.Series((x @ inverse[0]) * (y - x @ effects), table.index)
    return effects[0], 1.96 * np.linalg.norm(influence.groupby(stations.province).sum())


def following(stations: pd.DataFrame, follows: pd.Series, chain: str = CHAIN):
    """The effect of the chain's share of the other stations within 2 km."""
    is_chain = (stations.brand == chain).to_numpy()
    share = others_within(stations, 2, is_chain) / np.maximum(others_within(stations, 2), 1)
    rings = np.diff([others_within(stations, km) for km in RINGS_KM], axis=0, prepend=0)
    return first_effect(stations, follows.mask(is_chain), [share, *np.log1p(rings), *(rings == 0)])


def passing_on(stations: pd.DataFrame, jump: pd.Series):
    """The effect of having no other station within 4 km, against having ten or more."""
    near = others_within(stations, 4)
    return first_effect(
        stations, jump, [near == 0, np.isin(near, [1, 2]), (near > 2) & (near < 10)]
    )


def moves(province: pd.DataFrame, **assumed) -> pd.DataFrame:
    """Each station's move per unit of the chain's, and of a common cost; NaN at the cap."""
    operators = province.brand.mask(province.brand.isin(INDEPENDENT))
    sites = province[["name", "latitude", "longitude"]].assign(operator=operators, ports=4)
    base = chargelib.solve(chargelib.build_market(sites, wait_weight=0, price_max=CAP, **assumed))
    prices = base.stations.price
    moved = (prices[(province.brand == CHAIN).to_numpy()] + STEP).clip(upper=CAP)
    answers = {"jump": what_if.cost_change(base, STEP)}
    answers |= {"follows": what_if.set_price(base, moved.to_dict())} if len(moved) else {}
    table = pd.DataFrame({key: one.stations.price_change / STEP for key, one in answers.items()})
    is_verified = all(one.before.kind == one.after.kind == "pure" for one in answers.values())
    table = table.where((prices < CAP - 2 * STEP) & is_verified)
    return table.set_axis(province.index)


def run() -> Findings:
    if not (data := data_folder()):
        return
    stations = pd.read_csv(data / "italy/stations.csv", keep_default_na=False, na_values=[""])
    seen, passed = following(stations, stations.follows), passing_on(stations, stations.jump)
    placebos = [
        following(stations, stations.follows, other)[0] for other in ("Q8", "Esso", "Api-Ip")
    ]
    yield (
        f"observed: rivals follow by {seen[0]:.3f} ± {seen[1]:.3f} (for chains that did not move, "
        f"{np.round(placebos, 3)}); lonely stations pass on {passed[0]:+.3f} ± {passed[1]:.3f}",
        np.abs(placebos).max() < seen[0] - seen[1],
    )
    provinces = [one for _, one in stations.groupby("province") if len(one) >= FEWEST]
    for name, assumed in {"all must buy": {"outside_price": None}, "the defaults": {}}.items():
        with warnings.catch_warnings(action="ignore", category=chargelib.ApproximateWarning):
            found = pd.concat([moves(one, **assumed) for one in provinces]).reindex(stations.index)
        follows, jump = following(stations, found.follows)[0], passing_on(stations, found.jump)[0]
        is_met = 0.5 <= follows / seen[0] <= 2 and abs(jump - passed[0]) <= 0.1
        yield (
            f"{name}, at {found.jump.count():,} of {len(found):,} stations: rivals follow by "
            f"{follows:.3f} (within a factor of 2); lonely ones pass on {jump:+.3f} (within 0.1)",
            is_met if assumed else is_met or None,
        )
