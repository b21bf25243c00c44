"""What each candidate would add at current prices, in one pass over the drivers.

All candidates join the market as stations whose cost is infinite, so that nobody goes there. The
scan of `LogitSums.single_moves` then gives each one's drivers, and the margins that they take from
other stations, at several finite costs. The cost at which its own queue agrees is then solved for.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.model import TINY, Floats, Market, Station, changed
from chargelib.network.game import game_of
from chargelib.network.method_choice import Logit, Methods
from chargelib.results import Result
from chargelib.studies.building.options import Option, built

# The costs that are scanned, in dispersions above a station's price disutility.
_LEVELS = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 5.5, 7, 10, 15])
_HALVINGS = 14  # of that range, which leaves a thousandth of a dispersion


class _State(NamedTuple):
    """By station and period, in the drivers' unit of cost. What is not built has no drivers."""

    paid: Floats  # the price
    rates: Floats
    costs: Floats  # price disutility + v(r); infinite where nothing is built
    crowding: Floats  # r·v′(r): the delay that one more driver causes the others
    convexity: Floats  # r²·v″(r)


class Screen:
    """It serves logit drivers without traffic. An enlarged station joins as a copy of itself.

    Its arrays have a row per station of that whole market, or per option, and a column per period.
    """

    def __init__(self, market: Market, options: list[Option]) -> None:
        self._count = len(market.stations)
        self._new = slice(self._count, None)  # the options' rows
        copies = [_copy(market, option, str(number)) for number, option in enumerate(options)]
        self._whole = changed(market, {"stations": [*market.stations, *copies]})
        self._game = game = game_of(self._whole)
        self._logit = Methods(game, game.lowest_sensible(), game.high).logit_without_traffic
        # By option, the row whose scan it uses: its own, or that of the station that it enlarges.
        own_rows = enumerate(options, start=self._count)
        self._rows = np.array(
            [own if option.row is None else option.row for own, option in own_rows]
        )
        self._row_of = {o.station.name: row for o, row in zip(options, self._rows, strict=True)}
        self._row_of |= {name: row for row, name in enumerate(market.names)}

    def gains(self, now: Result, builder: str | None) -> Floats:
        """By option, in money per unit of time: for the `builder`, or if that is None, for all.

        NaN if these drivers cannot be screened.
        """
        if self._logit is None:
            return np.full(self._rows.size, np.nan)
        whole = self._whole
        rows = self._rows
        state = self._state(now)
        # VAT is a cost to an operator, but not to society.
        with_vat = whole.prices.with_vat if builder else 1.0
        marginal_cost = self._game.per_price * with_vat * whole.costs_by_period

        # What each option would ask, and how many drivers it would win and from whom.
        asked, is_free = self._asked(state)
        disutilities = asked - whole.appeals[self._new, None]
        scan = self._scan(self._logit, state, disutilities, marginal_cost, builder)
        costs, markup = self._settled_costs(scan, disutilities, is_free)
        sold, taken, surplus = scan.at(costs)

        # Its margins, less those that the station has now, less those taken from other stations.
        margins_now = ((state.paid - marginal_cost) * state.rates)[rows]
        gains = (asked + markup - marginal_cost[self._new]) * sold - margins_now - taken
        if builder is None:
            surplus_now = np.where(state.rates[rows] > 0, scan.at(state.costs[rows]).surplus, 0)
            gains += surplus - surplus_now
        fixed = np.array([station.fixed_cost for station in whole.stations])
        added_fixed = fixed[self._new] - np.where(rows < self._count, fixed[rows], 0)
        return np.asarray(gains.sum(axis=1) / whole.drivers.price_weight / with_vat - added_fixed)

    def _state(self, now: Result) -> _State:
        """The result `now`, laid out over the rows of the whole market."""
        game = game_of(now.market)
        rows = [self._row_of[name] for name in now.market.names]

        def laid_out(values: Floats, elsewhere: float = 0.0) -> Floats:
            table = np.full(self._whole.costs_by_period.shape, elsewhere)
            table[rows] = game.in_market_order(values)
            return table

        rates = now.market.in_each_period(now.by_period["arrival_rate"].to_numpy())
        rates = game.in_own_order(rates * now.market.hour_shares)
        queue = game.queues.congestion(rates)
        disutilities = game.disutilities_of(now.price_table)
        return _State(
            paid=laid_out(disutilities + game.appeal),
            rates=laid_out(rates),
            costs=laid_out(disutilities + queue.cost, elsewhere=np.inf),
            crowding=laid_out(rates * queue.slope),
            convexity=laid_out(rates * queue.convexity),
        )

    def _asked(self, state: _State) -> tuple[Floats, np.ndarray]:
        """By option, what a driver would pay without a queue; and whether a queue would add to it.

        A station that is free to choose takes the usual margin. Any other has its price already.
        """
        game = self._game
        whole = self._whole
        marginal_cost = game.per_price * whole.prices.with_vat * whole.costs_by_period
        margins = state.paid - marginal_cost - state.crowding
        usual_margin = max(np.average(margins, weights=state.rates + TINY), game.dispersion)
        cap = game.per_price * whole.prices.max
        chosen = np.clip(
            marginal_cost[self._new] + usual_margin, game.per_price * whole.prices.min, cap
        )

        paid_now = pd.DataFrame(np.where(state.rates > 0, state.paid, np.nan))
        of_tariff = paid_now.groupby(np.array(whole.leaders)).transform("first").to_numpy()
        fixed = game.per_price * whole.fixed_price_table
        known = np.where(np.isnan(fixed), of_tariff, fixed)[self._rows]
        return np.where(np.isnan(known), chosen, known), np.isnan(known) & (chosen < cap)

    def _scan(
        self,
        logit: Logit,
        state: _State,
        disutilities: Floats,
        marginal_cost: Floats,
        builder: str | None,
    ) -> "_Scan":
        """Each option's drivers at each level of cost, and the margins that others lose by them."""
        game = self._game
        whole = self._whole
        is_open = state.rates > 0
        # Whose margins count: the builder's; or all, less the delay that drivers cause each other.
        counts = np.array([builder in (None, owner) for owner in whole.owners])[:, None]
        external_cost = 0 if builder else state.crowding
        margins = counts * (state.paid - marginal_cost - external_cost) * is_open
        # A station that loses drivers wins some back by its shorter queue, and by a lower price.
        cuts_price = np.isnan(whole.fixed_prices) & (np.array(whole.owners) != builder)
        through_price = cuts_price[:, None] * (state.crowding + state.convexity)
        stiffness = (state.crowding + through_price) / game.dispersion

        lowest = np.where(is_open, state.costs, game.high.max())
        np.minimum.at(lowest, self._rows, disutilities)
        levels = lowest[..., None] + game.dispersion * _LEVELS
        posted = state.paid - whole.appeals[:, None]
        posted[self._new] = np.where(is_open[self._new], posted[self._new], disutilities)
        is_scanned = np.isin(np.arange(len(posted)), self._rows)
        rates, lost = logit.scan(
            disutilities=game.in_own_order(posted),
            costs=np.dstack([state.costs, levels]).reshape(game.size, -1)[game.order],
            margins=game.in_own_order(margins),
            owned=game.in_own_order(counts.astype(np.float64)),
            stiffness=game.in_own_order(stiffness),
            is_scanned=game.in_own_order(is_scanned.astype(np.float64)),
        )

        def by_option(table: Floats) -> Floats:
            return game.in_market_order(table[:, 1:])[self._rows]  # column 0 is the cost now

        return _Scan(levels[self._rows], by_option(rates), by_option(lost))

    def _settled_costs(
        self, scan: "_Scan", disutilities: Floats, is_free: np.ndarray
    ) -> tuple[Floats, Floats]:
        """By bisection, the cost to which each option's price and queue add up; and the markup
        r·v′(r) that it then asks for its queue, if it `is_free` to."""
        game = self._game
        position = np.argsort(game.order).reshape(-1, game.timing.periods)
        queues = game.queues.of(position[self._new].ravel())
        low = scan.costs[..., 0]
        high = scan.costs[..., -1]
        markup = np.zeros(low.shape)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            sold = scan.at(middle).rates
            queue = queues.congestion(sold.ravel())
            crowding = np.where(is_free, sold * queue.slope.reshape(sold.shape), 0)
            is_too_low = middle < disutilities + crowding + queue.cost.reshape(sold.shape)
            low = np.where(is_too_low, middle, low)
            high = np.where(is_too_low, high, middle)
            markup = np.where(is_too_low, markup, crowding)
        return high, markup


