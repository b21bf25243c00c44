"""Germany's fast chargers: use at sites left out, beside gradient boosting."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import d2_tweedie_score

import chargelib
from benchmarks.timing import Findings, data_folder

FOLDS = 5


def folds_of(sites: pd.DataFrame, seed: int = 1) -> np.ndarray:
    """Half the blocks of about 50 km are left out whole; the other sites are scattered.

    The fit's features and priors were chosen with other seeds.
    """
    rng = np.random.default_rng(seed)
    block = pd.factorize(np.floor(sites.latitude / 0.45) * 1000 + np.floor(sites.longitude / 0.7))[
        0
    ]
    by_block, is_whole = (
        rng.integers(FOLDS, size=block.max() + 1),
        rng.random(block.max() + 1) < 0.5,
    )
    return np.where(is_whole[block], by_block[block], rng.integers(FOLDS, size=len(sites)))


def features(sites: pd.DataFrame, people: pd.DataFrame) -> pd.DataFrame:
    def km(table: pd.DataFrame) -> np.ndarray:
        return np.column_stack([table.latitude * 111.2, table.longitude * 70.0])

    table = sites[["ports", "power_kw", "latitude", "longitude"]].copy()
    common = sites.operator.map(sites.operator.value_counts()) >= 8
    table["operator"] = sites.operator.where(common, "other").astype("category")
    for name, others in (("ports", sites), ("population", people)):
        for radius in (1, 3, 10):
            near = KDTree(km(others)).query_ball_point(km(sites), radius)
            table[f"{name} {radius}"] = [others[name].to_numpy()[rows].sum() for rows in near]
    return table


def busy_ports(market, prices) -> np.ndarray:
    use = chargelib.select(market, prices).stations.utilisation.to_numpy()
    return use * [station.ports for station in market.stations]


def run() -> Findings:
    if not (data := data_folder()):
        return
    sites, people = (pd.read_csv(data / f"germany/{name}.csv") for name in ("sites", "people"))
    seen, folds, table = (
        sites.busy_ports.notna().to_numpy(),
        folds_of(sites),
        features(sites, people),
    )
    fitted, boosted, naive = np.zeros((3, len(sites)))
    for fold in range(FOLDS):
        known, left = seen & (folds != fold), folds == fold
        fit = chargelib.fit(sites, sites.loc[known, ["name", "busy_ports"]], people)
        fitted[left] = busy_ports(fit.market, fit.prices)[left]
        peer = HistGradientBoostingRegressor(
            loss="poisson", learning_rate=0.04, max_iter=200, max_leaf_nodes=15, random_state=0
        )
        boosted[left] = peer.fit(table[known], sites.busy_ports[known]).predict(table[left])
        naive[left] = sites.ports[left] * sites.busy_ports[known].sum() / sites.ports[known].sum()

    def score(predicted: np.ndarray, rows: np.ndarray = seen) -> float:
        return d2_tweedie_score(sites.busy_ports[rows], predicted[rows], power=1)

    yield (
        f"deviance explained at {seen.sum():,} sites left out: fit {score(fitted):.3f}, gradient "
        f"boosting {score(boosted):.3f}, ports × the mean {score(naive):.3f}",
        score(fitted) >= score(boosted) or (score(fitted) >= score(boosted) - 0.01 and None),
    )
    # The defaults were read off the even rows, so the odd ones score them.
    price, odd = (
        chargelib.assumptions().value["usual_price"],
        seen & (np.arange(len(sites)) % 2 == 1),
    )
    default = busy_ports(chargelib.build_market(sites), [price] * len(sites))
    level = default[odd].sum() / sites.busy_ports[odd].sum()
    yield (
        f"the unfitted defaults at {odd.sum():,} sites that did not shape them: "
        f"{score(default, odd):.3f} (0.30), at {level:.2f} times the observed use",
        score(default, odd) >= 0.3,
    )
