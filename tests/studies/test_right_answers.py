"""Answers that once were wrong while they called themselves verified, each with its whole kind."""

import warnings

import numpy as np
import pandas as pd
import pytest
from pydantic import create_model

from chargelib import (
    ApproximateWarning,
    MarketError,
    calibrate,
    duopoly,
    fit,
    load_market,
    observed,
    paper,
    select,
    simulate,
    solve,
    what_if,
)
from chargelib.duopoly import game as papers_game
from chargelib.model.changes import changed
from chargelib.model.market import Drivers
from chargelib.network.choice import any_drivers
from chargelib.network.choice.logit_sums import LogitSums
from tests.network.test_appeal_and_tariffs import appealing
from tests.network.test_with_traffic import jammed
from tests.samples import city, corridor, kinked, mixing, overfull, town, with_day

pytestmark = pytest.mark.filterwarnings("ignore:the implied cost")

DAY = [{"name": "night", "hours": 6, "demand": 0.3}, {"name": "day", "hours": 18, "demand": 1.2}]
SITES = {"P1": 0, "Q1": 1.5, "P2": 3, "R1": 5}
MARKET = load_market(
    {
        "drivers": {"energy": 25, "price_weight": 1, "wait_weight": 12, "travel_weight": 1}
        | {"dispersion": 5, "outside_cost": 19},
        "prices": {"min": 0, "max": 1.2, "vat": 0.2},
        "demand": {"points": [{"x": x, "rate": 3.5} for x in SITES.values()]},
        "day": DAY,
        "stations": [
            {"name": name, "operator": name[0], "x": x, "ports": 3, "service_rate": 2}
            | {"unit_cost": 0.25, "fixed_cost": 3}
            for name, x in SITES.items()
        ],
    }
)
PRICES, HOURS = {"P": 0.72, "Q": 0.68, "R": 0.64}, 8760 * (1 - 1.08**-10) / 0.08
MORE = {"name": "More", "add_to": "P1", "ports": 2}


@pytest.fixture(scope="module")
def today():
    return calibrate(MARKET, PRICES)


def no_tax(base):
    return what_if.tax(base, 0)


@pytest.mark.filterwarnings("ignore:no equilibrium found")
@pytest.mark.parametrize("seed", range(25))
def test_overfull_markets_whose_drivers_leave_end_without_a_nan(seed):
    result = solve(overfull(seed))
    assert np.isfinite([result.regret, *result.stations.to_numpy().ravel()]).all()
    free = select(result.market, [0] * len(result.stations))  # all but full, for the last digit
    assert (free.stations.utilisation < 1).all()


def test_a_nan_ends_in_another_method_or_else_in_an_error(monkeypatch):
    expected, right = solve(market := city(4, 9, 2)).stations, LogitSums.draws
    monkeypatch.setattr(LogitSums, "draws", lambda *given: [np.nan * x for x in right(*given)])
    pd.testing.assert_frame_equal(solve(market).stations, expected, rtol=1e-5)
    monkeypatch.setattr(any_drivers, "_WORK_AT_ONCE", 0)
    monkeypatch.setattr(any_drivers, "_newton_step", lambda *given: given[3].fill(np.nan))
    with pytest.raises(MarketError, match="did not settle"):
        solve(market)


@pytest.mark.parametrize(
    ("vary", "cause"),
    [
        ({"prices.max": [0.5]}, "outside the market's range"),
        ({"stations.Q1.fixed_price": [0.4]}, "has the fixed_price 0.4, but 0.68 is given"),
        ({"stations.Q1.operator": ["P"], 1: [0.5]}, "vary is"),
        ({"unit_cost": [0.2]}, "today's prices decide"),
    ],
)
def test_a_run_of_ranges_is_checked_as_calibrate_checks(today, vary, cause):
    with pytest.raises(MarketError, match=cause):
        what_if.ranges(today, no_tax, vary)


def test_a_known_cost_decides_the_response():
    today = calibrate(MARKET, PRICES, known_costs={"P": 0.3})
    with pytest.raises(MarketError, match="the known cost decides price_response"):
        what_if.ranges(today, no_tax, {"price_response": [2, 4]})


def test_every_run_has_the_observed_use():
    use, seen = pd.DataFrame({"name": ["P1", "Q1"], "busy_ports": [1.1, 0.7]}), []

    def ask(base):
        seen.append(base.stations.utilisation[:2] * [s.ports for s in base.market.stations[:2]])
        return no_tax(base)

    vary = {"stations.*.service_rate": [1, 4], "stations.P1.ports": [5]}
    what_if.ranges(calibrate(MARKET, PRICES, use), ask, vary)
    np.testing.assert_allclose(seen, [[1.1, 0.7]] * 4, rtol=1e-5)


