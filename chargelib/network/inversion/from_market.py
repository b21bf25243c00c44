"""From what is seen to what lies behind it: costs from prices, and appeal from use.

Arguments and results are in the market's own units and station order.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from chargelib.model import Floats, Market, MarketError
from chargelib.model.kinds import row_shares
from chargelib.network.choice.logit_drivers import Logit
from chargelib.network.game import UnsettledError, game_of
from chargelib.network.inversion.demand import (
    demand_factor_for,
    disutilities_for,
    local_factors_for,
)
from chargelib.network.inversion.implied_margins import logit_margins, margins_from_response
from chargelib.network.kinks import one_sided_responses
from chargelib.network.method_choice import Methods
from chargelib.network.precision import precision
from chargelib.network.travel import Travel
from chargelib.runtime.threads import heavy_work


@heavy_work()
def cost_bounds(market: Market, prices: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest unit cost at which each price meets its first-order condition.

    They differ only at a kink of demand, and are NaN where the price is uninformative.
    """
    # A station has one cost all day, so its periods' conditions are summed, as for a flat price.
    all_day = {"time_of_use": False}
    flat = [s.model_copy(update=all_day) if s.time_of_use else s for s in market.stations]
    game = game_of(market.model_copy(update={"stations": tuple(flat)}))
    disutilities = game.disutilities_of(prices)
    methods = Methods(game, disutilities, disutilities)

    def from_slopes() -> list[Floats]:
        rates, response = methods.response(disutilities)
        responses = one_sided_responses(methods, disutilities, response)
        return [margins_from_response(game, disutilities, rates, side) for side in responses]

    sides = methods.without_traffic(lambda logit: [logit_margins(logit, disutilities)], from_slopes)
    margins = game.in_market_order(np.transpose(sides))[:, 0] / game.per_price
    kept = (market.in_each_period(prices)[:, :1] - margins) / market.prices.with_vat
    costs = np.sort(kept - market.periods[0].cost_change)
    return costs[:, 0], costs[:, -1]


@contextmanager
def _drivers_to_match(market: Market, prices: Floats) -> Iterator[tuple[Logit, Travel, Floats]]:
    """With the disutilities of these prices. With traffic, the roads' times are frozen."""
    game = game_of(market)
    disutilities = game.disutilities_of(prices)
    with heavy_work():
        methods = Methods(game, disutilities, disutilities)
        logit = methods.logit
        if logit is None:
            raise MarketError("use: matching it needs drivers who differ; raise drivers.dispersion")
        try:
            logit = logit if isinstance(logit, Logit) else logit.settle(disutilities).logit
            yield logit, methods.travel, disutilities
        except UnsettledError:
            raise MarketError(
                "use: no appeal brings the stations this use, as too few drivers can reach them; "
                "check its unit and the demand, or give or lower drivers.outside_cost"
            ) from None


def demand_for_use(market: Market, prices: Floats, rates: Floats) -> tuple[Floats, float]:
    """Each demand point's rate, and the factor on all, at which stations get about these rates."""
    with _drivers_to_match(market, prices) as (logit, travel, disutilities):
        targets = rates[logit.game.sites]
        found = market.demand.rates.copy()
        factor = demand_factor_for(logit, travel.rates, disutilities, targets)
        found[travel.rows] *= local_factors_for(logit, factor * travel.rates, disutilities, targets)
    return found, factor


def appeal_for_use(
    market: Market, prices: Floats, rates: Floats, scales_demand: bool
) -> tuple[Floats, float]:
    """The appeal, and the factor on demand, at which stations get these rates; NaN is any rate."""
    with _drivers_to_match(market, prices) as (logit, travel, disutilities):
        game = logit.game
        targets = rates[logit.game.sites]
        factor = (
            demand_factor_for(logit, travel.rates, disutilities, targets) if scales_demand else 1.0
        )
        rises = disutilities - disutilities_for(logit, disutilities, targets)
    return game.in_market_order(game.appeal + rises)[:, 0], factor


def log_odds_of_coming(market: Market, prices: Floats) -> tuple[Floats, Floats]:
    """By segment, and by demand point that has drivers: their rate, and the log of the odds that
    one of them would choose a station and not the outside option, if nobody waited."""
    game = game_of(market.average_hour())
    prices = market.in_each_period(prices) @ market.hour_shares
    travel = Travel(game)
    posted = game.disutilities_of(prices)
    rates = row_shares(market.driver_kinds, travel.segments) * travel.rates / market.mean_demand
    found = np.full(rates.shape, np.inf)
    by_segment = posted + game.segments.shifts(posted)
    for rows, least in travel.tiles():
        for segment in np.flatnonzero(~game.segments.must_charge):
            disutilities = by_segment[segment]
            # Nobody here does worse than that.
            fallback = np.argmin(least + disutilities, keepdims=True)
            worst = (travel.costs(rows, fallback) + disutilities[fallback]).max()
            near = np.flatnonzero(
                least + disutilities <= worst + precision.get().reach * game.dispersion
            )
            savings = game.outside - travel.costs(rows, near) - disutilities[near]
            found[segment, rows] = _log_sum_exp(savings / game.dispersion)
    return rates, found


@np.errstate(divide="ignore")
def _log_sum_exp(rows: Floats) -> Floats:
    """SciPy's `logsumexp` along the rows, which takes several times as long on small arrays."""
    largest = np.maximum(rows.max(axis=1), np.finfo(float).min)
    return np.asarray(largest + np.log(np.exp(rows - largest[:, None]).sum(axis=1)))
