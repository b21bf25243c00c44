"""The event study of an audited price change."""

import matplotlib.dates
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from chargelib.auditing.result import Audit
from chargelib.plots.style import BLUE, GREY, VERMILION, axes, rounded, styled


@styled
def event_study(audit: Audit, change: int = -1, *, ax: Axes | None = None) -> Axes:
    """Weekly sales where the price changed, against what the control predicts for them.

    Args:
        audit: The result of `chargelib.audit`.
        change: Its row in `audit.changes`; by default, the latest.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    weeks = audit.by_week(change).apply(rounded)
    date, control = audit.changes.iloc[change][["date", "control"]]
    ax = axes(ax, (4.8, 3.4))
    middles = weeks.index + pd.Timedelta(days=3.5)
    errors = weeks["high"] - weeks["difference"]
    label = "each week, with its 90% interval"
    ax.errorbar(
        middles, weeks["difference"], errors, fmt="o", color=BLUE, ms=3.5, lw=1, label=label
    )
    ax.axhline(0, color=GREY, linewidth=0.7)
    ax.axvline(date, color=VERMILION, linestyle="--", label=f"price change, {date:%Y-%m-%d}")
    dates = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=7)
    ax.xaxis.set(major_locator=dates, major_formatter=matplotlib.dates.ConciseDateFormatter(dates))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set(ylabel="difference in energy sold", title=f"Changed {control} against unchanged ones")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14))
    return ax
