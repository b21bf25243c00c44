"""From what is seen to what lies behind it: costs from prices, and appeal from use.

Arguments and results are in the market's own units and station order.
"""

import dataclasses

import numpy as np

from chargelib.model.errors import MarketError
from chargelib.model.market import Market
from chargelib.model.queueing import Floats
from chargelib.network.choice.inversion import demand_factor_for, toll_cut_for_share, tolls_for
from chargelib.network.choice.logit_drivers import Logit
from chargelib.network.game import UnsettledError, game_of
from chargelib.network.kinks import one_sided_responses
from chargelib.network.methods import methods_for
from chargelib.network.pricing.implied_margins import logit_margins, margins_from_response
from chargelib.network.travel import Travel
from chargelib.runtime.threads import heavy_work


@heavy_work()
def cost_bounds(market: Market, prices: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest unit cost at which each price meets its first-order condition.

    They differ only at a kink of demand, and are NaN where the price tells nothing.
    """
    game = game_of(market)
    tolls = game.tolls_of(prices)
    methods, sides = methods_for(game, tolls, tolls), []
    with methods.giving_up_logit_if_unsettled():
        if methods.logit and not (market.roads and market.roads.traffic):
            sides = [logit_margins(methods.logit, tolls)]
    if not sides:
        rates, response = methods.response(tolls)
        responses = one_sided_responses(methods, tolls, response)
        sides = [margins_from_response(game, tolls, rates, side) for side in responses]
    margins = game.in_market_order(np.transpose(sides)) / game.per_price
    costs = np.sort((prices[:, None] - margins) / market.prices.with_vat)
    return costs[:, 0], costs[:, -1]


@heavy_work()
def appeal_for_use(
    market: Market, prices: Floats, rates: Floats, scales_demand: bool
) -> tuple[Floats, float]:
    """The appeal, and the factor on demand, at which stations get these rates; NaN is any rate.

    With traffic, the roads' times are held as they are in `market`.
    """
    game = game_of(market)
    tolls, targets, factor = game.tolls_of(prices), rates[game.order], 1.0
    methods = methods_for(game, tolls, tolls)
    if (logit := methods.logit_at(tolls)) is None:
        raise MarketError("use: matching it needs drivers who differ; raise drivers.dispersion")
    try:
        if scales_demand:
            factor = demand_factor_for(logit, methods.travel.rates, tolls, targets)
        rises = tolls - tolls_for(logit, tolls, targets)
    except UnsettledError:
        raise MarketError(
            "use: no appeal brings the stations this use, as too few drivers can reach them; "
            "check its unit and the demand, or give or lower drivers.outside_cost"
        ) from None
    return game.in_market_order(game.appeal + rises), factor


@heavy_work()
def appeal_for_share(market: Market, prices: Floats, share: float) -> float:
    """What all stations' appeal must gain for that share of drivers to come, if nobody waited."""
    game = game_of(market)
    game = dataclasses.replace(game, queues=game.queues._replace(weight=0.0))
    tolls = game.tolls_of(prices)
    # The search starts where the best station on the spot is as good as the outside option.
    start = float(tolls.min()) - game.outside
    tolls = tolls - start
    try:
        return start + toll_cut_for_share(Logit(game, Travel(game), tolls), tolls, share)
    except UnsettledError:
        raise MarketError(
            f"inside_share: no appeal brings {share:.0%} of the drivers to these stations; check "
            "the places of the demand, or give an outside_price instead"
        ) from None
