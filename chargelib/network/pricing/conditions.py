"""Disutilities that meet the first-order conditions, for any Stage II that has derivatives."""

import numpy as np
import scipy

from chargelib.model import TINY, Floats
from chargelib.network.game import Exact, NetworkGame

_MOST_STEPS = 200  # damped ones, which only have to bring Powell's method near
_NEAR = 1e-4  # a step, as a share of the largest disutility, from which Powell's takes over
_REACHED = 1e-8  # a step that counts as none


def stationary_disutilities(game: NetworkGame, exact: Exact, start: Floats) -> tuple[Floats, bool]:
    """Damped steps on each station's own condition, then Powell's method; and if it was reached."""
    scale = float(np.abs([start, game.unit_cost]).max()) or 1.0

    def move(disutilities: Floats) -> Floats:
        """Newton's step for each price alone, on step 1's condition in docs/network-method.md."""
        inside = game.bounded(disutilities)
        rates, response = exact.response(inside)
        margins = inside - game.unit_cost
        own = np.diagonal(response)
        gradient = rates - (response * game.owned_by(game.owner)) @ margins
        convexity = game.queues.congestion(rates).convexity
        curvature = own * (2 + own * convexity)  # of the profit, if only the queue curved demand
        if game.has_tariffs:  # a common rise loses no driver from one of its stations to another
            together = (response * (game.leader[:, None] == game.leader)).sum(axis=1)
            shared = game.sum_by_tariff(np.abs(together * (2 + together * convexity)))
            curvature = np.where(game.shares_price, shared, curvature)
            gradient = game.sum_by_tariff(gradient)
        furthest = (game.high - game.low) / 4  # where demand is flat, Newton's step has no end
        steps = gradient / np.maximum(curvature, np.abs(gradient) / (furthest + TINY) + TINY)
        # A station without drivers has no gradient. It charges its operator's mean margin.
        usual = game.sum_by_operator(margins * rates) / (game.sum_by_operator(rates) + TINY)
        to_usual = (np.maximum(usual, 0)[game.owner] - margins) / 2
        steps = np.where(game.sum_by_tariff(rates) > 0, steps, to_usual)
        return (game.bounded(inside + steps) - disutilities) / scale

    disutilities = best = start
    least = np.inf
    damping = 1.0
    for number in range(_MOST_STEPS):
        step = move(disutilities)
        size = np.abs(step).max()
        if size < least:
            best = disutilities
            least = size
        elif size > 1.01 * least:  # the steps swing, so shorten them
            damping = max(0.9 * damping, 0.2)
        if size < _NEAR and number > 5:
            break
        disutilities = disutilities + damping * scale * step
    options = {"xtol": 1e-13, "maxfev": 60 + 4 * game.size}
    root = scipy.optimize.root(lambda x: move(scale * x), best / scale, options=options)
    polished = game.bounded(scale * root.x)
    size = np.abs(move(polished)).max()
    if size < least:
        best = polished
        least = size
    return best, bool(least < _REACHED)
