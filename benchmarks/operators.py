"""Many operators, with queues and verification: a city, and all of Germany."""

import pandas as pd

import chargelib
from benchmarks.timing import Findings, data_folder, in_new_process, timed
from tests.samples import city


def germany(data) -> tuple:
    sites = pd.read_csv(data / "germany/sites.csv")
    inputs = sites, sites[["name", "busy_ports"]], data / "germany/people.csv"
    fitting, fit = timed(lambda: chargelib.fit(*inputs), 1, warm_up=False)
    solving, result = timed(lambda: chargelib.solve(fit.market), 1, warm_up=False)
    return fitting, solving, result.kind, result.regret


def run() -> Findings:
    few, many = (chargelib.load_market(city(operators=count)) for count in (50, 1000))
    (short, _), (long, result) = (
        timed(lambda: chargelib.solve(few), 1),
        timed(lambda: chargelib.solve(many), 1),
    )
    yield (
        f"1,000 operators {long:.1f} s, 50 {short:.1f} s: {long / short:.1f} times (3)",
        long / short <= 3 and result.kind == "pure",
    )
    if data := data_folder():
        (fitting, solving, kind, regret), gigabytes = in_new_process(germany, data)
        yield (
            f"Germany: {kind}, regret {regret:.0e}, in {gigabytes:.1f} GB (8)",
            kind == "pure" and gigabytes <= 8,
        )
        yield f"its fit {fitting:.0f} s, its solve {solving:.0f} s (no longer)", fitting <= solving
