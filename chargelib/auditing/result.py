"""`audit`: the effect of each past price change on sales and profit."""

import os
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.auditing import estimators
from chargelib.auditing.comparison import (
    Change,
    Comparison,
    Panel,
    changes_in,
    comparison_for,
    panel_of,
)
from chargelib.auditing.estimators import MOST_SWITCHING, Effect, Estimate
from chargelib.auditing.steps import given_history, steps_in
from chargelib.files.tables import RowsLike, TableLike
from chargelib.logs.billing import vat_factor
from chargelib.logs.sessions import SessionLog, read_sessions
from chargelib.model import MarketError, counted, listed, number_argument, warn
from chargelib.results import Displayed, roughly

_PLACEBO_CONFIDENCE = 0.99  # for each of three, so that few sound comparisons fail by chance
_UNKNOWN = Estimate(np.nan, np.nan, 1)


class Finding(NamedTuple):
    """All that the audit knows about one change."""

    change: Change
    comparison: Comparison
    effect: Effect
    placebos: list[tuple[pd.Timestamp, Estimate]]
    trend: float  # the change in sales at the worst placebo that failed; 0 if all passed


def findings_in(panel: Panel, steps: pd.DataFrame) -> list[Finding]:
    """Estimate every change's effect. A failed placebo widens the intervals."""
    changes = changes_in(steps, panel)
    found = []
    for change in changes:
        comparison = comparison_for(change, changes, steps, panel)
        if comparison.control == "none":
            unknown = Effect(_UNKNOWN, _UNKNOWN, np.full(len(panel.starts), np.nan))
            found.append(Finding(change, comparison, unknown, [], 0.0))
            continue
        effect = estimators.effect_of(panel, comparison)
        placebos = estimators.placebos(panel, comparison)
        trend = max((one.value for _, one in placebos if not _passes(one)), key=abs, default=0.0)
        if trend:
            # A steady trend grows with the distance between the middles of the two windows.
            drift = abs(trend) * (1 + comparison.after.sum() / comparison.before.sum())
            in_money = drift * effect.gain.error / max(effect.sales.error, 1e-12)
            effect = effect._replace(
                sales=effect.sales._replace(unidentified=effect.sales.unidentified + drift),
                gain=effect.gain._replace(unidentified=effect.gain.unidentified + in_money),
            )
        dated = [(panel.starts[period], one) for period, one in placebos]
        found.append(Finding(change, comparison, effect, dated, trend))
    return found


def _passes(placebo: Estimate) -> bool:
    """Nobody switches channel at a pretended change, so only its sampling error counts."""
    low, high = placebo._replace(unidentified=0).interval(_PLACEBO_CONFIDENCE)
    return not (low > 1e-9 or high < -1e-9)


@dataclass(frozen=True, repr=False, eq=False)
class Audit(Displayed):
    """What each price change did, by difference-in-differences."""

    _INTERNAL = ("findings", "panel", "caveats", "control_in_words")

    findings: list[Finding]
    panel: Panel

    @property
    def changes(self) -> pd.DataFrame:
        """A row per change: its `date`, `sites` and `change` per kWh; the `control`; the relative
        `sales_change`; and the `gain` in money a year, with the 90% interval `low` to `high`."""
        rows = [
            (
                change.date,
                change.steps["name"].nunique(),
                change.change,
                comparison.control,
                effect.sales.value,
                effect.gain.value,
                *effect.gain.interval(),
            )
            for change, comparison, effect, _, _ in self.findings
        ]
        columns = ["date", "sites", "change", "control", "sales_change", "gain", "low", "high"]
        return pd.DataFrame(rows, columns=columns)

    @property
    def placebos(self) -> pd.DataFrame:
        """For each change's `date`: the `sales_change` at a `pretended` earlier date, its 99%
        interval `low` to `high`, and whether that includes zero, so that the test `passed`."""
        rows = [
            (
                finding.change.date,
                date,
                one.value,
                *one._replace(unidentified=0).interval(_PLACEBO_CONFIDENCE),
                _passes(one),
            )
            for finding in self.findings
            for date, one in finding.placebos
        ]
        columns = ["date", "pretended", "sales_change", "low", "high", "passed"]
        return pd.DataFrame(rows, columns=columns)

    def by_week(self, change: int = -1) -> pd.DataFrame:
        """Return the event study of one change.

        Args:
            change: Its row in `changes`; by default, the latest.

        Returns:
            By week, the `difference` of the changed sites' or channels' energy from what the
            control predicts, as a share. `low` and `high` are a 90% interval for that one week.
        """
        if not -len(self.findings) <= change < len(self.findings):
            raise MarketError(f"change is {change}, but the audit found {len(self.findings)}")
        _, comparison, effect, _, _ = self.findings[change]
        if comparison.control == "none":
            raise MarketError(f"this change has no control. {comparison.notes[0]}")
        weeks = pd.Series(effect.by_period, self.panel.starts.rename("week"), name="difference")
        weeks = weeks.where(comparison.before | comparison.after)
        residuals = (weeks - weeks.groupby(comparison.after).transform("mean")).dropna()
        freedom = max(len(residuals) - 2, 1)
        half = Estimate(0, np.sqrt(residuals @ residuals / freedom), freedom).interval()[1]
        weeks = weeks.dropna()
        return weeks.to_frame().assign(low=weeks - half, high=weeks + half)

    def caveats(self, finding: Finding) -> list[str]:
        """Return what a reader must know about the comparison behind one estimate."""
        comparison = finding.comparison
        lines = list(comparison.notes)
        if comparison.control == "channels":
            lines.append(
                f"The interval allows for 0 to {MOST_SWITCHING:.0%} of the drivers who left or "
                "came having only switched channel."
            )
        if finding.trend:
            lines.append(
                f"A placebo test failed: sales moved by {finding.trend:+.1%} against the control "
                "before the change, so the trends were not parallel. The interval is widened "
                "for it."
            )
        elif comparison.control != "none" and not finding.placebos:
            lines.append("The weeks before the change are too few to test for parallel trends.")
        return lines

    def control_in_words(self, finding: Finding) -> str:
        comparison = finding.comparison
        if comparison.control == "sites":
            return f"the {counted(comparison.controls.sum(), 'site')} whose prices did not change"
        return f"{listed(self.panel.channels[comparison.controls], 3)}, whose price did not change"

    def headline(self) -> list[str]:
        lines = []
        for finding in self.findings:
            change, comparison, effect, _, _ = finding
            lines.append(
                f"On {change.date:%Y-%m-%d}, prices {'rose' if change.change > 0 else 'fell'} by "
                f"{roughly(abs(change.change), 2)} per kWh at "
                f"{counted(change.steps['name'].nunique(), 'site')}."
            )
            if comparison.control == "none":
                lines.append("The effect cannot be identified.")
            else:
                lines.append(
                    f"Compared with {self.control_in_words(finding)}, the energy sold there "
                    f"changed by {effect.sales.value:+.1%}."
                )
                lines.append(_gain_in_words(effect.gain))
            lines += self.caveats(finding)
        return lines or ["No price change was found in the export."]

    def _table(self) -> pd.DataFrame:
        return self.changes.assign(date=[f"{one.change.date:%Y-%m-%d}" for one in self.findings])


