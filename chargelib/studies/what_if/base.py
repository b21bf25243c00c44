"""What every what-if shares: its base, and setting a changed market beside it."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from chargelib.equilibrium import solve, solve_from
from chargelib.estimation.calibration import Calibrated
from chargelib.files.markets import MarketLike, load_market
from chargelib.model import Market, listed, require_known, warn
from chargelib.results import Result, Selection
from chargelib.studies.books import warn_of_other_costs
from chargelib.studies.comparison import Comparison, same_drivers

Base = MarketLike | Result

GIVEN_PRICES = "the base holds given prices, which are no equilibrium"
CALIBRATE = "start from calibrate's result, or from the .market, to see the what-if alone"
INCLUDES_THEIR_MOVE = f"{GIVEN_PRICES}, so the change includes their move to one; {CALIBRATE}"


def loaded(base: Base) -> tuple[Market | Result, Market]:
    """The base with its files read, so that solving it need not read them again; and its market."""
    if isinstance(base, Result):
        return base, base.market
    market = load_market(base)
    return market, market


def solved(base: Base) -> Result:
    return base if isinstance(base, Result) else solve(base)


def is_off_equilibrium(base: Base) -> bool:
    is_failed = isinstance(base, Calibrated) and base.kind == "approximate"
    return is_failed or isinstance(base, Selection)


def at_equilibrium(base: Base) -> Base:
    """Gains are counted between equilibria, so given prices make way for their market."""
    if not is_off_equilibrium(base):
        return base
    warn(f"{GIVEN_PRICES}, so gains count from its market's equilibrium; {CALIBRATE}")
    return load_market(base)


def owners_of(market: Market, stations: Iterable[str]) -> tuple[str, ...]:
    owners = dict(zip(market.names, market.owners, strict=True))
    return tuple(dict.fromkeys(owners[name] for name in stations))


def known_names(given: str | Iterable[str], known: list[str], what: str) -> list[str]:
    is_one = isinstance(given, str) or not np.iterable(given)
    names = [str(name) for name in ([given] if is_one else given)]
    require_known(names, known, what)
    return list(dict.fromkeys(names))


def compare(base: Base, after: Base, title: str = "A changed market") -> Comparison:
    """Set any two markets or results side by side.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        after: The changed market, or its result.
        title: The comparison's heading.

    Returns:
        `.summary`, `.operators` and `.stations`, each with before, after and change.
    """
    before = solved(base)
    result = after if isinstance(after, Result) else solve_from(before, load_market(after))
    if result is not before and not isinstance(result, Calibrated):
        result = replace(result, origin=before.origin or before)
    if is_off_equilibrium(base) and not isinstance(after, Result):
        warn(INCLUDES_THEIR_MOVE)
    has_worth = not (before.market.all_must_charge and result.market.all_must_charge)
    if not (has_worth or same_drivers(before, result)):
        warn(
            "demand differs, and without drivers.outside_cost a charge has no worth: more drivers "
            "count as lost surplus and welfare; compare only prices, waits and profit"
        )
    if math.isnan(before.traffic_gap) != math.isnan(result.traffic_gap):
        warn("only one side has traffic, and counts its time; so do not compare their welfare")
    warn_of_other_costs(before, result)
    warn_of_losses(before, result)
    return Comparison(title, before, result)


def warn_of_losses(before: Result, after: Result) -> None:
    earlier = _below_cost(before)
    if losing := [name for name in _below_cost(after) if name not in earlier]:
        warn(
            f"{listed(losing, 4)} would sell below unit cost, at a loss on every charge; the "
            "model keeps them open, so drivers' surplus and welfare are too high if they close"
        )


def _below_cost(result: Result) -> dict[str, None]:
    table = result.stations
    is_low = result.net_price < result.market.unit_costs - 1e-12
    return dict.fromkeys(table.index[is_low & (table["arrival_rate"] > 0)])
