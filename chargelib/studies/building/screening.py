"""What each candidate would add at held prices, for all of them in one pass over the drivers.

All candidates join the market as stations whose cost is infinite, so that nobody goes there. The
scan of `LogitSums.single_moves` then gives each one's drivers, and the margins that they take from
other stations, at several finite costs. The cost at which its own queue agrees is interpolated.
"""

import numpy as np

from chargelib.model.appeal.siting import size_appeal
from chargelib.model.changes import changed
from chargelib.model.market import Market
from chargelib.model.queueing import Floats
from chargelib.network.choice.logit_drivers import Logit
from chargelib.network.game import game_of
from chargelib.network.method_choice import Methods
from chargelib.results import Result
from chargelib.studies.building.options import Option, built

# Congestion costs that are scanned, in dispersions.
_LEVELS = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.4, 1.9, 2.5, 3.2, 4, 5, 6.5, 9, 13])


class Screen:
    """It serves logit drivers without traffic. An enlarged station joins as a copy of itself."""

    def __init__(self, market: Market, options: list[Option]) -> None:
        self._market, self._options, count = market, options, len(market.stations)
        sizes, copies = size_appeal(market), []
        for number, option in enumerate(options):
            station = option.station
            update = {"name": f"\0{number}", "operator": station.owner}
            if option.row is not None and not option.closes and sizes.any():
                update["appeal"] = built(market, [option]).stations[option.row].appeal  # type: ignore[assignment]
            copies.append(station.model_copy(update=update))
        self._whole = changed(market, {"stations": [*market.stations, *copies]})
        self._game = game = game_of(self._whole)
        self._logit = Methods(game, game.lowest_sensible(), game.high).logit
        # By option, the row of the whole market whose scan it uses: its own, or the original's.
        self._rows = [count + n if o.row is None else o.row for n, o in enumerate(options)]
        self._row_of = {o.station.name: row for o, row in zip(options, self._rows, strict=True)}
        self._row_of |= {name: row for row, name in enumerate(market.names)}

    def gains(self, now: Result, builder: str | None) -> Floats:
        """By option, money per unit of time for the `builder`, or for everyone if that is None.

        NaN where there is no estimate.
        """
        if not isinstance(self._logit, Logit):
            return np.full(len(self._options), np.nan)
        game, whole, count = self._game, self._whole, len(self._market.stations)
        tolls, costs, rates, crowding = self._state(now)
        # Welfare counts the VAT that a margin holds, and the delay that a driver causes others.
        vat = game.per_price * whole.prices.vat * whole.costs_by_period * (builder is None)
        unit_cost = game.in_market_order(game.unit_cost) - vat
        counts = np.array([builder in (None, owner) for owner in whole.owners])[:, None]
        values = counts * (tolls - unit_cost - crowding * (builder is None)) * (rates > 0)
        values /= 1 + crowding / game.dispersion

        asked, is_free = self._asked(now, tolls, crowding)
        rows, moved = self._rows, tolls.copy()
        moved[rows] = np.where(np.array(rows)[:, None] < count, tolls[rows] - 2 * game.dispersion, asked)
        moved = moved[..., None] + game.dispersion * _LEVELS
        column = np.full(tolls.shape, -1)
        column[rows] = 0
        order = game.order
        scanned = self._logit.sums.single_moves(
            costs.ravel()[order],
            values.ravel()[order, None],
            column.ravel()[order],
            moved.reshape(-1, _LEVELS.size)[order],
        )
        drawn, lost = (game.in_market_order(part)[rows] for part in scanned)
        moved, own = moved[rows], np.argsort(order).reshape(tolls.shape)[count:]

        queue = game.queues.of(np.repeat(own.ravel(), _LEVELS.size)).congestion(drawn.ravel())
        congestion, slope = queue.cost.reshape(drawn.shape), queue.slope.reshape(drawn.shape)
        with np.errstate(invalid="ignore"):
            toll = asked[..., None] + np.where(is_free[:, None, None], drawn * slope, 0)
        gain = (moved - congestion.clip(max=1e100) - unit_cost[count:, :, None]) * drawn - lost
        gain -= ((tolls - unit_cost) * rates)[rows][..., None]
        if builder is None:  # drivers gain the area under the station's demand
            gain += _area_above(moved, drawn, game.dispersion)
            before = _interpolated(_area_above(moved, drawn, game.dispersion), moved - costs[rows][..., None])
            gain -= np.where(rates[rows] > 0, before, 0)[..., None]
        sold = _interpolated(gain, moved - toll - congestion, (moved - congestion, toll, drawn))
        return self._in_money(sold.sum(axis=1), builder)
