"""Stage I: from first-order conditions to verified disutilities, or to the best point found."""

from contextlib import suppress
from operator import attrgetter

import numpy as np

from chargelib.model import Floats, MarketError
from chargelib.model.outcome import PURE_REGRET
from chargelib.network.method_choice import Methods
from chargelib.network.verification.replies import Replies
from chargelib.runtime.progress import progress_over

_MOST_ROUNDS = 60  # in a scanned market, whose quick scans are cheap
_LARGE_ROUNDS = 6  # in any other, where each round is a whole verification
_ROUNDS_WORK = 1e10  # operations for all quick scans together: about ten seconds
_SCAN_TRIALS = 150  # solutions of Stage II for each station, in a quick scan
_MOST_CHECKS = 5  # full searches that may find a gain where a quick scan saw none
_CHECKED_AT_LAST = 2  # of the screened disutilities, those with the least regret
_POLISHED = (0, 1, 2, 4, 8, 16, 32)  # rounds after which the first-order conditions are tried again
_SAME = 1e-7  # the relative difference within which disutilities have been tried before
_regret = attrgetter("regret")


def verified_replies(methods: Methods, start: Floats | None = None) -> Replies:
    """The disutilities with the least regret found, and the replies to them.

    The search begins at any `start`, and begins afresh only if that leads to no equilibrium.
    """
    found = [] if start is None else [_Rounds(methods).run(methods.first_guesses(start))]
    if not (found and found[0].regret <= PURE_REGRET):
        found.append(_Rounds(methods).run(methods.first_guesses()))
    return min(found, key=_regret)


class _Rounds:
    """While some operator gains, all move towards their best responses, for a budget of rounds.

    Only disutilities that are `checked` by the full search can be the answer. In a scanned market,
    a quick scan comes first, and disutilities at which it finds a clear gain stay merely
    `screened`.
    """

    def __init__(self, methods: Methods) -> None:
        self.methods = methods
        self.checked = list[Replies]()
        self.screened = list[Replies]()

    def run(self, guesses: list[Floats]) -> Replies:
        """Check the first guess. If an operator gains, follow best responses from the best one."""
        first = self.methods.replies(guesses[0])
        self.checked.append(first)
        if not self._is_over() and (rounds := self._affordable_rounds()):
            # If drivers' choices do not settle at some later prices, the best so far stand.
            with suppress(MarketError):
                best = min([first, *map(self._examine, guesses[1:])], key=_regret)
                self._follow_replies(best, rounds)
        for replies in sorted(self.screened, key=_regret)[:_CHECKED_AT_LAST]:
            if replies.regret < min(map(_regret, self.checked)):
                self.checked.append(self.methods.replies(replies.disutilities))
        return min(self.checked, key=_regret)

    def _affordable_rounds(self) -> int:
        """As many as fit a budget of operations, so that results repeat on any machine."""
        if not self.methods.is_scanned:
            return _LARGE_ROUNDS
        of_one = _SCAN_TRIALS * self.methods.game.size * self.methods.exact.work
        return int(min(_ROUNDS_WORK / of_one, _MOST_ROUNDS))

    def _is_over(self) -> bool:
        is_out_of_checks = self.methods.is_scanned and len(self.checked) > _MOST_CHECKS
        return self.checked[-1].regret <= PURE_REGRET or is_out_of_checks

    def _examine(self, disutilities: Floats) -> Replies:
        """The replies to these disutilities: from a quick scan if it sees a gain, else in full."""
        if self.methods.is_scanned:
            replies = self.methods.replies(disutilities, quick=True)
            if replies.regret > PURE_REGRET / 10:
                self.screened.append(replies)
                return replies
        self.checked.append(self.methods.replies(disutilities))
        return self.checked[-1]

    def _polished(self, disutilities: Floats) -> Replies | None:
        """The replies to stationary disutilities near these, unless there are none that are new."""
        disutilities, reached = self.methods.stationary(disutilities)
        seen = (replies.disutilities for replies in self.checked + self.screened)
        is_new = reached and not any(np.allclose(disutilities, other, _SAME, 0) for other in seen)
        return self._examine(disutilities) if is_new else None

    def _follow_replies(self, now: Replies, rounds: int) -> None:
        """Damped best responses, with a try at the first-order conditions now and then."""
        damping = 1.0  # the share of the way to its best response that each operator goes
        for number in progress_over("rounds of best replies", range(rounds)):
            if self._is_over():
                return
            disutilities = now.disutilities + damping * (now.best_disutilities - now.disutilities)
            before = now.regret
            if polished := self._polished(disutilities) if number in _POLISHED else None:
                if polished.regret <= PURE_REGRET:
                    return
                if polished.regret < before and not self.methods.is_scanned:
                    now = polished  # a large market cannot afford to examine both
                    continue
            now = self._examine(disutilities)
            if now.regret > before:
                damping = max(0.75 * damping, 0.1)  # replies overshoot, so follow them less
