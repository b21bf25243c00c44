"""Which method serves a market, and the sizes that each can take."""

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from chargelib.model.errors import MarketError
from chargelib.model.outcome import Links
from chargelib.model.queueing import Floats
from chargelib.model.regret import PURE_REGRET
from chargelib.network.choice.any_drivers import AnyDrivers
from chargelib.network.choice.line_drivers import ExactLine
from chargelib.network.choice.logit_drivers import Logit, suits_logit
from chargelib.network.game import Choice, Exact, Ints, NetworkGame, Replies, UnsettledError
from chargelib.network.pricing.conditions import stationary_tolls
from chargelib.network.pricing.logit_conditions import stationary_logit_tolls
from chargelib.network.pricing.with_traffic import stationary_traffic_tolls
from chargelib.network.reach import unreachable_rows
from chargelib.network.traffic.drivers import TrafficDrivers
from chargelib.network.travel import Travel, has_sharp_line, refuse_pairs
from chargelib.network.verification.confirmation import confirming_replies
from chargelib.network.verification.global_search import scan_for_replies
from chargelib.network.verification.local_search import climb_to_replies
from chargelib.network.verification.with_traffic import replies_with_traffic
from chargelib.runtime.progress import progress_over

MAX_EXACT_STATIONS = 5_000
MAX_EXACT_PAIRS = 50_000_000
MAX_SCANNED_STATIONS = 200
MAX_SCANNED_WORK = 10_000_000  # stations × pairs
_SMALL = 50_000  # stations × pairs, up to which a logit market is scanned as well

_REMEDY = (
    "give a drivers.dispersion of at least 1/300 of the cost between the unit cost and the highest "
    "price or the drivers.outside_cost"
)


