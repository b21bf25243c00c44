"""`calibrate`: the market in which today's prices and use are an equilibrium."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.equilibrium import verified_at
from chargelib.estimation.ledger import Ledger, is_ledger, ledger_in, with_channels
from chargelib.estimation.matching import (
    with_energy,
    with_implied_costs,
    with_known_costs,
    with_own_costs,
    with_use,
)
from chargelib.estimation.problem import arrival_rates
from chargelib.estimation.result import Fit
from chargelib.files.markets import MarketLike, load_market
from chargelib.files.own_costs import CostsLike, read_own_costs
from chargelib.files.tables import TableLike
from chargelib.files.use import MEASURES, read_prices, read_use
from chargelib.logs.billing import use_of
from chargelib.model import Floats, Market, MarketError, PricesLike, number_argument, warn
from chargelib.model.errors import (
    ApproximateWarning,
    counted,
    listed,
    repeated,
    require_known,
    shown,
)
from chargelib.model.held_prices import with_prices_freed
from chargelib.model.prices import POSTED, known_table, require_allowed, with_gaps_guessed
from chargelib.results import Equilibrium, by_operator, roughly

_PLAUSIBLE = (0.2, 3.0)  # an implied cost, as a multiple of the one that the market stated
_WRONG_UNIT = 20  # times the assumed energy of a visit, or that part of it
_LIKE_CENTS = 25  # prices over so many times the stated costs

Filled = tuple[Floats, pd.Series]  # today's prices with their gaps guessed, and each one's basis


class Evidence(NamedTuple):
    """What is known of today, as it was given, so that it can be compared with another market."""

    prices: Floats  # by station and period; NaN where unknown
    use: pd.DataFrame | None  # from `read_use`
    known_costs: dict[str, float]
    own_costs: pd.DataFrame | None = None  # from `read_own_costs`
    ledger: Ledger | None = None  # its periods at today's prices
    history: pd.DataFrame | None = None  # the use in all of its periods


@dataclass(frozen=True, repr=False, eq=False)
class Calibrated(Equilibrium):
    """Today's prices as an equilibrium, with the costs that make them one."""

    _INTERNAL = (*Equilibrium._INTERNAL, "source", "evidence", "own_operators", "implied_operators")

    source: Market | Fit  # this and the next serve to calibrate again
    evidence: Evidence
    _basis: pd.Series  # of each price

    @property
    def prices(self) -> pd.DataFrame:
        """By station, the `price` and its `basis`: posted, fixed, or which guess it is."""
        return self.stations[["price"]].assign(basis=self._basis)

    @property
    def is_observed(self) -> pd.Series:
        """By station, whether its use was given, and is not the model's guess."""
        observed = np.zeros(len(self.stations), dtype=bool)
        use = self.evidence.use
        if use is not None:
            observed[use["station"]] = np.isfinite(arrival_rates(self.market, use))
        return pd.Series(observed, self.stations.index)

    @property
    def own_operators(self) -> list[str]:
        """Those whose true costs were given."""
        return _own_operators(self.market, self.evidence.own_costs)

    @property
    def implied_operators(self) -> list[str]:
        """Those whose costs follow from their prices."""
        stations = self.market.stations
        return list(dict.fromkeys(s.owner for s in stations if s.fixed_price is None))

    @property
    def costs(self) -> pd.DataFrame:
        """By operator, as means over its drivers: the `price`, the implied or own `unit_cost` and
        the `margin`, both without VAT; and whether that cost is `plausible`."""
        market = self.market
        table = self.operators[["stations", "share", "price"]]
        implied, stated = (
            by_operator(self.stations.assign(price=one.unit_costs), market.owners)["price"]
            for one in (market, load_market(self.source))
        )
        stated.update(self.evidence.known_costs)
        stated.update(implied[self.own_operators])
        is_low = implied < np.minimum(_PLAUSIBLE[0] * stated, stated) - 1e-6 * table["price"].abs()
        is_high = (stated > 0) & (implied > _PLAUSIBLE[1] * stated)
        margin = (
            by_operator(self.stations.assign(price=self.net_price), market.owners).price - implied
        )
        return table.assign(unit_cost=implied, margin=margin, plausible=~(is_low | is_high))

    def headline(self) -> list[str]:
        lines = super().headline()
        lines[0] = f"Today's prices. {lines[0]}"
        if observed := self.is_observed.sum():
            lines.append(
                f"The use of {observed:,} of {len(self.stations):,} stations is as observed"
            )
        if energy := _energy_per_session(self.evidence.use):
            lines.append(f"Their kWh are exact, and count as visits of the mean {energy:.3g} kWh")
        basis = self.prices["basis"]
        rates = self.stations["arrival_rate"]
        is_guess = ~basis.isin(["posted", "fixed"])
        if is_guess.any():
            kinds = ", ".join(f"{n:,} {kind}" for kind, n in basis[is_guess].value_counts().items())
            lines.append(
                f"{counted(is_guess.sum(), 'price')} guessed ({kinds}), for "
                f"{rates[is_guess].sum() / rates.sum():.0%} of the drivers served; see .prices"
            )
        if (known := self.evidence.known_costs) and self.market.drivers.dispersion:
            response = self.market.drivers.response
            lines.append(f"The cost of {listed(known, 4)} sets price_response to {response:.3g}")
        if own := self.own_operators:
            lines.append(
                f"The costs of {listed(own, 4)} are its own, so its prices are held and not taken "
                "for its best; the others' costs are implied"
            )
        lines.append(
            "An implied cost holds electricity and all that the model lacks, such as a shop's gain "
            "from visitors"
        )
        is_plausible = self.costs["plausible"]
        if not is_plausible.all():
            lines.append(f"Implausible costs: {listed(is_plausible.index[~is_plausible], 4)}")
        return lines

    def _table(self) -> pd.DataFrame:
        return self.costs.sort_values("share", ascending=False, kind="stable")


