"""Both stages for any market, in the market's own units and station order."""

import numpy as np

from chargelib.model.market import Market
from chargelib.model.outcome import Deviation, Flows, Outcome
from chargelib.model.queueing import Floats, wait_table
from chargelib.model.regret import PURE_REGRET
from chargelib.network.best_reply_rounds import verified_tolls
from chargelib.network.game import NetworkGame, Replies, game_of
from chargelib.network.kinks import equilibria_along, kinked_stations
from chargelib.network.method_choice import Methods, methods_for
from chargelib.runtime.threads import heavy_work

_SETTLED = 1e-6  # the largest gap, as a share of a driver's mean cost


def prices_of(game: NetworkGame, tolls: Floats) -> Floats:
    """In the market's order. A price at a bound is that bound to the last digit."""
    market = game.market
    prices = np.clip((tolls + game.appeal) / game.per_price, market.prices.min, market.prices.max)
    prices[tolls <= game.low], prices[tolls >= game.high] = market.prices.min, market.prices.max
    fixed = market.fixed_prices
    return np.where(np.isnan(fixed), game.in_market_order(prices[game.leader]), fixed)


def _flows(methods: Methods, prices: Floats) -> Flows:
    game, market = methods.game, methods.game.market
    rates, drivers_cost, gap = methods.choice(game.tolls_of(prices))
    waits = wait_table(rates, *game.queues[:3])[0]
    flows = game.in_market_order(np.column_stack([rates, waits, rates / game.queues.capacity]))
    margins = prices / market.prices.with_vat - market.unit_costs
    profit = margins * market.drivers.energy * flows[:, 0] - [s.fixed_cost for s in market.stations]
    table = np.column_stack([prices, flows, profit])
    typical = abs(drivers_cost) / game.total_rate + game.dispersion
    money, settled = drivers_cost / market.drivers.price_weight, bool(gap <= _SETTLED * typical)
    settled &= methods.links is None or methods.links.gap <= _SETTLED / 100
    return Flows(
        table, money, tuple(methods.unreachable.tolist()), gap, settled, None, methods.links
    )


def select_network(market: Market, prices: Floats) -> Flows:
    """Stage II."""
    game = game_of(market)
    tolls = game.tolls_of(prices)
    with heavy_work():
        return _flows(methods_for(game, tolls, tolls), prices)


def deviation_of(game: NetworkGame, tolls: Floats, replies: Replies, operator: int) -> Deviation:
    """The operator's changed prices, the largest change first."""
    names, moves = game.market.names, np.abs(replies.tolls - tolls) * (game.owner == operator)
    prices, moved = prices_of(game, replies.tolls), np.argsort(-moves, kind="stable")
    changed = {names[i]: float(prices[i]) for i in game.order[moved[: np.count_nonzero(moves)]]}
    gain = float(game.in_money(replies.gains)[operator])
    return Deviation(game.operators[operator], changed, gain)


def solve_network(market: Market, verify: bool) -> Outcome:
    """Stage I."""
    game = game_of(market)
    with heavy_work():
        methods = methods_for(game, game.lowest_sensible(), game.high)
        if not verify:
            prices = prices_of(game, methods.first_guesses()[0])
            return Outcome(_flows(methods, prices))
        tolls, replies = verified_tolls(methods)
        return _outcome(methods, tolls, prices_of(game, tolls), replies)


def verify_network(market: Market, prices: Floats) -> Outcome:
    """How far given prices are from an equilibrium. They keep to the range and the tariffs."""
    game = game_of(market)
    tolls = game.tolls_of(prices)
    with heavy_work():
        methods = methods_for(game, np.minimum(game.lowest_sensible(), tolls), game.high)
        return _outcome(methods, tolls, prices, methods.replies(tolls))


def _outcome(methods: Methods, tolls: Floats, prices: Floats, replies: Replies) -> Outcome:
    game, flows = methods.game, _flows(methods, prices)
    if not flows.settled:  # no regret can be trusted then
        return Outcome(flows)
    is_pure, is_inside = replies.regret <= PURE_REGRET, (game.low < tolls) & (tolls < game.high)
    kinked = [j for j in kinked_stations(methods, tolls) if is_inside[j]] if is_pure else []
    is_shared = len(set(game.owner[kinked])) > 1  # a lone operator simply has a best price
    others = equilibria_along(methods, tolls, game.leader[kinked[0]]) if is_shared else []
    deviation = deviation_of(game, tolls, replies, int(replies.regrets.argmax()))
    other_pure = tuple(prices_of(game, other) for other in others)
    return Outcome(flows, replies.regret, deviation, None, other_pure, is_shared)
