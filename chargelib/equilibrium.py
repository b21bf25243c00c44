"""`select`, `solve` and `assign`: pick the method, and return its result.

`network` is imported where it is needed, so that the paper's market is solved without it.
"""

import functools
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from chargelib.duopoly.beyond.solver import flows_under, select_duopoly, solve_duopoly
from chargelib.duopoly.game import has_papers_drivers, is_papers_game
from chargelib.files.markets import MarketLike, load_market, load_roads
from chargelib.model import COLUMNS, Floats, Flows, Market, Outcome, certain, number_argument
from chargelib.model.errors import ApproximateWarning, MarketError, listed, warn
from chargelib.model.prices import PricesLike, price_vector
from chargelib.results import Assigned, Equilibrium, Result, Selection, link_table
from chargelib.runtime.progress import progress_bar
from chargelib.runtime.threads import heavy_work

_COLUMNS = pd.Index(COLUMNS)


def _stations(market: Market, flows: Flows) -> pd.DataFrame:
    """The table of stations, with a warning if some drivers reach none or have not settled."""
    if flows.unreachable:
        rows = listed(row + 1 for row in flows.unreachable)
        warn(f"demand in row {rows} reaches no station, and takes the outside option")
    if not flows.settled:
        gaps = f"gap {flows.gap:.2g}" + (f", routes {flows.links.gap:.2g}" if flows.links else "")
        warn(f"drivers' choices did not settle ({gaps}); raise the dispersion", ApproximateWarning)
    if not market.drivers.wait_weight and market.drivers.when_full == "wait":
        _warn_of_overload(market, flows)
    return pd.DataFrame(flows.table, _station_index(*market.names).view(), _COLUMNS.view())


@functools.lru_cache(maxsize=1)  # building it takes a tenth of the time of the paper's solve
def _station_index(*names: str) -> pd.Index:
    return pd.Index(list(names), name="station")


def _warn_of_overload(market: Market, flows: Flows) -> None:
    """Drivers who ignore waits can send a station more cars than it can serve."""
    is_overloaded = np.isinf(flows.table[:, COLUMNS.index("wait")])
    if is_overloaded.any():
        warn(
            f"the capacity of {listed(np.array(market.names)[is_overloaded].tolist())} is "
            "overloaded: the queue grows without bound, and the profit counts drivers who cannot "
            "be served; give wait_weight above 0, or more capacity"
        )


def market_and_prices(given: MarketLike, prices: PricesLike | None) -> tuple[Market, Floats]:
    """Both checked. Without `prices`, those of the result or the fit that is `given`."""
    if prices is None and isinstance(given, Result) and given.flows.per_driver is None:
        prices = given.price_table if given.market.day else given.stations["price"]
    if prices is None and isinstance(of_fit := getattr(given, "prices", None), pd.Series):
        prices = of_fit
    if prices is None:
        raise MarketError("prices are missing; give them, or a result whose prices are not mixed")
    market = load_market(given)
    return market, price_vector(market, prices)


def select(market: MarketLike, prices: PricesLike | None = None) -> Selection:
    """Stage II: where drivers go at given prices, once their queues have settled.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.
            With a day, also a DataFrame of stations by periods. By default, a result's own.

    Returns:
        `.stations`, with each one's arrival rate, wait, profit and share of time `full`; the same
        `.by_period`; and `.gap`, the mean cost by which drivers miss their equilibrium.

    Example:
        >>> market = chargelib.paper.market()
        >>> chargelib.select(market, [0.27, 0.27]).stations.arrival_rate.round(1).tolist()
        [8.5, 11.5]
    """
    market, vector = market_and_prices(market, prices)
    split = None
    if has_papers_drivers(market):
        flows, split = select_duopoly(market, vector.ravel())
    else:
        from chargelib.network.solver import select_network

        flows = select_network(market, vector)
    return Selection(market, _stations(market, flows), flows, split)


def at_same_prices(result: Result, market: Market, instead: Floats | None = None) -> Selection:
    """The prices of a result, mixed ones too, in a market of the same stations.

    Where `instead` is not NaN, the station charges that.
    """
    nowhere = np.full(len(market.names), np.nan)
    instead = market.in_each_period(nowhere if instead is None else instead)
    if isinstance(result, Equilibrium) and (mixtures := result.outcome.mixtures):
        pairs = zip(mixtures, instead[:, 0], strict=True)
        flows = flows_under(market, [old if np.isnan(new) else certain(new) for old, new in pairs])
        return Selection(market, _stations(market, flows), flows, None)
    return select(market, np.where(np.isnan(instead), result.price_table, instead))


