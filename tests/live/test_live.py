"""Queues that drivers see, against closed forms, a simulation and a plain best reply."""

import heapq
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from scipy.optimize import minimize_scalar

import chargelib
from chargelib import ApproximateWarning, DataWarning, MarketError, live, paper, plots
from chargelib.model.changes import changed
from tests.reference_live import Plain, random_market
from tests.samples import KINDS, city, corridor, jammed, with_day

pytestmark = pytest.mark.filterwarnings("ignore:.*at its limit")

LIGHT = {"demand.scale": 0.25, "drivers.wait_weight": 0}
STATIC = {
    "rivals": changed(random_market(0), LIGHT),
    "one tariff": changed(
        random_market(1, ports=3),
        LIGHT | {f"stations.S{n}.{key}": "A" for n in (0, 1) for key in ("operator", "tariff")},
    ),
    "a fixed price": changed(random_market(2), LIGHT | {"stations.S1.fixed_price": 0.4}),
    "a line": changed(
        corridor(2, 2, dispersion=1.0), {"demand.scale": 0.2, "drivers.wait_weight": 0}
    ),
    "the paper's": paper.market(wait_weight=0, x1=5, x2=-8),
}


@pytest.mark.slow
@pytest.mark.parametrize("follow", [True, False])
@pytest.mark.parametrize("name", STATIC)
def test_drivers_who_ignore_waits_get_the_static_prices(name, follow):
    market = STATIC[name]
    found = live.solve(market, follow=follow, room=22 if len(market.stations) < 3 else 10)
    static = chargelib.solve(market)
    assert found.kind == "pure"
    assert found.policy.iloc[0].tolist() == pytest.approx(static.stations.price.tolist(), rel=1e-5)
    keys = static.totals.index.drop("wait")
    assert found.totals[keys].tolist() == pytest.approx(static.totals[keys].tolist(), rel=1e-5)


def test_one_station_with_a_fixed_price_is_an_mmck_queue():
    market = changed(random_market(3, 1, 3, wait_weight=0), {"stations.S0.fixed_price": 0.5})
    load = chargelib.select(market, [0.1]).market.stations[0].service_rate ** -1
    load *= Plain(market, 4).rates(np.full((8, 1), 0.5))[0, 0]
    terms = np.array([load**n / math.factorial(min(n, 3)) / 3 ** max(n - 3, 0) for n in range(8)])
    found = live.solve(market, room=4)
    assert found.time.tolist() == pytest.approx(terms / terms.sum(), rel=1e-9)
    assert (found.kind, found.stations.full.item()) == (
        "pure",
        pytest.approx(terms[3:].sum() / terms.sum()),
    )


def simulated(market, policy, room, hours, rng):
    """Each driver's station, wait and price, from first-come-first-served queues of real stays."""
    plain = Plain(market, room)
    prices = policy.fillna(0).to_numpy()
    chances = plain.rates(prices).cumsum(axis=1) / market.total_rate
    number = {tuple(state): n for n, state in enumerate(plain.states.tolist())}
    free_at = [[0.0] * ports for ports in plain.ports]
    leaving = [[] for _ in plain.ports]
    visits = []
    for now in np.sort(rng.uniform(0, hours, rng.poisson(hours * market.total_rate))):
        leaving = [[end for end in ends if end > now] for ends in leaving]
        state = number[tuple(map(len, leaving))]
        station = int(chances[state].searchsorted(rng.random()))
        if station < len(leaving):
            start = max(now, heapq.heappop(free_at[station]))
            leaving[station].append(start + rng.exponential(1 / plain.speeds[station]))
            heapq.heappush(free_at[station], leaving[station][-1])
            visits.append((now, station, start - now, plain.margins(prices[state])[station]))
    return pd.DataFrame(visits, columns=["time", "station", "wait", "margin"])


