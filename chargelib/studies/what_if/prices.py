"""What if a price, a cap, a tax or a cost changed?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from chargelib.equilibrium import at_same_prices, solve_from
from chargelib.files.markets import load_market
from chargelib.model import Market, MarketError, listed, number_argument, shown
from chargelib.model.changes import changed, with_cost, with_each
from chargelib.model.held_prices import price_keys, with_prices_freed
from chargelib.model.prices import PricesLike, known_table, require_in_range
from chargelib.results import Equilibrium, Result
from chargelib.studies.comparison import Comparison
from chargelib.studies.what_if.base import Base, compare, loaded, owners_of, solved


def price_cap(base: Base, cap: float) -> Comparison:
    """No price above `cap`, fixed prices included. A cap never lifts the market's own.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        cap: Money per unit of energy.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.

    Example:
        >>> market = chargelib.paper.market()
        >>> chargelib.what_if.price_cap(market, 0.27).after.stations.price.round(3).tolist()
        [0.263, 0.27]
    """
    base, market = loaded(base)
    cap = number_argument("cap", cap, low=min(market.prices.min, 0))
    bounds = {f"prices.{key}": min(getattr(market.prices, key), cap) for key in ("min", "max")}
    rows = zip(market.names, market.fixed_price_table, strict=True)
    capped = {name: price_keys(np.minimum(fixed, cap)) for name, fixed in rows if fixed.max() > cap}
    market = with_each(changed(market, bounds), lambda station: capped.get(station.name, {}))
    before = solved(base)
    return compare(before, _if_slack(before, market, cap) or market, f"A price cap of {cap:g}")


def _if_slack(before: Result, capped: Market, cap: float) -> Equilibrium | None:
    """An equilibrium under the cap stays one. Solving again could land on another."""
    if not isinstance(before, Equilibrium) or before.kind not in ("pure", "mixed"):
        return None
    outcome = before.outcome
    prices = [mixture.prices[-1] for mixture in outcome.mixtures or ()]
    if max(*prices, before.price_table.max(), cap) > cap:
        return None
    others = tuple(other for other in outcome.other_pure if other.max() <= cap)
    return Equilibrium(capped, before.stations, before.flows, outcome._replace(other_pure=others))


def set_price(base: Base, prices: PricesLike, respond: bool = True) -> Comparison:
    """Set the prices of some stations or operators. A station named alone leaves its tariff.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        prices: Money per unit of energy, by the names of stations or operators. With a day, also a
            DataFrame of those by periods.
        respond: Whether all other prices move to a new equilibrium, or stay as they are.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change; and the
        `.operator_gain` of those who move.

    Example:
        >>> market = chargelib.paper.market()
        >>> chargelib.what_if.set_price(market, {"S1": 0.25}).after.stations.price.round(3).tolist()
        [0.25, 0.272]
    """
    base, market = loaded(base)
    asked = known_table(market, prices)
    fixed = with_prices_freed(market).fixed_price_table
    # A fixed price need not keep to the range, but one that leaps past its top is likely in cents.
    is_checked = np.isnan(fixed) | ((fixed <= market.prices.max) & (asked > market.prices.max))
    require_in_range(market, np.where(is_checked, asked, np.nan))
    moved = pd.DataFrame(asked, market.names).dropna(how="all")
    if not len(moved):
        raise MarketError(f"prices is {shown(prices)}; give such as {{{market.owners[0]!r}: 0.5}}")
    before = solved(base)
    actors = owners_of(market, moved.index)
    is_held = {station.name: station.price_held for station in market.stations}
    keys = {
        name: {"tariff": None} | price_keys(row)
        if np.ptp(row) == 0 or is_held[name]
        else {"tariff": None, "fixed_price": None, "time_of_use": True}
        for name, row in zip(moved.index, moved.to_numpy(), strict=True)
    }
    after: Base = with_each(market, lambda station: keys.get(station.name, {}))
    if not respond:
        after = at_same_prices(before, market, asked)
    elif any(one["fixed_price"] is None for one in keys.values()):  # for this answer only
        after = solve_from(before, load_market(after), fixed=asked)
    title = f"New prices of {listed(actors, 4)}; the others {'respond' if respond else 'hold'}"
    return replace(compare(before, after, title), actors=actors)


def tax(base: Base, per_energy: float) -> Comparison:
    """A tax per unit of energy that operators pay; below 0, a subsidy. Revenue is welfare.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        per_energy: Money per unit of energy.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    rate = number_argument("per_energy", per_energy)
    base, market = loaded(base)
    return replace(compare(base, with_cost(market, rate), f"A tax of {rate:g}"), tax=rate)


def cost_change(base: Base, per_energy: float) -> Comparison:
    """Electricity costs every station this much more.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        per_energy: Money per unit of energy; below 0, electricity gets cheaper.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    rise = number_argument("per_energy", per_energy)
    base, market = loaded(base)
    return compare(base, with_cost(market, rise), f"Unit costs change by {rise:+g}")