def find_outcome(market: Market, verify: bool = True, mixed: bool = True) -> Outcome | None:
    """`solve` without tables or warnings; None if only mixed prices would do and are not wanted."""
    if is_papers_game(market):
        return solve_duopoly(market, verify, mixed)
    from chargelib.network.solver import solve_network

    return solve_network(market, verify)


def solve(market: MarketLike, verify: bool = True) -> Equilibrium:
    """Stage I: the Nash–Bertrand equilibrium, where no operator gains by changing its prices.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        verify: Whether a separate search measures the regret. Without it the kind is "unverified".

    Returns:
        `.stations` as for `select`, the `.kind` of equilibrium, and its `.regret`: the largest
        share of its best margin that an operator forgoes.

    Example:
        >>> result = chargelib.solve(chargelib.paper.market())
        >>> result.kind, result.stations.price.round(3).tolist()
        ('pure', [0.269, 0.282])
    """
    market = load_market(market)
    return _equilibrium(market, find_outcome(market, verify))


def solve_from(
    base: Result, market: Market, verify: bool = True, fixed: Floats | None = None
) -> Equilibrium:
    """`solve` for a changed market, so that no price jumps to another equilibrium without cause.

    The search starts at the base's prices, if they are a pure equilibrium. Prices in `fixed`, which
    has a row per station and a column per period, stay fixed unless they are NaN.
    """
    start = None
    if isinstance(base, Equilibrium) and base.kind in ("pure", "mixed"):
        if fixed is None and market == base.market:
            return Equilibrium(market, base.stations, base.flows, base.outcome)
        if base.kind == "pure" and len(market.periods) == len(base.market.periods):
            start = (
                pd.DataFrame(base.price_table, base.market.names).reindex(market.names).to_numpy()
            )
    if fixed is not None or not is_papers_game(market):
        from chargelib.network.solver import solve_network

        return _equilibrium(market, solve_network(market, verify, start, fixed))
    found = solve(market, verify)  # which lists all pure equilibria
    if start is not None and len(pure := found.pure_equilibria.to_numpy()) > 1:
        nearest = np.nansum(np.abs(pure - start.T), axis=1).argmin()
        return verified_at(market, pure[nearest]) if nearest else found
    return found


def _equilibrium(market: Market, outcome: Outcome | None) -> Equilibrium:
    assert outcome is not None
    if outcome.status == "approximate":
        message = f"no equilibrium found (regret {outcome.regret:.2g}): {outcome.deviation}"
        warn(message, ApproximateWarning)
    return Equilibrium(market, _stations(market, outcome.flows), outcome.flows, outcome)


def verified_at(market: Market, prices: Floats) -> Equilibrium:
    """Given prices as `solve` would report them: pure, or else approximate with their regret."""
    from chargelib.network.solver import verify_network

    outcome = verify_network(market, prices)
    return Equilibrium(market, _stations(market, outcome.flows), outcome.flows, outcome)


def assign(
    roads: Mapping[str, Any] | str | os.PathLike[str], gap: float = 1e-10, *, max_rounds: int = 1000
) -> Assigned:
    """Wardrop's equilibrium: traffic in which no vehicle has a quicker route than its own.

    Args:
        roads: A market's `roads` section, with `traffic`.
        gap: The relative gap to reach: the share of all travel time that quicker routes would save.
        max_rounds: When to give up, with a warning.

    Returns:
        The `.gap` reached, and `.links`: a row per direction, with `start`, `end`, the `flow` in
        vehicles per unit of time, and the `time`.

    Example:
        >>> roads = [{"start": "a", "end": "b", "time": t, "capacity": 10} for t in (1, 1.15)]
        >>> trips = [{"origin": "a", "destination": "b", "rate": 20}]
        >>> found = chargelib.assign({"links": roads, "traffic": {"trips": trips}})
        >>> found.links.time.round(3).tolist()
        [1.247, 1.0, 1.247, 1.15]
    """
    from chargelib.traffic.assignment import Assignment

    wanted = number_argument("gap", gap, 0, 1)
    rounds = number_argument("max_rounds", max_rounds, 0)
    network = load_roads(roads)
    if network.traffic is None:
        raise MarketError("roads.traffic is missing; give its trips")
    with heavy_work(), progress_bar("routes", None) as bar:
        assignment = Assignment(network)
        reached = assignment.solve(assignment.background, wanted, int(rounds), bar.update)
    if not reached <= wanted:
        fault = f"traffic stopped at a gap of {reached:.2g}, short of {wanted:g}"
        warn(f"{fault}; raise max_rounds", ApproximateWarning)
    return Assigned(link_table(network, *assignment.links()), reached)