def calibrate(
    source: MarketLike,
    prices: PricesLike | str | os.PathLike[str],
    use: TableLike | None = None,
    *,
    known_costs: Mapping[str, float] | None = None,
    own_costs: CostsLike | None = None,
) -> Calibrated:
    """Find the costs and the appeal at which today's prices and use are an equilibrium.

    Args:
        source: A market, or the result of `fit`.
        prices: Money per unit of energy, with VAT: in station order, or by the names of stations
            or operators, or as a table or file with `name` and `price`. An unknown one takes its
            tariff's, or else its operator's median, or else the market's. With a day, also a
            DataFrame of stations or operators by periods.
        use: As for `fit`, for one period. The observed stations then have exactly that use, as
            a mean over any day. Sessions and kWh together set the energy of a visit. A ledger from
            `read_sessions` also sets the kinds of driver, and any of your prices that are missing.
            Each of its sites counts since its last change of price. Its costs, if it has any, are
            your `own_costs`, with the marginal part as the cost per kWh.
        known_costs: By operator, a true cost per unit of energy, without VAT. The response to
            price is set so that their implied costs meet it, on average over their sales.
        own_costs: Your true costs per unit of energy, without VAT: by operator or station, or as a
            table or file with `name` or `operator`, `unit_cost`, and optionally each station's
            `fixed_cost` per hour. Your profit then counts at those in every answer, and your prices
            stay as they are until a question moves them.

    Returns:
        A verified result as from `solve`, which any what-if takes as its base. `.costs` has each
        operator's implied cost and margin, and `.prices` says which prices are guessed.

    Example:
        >>> today = chargelib.calibrate(chargelib.paper.market(), [0.27, 0.28])
        >>> today.kind, today.costs.unit_cost.round(3).tolist()
        ('pure', [0.153, 0.146])
    """
    market = with_prices_freed(load_market(source))  # those that an earlier calibration held
    evidence, filled = evidence_of(market, prices, use, known_costs, own_costs)
    today = calibrated(source if isinstance(source, Fit) else market, evidence, filled)
    if today.kind == "approximate":
        message = (
            "these prices are no equilibrium at any cost; at the implied ones, the regret is "
            f"{today.regret:.2g}: {today.deviation}"
        )
        warn(message, ApproximateWarning)
    costs = today.costs
    odd = costs.loc[~costs["plausible"], "unit_cost"]
    if len(odd):
        named = listed((f"{name} ({roughly(cost, 2)})" for name, cost in odd.items()), 4)
        warn(
            f"the implied cost of {named} is "
            "implausible: negative, or far from the stated one. It holds all that the model lacks; "
            "check the prices and the response to price, or give own_costs or known_costs"
        )
    return today


