"""The few prices per kWh that a tariff has, its *levels*, from what sessions paid."""

from typing import NamedTuple

import numpy as np

from chargelib.model import Floats, Ints

_BIN = 0.0005  # in logs: prices are counted in such steps
_LEVEL_BINS = 12  # on either side of a level, which is 0.6%: more than rounding, less than a cent
_SHARP_BINS = 3  # within which a session paid just that level
_BY_CHANCE = (2 * _SHARP_BINS + 1) / (2 * _LEVEL_BINS + 1)  # the share of blurred prices that do
_SAMPLE = 1500  # sessions in which a fee is sought
_MOST_FEES = 3
NO_LEVEL = -1


class Levels(NamedTuple):
    level: Ints  # by session; NO_LEVEL where an unknown fee or a tariff by the minute blurs it
    prices: Floats  # by session, without the fees that were found
    fees: list[float]  # per session


def levels_of(prices: Floats, kwh: Floats, may_hold_fees: bool) -> Levels:
    """Find the levels of one channel. Free charging is the level 0.

    A fee per session blurs the prices, so it is found as the amount whose removal makes the blurred
    ones sharpest. Only the sessions that then land on a level are taken to have paid it.
    """
    level = _sharp_levels(prices)
    fees: list[float] = []
    while may_hold_fees and len(fees) < _MOST_FEES:
        blurred = np.flatnonzero(level == NO_LEVEL)
        if blurred.size < max(30, 0.03 * prices.size):
            break
        fee = _sharpening_fee(prices[blurred], kwh[blurred])
        if not fee:
            break
        left = prices - fee / kwh * (level == NO_LEVEL)
        with_fee = _sharp_levels(np.where(left > 0, left, prices))
        prices = np.where((with_fee != NO_LEVEL) & (left > 0), left, prices)
        level = _sharp_levels(prices)
        fees.append(fee)
    return Levels(level, prices, fees)


def _sharpening_fee(prices: Floats, kwh: Floats) -> float:
    """Return the fee that makes these prices at least three times as sharp, or else 0."""
    step = prices.size // _SAMPLE + 1
    prices = prices[::step]
    kwh = kwh[::step]

    def sharpness(fee: float) -> float:
        """Count the pairs of sessions that paid the same."""
        left = prices - fee / kwh
        counts = np.unique(np.log(left[left > 0]) // (4 * _BIN), return_counts=True)[1]
        return float(counts @ (counts - 1))

    cent = 10 ** np.round(np.log10(np.median(prices) / 50))
    fee = max(cent * np.arange(500), key=sharpness)
    return float(fee) if sharpness(fee) > 3 * sharpness(0) + prices.size else 0.0


def _sharp_levels(prices: Floats) -> Ints:
    """Number the levels in rising order, and return each session's.

    The most frequent price becomes a level and takes in those around it, and so on. A level is kept
    if far more of its sessions paid just that price than an even blur would explain.
    """
    level = np.where(prices == 0, 0, NO_LEVEL)
    is_paid = prices > 0
    if not is_paid.any():
        return level
    steps = np.floor(np.log(prices[is_paid]) / _BIN).astype(int)
    steps -= steps.min() - _LEVEL_BINS
    counts = np.bincount(steps, minlength=steps.max() + _LEVEL_BINS + 1)
    is_taken = np.zeros(counts.size, dtype=bool)
    peaks = np.zeros(counts.size, dtype=int)
    for peak in np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]:
        if is_taken[peak]:
            continue
        around = slice(peak - _LEVEL_BINS, peak + _LEVEL_BINS + 1)
        near = slice(peak - _SHARP_BINS, peak + _SHARP_BINS + 1)
        is_taken[around] = True
        sharp = counts[near].sum()
        every = counts[around].sum()
        excess = (sharp - _BY_CHANCE * every) / np.sqrt(_BY_CHANCE * (1 - _BY_CHANCE) * every)
        is_clear = sharp > 0.55 * every and excess > 4.5
        if is_clear or (sharp == every >= 0.2 * steps.size and every > 1):  # or the log is short
            peaks[near] = peak
    numbers = np.searchsorted(np.unique(np.append(peaks, 0)), peaks)
    level[is_paid] = np.where(peaks > 0, numbers, NO_LEVEL)[steps]
    return level
