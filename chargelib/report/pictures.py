"""The page's chart and map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator

from chargelib.model import Floats
from chargelib.plots.maps import draw_ground, name_places, positions
from chargelib.plots.style import BLUE, GREY, VERMILION, axes, literal, rounded, styled
from chargelib.report.ground import outlines, towns
from chargelib.report.money import Money
from chargelib.studies.advice.decision import Decision
from chargelib.studies.advice.situation import Situation

_MOST_TOWNS = 12
_MOST_SITE_NAMES = 15  # the names of more would hide the sites, so the map names towns instead
_NAME_SIZE = (0.24, 0.07)  # as shares of the frame
_WIDTH = 4.6  # inches, so that a phone can show the text


@styled
def gain_chart(decision: Decision, money: Money) -> Axes:
    """The gain a year against the change in all prices, a little beyond what is covered."""
    ax = axes(None, (_WIDTH, 3.3))
    unit, per_one = money.small_unit
    extent = 1.21 * max(decision.reach, abs(decision.ordered))
    curve = decision.advice.curve.loc[-extent:extent].apply(rounded)
    changes = per_one * curve.index.to_numpy()
    band = "9 cases in 10"
    ax.fill_between(changes, curve["low"], curve["high"], color=BLUE, alpha=0.2, lw=0, label=band)
    ax.axhline(0, color=GREY, linewidth=0.7)
    ax.plot(changes, curve["mean"], color=BLUE, label="expected")
    gain = decision.at(curve, decision.ordered)["mean"]
    label = "the trial's price" if decision.action == "trial" else "advised"
    ax.plot(per_one * decision.ordered, gain, "o", color=VERMILION, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{x:+g}".replace("-", "−") if x else "0")
    )
    ax.yaxis.set_major_formatter(FuncFormatter(lambda y, _: literal(money.sum(y, 4))))
    ax.set(xlabel=f"change in all your prices, {unit} per kWh", title="Change in profit a year")
    ax.legend(loc="upper center", bbox_to_anchor=(0.4, -0.17), ncols=3)
    return ax


@styled
def site_map(situation: Situation, decision: Decision) -> Axes:
    """Own sites, by their group in any trial, among rivals and towns."""
    ax = axes(None, (_WIDTH, 4.9))
    market = situation.today.market
    is_own = np.array(market.owners) == situation.inputs.operator
    own = tuple(station for station, chosen in zip(market.stations, is_own, strict=True) if chosen)
    spots = positions(market, list(market.stations))[0]
    around = spots[is_own][:1] + np.array([[-0.03, -0.03], [0.03, 0.03]])  # if it has one site
    draw_ground(ax, market.model_copy(update={"stations": own}), around, names=False)
    size = float(np.clip(3000 / len(own), 12, 55))
    ax.scatter(
        spots[~is_own, 0], spots[~is_own, 1], s=size / 3, c="#BBBBBB", linewidths=0, label="rivals"
    )
    groups = {"your sites": (is_own, BLUE, "o")}
    if decision.action == "trial" and decision.trial:
        group = decision.trial.plan.stations["group"].reindex(market.names).to_numpy()
        label = f"ask {Money(situation.inputs.currency).more_or_less(decision.trial.change)}"
        groups = {
            label: (group == "trial", VERMILION, "^"),
            "keep": (group == "control", BLUE, "o"),
        }
    for label, (rows, colour, marker) in groups.items():
        dots = ax.scatter(spots[rows, 0], spots[rows, 1], size, colour, marker=marker, zorder=3)
        dots.set(edgecolors="white", linewidths=0.4, label=literal(label))
    for kind, colour, dashes in (("gshhs", "#6FA8C8", "-"), ("countries", "#888888", "--")):
        lines = LineCollection(
            outlines(kind, *ax.get_ylim()),
            colors=colour,
            linewidths=0.6,
            linestyles=dashes,
            zorder=0.5,
        )
        ax.add_collection(lines, autolim=False)
    if len(own) <= _MOST_SITE_NAMES:
        name_places(ax, [station.name for station in own], spots[is_own], spots[is_own])
    else:
        _name_towns(ax, spots[is_own])
    ax.set(xlabel="", ylabel="", xticks=[], yticks=[])
    ax.spines[:].set(visible=True, color="#BBBBBB")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, handletextpad=0.1)
    return ax


def _name_towns(ax: Axes, sites: Floats) -> None:
    """Name the largest towns in the frame, each where it hides no site and no other label."""
    known = towns()
    if known is None:
        return
    corner = np.array([ax.get_xlim()[0], ax.get_ylim()[0]])
    shares = (known[["longitude", "latitude"]].to_numpy() - corner) / ax.viewLim.size
    sites = (sites - corner) / ax.viewLim.size
    labels = np.empty((0, 2))
    for row in np.flatnonzero((np.abs(shares - 0.5) < (0.42, 0.42)).all(axis=1)):
        name = literal(known["name"].iloc[row], 18)
        half = np.array([0.009 * len(name) + 0.02, 0.032])  # of the label and a site's marker
        for shift in ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (0, 2), (0, -2)):
            middle = shares[row] + half * shift
            is_clear = (np.abs(labels - middle) > _NAME_SIZE).any(axis=1).all()
            is_clear &= (np.abs(sites - middle) > half).any(axis=1).all()
            if is_clear and (np.abs(middle - 0.5) + half < 0.5).all() and len(labels) < _MOST_TOWNS:
                labels = np.vstack([labels, middle])
                look = {"ha": "center", "va": "center", "style": "italic", "zorder": 0.8}
                ax.text(middle[0], middle[1], name, transform=ax.transAxes, size=8).set(**look)
                break