def _copy(market: Market, option: Option, number: str) -> Station:
    """Under a name that no station can have, since names are stripped."""
    station = option.station
    if option.row is not None and option.ports > 0:
        station = built(market, [option]).stations[option.row]
    return station.model_copy(update={"name": f" {number}", "operator": station.owner})


class _Sales(NamedTuple):
    """By option and period, at one cost each."""

    rates: Floats
    lost: Floats  # the margins of other stations
    surplus: Floats  # of its drivers: the area under the rate, at all higher costs


class _Scan(NamedTuple):
    """By option, period and level."""

    costs: Floats
    rates: Floats
    lost: Floats

    def at(self, costs: Floats) -> _Sales:
        """Between two levels, the log of the rate is nearly linear in the cost, and the margins
        lost and the surplus are nearly linear in the rate."""
        costs = np.clip(costs, self.costs[..., 0], self.costs[..., -1])
        level_below = (self.costs[..., 1:-1] < costs[..., None]).sum(axis=-1, keepdims=True)

        def at_both_levels(table: Floats) -> Floats:
            return np.moveaxis(np.take_along_axis(table, level_below + np.arange(2), -1), -1, 0)

        rates = np.maximum(self.rates, TINY)
        strips = np.diff(self.costs) * np.sqrt(rates[..., 1:] * rates[..., :-1])
        strips = np.append(strips, np.zeros((*costs.shape, 1)), axis=-1)  # none past the last level
        areas = np.cumsum(strips[..., ::-1], axis=-1)[..., ::-1]

        cost_below, cost_above = at_both_levels(self.costs)
        rate_below, rate_above = at_both_levels(rates)
        along_costs = (costs - cost_below) / (cost_above - cost_below)
        rate = rate_below * (rate_above / rate_below) ** along_costs
        along_rates = (rate_below - rate) / np.maximum(rate_below - rate_above, TINY)

        def in_step_with_rate(table: Floats) -> Floats:
            below, above = at_both_levels(table)
            return np.asarray(below + along_rates * (above - below))

        return _Sales(rate, in_step_with_rate(self.lost), in_step_with_rate(areas))
