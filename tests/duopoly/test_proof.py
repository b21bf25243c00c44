"""`prove` and the critical values, against separate calculations and against `solve`."""

import subprocess
import sys

import numpy as np
import pytest

import chargelib
from chargelib import MarketError, duopoly, paper
from chargelib.equilibrium import find_outcome
from tests.samples import duopoly_to_prove

# By σ, from a separate calculation at 40 digits: the least distance, and the symmetric price.
REFERENCE = {
    0: (4.979106766850, 0.275312337975),
    0.4: (4.123319937037, 0.288105701417),
    0.8: (2.569162955670, 0.326485791746),
}


def game(**changes):
    return duopoly.game_of(paper.market(**changes))


def equal(a, mu=16, p_max=1, **changes):
    return game(x1=-a, x2=a, mu1=mu, mu2=mu, p_min=0.15, p_max=p_max, **changes)


@pytest.mark.parametrize("sigma", REFERENCE)
def test_the_least_distance_is_sharp(sigma):
    distance, price = REFERENCE[sigma]
    assert duopoly.least_distance(equal(8, sigma=sigma)) == pytest.approx(distance, abs=1e-11)
    assert duopoly.prove(equal(distance - 1e-9, sigma=sigma)).verdict == "no pure"
    proof = duopoly.prove(equal(distance + 1e-9, sigma=sigma))
    assert proof.verdict == "pure"
    assert proof.equilibria.to_numpy().tolist() == [pytest.approx([price] * 4, abs=1e-12)]


def test_without_waits_the_least_distance_is_the_quarter_point():
    assert duopoly.least_distance(equal(8, wait_weight=0)) == pytest.approx(5)


def test_a_price_at_the_cap_is_certified_exactly():
    (row,) = duopoly.prove(game(p_min=0.2, p_max=0.27)).equilibria.itertuples()
    assert (row.p2_low, row.p2_high, round(row.p1_low, 5)) == (0.27, 0.27, 0.26336)
    assert 0 < row.p1_high - row.p1_low < 1e-12


def agrees(market):
    proof = duopoly.prove(duopoly.game_of(market))
    outcome = find_outcome(market, mixed=False)
    if outcome is None or proof.verdict == "no pure":
        return outcome is None and proof.verdict == "no pure"
    gaps = proof.equilibria[["p1_low", "p2_low"]] - outcome.flows.table[:, 0]
    return gaps.abs().max(axis=1).min() < 1e-7


@pytest.mark.parametrize("seed", [*range(8), 15, 42])  # the last two meet a kink at the floor
def test_solve_agrees(seed):
    assert agrees(duopoly_to_prove(seed))


def test_a_wrong_wait_formula_in_solve_fails_the_comparison(monkeypatch):
    def with_wrong_waits(market):  # as if eq. (1) lacked its factor of one half
        right = duopoly.game_of(market)
        return right._replace(delay=2 * right.delay)

    assert agrees(paper.market())
    monkeypatch.setattr("chargelib.duopoly.beyond.solver.game_of", with_wrong_waits)
    assert not agrees(paper.market())


def test_a_station_that_is_priced_out_leaves_a_continuum():
    proof = duopoly.prove(game(cost2=0.6, p_min=0.1, p_max=1))
    assert (proof.verdict, "continuum" in proof.reason) == ("undecided", True)


@pytest.mark.slow
def test_at_the_critical_cap_the_captive_drivers_pay_as_much_as_competing():
    cap = duopoly.critical_cap(equal(8, mu=8, p_max=0.4))
    market = paper.market(x1=-8, x2=8, mu1=8, mu2=8, p_min=0.15, p_max=0.4)
    result = chargelib.solve(market)
    deviating = chargelib.select(market, [cap, result.stations.price.iloc[1]])
    assert deviating.stations.profit.iloc[0] == pytest.approx(result.stations.profit.iloc[0], 1e-5)
    assert duopoly.prove(equal(8, mu=8, p_max=0.5)).verdict == "no pure"


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ports1": 17}, "up to 16 ports"),
        ({"wait_weight": 0}, "wait_weight"),
        ({"cost1": 0.3}, "costs"),
    ],
)
def test_unsupported_games_are_refused(changes, cause):
    with pytest.raises(MarketError, match=cause):
        duopoly.prove(game(**changes))


def test_theorem_6_needs_its_fourth_condition():
    failures = duopoly.check_conditions(game(), region=(0.26, 0.275)).failures
    assert {failure.condition for failure in failures} == {4}
    assert duopoly.check_conditions(game(), region=(0.25, 0.29)).holds
    verdicts = paper.errata_evidence(0).verdict
    assert np.all(verdicts.loc[["Theorem 6", "Theorem 2"]] == "differs")


@pytest.mark.slow
def test_solving_does_not_load_the_exact_arithmetic():
    program = (
        "import sys, chargelib as c; c.solve(c.paper.market()); assert 'flint' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
