"""Where a history of prices lies between competition and one owner, and who could have gained."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import ArrayLike

from chargelib.equilibrium import solve
from chargelib.files.markets import MarketLike, load_market
from chargelib.learning.stage import Stage, numbers
from chargelib.model import Floats, MarketError, listed
from chargelib.model.outcome import share_forgone
from chargelib.network.solver import joint_prices

_SAMPLE = 200  # steps against which a best response is sought
_SCANNED = 101  # levels of price, before the climb


class Score(NamedTuple):
    gain: float  # 0 at the equilibrium, and 1 under one owner; NaN if those earn the same
    regret: float


def score(market: MarketLike, history: ArrayLike | pd.DataFrame) -> Score:
    """Hold a history of prices against the market's equilibrium, pure or mixed.

    Args:
        market: The market: a path, a mapping or the result of `load_market`.
        history: A table of steps by stations, such as a list of an environment's observations.

    Returns:
        The `.gain`, or collusion index: the mean joint profit, from 0 at the equilibrium to 1 under
        one owner. And the `.regret`: the largest share of its gross margin that an operator forgoes
        against its best fixed prices.
    """
    market = load_market(market)
    stage = Stage(market)
    if isinstance(history, pd.DataFrame) and set(map(str, history)) == set(market.names):
        history = history.rename(columns=str)[market.names]
    table = numbers(history, "history")
    stations = len(market.stations)
    if table.ndim < 2 or not len(table) or table[0].size not in (stations, stage.start.size):
        raise MarketError(
            f"history: give a row per step, and a column for each of {listed(market.names)}"
        )
    by_period = table.reshape(len(table), stations, -1)  # a flat price has one column
    prices = np.broadcast_to(by_period, (len(table), *stage.start.shape))
    earned = _mean_margins(stage, prices)
    regrets = [_regret(stage, prices, agent, earned) for agent in stage.places]
    return Score(float(collusion_index(stage, earned.sum())), max(regrets))


def collusion_index(stage: Stage, joint_margins: ArrayLike) -> Floats:
    """Joint gross margins, from 0 at the Nash equilibrium to 1 under one owner."""
    rivalry = solve(stage.market)
    low = rivalry.totals["profit"] - stage.fixed.sum()
    high = stage.margins(joint_prices(stage.market, rivalry.price_table)[None]).sum()
    span = high - low if high - low > 1e-9 * abs(high) else math.nan
    return np.asarray((np.asarray(joint_margins) - low) / span)


def _mean_margins(stage: Stage, prices: Floats) -> Floats:
    """By operator. Each distinct round is played once."""
    distinct, counts = np.unique(prices, axis=0, return_counts=True)
    parts = np.array_split(distinct, math.ceil(len(distinct) / _SAMPLE))
    return np.asarray(counts @ np.vstack([stage.margins(part) for part in parts]) / len(prices))


def _regret(stage: Stage, prices: Floats, agent: str, earned: Floats) -> float:
    """Scan one price for all its stations, climb from the best, and test that on every step."""
    column = stage.operators.index(agent)
    size = stage.size(agent)
    sample = np.random.default_rng(0).permutation(prices)[:_SAMPLE]

    def loss(action: Floats, rounds: Floats = sample) -> float:
        return -float(_mean_margins(stage, stage.with_action(rounds, agent, action))[column])

    levels = np.linspace(stage.low, stage.high, _SCANNED)
    start = min((np.full(size, level) for level in levels), key=loss)
    climb = {"jac": "3-point", "options": {"finite_diff_rel_step": 1e-4, "maxfun": 100 * size}}
    found = scipy.optimize.minimize(loss, start, bounds=[(stage.low, stage.high)] * size, **climb)
    return float(share_forgone(earned[column], -loss(found.x, prices), 1e5 * np.abs(earned).sum()))
