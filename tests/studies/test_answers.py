"""Small markets whose right answers come from separate calculations, or by hand."""

import numpy as np
import pytest

from chargelib import DataWarning, MarketError, observed, select, solve, what_if
from chargelib.model.changes import changed
from tests import reference
from tests.samples import fig11, kinked, mixing, three_sites

PERIODS = {"quiet": {"hours": 12, "demand": 0.4}, "busy": {"hours": 12, "demand": 1.6}}


def test_a_cap_never_lifts_the_markets_own():
    answer = what_if.price_cap(changed(three_sites(), {"prices.max": 0.4}), 0.6)
    assert answer.summary.after["price"] == pytest.approx(0.4)
    assert not answer.summary.change.any()


def test_a_cheaper_outside_option_is_a_gain():
    change = what_if.compare(three_sites(), three_sites(outside_cost=16)).summary.change
    assert change[["drivers_surplus", "welfare"]].tolist() == pytest.approx([25.12, 1.78], abs=5e-3)


def test_a_new_outside_option_gains_drivers_what_they_save():
    answer = what_if.compare(three_sites(outside_cost=None), three_sites())
    saved = answer.before.drivers_cost - answer.after.drivers_cost
    assert answer.summary.change["drivers_surplus"] == pytest.approx(saved)


def test_a_seller_loses_the_profit_of_the_station_sold():
    sold = changed(three_sites(), {"stations.A2.operator": "B"})
    row = what_if.compare(three_sites(), sold).operators.loc["A"]
    assert [row.profit_before, row.profit_after] == pytest.approx([28.57, 15.32], abs=5e-3)
    assert row.stations_change == -1


def test_periods_are_set_against_todays_prices_in_the_same_periods():
    answer = what_if.periods(three_sites(), PERIODS)
    assert answer.summary.change["welfare"] == pytest.approx(-0.26, abs=5e-3)
    assert answer.before.kind == "pure"


def test_a_cap_below_cost_warns_and_a_negative_one_is_refused():
    with pytest.warns(DataWarning, match="A1, A2, B1 would sell below unit cost"):
        assert "Now at a loss" in repr(what_if.price_cap(three_sites(), 0.2))
    with pytest.raises(MarketError, match="cap is -1"):
        what_if.price_cap(three_sites(), -1)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: what_if.tax(three_sites(), 0.7), "below unit cost"),
        (lambda: what_if.periods(three_sites(), {"x": {"cost_change": 0.7}}), "below unit cost"),
        (lambda: what_if.tax(select(three_sites(), [0.4] * 3), 0), "given prices"),
        (
            lambda: what_if.compare(
                fig11(), fig11() | {"demand": {"line": {"start": 0, "end": 9}}}
            ),
            "no worth",
        ),
    ],
)
def test_other_answers_that_mislead_come_with_a_warning(ask, cause):
    with pytest.warns(DataWarning, match=cause):
        ask()


def test_a_negative_implied_cost_warns():
    with pytest.warns(DataWarning, match="implied cost of A2, B1 is negative"):
        costs = observed.implied_costs(three_sites(), [0.89, 0.31, 0.5]).unit_cost
    assert costs.min() == pytest.approx(-1.43, abs=5e-3)


def test_under_mixed_prices_totals_are_means_over_drivers():
    result = solve(market := mixing())
    assert result.totals[["wait", "price"]].tolist() == pytest.approx([1.574, 0.2975], rel=2e-3)
    one, two = result.strategies.values()
    rates = reference.left_rate(market, np.subtract.outer(one.index.values, two.index.values))
    waited = one @ (rates * reference.wait(rates, market.stations[0])) @ two
    assert result.operators.wait["S1"] == pytest.approx(waited / (one @ rates @ two))


def test_at_a_kink_a_range_of_costs_fits():
    # Each sells 1/2 at 3/4. A rise loses drivers at the rate 1, and a cut wins them at 1/2.
    prices = [0.75, 0.75]
    with pytest.warns(DataWarning, match="do not pin down"):
        assert not observed.implied_costs(kinked(), solve(kinked()).stations.price).unique.any()
    with pytest.warns(DataWarning, match="do not pin down the costs of A, B"):
        table = observed.implied_costs(kinked(), prices)
    assert not table.unique.any()
    assert [*table.cost_low, *table.cost_high] == pytest.approx([-0.25] * 2 + [0.25] * 2, abs=1e-4)
    with pytest.warns(DataWarning, match="holds for a rise"):
        assert observed.elasticities(kinked(), prices).loc["A", "A"] == pytest.approx(-1.5)
    with pytest.warns(DataWarning, match="holds for a rise"):
        assert observed.diversion(kinked(), prices).loc["A", "A"] == pytest.approx(1)


def test_equilibria_along_a_kink_are_shown():
    result = solve(kinked())
    assert "Not unique" in repr(result)
    assert result.pure_equilibria.A.nunique() == 3
    assert result.pure_equilibria.sum(axis=1).tolist() == pytest.approx([1.5] * 3, abs=1e-5)
    assert "kink" not in repr(solve(changed(kinked(), {"drivers.outside_cost": 3})))
