"""Each site's posted price over time, from what its sessions paid.

A mean of what was paid moves with who charges and when. But a tariff has only a few prices per kWh,
its *levels*: one by day and one by night, say, and lower ones for members. So:

1. Each session gets the level that it paid.
2. A site's time is cut into *spans* wherever some levels end or others begin.
3. In each span and hour of the day, the posted price is the highest level that is commonly paid.
4. From span to span, the price moves by the mean change of the hours that both have. The hours'
   weights are the same throughout, as in a Laspeyres index.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.model import Floats, Ints, listed, warn

_BIN = 0.0005  # in logs: prices are counted in such steps
_LEVEL_BINS = 12  # on either side of a level, which is 0.6%: more than rounding, less than a cent
_SHARP_BINS = 3
_FEWEST = 3  # sessions at a level, within a span; fewer paid an idle fee, or across two hours
_RARE = 0.005  # the same, as a share of the span's sessions
_COMMON = 0.08  # of an hour's sessions: those who pay the posted price are at least so many
_EVIDENCE = 15.0  # for a cut: minus the log of the chance that the levels fall apart so by luck
_SHORT = 60  # sessions, among which a level that one in ten pays may be missing
_BLUR = 3  # sessions by which a cut may be off, since some levels hold on both its sides
_SAMPLE = 5000  # sessions in which a fee is sought


class Tariff(NamedTuple):
    prices: Floats  # of each span
    changes: Floats  # between them, a row of the earliest and the latest time that it can have been


def tariffs_of(sessions: pd.DataFrame, names: pd.Index) -> dict[int, Tariff]:
    """By site, from rows of `price`, `kwh`, `site` and `hours` since a midnight, oldest first."""
    sessions = sessions[sessions["price"].between(0, 1e9)]
    weights = np.bincount((sessions["hours"] % 24).astype(int), minlength=24)
    is_free = sessions["price"] == 0
    paid = sessions[~is_free]
    prices = _without_fee(paid["price"].to_numpy(), paid["kwh"].to_numpy())
    levels, level_of, is_sharp = _levels(prices)
    # Free charging is one more level, the lowest.
    levels = np.append(0, levels)
    level = pd.Series(level_of + 1, paid.index).reindex(sessions.index, fill_value=0).to_numpy()
    is_sharp = pd.Series(is_sharp, paid.index).reindex(sessions.index, fill_value=True).to_numpy()

    tariffs = {}
    blurred = []
    hours = sessions["hours"].to_numpy()
    for site, rows in sessions.groupby("site").indices.items():
        if is_sharp[rows].mean() < 0.5:
            blurred.append(names[site])
            tariffs[site] = Tariff(np.median(levels[level[rows]])[None], np.empty((0, 2)))
        else:
            own, numbers = np.unique(level[rows], return_inverse=True)
            tariffs[site] = _tariff(levels[own], numbers, hours[rows], weights)
    if blurred:
        warn(
            f"what was paid at {listed(blurred, 4)} shows no price per kWh, as with a tariff by "
            "the minute; the median stands for all periods. If it changed, fill in the column price"
        )
    return tariffs


def _without_fee(prices: Floats, kwh: Floats) -> Floats:
    """A fee per session blurs the levels. So it is the amount whose removal makes them sharpest."""
    rows = np.flatnonzero(kwh > 0)
    rows = rows[:: rows.size // _SAMPLE + 1]
    if rows.size < 30 or _levels(prices[rows])[2].mean() > 0.8:
        return prices

    def sharpness(fee: float) -> float:
        """The chance that two sessions paid the same."""
        left = prices[rows] - fee / kwh[rows]
        counts = np.unique(np.log(left[left > 0]) // (4 * _BIN), return_counts=True)[1]
        return float(counts @ (counts - 1))

    cent = 10 ** np.round(np.log10(np.median(prices) / 50))
    fee = max(cent * np.arange(500), key=sharpness)
    if sharpness(fee) < 3 * sharpness(0):
        return prices
    warn(f"sessions seem to pay a fee of {fee:.3g} each, which the prices per kWh leave out")
    left = prices - fee / kwh
    return np.where(left > 0, left, prices)


def _levels(prices: Floats) -> tuple[Floats, Ints, np.ndarray]:
    """The levels in rising order; and by session, its level and whether it paid just that.

    The most frequent price becomes a level and takes in those around it, and so on.
    """
    bins, bin_of, counts = np.unique(
        np.log(prices) // _BIN, return_inverse=True, return_counts=True
    )
    centre = np.full(bins.size, np.nan)
    for peak in np.argsort(-counts, kind="stable"):
        if np.isnan(centre[peak]):
            low, high = np.searchsorted(bins, bins[peak] + [-_LEVEL_BINS, _LEVEL_BINS + 1])
            centre[low:high] = np.nan_to_num(centre[low:high], nan=bins[peak])
    level_of = np.unique(centre, return_inverse=True)[1][bin_of]
    medians = pd.Series(prices).groupby(level_of).median()
    levels = np.array([float(f"{price:.3g}" if price < 1 else f"{price:.4g}") for price in medians])
    return levels, level_of, (np.abs(bins - centre) <= _SHARP_BINS)[bin_of]


class _Span(NamedTuple):
    sessions: int
    is_paid: np.ndarray  # by level, whether it is paid at all
    posted: Ints  # the level in each hour of the day; an unknown one is that of the nearest hour
    is_known: np.ndarray  # by hour
    is_short: bool  # whether it may lack a level by chance, such as that of weekdays


def _tariff(levels: Floats, level: Ints, hours: Floats, weights: Ints) -> Tariff:
    """Of one site, whose sessions paid these of its `levels` at these `hours`."""
    cuts = _cuts(level, hours)
    spans = [
        _span(level[start:end], hours[start:end], levels.size)
        for start, end in pairwise([0, *cuts, level.size])
    ]
    path = np.cumsum([0, *(_rise(*pair, levels, weights) for pair in pairwise(spans))])
    longest = int(np.argmax([span.sessions for span in spans]))
    usual = np.average(levels[spans[longest].posted], weights=weights)
    around = np.array(cuts, dtype=int)[:, None] + [-1 - _BLUR, _BLUR]
    changes = hours[np.clip(around, 0, hours.size - 1)]
    return Tariff(np.maximum(usual + path - path[longest], 0), changes)


def _rise(before: _Span, after: _Span, levels: Floats, weights: Ints) -> float:
    """Of the posted price. Where both levels hold in both spans, only the customers changed."""
    none_begins = not (after.is_paid & ~before.is_paid).any()
    none_ends = not (before.is_paid & ~after.is_paid).any()
    if (after.is_short and none_begins) or (before.is_short and none_ends):
        return 0.0
    are_both_on_offer = before.is_paid[after.posted] & after.is_paid[before.posted]
    rises = np.where(are_both_on_offer, 0, levels[after.posted] - levels[before.posted])
    is_matched = before.is_known & after.is_known
    return float(np.average(rises, weights=weights * is_matched if is_matched.any() else weights))


def _cuts(level: Ints, hours: Floats) -> list[int]:
    """The sessions with which a span begins, by binary segmentation.

    The evidence for a cut is how unlikely it is that so many levels lie wholly on one side of it.
    """
    begins_day = np.diff(hours // 24, prepend=0) > 0  # else one evening could pass for a span
    cuts = []
    stretches = [(0, level.size)]
    while stretches:
        start, end = stretches.pop()
        size = end - start
        _, first, counts = np.unique(level[start:end], return_index=True, return_counts=True)
        last = size - 1 - np.unique(level[start:end][::-1], return_index=True)[1]
        counts = counts * (counts >= max(_FEWEST, _RARE * size))
        before = np.arange(1, size)  # the number of sessions before each possible cut
        only_before = np.bincount(last, counts, size).cumsum()[:-1]
        only_after = counts.sum() - np.bincount(first, counts, size).cumsum()[:-1]
        evidence = only_before * np.log(size / before) + only_after * np.log(size / (size - before))
        evidence *= begins_day[start + 1 : end]
        if evidence.max(initial=0) > _EVIDENCE:
            cut = start + int(before[evidence.argmax()])
            cuts.append(cut)
            stretches += [(start, cut), (cut, end)]
    return sorted(cuts)


def _span(level: Ints, hours: Floats, levels: int) -> _Span:
    """From its sessions. Rare levels are left out, unless all are rare."""
    counts = np.bincount(24 * level + (hours % 24).astype(int), minlength=24 * levels)
    counts = counts.reshape(levels, 24)
    totals = counts.sum(axis=1)
    is_paid = totals >= min(max(_FEWEST, _RARE * level.size), totals.max())
    posted = _posted_levels(counts * is_paid[:, None])
    known = np.flatnonzero(posted >= 0)
    apart = np.abs((np.arange(24)[:, None] - known + 12) % 24 - 12)
    return _Span(
        sessions=level.size,
        is_paid=is_paid,
        posted=posted[known[apart.argmin(axis=1)]],
        is_known=posted >= 0,
        is_short=bool(level.size < _SHORT or np.ptp(hours) < 6 * 24),
    )


def _posted_levels(counts: Ints) -> Ints:
    """By hour of the day; −1 where it is unknown.

    In a quiet hour, only members may have come. So the top level there counts only if it is seldom
    below another in the other hours, or if a higher one would hardly have been missed.
    """
    sessions = counts.sum(axis=0)
    at_least = counts[::-1].cumsum(axis=0)[::-1]
    top = ((at_least > 0) & (at_least >= _COMMON * sessions)).sum(axis=0) - 1
    is_below = np.arange(len(counts))[:, None] < top
    below_share = (counts * is_below).sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    # By level: in the hours in which it is below another, the share who pay no more than it.
    beside = is_below & (counts > 0)
    paying_less = (counts.cumsum(axis=0) * beside).sum(axis=1) / np.maximum(beside @ sessions, 1)
    is_sure = (below_share[top] < 0.25) | (paying_less[top] ** sessions < 1e-3)
    is_known = (top >= 0) & is_sure
    return np.where(is_known if is_known.any() else top >= 0, top, -1)
