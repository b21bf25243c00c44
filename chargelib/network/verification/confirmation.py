"""The last word on the regret: a search that sees Stage II's rates, and no formula for a slope.

The other searches climb along derivatives that the solver uses too. If one of those were wrong,
solver and search would agree on the wrong prices. This one measures slopes by small changes of
prices, climbs along them, and counts only what an operator then really earns.
"""

from collections.abc import Callable

import numpy as np
import scipy

from chargelib.model import TINY, Floats, Ints
from chargelib.model.outcome import PURE_REGRET
from chargelib.network.game import NetworkGame
from chargelib.network.verification.replies import Replies

# From a row of disutilities per trial to a row of rates. A row runs over the stations, segment
# after segment.
RatesAt = Callable[[Floats], Floats]

MOST_IN_FULL = 64  # operators; each costs a solution of Stage II
SAMPLED = 16  # of more, so many of the largest are confirmed, and as many drawn at random
# Of the dispersion. A slope is then off by about this share, and a gain by its square.
_NUDGE = 1e-4
_LONGER = 100  # times that, for a nudge both ways, whose error is only its square
_DIRECTIONS = 3  # in which symmetry is tested; each may by chance run across an error
_WORTH_TRYING = PURE_REGRET / 10  # the gain that a slope promises, as a share of the margin
_MOST_PRICES = 200  # of one operator's, so many of the busiest are measured one by one
_MOST_CLIMBERS = 2  # once some operator gains, only the largest regret is still sought
_CLIMB = {"maxfun": 30, "ftol": 0.01, "gtol": 0.02}  # until the gain is known to about 1%


def confirm(replies: Replies, rates_at: RatesAt, operators: Ints) -> None:
    """Add what the `operators` gain by climbing their measured slopes, each alone."""
    game = replies.game
    here = _Point(replies.game, rates_at, replies.disutilities)
    operators = _covered(operators, game.sum_by_operator(here.rates))
    falls = here.falls(operators)
    worth = _WORTH_TRYING * np.abs(here.earned[operators]) + TINY
    slopes = (game.owned_by(operators).T * (here.rates - falls)).sum(axis=0)
    steps = (
        game.bounded(here.disutilities + here.strides() * game.sum_by_tariff(slopes))
        - here.disutilities
    )
    # Both are gains, as multiples of the least that is worth trying for.
    promised = game.sum_by_operator(slopes * steps)[operators] / worth
    hidden = here.hidden_by_asymmetry(operators, falls, worth) / worth
    hopes = np.maximum(promised, hidden)
    for rank, row in enumerate(np.argsort(-hopes, kind="stable")):
        if hopes[row] <= 1 or (rank >= _MOST_CLIMBERS and replies.regret > PURE_REGRET):
            return
        with replies.unless_unsettled():
            _climb(replies, here, operators[row], is_symmetric=hidden[row] <= 1)


def _covered(operators: Ints, sold: Floats) -> Ints:
    """All operators if they are few; otherwise the largest, and a seeded sample of the rest."""
    if operators.size <= MOST_IN_FULL:
        return operators
    by_size = operators[np.argsort(-sold[operators], kind="stable")]
    sampled = np.random.default_rng(0).choice(by_size[SAMPLED:], SAMPLED, replace=False)
    return np.concatenate([by_size[:SAMPLED], sampled])


