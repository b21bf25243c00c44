"""Verification for small markets: each operator's margin is searched over its whole price range."""

import numpy as np
import scipy

from chargelib.model.queueing import Floats
from chargelib.network.game import Exact, Ints, NetworkGame, Replies, replies_of
from chargelib.runtime.progress import progress_bar

_PROVEN = 2e-3  # the share of its margin to which a lone station's best price is proven
_EVOLUTION_WORK = 6e8  # operations for one operator: about a second
_COSTLY = 3e7  # stations × the work of one Stage II


def scan_for_replies(
    game: NetworkGame, exact: Exact, tolls: Floats, operators: Ints, quick: bool
) -> Replies:
    """A `quick` search only scans; it serves to find candidates, never to certify one."""
    earned = game.sum_by_operator((tolls - game.unit_cost) * exact.rates(tolls[None])[0])
    best, better = earned.copy(), tolls.copy()
    with progress_bar("searching operators' prices", operators.size) as bar:
        for operator in operators:
            search = _Search(game, exact, tolls, operator, earned[operator])
            search.run(quick)
            best[operator], better[search.free] = search.best, search.best_tolls
            bar.update()
    return replies_of(game, tolls, earned, best, game.aligned(better))


class _Search:
    """One operator's search, which remembers the best tolls that it has tried."""

    def __init__(
        self, game: NetworkGame, exact: Exact, tolls: Floats, operator: int, earned: float
    ) -> None:
        self.game, self.exact, self.tolls, self.owned = game, exact, tolls, game.owner == operator
        self.free = np.unique(game.leader[self.owned & (game.low < game.high)])
        self.earned, self.best, self.best_tolls = earned, earned, tolls[self.free]
        self.is_costly = game.size * exact.work > _COSTLY
        self.low = np.minimum(game.lowest_sensible(), tolls)[self.free]
        self.high = game.high[self.free]
        self.peaks: list[Floats] = []
        # A distant cap would only thin the scans, so they end where the last driver leaves.
        last = game.highest_by_tariff(np.full(game.size, game.outside + 40 * game.dispersion))
        self.high = np.clip(last[self.free], self.best_tolls, self.high)
        for k in np.flatnonzero(self.high > 4 * np.abs(tolls).max()):
            ladder = np.repeat(self.high[None], 50, axis=0)
            start = tolls[self.free[k]]
            ladder[:, k] = start + (self.high[k] - start) / 2.0 ** np.arange(50)
            is_empty = ~self._measure(ladder)[1][:, game.leader == self.free[k]].any(axis=1)
            self.high[k] = ladder[is_empty, k].min(initial=self.high[k])

    def run(self, quick: bool) -> None:
        if self.is_costly and not quick:
            # A gain already rules out an equilibrium; only finding none calls for the full search.
            self._scan_all(17, quick=self.owned.sum() > 1)
            if self.best - self.earned > 1e-4 * abs(self.best):
                return
        self._scan_all(33 if quick else 129, quick)
        if quick or self.free.size == 1:
            return
        rng = np.random.default_rng(0)
        draws = self.low + (self.high - self.low) * rng.random((4, self.free.size))
        floor = np.clip(self.game.unit_cost[self.free], self.low, self.high)
        for start in (self.best_tolls, floor, self.high, *draws):
            self._ascend(start)
        if not self.exact.smooth:
            self._evolve(rng)
        for _ in range(4):
            if np.allclose(self.best_tolls, self.tolls[self.free], rtol=1e-6):
                break
            before = self.best
            self._scan_all(65, quick)
            self._ascend(self.best_tolls)
            if self.best - before <= 1e-9 * abs(before):
                break

    def _measure(self, trials: Floats) -> tuple[Floats, Floats]:
        """Margins and rates, for a row of the free tolls per trial."""
        tolls = np.repeat(self.tolls[None], len(trials), axis=0)
        tolls[:, self.free] = trials = np.clip(trials, self.low, self.high)
        rates = self.exact.rates(tolls := self.game.aligned(tolls))
        margins = ((tolls - self.game.unit_cost) * rates) @ self.owned
        if margins.max() > self.best:
            self.best, self.best_tolls = margins.max(), trials[margins.argmax()]
        return margins, rates

    def _scan_all(self, points: int, quick: bool) -> None:
        """Along each price alone, then along all together."""
        centre = self.best_tolls
        directions = list(np.eye(self.free.size))
        if self.free.size > 1:
            directions.append(np.ones(self.free.size))
        for direction in directions:
            self._scan(self.best_tolls if quick else centre, direction, points, quick)

    def _scan(self, centre: Floats, direction: Floats, points: int, quick: bool) -> None:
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
            left, right = shifts[max(peak - 1, 0)], shifts[min(peak + 1, shifts.size - 1)]
            top, height = shifts[peak], margins[peak]
            while right - left > precision:
                near = np.concatenate([np.linspace(left, top, 4), np.linspace(top, right, 4)[1:]])
                heights = np.insert(margins_at(near[[1, 2, 4, 5]]), 2, height)
                k = 2 if heights[2] == heights.max() else int(heights.argmax())
                left, top, right, height = *near[k : k + 3], heights[k]
                if height + 2 * np.ptp(heights) < self.best - 10 * _PROVEN * abs(self.best):
                    break
                if self.is_costly and np.ptp(heights) < 0.01 * (self.best - self.earned):
                    break
            self.peaks.append(np.clip(centre + top * direction, self.low, self.high))

    def _refined(self, tolls: Floats) -> Floats:
        """For a lone station: tolls so close that none between them beats the best by 0.2%.

        Its rate never rises with its toll, so the margin between a and b is at most
        (b − cost) × rate(a).
        """
        station = self.free[0]
        rates = self._measure(tolls[:, None])[1][:, station]
        for _ in range(30):
            bounds = (tolls[1:] - self.game.unit_cost[station]) * rates[:-1]
            loose = np.flatnonzero(bounds > max(self.best, 0) + _PROVEN * abs(self.best))
            if not loose.size:
                break
            middles = (tolls[loose] + tolls[loose + 1]) / 2
            rates = np.insert(rates, loose + 1, self._measure(middles[:, None])[1][:, station])
            tolls = np.insert(tolls, loose + 1, middles)
        return tolls

    def _ascend(self, start: Floats) -> None:
        width, unit = np.maximum(self.high - self.low, 1e-300), abs(self.best) or 1.0

        def loss(shares: Floats) -> tuple[float, Floats]:
            tolls = self.tolls.copy()
            tolls[self.free] = self.low + width * shares
            rates, response = self.exact.response(tolls := self.game.aligned(tolls))
            margins = (tolls - self.game.unit_cost) * self.owned
            slopes = self.game.sum_by_tariff(response @ margins - rates)
            return -margins @ rates / unit, slopes[self.free] * width / unit

        options = {"maxfun": 100, "ftol": 1e-13, "gtol": 1e-8}
        bounds, shares = [(0, 1)] * start.size, (start - self.low) / width
        found = scipy.optimize.minimize(
            loss, shares, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        self.peaks.append(self.low + width * found.x)
        self._measure(self.peaks[-1][None])

    def _evolve(self, rng: np.random.Generator) -> None:
        """Kinks stop a gradient, and ridges of them need not follow an axis."""
        size = min(10 + 10 * self.free.size, 80)
        known = [self.best_tolls, *rng.permutation(self.peaks)][: size // 2]
        generations = max(int(_EVOLUTION_WORK / (size * self.exact.work)), 3)
        # Greedy and patient runs take turns; the first two build on the peaks found so far.
        for run, strategy in enumerate(("best1bin", "rand1bin") * 3 + ("rand1bin",)):
            first = self.low + (self.high - self.low) * rng.random((size, self.free.size))
            if run < 2:
                first[: len(known)] = known
            elif run == 6:  # a last one finishes the best peak, on whose ridge others may stall
                first = self.best_tolls + 0.02 * (first - self.best_tolls)
                first[0] = self.best_tolls
            generations -= scipy.optimize.differential_evolution(
                lambda trials: -self._measure(trials.T)[0],
                list(zip(self.low, self.high, strict=True)),
                strategy=strategy,
                maxiter=min(generations, 40 * self.free.size, 200),
                tol=1e-7,
                mutation=(0.3, 0.9),
                recombination=0.9,
                seed=rng,
                polish=False,
                init=first,
                updating="deferred",
                vectorized=True,
            ).nit
            if generations <= 0:
                return
