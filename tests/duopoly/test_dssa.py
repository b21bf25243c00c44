import pytest

from chargelib import MarketError, duopoly
from chargelib.paper.settings import PRICING_SETTINGS, game

EQUILIBRIA = {11: (0.26918, 0.28165), 12: (0.26336, 0.27), 13: (0.27750, 0.27331)}


@pytest.mark.parametrize("figure", EQUILIBRIA)
@pytest.mark.parametrize("station", [1, 2])
def test_converges_within_the_papers_25_iterations(figure, station):
    for seed in range(10):
        run = duopoly.dssa(game(**PRICING_SETTINGS[figure]), station, seed=seed)
        assert run.converged
        assert run.iterations <= 25
        assert run.prices == pytest.approx(EQUILIBRIA[figure], abs=5e-4)


def test_the_early_exit_gives_the_rival_its_best_response():
    run = duopoly.dssa(game(**PRICING_SETTINGS[12]), station=2)
    assert run.iterations == 0
    assert run.prices == pytest.approx((0.26336, 0.27), abs=5e-6)


def test_steps_follow_algorithm_one_by_hand():
    # Θ(p(0)) is set to 1, so a start above p₁* = 0.26918 halves the step at once.
    trace = duopoly.dssa(game(), start=0.283).trace
    assert trace.price.tolist()[:6] == pytest.approx([0.283, 0.278, 0.273, 0.268, 0.2705, 0.26925])


def test_a_seed_fixes_the_start():
    first, again, other = (duopoly.dssa(game(), seed=seed).trace for seed in (1, 1, 2))
    assert first.equals(again)
    assert first.price[1] != other.price[1]


@pytest.mark.parametrize("option", [{"alpha": 1}, {"step": 0}, {"start": 9}, {"max_iterations": 0}])
def test_bad_options_are_named(option):
    with pytest.raises(MarketError, match=next(iter(option))):
        duopoly.dssa(game(), **option)
