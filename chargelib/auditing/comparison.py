"""For each price change, the weeks, sites and channels that can be compared."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from chargelib.logs.billing import full_hours
from chargelib.logs.channels import is_named_roaming
from chargelib.model import TINY, Floats, counted, listed

FEWEST_PERIODS = 2  # on either side of a change
_LONGEST_BEFORE = pd.Timedelta(weeks=26)
_OUTAGE = 0.5  # of the sessions that were due; a period with fewer may have had an outage

Control = Literal["sites", "channels", "none"]


class Panel(NamedTuple):
    """The ledger as arrays by site, calendar period and channel."""

    names: pd.Index
    starts: pd.DatetimeIndex
    ends: pd.DatetimeIndex
    channels: pd.Index
    sessions: Floats
    kwh: Floats
    revenue: Floats
    marginal_cost: Floats
    hours: Floats  # by site and period; 0 unless the site was open for all that the log covers


class Change(NamedTuple):
    """The steps of one direction in one week."""

    date: pd.Timestamp
    steps: pd.DataFrame
    change: float  # this and the next are means over the energy sold at the changed prices
    old_price: float


class Comparison(NamedTuple):
    """Masks over the axes of a `Panel`."""

    control: Control
    treated: np.ndarray  # by site
    controls: np.ndarray  # by site or by channel
    before: np.ndarray  # by period
    after: np.ndarray
    usable: np.ndarray  # by site and period
    notes: list[str]


def panel_of(ledger: pd.DataFrame) -> Panel:
    """Lay out a ledger that has the `hours` of each row."""
    (site, names), (period, periods), (channel, channels) = (
        pd.factorize(ledger[key], sort=True) for key in ("name", "period", "channel")
    )

    def laid_out(key: str) -> Floats:
        table = np.zeros((len(names), len(periods), len(channels)))
        table[site, period, channel] = ledger.get(key, 0)
        return table

    hours = laid_out("hours").max(axis=2)
    starts = pd.to_datetime(periods)
    lengths = full_hours(pd.Series(periods)).to_numpy()
    is_whole = (hours == hours.max(axis=0)) & (hours > lengths / 2)
    return Panel(
        names=names,
        starts=starts,
        ends=starts + pd.to_timedelta(lengths, "h"),
        channels=channels,
        sessions=laid_out("sessions"),
        kwh=laid_out("kwh"),
        revenue=laid_out("revenue"),
        marginal_cost=laid_out("marginal_cost"),
        hours=hours * is_whole,
    )


def changes_in(steps: pd.DataFrame, panel: Panel) -> list[Change]:
    """Group the steps into changes. A new wholesale rate for roaming is not the operator's."""
    steps = (
        steps[[not is_named_roaming(channel) for channel in steps["channel"]]]
        if len(steps)
        else steps
    )
    steps = steps[steps["date"].between(panel.starts[0], panel.ends[-1], "neither")]
    sold = panel.kwh.sum(axis=1).clip(0) + TINY
    changes = []
    is_rise = steps["new"] > steps["old"]
    for _, own in steps.groupby([steps["date"].dt.to_period("W"), is_rise]):
        weights = sold[
            panel.names.get_indexer(own["name"]), panel.channels.get_indexer(own["channel"])
        ]
        old, new = np.average(own[["old", "new"]], axis=0, weights=weights)
        changes.append(Change(own["date"].mode().iloc[0], own, round(new - old, 6), old))
    return sorted(changes, key=lambda change: change.date)


