"""Both stages for a market of two stations on a line, in the market's own station order."""

import numpy as np

from chargelib.duopoly.beyond.accounts import expected_flows
from chargelib.duopoly.beyond.mixed import search_mixed
from chargelib.duopoly.beyond.pure import search_pure
from chargelib.duopoly.beyond.regret import check
from chargelib.duopoly.game import Game, game_of, left_to_right
from chargelib.duopoly.selection import Split, selection_gap, split_at_gap
from chargelib.model import Floats, Market
from chargelib.model.accounts import with_profit
from chargelib.model.outcome import PURE_REGRET, Deviation, Flows, Outcome, Strategy, certain
from chargelib.runtime.compiled import interruptible


def _flows(market: Market, game: Game, first: Strategy, second: Strategy) -> Flows:
    """Compute the expected outcome of Stage II under two price distributions."""
    table, cost = expected_flows(game, first, second)
    table = table[left_to_right(market)]
    flows = Flows(table[:, :6], cost * market.drivers.energy)
    if first.prices.size + second.prices.size > 2:
        # Drivers flock to a station when it is cheap and crowded, so their means are not its own.
        rates = table[:, [1]]
        per_driver = np.divide(table[:, 6:], rates, out=table[:, [0, 2]], where=rates > 0)
        flows = flows._replace(per_driver=per_driver)
    return with_profit(market, flows)


def flows_under(market: Market, mixtures: list[Strategy]) -> Flows:
    """Stage II's expectation under mixed prices, given in the market's order."""
    return _flows(market, game_of(market), *(mixtures[i] for i in left_to_right(market)))


@interruptible()
def select_duopoly(market: Market, prices: Floats) -> tuple[Flows, Split]:
    """Stage II, and its description in the paper's terms."""
    game, order = game_of(market), left_to_right(market)
    price1, price2 = prices[order]
    flows = _flows(market, game, certain(price1), certain(price2))
    missed = selection_gap(game, price1 - price2, flows.table[order[0], 1])
    per_price = market.drivers.price_weight * market.drivers.energy
    return flows._replace(gap=missed * per_price), split_at_gap(game, price1 - price2)


@interruptible()
def solve_duopoly(market: Market, verify: bool, mixed: bool) -> Outcome | None:
    """Stage I; None if there is no pure equilibrium and `mixed` prices are not wanted."""
    game, order = game_of(market), left_to_right(market)
    pairs, exists = search_pure(game)
    if not (exists or mixed):
        return None
    strategies = (certain(pairs[0][0]), certain(pairs[0][1])) if exists else search_mixed(game)
    flows = _flows(market, game, *strategies)
    is_mixed = strategies[0].prices.size + strategies[1].prices.size > 2
    mixtures = [strategies[i] for i in order] if is_mixed else None
    if not verify:
        return Outcome(flows, mixtures=mixtures)
    found = check(game, *strategies)
    name = market.stations[order[found.station - 1]].name
    gain = found.gain * market.drivers.energy / market.prices.with_vat
    deviation = Deviation(name, {name: found.price}, gain)
    pure = (pair for pair in pairs[1:] if check(game, *map(certain, pair)).regret <= PURE_REGRET)
    others = tuple(np.array(pair)[order] for pair in pure)
    return Outcome(flows, found.regret, deviation, mixtures, others)
