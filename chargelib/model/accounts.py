"""The one calculation of profit. A new kind of cost is a field and a line in this file."""

from typing import NamedTuple

import numpy as np

from chargelib.model.kinds import prices_paid, prices_received
from chargelib.model.market import Market
from chargelib.model.outcome import COLUMNS, PERIOD_COLUMNS, Flows
from chargelib.model.queueing import Floats

HOURS_A_YEAR = 8760


class Sales(NamedTuple):
    """Arrays by kind of driver, station and period of the day."""

    rates: Floats  # arrivals, as a mean over the whole day
    paid: Floats  # the price that drivers pay
    received: Floats  # what the station gets of that price, without VAT


class Accounts(NamedTuple):
    """Money without VAT, by station and period. A row sums to the mean per unit of time."""

    revenue: Floats  # from selling energy
    fees: Floats  # from members; they belong to the operator, and count at its first station
    energy_cost: Floats
    fixed_cost: Floats

    @property
    def gross_margin(self) -> Floats:
        """The part of profit that moves with sales."""
        return self.revenue - self.energy_cost

    @property
    def station_profit(self) -> Floats:
        """Profit without members' fees, which no single station earns."""
        return self.gross_margin - self.fixed_cost

    @property
    def profit(self) -> Floats:
        return self.station_profit + self.fees


def sales_of(market: Market, flows: Flows) -> Sales:
    """Split Stage II by kind of driver. Under mixed prices, a price is the mean over drivers."""
    columns, table = (
        (COLUMNS, flows.table) if flows.by_period is None else (PERIOD_COLUMNS, flows.by_period)
    )
    posted, rates = (table[..., columns.index(key)] for key in ("price", "arrival_rate"))
    if flows.per_driver is not None:
        posted = flows.per_driver[:, 0]
    shape = (1, len(market.stations), len(market.periods))
    paid = posted.reshape(shape)
    received = paid / market.prices.with_vat
    if market.kinds:
        paid = prices_paid(market.kinds, market.owners, paid[0])
        received = prices_received(market.kinds, paid, market.prices.with_vat)
    if flows.by_segment:
        return Sales(flows.by_segment.rates, paid, received)
    return Sales(rates.reshape(shape) * market.hour_shares, paid, received)


def fees_paid(market: Market) -> Floats:
    """Return what each kind's members pay in fees per unit of time, with VAT."""
    return market.total_rate * market.kind_shares * [kind.fee for kind in market.driver_kinds]


def accounts_of(market: Market, flows: Flows) -> Accounts:
    """Compute each station's revenue and costs in the outcome `flows` of Stage II."""
    rates, _, received = sales_of(market, flows)
    energy = market.drivers.energy * rates
    fees = np.zeros(len(market.stations))
    for number, kind in enumerate(market.driver_kinds):
        if kind.member_of:
            paid = fees_paid(market)[number]
            fees[market.owners.index(kind.member_of)] += paid / market.prices.with_vat
    fixed_costs = np.array([station.fixed_cost for station in market.stations])
    hours = market.hour_shares
    return Accounts(
        revenue=(energy * received).sum(axis=0),
        fees=fees[:, None] * hours,
        energy_cost=(energy * market.costs_by_period).sum(axis=0),
        fixed_cost=fixed_costs[:, None] * hours,
    )


def with_profit(market: Market, flows: Flows) -> Flows:
    """Fill in the column of profit, which every solver leaves to this function."""
    flows.table[:, COLUMNS.index("profit")] = accounts_of(market, flows).station_profit.sum(axis=1)
    return flows
