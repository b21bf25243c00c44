"""`calibrate` on two countries: saved, loaded and solved, is it today? And how does it scale?"""

import tempfile
import warnings
from pathlib import Path

import pandas as pd

import chargelib
from benchmarks.timing import Findings, data_folder, in_new_process, timed
from tests.samples import city

VAT = {"netherlands": 0.21, "germany": 0.19}


def measure(data: Path, country: str) -> list[tuple[str, bool]]:
    warnings.simplefilter("ignore", chargelib.DataWarning)  # some implied costs are implausible
    sites, people = pd.read_csv(data / country / "sites.csv"), None
    if country == "germany":
        tariffs = pd.read_csv(data / "germany/tariffs.csv", index_col="operator")
        sites["price"] = sites.operator.map(tariffs.ad_hoc.fillna(tariffs.app))
        people = data / "germany/people.csv"
    use = sites[["name", "busy_ports", "price"]]
    fit = chargelib.fit(sites, use, people, vat=VAT[country])
    chargelib.calibrate(city(70, 9000, 70), [0.4] * 70)  # so that compiling is not timed
    seconds, today = timed(lambda: chargelib.calibrate(fit, sites.price, use), 1, warm_up=False)
    with tempfile.TemporaryDirectory() as folder:
        chargelib.save_market(today.market, path := Path(folder, "today.yaml"))
        market = chargelib.load_market(path)
    solving, again = timed(lambda: chargelib.solve(market), 1, warm_up=False)
    found = again.stations.set_axis(sites.index)
    price = (found.price - sites.price.fillna(today.prices.price.set_axis(sites.index))).abs().max()
    busy = (found.utilisation * sites.ports - sites.busy_ports).abs().max()
    return [
        (
            f"{country}, {len(sites):,} sites: {today.kind}, regret {today.regret:.1g}",
            today.kind == again.kind == "pure",
        ),
        (f"solved again, prices are off by {price:.1g} (1e-6)", price <= 1e-6),
        (f"and busy ports by {busy:.1g} (1e-4)", busy <= 1e-4),
        (
            f"{seconds:.1f} s, a verified solve {solving:.1f} s: {seconds / solving:.1f} times (3)",
            seconds <= 3 * solving,
        ),
    ]


def implied_seconds(stations: int) -> float:
    market = chargelib.load_market(city(stations, 4 * stations, 10, area_each=20))
    prices = chargelib.solve(market, verify=False).stations.price
    return timed(lambda: chargelib.observed.implied_costs(market, prices), 1)[0]


def run() -> Findings:
    short, long = implied_seconds(400), implied_seconds(4000)
    yield (
        f"implied costs of 4,000 stations {long:.1f} s, of 400 {short:.2f} s: "
        f"{long / short:.0f} times (30)",
        long / short <= 30,
    )
    for country in VAT if (data := data_folder()) else ():
        findings, gigabytes = in_new_process(measure, data, country)
        yield from findings
        yield f"peak memory {gigabytes:.2f} GB (8)", gigabytes <= 8
