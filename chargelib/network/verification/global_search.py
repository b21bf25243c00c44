"""Verification for small markets: each operator's margin is searched over its whole price range."""

import numpy as np
import scipy

from chargelib.model import TINY, Floats, Ints
from chargelib.network.game import Exact, NetworkGame
from chargelib.network.verification.replies import Replies
from chargelib.runtime.progress import progress_over

_PROVEN = 2e-3  # the share of its margin to which a lone station's best price is proven
_CLEAR_GAIN = 1e-4  # a share of the margin that is far above what "pure" allows
_FIRST_LOOK = 17  # levels of price in a costly market's first scan
_QUICK = 33  # in a scan that only seeks candidates
_AGAIN = 65  # in a scan around a better point
_FULL = 129  # in a full scan
_MOST_HALVINGS = 50  # of an interval of price, after which only rounding is left
_MOST_RESCANS = 4  # around a better point; one is usual
_EVOLUTION_WORK = 6e8  # operations for one operator: about a second
_COSTLY = 3e7  # stations × the work of one Stage II
_BREEDING = {"tol": 1e-7, "mutation": (0.3, 0.9), "recombination": 0.9}  # quick to follow a ridge
_AT_ONCE = {"vectorized": True, "updating": "deferred", "polish": False}  # a generation per call


def scan_for_replies(replies: Replies, exact: Exact, operators: Ints, quick: bool) -> None:
    """A `quick` search only scans; it serves to find candidates, never to certify one."""
    game = replies.game
    disutilities = replies.disutilities
    earned = game.sum_by_operator(
        (disutilities - game.unit_cost) * exact.rates(disutilities[None])[0]
    )
    for operator in progress_over("searching operators' prices", operators):
        search = _Search(game, exact, disutilities, operator, earned[operator])
        search.run(quick)
        replies.offer(
            operator, search.best - search.earned, search.with_free(search.best_disutilities)
        )


