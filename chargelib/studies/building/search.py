"""The best set of options for one builder: build greedily, then drop, add and swap until none pays.

Every set that is compared is solved with all prices free. A screen only decides which are tried.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from chargelib.equilibrium import solve_from
from chargelib.model import Floats, MarketError, changed
from chargelib.model.accounts import HOURS_A_YEAR
from chargelib.results import Result
from chargelib.studies.building.options import Option, built
from chargelib.studies.building.screening import Screen
from chargelib.studies.building.years import Years

Choice = frozenset[int]  # positions in the list of options

_FEW = 20  # options, up to which each is tried wherever it fits
_LEAST_TRIED = 3  # of the screen's leaders, so many are always solved
_MOST_TRIED = 12  # and no more than so many
_MANY = 200  # options, past which the best are so alike that the search may hurry
_SCREEN_ERROR = 0.1  # the share by which the screen may understate a gain
_SCREEN_ERROR_ONCE_SOLVED = 0.01  # the same, for an option that was solved before
_NOISE = 1e-7  # of all margins: a gain that the solver's error could explain


@dataclass(frozen=True)
class Limits:
    count: float = math.inf
    budget: float = math.inf


class Markets:
    """The market under each choice of options, solved once for each typical year."""

    def __init__(
        self,
        before: Result,
        options: list[Option],
        years: Years,
        tick: Callable[[], Any],
        counts_welfare: bool = False,
    ) -> None:
        self.before = before
        self.options = options
        self.hours = years.annuity * HOURS_A_YEAR
        self.investments = np.array([option.investment for option in options])
        self._bases = [_grown(before, demand) for demand in years.demands]
        self.years = years
        self._goals = [*dict.fromkeys(option.station.owner for option in options), ""]
        self._tick = tick
        self._counts_welfare = counts_welfare
        self._flows = dict[Choice, Floats]()
        self._solved = lru_cache(maxsize=2 * _MOST_TRIED)(self._in_each_year)
        table = before.stations
        self._verifies = False
        self._verified = self._bases
        turnover = (table["price"] * table["arrival_rate"]).abs().sum()
        self.noise = _NOISE * self.hours * float(turnover) * before.market.drivers.energy

    def _after(self, base: Result, choice: Choice, verify: bool) -> Result:
        self._tick()
        options = [self.options[number] for number in sorted(choice)]
        return solve_from(base, built(base.market, options), verify) if choice else base

    def _in_each_year(self, choice: Choice) -> list[Result]:
        return [self._after(base, choice, self._verifies) for base in self._bases]

    def verified(self, choice: Choice) -> Result:
        """At today's demand. If the typical years, once verified, show other prices than the search
        had, every set is verified from now on."""
        quick = self._parts(self._solved(choice))
        results = [self._after(base, choice, True) for base in self._bases]
        flows = self._parts(results)
        if self.hours * np.abs(self.years.shares @ (flows - quick)[:-1]).sum() > self.noise:
            self._verifies = True
            self._flows = {}
            self._solved.cache_clear()
        self._flows[choice] = flows
        self._verified = results
        return results[0] if len(results) == 1 else self._after(self.before, choice, True)

    def _parts(self, results: list[Result]) -> Floats:
        """Return a column for each builder's profit per hour, and a last one for welfare.

        A row for each typical year holds the part that moves with sales, and a last row the rest.
        """
        parts = np.zeros((len(results) + 1, len(self._goals)))
        for row, result in enumerate(results):
            accounts = result.account_arrays
            is_theirs = np.array(self._goals)[:, None] == result.market.owners
            is_theirs[-1] = self._counts_welfare
            parts[-1] = -(is_theirs @ accounts.fixed_cost.sum(axis=1))
            totals = is_theirs @ accounts.profit.sum(axis=1)
            if self._counts_welfare:
                totals[-1] = result.totals["welfare"]
            parts[row] = totals - parts[-1]
        return parts

    def _of(self, choice: Choice, builder: str | None) -> Floats:
        if choice not in self._flows:
            self._flows[choice] = np.full((len(self._bases) + 1, len(self._goals)), -math.inf)
            closes = any(self.options[number].closes for number in choice)
            with contextlib.suppress(*[MarketError] if closes else []):
                self._flows[choice] = self._parts(self._solved(choice))
        return self._flows[choice][:, self._goals.index(builder or "")]

    def flow(self, choice: Choice, builder: str | None) -> float:
        """Per hour, the builder's profit, or welfare; −∞ if closures leave no valid market."""
        parts = self._of(choice, builder)
        return float(self.years.shares @ parts[:-1] + parts[-1])

    def annual_gains(self, choice: Choice, without: Choice, builder: str | None) -> Floats:
        """Return what one choice earns beyond another in each year, as money a year."""
        gains = HOURS_A_YEAR * (self._of(choice, builder) - self._of(without, builder))
        return self.years.by_year(gains[:-1], gains[-1])

    def cash_flows(self, choice: Choice, builder: str | None) -> pd.DataFrame:
        """Return `Plan.cash_flows` for the choice that was verified last, or for none."""
        names = [self.options[number].station.name for number in choice]

        def at_built_sites(result: Result) -> Floats:
            sums = result.accounts[result.accounts.index.isin(names, level=0)].sum()
            return HOURS_A_YEAR * sums[["revenue", "energy_cost", "fixed_cost"]].to_numpy()

        pairs = zip(self._verified if choice else self._bases, self._bases, strict=True)
        revenue, energy, fixed = np.array(
            [at_built_sites(a) - at_built_sites(b) for a, b in pairs]
        ).T
        years = self.years
        gains = self.annual_gains(choice, frozenset(), builder)
        table = pd.DataFrame(
            {"revenue": years.by_year(revenue, 0), "costs": -years.by_year(energy, fixed[0])}
        )
        table["other_sites"] = gains - table.sum(axis=1)
        table = table.mul(years.lengths, axis=0).set_axis(range(1, len(table) + 1))
        table = table.reindex(pd.RangeIndex(len(table) + 1, name="year"), fill_value=0.0)
        investment = self.investments[list(choice)].sum()
        table.insert(0, "investment", np.where(table.index == 0, -investment, 0.0))
        table["cash_flow"] = table.sum(axis=1)
        table["cumulative"] = table["cash_flow"].cumsum()
        return table.assign(discounted=np.append(-investment, years.present_values * gains)) + 0.0

    def screened(self, choice: Choice, builder: str | None) -> Floats:
        """`Screen.gains` in the middle year."""
        return self._screen.gains(self._solved(choice)[len(self._bases) // 2], builder)

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self._bases[len(self._bases) // 2].market, self.options)


def _grown(before: Result, demand: float) -> Result:
    if demand == 1:
        return before
    try:
        grown = changed(before.market, {"demand.scale": before.market.demand.scale * demand})
    except MarketError as error:
        raise MarketError(f"growth: in a later year, {error}") from None
    return solve_from(before, grown)


class Search:
    """Among the `own` options, beside those that `others` have built. Welfare has no `builder`."""

    def __init__(
        self, markets: Markets, builder: str | None, own: list[int], others: Choice, limits: Limits
    ) -> None:
        self.markets = markets
        self.builder = builder
        self.own = own
        self.others = others
        self.limits = limits
        self._hurries = len(own) > _MANY
        self._screenings: dict[Choice, Floats] = {}
        self._gains: dict[int, float] = {}  # by option, its last solved gain
        self._ratios: dict[int, float] = {}  # by option, its last solved gain over the screened one

    def value(self, choice: Choice) -> float:
        """The present value of the goal, less the investment."""
        flow = self.markets.flow(choice | self.others, self.builder)
        return self.markets.hours * flow - self._spent(choice)

    def best(self, start: Choice = frozenset()) -> Choice:
        """From `start`, until no move gains. Each move must gain, so this ends."""
        best = max(self._filled(start), key=self.value)
        while True:
            for moves in self._neighbourhoods(best):
                least = self.value(best) + self.markets.noise
                gaining = (move for move in moves(best) if self.value(move) > least)
                # In a hurry the first gain is taken, as finding the largest costs more.
                if found := list(islice(gaining, 1 if self._hurries else None)):
                    best = max(found, key=self.value)
                    break
            else:
                return best

    def gain_left(self, choice: Choice) -> float:
        """The most that adding, dropping or swapping one would bring: solved, or else estimated."""
        values = [self.value(move) for move in self._single_moves(choice)]
        for rest in (choice, *(choice - {number} for number in choice)):
            if untried := list(set(self._fitting(rest)) - {*self._leaders(rest), *choice}):
                values.append(self.value(rest) + self._estimated(rest)[untried].max())
        gain = max(values, default=-math.inf) - self.value(choice)
        return gain if gain > self.markets.noise else 0.0

    def _neighbourhoods(self, choice: Choice) -> list[Callable[[Choice], Iterator[Choice]]]:
        """Return the kinds of move to try. At the limit on the count, and without a budget, every
        exchange is one for one, so the compound moves only try further candidates for a swap."""
        if self._hurries and self.limits.budget == math.inf and not self._left_over(choice)[0]:
            return [self._single_moves]
        return [self._single_moves, self._one_for_several, self._several_for_one]

    def _spent(self, choice: Choice) -> float:
        return float(self.markets.investments[list(choice)].sum())

    def _left_over(self, choice: Choice) -> tuple[float, float]:
        """How many more may be built, and for how much."""
        count = sum(not self.markets.options[number].closes for number in choice)
        return self.limits.count - count, self.limits.budget * (1 + 1e-12) - self._spent(choice)

    def _fitting(self, choice: Choice, limited: bool = True) -> list[int]:
        """The options that could join."""
        options = self.markets.options
        taken = {options[number].site for number in choice | self.others} - {None}
        count, money = self._left_over(choice if limited else frozenset())
        free = (n for n in self.own if n not in choice and options[n].site not in taken)
        return [n for n in free if options[n].investment <= money and (count or options[n].closes)]

    def _screened(self, choice: Choice) -> Floats:
        """By option, the present value of its gain at current prices; NaN if unknown."""
        if choice not in self._screenings:
            markets = self.markets
            gains = markets.screened(choice | self.others, self.builder)
            gains[[option.closes for option in markets.options]] = np.nan
            self._screenings[choice] = markets.hours * gains
        return self._screenings[choice]

    def _estimated(self, choice: Choice) -> Floats:
        """The same net of investment, and corrected by what solving has shown; or else infinite."""
        usual = np.median(list(self._ratios.values())) if self._ratios else 1.0
        ratios = np.full(len(self.markets.options), usual)
        ratios[list(self._ratios)] = list(self._ratios.values())
        net = ratios * self._screened(choice) - self.markets.investments
        return np.where(np.isnan(net), np.inf, net)

    def _leaders(self, choice: Choice, per_cost: bool = False, limited: bool = True) -> list[int]:
        """The options worth solving as the next one: by their gain, or by that `per_cost`."""
        fitting = self._fitting(choice, limited)
        markets = self.markets
        if len(self.own) <= _FEW or not fitting or self.value(choice) == -math.inf:
            return fitting
        estimates = self._estimated(choice)
        weights = self._weights(per_cost)
        doubts = np.full(estimates.size, _SCREEN_ERROR)
        doubts[list(self._ratios)] = _SCREEN_ERROR_ONCE_SOLVED if self._hurries else _SCREEN_ERROR
        hopes = (estimates + doubts * np.abs(estimates + markets.investments)) * weights
        tried = [n for n in fitting if hopes[n] == np.inf]
        best = 0.0
        ranked = sorted(set(fitting) - set(tried), key=lambda n: (-hopes[n], n))
        for rank, number in enumerate(ranked[:_MOST_TRIED]):
            if rank >= (1 if self._hurries else _LEAST_TRIED) and hopes[number] <= best:
                break
            tried.append(number)
            gain = self._gains[number] = self.value(choice | {number}) - self.value(choice)
            best = max(best, gain * weights[number])
            screened = self._screened(choice)[number]
            if screened > 0:
                gross = gain + markets.investments[number]
                self._ratios[number] = np.clip(gross / screened, 0, 2)
        return tried

    def _weights(self, per_cost: bool) -> Floats:
        costs = self.markets.investments
        return 1 / (costs + 1e-9 * costs.max() + 1e-100) if per_cost else np.ones(costs.size)

    def _filled(self, start: Choice, without: int = -1) -> Iterator[Choice]:
        """Add the best option while one pays; under a budget, also the best for its investment."""
        for per_cost in (False, True) if self.limits.budget < math.inf else (False,):
            choice = start
            weights = self._weights(per_cost)
            while True:
                leaders = (n for n in self._leaders(choice, per_cost) if n != without)
                gains = {n: self.value(choice | {n}) - self.value(choice) for n in leaders}
                paying = {n: g * weights[n] for n, g in gains.items() if g > self.markets.noise}
                if not paying:
                    break
                choice |= {max(paying, key=paying.__getitem__)}
            yield choice

    def _single_moves(self, choice: Choice) -> Iterator[Choice]:
        """Add one, drop one, or swap one for another, starting with those that gained least."""
        weakest = sorted(choice, key=lambda number: (self._gains.get(number, 0), number))
        for rest in (choice, *(choice - {number} for number in weakest)):
            yield rest
            yield from (rest | {number} for number in self._leaders(rest))

    def _one_for_several(self, choice: Choice) -> Iterator[Choice]:
        """Two small sites may beat one large one, and two at the sides one in the middle."""
        for number in sorted(choice):
            yield from self._filled(choice - {number}, without=number)

    def _several_for_one(self, choice: Choice) -> Iterator[Choice]:
        """Take one that does not fit, drop what gives least for its cost, and fill up again."""
        weights = self._weights(per_cost=self.limits.budget < math.inf)
        for number in self._leaders(choice, limited=False):
            trial = choice | {number}
            while min(self._left_over(trial)) < 0:
                losses = {n: self.value(trial) - self.value(trial - {n}) for n in trial - {number}}
                trial -= {min(losses, key=lambda n, losses=losses: (losses[n] * weights[n], n))}  # type: ignore[misc]
            yield from self._filled(trial)
