"""What one operator gains by adding the same change to all its prices, in one market."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy

from chargelib.estimation.calibration import Calibrated, Evidence, matched
from chargelib.estimation.matching import with_implied_costs, with_response
from chargelib.model import TINY, Floats, Flows, Market, MarketError, with_columns
from chargelib.model.accounts import HOURS_A_YEAR, accounts_of, sales_of
from chargelib.network.precision import rough_solutions
from chargelib.network.solver import flows_by_prices

_MOST_ROUNDS = 20  # of either search; a handful is usual
_FURTHEST = 30  # times the assumed response, or that part of it, beyond which none is sought
_NUDGE = 1 / 500  # of the range of changes: a small change, whose effect is far above the noise
_BALANCED = 0.01  # in logs: a loss and a gain this close count as equal
# How far the peak may be from the nearest solved change, as a share of the range of changes.
ROUGH_SPACING = 1 / 12  # locates the optimal change to about a cent
FINE_SPACING = 1 / 400


def changes_to_try(market: Market, own: Floats, cost: float) -> Floats:
    """Return round steps from the cost, or 30% less if that is lower, to three times the price."""
    cost = cost * market.prices.with_vat
    dearest = own.max()
    low = min(max(market.prices.min, min(cost, 0.7 * dearest)) - dearest, 0)
    high = max(min(market.prices.max - own.min(), 3 * max(dearest, cost, -low) - dearest), 0)
    if low == high:
        raise MarketError("the operator's prices cannot move; widen the price range")
    digits = -math.floor(math.log10((high - low) / 400))  # for 400 to 4,000 steps
    first, last = (math.trunc(round(end * 10**digits, 6)) for end in (low, high))
    return np.arange(first, last + 1) / 10**digits


def _at_the_peak(known: list[float], peak: float, spacing: float) -> list[float]:
    """Return the next change to solve, or none once the peak is near a solved one."""
    gaps = peak - np.array(known)
    gap = gaps[np.abs(gaps).argmin()]
    if abs(gap) <= spacing and len(known) > 3:
        return []
    # A new point too near a solved one would magnify the solver's error.
    change = peak if abs(gap) > spacing else peak - gap + spacing * (-1 if gap < 0 else 1)
    return [change if known[0] < change < known[-1] else max(known[0], known[-1], key=abs) / 4]


def _around_the_peak(known: list[float], peak: float, spacing: float) -> list[float]:
    """Halve the intervals on both sides of the solved change that is nearest to the peak."""
    nearest = int(np.abs(peak - np.array(known)).argmin())
    around = itertools.pairwise(known[max(nearest - 1, 0) : nearest + 2])
    return [(a + b) / 2 for a, b in around if b - a > spacing]


class Question(NamedTuple):
    prices: Floats  # today's, by station and period
    is_own: np.ndarray
    moves: np.ndarray  # the own stations whose price changes
    costs: Floats  # by station; only the own ones count
    respond: bool
    is_equilibrium: bool  # whether today's prices are the rivals' best
    changes: Floats  # those that are tried, in rising order and with 0

    def at_cost(self, market: Market) -> Market:
        """With the operator's true cost in place of its implied one."""
        return with_columns(market, unit_cost=np.where(self.is_own, self.costs, market.unit_costs))

    def asked(self, market: Market, change: float) -> Floats:
        """All prices after the change. One that reaches an end of the price range stays there."""
        lowest = np.minimum(market.prices.min, self.prices)  # a fixed price may lie outside it
        highest = np.maximum(market.prices.max, self.prices)
        moved = np.clip(self.prices + change, lowest, highest)
        return np.where(self.moves[:, None], moved, self.prices)

    def curves_under(self, evidence: Evidence, market: Market) -> Floats:
        """Rough `curves`, once the market is calibrated to the evidence."""
        return self.curves(matched(market, evidence)[0], ROUGH_SPACING)

    def curves(self, market: Market, spacing: float) -> Floats:
        """Two rows over the `changes`: the gain in money a year, and that in sales as a share.

        Only a few are solved: the ends, 0, and then the estimated peak, until that is within
        `spacing` of a solved one. In between, the log of the drivers and the margin on
        each are nearly straight lines.
        """
        seller = _Seller(self, market)
        changes = self.changes
        solved = dict[float, _Sales]()
        wanted = [0.0, changes[0], changes[-1]]
        for _ in range(_MOST_ROUNDS):
            solved |= {change: seller.sales(change) for change in dict.fromkeys(wanted)}
            known = sorted(solved)
            points = [(math.log(solved[one].drivers), solved[one].margin) for one in known]
            log_drivers, margin = scipy.interpolate.CubicSpline(known, points)(changes).T
            profit = HOURS_A_YEAR * np.exp(log_drivers) * margin

            choose = _at_the_peak if spacing == ROUGH_SPACING else _around_the_peak
            wanted = choose(known, changes[profit.argmax()], spacing * np.ptp(changes))
            if not wanted:
                break
        # Rivals who are not at their best prices today would move even if nothing changed.
        today = profit[changes == 0] if self.is_equilibrium else seller.today().a_year
        return np.array([profit - today, np.expm1(log_drivers - log_drivers[changes == 0])])

    def gain_at(self, market: Market, change: float) -> float:
        """One of the gains, solved at that very change."""
        seller = _Seller(self, market)
        return seller.sales(change).a_year - seller.today().a_year

    def tipping_factor(self, today: Calibrated) -> float:
        """The factor on the price response at which a small change gains nothing; or NaN.

        A small rise gains on the drivers who stay, and loses the margin of those who leave. The
        ratio of the two grows about in step with the response, so the secant method works in logs.
        """
        if not today.market.drivers.dispersion:
            return math.nan
        log_factors = [0.0]
        log_ratios = list[float]()
        for _ in range(_MOST_ROUNDS):
            try:
                with rough_solutions():
                    market = with_response(today, math.exp(log_factors[-1]))
                    ratio = self._loss_over_gain(with_implied_costs(market, self.prices))
            except MarketError:  # drivers so price-sensitive that they cannot choose as today
                break
            if not ratio > 0:
                break
            log_ratios.append(math.log(ratio))
            slope = 1.0
            if len(log_ratios) > 1:
                slope = (log_ratios[-1] - log_ratios[-2]) / (log_factors[-1] - log_factors[-2])
            log_factors.append(log_factors[-1] - log_ratios[-1] / max(slope, 0.1))
            if abs(log_ratios[-1]) < _BALANCED:
                return math.exp(log_factors[-1])
            if abs(log_factors[-1]) > math.log(_FURTHEST):
                break
        return math.nan

    def _loss_over_gain(self, market: Market) -> float:
        """Of a small rise. It gains only on the drivers who pay the posted price."""
        seller = _Seller(self, market)
        nudge = _NUDGE * np.ptp(self.changes)
        dearer = seller.sales(nudge)
        cheaper = seller.sales(-nudge)
        rises = self.asked(market, nudge) - self.asked(market, -nudge)
        paying = (dearer.paying + cheaper.paying) / 2
        gain = (
            HOURS_A_YEAR * market.drivers.energy * (paying * rises).sum() / market.prices.with_vat
        )
        loss = gain - (dearer.a_year - cheaper.a_year)
        return float(loss / gain) if gain else math.nan


