"""`prove`: every pure price equilibrium in certified intervals, or a proof that there is none.

This file shares no numerical code with `solve`. It builds eq. (1) as a ratio of polynomials with
exact rational coefficients, and computes in ball arithmetic, in which a comparison is true only if
it is certain. docs/method.md argues that its candidates and deviations are complete.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd
from flint import acb_poly, arb, arb_poly, ctx, fmpq, fmpq_poly

from chargelib.duopoly.game import Game, Site
from chargelib.model import MarketError

MAX_PORTS = 16
_BITS = 400
_BISECTIONS = 160
_RATE = fmpq_poly([0, 1])

# Why a station's price could be its best: it is at a bound of the price range, its demand is at a
# kink, its profit is stationary, or it sells nothing and cannot profit from selling more.
Position = Literal["bound", "kink", "stationary", "priced out"]


@dataclass(frozen=True, repr=False, eq=False)
class Proof:
    """What is certain about a game's pure equilibria."""

    verdict: Literal["pure", "no pure", "undecided"]
    equilibria: pd.DataFrame  # `p1_low`, `p1_high`, `p2_low` and `p2_high`; each row holds one
    reason: str = ""  # the tie or the continuum, if the verdict is "undecided"

    def __repr__(self) -> str:
        if self.verdict == "undecided":
            return f"Undecided: {self.reason}"
        if self.verdict == "no pure":
            return "Proved: there is no pure equilibrium"
        table = self.equilibria.to_string(float_format="{:.12f}".format)
        return f"Proved: these intervals hold every pure equilibrium\n{table}"


class _UndecidedError(Exception):
    """Two numbers are equal, or so close that their balls overlap."""


def _exact(value: float) -> Any:
    return fmpq(*float(value).as_integer_ratio())


def _wait(site: Site, rate: Any) -> tuple[Any, Any]:
    """Return the numerator and denominator of eq. (1), for a `rate` that is a polynomial."""
    ports = int(site.ports)
    speed = _exact(site.service_rate)
    load = rate / speed
    series = sum((load**n / math.factorial(n) for n in range(ports)), fmpq_poly([0]))
    numerator = load**ports * (1 + (_exact(site.service_std) * speed) ** 2) / speed
    idle = ports - load
    return numerator, 2 * idle * (math.factorial(ports - 1) * idle * series + load**ports)


class _Demand:
    """One station's inverse demand: the gap Δ(r) to its rival's price at which it gets the rate r.

    Δ falls strictly. On each of up to three pieces, it is a numerator over a common denominator.
    """

    def __init__(self, game: Game, station: int) -> None:
        own, rival = (game.first, game.second)[:: 1 if station == 0 else -1]
        density, travel, delay = map(_exact, (game.density, game.travel, game.delay))
        self.cost = _exact(own.unit_cost)
        self.total = density * (_exact(game.end) - _exact(game.start))
        # Between these rates, neither queue grows without end.
        self.fewest = max(self.total - int(rival.ports) * _exact(rival.service_rate), fmpq(0))
        self.most = min(int(own.ports) * _exact(own.service_rate), self.total)
        # The rates at which its last driver is at the station itself, and at its rival.
        road_end = _exact(game.start if station == 0 else game.end)
        direction = 1 if station == 0 else -1
        self._near, self._far = (
            direction * density * (_exact(s.x) - road_end) for s in (own, rival)
        )
        self._slope = travel / density

        (own_top, own_bottom), (rival_top, rival_bottom) = (
            _wait(own, _RATE),
            _wait(rival, self.total - _RATE),
        )
        self.denominator = own_bottom * rival_bottom
        self._queues = delay * (rival_top * own_bottom - own_top * rival_bottom)
        bends = (self._near, self._far) if travel and self._near < self._far else ()
        self.kinks = [rate for rate in bends if self.fewest < rate < self.most]
        self.pieces = []
        for low, high in itertools.pairwise([self.fewest, *self.kinks, self.most]):
            middle = (low + high) / 2
            last = (
                _RATE
                if self._near < middle < self._far
                else min(max(middle, self._near), self._far)
            )
            distance = self._slope * (self._near + self._far - 2 * last)
            self.pieces.append((low, high, self._queues + distance * self.denominator))
        self.ends = [
            r
            for r in (fmpq(0), self.total)
            if self.denominator(r) and self.fewest <= r <= self.most
        ]

    def gap(self, rate: Any) -> Any:
        rate = arb(rate)
        last = rate.max(arb(self._near)).min(arb(self._far))
        distance = self._slope * (self._near + self._far - 2 * last)
        return arb_poly(self._queues)(rate) / arb_poly(self.denominator)(rate) + distance

    def rate(self, gap: Any) -> Any:
        """Enclose the rate at this gap, by bisection."""
        for end in self.ends:
            if gap > self.gap(end) if end == 0 else gap < self.gap(end):
                return arb(end)
        low, high = arb(self.fewest), arb(self.most)
        for _ in range(_BISECTIONS):
            middle = (low + 0.4991 * (high - low)).mid()  # off centre, lest it be the exact root
            if self.gap(middle) > gap:
                low = middle
            elif self.gap(middle) < gap:
                high = middle
            else:
                break
        return low.union(high)

    def steepness(self, numerator: Any) -> Any:
        """Return −Δ′ on the piece with this numerator, times the squared denominator."""
        return numerator * self.denominator.derivative() - numerator.derivative() * self.denominator

    def marginal(self, numerator: Any) -> Any:
        """Return marginal profit in r, less the rival's price, times the squared denominator."""
        bottom = self.denominator
        return numerator * bottom - _RATE * self.steepness(numerator) - self.cost * bottom**2


