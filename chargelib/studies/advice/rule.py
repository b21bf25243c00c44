"""The one decision rule: whether to change prices, and by how much."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from chargelib.estimation.calibration import Calibrated
from chargelib.estimation.currency import implied_rate, on_grid, price_grid
from chargelib.estimation.result import Fit

_UNTESTED_EUROS = 0.1  # the largest step that is advised without a measurement
_MOST_EUROS = 0.2  # and with one
_SURE = 0.9  # the probability of a gain from which a step is advised
_SURE_IF_MEASURED = 0.7  # lower, because the alternative is then today's prices, and not a trial
_MATERIAL = 0.002  # of revenue: a smaller gain is not worth new prices
_WORTH_A_TRIAL = 0.005  # of revenue: what perfect information must be worth

Action = Literal["step", "trial", "keep", "none"]


class Verdict(NamedTuple):
    action: Action
    best_step: float  # the change within `reach` with the best expected gain, or 0 if immaterial
    reach: float  # the largest change in price that the evidence covers


def is_measured(today: Calibrated) -> bool:
    """Tell whether the price response was estimated from price changes, and not assumed."""
    source = today.source
    return isinstance(source, Fit) and source.estimates.loc["price_response", "basis"] == "fitted"


def _rate_of(today: Calibrated) -> float:
    """Return the exchange rate of the fit, or else the one that today's prices imply."""
    if isinstance(today.source, Fit):
        return today.source.exchange_rate
    return implied_rate(float(today.stations["price"].median()))


def verdict(
    today: Calibrated,
    curve: pd.DataFrame,
    revenue: float,
    worth_knowing: float,
    is_certain: bool,
    rate: float | None,
) -> Verdict:
    """Choose between a price step, a trial and today's prices, from `BestPrice.curve`.

    `worth_knowing` is the expected value of perfect information. If every parameter is taken as
    certain, the step is neither rounded nor limited to what was tested. `rate` is the number of
    units of money to the euro.
    """
    reach = np.inf
    if not is_certain:
        rate = rate or _rate_of(today)
        grid = price_grid(rate)
        euros = _UNTESTED_EUROS
        if isinstance(today.source, Fit) and is_measured(today):
            euros = min(today.source.tested_change / rate, _MOST_EUROS)
        reach = max(on_grid(euros, rate), grid)
        steps = grid * np.arange(-round(reach / grid), round(reach / grid) + 1)
        steps = steps[(curve.index[0] <= steps) & (steps <= curve.index[-1])].round(9)
        curve = curve.reindex(steps, method="nearest")

    best = curve.loc[curve["mean"].idxmax()]
    step = float(best.name) if best["mean"] > _MATERIAL * revenue else 0.0
    if step and best["chance"] >= (_SURE_IF_MEASURED if is_measured(today) else _SURE):
        return Verdict("step", step, reach)
    is_worth_a_trial = not is_measured(today) and worth_knowing > _WORTH_A_TRIAL * revenue
    return Verdict("trial" if is_worth_a_trial else "keep", step, reach)
