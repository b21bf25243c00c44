"""Dutch fast chargers: use at sites left out, and equilibrium prices beside posted ones."""

import pandas as pd
from sklearn.metrics import d2_tweedie_score

import chargelib
from benchmarks.germany import busy_ports
from benchmarks.timing import Findings, data_folder

VAT = 0.21


def run() -> Findings:
    if not (data := data_folder()):
        return
    sites = pd.read_csv(data / "netherlands/sites.csv")
    fit, default = (
        chargelib.fit(sites, sites[["name", "busy_ports"]], vat=VAT),
        chargelib.build_market(sites, vat=VAT),
    )
    score, seen = fit.validation.iloc[0], sites.busy_ports.notna()
    yield (
        f"deviance explained at {seen.sum()} sites left out: fit {score.model:.3f}, "
        f"ports × the mean {score.naive:.3f}",
        score.model > score.naive,
    )
    guessed = busy_ports(default, fit.prices)[seen]
    level = guessed.sum() / sites.busy_ports.sum()
    unfitted, levelled = (
        d2_tweedie_score(sites.busy_ports[seen], guessed / factor, power=1) for factor in (1, level)
    )
    yield (
        f"the unfitted defaults: {unfitted:.3f}, at {level:.2f} times the observed use; "
        f"{levelled:.3f} if told the total",
        unfitted > 0 or None,
    )

    posted = sites.dropna(subset="price")
    naive = (posted.price - posted.price.mean()).abs().mean()
    for name, market in (("the fitted market", fit.market), ("the defaults", default)):
        result = chargelib.solve(market)
        found = result.stations.price[posted.name].set_axis(posted.index)
        error = (found - posted.price).abs().mean()
        yield (
            f"{result.kind} equilibrium of {name}, at {len(posted)} posted prices: correlation "
            f"{found.corr(posted.price):.2f}, mean error {error:.3f}, deviation {found.std():.3f}; "
            f"one mean for all misses by {naive:.3f}, and posted ones deviate by "
            f"{posted.price.std():.3f}",
            error < naive or None,
        )
