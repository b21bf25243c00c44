"""Changes that make a market agree with what is known or assumed of it, at given prices."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from chargelib.equilibrium import select
from chargelib.estimation.inside_share import (
    inside_share,
    segment_inside_shares,
    with_inside_share,
    with_segment_inside_shares,
)
from chargelib.model import (
    Floats,
    Market,
    MarketError,
    changed,
    listed,
    number_argument,
    require_known,
    with_columns,
)
from chargelib.model.held_prices import with_prices_held
from chargelib.network.inversion.from_market import appeal_for_use, cost_bounds, demand_for_use
from chargelib.network.precision import precision
from chargelib.results import Result

_NEXT_TO_NONE = 1e-7  # of its capacity, for a station without use: logit drivers never give 0
_MATCHED = 1e-6  # the share by which a rate may miss its target
_BEYOND_ERROR = 1e4  # times Stage II's error, if that is more: the sums' reach moves with appeal
_COST_MET = 1e-7  # as a share of the margin
_MOST_ROUNDS = 30
_LIMITS = {"price_response": (1e-9,), "inside_share": (0.01, 0.99)}


def with_use(market: Market, prices: Floats, rates: Floats, scales_demand: bool = True) -> Market:
    """Each observed station gets its rate; NaN marks one that is not observed.

    Demand is scaled until their total is right. If it was estimated, it also moves to where the use
    is. Each station's appeal then does the rest.
    """
    least = _NEXT_TO_NONE * market.capacities
    targets = np.maximum(rates, least)
    scales_demand = scales_demand and bool((rates > 0).any())
    if scales_demand and market.demand.estimated:
        by_point, factor = demand_for_use(market, prices, targets)
        points = market.demand.points.with_column("rate", by_point)
        scale = market.demand.scale
        market = changed(market, {"demand.points": points, "demand.scale": scale * factor})
        scales_demand = market.all_must_charge  # then the total must be exact
    # A round is exact, unless it moves traffic or draws drivers from beyond the sums' reach.
    for _ in range(_MOST_ROUNDS):
        appeal, factor = appeal_for_use(market, prices, targets, scales_demand)
        market = changed(market, {"demand.scale": market.demand.scale * factor})
        market = with_columns(market, appeal=appeal)
        scales_demand = False
        found = select(market, prices).stations["arrival_rate"].to_numpy()
        missed = np.abs(found / targets - 1) > max(_MATCHED, _BEYOND_ERROR * precision.get().error)
        if not missed.any():
            return market
    raise MarketError(
        f"use: that of {listed(np.array(market.names)[missed], 4)} could not be matched; raise "
        "drivers.dispersion, or leave their use out"
    )


def with_energy(market: Market, energy: float) -> Market:
    """A visit takes this energy. Drivers respond to a price as before, and value an hour as much.

    Where stays follow from ports' power, they change in step, so that the power stays the same.
    """
    drivers = market.drivers
    factor = drivers.energy / energy
    changes: dict[str, Any] = {
        "drivers.energy": energy,
        "drivers.price_weight": factor * drivers.price_weight,
        "drivers.wait_weight": factor * drivers.wait_weight,
    }
    if market.appeal_rule and market.appeal_rule.stays_follow_power:
        changes["stations"] = [
            dict(s)
            | {"service_rate": s.service_rate * factor, "service_std": s.service_std / factor}
            for s in market.stations
        ]
    return changed(market, changes)


def with_implied_costs(market: Market, prices: Floats) -> Market:
    """With the marginal costs at which these prices are a Nash–Bertrand equilibrium.

    A station whose price is uninformative keeps its stated cost.
    """
    costs = np.mean(cost_bounds(market, prices), axis=0)
    return with_columns(market, unit_cost=np.where(np.isnan(costs), market.unit_costs, costs))


def with_own_costs(market: Market, prices: Floats, costs: pd.DataFrame) -> Market:
    """Stations that have a row in `costs` get those, and hold today's prices."""
    rows = zip(market.stations, costs.to_dict("records"), strict=True)
    stations = [
        station.model_copy(update={key: cost for key, cost in own.items() if np.isfinite(cost)})
        for station, own in rows
    ]
    is_own = costs["unit_cost"].notna().to_numpy()
    of_tariff = prices[market.leaders]  # the same to the last digit
    return with_prices_held(changed(market, {"stations": stations}), is_own, of_tariff)


