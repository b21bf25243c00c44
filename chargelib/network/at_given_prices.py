"""What given prices imply: how demand would respond, who could gain, and who goes where."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
import scipy

from chargelib.model import TINY, Floats, Market, MarketError
from chargelib.model.geography.places import coordinates
from chargelib.model.prices import require_allowed
from chargelib.network.choice.any_drivers import AnyDrivers
from chargelib.network.game import game_of
from chargelib.network.kinks import one_sided_responses
from chargelib.network.method_choice import Methods
from chargelib.network.solver import prices_of
from chargelib.network.travel import Travel
from chargelib.runtime.threads import heavy_work

# Stations² × periods × segments; the iteration keeps thirty such arrays.
MAX_DAY_SLOPES = 10_000_000


class Slopes(NamedTuple):
    """Arrival rates, and ∂rateⱼ/∂priceₖ once the queues have adjusted."""

    rates: Floats
    up: Floats  # for a rise of price k
    down: Floats  # for a cut, which differs at a kink of demand


@heavy_work()
def demand_slopes(market: Market, prices: Floats, in_percent: bool = False) -> Slopes:
    """With a day, a station's price changes in all periods alike: in money, or `in_percent`."""
    game = game_of(market)
    disutilities = game.disutilities_of(prices)
    back = np.argsort(game.sites)
    periods = game.timing.periods
    methods = Methods(game, disutilities, disutilities)
    rises = game.in_own_order(prices) ** in_percent
    if periods == 1 and not game.has_segments:
        rates, response = methods.response(disutilities)
        sides = [side * rises for side in one_sided_responses(methods, disutilities, response)]
    else:
        if game.size * back.size * len(market.driver_kinds) > MAX_DAY_SLOPES:
            raise MarketError(
                f"stations² × periods × kinds are over the limit of {MAX_DAY_SLOPES:,} for a table "
                "of stations by stations; use fewer periods, or a part of the market"
            )
        found = methods.falls(
            disutilities, np.repeat(np.eye(back.size), periods, 0) * rises[:, None]
        )
        rates, falls = (game.timing.split(part).sum(axis=1) for part in found)
        sides = [falls, falls]
    return Slopes(rates[back], *(-game.per_price * side[np.ix_(back, back)] for side in sides))


@heavy_work()
def best_replies(
    market: Market, prices: Floats, operators: Collection[str]
) -> tuple[Floats, dict[str, tuple[float, float]]]:
    """Each of these operators' best prices against `prices`; and by operator, gain and regret."""
    game = game_of(market)
    prices = market.in_each_period(prices)
    disutilities = game.disutilities_of(prices)
    is_fixed = game.low == game.high
    numbers = np.flatnonzero([name in operators for name in game.operators])
    stays = is_fixed | ~np.isin(game.owner, numbers)
    moving = np.where(game.in_market_order(stays), np.nan, prices)
    require_allowed(market, moving)
    game = game.with_fixed(stays, disutilities)
    replies = Methods(game, np.minimum(game.lowest_sensible(), disutilities), game.high).replies(
        disutilities
    )
    moved = game.in_market_order((replies.best_disutilities != disutilities)[game.leader])
    gains = game.in_money(replies.gains)
    regrets = replies.regrets
    found = {game.operators[i]: (float(gains[i]), float(regrets[i])) for i in numbers}
    return np.where(moved, prices_of(game, replies.best_disutilities), prices), found


def rates_by_prices(market: Market) -> Callable[[Floats], Floats]:
    """Stage II for many rounds: from prices by round, station and period, to the whole day's rates
    by round, segment, station and period."""
    game = game_of(market)
    methods = Methods(game, game.low, game.high)
    back = np.argsort(game.order)

    def rates_at(prices: Floats) -> Floats:
        posted = game.per_price * prices.reshape(len(prices), -1)[:, game.order] - game.appeal
        disutilities = np.moveaxis(posted.T + game.segments.shifts(posted.T), -1, 0)
        rates = methods.rates_of_segments(posted[0], disutilities.reshape(len(prices), -1))
        return rates.reshape(disutilities.shape)[..., back].reshape(
            *disutilities.shape[:2], *prices.shape[1:]
        )

    return rates_at


def option_costs(market: Market, prices: Floats, rates: Floats) -> Floats:
    """What each station costs its mean driver before travel, from prices and rates by period.

    Here and below, the drivers are those of the market's first segment.
    """
    game = game_of(market)
    drivers = market.in_each_period(rates) * market.hour_shares
    disutilities = game.disutilities_of(prices)
    queue = game.queues.congestion(game.in_own_order(drivers))
    costs = (
        disutilities
        + game.segments.shifts(disutilities)[0]
        + game.segments.outside_above[0]
        + queue.cost
    )
    return np.average(game.in_market_order(costs), axis=1, weights=drivers + TINY)


def favourites(
    market: Market, costs: Floats, times: Floats | None = None
) -> tuple[Floats, np.ndarray, Floats]:
    """For each demand point with drivers: its rate, its cheapest station or −1 for the outside
    option, and by how much that beats the next best."""
    game = game_of(market.average_hour())
    travel = Travel(game, times)
    ordered = costs[game.order]
    best = np.empty(travel.rates.size, dtype=int)
    lead = np.empty(travel.rates.size)
    for rows in travel.blocks():
        outside = np.full(rows.size, market.outside_costs[0])
        options = np.column_stack([outside, travel.costs(rows) + ordered])
        best[rows] = np.append(-1, game.order)[options.argmin(axis=1)]
        lead[rows] = np.diff(np.partition(options, 1, axis=1)[:, :2])[:, 0]
    return travel.rates, best, lead


@heavy_work()
def line_shares(market: Market, prices: Floats, x: Floats) -> Floats:
    """Who goes where from each place on the line; the outside option is the last column.

    Where a stretch is indifferent, every driver on it mixes in the same way, as in the paper.
    """
    game = game_of(market.average_hour())
    disutilities = game.disutilities_of(prices)
    sites = coordinates(market.stations)[game.order].T
    travel = market.drivers.travel_weight * np.abs(x[:, None] - sites)
    if game.has_segments:
        rates = Methods(game, disutilities, disutilities).choice(disutilities).rates
        scale = game.dispersion
        costs = option_costs(game.market, prices, game.in_market_order(rates))[game.order]
        options = np.column_stack([travel + costs, np.full(x.size, market.outside_costs[0])])
    else:
        drivers = AnyDrivers(game, Travel(game))
        options = drivers.options(travel, disutilities, drivers.rates(disutilities[None])[0])
        scale = drivers.dispersion
    shares: Floats = scipy.special.softmax(-options / scale, axis=1)
    return shares[:, [*np.argsort(game.order), -1]]
