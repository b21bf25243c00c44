"""Ratio estimators of a price change's effect, with intervals from the data's own variation.

Both estimate the energy and revenue that the old prices would have brought, period by period. With
sites as the control, the error is judged from how sites differ. With channels, it is judged from
how weeks differ, and the interval also allows for drivers who only switch channel.
"""

from typing import NamedTuple

import numpy as np
import scipy

from chargelib.auditing.comparison import FEWEST_PERIODS, Comparison, Panel
from chargelib.model import TINY, Floats
from chargelib.model.accounts import HOURS_A_YEAR

CONFIDENCE = 0.9
MOST_SWITCHING = 0.25  # of the drivers who leave the changed channels, the share that may switch
_SWEEPS = 30  # over sites and periods in turn; a panel without gaps needs one


class Estimate(NamedTuple):
    value: float
    error: float  # the standard error
    freedom: int  # its degrees of freedom
    unidentified: float = 0.0  # by how much the value may be off either way, however long the data

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """Return an interval that covers any value which the data cannot exclude.

        For a partly identified value, this is the interval of Imbens and Manski (2004).
        """
        width = 2 * self.unidentified / (self.error + TINY)

        def shortfall(quantile: float) -> float:
            ends = scipy.special.stdtr(self.freedom, [min(quantile + width, 1e9), -quantile])
            return float(ends[0] - ends[1] - confidence)

        if not np.isfinite(self.value + self.error):
            return np.nan, np.nan
        half = self.unidentified + scipy.optimize.brentq(shortfall, 0, 1e4) * self.error
        return self.value - half, self.value + half


class Effect(NamedTuple):
    sales: Estimate  # the relative change in energy sold
    gain: Estimate  # in money a year
    by_period: Floats  # the treated sites' or channels' energy, relative to the control's


def effect_of(panel: Panel, comparison: Comparison) -> Effect:
    """Estimate the effect, at the treated sites' marginal cost after the change."""
    cells = np.ix_(comparison.treated, comparison.after)
    cost = panel.marginal_cost[cells].sum() / (panel.kwh[cells].sum() + TINY)
    estimator = _against_sites if comparison.control == "sites" else _against_channels
    return estimator(panel, comparison, cost)


def placebos(panel: Panel, comparison: Comparison) -> list[tuple[int, Estimate]]:
    """Estimate the change in sales at up to three earlier periods, in which no price changed."""
    periods = np.flatnonzero(comparison.before)
    splits = {round(share * periods.size) for share in (1 / 3, 1 / 2, 2 / 3)}
    found = []
    for split in sorted(splits):
        if min(split, periods.size - split) >= FEWEST_PERIODS:
            is_later = np.arange(comparison.before.size) >= periods[split]
            before, after = comparison.before & ~is_later, comparison.before & is_later
            is_seen = comparison.usable[:, before].any(axis=1) & comparison.usable[:, after].any(
                axis=1
            )
            controls = comparison.controls & (is_seen if comparison.control == "sites" else True)
            pretended = comparison._replace(
                treated=comparison.treated & is_seen, controls=controls, before=before, after=after
            )
            if pretended.treated.any() and controls.any():
                found.append((periods[split], effect_of(panel, pretended).sales))
    return found


def _to_a_year(panel: Panel, is_counted: np.ndarray) -> Floats:
    """Return the weight of each site and period with which a site's sum is that of a year."""
    hours = (panel.hours * is_counted).sum(axis=1, keepdims=True)
    return np.asarray(is_counted * HOURS_A_YEAR / np.maximum(hours, 1))


def _expected(values: Floats, comparison: Comparison, weights: Floats) -> Floats:
    """Predict each site's values as its level before the change, times the controls' index."""
    usable = comparison.usable
    of_controls = usable & comparison.controls[:, None] & (comparison.before | comparison.after)
    weighted = values * of_controls * weights[:, None]
    index = np.ones(values.shape[1])
    for _ in range(_SWEEPS):
        levels = weighted.sum(axis=1) / (of_controls @ index + TINY)
        index = weighted.sum(axis=0) / (levels @ of_controls + TINY)
    earlier = usable & comparison.before & (index > 0)
    return np.outer((values * earlier).sum(axis=1) / (earlier @ index + TINY), index)


