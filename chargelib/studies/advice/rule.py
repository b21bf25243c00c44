"""The one decision rule: whether to change prices, and by how much."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from chargelib.estimation.assumptions import money_unit
from chargelib.estimation.calibration import Calibrated
from chargelib.estimation.result import Fit

_UNTESTED_CENTS = 10  # the largest step that is advised without a measurement
_MOST_CENTS = 20  # and with one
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
    """Tell whether the response to price was estimated from price changes, and not assumed."""
    source = today.source
    return isinstance(source, Fit) and source.estimates.loc["price_response", "basis"] == "fitted"


def cent_of(today: Calibrated) -> float:
    """Return the smallest change in price that is worth advising."""
    return 0.01 * money_unit(float(today.stations["price"].median()))


def verdict(
    today: Calibrated, curve: pd.DataFrame, revenue: float, worth_knowing: float, is_certain: bool
) -> Verdict:
    """Choose between a price step, a trial and today's prices, from `BestPrice.curve`.

    `worth_knowing` is the expected value of perfect information. If every parameter is taken as
    certain, the step is neither rounded to whole cents nor limited to what was tested.
    """
    reach = np.inf
    if not is_certain:
        cent = cent_of(today)
        cents = _UNTESTED_CENTS
        if isinstance(today.source, Fit) and is_measured(today):
            cents = int(np.clip(round(today.source.tested_change / cent), 1, _MOST_CENTS))
        reach = cents * cent
        steps = np.arange(-cents, cents + 1) * cent
        curve = curve.reindex(steps, method="nearest", tolerance=cent / 2).dropna()

    best = curve.loc[curve["mean"].idxmax()]
    step = float(best.name) if best["mean"] > _MATERIAL * revenue else 0.0
    if step and best["chance"] >= (_SURE_IF_MEASURED if is_measured(today) else _SURE):
        return Verdict("step", step, reach)
    is_worth_a_trial = not is_measured(today) and worth_knowing > _WORTH_A_TRIAL * revenue
    return Verdict("trial" if is_worth_a_trial else "keep", step, reach)
