import copy
import itertools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from dask.distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

from chargelib import MarketError, paper, solve, sweep
from chargelib.model.day import Period
from chargelib.model.kinds import DriverKind
from chargelib.model.market import Drivers, Prices, Station
from chargelib.studies import sweeps
from tests.samples import TWO_PERIODS, depot

MARKET = paper.market(p_min=0.15)
VARY = {"stations.S2.x": [3, 5, 9], "demand.line.density": [1, 3]}


@pytest.fixture(scope="module")
def table():
    return sweep(MARKET, VARY)


def test_rows_equal_single_solves_and_invalid_ones_are_marked(table):
    assert table.columns[:5].tolist() == [*VARY, "station", "kind", "regret"]
    assert table.kind[::2].tolist() == ["mixed", "invalid", "pure", "invalid", "pure", "invalid"]
    assert "capacity" in table.error[2]
    assert table.price[table.kind == "invalid"].isna().all()
    single = solve(paper.market(p_min=0.15, x2=9)).stations
    assert_frame_equal(table[8:10].set_index("station")[single.columns], single)


def test_classifying_skips_mixed_prices():
    table = sweep(MARKET, {"stations.S2.x": [4, 5], "stations.*.ports": [2]}, mixed=False)
    assert table.kind.tolist() == ["no pure", "no pure", "pure", "pure"]


@pytest.mark.slow
def test_every_executor_gives_the_same_table(table):
    spawn = multiprocessing.get_context("spawn")
    with (
        ThreadPoolExecutor(2) as threads,
        ProcessPoolExecutor(1, spawn) as processes,
        LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        for executor in (threads, processes, client):
            assert_frame_equal(sweep(MARKET, VARY, executor), table, check_exact=True)


def test_an_interrupted_sweep_resumes(table, tmp_path, monkeypatch):
    path, solve_job, solved = tmp_path / "sweep.jsonl", sweeps._solve_job, []

    def interrupted_once(market, places, job, mixed):
        solved.append(job[0])
        if len(solved) == 4:
            raise KeyboardInterrupt
        return solve_job(market, places, job, mixed)

    monkeypatch.setattr(sweeps, "_solve_job", interrupted_once)
    monkeypatch.setattr(sweeps, "monotonic", itertools.count().__next__)
    with pytest.raises(KeyboardInterrupt):
        sweep(MARKET, VARY, checkpoint=path)
    path.write_bytes(path.read_bytes()[:-9])  # the last line was half written
    for _ in range(2):
        assert_frame_equal(sweep(MARKET, VARY, checkpoint=path), table, check_exact=True)
    assert solved == [0, 1, 2, 3, 2, 3, 4, 5]


def test_another_file_is_never_taken_for_the_checkpoint(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    sweep(MARKET, {"prices.max": [0.28]}, checkpoint=tmp_path / "other")
    for path in (notes, tmp_path / "other"):
        with pytest.raises(MarketError, match="not a checkpoint of this sweep"):
            sweep(MARKET, {"prices.max": [0.29]}, checkpoint=path)
    assert notes.read_text() == "mine"


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({"drivers.wait_wieght": [1]}, "did you mean 'wait_weight'"),
        ({"stations.S3.x": [1]}, "no station 'S3'"),
        ({"stations.S1.name": ["A"]}, "rows"),
        ({"prices.max.value": [1]}, "no such field"),
        ({"prices.max": 0.3}, "list of values"),
        ({"prices.max": []}, "no values"),
        ({"prices.max": range(10**4), "prices.min": range(10**12)}, "limit"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(vary, cause):
    with pytest.raises(MarketError, match=cause):
        sweep(MARKET, vary)


def rich_market():
    """A mapping with every section that goes with logit drivers, and a grid limit that binds."""
    members = {"name": "members", "share": 0.3, "member_of": "Rival", "discount": 0.05, "fee": 1}
    cards = {"name": "cards", "share": 0.2, "card_price": 0.7, "wholesale": 0.45}
    kinds = [{"name": "others", "share": 0.5}, members, cards]
    market = depot(grid_kw=200, y=0) | {"day": TWO_PERIODS, "kinds": kinds}
    market["stations"][1]["y"] = 0
    market["demand"]["points"][0]["y"] = 0
    return copy.deepcopy(market)


# By section, two values for each of its keys that can change on its own.
KEYS = {
    "drivers": {
        "energy": [20, 40],
        "price_weight": [0.8, 1.3],
        "wait_weight": [5, 20],
        "travel_weight": [0, 2],
        "dispersion": [4, 7],
        "outside_cost": [22, 33],
        "flexible": [0, 0.4],
        "when_full": ["leave", "wait"],
    },
    "prices": {"min": [0.1, 1.2], "max": [0.6, 2], "vat": [0.1, 0.25]},
    "demand": {"scale": [0.5, 1.5]},
    "stations.Depot": {
        "x": [1, -3],
        "y": [1, -3],
        "operator": ["Rival", "Other"],
        "ports": [2, 12],
        "service_rate": [0.5, 4],
        "service_std": [0, 0.4],
        "unit_cost": [0.1, 0.4],
        "fixed_cost": [0, 5],
        "fixed_price": [0.6, 0.9],
        "appeal": [-3, 3],
        "tariff": ["a", "b"],
        "time_of_use": [True, False],
        "grid_kw": [100, 900],
    },
    "day.night": {"demand": [0.1, 0.9], "cost_change": [-0.1, 0.1]},
    "kinds.members": {
        "sensitivity": [0.7, 1.5],
        "outside_cost": [20, 35],
        "member_of": ["Depot", "Rival"],
        "discount": [0, 0.2],
        "surcharge": [0, 0.1],
        "fee": [0, 3],
    },
    "kinds.cards": {"card_price": [0.5, 0.9], "wholesale": [0.3, 0.6]},
}


def test_no_key_of_a_market_is_left_untried():
    tried = {key for keys in KEYS.values() for key in keys}
    known = {
        key for part in (Drivers, Prices, Station, Period, DriverKind) for key in part.model_fields
    }
    must_add_up = {"hours", "share"}
    assert known - tried == {"name", "latitude", "longitude", "node", "price_held", *must_add_up}


@pytest.mark.slow
@pytest.mark.parametrize(("section", "key"), [(s, key) for s in KEYS for key in KEYS[s]])
def test_a_row_is_the_solve_of_the_market_written_that_way(section, key):
    values = KEYS[section][key]
    table = sweep(rich_market(), {f"{section}.{key}": values})
    for number, value in enumerate(values):
        market = rich_market()
        part, _, name = section.partition(".")
        row = next(r for r in market[part] if r["name"] == name) if name else market[part]
        row[key] = value
        expected = solve(market).stations
        found = table[2 * number : 2 * number + 2].set_index("station")
        assert_frame_equal(found[expected.columns], expected)
