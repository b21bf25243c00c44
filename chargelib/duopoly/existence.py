"""When a pure equilibrium exists: a proof for one game, and two critical values."""

import importlib.util
from typing import TYPE_CHECKING

import numpy as np
import scipy

from chargelib.duopoly.game import Game, queue_gap, total_rate
from chargelib.model import MarketError

if TYPE_CHECKING:
    from chargelib.duopoly.proof import Proof

_RATES = 400  # that are scanned for the best undercut, before it is refined
_CAP_BISECTIONS = 24


def prove(game: Game) -> "Proof":
    """Find every pure equilibrium in exact and ball arithmetic, or prove that there is none.

    It needs the extra `proofs`, and treats each float of the game as an exact rational number.

    Args:
        game: The result of `game_of`.

    Returns:
        The `.verdict`: "pure", "no pure", or "undecided" with its `.reason`. Each row of
        `.equilibria` holds intervals for the two prices that contain an equilibrium.
    """
    if not isinstance(game, Game):
        raise MarketError("prove takes the paper's game; give duopoly.game_of(market)")
    if not game.delay > 0:
        raise MarketError("prove needs a wait_weight above 0; without it, demand has jumps")
    if max(game.first.unit_cost, game.second.unit_cost) >= game.price_max:
        raise MarketError("prove needs both unit costs to be below prices.max")
    if importlib.util.find_spec("flint") is None:
        raise MarketError('prove needs python-flint; install it with pip install ".[proofs]"')
    from chargelib.duopoly.proof import proof_of

    return proof_of(game)


def least_distance(game: Game) -> float:
    """Find how far from the middle two equal stations must be, for undercutting not to pay.

    This is a* of docs/method.md. It takes the price range to be wide enough not to bind.

    Args:
        game: The result of `game_of`, with two equal stations. Their locations do not matter.

    Returns:
        The least distance of each station from the middle of the road. It exceeds half the road's
        length if undercutting pays at every distance.
    """
    if game.first[1:] != game.second[1:] or not game.travel > 0:
        raise MarketError("least_distance needs two equal stations, and a travel_weight above 0")
    half = total_rate(game) / 2
    markup = half * (2 * game.travel / game.density + queue_gap(game, half)[1])
    most = min(2 * half, game.first.ports * game.first.service_rate * (1 - 1e-12))

    def distance(rate: float) -> float:
        """Return the distance at which undercutting to this rate gains nothing."""
        return (markup * (1 - half / rate) - queue_gap(game, rate)[0]) / (2 * game.travel)

    rates = np.linspace(half, most, _RATES)
    best = int(np.argmax([distance(rate) for rate in rates]))
    around = (rates[max(best - 1, 0)], rates[min(best + 1, _RATES - 1)])
    refined = scipy.optimize.minimize_scalar(
        lambda rate: -distance(rate), bounds=around, method="bounded", options={"xatol": 1e-10}
    )
    return float(max(-refined.fun, distance(rates[best])))


def critical_cap(game: Game) -> float:
    """Find the price cap at which the pure equilibrium disappears, by bisection on `prove`.

    Args:
        game: The result of `game_of`. It must have a pure equilibrium under its own cap, and
            neither station may be able to serve the whole road.

    Returns:
        A cap with a pure equilibrium, such that one a millionth higher has none.
    """
    if max(site.ports * site.service_rate for site in (game.first, game.second)) >= total_rate(
        game
    ):
        raise MarketError("critical_cap needs stations of which neither can serve the whole road")

    def has_pure(cap: float) -> bool:
        return prove(game._replace(price_max=cap)).verdict != "no pure"

    low = game.price_max
    if not has_pure(low):
        raise MarketError("there is no pure equilibrium under this cap; start from a lower one")
    width = low - min(game.first.unit_cost, game.second.unit_cost)
    while has_pure(low + width):  # this ends, by the theorem on price caps
        low, width = low + width, 2 * width
    for _ in range(_CAP_BISECTIONS):
        width /= 2
        low += width * has_pure(low + width)
    return low
