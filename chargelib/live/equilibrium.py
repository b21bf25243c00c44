"""The Markov perfect equilibrium (Maskin and Tirole, 2001), by damped rounds of best responses."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from chargelib.files.markets import MarketLike, load_market
from chargelib.learning.scores import Score
from chargelib.live.chain import Chain, LongRun, Player, players_of
from chargelib.live.pricing import stationary_policy
from chargelib.live.replies import Reply, best_reply, evaluate_policy, improve_policy
from chargelib.live.result import LiveEquilibrium, result_of, state_index
from chargelib.model import Floats, MarketError, listed, require_known, shown, warn
from chargelib.model.errors import ApproximateWarning
from chargelib.model.outcome import PURE_REGRET
from chargelib.runtime.progress import progress_bar
from chargelib.runtime.threads import heavy_work

# The rounds of best responses: by how much of the way each moves. They are checked between these.
_STRETCHES = ([0.7] * 15, [0.7] * 15, [0.3] * 25, [0.1] * 25)
_STILL = 1e-8  # of the price range


def solve(
    market: MarketLike, *, follow: bool | str | Iterable[str] = True, room: int = 6
) -> LiveEquilibrium:
    """The Markov perfect equilibrium of a market whose drivers see each station's queue.

    Args:
        market: Up to four stations, with logit drivers or the paper's. Stays are exponential.
        follow: Whether prices depend on the state, or the operators whose prices do. The others
            choose one price for each station.
        room: How many cars can wait at a station. At that limit nobody can choose it.

    Returns:
        The `.policy` of prices by state, and the share of `.time` in each; long-run means as
        `.stations`, `.operators` and `.totals`; and the `.kind` and `.regret`, from each operator's
        own best policy against the rest.
    """
    market = load_market(market)
    operators = list(dict.fromkeys(market.owners))
    if isinstance(follow, bool | np.bool_):
        followers = operators if follow else []
    elif np.iterable(follow):
        followers = [follow] if isinstance(follow, str) else list(map(str, follow))
        require_known(followers, operators, "operator", "follow")
    else:
        raise MarketError(f"follow is {shown(follow)}; give True, False or a list of operators")
    chain = Chain(market, room)
    with heavy_work():
        players = players_of(chain, market.owners, followers)
        policy, regret = _equilibrium(chain, players)
        return result_of(chain, policy, regret, [p.name for p in players if p.follows])


def _equilibrium(chain: Chain, players: list[Player]) -> tuple[Floats, float]:
    """The policy with the least regret that is found, and that regret."""
    # It starts in the middle, or a dispersion above cost, and every tariff at one price.
    market = chain.market
    start = chain.unit_cost + chain.drivers.dispersion
    start = np.clip(
        start if chain.drivers.dispersion else (chain.low + chain.high) / 2, chain.low, chain.high
    )
    start = (start + market.appeals)[market.leaders] - market.appeals
    policy = np.tile(start, (chain.size, 1))
    found: list[tuple[float, Floats, list[Reply]]] = []
    with progress_bar("rounds", None) as bar:
        for stretch in ([], *_STRETCHES):
            if found and len(players) == 1:  # without a rival, the best response is the optimum
                policy = found[-1][2][0].policy
            elif chain.drivers.dispersion:  # a search leaps to other peaks, and this climbs them
                if found:  # only the full search finds a peak that needs a joint move
                    policy = _with_joint_moves(players, *found[-1][1:])
                policy = _towards_replies(chain, players, policy, stretch[:3])
                policy = stationary_policy(chain, players, policy)
            else:
                policy = _towards_replies(chain, players, policy, stretch)
            replies = [best_reply(chain, player, policy) for player in players]
            found.append((max((reply.regret for reply in replies), default=0.0), policy, replies))
            bar.update()
            if found[-1][0] <= (PURE_REGRET if chain.drivers.dispersion else PURE_REGRET**2):
                break
    regret, policy, replies = min(found, key=lambda one: one[0])
    if regret > PURE_REGRET:
        _warn_of(chain, players, replies)
    return policy, regret


def _with_joint_moves(players: list[Player], policy: Floats, replies: list[Reply]) -> Floats:
    """Give each owner of several prices its best response."""
    for player, reply in zip(players, replies, strict=True):
        if len(player.stations_by_price) > 1:
            policy = np.where(player.is_own, reply.policy, policy)
    return policy


def _towards_replies(
    chain: Chain, players: list[Player], policy: Floats, shares: list[float]
) -> Floats:
    """Operators take turns to move these shares of the way to a better policy."""
    for share in shares:
        before = policy
        for player in players:
            if player.follows:
                better = improve_policy(
                    chain, player, policy, evaluate_policy(chain, player, policy)
                )[0]
            else:
                better = best_reply(chain, player, policy).policy
            # The last bit is gone in full, so that a price reaches its bound.
            is_near = np.abs(better - policy) < 1e-4 * (chain.high - chain.low)
            policy = np.where(is_near, better, policy + share * (better - policy))
        if (np.abs(policy - before) <= _STILL * (chain.high - chain.low)).all():
            break
    return policy


def _warn_of(chain: Chain, players: list[Player], replies: list[Reply]) -> None:
    player, reply = max(zip(players, replies, strict=True), key=lambda pair: pair[1].regret)
    warn(
        f"no equilibrium found (regret {reply.regret:.2g}): {player.name} would gain "
        f"{reply.gain * chain.to_money:.4g} by other prices",
        ApproximateWarning,
    )


def score(market: MarketLike, policy: pd.DataFrame | ArrayLike, *, room: int = 6) -> Score:
    """Hold a table of prices by state against the market's equilibrium.

    Args:
        market: As for `solve`.
        policy: As `solve` gives it: a row for each state, and a column for each station. A price at
            a station's limit may be NaN. An array has the states in that table's order.
        room: How many cars can wait at a station.

    Returns:
        The exact `.regret`, or exploitability: the largest share of its gross margin that an
        operator forgoes against its best policy. And the `.gain` in joint profit, from 0 at the
        equilibrium to 1 under one owner.
    """
    market = load_market(market)
    chain = Chain(market, room)
    given = _checked_policy(chain, policy)

    def joint_margin(policy: Floats) -> float:
        rates = chain.rates(policy)
        return float(
            LongRun(chain, rates).time() @ (rates * (policy - chain.unit_cost)).sum(axis=1)
        )

    with heavy_work():
        players = players_of(chain, market.owners, market.owners)
        regret = max((best_reply(chain, player, given).regret for player in players), default=0.0)
        rivalry = joint_margin(_equilibrium(chain, players)[0])
        one_owner = players_of(chain, [""] * len(market.owners), [""])
        span = joint_margin(_equilibrium(chain, one_owner)[0]) - rivalry
        gain = (joint_margin(given) - rivalry) / span if span > 1e-9 * abs(rivalry) else math.nan
    return Score(gain, regret)


def _checked_policy(chain: Chain, given: pd.DataFrame | ArrayLike) -> Floats:
    """Check a user's prices by state and station, and return them as disutilities."""
    market = chain.market
    wanted = (
        f"give {chain.size:,} states by {listed(market.names)}, as solve does with "
        f"room={chain.room:g}"
    )
    try:
        if isinstance(given, pd.DataFrame):
            table = given.rename(columns=str)
            table = table[market.names] if set(table) == set(market.names) else table
            if table.index.nlevels > 1 and len(table) == chain.size:
                if set(table.index.names) == set(market.names):
                    table = table.reorder_levels(market.names)
                table = table.reindex(state_index(chain))
            given = table
        prices = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise MarketError(f"policy is not a table of prices; {wanted}") from None
    if prices.shape != chain.cars.shape:
        raise MarketError(f"policy has the shape {prices.shape}; {wanted}")

    low, high = (chain.prices_of(bound) for bound in (chain.low, chain.high))
    # A station at its limit sells nothing, but its tariff's others may.
    of_tariff = pd.DataFrame(np.where(chain.is_open, prices, np.nan).T).groupby(
        np.array(market.leaders)
    )
    shared = of_tariff.transform("first").to_numpy().T
    prices = np.where(chain.is_open, prices, np.where(np.isnan(shared), high, shared))
    slack = 1e-6 * np.abs(high)
    is_wrong = ~((low - slack <= prices) & (prices <= high + slack)) | (
        np.abs(prices - shared) > slack
    )
    if is_wrong.any():
        state, station = np.argwhere(is_wrong)[0]
        raise MarketError(
            f"policy: {market.names[station]} charges {prices[state, station]:g} in the state "
            f"{tuple(chain.cars[state].tolist())}; give a price from {low[station]:g} to "
            f"{high[station]:g}, and one for all stations of a tariff"
        )
    return chain.disutilities_of(np.clip(prices, low, high))