class _Candidate(NamedTuple):
    """Each is a pair, for stations 1 and 2."""

    prices: tuple[Any, Any]
    rates: tuple[Any, Any]
    positions: tuple[Position, Position]
    is_sure: bool = True  # whether it certainly meets the conditions that its positions name


def _real_roots(polynomial: Any, low: Any, high: Any) -> Iterator[tuple[Any, bool]]:
    """Yield each root of an exact polynomial that may lie between these, and whether it must."""
    for root, _ in polynomial.complex_roots():
        if root.imag.is_zero() and not (root.real <= low or root.real >= high):
            yield root.real, bool(low < root.real < high)


def _candidates(demands: list[_Demand], bounds: list[Any]) -> Iterator[_Candidate]:
    """Yield all prices that meet the necessary conditions for an equilibrium."""
    first, second = demands
    total = first.total

    # Both prices are inside the range, so both profits are stationary.
    for low, high, numerator in first.pieces:
        steepness = first.steepness(numerator)
        condition = (
            first.marginal(numerator)
            + (total - _RATE) * steepness
            + second.cost * first.denominator**2
        )
        for rate, is_sure in _real_roots(condition, low, high):
            slope = arb_poly(steepness)(rate) / arb_poly(first.denominator)(rate) ** 2
            prices = (first.cost + rate * slope, second.cost + (total - rate) * slope)
            yield _Candidate(prices, (rate, total - rate), ("stationary", "stationary"), is_sure)

    # Both prices are at bounds, and both stations sell.
    for bound1, bound2 in itertools.product(bounds, repeat=2):
        prices = (arb(bound1), arb(bound2))
        rate = first.rate(prices[0] - prices[1])
        if not any(rate.is_exact() and rate == end for end in first.ends):
            yield _Candidate(
                prices, (rate, total - rate), ("bound", "bound"), bool(0 < rate < total)
            )

    for order, own, rival in ((1, first, second), (-1, second, first)):
        # The rival's price is at a bound, and the own profit is stationary or at a kink.
        for bound in bounds:
            points: list[tuple[Any, bool, Position]] = [
                (arb(rate), True, "kink") for rate in own.kinks
            ]
            for low, high, numerator in own.pieces:
                condition = own.marginal(numerator) + bound * own.denominator**2
                points += [(*root, "stationary") for root in _real_roots(condition, low, high)]
            for rate, is_sure, position in points:
                pairs = (
                    (bound + own.gap(rate), arb(bound)),
                    (rate, total - rate),
                    (position, "bound"),
                )
                yield _Candidate(*(pair[::order] for pair in pairs), is_sure)  # type: ignore[arg-type, call-arg]

        # One station serves everyone, at the highest price at which its rival cannot profit.
        if total in own.ends:
            floor = arb(max(bounds[0], rival.cost))
            price = floor + own.gap(total)
            is_capped = bool(price > bounds[-1])
            position = "bound" if is_capped else "kink"
            pairs = (
                (arb(bounds[-1]) if is_capped else price, floor),
                (arb(total), arb(0)),
                (position, "priced out"),
            )
            yield _Candidate(*(pair[::order] for pair in pairs))  # type: ignore[arg-type]


