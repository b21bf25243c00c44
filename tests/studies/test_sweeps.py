import itertools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from dask.distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

from chargelib import MarketError, paper, solve, sweep
from chargelib.studies import sweeps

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