class _Sales(NamedTuple):
    """The operator's, at one change."""

    drivers: float  # per hour
    margin: float  # the gross margin on each
    paying: Floats  # by station and period, the drivers per hour of the day who pay as posted

    @property
    def a_year(self) -> float:
        return HOURS_A_YEAR * self.drivers * self.margin


class _Seller:
    """Solves one market at one change after another."""

    def __init__(self, question: Question, market: Market) -> None:
        self._question = question
        self._market = question.at_cost(market)
        lowest = question.asked(market, question.changes[0])
        self._flows_at = flows_by_prices(self._market, lowest, question.is_own)

    def today(self) -> _Sales:
        return self._summed(self._flows_at(self._question.prices, False))

    def sales(self, change: float) -> _Sales:
        question = self._question
        # One implied cost makes a flat price the best, but it cannot do that for every period's.
        may_move = change or not question.is_equilibrium or bool(self._market.day)
        asked = question.asked(self._market, change)
        return self._summed(self._flows_at(asked, question.respond and bool(may_move)))

    def _summed(self, flows: Flows) -> _Sales:
        market = self._market
        is_own = self._question.is_own
        rates = sales_of(market, flows).rates
        drivers = rates[:, is_own].sum() + TINY
        margin = accounts_of(market, flows).gross_margin[is_own].sum()
        paying = rates[[kind.pays_posted for kind in market.driver_kinds]].sum(axis=0)
        return _Sales(drivers, margin / drivers, paying)
