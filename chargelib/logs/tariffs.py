"""Each site's tariff history, by sales channel, from what its sessions paid.

A mean of what was paid moves with who charges and when. But a tariff has only a few prices per kWh,
its *levels*: one by day and one by night, say. So:

1. Each session gets the level that it paid in its channel.
2. A site's time is cut into *spans* wherever some levels end or others begin.
3. In each span, a channel's price is the level that most of its sessions paid, hour by hour.
4. From span to span, the price moves by the mean change of the hours that both have. The hours'
   weights are the same throughout, as in a Laspeyres index.
5. Changes that may have happened on the same day are given the same date.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.logs import stand_ins
from chargelib.logs.amounts import LEAST_PRICED_KWH
from chargelib.logs.price_levels import NO_LEVEL, levels_of
from chargelib.model import Floats, Ints, listed

_FEWEST = 3  # sessions at a level, within a span; fewer paid an idle fee, or across two hours
_RARE = 0.01  # the same, as a share of the channel's sessions in that span
_EVIDENCE = 15.0  # for a cut: minus the log of the chance that the levels fall apart so by luck
_SHORT = 60  # sessions, among which a level that one in ten pays may be missing
_BLUR = 2  # sessions by which a cut may be off, since some levels hold on both its sides
_NEAR_A_CUT = 150  # sessions
_DAY = pd.Timedelta(days=1)


class Tariffs(NamedTuple):
    """Prices are in the export's own terms, with or without VAT."""

    history: pd.DataFrame  # `name`, `channel`, the `date` from which it holds, and the `price`
    channel: pd.Series  # by session; a stand-in where the export names none
    price: pd.Series  # by session, for energy alone
    notes: list[str]


class _Span(NamedTuple):
    """One channel of one site, between two cuts."""

    is_paid: np.ndarray  # by level, whether it is paid at all
    by_hour: Ints  # the level in each hour of the day; an unknown one is that of the nearest hour
    is_known: np.ndarray  # by hour
    sessions: int
    is_short: bool  # whether it may lack a level by chance, such as that of weekdays
    begins: tuple[float, float]  # the earliest and the latest day on which it can have begun


def tariffs_of(sales: pd.DataFrame, is_itemised: bool) -> Tariffs:
    """Find the tariffs in rows of `site`, `channel`, `start`, `kwh` and money, oldest first."""
    first_day = sales["start"].iloc[0].normalize()
    days = ((sales["start"] - first_day) / _DAY).to_numpy()
    hour = (24 * (days % 1) + 1e-6).astype(int)
    channel, labels = pd.factorize(sales["channel"])
    is_named = labels.tolist() != [""]
    level, paid, notes = _levels(sales, channel, is_itemised)
    weights = np.bincount(hour, minlength=24)

    rows = []
    blurred = []
    reference = None
    unused = 1  # the next number for a stand-in
    site = pd.Categorical(sales["site"])
    rows_by_site = sales.groupby(site, observed=True).indices
    # The largest site goes first, since other sites' stand-ins are matched with its own.
    for name, every in sorted(rows_by_site.items(), key=lambda pair: -pair[1].size):
        own = every[level[every] != NO_LEVEL]
        if own.size < 0.3 * np.isfinite(paid[every]).sum() or not own.size:
            blurred += [name] * bool(np.isfinite(paid[every]).sum() >= _SHORT / 3)
            continue
        numbers, first, own_level = np.unique(level[own], return_index=True, return_inverse=True)
        prices = np.array(
            [_rounded(np.median(paid[own[own_level == n]])) for n in range(numbers.size)]
        )
        cuts = [0, *_cuts(own_level, 24 * days[own]), own.size]
        counts = [
            np.bincount(24 * own_level[a:b] + hour[own[a:b]], minlength=24 * prices.size).reshape(
                -1, 24
            )
            for a, b in pairwise(cuts)
        ]
        if is_named:
            owners = [channel[own[first]]] * len(counts)
        else:
            owners, reference = _stand_ins(
                counts, np.split(own_level, cuts[1:-1]), prices, reference, unused
            )
            unused = max(unused, int(np.max(owners)) + 1)
            _assign(channel, every, own[cuts[1:-1]], owners, prices, paid)
        for number in np.unique(np.concatenate(owners)):
            spans = [
                _span(table * (of_level == number)[:, None], days[own], start, end)
                for table, of_level, (start, end) in zip(
                    counts, owners, pairwise(cuts), strict=True
                )
                if number >= 0 and table[of_level == number].any()
            ]
            rows += [(name, number, *step) for step in _path(spans, prices, weights)]

    if blurred:
        notes.append(
            f"what was paid at {listed(blurred, 4)} shows no price per kWh, as with a tariff by "
            "the minute; the median stands for all periods. If it changed, fill in the column price"
        )
    if not is_named:
        by_size = np.argsort(np.argsort(-np.bincount(channel), kind="stable"))
        labels = pd.Index([f"level {rank + 1}" if by_size.size > 1 else "all" for rank in by_size])
    named = pd.Series(labels.to_numpy(object)[channel], sales.index, object)
    history = pd.DataFrame(rows, columns=["name", "channel", "earliest", "latest", "price"])
    history = history.assign(
        channel=labels.to_numpy(object)[history["channel"].to_numpy(int)],
        date=first_day
        + _DAY
        * _common_days(history["earliest"].to_numpy(float), history["latest"].to_numpy(float)),
    )
    keys = {"name": site, "channel": pd.Categorical.from_codes(channel, labels)}
    medians = pd.DataFrame(keys | {"price": paid}).groupby(list(keys), observed=True)["price"]
    medians = medians.median().dropna().map(_rounded).reset_index().astype(dict.fromkeys(keys, str))
    history = pd.concat([history, medians.assign(date=first_day)])[
        ["name", "channel", "date", "price"]
    ]
    history = history.drop_duplicates(["name", "channel", "date"]).astype({"price": float})
    history = history.sort_values(["name", "channel", "date"], ignore_index=True)
    price = pd.Series(np.where(level == NO_LEVEL, np.nan, paid), sales.index)
    return Tariffs(history, named, price, notes)