class _Search:
    """One operator's search, which remembers the best disutilities that it has tried.

    It moves only the `free` disutilities: one for each price that the operator may set.
    """

    def __init__(
        self, game: NetworkGame, exact: Exact, disutilities: Floats, operator: int, earned: float
    ) -> None:
        self.game = game
        self.exact = exact
        self.disutilities = disutilities
        self.owned = game.owner == operator
        self.free = np.unique(game.leader[self.owned & (game.low < game.high)])
        self.earned = earned
        self.best = earned
        self.best_disutilities = disutilities[self.free]
        self.is_costly = game.size * exact.work > _COSTLY
        self.low = np.minimum(game.lowest_sensible(), disutilities)[self.free]
        self.high = game.high[self.free]
        self.peaks: list[Floats] = []
        # A distant cap would only thin the scans, so they end where the last driver leaves.
        last = game.highest_by_tariff(np.full(game.size, game.outside + 40 * game.dispersion))
        self.high = np.clip(last[self.free], self.best_disutilities, self.high)
        for k in np.flatnonzero(self.high > 4 * np.abs(disutilities).max()):
            ladder = np.repeat(self.high[None], _MOST_HALVINGS, axis=0)
            start = disutilities[self.free[k]]
            ladder[:, k] = start + (self.high[k] - start) / 2.0 ** np.arange(_MOST_HALVINGS)
            is_empty = ~self._measure(ladder)[1][:, game.leader == self.free[k]].any(axis=1)
            self.high[k] = ladder[is_empty, k].min(initial=self.high[k])

    def run(self, quick: bool) -> None:
        """Scan each price; then, for several prices, climb from many starts and scan again."""
        if self.is_costly and not quick:
            # A gain already rules out an equilibrium; only finding none calls for the full search.
            self._scan_all(_FIRST_LOOK, quick=self.owned.sum() > 1)
            if self.best - self.earned > _CLEAR_GAIN * abs(self.best):
                return
        self._scan_all(_QUICK if quick else _FULL, quick)
        if quick or self.free.size == 1:
            return
        rng = np.random.default_rng(0)
        draws = self.low + (self.high - self.low) * rng.random((4, self.free.size))
        floor = np.clip(self.game.unit_cost[self.free], self.low, self.high)
        for start in (self.best_disutilities, floor, self.high, *draws):
            self._ascend(start)
        if not self.exact.smooth:
            self._evolve(rng)
        for _ in range(_MOST_RESCANS):
            if np.allclose(self.best_disutilities, self.disutilities[self.free], rtol=1e-6):
                break
            before = self.best
            self._scan_all(_AGAIN, quick)
            self._ascend(self.best_disutilities)
            if self.best - before <= 1e-9 * abs(before):
                break

    def with_free(self, free: Floats) -> Floats:
        """All stations' disutilities, for one row of the free ones or for several."""
        disutilities = np.tile(self.disutilities, (*free.shape[:-1], 1))
        disutilities[..., self.free] = free
        return self.game.aligned(disutilities)

    def _measure(self, trials: Floats) -> tuple[Floats, Floats]:
        """Gross margins and rates, for a row of the free disutilities per trial."""
        trials = np.clip(trials, self.low, self.high)
        disutilities = self.with_free(trials)
        rates = self.exact.rates(disutilities)
        margins = ((disutilities - self.game.unit_cost) * rates) @ self.owned
        if margins.max() > self.best:
            self.best = margins.max()
            self.best_disutilities = trials[margins.argmax()]
        return margins, rates

    def _scan_all(self, points: int, quick: bool) -> None:
        """Along each price alone, then along all together."""
        centre = self.best_disutilities
        directions = list(np.eye(self.free.size))
        if self.free.size > 1:
            directions.append(np.ones(self.free.size))
        for direction in directions:
            self._scan(self.best_disutilities if quick else centre, direction, points, quick)

    def _scan(self, centre: Floats, direction: Floats, points: int, quick: bool) -> None:
        """Even levels along one direction, and then ever closer ones around the highest peaks."""

        def margins_at(shifts: Floats) -> Floats:
            return self._measure(centre + shifts[:, None] * direction)[0]

        moved = direction > 0
        ends = (self.low - centre)[moved].min(), (self.high - centre)[moved].max()
        shifts = np.union1d(np.linspace(*ends, points), [0.0])
        if self.owned.sum() == 1 and not quick:
            shifts = self._refined(centre[0] + shifts) - centre[0]
        margins = margins_at(shifts)
        around = np.pad(margins, 1, constant_values=-np.inf)
        peaks = np.flatnonzero((margins > around[:-2]) & (margins >= around[2:]))
        precision = (1e-6 if self.exact.smooth else 1e-9) * (ends[1] - ends[0])
        for peak in peaks[np.argsort(-margins[peaks])][: 2 if quick else 5]:
            left = shifts[max(peak - 1, 0)]
            right = shifts[min(peak + 1, shifts.size - 1)]
            top = shifts[peak]
            height = margins[peak]
            for _ in range(_MOST_HALVINGS):
                if right - left <= precision:
                    break
                near = np.concatenate([np.linspace(left, top, 4), np.linspace(top, right, 4)[1:]])
                heights = np.insert(margins_at(near[[1, 2, 4, 5]]), 2, height)
                k = 2 if heights[2] == heights.max() else int(heights.argmax())
                left, top, right, height = *near[k : k + 3], heights[k]
                if height + 2 * np.ptp(heights) < self.best - 10 * _PROVEN * abs(self.best):
                    break  # this peak cannot be the highest
                if self.is_costly and np.ptp(heights) < 0.01 * (self.best - self.earned):
                    break  # the gain is known to 1%
            self.peaks.append(np.clip(centre + top * direction, self.low, self.high))

    def _refined(self, disutilities: Floats) -> Floats:
        """For a lone station: disutilities so close that none between them beats the best by 0.2%.

        Its rate never rises with its disutility, so the margin between a and b is at most
        (b − cost) × rate(a).
        """
        station = self.free[0]
        rates = self._measure(disutilities[:, None])[1][:, station]
        for _ in range(_MOST_HALVINGS):
            bounds = (disutilities[1:] - self.game.unit_cost[station]) * rates[:-1]
            loose = np.flatnonzero(bounds > max(self.best, 0) + _PROVEN * abs(self.best))
            if not loose.size:
                break
            middles = (disutilities[loose] + disutilities[loose + 1]) / 2
            rates = np.insert(rates, loose + 1, self._measure(middles[:, None])[1][:, station])
            disutilities = np.insert(disutilities, loose + 1, middles)
        return disutilities

    def _ascend(self, start: Floats) -> None:
        """Up the gradient, with each disutility as a share of its range."""
        width = np.maximum(self.high - self.low, TINY)
        unit = abs(self.best) or 1.0

        def loss(shares: Floats) -> tuple[float, Floats]:
            disutilities = self.with_free(self.low + width * shares)
            rates, response = self.exact.response(disutilities)
            margins = (disutilities - self.game.unit_cost) * self.owned
            slopes = self.game.sum_by_tariff(response @ margins - rates)
            return -margins @ rates / unit, slopes[self.free] * width / unit

        options = {"maxfun": 100, "ftol": 1e-13, "gtol": 1e-8}
        bounds = [(0, 1)] * start.size
        shares = (start - self.low) / width
        found = scipy.optimize.minimize(loss, shares, jac=True, bounds=bounds, options=options)
        self.peaks.append(self.low + width * found.x)
        self._measure(self.peaks[-1][None])

    def _evolve(self, rng: np.random.Generator) -> None:
        """Differential evolution, since kinks stop a gradient and need not follow an axis."""
        size = min(10 + 10 * self.free.size, 80)
        known = [self.best_disutilities, *rng.permutation(self.peaks)][: size // 2]
        generations = max(int(_EVOLUTION_WORK / (size * self.exact.work)), 3)
        # Greedy and patient runs take turns; the first two build on the peaks found so far.
        for run, strategy in enumerate(("best1bin", "rand1bin") * 3 + ("rand1bin",)):
            first = self.low + (self.high - self.low) * rng.random((size, self.free.size))
            if run < 2:
                first[: len(known)] = known
            elif run == 6:  # a last one finishes the best peak, on whose ridge others may stall
                first = self.best_disutilities + 0.02 * (first - self.best_disutilities)
                first[0] = self.best_disutilities
            generations -= scipy.optimize.differential_evolution(
                lambda trials: -self._measure(trials.T)[0],
                list(zip(self.low, self.high, strict=True)),
                strategy=strategy,
                maxiter=min(generations, 40 * self.free.size, 200),
                seed=rng,
                init=first,
                **_BREEDING,
                **_AT_ONCE,
            ).nit
            if generations <= 0:
                return
