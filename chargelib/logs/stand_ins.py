"""Price levels as stand-ins for sales channels, where an export does not name those.

Within a stretch of time without a change, a level is a channel. But levels that are paid at
different hours of the day are one channel's time-of-use prices. Across a change, and across sites,
channels are matched by their shares of sessions and by their prices.
"""

from typing import NamedTuple

import numpy as np
import scipy

from chargelib.model import Floats, Ints

_FEWEST_FOR_HOURS = 8  # sessions, as the geometric mean of two levels whose hours are compared
_SAME = 0.004  # the relative difference within which two prices are equal
_SHARES_DRIFT = 0.3  # in logs: how far a channel's share may move by chance or with its price
_UNMATCHED = 1.5  # the cost at which one channel is taken to end and another to begin
_OVERLAP = 0.15  # of the rarer level's sessions: below it, two levels are paid at different hours


class Profile(NamedTuple):
    """The channels of one site between two changes."""

    channels: Ints
    prices: Floats  # the highest of each
    lowest: Floats
    shares: Floats


def grouped_by_hours(counts: Ints, prices: Floats) -> Ints:
    """Return a group for each level, from its sessions by hour and its price."""
    groups: list[Ints] = []
    group_of = np.empty(len(counts), dtype=int)
    for level in np.argsort(-prices):
        own = counts[level]
        for number, others in enumerate(groups):
            fewer = min(own.sum(), others.sum())
            are_known = own.sum() * others.sum() >= _FEWEST_FOR_HOURS**2
            if are_known and np.minimum(own, others).sum() < _OVERLAP * fewer:
                groups[number] = others + own
                group_of[level] = number
                break
        else:
            group_of[level] = len(groups)
            groups.append(own)
    return group_of


def matched(known: Profile, prices: Floats, lowest: Floats, shares: Floats, unused: int) -> Ints:
    """Return the known channel that each of these continues; new ones count up from `unused`.

    A tariff change usually adds one amount to some channels and leaves the others. So each
    possible amount is tried, and the cheapest assignment is kept. Channels that differ greatly in
    both price and share stay unmatched, as when one hides behind another that has the same price.
    """
    scale = max(prices.max(), known.prices.max()) or 1
    gaps = (prices[:, None] - known.prices) / scale
    # A span with few sessions may lack one of a channel's time-of-use prices.
    is_partial = (prices == lowest)[:, None] | (known.prices == known.lowest)
    gaps[is_partial & (np.abs(lowest[:, None] - known.lowest) < _SAME * scale)] = 0
    in_share = np.maximum(np.abs(np.log(shares[:, None] / known.shares)) - _SHARES_DRIFT, 0)
    weights = np.sqrt(np.maximum(shares[:, None], known.shares))
    best = (np.inf, np.empty(0, int), np.empty(0, int))
    for shift in np.unique(gaps.round(3)):
        in_price = np.where(np.abs(gaps - shift) < _SAME, 0.05, 0.8 + 2 * np.abs(gaps))
        costs = weights * (in_share + np.where(np.abs(gaps) < _SAME, 0, in_price))
        costs = np.minimum(costs, weights * _UNMATCHED)
        rows, columns = scipy.optimize.linear_sum_assignment(costs)
        total = costs[rows, columns].sum() + 2 * abs(shift)
        if total < best[0]:
            is_match = (costs < weights * _UNMATCHED)[rows, columns]
            best = (total, rows[is_match], columns[is_match])
    channels = np.full(prices.size, -1)
    channels[best[1]] = known.channels[best[2]]
    is_new = channels < 0
    channels[is_new] = unused + np.arange(is_new.sum())
    return channels
