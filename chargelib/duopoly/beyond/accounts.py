"""Expectations of Stage II over both stations' prices."""

import numpy as np

from chargelib.duopoly.game import Game, total_rate
from chargelib.duopoly.selection import edge_gaps, rate_given_edges
from chargelib.model import Strategy
from chargelib.model.queueing import Floats, all_busy, wait_terms
from chargelib.runtime.compiled import compiled


@compiled
def _distance(start: float, end: float, place: float) -> float:
    """The integral of |x − place| from start to end."""
    return ((end - place) * abs(end - place) - (start - place) * abs(start - place)) / 2.0


@compiled
def expected_flows(game: Game, first: Strategy, second: Strategy) -> tuple[Floats, float]:
    """A row per station of price, rate, wait, utilisation, a place for profit, time full, and its
    drivers' payments and waiting; and drivers' total cost.

    The cost is per unit of d, and in money.
    """
    table, cost, gaps = np.zeros((2, 8)), 0.0, edge_gaps(game)
    for i in range(first.prices.size):
        for j in range(second.prices.size):
            weight = first.probabilities[i] * second.probabilities[j]
            prices = (first.prices[i], second.prices[j])
            left = rate_given_edges(game, gaps, prices[0] - prices[1])
            rates = (left, total_rate(game) - left)
            borders = (game.start, game.start + left / game.density, game.end)
            for k in range(2):
                site, rate = game.second if k else game.first, rates[k]
                wait = wait_terms(rate, site.ports, site.service_rate, site.service_std)[0]
                table[k, 0] += weight * prices[k]
                table[k, 1] += weight * rate
                table[k, 2] += weight * wait
                table[k, 3] += weight * rate / (site.ports * site.service_rate)
                table[k, 5] += weight * all_busy(rate, site.ports, site.service_rate)
                table[k, 6] += weight * rate * prices[k]
                table[k, 7] += weight * rate * wait
                travel = game.travel * game.density * _distance(borders[k], borders[k + 1], site.x)
                queue = game.delay * rate * wait if game.delay else 0.0
                cost += weight * (rate * prices[k] + queue + travel)
    return table, cost
