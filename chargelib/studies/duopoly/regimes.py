"""A duopoly under competition, under one owner, and as a planner would run it."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import scipy

from chargelib.duopoly.game import Game, game_of, left_to_right, price_gap, total_rate
from chargelib.duopoly.selection import rate_at_gap
from chargelib.equilibrium import select, solve
from chargelib.model import Market, changed
from chargelib.model.queueing import Floats, wait_terms
from chargelib.results import Result


def _best_of(loss: Callable[[float], float], low: float, high: float) -> float:
    grid = np.linspace(low, high, 801)
    best = int(np.argmin([loss(x) for x in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, 800)]
    found = scipy.optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-12})
    return float(min(grid[best], found.x, key=loss))


def _owner_prices(game: Game) -> Floats:
    """Every driver must charge, so the higher price is the cap, and only the gap is free."""

    def prices(gap: float) -> Floats:
        return game.price_max + np.minimum([gap, -gap], 0)

    def loss(gap: float) -> float:
        rate = rate_at_gap(game, gap)
        costs = game.first.unit_cost, game.second.unit_cost
        return float((costs - prices(gap)) @ [rate, total_rate(game) - rate])

    width = game.price_max - game.price_min
    return prices(_best_of(loss, -width, width))


def _planner_prices(game: Game) -> Floats:
    """Pigou's prices: the unit cost, plus the delay that one more driver causes the others."""

    def prices(rate: float) -> Floats:
        sites = zip((game.first, game.second), (rate, total_rate(game) - rate), strict=True)
        delays = [game.delay and game.delay * r * wait_terms(r, *s[1:4])[1] for s, r in sites]
        return np.array([game.first.unit_cost, game.second.unit_cost]) + delays

    low = 0.0
    high = total_rate(game)
    for _ in range(60):
        rate = (low + high) / 2
        price1, price2 = prices(rate)
        low, high = (rate, high) if price1 - price2 < price_gap(game, rate) else (low, rate)
    return prices(rate)


def compare_regimes(market: Market) -> pd.DataFrame:
    """Competition beside one owner and a planner.

    The planner's prices ignore the market's bounds. Only competition is a game, so only its row has
    a kind and a regret.

    Args:
        market: Two stations on a line, as from `paper.market`.

    Returns:
        By regime: drivers' cost, profit, welfare and its loss, in money per unit of time.
    """
    game = game_of(market)
    order = left_to_right(market)
    competition = solve(market)
    untaxed = game_of(changed(market, {"prices.vat": 0}))  # to a planner, VAT is no cost
    results: dict[str, Result] = {
        "competition": competition,
        "one owner": select(market, _owner_prices(game)[order]),
        "social optimum": select(market, _planner_prices(untaxed)[order]),
    }
    table = pd.DataFrame(
        [(r.drivers_cost, *r.totals[["profit", "welfare"]]) for r in results.values()],
        index=pd.Index(results, name="regime"),
        columns=["drivers_cost", "profit", "welfare"],
    )
    table["welfare_loss"] = table["welfare"].iloc[-1] - table["welfare"]
    table["kind"] = [competition.kind, "", ""]
    return table.assign(regret=[competition.regret, np.nan, np.nan])
