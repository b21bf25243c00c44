"""Stage II for logit drivers, without any matrix of stations by stations.

docs/network-method.md derives each formula, and defines *disutility*, *log attraction*,
*stiffness*, *value* and *alternative*. In short: a station's rate is exp(log attraction − cost/τ),
and its own cost hardly moves its log attraction. So a round takes the log attractions as given,
lets each queue settle alone, and then sums over all drivers for the new log attractions.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from chargelib.model import TINY, Floats, Ints
from chargelib.model.outcome import BySegment
from chargelib.network.choice.fixed_point import settled
from chargelib.network.choice.logit_sums import LogitSums
from chargelib.network.choice.queue_balance import Balanced, balance_at
from chargelib.network.choice.segment_sums import Attraction, Mix, SegmentSums
from chargelib.network.game import Choice, NetworkGame, UnsettledError
from chargelib.network.precision import FULL, precision
from chargelib.network.travel import Travel
from chargelib.runtime.progress import progress_bar

TIGHT = FULL.error
FOR_DIFFERENCES = 1e-8  # in log rates: a ten-thousandth of what a small change of price does
MOST_STEPS = 1500  # rounds; most markets need under a hundred, and nearly full ones the most
_ROUGH_VALUES = 0.01  # dispersions, which is enough to rank candidates
_WIDEST = 300  # dispersions between the cheapest and the dearest option; exp(−745) is 0


def suits_logit(game: NetworkGame, low: Floats, high: Floats) -> bool:
    """Whether every weight exp(−disutility/τ) between these disutilities fits in a float."""
    outside = np.inf if game.segments.must_charge.any() else game.outside
    dearest = min(outside, float((high + game.segments.shifts(high)).max()))
    widest = dearest - float(game.lowest_of_any_segment(low).min())
    return game.dispersion > 0 and widest <= _WIDEST * game.dispersion


def value_of(margins: Floats, stiffness: Floats, alternatives: Floats) -> Floats:
    """Step 3 of Stage I: what one more driver at a station earns an operator.

    The longer queue drives the share s / (1 + s) of a driver away again, to the alternative.
    """
    return (margins + stiffness * alternatives) / (1 + stiffness)


def stepped_disutilities(
    game: NetworkGame,
    alone: Floats,
    disutilities: Floats,
    rates: Floats,
    uncongested: Floats,
    mix: Mix,
) -> Floats:
    """The disutilities that stations would set `alone`. Where a price `is_stepped`, Newton's step
    from `disutilities` on the sum of the conditions of all that share it.

    A station's `uncongested` disutility is its unit cost + τ + alternative: step 5 without r·v′(r).
    """
    if not game.is_stepped.any():
        return game.bounded(alone)
    queue = game.queues.congestion(rates)
    scale = game.dispersion
    crowding = rates * queue.slope
    convexity = rates * queue.convexity
    damping = 1 + crowding / scale  # 1 + stiffness
    weights = rates / damping + TINY
    markup = mix.pays_posted * scale - mix.tilt
    gradient = markup * damping - mix.sensitivity * (disutilities - uncongested + scale)
    # How fast that falls: through the margin, and through the queue.
    curvature = mix.pays_posted + (1 - mix.pays_posted) * damping
    curvature = curvature + np.abs(markup) * (crowding + convexity) / scale**2 / damping
    curvature = game.sum_by_tariff(weights * mix.sensitivity * curvature)
    steps = game.sum_by_tariff(weights * gradient) / np.maximum(curvature, 1e-305)
    return game.bounded(np.where(game.is_stepped, disutilities + steps, alone))


class Round(NamedTuple):
    """One round of the iteration, with a row per station."""

    disutilities: Floats
    costs: Floats
    rates: Floats  # those that the costs assume
    values: Floats
    log_attraction: Floats  # this and the next two follow from drivers' choices at those costs
    alternatives: Floats
    mix: Mix = Mix()

    def misplaced(self, dispersion: float) -> Floats:
        """How many more drivers choose each station than its cost assumes."""
        return np.exp(self.log_attraction - self.costs / dispersion) - self.rates


class Logit:
    """Logit drivers' choices. `lowest` decides who is in reach; no disutility may be far lower."""

    def __init__(
        self, game: NetworkGame, travel: Travel, lowest: Floats, reach: float | None = None
    ) -> None:
        self.game = game
        reach = reach or precision.get().reach
        self.error = precision.get().error  # a rough answer may loosen it
        self.last_log_attraction: Floats | None = None
        self.segments = SegmentSums(game, travel, game.lowest_of_any_segment(lowest), reach)

    @property
    def sums(self) -> LogitSums:
        """The first segment's: for methods that serve only drivers who are all alike."""
        return self.segments.parts[0]

    def log_attraction(self, disutilities: Floats) -> Floats:
        """A column to start from: the last log attraction found, or else that with empty queues."""
        if self.last_log_attraction is not None:
            return self.last_log_attraction
        return self.segments.log_attractions(
            self.game.segments.shifts(disutilities[:, None]), disutilities[:, None]
        ).log_attraction

    def settle(
        self, disutilities: Floats, error: float | None = None, shifts: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Stage II, as rates and costs. The next call starts from this answer."""
        error = error or self.error / 10
        shifts = self.game.segments.shifts(disutilities) if shifts is None else shifts
        attraction, rates, costs = self._settle_columns(
            disutilities[:, None], shifts[..., None], error
        )
        self.last_log_attraction = attraction.log_attraction
        return rates[:, 0], costs[:, 0]

    def rates(self, disutilities: Floats) -> Floats:
        """A row of arrival rates for each row of disutilities."""
        return self._settle_columns(
            disutilities.T, self.game.segments.shifts(disutilities.T), FOR_DIFFERENCES
        )[1].T

    def rates_of_segments(self, near: Floats, disutilities: Floats) -> Floats:
        """`rates`, where a row holds each segment's disutility at each station, in that order.

        The search starts from the last answer, which is that for the posted disutilities `near`.
        """
        posted = np.repeat(near[:, None], len(disutilities), axis=1)
        shifts = disutilities.T.reshape(-1, *posted.shape) - posted
        attraction, rates, _ = self._settle_columns(posted, shifts, FOR_DIFFERENCES)
        return np.reshape(attraction.mix.shares * rates, disutilities.T.shape).T

    def _settle_columns(
        self, disutilities: Floats, shifts: Floats, error: float
    ) -> tuple[Attraction, Floats, Floats]:
        """Log attractions, rates and costs, each with a row per station and a column per case."""
        game = self.game
        log_odds = np.zeros(disutilities.shape)
        if not game.queues.weight:
            attraction = self.segments.log_attractions(shifts, disutilities)
            rates = np.exp(attraction.log_attraction - disutilities / game.dispersion)
            return attraction, rates, disutilities

        def step(log_attractions: Floats) -> tuple[Floats, tuple[Attraction, Floats, Floats]]:
            bar.update()
            now = balance_at(game, log_attractions.T, disutilities, log_odds)
            attraction = self.segments.log_attractions(shifts, now.costs)
            return attraction.log_attraction.T, (
                attraction._replace(log_attraction=log_attractions.T.copy()),
                now.rates,
                now.costs,
            )

        start = np.repeat(self.log_attraction(disutilities[:, 0]).T, disutilities.shape[1], axis=0)
        with progress_bar("drivers' choices", None) as bar:
            return settled(step, start, error, MOST_STEPS)

    def choice(self, disutilities: Floats) -> Choice:
        """The gap comes from a fresh pass, with the congestion that the rates found would cause."""
        game = self.game
        rates = self.settle(disutilities)[0]
        shifts = self.game.segments.shifts(disutilities)
        costs = disutilities + game.queues.congestion(rates).cost
        attraction = self.segments.log_attractions(shifts[..., None], costs[:, None])
        chosen = np.exp(attraction.log_attraction[:, 0] - costs / game.dispersion)
        missed = np.abs(chosen - rates).sum() / game.total_rate
        if not np.isfinite(missed):
            raise UnsettledError
        segments = zip(self.segments.parts, costs + shifts, strict=True)
        borne = np.array([part.drivers_cost(own) for part, own in segments])
        borne += game.segments.outside_above * game.market.kind_shares * game.total_rate
        by_segment = (
            BySegment(attraction.mix.shares[..., 0] * rates, borne) if game.has_segments else None
        )
        return Choice(rates, float(borne.sum()), game.dispersion * float(missed), None, by_segment)

    def response(self, disutilities: Floats) -> tuple[Floats, Floats]:
        """The rates, and G = (I + HQ)⁻¹H. Step 2 of Stage I gives H = diag(r)·(I − P)/τ."""
        game = self.game
        rates, costs = self.settle(disutilities)
        identity = np.eye(disutilities.size)
        again = self.sums.log_attractions(costs[:, None], identity)[1]  # P
        outside = np.isfinite(game.outside) * np.maximum(1 - again.sum(axis=1), 0)
        np.fill_diagonal(again, 0.0)  # 1 − Pⱼⱼ could cancel, so the other choices are summed
        direct = (np.diag(again.sum(axis=1) + outside) - again) * rates[:, None] / game.dispersion
        return rates, np.linalg.solve(
            identity + direct * game.queues.congestion(rates).slope, direct
        )

    def valued(
        self,
        disutilities: Floats,
        costs: Floats,
        values_at: Callable[[Attraction], Floats],
        extras: Floats | None,
        error: float,
    ) -> Attraction:
        """Step 4 of Stage I: the alternatives a = Pw, where `values_at` gives w from those."""
        scale = self.game.dispersion
        shifts = self.game.segments.shifts(disutilities[:, None])

        def step(state: Floats) -> tuple[Floats, Attraction]:
            attraction = self.segments.log_attractions(
                shifts, costs[:, None], scale * state.T, extras
            )
            return values_at(attraction).T / scale, attraction

        start = values_at(Attraction(*np.zeros((2, costs.size, 1))))
        return settled(step, start.T / scale, error, MOST_STEPS)

    def extras(self, owned: np.ndarray, disutilities: Floats) -> Floats | None:
        """By segment, station and operator. `disutilities` has one column, or one per operator."""
        return owned * self.game.segments.extras(disutilities) if self.game.has_segments else None

    def falls(self, disutilities: Floats, rises: Floats) -> tuple[Floats, Floats]:
        """The rates, and G times each column of `rises`, by steps 3 and 4 of Stage I."""
        game = self.game
        rates, costs = self.settle(disutilities)
        stiffness = game.stiffness(rates)[:, None]

        def values_at(attraction: Attraction) -> Floats:
            return value_of(rises, stiffness, attraction.alternatives)

        extras = (
            np.multiply.outer(game.segments.sensitivity - 1, rises) if game.has_segments else None
        )
        error = TIGHT * np.abs(rises).max() / game.dispersion
        attraction = self.valued(disutilities, costs, values_at, extras, error)
        return rates, rates[:, None] * (
            values_at(attraction) - attraction.alternatives
        ) / game.dispersion

    def scan(
        self,
        disutilities: Floats,
        costs: Floats,
        margins: Floats,
        owned: Floats,
        stiffness: Floats,
        is_scanned: Floats,
    ) -> tuple[Floats, Floats]:
        """`SegmentSums.single_moves` for one owner of `margins`: rough, and at fixed disutilities.

        `costs` has a column for now, and then the moves.
        """

        def values_at(attraction: Attraction) -> Floats:
            return value_of(margins[:, None], stiffness[:, None], attraction.alternatives)

        extras = self.extras(owned[:, None], disutilities[:, None])
        values = values_at(self.valued(disutilities, costs[:, 0], values_at, extras, _ROUGH_VALUES))
        fixed = np.broadcast_to(disutilities[:, None], costs.shape)
        column = np.where(is_scanned, 0, -1)
        return self.segments.single_moves(fixed, costs, values, extras, column)

    def round(
        self, owned: np.ndarray, balanced: Balanced, alternatives: Floats, faint: float = 0.0
    ) -> Round:
        """Steps 3 and 4 of Stage I. Column f of `owned` marks the stations of operator f."""
        disutilities, costs, rates, stiffness = balanced
        values = value_of(
            owned * (disutilities - self.game.unit_cost[:, None]), stiffness, alternatives
        )
        shifts = self.game.segments.shifts(disutilities)
        extras = self.extras(owned, disutilities)
        attraction = self.segments.log_attractions(shifts, costs, values, extras, faint)
        return Round(disutilities, costs, rates, values, *attraction)

    def own_round(
        self, balanced: Balanced, margins: Floats, alternatives: Floats, movers: Ints, rest: Floats
    ) -> Round:
        """`round` in one column, where operators value only their own stations.

        For each of the `movers`, its rivals' stations have the costs `rest`.
        """
        disutilities, costs, rates, stiffness = balanced
        values = value_of(margins, stiffness, alternatives)
        attraction = self.segments.own_log_attractions(rest, costs[:, 0], values[:, 0], movers)
        return Round(disutilities, costs, rates, values, *attraction)

    def own_reply(self, before: Floats, after: Floats, movers: Ints) -> tuple[Floats, Floats]:
        """Without queues, for each mover alone at `after`: what each station earns, and the
        disutilities of step 5."""
        game = self.game
        margins = after - game.unit_cost
        log_attraction, alternatives, mix = self.segments.own_log_attractions(
            before, after, margins, movers
        )
        rates = np.exp(log_attraction[:, 0] - after / game.dispersion)
        earned = (mix.shares * game.margins_by_segment(after)[..., None]).sum(axis=0)[:, 0] * rates
        best = game.unit_cost + game.dispersion + alternatives[:, 0]
        mix = mix.in_columns(0 * game.owner)
        return earned, stepped_disutilities(game, best, after, rates, best, mix)
