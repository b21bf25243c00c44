"""The price response where all sites changed at once, with roaming as the control; and the
audit's check on any fitted response."""

import numpy as np
import pandas as pd
import scipy

from chargelib.auditing.comparison import panel_of
from chargelib.auditing.estimators import MOST_SWITCHING
from chargelib.auditing.result import findings_in
from chargelib.auditing.steps import history_in, steps_in
from chargelib.equilibrium import select
from chargelib.estimation.ledger import Ledger
from chargelib.estimation.matching import with_response
from chargelib.logs.billing import use_of
from chargelib.model import TINY, Floats, Market, MarketError

_FEWEST_PERIODS = 6
_NEWTON_STEPS = 12
_SECANT_STEPS = 4
_FACTORS = (0.1, 8)  # on the assumed response, within which one is sought
_DISAGREES = 2.58  # standard errors, which a sound model exceeds once in a hundred times


def response_against_roaming(
    ledger: Ledger, market: Market, prices: Floats
) -> tuple[float, float] | None:
    """Return the price response and half its 95% interval, or None if the data do not show it.

    A logistic regression of the direct channels' share of sessions on the posted price gives the
    semi-elasticity of direct sales. The response is then chosen so that the model has the same.
    """
    rows = ledger.rows
    is_direct = ~rows["channel"].isin(ledger.roaming)
    cells = use_of(rows).set_index(["name", "period"])
    direct = rows[is_direct].groupby(["name", "period"])["sessions"].sum()
    cells = cells.assign(direct=direct.clip(lower=0)).dropna(subset=["price", "direct"])
    if is_direct.all() or cells.index.get_level_values("period").nunique() < _FEWEST_PERIODS:
        return None
    slope, half_width = _logistic_slope(cells)
    if not slope < 0:
        return None

    # Drivers who switch to roaming leave one side and join the other, so they count twice.
    odds = cells["direct"].sum() / (cells["sessions"] - cells["direct"]).sum()
    low, high = (-slope / (1 + share * odds) for share in (MOST_SWITCHING, 0))
    fall = (low + high) / 2
    net_fall = fall * (1 - MOST_SWITCHING / 2)  # the model's roaming drivers do not respond
    relative_error = np.hypot(
        half_width / slope, (high - low * (1 - MOST_SWITCHING)) / 2 / net_fall
    )

    today = select(market, prices)
    is_own = np.isin(market.names, rows["name"].unique())
    pays_posted = [kind.pays_posted for kind in market.driver_kinds]
    first = cells["price"].groupby("name").first().reindex(market.names).to_numpy()
    earlier = np.where(np.isnan(first), prices, first)
    rise = (prices - earlier)[is_own].mean()
    if abs(rise) < 0.01 * prices[is_own].mean():  # prices went back to where they began
        rise = 0.1 * prices[is_own].mean()
        earlier = prices - rise * is_own

    def model_fall(factor: float) -> float:
        trial = with_response(today, factor)
        sold = [
            select(trial, p).sales.rates[pays_posted][:, is_own].sum() for p in (earlier, prices)
        ]
        return float(np.log(sold[0] / sold[1]) / rise)

    factor = 1.0
    for _ in range(_SECANT_STEPS):  # the fall is nearly proportional to the response
        try:
            factor = float(np.clip(factor * net_fall / model_fall(factor), *_FACTORS))
        except MarketError:  # drivers so price-sensitive that they cannot choose as they do today
            return None
    response = factor * market.drivers.response
    return response, response * relative_error


def _logistic_slope(cells: pd.DataFrame) -> tuple[float, float]:
    """Regress the direct share on the price, with a fixed effect for each site.

    The standard error is clustered by period, since a channel's shocks are common to all sites.
    """
    site, period = (pd.factorize(cells.index.get_level_values(n))[0] for n in range(2))
    trials, direct, price = (cells[key].to_numpy(float) for key in ("sessions", "direct", "price"))
    effects = np.zeros(site.max() + 1)
    slope = 0.0
    for _ in range(_NEWTON_STEPS):
        share = scipy.special.expit(effects[site] + slope * price)
        weights = trials * share * (1 - share)
        residuals = direct - trials * share
        by_site = np.bincount(site, weights) + 1e-6
        mean_price = np.bincount(site, weights * price) / by_site
        within = price - mean_price[site]
        information = weights @ within**2 + TINY
        step = within @ residuals / information
        slope += step
        effects += np.bincount(site, residuals) / by_site - step * mean_price
    scores = np.bincount(period, within * residuals)
    freedom = scores.size - 2
    error = np.sqrt(scores @ scores * scores.size / freedom) / information
    return float(slope), float(scipy.special.stdtrit(freedom, 0.975) * error)


def audit_objection(
    ledger: Ledger, market: Market, prices: Floats, relative_error: float
) -> str | None:
    """Compare the model's changes in sales with the audit's, over all past price changes.

    Return empty text if they agree, the discrepancy if they do not, and None if the audit can
    identify no change. `relative_error` is the standard error of the response, as a share of it.
    """
    panel = panel_of(ledger.rows)
    findings = findings_in(panel, steps_in(history_in(ledger.rows)))
    findings = [one for one in findings if np.isfinite(one.effect.sales.error)]
    if not findings:
        return None
    posted = use_of(ledger.rows).pivot(index="name", columns="period", values="price")
    posted = posted.ffill(axis=1).bfill(axis=1).reindex(market.names).to_numpy()
    posted = np.where(np.isnan(posted), prices[:, None], posted)
    rows = pd.Index(market.names).get_indexer(panel.names)

    table = []
    for change, comparison, effect, _, _ in findings:
        periods = (np.flatnonzero(comparison.before)[-1], np.flatnonzero(comparison.after)[0])
        old, new = (
            select(market, posted[:, n]).stations["arrival_rate"].to_numpy()[rows] for n in periods
        )
        growth = new[comparison.treated].sum() / old[comparison.treated].sum()
        if comparison.control == "sites":
            growth /= new[comparison.controls].sum() / old[comparison.controls].sum()
        error = (effect.sales.interval(0.95)[1] - effect.sales.value) / 1.96
        table.append(
            np.array([growth - 1, effect.sales.value, error + TINY]) * np.sign(change.change)
        )
    predicted, audited, errors = np.array(table).T
    weights = (predicted / errors) ** 2 / np.maximum(np.abs(predicted), 1e-9) + TINY
    weights /= weights.sum()
    model, audit = weights @ predicted, weights @ audited
    error = np.hypot(np.linalg.norm(weights * errors), relative_error * model)
    if abs(model - audit) <= _DISAGREES * error:
        return ""
    return (
        f"the model expects a rise like the past price changes to move sales by {model:+.1%}, but "
        f"the audit of the export finds {audit:+.1%}"
    )