class _Point:
    """Some posted disutilities, and what small changes of them show.

    `by_segment` and `margins` have a row per segment. `rates` counts those who pay the posted
    price.
    """

    def __init__(self, game: NetworkGame, rates_at: RatesAt, disutilities: Floats) -> None:
        self.game = game
        self.rates_at = rates_at
        self.disutilities = disutilities
        self.by_segment = self._rates_under(disutilities[None])[0]
        self.margins = game.margins_by_segment(disutilities)
        self.rates = game.segments.pays_posted @ self.by_segment
        self.earned = game.sum_by_operator((self.margins * self.by_segment).sum(axis=0))
        self.nudge = _NUDGE * max(game.dispersion, np.abs(self.margins).max() / 100, 1e-100)

    def _rates_under(self, posted: Floats, nudges: Floats | float = 0.0) -> Floats:
        """By trial, segment and station. A trial is a row of disutilities, with `nudges`."""
        own = np.moveaxis(posted.T + self.game.segments.shifts(posted.T), -1, 0) + nudges
        return self.rates_at(own.reshape(len(own), -1)).reshape(own.shape)

    def strides(self, more_drivers: float = 0.0) -> Floats:
        """By station, the step in its price per unit of the profit's slope.

        At a best price the margin is about the rate over the rate's slope, so it is margin / rate.
        """
        game = self.game
        rates = self.rates + more_drivers
        margins = np.maximum(np.abs(self.disutilities - game.unit_cost), game.dispersion)
        earning = game.sum_by_tariff(margins * rates)
        return (game.low < game.high) * earning / np.maximum(game.sum_by_tariff(rates), 1e-100) ** 2

    def falls(self, operators: Ints, nudges: float = 1) -> Floats:
        """By operator: how fast each rate falls as its disutilities rise in step with its margins.

        The profit's slope in disutility j is rateⱼ + Σₖ marginₖ ∂rateₖ/∂disutilityⱼ. Drivers'
        choices minimise a potential, so ∂rateₖ/∂disutilityⱼ = ∂rateⱼ/∂disutilityₖ. By that symmetry
        the slope is rateⱼ − fallⱼ, and one trial gives all of an operator's slopes. With segments,
        j and k are pairs of a segment and a station, and a price's slope is the sum over its
        segments by the chain rule.
        """
        margins = self.game.owned_by(operators).T[:, None] * self.margins
        shares = nudges * self.nudge / (np.abs(margins).max(axis=(1, 2), keepdims=True) + 1e-100)
        falls = (
            self.by_segment - self._rates_under(self.disutilities[None], shares * margins)
        ) / shares
        return np.asarray(self.game.segments.sensitivity @ falls)

    def hidden_by_asymmetry(self, operators: Ints, falls: Floats, worth: Floats) -> Floats:
        """By operator, about the gain that slopes from symmetry would miss; 0 if symmetry holds.

        Prices really move, in seeded directions d. That shows how fast an operator loses drivers,
        each weighted by its margin, and by symmetry this must be `falls`·d. Each price moves by a
        normal draw times the root of its stride, so that the mean square of the miss is a gain.
        """
        game = self.game
        some = self.rates.mean() / 100  # lest an empty station outweigh all
        normal_draws = np.random.default_rng(0).standard_normal((_DIRECTIONS, game.size))[
            :, game.leader
        ]
        directions = normal_draws * np.sqrt(self.strides(some))
        share = _LONGER * self.nudge / (np.abs(directions).max() + 1e-100)
        trials = self.disutilities + share * np.vstack([directions, -directions])
        up, down = np.split(self._rates_under(trials), 2)
        lost = ((down - up) / (2 * share) * self.margins).sum(axis=1)
        lost = game.sum_by_operator(lost.T)[operators]
        misses = lost - falls @ directions.T
        # To a small operator, Stage II's error in a whole market can look so. Measure those again.
        is_suspect = np.mean(misses**2, axis=1) > worth
        if is_suspect.any():
            both = [self.falls(operators[is_suspect], way) for way in (_LONGER, -_LONGER)]
            misses[is_suspect] = lost[is_suspect] - np.mean(both, axis=0) @ directions.T
        return np.asarray(np.mean(misses**2, axis=1))

    def slopes(self, operator: int, prices: Ints, is_symmetric: bool) -> Floats:
        """Of the operator's profit, in these of its prices. Without symmetry each needs a trial."""
        game = self.game
        if is_symmetric:
            return game.sum_by_tariff(self.rates - self.falls(np.array([operator]))[0])[prices]
        trials = self.disutilities + self.nudge * (game.leader == prices[:, None])
        margins = np.array([game.margins_by_segment(trial) for trial in trials])
        earned = (margins * self._rates_under(trials)).sum(axis=1) @ (game.owner == operator)
        return np.asarray((earned - self.earned[operator]) / self.nudge)


def _climb(replies: Replies, today: _Point, operator: int, is_symmetric: bool) -> None:
    """By L-BFGS from the operator's best disutilities so far, offering every point on the way."""
    game = replies.game
    owned = replies.game.owner == operator
    start = _Point(
        game, today.rates_at, np.where(owned, replies.best_disutilities, replies.disutilities)
    )
    prices = np.unique(game.leader[owned & (game.low < game.high)])
    prices = prices[np.argsort(-game.sum_by_tariff(start.rates)[prices], kind="stable")]
    prices = prices if is_symmetric else prices[:_MOST_PRICES]
    strides = start.strides()[prices]
    slopes = start.slopes(operator, prices, is_symmetric)
    down = (game.low - start.disutilities)[prices]
    up = (game.high - start.disutilities)[prices]
    promised = slopes @ np.clip(strides * slopes, down, up)
    least = max(_WORTH_TRYING * abs(today.earned[operator]), replies.gains[operator] / 100)
    if not promised > least:  # the other searches have found its peak
        return
    units = np.sqrt(strides * promised) + 1e-100  # in which the first step has the length 1

    def loss(steps: Floats) -> tuple[float, Floats]:
        disutilities = start.disutilities.copy()
        disutilities[prices] += units * steps
        there = _Point(game, today.rates_at, game.bounded(disutilities))
        gain = (there.earned - today.earned)[operator]
        replies.offer(operator, gain, there.disutilities)
        return -gain / promised, -there.slopes(operator, prices, is_symmetric) * units / promised

    bounds = scipy.optimize.Bounds(down / units, up / units)
    scipy.optimize.minimize(loss, 0 * units, jac=True, bounds=bounds, options=_CLIMB)