def _against_sites(panel: Panel, comparison: Comparison, cost: float) -> Effect:
    """Compare the treated sites' growth with the control sites'."""
    treated = comparison.treated
    kwh, revenue = panel.kwh.sum(axis=2), panel.revenue.sum(axis=2)
    # Half of a typical site's variance is taken to be counting noise, which falls with its size.
    earlier = comparison.usable & comparison.before
    level = (kwh * earlier).sum(axis=1) / np.maximum(earlier.sum(axis=1), 1)
    relative_variance = 1 + level[treated | comparison.controls].mean() / np.maximum(level, 1e-9)
    in_index = 1 / (relative_variance * np.maximum(level, 1e-9))
    expected = _expected(kwh, comparison, in_index)
    usable = comparison.usable & (expected > 0)
    weights = _to_a_year(panel, usable & comparison.after)
    size = (weights * expected).sum(axis=1)
    extra_kwh = (weights * (kwh - expected)).sum(axis=1)
    extra_revenue = (weights * (revenue - _expected(revenue, comparison, in_index))).sum(axis=1)
    groups = [group & (size > 0) for group in (treated, comparison.controls)]
    freedom = max(sum(map(np.count_nonzero, groups)) - 2, 1)

    def per_kwh(extra: Floats) -> Estimate:
        """Return the treated sites' mean, with a variance pooled over both groups."""
        squares = 0.0
        of_means = 0.0
        for group, in_mean in zip(groups, (size, size * in_index), strict=True):
            shares = in_mean[group] / (in_mean[group].sum() + TINY)
            changes = extra[group] / size[group]
            precision = 1 / relative_variance[group]
            squares += precision @ (changes - changes @ precision / (precision.sum() + TINY)) ** 2
            of_means += shares**2 @ relative_variance[group]
        mean = extra[treated].sum() / (size[treated].sum() + TINY)
        return Estimate(mean, np.sqrt(squares / freedom * of_means), freedom)

    gain = per_kwh(extra_revenue - cost * extra_kwh)
    total = size[treated].sum()
    seen, due = ((values * usable)[treated].sum(axis=0) for values in (kwh, expected))
    return Effect(
        sales=per_kwh(extra_kwh),
        gain=Estimate(gain.value * total, gain.error * total, freedom),
        by_period=seen / np.where(due > 0, due, np.nan) - 1,
    )


def _against_channels(panel: Panel, comparison: Comparison, cost: float) -> Effect:
    """Compare the changed channels' growth with that of the channels whose price stayed."""
    usable = comparison.usable & comparison.treated[:, None]
    changed, control, changed_revenue, control_revenue = (
        values[..., chosen].sum(axis=2) * usable
        for values in (panel.kwh, panel.revenue)
        for chosen in (~comparison.controls, comparison.controls)
    )
    before = comparison.before
    weights = _to_a_year(panel, usable & comparison.after)
    # The ratio of the two before the change is pooled, since a small site's own is too noisy.
    ratio = changed[:, before].sum() / (control[:, before].sum() + TINY)
    by_period = changed.sum(axis=0) / np.where(
        control.any(axis=0), ratio * control.sum(axis=0), np.nan
    )
    old_margin = changed_revenue[:, before].sum() / (changed[:, before].sum() + TINY) - cost
    sold, in_control, earned, in_control_earned = (
        (weights * values).sum() for values in (changed, control, changed_revenue, control_revenue)
    )
    control_margin = in_control_earned / (in_control + TINY) - cost

    def outcome(switching: float, ratio: float) -> Floats:
        """Return the change in sales and the gain, if this share of the lost drivers switched."""
        lost = (ratio * in_control - sold) / (1 + ratio * switching)
        switched = switching * lost
        gain = earned - cost * sold - old_margin * (sold + lost) + control_margin * switched
        return np.array([(switched - lost) / (sold + lost + in_control - switched + TINY), gain])

    error, freedom = _error_of_means(np.log(np.maximum(by_period, 0.01)), comparison)
    ends = np.array([outcome(share, ratio) for share in (0, MOST_SWITCHING)])
    errors = np.abs(outcome(0, ratio * np.exp(error)) - outcome(0, ratio * np.exp(-error))) / 2
    sales, gain = (
        Estimate(values.mean(), own_error, freedom, np.ptp(values) / 2)
        for values, own_error in zip(ends.T, errors, strict=True)
    )
    return Effect(sales, gain, np.where(before | comparison.after, by_period - 1, np.nan))


def _error_of_means(series: Floats, comparison: Comparison) -> tuple[float, int]:
    """Return the standard error of the difference of two means, and its degrees of freedom.

    Positive autocorrelation from week to week widens it, as for a first-order autoregression.
    """
    sides = [series[side & np.isfinite(series)] for side in (comparison.before, comparison.after)]
    if not all(map(len, sides)):
        return np.nan, 1
    residuals = [side - side.mean() for side in sides]
    squares = sum(part @ part for part in residuals) + TINY
    freedom = max(sum(map(len, sides)) - 2, 1)
    correlation = np.clip(sum(part[1:] @ part[:-1] for part in residuals) / squares, 0, 0.8)
    variance = squares / freedom * sum(1 / len(side) for side in sides)
    return float(np.sqrt(variance * (1 + correlation) / (1 - correlation))), freedom