def _gain_in_words(gain: Estimate) -> str:
    if np.isnan(gain.value):
        return "The gain is unknown, because the export has no amounts and no prices were given."
    low, high = gain.interval()
    verdict = "paid" if low > 0 else "did not pay" if high < 0 else "may or may not have paid"
    value, lowest, highest = (roughly(one, 2) for one in (gain.value, low, high))
    return (
        f"The change {verdict}: profit moved by {value} a year (90% interval {lowest} to "
        f"{highest})."
    )


def audit(
    sessions: SessionLog | str | os.PathLike[str],
    *,
    cost: float,
    vat: float,
    changes: RowsLike | None = None,
    energy_prices: TableLike | None = None,
    demand_charge: float = 0,
) -> Audit:
    """Estimate what each past price change did to sales and profit, by difference-in-differences.

    Args:
        sessions: The path of a billing export, or the result of `read_sessions`.
        cost: Your cost per kWh, without VAT.
        vat: The rate of VAT, such as 0.19.
        changes: A tariff history to use in place of the detected one: a table or file with the
            `date` and the `price` or its `change`, and optionally the site's `name` and `channel`.
        energy_prices: Wholesale prices that are added to `cost`, as for the ledger.
        demand_charge: Money per kW of each month's peak. Only its marginal part counts.

    Returns:
        `.changes`, with each change's control, its effect on sales, and its gain in money a year
        with a 90% interval; the `.placebos`; and the event study, as `.by_week()`.
    """
    cost = number_argument("cost", cost)
    log = sessions if isinstance(sessions, SessionLog) else read_sessions(sessions)
    ledger = log.billing.ledger("week", vat, log.billing.costs(cost, energy_prices, demand_charge))
    if ledger["kwh"].isna().all():
        raise MarketError("the audit needs the energy sold; name it with columns={'kwh': ...}")
    has_money = ledger["revenue"].notna().any()
    if changes is None and not has_money:
        raise MarketError(
            "no prices were read from the export; name its column of money with "
            "columns={'amount': ...}, or give the tariff history as changes="
        )
    if cost > 3 * ledger["price"].max() > 0:
        raise MarketError(f"cost is {cost:g}, far above any price; give money per kWh, not cents")
    history = log.tariffs(vat=vat) if changes is None else given_history(changes, ledger)
    if not has_money:
        ledger["revenue"] = ledger["kwh"] * _listed_prices(ledger, history) / vat_factor(vat)
    panel = panel_of(ledger)
    found = Audit(findings_in(panel, steps_in(history)), panel)
    for finding in found.findings:
        if finding.trend or finding.comparison.control == "none":
            warn(f"the change of {finding.change.date:%Y-%m-%d}: {found.caveats(finding)[-1]}")
    return found


def _listed_prices(ledger: pd.DataFrame, history: pd.DataFrame) -> np.ndarray:
    """Return the price on each row's last day. An unlisted site has the usual first price."""
    ends = (pd.to_datetime(ledger["period"]) + pd.Timedelta(days=6)).dt.as_unit("us")
    keys = dict.fromkeys(["name", "channel"], object)
    rows = ledger[list(keys)].astype(keys).assign(date=ends).sort_values("date", kind="stable")
    history = history.astype(keys).sort_values("date", kind="stable")
    prices = pd.merge_asof(rows, history, on="date", by=list(keys))["price"].set_axis(rows.index)
    first = history.groupby("name")["price"].first().median()
    return np.asarray(
        prices.sort_index().fillna(first) if first > 0 or prices.min() > 0 else np.nan
    )