def evidence_of(
    market: Market,
    prices: PricesLike | str | os.PathLike[str],
    use: TableLike | None,
    known_costs: Mapping[str, float] | None,
    own_costs: CostsLike | None,
) -> tuple[Evidence, Filled]:
    """The arguments of `calibrate`, read and checked."""
    posted = posted_prices(market, prices)
    ledger = history = None
    if isinstance(use, pd.DataFrame) and is_ledger(use):
        whole = ledger_in(use, market)
        history = use_of(whole.rows)
        ledger = whole.at_latest_prices()
        use = ledger.mean_use
        own_costs = ledger.own_costs(market) if own_costs is None else own_costs
        billed = history.groupby("name")["price"].last().reindex(market.names).to_numpy()
        posted = np.where(np.isnan(posted), billed[:, None], posted)
        if market.kinds and {kind.name for kind in market.kinds} != set(ledger.sales.index):
            warn("the ledger's sales channels replace the market's kinds of driver")
    filled = _filled(market, posted)
    _warn_of_doubtful_prices(market, *filled)
    known = _known(market, known_costs)
    own = None if own_costs is None else read_own_costs(own_costs, market)
    if both := [name for name in _own_operators(market, own) if name in known]:
        raise MarketError(
            f"{listed(both, 4)} is in both own_costs and known_costs. The second takes its prices "
            "for its best, and the first does not; keep one"
        )
    return Evidence(posted, _use(market, use), known, own, ledger, history), filled


def calibrated(
    source: Market | Fit, evidence: Evidence, filled: Filled | None = None
) -> Calibrated:
    """`calibrate` for evidence that is already read, and without its warnings."""
    market, prices, basis = matched(load_market(source), evidence, filled)
    found = verified_at(market, prices)
    return Calibrated(market, found.stations, found.flows, found.outcome, source, evidence, basis)


def matched(
    market: Market, evidence: Evidence, filled: Filled | None = None
) -> tuple[Market, Floats, pd.Series]:
    """The calibrated market, unverified; today's prices; and the basis of each."""
    prices, basis = filled or _filled(market, evidence.prices)
    if energy := _energy_per_session(evidence.use):
        market = with_energy(market, energy)
    rates = _rates(market, evidence.use)
    if evidence.ledger:
        market = with_channels(market, prices, rates, evidence.ledger)
    elif np.isfinite(rates).any():
        market = with_use(market, prices, rates)
    if evidence.known_costs:
        market = with_known_costs(market, prices, evidence.known_costs)
    else:
        market = with_implied_costs(market, prices)
    if evidence.own_costs is not None:
        market = with_own_costs(market, prices, evidence.own_costs)
    return market, prices, basis


def _own_operators(market: Market, own_costs: pd.DataFrame | None) -> list[str]:
    if own_costs is None:
        return []
    return list(dict.fromkeys(np.array(market.owners)[own_costs["unit_cost"].notna()].tolist()))


def posted_prices(market: Market, prices: PricesLike | TableLike) -> Floats:
    """The given prices by station and period, with NaN where they are unknown."""
    periods = {period.name for period in market.day or ()}
    is_by_period = isinstance(prices, pd.DataFrame) and periods & set(map(str, prices.columns))
    is_table = isinstance(prices, pd.DataFrame | str | os.PathLike) and not is_by_period
    return read_prices(prices, market) if is_table else known_table(market, prices)


def _warn_of_doubtful_prices(market: Market, filled: Floats, basis: pd.Series) -> None:
    """If most prices are guessed, or if they seem to be in cents."""
    usual = np.median(filled)
    guessed = basis.str.endswith("median").sum()
    if guessed > len(basis) / 2:
        warn(
            f"prices: {guessed:,} of {len(basis):,} are unknown, and guessed from the median of "
            "those given; costs and answers rest mostly on that guess"
        )
    cost = np.median(market.unit_costs)
    if 0 < _LIKE_CENTS * cost < usual:
        warn(
            f"prices of about {usual:g} look like cents, beside a unit_cost of {cost:g}; give both "
            "in the same money"
        )


