"""Stage I: from first-order conditions to verified tolls, or to the best point found."""

import numpy as np

from chargelib.model.queueing import Floats
from chargelib.model.regret import PURE_REGRET
from chargelib.network.game import Replies
from chargelib.network.method_choice import Methods
from chargelib.runtime.progress import progress_bar

_MOST_ROUNDS = 60  # in a scanned market, whose quick scans are cheap
_LARGE_ROUNDS = 6  # in any other, where each round is a whole verification
_ROUNDS_WORK = 1e10  # operations for all quick scans together: about ten seconds


def verified_tolls(methods: Methods) -> tuple[Floats, Replies]:
    """Where some operator gains, all move towards their best replies, for a budget of rounds."""
    guesses, game = methods.first_guesses(), methods.game
    checked = [(guesses[0], methods.replies(guesses[0]))]
    if checked[0][1].regret <= PURE_REGRET:
        return checked[0]
    rounds, screened = _LARGE_ROUNDS, []
    if quick := methods.is_scanned:
        affordable = _ROUNDS_WORK / (150 * game.size * methods.exact.work)
        if not (rounds := int(min(affordable, _MOST_ROUNDS))):
            return checked[0]

    def examine(tolls: Floats) -> Replies:
        replies = methods.replies(tolls, quick)
        if quick and replies.regret > PURE_REGRET / 10:
            screened.append((tolls, replies))
            return replies
        checked.append((tolls, methods.replies(tolls) if quick else replies))
        return checked[-1][1]

    def is_new(tolls: Floats) -> bool:
        return not any(
            np.allclose(tolls, seen, rtol=1e-7, atol=0) for seen, _ in checked + screened
        )

    tolls, replies = min([checked[0], *((g, examine(g)) for g in guesses[1:])], key=_regret)
    damping = 1.0
    with progress_bar("rounds of best replies", rounds) as bar:
        for number in range(rounds):
            if checked[-1][1].regret <= PURE_REGRET or (quick and len(checked) > 5):
                break
            tolls, before = tolls + damping * (replies.tolls - tolls), replies.regret
            if number in (0, 1, 2, 4, 8, 16, 32):
                polished, reached = methods.stationary(tolls)
                if reached and is_new(polished):
                    if (there := examine(polished)).regret <= PURE_REGRET:
                        break
                    if not quick and there.regret < before:
                        tolls, replies = polished, there
                        continue
            replies = examine(tolls)
            if replies.regret > before:
                damping = max(0.75 * damping, 0.1)
            bar.update()
    for tolls, replies in sorted(screened, key=_regret)[:2]:
        if replies.regret < _regret(min(checked, key=_regret)):
            checked.append((tolls, methods.replies(tolls)))
    return min(checked, key=_regret)


def _regret(candidate: tuple[Floats, Replies]) -> float:
    return candidate[1].regret
