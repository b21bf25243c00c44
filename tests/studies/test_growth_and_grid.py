"""Plans with growing demand, and stations whose grid connection limits them."""

import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import DataWarning, MarketError, load_market, select, solve, sweep, what_if
from chargelib.model.changes import changed
from tests import reference_plans as plain
from tests.samples import city, depot


def value_by_every_year(market, rows, growth, years, goal):
    value = -sum(row["investment"] for row in rows)
    for year in range(1, years + 1):
        grown = changed(market, {"demand.scale": (1 + growth) ** (year - 1)})
        sides = [plain.with_built(grown, built) for built in ([], rows)]
        flows = [s.operators.profit["O0"] if goal == "profit" else s.totals.welfare for s in sides]
        value += 8760 * (flows[1] - flows[0]) / 1.08**year
    return value


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:growth alone")
@pytest.mark.parametrize(
    ("seed", "growth", "years"),
    [(0, 0.1, 10), (1, 0.25, 10), (2, 0.1, 20), (3, -0.05, 10), (4, 0.3, 2)],
)
def test_a_plan_with_growth_agrees_with_solving_every_year(seed, growth, years):
    market, rows, arguments = plain.small_case(seed, 4)
    plan = what_if.plan(market, rows, growth=growth, years=years, **arguments)
    chosen = [row for row in rows if row["name"] in plan.chosen.index]
    assert chosen
    expected = value_by_every_year(market, chosen, growth, years, arguments["goal"])
    assert plan.value == pytest.approx(expected, rel=0.01)
    assert plan.after.market.total_rate == market.total_rate


@pytest.mark.slow
def test_a_plan_that_lives_on_growth_says_so():
    market = city(5, 80, 3, area_each=20, load=0.2)
    rows = [row | {"investment": 6e5} for row in plain.offers(0, 3, 10)]
    assert what_if.plan(market, rows).chosen.empty
    with pytest.warns(DataWarning, match="growth alone makes most"):
        assert len(what_if.plan(market, rows, growth=0.3).chosen)
    assert len(what_if.rivals_build(market, rows, growth=0.3).chosen)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"growth": 10}, "such as 0.08"), ({"growth": 0.5, "years": 30}, "over 100 times")],
)
def test_bad_growth_is_refused(keys, cause):
    with pytest.raises(MarketError, match=cause):
        what_if.plan(city(5, 80, 3), plain.offers(0, 3, 3), **keys)


@pytest.mark.filterwarnings("ignore::chargelib.ApproximateWarning")
def test_growth_past_all_capacity_names_its_cause():
    with pytest.raises(MarketError, match="growth: in a later year, demand"):
        what_if.plan(city(5, 80, 3, load=0.9, outside_cost=None), plain.offers(0, 3, 3), growth=0.3)


def kw_sold(result, name):
    return result.stations.arrival_rate[name] * result.market.drivers.energy


@pytest.mark.slow
@pytest.mark.parametrize("when_full", ["wait", "leave"])
def test_no_candidate_sells_more_than_its_connection(when_full):
    market = city(5, 80, 3, area_each=20, load=2, when_full=when_full)
    row = plain.offers(0, 1, 10)[0] | {"ports": 8, "investment": 0}
    free, limited = (what_if.plan(market, pd.DataFrame([row | k])) for k in ({}, {"grid_kw": 100}))
    assert kw_sold(free.after, row["name"]) > 200
    assert 50 < kw_sold(limited.after, row["name"]) < 100
    assert limited.chosen.ports.tolist() == [8]


def test_a_stations_connection_holds_in_files_and_when_it_grows(tmp_path):
    sites = pd.DataFrame({"name": list("abc"), "latitude": [50, 50.01, 50.02], "longitude": 10})
    sites = sites.assign(operator=sites.name, ports=4, power_kw=300, grid_kw=[60, np.nan, 9000])
    sites.to_csv(tmp_path / "sites.csv", index=False)
    market = chargelib.build_market(tmp_path / "sites.csv", utilisation=0.9)
    assert 32.2 * market.capacities == pytest.approx([60, 324, 324])
    chargelib.save_market(market, path := tmp_path / "market.yaml")
    assert load_market(path) == market
    assert '"version": 4' in path.read_text()
    assert kw_sold(select(what_if.add_ports(market, {"a": 8}).after, [0, 1, 1]), "a") < 60
    more = what_if.plan(market, [{"add_to": "a", "ports": 4, "grid_kw": 120}], goal="welfare")
    assert 60 < kw_sold(select(more.after, [0, 1, 1]), "a") < 120
    with pytest.raises(MarketError, match="cannot hold back"):
        chargelib.build_market(sites, wait_weight=0)


