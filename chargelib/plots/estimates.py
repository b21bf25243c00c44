"""Estimates and their uncertainty: how well a fit predicts, and what a new price would gain."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import StrMethodFormatter

from chargelib.estimation.result import Fit
from chargelib.plots.style import BLUE, GREY, VERMILION, axes, literal, rounded, styled
from chargelib.studies.advice.best import BestPrice


@styled
def predicted_use(fit: Fit, *, title: str = "", log: bool = False, ax: Axes | None = None) -> Axes:
    """Each station's observed use, against what a fit that left it out predicted.

    Args:
        fit: The result of `fit`.
        title: The text above the plot.
        log: Whether both axes are logarithmic, which hides stations without use.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = axes(ax, (4.8, 4.6))
    table = fit.predictions
    score = fit.validation.iloc[0]
    use = table[["observed", "predicted"]].to_numpy()
    ends = rounded(np.array([0, 1.05 * use.max()]))
    if log:
        logs = np.log(use[(use > 0).all(axis=1)]).round(1)
        ends = np.exp([logs.min() - 0.3, logs.max() + 0.3])
        ax.set(xscale="log", yscale="log")
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.plot(ends, ends, color=GREY, linewidth=0.8, label="a perfect prediction")
    label = f"explains {score['model']:.0%}; ports alone {score['naive']:.0%}"
    size = min(18, 2 + 4000 / len(table))
    is_crowd = len(table) > 1000
    # On logarithmic axes, the smallest values need as many digits as the largest.
    shorten = np.vectorize(rounded) if log else rounded
    x = shorten(table["predicted"])
    y = shorten(table["observed"])
    ax.scatter(x, y, size, BLUE, alpha=0.6, linewidths=0, label=label, rasterized=is_crowd)
    ax.set(xlabel=f"predicted when held out, {fit.use_unit}", ylabel=f"observed, {fit.use_unit}")
    ax.set(xlim=ends, ylim=ends, aspect="equal", title=literal(title))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12))
    return ax


@styled
def price_gain(advice: BestPrice, *, title: str = "", ax: Axes | None = None) -> Axes:
    """The yearly gain against the change in price, with the band that holds nine draws in ten.

    Args:
        advice: The result of `what_if.best_price`.
        title: The text above the plot.
        ax: Matplotlib Axes to draw on; by default, those of a new figure.

    Returns:
        The Axes.
    """
    ax = axes(ax)
    ends = pd.Series([0, advice.change, *advice.draws["change"].quantile([0.1, 0.9])])
    padding = (advice.curve.index[-1] - advice.curve.index[0]) / 12
    curve = advice.curve.loc[ends.min() - padding : ends.max() + padding].apply(rounded)
    if len(advice.draws):
        band = {"color": BLUE, "alpha": 0.2, "linewidth": 0, "label": "nine runs in ten"}
        ax.fill_between(curve.index, curve["low"], curve["high"], **band)  # type: ignore[arg-type]
    ax.axhline(0, color=GREY, linewidth=0.7)
    ax.plot(curve["mean"], color=BLUE, label="the mean gain")
    ax.plot(curve["mean"][[advice.change]], "o", color=VERMILION, label="its peak")
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.set(xlabel="change in all prices, money per kWh", ylabel="change in profit, money a year")
    ax.set_title(literal(title or f"What {advice.operator} would gain", 70))
    ax.legend()
    return ax