def _deviations(
    demand: _Demand,
    bounds: list[Any],
    price: Any,
    rate: Any,
    position: Position,
    rival: Any,
    is_at_kink: bool,
) -> Iterator[tuple[Any, Any]]:
    """Yield the price and rate of every other point at which the station's profit may peak."""
    for kink in (*demand.kinks, *demand.ends):
        if not (is_at_kink and rate.overlaps(arb(kink))):
            yield rival + demand.gap(kink), arb(kink)
    for bound in bounds:
        if not (position == "bound" and price == bound):
            yield arb(bound), demand.rate(bound - rival)
    for low, high, numerator in demand.pieces:
        condition = acb_poly(demand.marginal(numerator)) + acb_poly(demand.denominator**2) * rival
        try:
            roots = condition.roots(tol=1e-40, maxprec=4 * _BITS)
        except ValueError:
            raise _UndecidedError("a station's profit has a repeated stationary point") from None
        inside = [
            root.real
            for root in roots
            if root.imag.contains(0) and not (root.real <= low or root.real >= high)
        ]
        # The roots are isolated, so a single one that overlaps the candidate is the candidate.
        others = [root for root in inside if not root.overlaps(rate)]
        is_own_root = position == "stationary" and len(others) == len(inside) - 1
        yield from (
            (rival + demand.gap(root), root) for root in (others if is_own_root else inside)
        )


def _is_equilibrium(candidate: _Candidate, demands: list[_Demand], bounds: list[Any]) -> bool:
    """Reject a candidate on one certain gain, and accept it if every deviation certainly loses."""
    lowest, highest = bounds[0], bounds[-1]
    if any(price < lowest or price > highest for price in candidate.prices):
        return False
    is_sure = candidate.is_sure and all(lowest <= price <= highest for price in candidate.prices)
    is_at_kink = "kink" in candidate.positions
    for demand, price, rate, position, rival in zip(
        demands, *candidate[:3], candidate.prices[::-1], strict=True
    ):
        if position == "priced out":
            continue
        profit = (price - demand.cost) * rate
        for other_price, other_rate in _deviations(
            demand, bounds, price, rate, position, rival, is_at_kink
        ):
            gain = (other_price - demand.cost) * other_rate - profit
            if gain > 0 and lowest <= other_price <= highest:
                return False
            is_sure &= bool(gain < 0 or other_price < lowest or other_price > highest)
    if not is_sure:
        near = " and ".join(f"{float(price):.6g}" for price in candidate.prices)
        raise _UndecidedError(f"there is a tie at the prices {near}")
    if "priced out" in candidate.positions and lowest < highest:
        loser = candidate.positions.index("priced out")
        if demands[loser].cost > lowest or "bound" in candidate.positions:
            raise _UndecidedError(
                f"station {loser + 1} sells nothing in an equilibrium, so its price may take a "
                "continuum of values"
            )
    return True


def _enclosure(price: Any) -> tuple[float, float]:
    """Return floats on either side of a ball."""
    middle = float(price.mid())
    low, high = middle, middle
    while not low <= price:
        low = math.nextafter(low, -math.inf)
    while not price <= high:
        high = math.nextafter(high, math.inf)
    return low, high


def proof_of(game: Game) -> Proof:
    """Decide a game that `duopoly.prove` has accepted."""
    if max(game.first.ports, game.second.ports) > MAX_PORTS:
        raise MarketError(f"prove takes stations of up to {MAX_PORTS} ports; solve takes more")
    rows = []
    doubts = []
    with ctx.workprec(_BITS):
        demands = [_Demand(game, station) for station in (0, 1)]
        bounds = sorted({_exact(game.price_min), _exact(game.price_max)})
        for candidate in _candidates(demands, bounds):
            try:
                if _is_equilibrium(candidate, demands, bounds):
                    rows.append([end for price in candidate.prices for end in _enclosure(price)])
            except _UndecidedError as doubt:
                doubts.append(str(doubt))
    table = pd.DataFrame(
        sorted(rows), columns=["p1_low", "p1_high", "p2_low", "p2_high"], dtype=float
    )
    if doubts:
        return Proof("undecided", table, "; ".join(dict.fromkeys(doubts)))
    return Proof("pure" if rows else "no pure", table)
