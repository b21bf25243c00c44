from fractions import Fraction

import numpy as np
import pytest

from chargelib import MarketError, mean_wait
from chargelib.model.queueing import wait_terms
from tests.reference import exact_wait


@pytest.mark.parametrize("ports", [1, 2, 3, 8, 171, 500])
@pytest.mark.parametrize("utilisation", [0.25, 0.75, 1 - 2**-20])
def test_equals_the_printed_formula_in_exact_arithmetic(ports, utilisation):
    rate = utilisation * ports * 2
    assert mean_wait(rate, ports, 2, 0.375) == pytest.approx(
        float(exact_wait(rate, ports, 2, 0.375)), rel=1e-11, abs=0
    )


def test_exponential_service_gives_the_tabulated_mmc_waits():
    ports = np.arange(1, 8)
    tabulated = [4, 1.7778, 1.0787, 0.7455, 0.5541, 0.4315, 0.3471]
    assert mean_wait(0.8 * ports, ports, 1, 1) == pytest.approx(tabulated, abs=5e-5)


@pytest.mark.parametrize("ports", [1, 2, 5, 40])
@pytest.mark.parametrize("utilisation", [0.001, 0.5, 0.99])
def test_derivatives_match_exact_differences(ports, utilisation):
    rate, step = Fraction(utilisation * ports * 3), Fraction(1, 10**12)
    below, at, above = (exact_wait(rate + i * step, ports, 3, 0.25) for i in (-1, 0, 1))
    expected = [at, (above - below) / (2 * step), rate * (above - 2 * at + below) / step**2]
    found = wait_terms(float(rate), float(ports), 3.0, 0.25)
    assert found == pytest.approx([float(value) for value in expected], rel=1e-8, abs=0)


def test_edges_and_shapes():
    assert mean_wait([0, 1e-300, 6, 7, np.inf], 3, 2, 0).tolist() == [0, 0, np.inf, np.inf, np.inf]
    assert 0 < mean_wait(np.nextafter(6, 0), 3, 2, 0) < np.inf
    assert mean_wait([[1], [2]], [3, 4, 5], 1, 0).shape == (2, 3)
    assert isinstance(mean_wait(1, 2, 1, 0), float)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((-1, 2, 1, 0), "arrival_rate"),
        ((np.nan, 2, 1, 0), "arrival_rate"),
        ((1, 2.5, 1, 0), "ports"),
        ((1, 10**9, 1, 0), "ports"),
        ((1, 2, 0, 0), "service_rate"),
        ((1, 2, 1, -1), "service_std"),
        (("many", 2, 1, 0), "numbers"),
        (([1, 2], [1, 2, 3], 1, 0), "shape"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(MarketError, match=cause):
        mean_wait(*arguments)