def comparison_for(
    change: Change, changes: list[Change], steps: pd.DataFrame, panel: Panel
) -> Comparison:
    """Choose the control, and the periods between the treated sites' previous and next change.

    A control site has not changed since the treated sites last did. So in a staggered design, a
    site that has already changed is never compared with one that changes later.
    """
    treated = panel.names.isin(change.steps["name"])
    first, last = change.steps["date"].agg(["min", "max"])
    others = pd.concat([change.steps[:0], *(one.steps for one in changes if one is not change)])
    is_earlier = others["date"] < first
    previous = others[is_earlier].groupby("name")["date"].max().reindex(panel.names)
    following = others[~is_earlier].groupby("name")["date"].min().reindex(panel.names)
    previous = previous.fillna(panel.starts[0])
    following = following.fillna(panel.ends[-1])
    # A few treated sites with another history are left out, rather than shortening the window.
    since = previous[treated].quantile(0.75, "higher")
    until = following[treated].quantile(0.25, "lower")
    before = (panel.starts >= max(since, first - _LONGEST_BEFORE)) & (panel.ends <= first)
    after = (panel.starts >= last) & (panel.ends <= until)
    before, after = (side & panel.hours.any(axis=0) for side in (before, after))

    def without_control(reason: str) -> Comparison:
        return Comparison("none", treated, ~treated, before, after, panel.hours > 0, [reason])

    if min(before.sum(), after.sum()) < FEWEST_PERIODS:
        side = "after" if after.sum() < FEWEST_PERIODS else "before"
        return without_control(
            f"It takes {FEWEST_PERIODS} whole weeks at steady prices {side} the change, which the "
            "export lacks."
        )
    usable, notes = _usable(panel, before, after)
    is_seen = (usable[:, before].mean(axis=1) >= 0.5) & usable[:, after].any(axis=1)
    is_steady = (previous <= since).to_numpy()
    compared = treated & is_seen & is_steady & (following >= until).to_numpy()
    if not compared.any():
        return without_control("None of its sites was open both before and after the change.")
    if (is_left_out := treated & ~compared).any():
        names = listed(panel.names[is_left_out], 3)
        notes.append(f"The figures leave out {names}, for lack of comparable weeks.")

    # Sites that change later serve as controls until then, if no others last longer.
    candidates = ~treated & is_seen & is_steady
    if candidates.any():
        lasts_until = min(until, following[candidates].nlargest(2).min())
        shorter = after & (panel.ends <= lasts_until)
        controls = candidates & (following >= lasts_until).to_numpy()
        if shorter.sum() >= FEWEST_PERIODS and compared.sum() + controls.sum() >= 3:
            return Comparison("sites", compared, controls, before, shorter, usable, notes)

    is_within = steps["date"].between(panel.starts[before][0], panel.ends[after][-1], "neither")
    moved = steps.loc[is_within & steps["name"].isin(panel.names[compared]), "channel"]
    is_steady_channel = ~panel.channels.isin(moved)
    weekly = panel.sessions[compared][:, before | after].sum(axis=0)
    if is_steady_channel.any() and np.median(weekly[:, is_steady_channel].sum(axis=1)) >= 10:
        return Comparison("channels", compared, is_steady_channel, before, after, usable, notes)
    return without_control(
        "No comparable site and no sales channel kept its price, so the effect cannot be separated "
        "from the season and from growth. Sessions of roaming customers, or of sites that keep "
        "their price, would identify it."
    )


def _usable(panel: Panel, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Mark the periods in which each site was open and had no outage, with a note on outages.

    An outage is judged on each side of the change alone, so that the change is not taken for one.
    """
    is_open = panel.hours > 0
    sessions = pd.DataFrame(panel.sessions.sum(axis=2)).where(is_open)
    is_out = np.zeros_like(is_open)
    for side in (before, after):
        own = sessions.loc[:, side]
        usual = own.quantile(0.7, axis=1)
        due = np.outer(usual, own.div(usual.where(usual > 0), axis=0).median())
        is_out[:, side] = (own < _OUTAGE * due) & (due - own > 4 * np.sqrt(due.clip(0)))
    note = (
        f"An outage is assumed for {counted(is_out.sum(), 'week')} at "
        f"{listed(panel.names[is_out.any(axis=1)], 3)}, which are left out."
    )
    return is_open & ~is_out, [note] * bool(is_out.any())