def _filled(market: Market, given: Floats) -> Filled:
    """All prices, and each station's basis: a guess, if any period's is."""
    fixed = market.fixed_price_table
    contradicts = np.abs(given - fixed) > 1e-12 * np.abs(fixed)
    if contradicts.any():
        row, period = np.argwhere(contradicts)[0]
        raise MarketError(
            f"prices: {market.names[row]} has the fixed_price {fixed[row, period]:g}, but "
            f"{given[row, period]:g} is given; correct either"
        )
    require_allowed(market, np.where(np.isnan(fixed), given, np.nan))
    # Without time_of_use a station has one price: that of any period, or else the guesses' mean.
    is_flat = np.array([[not station.time_of_use] for station in market.stations])
    given = np.where(is_flat & np.isnan(given), np.fmax.reduce(given, axis=1)[:, None], given)
    distinct = {column.tobytes(): column for column in given.T}  # most periods have the same prices
    guessed = {key: with_gaps_guessed(market, column) for key, column in distinct.items()}
    tables = [guessed[column.tobytes()] for column in given.T]
    found, basis = (pd.concat([t[key] for t in tables], axis=1) for key in ("price", "basis"))
    if found.isna().any(axis=None):
        raise MarketError(
            "prices: none is known that an operator is free to set; give at least one"
        )
    prices = np.where(np.isnan(fixed), found.to_numpy(), fixed)
    varies = np.ptp(prices, axis=1, keepdims=True) > 0
    prices = np.where(is_flat & varies, prices @ market.hour_shares[:, None], prices)
    words = basis.to_numpy()
    first_guess = (words != POSTED).argmax(axis=1)  # the first period, if none is guessed
    return prices, pd.Series(words[np.arange(len(words)), first_guess], basis.index, name="basis")


def _use(market: Market, use: TableLike | None) -> pd.DataFrame | None:
    """The checked use, which must be that of one period."""
    if use is None:
        return None
    table = read_use(use, pd.Series([station.ports for station in market.stations], market.names))
    periods = table["period"].cat.categories
    if len(periods) > 1:
        raise MarketError(f"use: it has the periods {listed(periods, 4)}; keep that of the prices")
    energy = _energy_per_session(table)
    if energy and not 1 / _WRONG_UNIT < energy / market.drivers.energy < _WRONG_UNIT:
        warn(
            f"use: a session would take {energy:.3g} kWh, so the kWh are left out; check their unit"
        )
        return table.assign(kwh=table["kwh"].mask(table["sessions"].notna()))
    return table


def _energy_per_session(use: pd.DataFrame | None) -> float | None:
    """The mean, where the use has both sessions and kWh."""
    if use is None:
        return None
    both = use[(use["sessions"] > 0) & (use["kwh"] > 0)]
    return float(both["kwh"].sum() / both["sessions"].sum()) if len(both) else None


def _rates(market: Market, use: pd.DataFrame | None) -> Floats:
    """NaN where the use is not observed."""
    rates = np.full(len(market.stations), np.nan)
    if use is None:
        return rates
    # All visits take the same energy. So where both are known, kWh count, which keeps sales right.
    by_energy = use.assign(sessions=use["sessions"].mask(use["kwh"] > 0))
    rates[use["station"]] = arrival_rates(market, by_energy)
    if np.isnan(rates).all():
        raise MarketError(f"use: all of {', '.join(MEASURES)} are empty; fill some, or give none")
    is_full = rates >= market.capacities
    if is_full.any():
        raise MarketError(
            f"use: that of {listed(np.array(market.names)[is_full], 4)} is at or over capacity, "
            "so queues would grow without end; check its unit, the ports and the service_rate"
        )
    return rates


def _known(market: Market, costs: Mapping[str, float] | None) -> dict[str, float]:
    """The checked `known_costs`, by operator."""
    if costs is None:
        return {}
    if not isinstance(costs, Mapping | pd.Series):
        raise MarketError(f"known_costs is {shown(costs)}; give such as {{'Fastned': 0.13}}")
    known = {str(name): number_argument(f"known_costs of {name}", c) for name, c in costs.items()}
    if twice := repeated(map(str, costs.keys())):
        raise MarketError(f"known_costs: the operator {twice} is repeated; give one cost each")
    require_known(known, list(dict.fromkeys(market.owners)), "operator", "known_costs")
    return known
