import numpy as np
import pandas as pd
import pytest

from chargelib import duopoly, paper, solve
from chargelib.duopoly.beyond.pure import search_pure
from chargelib.duopoly.beyond.regret import check
from chargelib.model.outcome import certain
from chargelib.paper.settings import PRICING_SETTINGS, game
from tests import reference
from tests.samples import NO_PURE, SCENARIOS, fig11, random_duopoly

SEEDS = range(3 * len(SCENARIOS))


def pure(market, prices):
    return {n: pd.Series([1.0], index=[p]) for n, p in zip(market.names, prices, strict=True)}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [0.26918, 0.28165]),
        ({"sigma": 0.4}, [0.28373, 0.29586]),
        ({"p_min": 0.2, "p_max": 0.27}, [0.26336, 0.27]),
        ({"x2": 9}, [0.27750, 0.27331]),
        ({"x1": -6, "p_min": 0.15}, [0.27334, 0.27748]),
        ({"x1": -5, "p_min": 0.15}, [0.27542, 0.27539]),
    ],
)
def test_pure_equilibria_match_a_separate_calculation(changes, expected):
    result = solve(paper.market(**changes))
    assert result.kind == "pure"
    assert result.stations.price.tolist() == pytest.approx(expected, abs=5e-6)
    assert result.strategies["S1"].to_dict() == {result.stations.price["S1"]: 1.0}
    sold = result.stations.arrival_rate * 60
    assert result.stations.profit.tolist() == pytest.approx(
        list((result.stations.price - 0.15) * sold - 1)
    )


@pytest.mark.parametrize(
    "no_waits", [{"wait_weight": 0}, {"wait_weight": 1e-9}, {"ports1": 200, "ports2": 200}]
)
def test_without_waits_the_game_is_hotellings(no_waits):
    """Prices by Hotelling (1929); existence by d'Aspremont, Gabszewicz and Thisse (1979)."""
    outcomes = set()
    for a, b in np.random.default_rng(0).uniform(0.01, 8, (150, 2)):
        sides = ((a, b), (b, a))
        exists = all((20 + (u - v) / 3) ** 2 >= 4 / 3 * 20 * (u + 2 * v) for u, v in sides)
        market = paper.market(x1=a - 10, x2=10 - b, p_min=0.15, p_max=1, **no_waits)
        assert search_pure(duopoly.game_of(market))[1] == exists
        outcomes.add(exists)
        if exists:
            result = solve(market)
            expected = [0.15 + 1.5 / 240 * (20 + (u - v) / 3) for u, v in sides]
            assert result.kind == "pure"
            assert result.stations.price.tolist() == pytest.approx(expected, abs=1e-9)
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", SEEDS)
def test_no_price_on_a_fine_grid_beats_a_best_response(seed):
    market = random_duopoly(seed)
    grid = np.linspace(market.prices.min, market.prices.max, 4001)
    rival = np.random.default_rng(seed).choice(grid)
    prices = np.append(grid, duopoly.best_responses(duopoly.game_of(market), 1, rival))
    margins = (prices - market.stations[0].unit_cost) * reference.left_rate(market, prices - rival)
    assert margins[-1] >= margins.max() - 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_pure_equilibria_are_real_and_none_is_missed(seed):
    market = random_duopoly(seed)
    setting = duopoly.game_of(market)
    if search_pure(setting)[1]:
        result = solve(market)
        assert result.kind == "pure"
        assert reference.grid_regret(market, result.strategies) <= 1e-9
    else:  # then Θ changes sign only by jumping
        low, high = market.prices.min, market.prices.max
        grid = np.linspace(low, high, 400)
        signs = duopoly.theta(setting, 1, grid) > 0
        for i in np.flatnonzero(np.diff(signs)):
            closer = np.linspace(grid[i], grid[i + 1], 400)
            assert np.abs(duopoly.theta(setting, 1, closer)).min() > (high - low) / 400**2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_check_finds_the_true_regret_of_any_prices(seed):
    market = random_duopoly(seed)
    prices = np.random.default_rng(seed).uniform(0.19, market.prices.max, 2)
    found = check(duopoly.game_of(market), *map(certain, prices)).regret
    assert -1e-9 <= found - reference.grid_regret(market, pure(market, prices), 20001) < 2e-3


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"p_min": 0.3}, [0.3, 0.3]),
        ({"cost1": 0.4, "cost2": 0.4}, [0.3, 0.3]),
        ({"x1": 0, "x2": 0, "wait_weight": 0, "p_min": 0.1}, [0.15, 0.15]),  # Bertrand
        ({"x1": 0, "x2": 0, "wait_weight": 0, "p_min": 0.1, "cost2": 0.2}, [0.2, 0.2]),
        ({"cost2": 0.6, "wait_weight": 0, "p_max": 1}, [0.6 - 13 * 1.5 / 240, 0.6]),  # limit price
        ({"wait_weight": 0, "x1": -8, "x2": 8, "p_max": 1e6}, [0.275, 0.275]),
    ],
)
def test_corner_cases_with_closed_forms(changes, expected):
    result = solve(paper.market(**changes))
    assert result.kind == "pure"
    assert result.stations.price.tolist() == pytest.approx(expected, abs=1e-9)


def test_order_and_verify():
    swapped = fig11()
    swapped["stations"].reverse()
    result = solve(swapped, verify=False)
    assert result.kind == "unverified"
    assert np.isnan(result.regret)
    assert result.stations.iloc[::-1].equals(solve(fig11()).stations)


@pytest.mark.parametrize("changes", PRICING_SETTINGS.values())
def test_theorem_six_holds_where_the_paper_draws_it(changes):
    assert duopoly.check_conditions(game(**changes)).holds


@pytest.mark.parametrize(("x1", "x2"), NO_PURE)
def test_close_by_there_is_no_pure_equilibrium_and_dssa_never_ends(x1, x2):
    setting = game(x1=x1, x2=x2, p_min=0.15)
    run = duopoly.dssa(setting)
    assert not search_pure(setting)[1]
    assert not duopoly.check_conditions(setting).table().holds[1]
    assert (run.converged, run.iterations) == (False, 200)
    assert "FAILED" in str(run)


def test_failures_are_placed_where_hotelling_puts_them():
    setting = game(x1=-4, x2=4, p_min=0.15, wait_weight=0)
    # With rival margin m and t = k_l/(k_p d), sharing pays (m + 20t)²/8t; undercutting, 20(m − 8t).
    switch = 0.15 + 1.5 / 240 * min(np.roots([1, 40 - 160, 400 + 1280]))
    falls = [f for f in duopoly.check_conditions(setting).failures if f.condition == 1]
    assert [f.station for f in falls] == [1, 2]
    assert all(f.start <= switch <= f.stop < f.start + 0.001 for f in falls)
    above_equilibrium = duopoly.check_conditions(game(), region=(0.29, 0.3)).failures
    assert [(f.condition, f.start) for f in above_equilibrium] == [(2, 0.29), (2, 0.29)]
