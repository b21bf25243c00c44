"""Both stages for any market, in the market's own units and station order."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from chargelib.model import TINY, Floats, Market
from chargelib.model.accounts import with_profit
from chargelib.model.outcome import PURE_REGRET, BySegment, Deviation, Flows, Outcome
from chargelib.network.best_reply_rounds import verified_replies
from chargelib.network.game import NetworkGame, game_of, warn_of_unsettled_trials
from chargelib.network.kinks import equilibria_along, kinked_stations
from chargelib.network.method_choice import Methods
from chargelib.network.verification.replies import Replies
from chargelib.runtime.threads import heavy_work

_SETTLED = 1e-6  # the largest gap, as a share of a driver's mean cost
_ROUGH = 1e-7  # in log rates: enough to compare profits


def prices_of(game: NetworkGame, disutilities: Floats) -> Floats:
    """In the market's order, with a column per period. A price at a bound is exactly that bound."""
    market = game.market
    prices = np.clip(
        (disutilities + game.appeal) / game.per_price, market.prices.min, market.prices.max
    )
    prices[disutilities <= game.low] = market.prices.min
    prices[disutilities >= game.high] = market.prices.max
    fixed = market.fixed_price_table
    return np.where(np.isnan(fixed), game.in_market_order(prices[game.leader]), fixed)


def _tables(game: NetworkGame, prices: Floats, rates: Floats) -> tuple[Floats, Floats]:
    """By station the day's `COLUMNS`, and by station and period the `PERIOD_COLUMNS`."""
    hours = game.market.hour_shares
    prices = game.market.in_each_period(prices)
    columns = (rates, *game.queues.wait_and_full(rates), rates / game.queues.capacity)
    rates, wait, full, use = map(game.in_market_order, columns)
    drivers = rates + TINY * hours
    drivers /= drivers.sum(axis=1, keepdims=True)
    # Counted from the first period's, so that a flat price keeps its last digit.
    price = prices[:, 0] + ((prices - prices[:, :1]) * drivers).sum(axis=1)
    mean_wait = (wait * drivers).sum(axis=1)
    profit = np.full(price.size, np.nan)
    day = [price, rates.sum(axis=1), mean_wait, use @ hours, profit, full @ hours]
    return np.column_stack(day), np.stack([prices, rates / hours, wait, use, full], axis=2)


def _flows(methods: Methods, prices: Floats) -> Flows:
    """Stage II at these prices, in the market's order and in money."""
    game = methods.game
    market = methods.game.market
    rates, drivers_cost, gap, links, by_segment = methods.choice(game.disutilities_of(prices))
    money = drivers_cost / market.drivers.price_weight
    if by_segment:
        weights = [
            segment.sensitivity * market.drivers.price_weight for segment in market.driver_kinds
        ]
        own_rates = np.array([game.in_market_order(own) for own in by_segment.rates])
        by_segment = BySegment(own_rates, by_segment.drivers_cost / weights)
        money = float(by_segment.drivers_cost.sum())
    table, by_period = _tables(game, prices, rates)
    typical = abs(drivers_cost) / game.total_rate + game.dispersion
    settled = bool(gap <= _SETTLED * typical)
    settled &= links is None or links.gap <= _SETTLED / 100
    unreachable = tuple(methods.unreachable.tolist())
    flows = Flows(
        table=table,
        drivers_cost=money,
        unreachable=unreachable,
        gap=gap,
        settled=settled,
        links=links,
        by_period=by_period,
        by_segment=by_segment,
    )
    return with_profit(market, flows)


@heavy_work()
def select_network(market: Market, prices: Floats) -> Flows:
    """Solve Stage II: the drivers' equilibrium at these prices."""
    game = game_of(market)
    disutilities = game.disutilities_of(prices)
    return _flows(Methods(game, disutilities, disutilities), prices)


def _deviation(replies: Replies) -> Deviation:
    """The prices that the operator with the most regret would change, the largest change first."""
    game = replies.game
    operator = int(replies.regrets.argmax())
    moves = np.abs(replies.best_disutilities - replies.disutilities) * (game.owner == operator)
    moved = game.order[np.argsort(-moves, kind="stable")[: np.count_nonzero(moves)]]
    market = game.market
    prices = prices_of(game, replies.best_disutilities)
    changed = {}
    for row, period in zip(*np.divmod(moved, game.timing.periods), strict=True):
        station = market.stations[row]
        when = f" in {market.day[period].name}" if market.day and station.time_of_use else ""
        changed[station.name + when] = float(prices[row, period])
    gain = float(game.in_money(replies.gains)[operator])
    return Deviation(game.operators[operator], changed, gain)


