"""Driver segments, the market file's `kinds`, as plain arrays; see docs/network-method.md.

A station's disutility and margin are those at its posted price. A segment's own disutility differs
from that disutility by its *shift*, and the margin on its drivers from that margin by its *extra*.
Both are straight lines in the posted price. A segment's higher-priced outside option counts as a
lower disutility everywhere, so that all segments who have one share one outside cost.
"""

from typing import NamedTuple

import numpy as np

from chargelib.model import Floats, Ints, Market
from chargelib.model.kinds import prices_paid, prices_received


class Segments(NamedTuple):
    """Each has a row per segment. The `offsets` have a column per station."""

    # α: the rise in its disutility per unit of the posted one; 0 for card holders
    sensitivity: Floats
    pays_posted: Floats  # β: the same for the margin, so 1 or 0
    shift_offsets: Floats
    extra_offsets: Floats
    outside: float  # the cost that they share; infinite if all must charge
    outside_above: Floats  # by how much its own outside cost is above that
    must_charge: np.ndarray

    def shifts(self, disutilities: Floats) -> Floats:
        """By segment, and then by the axes of `disutilities`, whose first is the station."""
        return _line(self.sensitivity - 1, self.shift_offsets, disutilities)

    def extras(self, disutilities: Floats) -> Floats:
        return _line(self.pays_posted - 1, self.extra_offsets, disutilities)

    def last_disutilities(self, beyond: float) -> Floats:
        """By station, the posted disutility at which each segment that pays it bears at least
        `beyond` more than by its outside option."""
        limits = np.where(self.must_charge, np.inf, self.outside + beyond)[:, None]
        pays = self.sensitivity > 0
        disutilities = (limits - self.shift_offsets)[pays] / self.sensitivity[pays, None]
        return np.asarray(disutilities.max(axis=0, initial=-np.inf))


def _line(slopes: Floats, offsets: Floats, disutilities: Floats) -> Floats:
    offsets = offsets.reshape(offsets.shape + (1,) * (disutilities.ndim - 1))
    return np.asarray(np.multiply.outer(slopes, disutilities) + offsets)


def segments_of(market: Market, order: Ints, appeal: Floats) -> Segments:
    """`order` and `appeal` are the game's."""
    segments = market.driver_kinds
    with_vat = market.prices.with_vat
    per_price = market.drivers.price_weight * market.drivers.energy
    pays_posted = np.array([segment.pays_posted for segment in segments], dtype=float)
    factors = np.array([segment.sensitivity for segment in segments])
    own = market.outside_costs
    sensitivity = factors * pays_posted
    must_charge = np.isinf(own)
    outside = np.inf if must_charge.all() else float(own[~must_charge].max())
    above = np.subtract(own, outside, out=np.zeros(own.size), where=~must_charge)

    # Where the posted price is 0, and so the disutility is minus the appeal:
    paid = prices_paid(
        segments, market.owners, market.in_each_period(np.zeros(len(market.stations)))
    )
    received = prices_received(segments, paid, with_vat)
    paid, received = (per_price * part.reshape(own.size, -1)[:, order] for part in (paid, received))
    shifts = factors[:, None] * paid - above[:, None] + np.outer(sensitivity - 1, appeal)
    extras = with_vat * received + np.outer(pays_posted - 1, appeal)
    return Segments(sensitivity, pays_posted, shifts, extras, outside, above, must_charge)
