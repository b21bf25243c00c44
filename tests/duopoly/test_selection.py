import numpy as np
import pytest

from chargelib import duopoly, paper, select
from chargelib.duopoly.selection import rate_at_gap, selection_gap
from chargelib.paper.settings import game
from tests import reference
from tests.samples import SCENARIOS, fig11, random_duopoly


@pytest.mark.parametrize(
    ("sigma", "expected"),
    [
        (0, [-0.081667, -0.081409, 0.081772, 0.082025]),
        (0.4, [-0.098761, -0.088150, 0.098102, 0.106331]),
    ],
)
def test_thresholds_match_a_separate_calculation(sigma, expected):
    assert duopoly.thresholds(game(sigma=sigma)) == pytest.approx(expected, abs=5e-7)


def test_the_printed_thresholds_are_mirrored():
    mirrored = -np.array(duopoly.thresholds(game(sigma=0.4)))[::-1]
    assert mirrored.round(4).tolist() == [-0.1063, -0.0981, 0.0881, 0.0988]


@pytest.mark.parametrize(
    ("mu1", "mu2", "gap", "kind", "limit"),
    [
        (9.5, 9.1, -1e6, "c", 0.8),  # Fig. 7
        (9.5, 9.1, 1e6, "b", 0.9),
        (7, 6, -1e6, "a", 4),  # Fig. 8
        (7, 6, 1e6, "a", -2),
        (9, 2, -1e6, "c", 0.6),  # Fig. 9
        (9, 2, 1e6, "c", 0.2),
    ],
)
def test_capacity_limits_printed_in_section_seven(mu1, mu2, gap, kind, limit):
    split = duopoly.split_at_gap(game(mu1=mu1, mu2=mu2, sigma=0.4), gap)
    value = split.indifference_point if kind == "a" else split.mixing_probability
    assert split.type == kind
    assert 0 < (value - limit) * np.sign(gap) < 1e-6


def test_each_threshold_belongs_to_the_zone_that_the_theorems_give_it():
    setting = game(sigma=0.4)
    types = [duopoly.split_at_gap(setting, gap).type for gap in duopoly.thresholds(setting)]
    assert types == ["d", "c", "b", "e"]


def test_a_capacity_on_a_border_takes_the_lower_level():
    assert duopoly.scenario(game(mu1=10, mu2=9)) == "HIGH-MIDDLE"
    assert duopoly.scenario(game(x1=5, x2=8, mu1=7, mu2=5)) == "LOW-HIGH"


@pytest.mark.parametrize("levels", SCENARIOS, ids="-".join)
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_a_population_of_individual_drivers(levels, seed):
    market = random_duopoly(seed, levels)
    setting = duopoly.game_of(market)
    splits = duopoly.example_splits(setting)
    assert duopoly.scenario(setting) == "-".join(levels)
    assert [split.type for split in splits.values()] == duopoly.possible_types(setting)
    for gap in [*splits, *np.random.default_rng(seed).normal(0, 0.1, 2)]:
        prices, total = [0.3 + gap, 0.3], market.demand.total_rate
        result = select(market, prices)
        rates = result.stations.arrival_rate.to_numpy()
        assert rates == pytest.approx(reference.population(market, prices), abs=2 * total / 600)
        waits = [float(reference.wait(r, s)) for r, s in zip(rates, market.stations, strict=True)]
        assert result.stations.wait.tolist() == pytest.approx(waits, rel=1e-9)
        assert result.gap < 1e-8


def test_the_gap_measures_a_wrong_split():
    setting = game(wait_weight=0)
    # Two units of road go the wrong way, at a mean loss of 2 k_l / (k_p d), out of 20 units.
    wrong = rate_at_gap(setting, 0.0) + 2
    assert selection_gap(setting, 0.0, wrong) == pytest.approx(2 * 2 * 1.5 / 240 / 20)


def test_station_order_does_not_matter():
    swapped = fig11()
    swapped["stations"].reverse()
    stations = select(swapped, {"S1": 0.26, "S2": 0.29}).stations
    assert stations.index.tolist() == ["S2", "S1"]
    assert stations.iloc[::-1].equals(select(fig11(), [0.26, 0.29]).stations)


@pytest.mark.parametrize("changes", [{}, {"wait_weight": 0}, {"ports1": 300, "ports2": 300}])
def test_twins_at_one_spot_share_evenly(changes):
    twins = paper.market(x1=3, x2=3, mu2=16, **changes)
    assert select(twins, [0.3, 0.3]).stations.arrival_rate.tolist() == pytest.approx([10, 10])