@heavy_work()
def solve_network(
    market: Market, verify: bool, start: Floats | None = None, fixed: Floats | None = None
) -> Outcome:
    """Stage I, sought from the prices `start`, with those in `fixed` fixed. NaN marks no price."""
    game = game_of(market)
    fixed = market.in_each_period(np.full(len(market.stations), np.nan) if fixed is None else fixed)
    game = game.with_fixed(np.isfinite(game.in_own_order(fixed)), game.disutilities_of(fixed))
    methods = Methods(game, game.lowest_sensible(), game.high)
    # Only verification can move a start on where demand comes in steps.
    start = game.disutilities_of(start) if start is not None and (verify or methods.logit) else None
    replies = verified_replies(methods, start) if verify else None
    found = prices_of(game, replies.disutilities if replies else methods.first_guesses(start)[0])
    prices = np.where(np.isnan(fixed), found, fixed)
    return _outcome(methods, prices, replies) if replies else Outcome(_flows(methods, prices))


@heavy_work()
def joint_prices(market: Market, start: Floats) -> Floats:
    """The verified prices of best joint profit, sought from `start`.

    Unlike a merger, it leaves the operators as drivers see them, so no discount reaches further.
    """
    game = game_of(market)
    one_owner = np.zeros(game.size, dtype=game.owner.dtype)
    game = replace(game, operators=["one owner"], owner=one_owner, first=game.first[:1])
    methods = Methods(game, game.lowest_sensible(), game.high)
    return prices_of(game, verified_replies(methods, game.disutilities_of(start)).disutilities)


def flows_by_prices(
    market: Market, lowest: Floats, is_fixed: np.ndarray
) -> Callable[[Floats, bool], Flows]:
    """A function from prices, and whether the others respond, to what follows.

    The stations that are fixed keep those prices, which must not be below `lowest`. The others' new
    prices are not verified where drivers are logit drivers. All calls share one set of distances.
    """
    game = game_of(market)
    fixed = is_fixed[:, None]
    least = np.minimum(game.lowest_sensible(), game.disutilities_of(lowest))
    methods = Methods(game, least, game.high)
    if logit := methods.logit_without_traffic:
        logit.error = max(logit.error, _ROUGH)

    @heavy_work()
    def flows_at(prices: Floats, respond: bool) -> Flows:
        if not respond:
            return _flows(methods, prices)
        if not (logit and methods.logit):
            return solve_network(
                market, not methods.logit, prices, np.where(fixed, prices, np.nan)
            ).flows
        disutilities = game.disutilities_of(prices)
        methods.game = logit.game = game.with_fixed(game.in_own_order(is_fixed), disutilities)
        replies = prices_of(game, methods.first_guesses(disutilities)[0])
        return _flows(methods, np.where(fixed, prices, replies))

    return flows_at


@heavy_work()
def verify_network(market: Market, prices: Floats) -> Outcome:
    """How far given prices are from an equilibrium. They keep to the range and the tariffs."""
    game = game_of(market)
    disutilities = game.disutilities_of(prices)
    methods = Methods(game, np.minimum(game.lowest_sensible(), disutilities), game.high)
    return _outcome(methods, prices, methods.replies(disutilities))


def _outcome(methods: Methods, prices: Floats, replies: Replies) -> Outcome:
    """With other equilibria nearby, if rivals meet at a kink of demand."""
    game = methods.game
    flows = _flows(methods, prices)
    disutilities = replies.disutilities
    if not flows.settled:  # no regret can be trusted then
        return Outcome(flows)
    if replies.is_cut_short:
        warn_of_unsettled_trials()
    is_pure = replies.regret <= PURE_REGRET
    is_inside = (game.low < disutilities) & (disutilities < game.high)
    kinked = [j for j in kinked_stations(methods, disutilities) if is_inside[j]] if is_pure else []
    is_shared = len(set(game.owner[kinked])) > 1  # a lone operator simply has a best price
    others = equilibria_along(methods, disutilities, game.leader[kinked[0]]) if is_shared else []
    other_pure = tuple(prices_of(game, other)[:, 0] for other in others)
    return Outcome(
        flows=flows,
        regret=replies.regret,
        deviation=_deviation(replies),
        other_pure=other_pure,
        at_kink=is_shared,
    )