@pytest.mark.slow
def test_a_simulation_gives_its_profits_and_waits():
    market = random_market(0)
    found = live.solve(market, room=3)
    visits = simulated(market, found.policy, 3, 20_000, np.random.default_rng(0))
    batches = visits.groupby(["station", visits.time // 500])
    seen = {"profit": batches.margin.sum() / 500 - 1, "wait": batches.wait.mean()}
    for key, values in seen.items():
        by_station = values.groupby("station")
        misses = by_station.mean().to_numpy() - found.stations[key].to_numpy()
        assert (np.abs(misses) < 3 * by_station.sem()).all()
        assert (by_station.sem() < 0.03 * by_station.mean()).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_a_plain_best_reply_beats_no_pure_result(seed):
    market = random_market(seed)
    own = [[n] for n in range(len(market.stations))]
    if seed % 4 == 1:
        market = changed(market, {"stations.S1.operator": "A", "stations.S2.operator": "A"})
        own = [[0, 1], [2]]
    found = live.solve(market, room=2)
    assert found.kind == "pure"
    assert max(Plain(market, 2).regret(found.policy, stations) for stations in own) < 1e-8


def test_an_operator_that_does_not_follow_has_its_best_flat_price():
    market = random_market(4)
    found = live.solve(market, follow=["S0"], room=3)
    plain = Plain(market, 3)

    def loss(price):
        return -plain.evaluate(found.policy.assign(S1=price).fillna(0).to_numpy(), [0])[0]

    best = minimize_scalar(loss, bounds=(0.2, 1.4), options={"xatol": 1e-7})
    assert found.policy["S1"].unique() == pytest.approx([best.x], abs=1e-5)
    assert found.policy["S0"].nunique() > 10
    assert found.stations.profit["S1"] == pytest.approx(-best.fun - 1)


@pytest.mark.slow
def test_without_a_pure_equilibrium_the_result_says_so():
    with pytest.warns(ApproximateWarning, match="would gain"):
        found = live.solve(paper.market(x1=-2, x2=2, p_min=0.15), room=3)
    assert (found.kind, found.regret > 1e-3) == ("approximate", True)


def test_the_score_of_any_table():
    market = random_market(6)
    found = live.solve(market, room=2)
    assert live.score(market, found.policy[::-1][["S0", "S1"]], room=2) == pytest.approx(
        (0, 0), abs=1e-7
    )
    one_owner = live.solve(changed(market, {"stations.*.operator": "A"}), room=2)
    assert live.score(market, one_owner.policy, room=2).gain == pytest.approx(1)
    drawn = np.random.default_rng(0).uniform(0.4, 1, found.policy.shape)
    expected = max(Plain(market, 2).regret(drawn, [own], 6) for own in (0, 1))
    assert live.score(market, drawn, room=2).regret == pytest.approx(expected, rel=1e-6)
    for table, cause in [
        (drawn[1:], "the shape"),
        (drawn + 1, "from 0 to 1.5"),
        (drawn * np.nan, "charges nan"),
    ]:
        with pytest.raises(MarketError, match=cause):
            live.score(market, table, room=2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("levels", [None, [0.26, 0.28]])
@pytest.mark.parametrize("market", [paper.market(), random_market(1)], ids=["the paper's", "logit"])
def test_pettingzoos_own_tests_pass(market, levels):
    parallel_api_test(live.environment(market, levels=levels, steps=30), 40)
    parallel_seed_test(lambda: live.environment(market, levels=levels, steps=30), 40)


@pytest.mark.slow
def test_the_mean_reward_is_the_profit():
    market = random_market(0)
    found = live.solve(market, room=3)
    prices = {state: row for state, *row in found.policy.fillna(1).itertuples(name=None)}
    env = pickle.loads(pickle.dumps(live.environment(market, room=3, steps=40_000)))
    seen = env.reset(seed=0)[0]
    rewards = []
    while env.agents:
        actions = dict(zip(market.names, np.c_[prices[tuple(seen["S0"])]], strict=True))
        seen, reward, *_ = env.step(actions)
        rewards.append(reward)
    batches = pd.DataFrame(rewards).groupby(np.arange(40_000) // 2000).mean()
    assert ((batches.mean() - found.operators.profit).abs() < 3 * batches.sem()).all()
    assert (batches.sem() < 0.02 * batches.mean()).all()


def test_too_little_room_gets_a_warning():
    with pytest.warns(DataWarning, match="at its limit.*room=0"):
        live.solve(random_market(0), room=0)


@pytest.mark.parametrize(
    ("market", "keys", "cause"),
    [
        (with_day(city(2, 5, 2)), {}, "a day"),
        (city(2, 5, 2) | {"kinds": KINDS}, {}, "kinds of driver"),
        (jammed(), {}, "traffic"),
        (city(5, 5, 2), {}, "more than 4 stations"),
        (city(3, 5, 2, dispersion=0), {}, "give drivers.dispersion"),
        (city(4, 5, 2), {"room": 99}, "over the limit of 30,000"),
        (city(2, 5, 2), {"room": 1.5}, "whole number"),
        (city(2, 5, 2), {"follow": ["Nobody"]}, "no operator 'Nobody'"),
    ],
)
def test_refusals_give_their_reason(market, keys, cause):
    with pytest.raises(MarketError, match=cause):
        live.solve(market, **keys)


def test_the_plot_holds_the_policy_and_the_time():
    found = pickle.loads(pickle.dumps(live.solve(random_market(0), room=2)))
    cells, dots = plots.live_prices(found, "S0").collections
    expected = found.policy["S0"].unstack("S0")
    np.testing.assert_allclose(cells.get_array().filled(np.nan), expected, atol=1e-3)
    assert dots.get_sizes().argmax() == found.time.to_numpy().argmax()


SITE = {"ports": 2, "service_rate": 2, "service_std": 0.5, "unit_cost": 0.3, "operator": "O"}
CAPTIVE = {
    "energy": 40,
    "price_weight": 1,
    "wait_weight": 20,
    "travel_weight": 1,
    "dispersion": 0.5,
}


def monopoly(places, **drivers):
    return {
        "drivers": CAPTIVE | drivers,
        "prices": {"min": 0, "max": 1.2},
        "demand": {"points": [{"x": 1, "rate": 1.4}, {"x": 4, "rate": 1}]},
        "stations": [SITE | {"name": f"S{x}", "x": x} for x in places],
    }


@pytest.mark.slow
@pytest.mark.parametrize("follow", [True, False])
def test_a_monopolist_with_captive_drivers_charges_the_cap(follow):
    found = live.solve(monopoly([0]), follow=follow)
    assert (found.kind, found.stations.price["S0"]) == ("pure", pytest.approx(1.2))


@pytest.mark.slow
def test_an_owner_finds_the_peak_that_needs_both_prices_to_move():
    found = live.solve(monopoly([0, 5], outside_cost=45), room=2)
    # The value is that of policy iteration over a joint grid of both prices.
    assert (found.kind, found.totals.profit) == ("pure", pytest.approx(69.144, abs=1e-3))


def test_an_overloaded_station_of_the_static_model_is_reported():
    with pytest.warns(DataWarning, match="S1.* is overloaded"):
        chargelib.solve(paper.market(wait_weight=0, mu1=3))