def test_noise_has_no_sign_to_lose(today):
    for ask in (no_tax, lambda base: what_if.set_price(base, {"P": 0.72})):
        found = what_if.ranges(today, ask)
        assert found.summary.sign_holds.all()
        assert found.operators.sign_holds.all()


def test_ranges_give_each_operator_its_own_change():
    def ask(market):
        return observed.best_prices(market, [0.9] * 4, "Q")

    found = what_if.ranges(MARKET, ask, {"drivers.dispersion": [3, 8]}).operators
    each = [ask(changed(MARKET, {"drivers.dispersion": t})).operators.loc["Q"] for t in (5, 3, 8)]
    for measure in ("price", "profit"):
        own = [row[f"{measure}_change"] for row in each]
        assert found.loc["Q"].loc[measure].tolist() == [own[0], min(own), max(own), True]
    assert found.loc["P", "price"][["low", "high"]].tolist() == pytest.approx([0, 0])


KINDS = {
    "the paper's": paper.market,
    "mixed": mixing,
    "a kink": kinked,
    "a line": lambda: corridor(2, 4),
    "a day": lambda: MARKET,
    "leaving": lambda: overfull(3),
    "tariffs": lambda: appealing(city(12, 40, 3)),
    "flexible": lambda: with_day(city(8, 30, 3), flexible=0.3),
    "traffic": jammed,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_what_if_that_changes_nothing_changes_nothing(kind):
    base = solve(KINDS[kind]())
    first, cap = base.market.names[0], base.market.prices.max
    answers = [no_tax(base), what_if.add_ports(base, {first: 0}), what_if.price_cap(base, cap)]
    if base.kind == "pure":  # a change that the solver has to work for, but nobody can feel
        answers.append(what_if.cost_change(base, 1e-11))
    for answer in answers:
        assert answer.after.kind == base.kind
        np.testing.assert_allclose(answer.after.stations, base.stations, rtol=2e-5, atol=1e-7)


@pytest.mark.parametrize("prices", [[0.72, 0.78], [0.78, 0.72]])
def test_a_what_if_starts_from_its_base_where_equilibria_are_many(prices):
    # Salop's kink: any two prices that add up to 1.5 leave the driver midway indifferent.
    start = calibrate(kinked(), prices)
    assert start.kind == "pure"
    assert what_if.tax(start, 1e-9).after.stations.price.tolist() == pytest.approx(prices, abs=1e-6)


@pytest.mark.parametrize("goal", ["profit", "welfare"])
@pytest.mark.parametrize(("seed", "dispersion"), [(0, 2), (1, 0)])
def test_a_plans_value_is_the_difference_of_its_verified_sides(seed, dispersion, goal):
    market = city(3, 8, 3, area_each=20, load=1, seed=seed, dispersion=dispersion, outside_cost=27)
    new = {"name": "N", "operator": "O0", "x": 4, "y": 4, "ports": 2, "investment": 5000}
    with warnings.catch_warnings(action="ignore", category=ApproximateWarning):
        plan = what_if.plan(market, [new], goal=goal)
    gain = plan.operator_gain if goal == "profit" else plan.summary.change["welfare"]
    assert plan.value == pytest.approx(HOURS * gain - 5000)
    assert plan.chosen.present_value.tolist() == pytest.approx([plan.value])


@pytest.mark.parametrize(
    "key", [{"fixed_cost": 500}, {"power_kw": 300}, {"service_rate": 4}, {"unit_cost": 0.01}]
)
@pytest.mark.parametrize("ask", [what_if.plan, what_if.rank_sites, what_if.rivals_build])
def test_added_ports_refuse_what_they_would_ignore(today, ask, key):
    with pytest.raises(MarketError, match=f"cannot have its own {next(iter(key))}"):
        ask(today, [MORE | key])


def test_added_ports_are_ranked_as_add_ports_values_them(today):
    row = what_if.rank_sites(today, [MORE | {"x": 0}]).loc["More"]
    gain = what_if.add_ports(today, {"P1": 2}).operator_gain
    assert (row.operator, row.operator_gain) == ("P", pytest.approx(gain))


def test_the_header_decides_whether_a_name_is_an_operators():
    market = changed(MARKET, {"stations.Q1.name": "P"})
    table = pd.DataFrame({"operator": list(PRICES), "price": PRICES.values()})
    today = calibrate(market, table)
    assert today.stations.price.tolist() == [0.72, 0.68, 0.72, 0.64]
    assert calibrate(market, table.rename(columns={"operator": "name"})).prices.price["P"] == 0.72
    moved = what_if.set_price(today, today.operators.price[["P"]] - 0.1, respond=False)
    assert moved.stations.price_change.tolist() == pytest.approx([-0.1, 0, -0.1, 0])


@pytest.mark.filterwarnings("ignore::chargelib.ApproximateWarning")
def test_a_station_with_one_price_gets_one_guess():
    given = pd.DataFrame({"night": [np.nan, 0.5], "day": [0.7, 0.7]}, ["P1", "Q1"])
    today = calibrate(changed(MARKET, {"stations.Q1.time_of_use": True}), given)
    found = today.by_period.price.unstack()
    assert found.loc["P1"].tolist() == [0.7, 0.7]
    assert found.loc["R1"].tolist() == pytest.approx([0.25 * 0.6 + 0.75 * 0.7] * 2)
    assert today.prices.basis[["P1", "R1"]].tolist() == ["posted", "the market's median"]


@pytest.mark.parametrize(
    ("costs", "cause"),
    [({"P": 0.595}, "^known_costs: no response"), (pd.Series([0.2, 0.3], ["P", "P"]), "repeated")],
)
def test_a_fault_of_known_costs_names_them(costs, cause):
    with pytest.raises(MarketError, match=cause):
        calibrate(MARKET, PRICES, known_costs=costs)


@pytest.mark.parametrize("respond", [True, False])
def test_set_price_takes_a_table_by_periods(today, respond):
    table = pd.DataFrame({"night": [0.6, 0.5], "day": [0.7, 0.5]}, ["P", "Q1"])
    after = what_if.set_price(today, table, respond).after
    found = after.by_period.price.unstack()[["night", "day"]]
    assert found.loc[["P1", "P2", "Q1"]].to_numpy().tolist() == [[0.6, 0.7]] * 2 + [[0.5] * 2]
    best = observed.best_prices(today.market, found, "R")
    assert (best.operator_gain < 1e-6) == respond


def test_a_fixed_price_in_cents_is_refused_too(today):
    with pytest.raises(MarketError, match="in cents"):
        what_if.set_price(what_if.set_price(today, {"P": 0.6}).after, {"P": 60})


def test_a_short_simulation_of_drivers_who_leave_is_not_reliable():
    market = changed(MARKET, {"drivers.when_full": "leave"})
    for one in (market, market.average_hour()):
        with pytest.warns(ApproximateWarning, match="too few arrivals"):
            assert not simulate(one, [0.7] * 4, 40).stations.reliable.any()
    assert simulate(market, [0.7] * 4, 100_000).stations.reliable.all()


def test_a_slip_in_a_call_says_what_to_write(today):
    with pytest.raises(MarketError, match="lambda base"):
        what_if.ranges(today, what_if.tax(today, 0.02))
    with pytest.raises(MarketError, match="did you mean 'profit'"):
        what_if.plan(today, [MORE], goal=["profit"])
    with pytest.raises(MarketError, match="give 1"):
        duopoly.best_responses(duopoly.game_of(paper.market()), 3, [0.27])


def test_the_papers_game_takes_no_key_that_it_does_not_name(monkeypatch):
    later = create_model("Later", __base__=Drivers, loyalty=(float, 0.0))
    monkeypatch.setitem(papers_game._ACCEPTED, later, papers_game._ACCEPTED[Drivers])
    market = paper.market()
    plain, loyal = (
        market.model_copy(update={"drivers": later(**dict(market.drivers), loyalty=loyalty)})
        for loyalty in (0, 1)
    )
    assert duopoly.game_of(plain) == duopoly.game_of(market)
    with pytest.raises(MarketError, match=r"two stations on a demand\.line"):
        duopoly.game_of(loyal)


def test_a_result_brings_its_prices(today):
    prices = today.stations.price
    assert observed.hhi(today) == pytest.approx(observed.hhi(today.market, prices))
    assert observed.diversion(today).equals(observed.diversion(today.market, prices))
    assert simulate(today).stations.equals(simulate(today.market, prices).stations)
    fitted = fit(town(), town()[["name", "busy_ports"]])
    assert select(fitted).stations.equals(select(fitted.market, fitted.prices).stations)
    for without in (MARKET, solve(mixing())):
        with pytest.raises(MarketError, match="prices are missing"):
            simulate(without)


def test_each_what_if_on_the_day_says_what_its_before_is():
    periods = {one["name"]: {"hours": one["hours"], "demand": one["demand"]} for one in DAY}
    apart = what_if.periods(changed(MARKET, {"day": None}), periods)
    whole = what_if.time_of_use(MARKET)
    assert apart.summary.after["profit"] == pytest.approx(whole.summary.after["profit"])
    assert "Before: the prices of an average hour" in repr(apart)
    assert "Before is the base's equilibrium" in repr(whole)