def with_response(today: Result, factor: float) -> Market:
    """Drivers respond `factor` times as strongly to money, yet today they choose as before.

    An hour's wait keeps its worth in money. All else that drivers weigh shrinks against it, and
    appeal makes up for today's differences in price and wait.
    """
    market = today.market
    drivers = today.market.drivers
    table = today.stations
    paid = drivers.price_weight * drivers.energy * table["price"].to_numpy()
    usual = float(np.median(paid))
    if drivers.wait_weight:
        paid = paid + drivers.wait_weight * table["wait"].to_numpy()
    keys = ("dispersion", "travel_weight")
    changes: dict[str, Any] = {f"drivers.{key}": getattr(drivers, key) / factor for key in keys}
    if drivers.outside_cost is not None:
        changes["drivers.outside_cost"] = usual + (drivers.outside_cost - usual) / factor
    if rule := market.appeal_rule:
        terms = [dict(term) | {"effect": term.effect / factor} for term in rule.terms]
        effects = {"ports": rule.ports / factor, "power": rule.power / factor, "terms": terms}
        changes["appeal_rule"] = dict(rule) | effects
    appeal = market.appeals / factor + (1 - 1 / factor) * (paid - usual)
    market = with_columns(changed(market, changes), appeal=appeal)
    if market.kinds:
        shares = segment_inside_shares(today.market, today.price_table)
        market = with_segment_inside_shares(market, today.price_table, shares)
    # One appeal cannot make up for each period's or each segment's price, only for the mean.
    if market.day or market.kinds:
        return with_use(market, today.price_table, table["arrival_rate"].to_numpy(), False)
    return market


def with_known_costs(market: Market, prices: Floats, known: Mapping[str, float]) -> Market:
    """Implied costs, at the price response that makes the known ones right per kWh sold."""
    today = select(market, prices)
    who = listed(known, 4)
    true = np.array([known.get(owner, np.nan) for owner in market.owners])
    counts = np.isfinite(true) & np.isnan(market.fixed_prices)
    sold = today.stations["arrival_rate"].to_numpy()[counts]
    if not sold.any():
        raise MarketError(f"known_costs: no price of {who} is free and has drivers; name another")

    def mean_margin(costs: Floats) -> float:
        return float(np.average((today.net_price - costs)[counts], weights=sold))

    wanted = mean_margin(true)
    if wanted <= 0:
        raise MarketError(
            f"known_costs: the cost of {who} is not below its price without VAT, which no response "
            "to price explains; give it in money per unit of energy, not in cents"
        )
    # Margins are nearly linear in 1 / factor, so the secant method needs only a few rounds.
    inverse = 1.0
    last_inverse = 0.0
    last_margin = 0.0
    margin = np.nan
    for _ in range(_MOST_ROUNDS):
        try:
            found = with_implied_costs(with_response(today, 1 / inverse), prices)
        except MarketError:  # drivers so price-sensitive that they cannot choose as they do today
            if not last_inverse / 10 <= inverse < 0.8 * last_inverse:
                break
            inverse = np.sqrt(inverse * last_inverse)
            continue
        margin = mean_margin(found.unit_costs)
        if (
            abs(margin - wanted)
            <= max(_COST_MET, _BEYOND_ERROR * precision.get().error / 10) * wanted
        ):
            return found
        slope = (margin - last_margin) / (inverse - last_inverse)
        if slope <= 0 or inverse < 1e-3:
            break
        last_inverse = inverse
        last_margin = margin
        inverse = max(inverse + (wanted - margin) / slope, inverse / 10)
    raise MarketError(
        f"known_costs: no response to price gives {who} a margin of {wanted:.3g}; the nearest is "
        f"{margin:.3g}. Check the cost, and the drivers' wait_weight and outside_cost"
    )


def assumed_values(market: Market, prices: Floats) -> dict[str, float]:
    """Those of `assumptions` that can be read off this market, and varied in it."""
    drivers = market.drivers
    values = {"wait_weight": drivers.wait_weight / drivers.price_weight}
    if drivers.dispersion:
        values["price_response"] = drivers.response
        values["distance_decay"] = drivers.travel_weight / drivers.dispersion
    if drivers.dispersion and np.isfinite(market.outside_costs).all():
        values["inside_share"] = inside_share(market, prices)
    return values


def with_assumptions(
    market: Market, prices: Floats, now: dict[str, float], values: dict[str, float]
) -> Market:
    """With about today's use kept. `now` holds the market's `assumed_values`."""
    require_known(values, list(now), "assumption", "vary")
    new = {name: number_argument(name, v, *_LIMITS.get(name, (0,))) for name, v in values.items()}
    changes = {}
    drivers = market.drivers
    if "wait_weight" in new:
        changes["drivers.wait_weight"] = new["wait_weight"] * drivers.price_weight
    if "distance_decay" in new:
        changes["drivers.travel_weight"] = new["distance_decay"] * drivers.dispersion
    if "inside_share" in new:
        changes["demand.scale"] = market.demand.scale * now["inside_share"] / new["inside_share"]
    market = changed(market, changes)
    if "inside_share" in now and new.keys() & {"distance_decay", "inside_share"}:
        market = with_inside_share(market, prices, (now | new)["inside_share"])
    if "price_response" in new:
        market = with_response(select(market, prices), new["price_response"] / drivers.response)
    return market