class Methods:
    """The fast logit iteration where it applies and settles; the exact methods otherwise."""

    links: Links | None = None  # the traffic at the last `choice`

    def __init__(self, game: NetworkGame, low: Floats, high: Floats) -> None:
        self.game, self.travel = game, Travel(game)
        self.unreachable = unreachable_rows(game, self.travel)
        self._pairs = self.travel.rates.size * game.size
        self._uses_logit = suits_logit(game, low, high) and not has_sharp_line(game)
        self._low = low
        self._is_exact_line = bool(
            game.market.demand.line and not game.dispersion and np.isinf(game.outside)
        )

    @cached_property
    def logit(self) -> Logit | None:
        return Logit(self.game, self.travel, self._low) if self._uses_logit else None

    @cached_property
    def exact(self) -> Exact:
        self._refuse_past(MAX_EXACT_STATIONS, MAX_EXACT_PAIRS)
        if (line := self.game.market.demand.line) and self._is_exact_line:
            return ExactLine(self.game, line)
        return AnyDrivers(self.game, self.travel)

    def _refuse_past(self, stations: int, pairs: int) -> None:
        remedy = _REMEDY
        if self._uses_logit:
            remedy = "the faster method did not settle; give or lower drivers.outside_cost"
        if self.game.size > stations:
            raise MarketError(
                f"{self.game.size:,} stations are over the limit of {stations:,} for drivers who "
                f"nearly always take the cheapest; {remedy}"
            )
        if not self._is_exact_line:
            refuse_pairs(self._pairs, pairs, remedy)

    def _scannable(self) -> Exact:
        self._refuse_past(MAX_SCANNED_STATIONS, MAX_SCANNED_WORK // self.game.size)
        return self.exact

    @property
    def is_scanned(self) -> bool:
        return self.logit is None or self.game.size * self._pairs <= _SMALL

    @contextmanager
    def giving_up_logit_if_unsettled(self) -> Iterator[None]:
        try:
            yield
        except UnsettledError:
            self.logit = None

    def logit_at(self, tolls: Floats) -> Logit | None:
        """The logit iteration, with any traffic held as it is at these tolls."""
        return self.logit

    def choice(self, tolls: Floats) -> Choice:
        with self.giving_up_logit_if_unsettled():
            if self.logit:
                return self.logit.choice(tolls)
        return self.exact.choice(tolls)

    def response(self, tolls: Floats) -> tuple[Floats, Floats]:
        if self.game.size > MAX_EXACT_STATIONS:
            raise MarketError(
                f"a table of {self.game.size:,} stations by stations is over the limit of "
                f"{MAX_EXACT_STATIONS:,}; use a part of the market"
            )
        with self.giving_up_logit_if_unsettled():
            if self.logit:
                return self.logit.response(tolls)
        return self.exact.response(tolls)

    def stationary(self, start: Floats) -> tuple[Floats, bool]:
        with self.giving_up_logit_if_unsettled():
            if self.logit:
                start, reached = stationary_logit_tolls(self.logit, start)
                if reached or not self.is_scanned:
                    return start, reached
        return stationary_tolls(self.game, self._scannable(), start)

    def first_guesses(self) -> list[Floats]:
        """Stationary tolls; where demand comes in steps, those of ever less smoothed drivers."""
        game = self.game
        tolls = game.bounded(game.unit_cost + game.dispersion)
        exact = None if self.logit else self._scannable()
        if not isinstance(exact, AnyDrivers) or exact.smooth:
            return [self.stationary(tolls)[0]]
        guesses: list[Floats] = []
        for share in (0.3, 0.1, 0.03):
            smoothed = dataclasses.replace(game, dispersion=share * exact.reach)
            tolls = stationary_tolls(smoothed, AnyDrivers(smoothed, Travel(smoothed)), tolls)[0]
            guesses.insert(0, tolls)
        sharp, reached = self.stationary(tolls)
        return [sharp, *guesses] if reached or game.market.demand.line else guesses

    def replies(self, tolls: Floats, quick: bool = False) -> Replies:
        """The best that each operator can do alone. Unless `quick`, "no gain" is confirmed."""
        game = self.game
        free = game.free_operators
        found = self._searched_replies(tolls, free, quick)
        if quick or not free.size or found.regret > PURE_REGRET:
            return found
        return found.or_better(confirming_replies(game, self._rates, tolls, free), game)

    def _searched_replies(self, tolls: Floats, free: Ints, quick: bool) -> Replies:
        found = []
        with self.giving_up_logit_if_unsettled():
            if self.logit and not (quick and self.is_scanned):
                found.append(climb_to_replies(self.logit, tolls, free))
        if self.is_scanned:
            found.append(scan_for_replies(self.game, self._scannable(), tolls, free, quick))
        return found[0].or_better(found[-1], self.game)

    def _rates(self, tolls: Floats) -> Floats:
        """A row of arrival rates for each row of tolls."""
        with self.giving_up_logit_if_unsettled():
            if self.logit:
                return self.logit.rates(tolls)
        return self.exact.rates(tolls)


class _TrafficMethods(Methods):
    """Logit drivers on congested roads. No other method stands behind this one."""

    is_scanned = False

    def __init__(self, game: NetworkGame, low: Floats, high: Floats) -> None:
        super().__init__(game, low, high)
        if not self._uses_logit:
            raise MarketError(f"roads.traffic needs drivers who differ more; {_REMEDY}")
        self._drivers = TrafficDrivers(game, self.travel, low)

    @contextmanager
    def _settling(self) -> Iterator[TrafficDrivers]:
        try:
            yield self._drivers
        except UnsettledError:
            raise MarketError(
                "with roads.traffic, routes and stations did not settle; raise drivers.dispersion, "
                "or check that capacities and rates are per the same unit of time"
            ) from None

    def logit_at(self, tolls: Floats) -> Logit:
        with self._settling() as drivers:
            return drivers.settle(tolls).logit

    def choice(self, tolls: Floats) -> Choice:
        with self._settling() as drivers:
            choice, self.links = drivers.choice(tolls)
        return choice

    def response(self, tolls: Floats) -> tuple[Floats, Floats]:
        with self._settling() as drivers:
            columns = [
                drivers.fall(tolls, one) for one in progress_over("slopes", np.eye(tolls.size))
            ]
            return drivers.settle(tolls).rates, np.column_stack(columns)

    def stationary(self, start: Floats) -> tuple[Floats, bool]:
        with self._settling() as drivers:
            return stationary_traffic_tolls(drivers, start)

    def first_guesses(self) -> list[Floats]:
        return [self.stationary(self.game.bounded(self.game.unit_cost + self.game.dispersion))[0]]

    def _searched_replies(self, tolls: Floats, free: Ints, quick: bool) -> Replies:
        with self._settling() as drivers:
            return replies_with_traffic(drivers, tolls, free)

    def _rates(self, tolls: Floats) -> Floats:
        with self._settling() as drivers:
            return np.array([drivers.settle(row).rates for row in tolls])


def methods_for(game: NetworkGame, low: Floats, high: Floats) -> Methods:
    """For tolls between `low` and `high`."""
    roads = game.market.roads
    return (_TrafficMethods if roads and roads.traffic else Methods)(game, low, high)