def _rounded(price: float) -> float:
    return float(f"{price:.3g}" if price < 1 else f"{price:.4g}")


def _levels(
    sales: pd.DataFrame, channel: Ints, is_itemised: bool
) -> tuple[Ints, Floats, list[str]]:
    """Return each session's level, numbered apart for each channel; its price; and any notes."""
    kwh = sales["kwh"].where(sales["kwh"] >= LEAST_PRICED_KWH).to_numpy()
    paid = sales["energy_amount"].fillna(sales["amount"]).to_numpy() / kwh
    paid[~((paid >= 0) & (paid < 1e9))] = np.nan
    level = np.full(len(sales), NO_LEVEL)
    fees = set()
    for number in range(channel.max() + 1):
        rows = np.flatnonzero((channel == number) & np.isfinite(paid))
        found = levels_of(paid[rows], kwh[rows], may_hold_fees=not is_itemised)
        level[rows] = np.where(found.level == NO_LEVEL, NO_LEVEL, found.level + level.max() + 1)
        paid[rows] = found.prices
        fees |= {f"{fee:.3g}" for fee in found.fees}
    note = f"sessions seem to pay a fee of {listed(sorted(fees))} each, which the prices leave out"
    return level, paid, [note] * bool(fees)


def _common(counts: Ints) -> np.ndarray:
    """Tell which levels are paid often enough to count. If all are rare, the most frequent does."""
    totals = counts.sum(axis=1)
    return np.asarray(totals >= min(max(_FEWEST, _RARE * totals.sum()), totals.max()))


def _stand_ins(
    counts: list[Ints],
    levels: list[Ints],
    prices: Floats,
    reference: stand_ins.Profile | None,
    unused: int,
) -> tuple[list[Ints], stand_ins.Profile]:
    """Return each level's channel in each span, or −1 for a rare level; and the `reference`."""
    owners = []
    known = reference
    for table, level in zip(counts, levels, strict=True):
        common = np.flatnonzero(_common(table))
        group = stand_ins.grouped_by_hours(table[common], prices[common])
        own = [prices[common[group == n]] for n in range(group.max() + 1)]
        top, lowest = (np.array(list(map(pick, own))) for pick in (max, min))
        # The mix of customers drifts, so spans are matched by the shares next to their cut.
        first, shares = (
            np.bincount(group, np.bincount(part, minlength=prices.size)[common] + 0.5) / part.size
            for part in (level[:_NEAR_A_CUT], level[-_NEAR_A_CUT:])
        )
        channels = (
            stand_ins.matched(known, top, lowest, first, unused) if known else np.arange(top.size)
        )
        unused = max(unused, channels.max() + 1)
        profile = stand_ins.Profile(channels, top, lowest, shares)
        reference = reference or profile._replace(shares=first)
        if known:  # a channel that a short span lacks may come back
            is_absent = ~np.isin(known.channels, channels) & (
                table.sum() * known.shares < 3 * _FEWEST
            )
            profile = stand_ins.Profile(
                *(np.append(new, old[is_absent]) for new, old in zip(profile, known, strict=True))
            )
        known = profile
        owners.append(np.full(prices.size, -1))
        owners[-1][common] = channels[group]
    assert reference
    return owners, reference


