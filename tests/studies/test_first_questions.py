"""A change of price, a new station, and who wins the drivers that leave."""

import numpy as np
import pandas as pd
import pytest

from chargelib import (
    DataWarning,
    MarketError,
    build_market,
    calibrate,
    fit,
    observed,
    plots,
    save_results,
    select,
    solve,
    what_if,
)
from chargelib.model.changes import changed
from tests.reference_network import brute_force_regret, plain_profits
from tests.samples import HOMES, mixing, town

TOWN = town()
USE, MARKET = TOWN[["name", "busy_ports"]], build_market(TOWN, HOMES)
NEW = {"name": "new", "operator": "A", "x": 0, "y": 0, "ports": 4}


@pytest.fixture(scope="module")
def today():
    homes = TOWN[["x", "y"]].assign(rate=3)
    market = build_market(TOWN, homes, vat=0.19, uniform_prices=True)
    return calibrate(market, TOWN.price, USE)


def test_a_cut_while_rivals_hold_is_the_plain_models(today):
    cut = what_if.set_price(today, {"A": 0.75}, respond=False)
    prices = TOWN.price.replace(0.8, 0.75).to_numpy()
    assert cut.after.stations.price.tolist() == prices.tolist()
    change = plain_profits(today.market, prices) - plain_profits(today.market, TOWN.price)
    assert cut.operator_gain == pytest.approx(change[TOWN.operator == "A"].sum())
    assert cut.operator_gain < 0  # today's price is A's best


def test_rivals_answer_a_cut_with_their_best_prices(today):
    after = what_if.set_price(today, {"A": 0.7, "s1": 0.5}).after
    assert after.stations.price[["s0", "s5", "s1"]].tolist() == [0.7, 0.7, 0.5]
    assert after.stations.price["s2"] < 0.7
    assert after.stations.price["s3"] == after.stations.price["s8"] > 0.6  # B's tariff, without s1
    assert after.kind == "pure"
    assert brute_force_regret(after, tries=20, polish=30) < 1e-6


def test_a_rival_that_mixes_keeps_mixing():
    before = solve(mixing())
    rival = before.strategies["S2"]
    profits = [select(mixing(), [0.2, price]).stations.profit["S1"] for price in rival.index]
    after = what_if.set_price(before, {"S1": 0.2}, respond=False).after
    assert after.stations.profit["S1"] == pytest.approx(rival @ profits)


@pytest.mark.parametrize(
    ("prices", "cause"),
    [({"D": 0.5}, "no station or operator"), ({"A": 75}, "cents"), ({}, "give")],
)
def test_a_bad_price_is_named(today, prices, cause):
    with pytest.raises(MarketError, match=cause):
        what_if.set_price(today, prices)


def test_diversion_by_operator_is_what_a_small_rise_shows(today):
    table = observed.diversion(today, TOWN.price, by="operator")
    up, down = (select(today, TOWN.price + h * (TOWN.operator == "B")) for h in (1e-5, -1e-5))
    moved = up.operators.arrival_rate - down.operators.arrival_rate
    expected = moved.mask(moved.index == "B", up.outside_rate - down.outside_rate) / -moved["B"]
    np.testing.assert_allclose(table.loc["B"], expected, rtol=1e-5)


def test_the_move_from_given_prices_is_nobodys_gain():
    given = select(MARKET, TOWN.price)
    with pytest.warns(DataWarning, match="given prices"):
        ranked = what_if.rank_sites(given, [NEW | {"x": 500, "ports": 2}])
    assert ranked.operator_gain.item() == pytest.approx(-2)  # its ports' fixed cost
    with pytest.warns(DataWarning, match="given prices"):
        what_if.periods(given, {"all day": {}})


def test_one_flat_period_changes_nothing_about_today(today):
    assert what_if.periods(today, {"all day": {}}).summary.change.abs().max() < 1e-6


@pytest.mark.parametrize("power", [{}, {"power_kw": 150}])
def test_without_queues_a_station_on_the_spot_is_more_ports(power):
    fitted = fit(TOWN, USE, wait_weight=0)
    for base in (fitted.market, calibrate(fitted, TOWN.price, USE)):
        added, opened = what_if.add_ports(base, {"s0": 4}), what_if.open_station(base, NEW | power)
        assert opened.operator_gain == pytest.approx(added.operator_gain)


def test_a_stronger_station_on_the_spot_draws_more():
    weak, strong = (what_if.open_station(MARKET, NEW | {"power_kw": kw}) for kw in (150, 300))
    # Twice the speed, and the effect of power on top.
    ratio = strong.after.market.appeals[-1] - weak.after.market.appeals[-1]
    assert np.exp(ratio / MARKET.drivers.dispersion) == pytest.approx(2**1.19)


def test_a_new_stations_gain_has_no_jump_in_distance():
    places = np.arange(0.01, 0.5, 0.02)
    gains = what_if.rank_sites(MARKET, [NEW | {"name": f"{x:.2f}", "x": x} for x in places])
    gains = gains.sort_index().operator_gain
    assert gains.diff().abs().max() < 0.12 * np.ptp(gains)
    assert gains["0.11"] == pytest.approx(gains["0.09"], abs=0.05)


def test_a_new_station_has_its_operators_costs():
    costs = TOWN.operator.map({"A": 0.1, "B": 0.3, "C": 0.4})
    market = build_market(TOWN.assign(unit_cost=costs, fixed_cost=40 * costs), radius=1)
    for operator, expected in (("A", (0.1, 8)), ("entrant", (0.3, 24))):
        site = NEW | {"operator": operator, "x": 1, "ports": 8}
        new = what_if.open_station(market, site).after.market.stations[-1]
        assert (new.unit_cost, new.fixed_cost) == pytest.approx(expected)


def test_ranges_of_an_operators_move_give_its_own_gain():
    found = what_if.ranges(
        MARKET, lambda m: observed.best_prices(m, TOWN.price, "B"), {"drivers.dispersion": [8]}
    )
    gains = [
        observed.left_on_table(market, TOWN.price).gain["B"]
        for market in (MARKET, changed(MARKET, {"drivers.dispersion": 8}))
    ]
    assert found.runs.operator_gain.tolist() == pytest.approx(gains)
    assert "at given prices" in repr(found)
    assert "without a verified" not in repr(found)


def test_every_kind_of_result_can_be_saved(today, tmp_path):
    fitted = fit(TOWN, USE)
    ranges = what_if.ranges(today, lambda base: what_if.tax(base, 0.05), {"wait_weight": [5]})
    for result, sheet, column, expected in (
        (fitted, "estimates", "estimate", fitted.estimates.estimate),
        (fitted, "stations", "observed", TOWN.busy_ports),
        (ranges, "runs", "welfare", ranges.runs.welfare),
        (today, "operators", "unit_cost", today.costs.unit_cost),
    ):
        for suffix in ("csv", "xlsx"):
            save_results(result, path := tmp_path / f"result.{suffix}")
        np.testing.assert_allclose(pd.read_excel(path, sheet)[column], expected)


def test_the_interactive_map_of_a_what_if_shows_the_change(today):
    for answer in (what_if.tax(today, 0.05), what_if.periods(today, {"peak": {"demand": 2}})):
        colours = plots.interactive_map(answer).data[1].marker.color
        np.testing.assert_allclose(colours, answer.stations.price_change, atol=1e-3)
