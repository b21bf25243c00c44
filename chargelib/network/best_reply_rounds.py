"""Stage I: from first-order conditions to verified tolls, or to the best point found."""

from operator import attrgetter

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.model.regret import PURE_REGRET
from chargelib.network.method_choice import Methods
from chargelib.network.verification.replies import Replies
from chargelib.runtime.progress import progress_over

_MOST_ROUNDS = 60  # in a scanned market, whose quick scans are cheap
_LARGE_ROUNDS = 6  # in any other, where each round is a whole verification
_ROUNDS_WORK = 1e10  # operations for all quick scans together: about ten seconds
_SCAN_TRIALS = 150  # solutions of Stage II for each station, in a quick scan
_MOST_CHECKS = 5  # full searches that may find a gain where a quick scan saw none
_POLISHED = (0, 1, 2, 4, 8, 16, 32)  # rounds after which the first-order conditions are tried again
_SAME = 1e-7  # the relative difference within which tolls have been tried before
_regret = attrgetter("regret")


def verified_replies(methods: Methods) -> Replies:
    """The tolls with the least regret found, and the replies to them.

    Where some operator gains, all move towards their best replies, for a budget of rounds. A small
    market's rounds are `screened` by quick scans, and the promising ones are `checked` in full.
    """
    guesses, game = methods.first_guesses(), methods.game
    checked: list[Replies] = [methods.replies(guesses[0])]
    screened: list[Replies] = []
    if checked[0].regret <= PURE_REGRET:
        return checked[0]
    rounds = _LARGE_ROUNDS
    if quick := methods.is_scanned:
        affordable = _ROUNDS_WORK / (_SCAN_TRIALS * game.size * methods.exact.work)
        if not (rounds := int(min(affordable, _MOST_ROUNDS))):
            return checked[0]

    def examine(tolls: Floats) -> Replies:
        replies = methods.replies(tolls, quick)
        if quick and replies.regret > PURE_REGRET / 10:
            screened.append(replies)
            return replies
        checked.append(methods.replies(tolls) if quick else replies)
        return checked[-1]

    def is_new(tolls: Floats) -> bool:
        return not any(np.allclose(tolls, seen.tolls, _SAME, 0) for seen in checked + screened)

    now, damping = min([checked[0], *map(examine, guesses[1:])], key=_regret), 1.0
    for number in progress_over("rounds of best replies", range(rounds)):
        if checked[-1].regret <= PURE_REGRET or (quick and len(checked) > _MOST_CHECKS):
            break
        tolls, before = now.tolls + damping * (now.best_tolls - now.tolls), now.regret
        if number in _POLISHED:
            polished, reached = methods.stationary(tolls)
            if reached and is_new(polished):
                if (there := examine(polished)).regret <= PURE_REGRET:
                    break
                if not quick and there.regret < before:
                    now = there
                    continue
        if (now := examine(tolls)).regret > before:  # replies overshoot, so follow them less
            damping = max(0.75 * damping, 0.1)
    for replies in sorted(screened, key=_regret)[:2]:
        if replies.regret < min(map(_regret, checked)):
            checked.append(methods.replies(replies.tolls))
    return min(checked, key=_regret)
