"""The last word on "pure": a search that sees only Stage II's rates, and no formula for a slope.

The other searches climb along derivatives that the solver uses too. If one of those were wrong,
solver and search would agree on the wrong prices. This one measures each slope by a small change
of prices, follows it, and counts only what an operator then really earns.
"""

from collections.abc import Callable

import numpy as np

from chargelib.model.queueing import Floats, Ints
from chargelib.model.regret import PURE_REGRET
from chargelib.network.game import NetworkGame
from chargelib.network.verification.replies import Replies

RatesAt = Callable[[Floats], Floats]  # from a row of tolls per trial to a row of rates per trial

MOST_IN_FULL = 64  # operators; each costs a solution of Stage II
SAMPLED = 16  # of more, so many of the largest are confirmed, and as many drawn by lot
# Of the dispersion. A slope is then off by about this share, and a gain by its square.
_NUDGE = 1e-4
_WORTH_TRYING = PURE_REGRET / 10  # the gain that a slope promises, as a share of the margin
_STRIDES = np.array([4, 1, 1 / 2, 1 / 4, 1 / 16])  # of the step, whose length is only a guess


def confirm(replies: Replies, rates_at: RatesAt, operators: Ints) -> None:
    """Add what the `operators` gain by a step up their measured slopes, each alone."""
    game, tolls = replies.game, replies.tolls
    rates, margins = rates_at(tolls[None])[0], tolls - game.unit_cost
    earned = game.sum_by_operator(margins * rates)
    operators = _covered(operators, game.sum_by_operator(rates))
    slopes = _profit_slopes(game, rates_at, tolls, rates, operators)

    # At a best price, the margin is about the rate over the rate's slope. So a step of
    # margin × slope / rate is of the right size, without any second derivative.
    reach = game.sum_by_tariff(np.maximum(np.abs(margins), game.dispersion) * rates)
    sold = np.maximum(game.sum_by_tariff(rates), 1e-100)
    steps = game.bounded(tolls + game.sum_by_tariff(slopes) / sold * reach / sold) - tolls
    promised = game.sum_by_operator(slopes * steps)
    for operator in operators[promised[operators] > _WORTH_TRYING * np.abs(earned[operators])]:
        owned = game.owner == operator
        trials = np.where(owned, game.bounded(tolls + _STRIDES[:, None] * steps), tolls)
        found = ((trials - game.unit_cost) * rates_at(trials)) @ owned
        replies.offer(operator, found.max() - earned[operator], trials[found.argmax()])


def _covered(operators: Ints, sold: Floats) -> Ints:
    if operators.size <= MOST_IN_FULL:
        return operators
    by_size = operators[np.argsort(-sold[operators], kind="stable")]
    drawn = np.random.default_rng(0).choice(by_size[SAMPLED:], SAMPLED, replace=False)
    return np.concatenate([by_size[:SAMPLED], drawn])


def _profit_slopes(
    game: NetworkGame, rates_at: RatesAt, tolls: Floats, rates: Floats, operators: Ints
) -> Floats:
    """By station j, the slope of its operator's profit in j's toll; 0 for other operators.

    That is rateⱼ + Σₖ marginₖ ∂rateₖ/∂tollⱼ. Drivers' choices minimise a potential, so
    ∂rateₖ/∂tollⱼ = ∂rateⱼ/∂tollₖ. The sum is therefore the change in rateⱼ when each of the
    operator's tolls moves in proportion to its margin: one trial gives all its stations' slopes.
    """
    owned = game.owned_by(operators).T  # a row per operator, a column per station
    margins = owned * (tolls - game.unit_cost)
    largest = np.abs(margins).max(axis=1, keepdims=True) + 1e-300
    nudges = _NUDGE * np.maximum(game.dispersion, largest / 100)  # some drivers have no dispersion
    changes = rates_at(tolls + nudges * (margins / largest)) - rates
    return np.asarray((owned * (rates + changes * (largest / nudges))).sum(axis=0))
