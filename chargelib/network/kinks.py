"""Kinks of demand, where a price rise and a price cut meet different slopes."""

import numpy as np

from chargelib.model import Floats, Ints
from chargelib.model.outcome import PURE_REGRET
from chargelib.network.method_choice import Methods
from chargelib.runtime.progress import progress_over

# Of the largest disutility: beyond the solvers' error, and too small to see a smooth bend.
_NUDGE = 1e-5
_JUMP = 0.02  # the share of a station's own slope by which a slope must change to count as a kink
_SHIFTS = (0.05, 0.002)  # shares of the margin by which another equilibrium is looked for


def _nudge(disutilities: Floats) -> float:
    """A step that reaches across a kink at these disutilities."""
    return _NUDGE * (float(np.abs(disutilities).max()) or 1.0)


def kinked_stations(methods: Methods, disutilities: Floats) -> Ints:
    """Those whose demand responds differently on the two sides of these disutilities."""
    step = _nudge(disutilities)
    game = methods.game
    is_smooth = game.dispersion > 100 * step or game.market.day or game.has_segments
    if is_smooth:  # logit drivers round every kink off
        return np.empty(0, dtype=int)

    # A step in a random direction crosses every kink. Compare the Jacobians on its two sides.
    direction = np.random.default_rng(0).uniform(-step, step, disutilities.size)
    rates, jacobian_ahead = methods.response(disutilities + direction)
    _, jacobian_behind = methods.response(disutilities - direction)
    jumps = np.abs(jacobian_ahead - jacobian_behind).max(axis=0)
    own_slopes = np.maximum(np.diagonal(jacobian_ahead), np.diagonal(jacobian_behind))
    rounding = 1e-6 * _NUDGE * rates.sum() / step  # lest a station without drivers seem kinked
    return np.flatnonzero(jumps > _JUMP * own_slopes + rounding)


def one_sided_responses(
    methods: Methods, disutilities: Floats, response: Floats
) -> tuple[Floats, Floats]:
    """Column k is demand's response to a rise of disutility k alone; and the same for a cut."""
    to_rise = response.copy()
    to_cut = response.copy()
    for station in progress_over("kinks", kinked_stations(methods, disutilities)):
        step = _nudge(disutilities) * (np.arange(disutilities.size) == station)
        to_rise[:, station] = methods.response(disutilities + step)[1][:, station]
        to_cut[:, station] = methods.response(disutilities - step)[1][:, station]
    return to_rise, to_cut


def equilibria_along(methods: Methods, disutilities: Floats, station: int) -> list[Floats]:
    """Verified equilibria in which that station charges a little more or less, and rivals reply."""
    game = methods.game
    margin = (disutilities - game.unit_cost)[station]
    is_own = game.owner == game.owner[station]
    found = []
    for side in (1, -1):
        for share in _SHIFTS:  # the farthest one that is an equilibrium counts
            moved = disutilities.copy()
            moved[station] += side * share * margin
            moved = game.bounded(moved)
            if abs(moved[station] - disutilities[station]) <= 10 * _nudge(disutilities):
                break  # the price range leaves no room on this side
            replies = methods.replies(moved, quick=True).best_disutilities
            moved = np.where(is_own, moved, replies)
            # The quick search rejects most of them, and spares the full one.
            if all(methods.replies(moved, quick).regret <= PURE_REGRET for quick in (True, False)):
                found.append(moved)
                break
    return found
