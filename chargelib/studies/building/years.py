"""The years over which a plan's gains last, and the demand in them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from chargelib.model import Floats, MarketError, number_argument

_MOST_GROWTH = 100  # times today's demand, in the last year


class Years(NamedTuple):
    """A few typical years, which stand for all."""

    annuity: float  # the present value of one unit of money at the end of each year
    demands: Floats  # as multiples of today's
    shares: Floats  # of that present value; with a ramp-up they sum to less than 1
    # By year from the first: its length, which is below 1 for a broken last year; the present
    # value of one unit a year in it; and a row of weights on the typical years that gives its
    # sales.
    lengths: Floats
    present_values: Floats
    from_typical: Floats

    def by_year(self, variable: Floats, fixed: float) -> Floats:
        """Return each year's flow, from its variable part in the typical years and a fixed part."""
        return self.from_typical @ variable + fixed

    def payback(self, investment: float, flows: Floats) -> float:
        """Return when the cumulative cash flow reaches zero. The last year's flow goes on."""
        cumulative = np.append(0, (flows * self.lengths).cumsum()) - investment
        reached = np.flatnonzero((cumulative[1:] >= 0) & (flows > 0))
        year = reached[0] if reached.size else flows.size - 1
        return float(year - cumulative[year] / flows[year]) if flows[year] > 0 else math.inf


def years_of(
    years: object, interest: object, growth: object, ramp_up: Sequence[float] = ()
) -> Years:
    """The first year has today's demand, and each later one `growth` more than the one before."""
    years = number_argument("years", years, 1e-3, 1000)
    growth = number_argument("growth", growth, -0.5)
    interest = number_argument("interest", interest, 0)
    for name, rate in (("interest", interest), ("growth", growth)):
        if rate >= 1:
            raise MarketError(f"{name} is {rate:g}; give a share below 1, such as 0.08 for 8%")
    annuity = -math.expm1(-years * math.log1p(interest)) / interest if interest else years
    if abs(math.log1p(growth)) * (years - 1) > math.log(_MOST_GROWTH):
        raise MarketError(
            f"growth: demand would change over {_MOST_GROWTH} times; give fewer years"
        )
    passed = np.arange(math.ceil(years), dtype=float)
    lengths = np.minimum(years - passed, 1)
    weights = lengths / (1 + interest) ** passed
    weights /= weights.sum()
    ramp = np.ones(passed.size)
    early = [number_argument("ramp_up", share, 1e-3, 1) for share in np.ravel(ramp_up).tolist()]
    ramp[: len(early)] = early[: ramp.size]

    typical = np.zeros(1)
    from_typical = np.ones((passed.size, 1))
    if growth and years > 1:
        count = min(3 + int(abs(math.log1p(growth)) * (years - 1)), passed.size)
        typical = _gauss_rule(passed, weights * ramp, count)
        if typical[0] > 1e-3:  # the payback depends on the first year, so it is not extrapolated
            typical = np.append(0, typical)
        # Gauss's rule integrates the polynomial through these years, so both give the same value.
        from_typical = scipy.interpolate.BarycentricInterpolator(typical, np.eye(typical.size))(
            passed
        )
    from_typical = ramp[:, None] * from_typical
    shares = weights @ from_typical
    return Years(annuity, (1 + growth) ** typical, shares, lengths, annuity * weights, from_typical)


def _gauss_rule(places: Floats, weights: Floats, count: int) -> Floats:
    """Return so many nodes, at which the mean of a polynomial below the degree 2 × count is exact.

    The nodes are the eigenvalues of multiplying by the place, among polynomials of a degree below
    `count`. That is Gauss's quadrature, for these weights.
    """
    powers = np.vander(places / places.max(), count, increasing=True)
    basis = np.linalg.qr(np.sqrt(weights)[:, None] * powers)[0]
    return np.asarray(scipy.linalg.eigvalsh(basis.T @ (places[:, None] * basis)))