def slowed_by_hand(grid_kw, ports=8):
    """The depot without a connection, but with ports that together draw no more than it gives."""
    factor = max(ports * 2.5 * 28 / grid_kw, 1)
    return depot(ports=ports, service_rate=2.5 / factor, service_std=0.1 * factor)


def test_lifting_a_limit_lets_ports_run_at_their_own_speed_again():
    limits = [90, 300, 900]
    table = sweep(depot(grid_kw=90), {"stations.Depot.grid_kw": limits})
    expected = [solve(slowed_by_hand(kw)).stations.profit["Depot"] for kw in limits]
    assert table.profit[table.station == "Depot"].tolist() == pytest.approx(expected)
    assert expected[0] < expected[1] / 2
    assert load_market(depot(grid_kw=90)).stations[0].service_rate == 2.5


def test_two_enlargements_share_the_larger_connection_in_either_order():
    rows = [
        {"name": "cable", "add_to": "Depot", "ports": 1, "grid_kw": 800, "investment": 4e4},
        {"name": "bays", "add_to": "Depot", "ports": 5, "investment": 3e4},
    ]
    before, after = (solve(slowed_by_hand(*case)) for case in [(120, 2), (800, 8)])
    expected = plain.HOURS * (after.stations.profit - before.stations.profit)["Depot"] - 7e4
    for ordered in (rows, rows[::-1]):
        plan = what_if.plan(depot(ports=2, grid_kw=120), ordered)
        assert plan.value == pytest.approx(expected)


def test_a_new_site_attracts_drivers_by_the_power_that_its_connection_allows(town_today):
    def gain(**keys):
        site = {"name": "new", "operator": "A", "x": 1, "y": 1, "ports": 6}
        return what_if.open_station(town_today, site | keys).operator_gain

    # On 100 kW each port gives 17 kW, where an unlimited one of 50 kW gives 32.
    assert gain(power_kw=300, grid_kw=100) < gain(power_kw=50) < gain(power_kw=300)
    assert gain(power_kw=300, grid_kw=5000) == pytest.approx(gain(power_kw=300))


@pytest.mark.filterwarnings("ignore:.*implied cost")
@pytest.mark.parametrize("ask", ["open_station", "rank_sites", "plan"])
def test_a_candidates_power_in_watts_counts_as_unknown(town_today, ask):
    def sales(**keys):
        site = {"name": "new", "operator": "A", "x": 1, "y": 1, "ports": 4} | keys
        if ask == "rank_sites":
            return what_if.rank_sites(town_today, [site]).select_dtypes("number").iloc[0].tolist()
        answer = getattr(what_if, ask)(town_today, [site] if ask == "plan" else site)
        return answer.after.stations.arrival_rate["new"]

    with pytest.warns(DataWarning, match="power_kw of new is over 1,500 a port"):
        in_watts = sales(power_kw=150_000)
    assert in_watts == pytest.approx(sales())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:growth alone")
@pytest.mark.parametrize("keys", [{}, {"growth": 0.3, "years": 4}, {"ramp_up": [0.3, 0.6]}])
def test_cash_flows_sum_to_the_value_and_give_the_payback(keys):
    plan = what_if.plan(city(5, 80, 3), plain.offers(0, 3, 3), count=1, **keys)
    flows = plan.cash_flows
    assert flows.discounted.sum() == pytest.approx(plan.value)
    assert flows.cash_flow @ 1.08 ** -flows.index.to_numpy() == pytest.approx(plan.value)
    assert np.interp(plan.payback, flows.index, flows.cumulative) == pytest.approx(0, abs=1e-3)
    assert plan.chosen.payback.item() == pytest.approx(plan.payback, rel=0.02)
    if "ramp_up" in keys:
        assert flows.revenue[1] == pytest.approx(0.3 * flows.revenue[3])
    else:
        assert flows.cash_flow[1] == pytest.approx(8760 * plan.operator_gain, rel=0.03)


def test_a_column_of_candidates_that_is_ignored_is_named():
    rows = pd.DataFrame(plain.offers(0, 3, 1)).assign(subsidy=50_000)
    with pytest.warns(DataWarning, match="subsidy"):
        what_if.plan(city(5, 80, 3), rows)