def _assign(
    channel: Ints, every: Ints, firsts: Ints, owners: list[Ints], prices: Floats, paid: Floats
) -> None:
    """Write each session's stand-in into `channel`. `firsts` are the rows that begin a span.

    Fees only add to a price, so a session on no common level gets the nearest level below its own.
    """
    span = np.searchsorted(firsts, every, "right")
    for number, of_level in enumerate(owners):
        common = np.flatnonzero(of_level >= 0)
        common = common[np.argsort(prices[common])]
        rows = every[span == number]
        below = np.searchsorted(prices[common], 1.004 * paid[rows], "right") - 1
        channel[rows] = of_level[common[np.maximum(below, 0)]]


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
        counts = np.bincount(level[start:end])
        first = np.full(counts.size, size - 1)
        last = np.zeros(counts.size, dtype=int)
        np.minimum.at(first, level[start:end], np.arange(size))
        np.maximum.at(last, level[start:end], np.arange(size))
        counts = counts * (counts >= max(_FEWEST, _RARE / 2 * size))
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


def _span(counts: Ints, days: Floats, start: int, end: int) -> _Span:
    """Summarise a channel's sessions by level and hour. They are the site's `start` to `end`."""
    is_paid = _common(counts)
    counts = counts * is_paid[:, None]
    usual = counts.sum(axis=1).argmax()
    top = counts.argmax(axis=0)
    # An hour has a price of its own only if next to nobody pays the usual one then.
    is_usual = counts[usual] > 0.1 * counts.sum(axis=0)
    is_known = is_usual | (counts.max(axis=0) >= _FEWEST)
    known = np.flatnonzero(is_known)
    apart = np.abs((np.arange(24)[:, None] - known + 12) % 24 - 12)
    return _Span(
        is_paid=is_paid,
        by_hour=np.where(is_usual, usual, top)[known[apart.argmin(axis=1)]],
        is_known=is_known,
        sessions=counts.sum(),
        is_short=bool(counts.sum() < _SHORT or days[end - 1] - days[start] < 6),
        begins=(days[max(start - 1 - _BLUR, 0)], days[min(start + _BLUR, days.size - 1)]),
    )


def _path(spans: list[_Span], levels: Floats, weights: Ints) -> list[tuple[float, float, float]]:
    """Return a channel's prices in turn, each with the earliest and latest day of its start."""
    spans = [span for span in spans if span.sessions >= _FEWEST] or spans[:1]
    if not spans:
        return []
    rises = np.array(
        [0, *(_rise(before, after, levels, weights) for before, after in pairwise(spans))]
    )
    longest = int(np.argmax([span.sessions for span in spans]))
    usual = np.average(levels[spans[longest].by_hour], weights=weights)
    prices = np.maximum(usual + rises.cumsum() - rises.cumsum()[longest], 0).round(6)
    steps = zip(spans, prices, rises, strict=True)
    changes = [(*span.begins, price) for span, price, rise in steps if abs(rise) > 0.003 * usual]
    return [(0.0, 0.0, prices[0]), *changes]


def _rise(before: _Span, after: _Span, levels: Floats, weights: Ints) -> float:
    """Return the change in price. Where both levels hold in both spans, only customers changed."""
    none_begins = not (after.is_paid & ~before.is_paid).any()
    none_ends = not (before.is_paid & ~after.is_paid).any()
    if (after.is_short and none_begins) or (before.is_short and none_ends):
        return 0.0
    are_both_on_offer = before.is_paid[after.by_hour] & after.is_paid[before.by_hour]
    rises = np.where(are_both_on_offer, 0, levels[after.by_hour] - levels[before.by_hour])
    is_matched = before.is_known & after.is_known
    return float(np.average(rises, weights=weights * is_matched if is_matched.any() else weights))


def _common_days(earliest: Floats, latest: Floats) -> Ints:
    """Return a day for each change. The day that fits the most changes is given to all of them.

    Among equals, that nearest to the middles of their ranges is chosen.
    """
    found = np.zeros(earliest.size, dtype=int)
    first = np.minimum(np.ceil(earliest), np.floor(latest))
    left = np.flatnonzero(latest > 0)
    while left.size:
        days = np.unique(
            np.concatenate(
                [first[left], np.floor(latest[left]), np.round((earliest + latest)[left] / 2)]
            )
        )
        fits = (first[left] <= days[:, None]) & (days[:, None] <= latest[left])
        off = (fits * np.abs(days[:, None] - (earliest + latest)[left] / 2)).sum(axis=1)
        best = np.lexsort((off, -fits.sum(axis=1)))[0]
        found[left[fits[best]]] = days[best]
        left = left[~fits[best]]
    return found
