"""`select` and `solve`: pick the method, and return one kind of result."""

import warnings

import pandas as pd

from chargelib.duopoly.beyond.solver import flows_under, select_duopoly, solve_duopoly
from chargelib.duopoly.game import has_papers_drivers, is_papers_game
from chargelib.files.markets import MarketLike, load_market
from chargelib.model.errors import ApproximateWarning, DataWarning, listed
from chargelib.model.market import Market
from chargelib.model.outcome import COLUMNS, Flows, Outcome
from chargelib.model.prices import PricesLike, price_vector
from chargelib.network.solver import select_network, solve_network
from chargelib.results import Equilibrium, Result, Selection

_COLUMNS = pd.Index(COLUMNS)


def _stations(market: Market, flows: Flows) -> pd.DataFrame:
    if flows.unreachable:
        rows = listed(row + 1 for row in flows.unreachable)
        message = f"demand in row {rows} reaches no station, and takes the outside option"
        warnings.warn(message, DataWarning, stacklevel=3)
    if not flows.settled:
        message = f"drivers' choices did not settle (gap {flows.gap:.2g}); raise the dispersion"
        warnings.warn(message, ApproximateWarning, stacklevel=3)
    index = pd.Index(market.names, name="station")
    return pd.DataFrame(flows.table, index=index, columns=_COLUMNS.copy())


def select(market: MarketLike, prices: PricesLike) -> Selection:
    """Stage II: where drivers go at given prices, once their queues have settled.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        prices: Money per unit of energy: a list in station order, or a mapping by station name.

    Returns:
        `.stations`, with each one's arrival rate, wait and profit, and `.gap`, the mean cost by
        which drivers miss their equilibrium.

    Example:
        >>> market = chargelib.paper.market()
        >>> chargelib.select(market, [0.27, 0.27]).stations.arrival_rate.round(1).tolist()
        [8.5, 11.5]
    """
    market = load_market(market)
    vector, split = price_vector(market, prices), None
    if has_papers_drivers(market):
        flows, split = select_duopoly(market, vector)
    else:
        flows = select_network(market, vector)
    return Selection(market, _stations(market, flows), flows, split)


def held(result: Result, market: Market) -> Selection:
    """The prices of a result, mixed ones too, in another market of the same stations."""
    if isinstance(result, Equilibrium) and (mixtures := result._outcome.mixtures):
        flows = flows_under(market, mixtures)
        return Selection(market, _stations(market, flows), flows, None)
    return select(market, result.stations["price"])


def find_outcome(market: Market, verify: bool = True, mixed: bool = True) -> Outcome | None:
    """`solve` without tables or warnings; None if only mixed prices would do and are not wanted."""
    if is_papers_game(market):
        return solve_duopoly(market, verify, mixed)
    return solve_network(market, verify)


def solve(market: MarketLike, verify: bool = True) -> Equilibrium:
    """Stage I: prices at which no operator gains by changing its own.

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
    outcome = find_outcome(market, verify)
    assert outcome is not None
    if outcome.kind == "approximate":
        message = f"no equilibrium found (regret {outcome.regret:.2g}): {outcome.deviation}"
        warnings.warn(message, ApproximateWarning, stacklevel=2)
    return Equilibrium(market, _stations(market, outcome.flows), outcome.flows, outcome)
