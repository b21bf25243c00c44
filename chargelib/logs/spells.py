"""From a feed's rows to *spells*: stretches of time in which a port's state is known.

A row's state lasts until the port's next row. Each function below takes back some of that time, or
adds some, by a guess. Every guess is listed with its port-hours and the argument that overrides it.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.logs.status_rows.rows import COUNTS
from chargelib.model import Floats, Ints, counted, listed

_OPENING = 0.25  # hours, within which a feed's first reading is complete
_MISSED = 2.5  # steps without a row, after which a port has missed two snapshots
_FEWEST_REPEATS = 3
_SHORTEST_OUTAGE = 3.0  # hours
_LONGEST_QUIET = 96.0  # hours; a longer silence is not a quiet weekend
_IMPROBABLE = 15  # sessions that a silence should have had; by chance, none has odds of 3e-7
_LONGEST_FAST = 3.0  # hours for which a fast port can be busy
_LONGEST_SLOW = 48.0
_WEEK = 168
_WHOLE_FEED = "the whole feed"


class Rules(NamedTuple):
    """The arguments of `read_status` that override a guess; None leaves it. Times are in hours."""

    longest: float | None
    snapshots: bool | None
    longest_silence: float | None
    free_at_first: bool | None


class Guess(NamedTuple):
    words: str
    is_doubtful: bool  # whether it deserves a warning


def spells_of(
    rows: pd.DataFrame, ports: pd.DataFrame, rules: Rules, closing: float
) -> tuple[pd.DataFrame, list[Guess]]:
    """The rows with a `start` and an `end`, and whether they are `stuck`; and the guesses made.

    `rows` is a `Feed`'s, which ends at `closing`. `ports` has each port's `site`, `operator`,
    `is_count` and `is_fast`.
    """
    guesses = list[Guess]()
    spells = _until_next_row(rows.reset_index(drop=True), closing)
    spells = _without_missed_snapshots(spells, ports, rules, guesses)
    spells = _from_the_opening(spells, ports, rules, guesses)
    spells = _without_outages(spells, ports, rules, guesses)
    spells = spells[spells["end"] > spells["start"]].reset_index(drop=True)
    return spells.assign(stuck=_is_stuck(spells, ports, rules, guesses)), guesses


def port_hours(spells: pd.DataFrame, lengths: pd.Series | None = None) -> float:
    """Of the spells, or of these parts of them."""
    lengths = spells["end"] - spells["start"] if lengths is None else lengths
    return float(lengths @ known_ports(spells))


def known_ports(spells: pd.DataFrame) -> pd.Series:
    return spells["free"] + spells["busy"] + spells["out_of_order"]


def _hours(hours: float) -> str:
    return f"{hours:,.0f} hours" if hours >= 10 else f"{hours:.2g} hours"


def _which(ports: pd.DataFrame, numbers: pd.Series) -> str:
    names = ports.index[numbers.unique()]
    return f"{counted(len(names), 'port')} ({listed(names, 3)})"


def _until_next_row(rows: pd.DataFrame, closing: float) -> pd.DataFrame:
    """Adds `start`, `end`, `arrivals`, and whether a row `is_first` or `is_last` of its port.

    A poll may tell of a change since the poll before. Of the time before the first, none tells.
    """
    is_first = rows["port"].diff() != 0
    is_last = rows["port"].diff(-1) != 0
    is_news = ~is_first & (rows["changed"] > rows["heard"].shift())
    start = rows["changed"].where(is_news & (rows["changed"] < rows["heard"]), rows["heard"])
    return rows.drop(columns="changed").assign(
        start=start,
        end=start.shift(-1).mask(is_last, closing),
        arrivals=rows["busy"].diff().mask(is_first, rows["busy"]).clip(lower=0),
        is_first=is_first,
        is_last=is_last,
    )


def _without_missed_snapshots(
    spells: pd.DataFrame, ports: pd.DataFrame, rules: Rules, guesses: list[Guess]
) -> pd.DataFrame:
    """A port that repeats itself at even steps is unknown while it misses them.

    Many a feed of changes repeats "Charging" alone. So a port has snapshots only if it repeats
    itself while it is not busy, and its busy rows count as such only if they are as regular.
    """
    if rules.snapshots is False:
        return spells
    port = spells["port"]
    counts = spells[list(COUNTS)]
    gap = -spells["heard"].diff(-1).mask(spells["is_last"])
    is_repeated = (counts == counts.shift(-1)).all(axis=1) & gap.notna()
    is_busy = (spells["busy"] > 0) & ~ports["is_count"].to_numpy()[port]
    if not (rules.snapshots or (is_repeated & ~is_busy).any()):
        return spells

    def by_port(values: pd.Series, how: str) -> pd.Series:
        return values.groupby(port).transform(how)

    step = by_port(gap if rules.snapshots else gap.where(is_repeated & ~is_busy), "median")
    is_on_time = (gap <= 1.5 * step).astype(float).where(gap.notna())
    is_snapshot = step.notna()
    if not rules.snapshots:
        repeats = by_port(is_repeated & ~is_busy, "sum")
        is_snapshot &= repeats >= np.maximum(_FEWEST_REPEATS, by_port(~is_busy, "sum") / 4)
        is_snapshot &= by_port(is_on_time.mask(is_busy), "mean") > 0.8
        is_snapshot &= ~is_busy | (by_port(is_on_time.where(is_busy), "mean") > 0.8)

    # A feed may be polled less often for a while, such as at night.
    beside = np.fmax(gap.shift(), gap.shift(-1).mask(spells["is_last"]))
    step = np.fmax(step, beside.where(beside <= _SHORTEST_OUTAGE))
    is_missed = is_snapshot & (gap.fillna(spells["end"] - spells["heard"]) > _MISSED * step)
    if not is_missed.any():
        return spells
    is_back = is_missed.shift(fill_value=False) & ~spells["is_first"]
    start = np.fmax(spells["start"], (spells["heard"] - step).where(is_back))
    end = (spells["heard"] + step).where(is_missed, spells["end"])
    lost = port_hours(spells, (spells["end"] - end) + (start - spells["start"]))
    words = (
        f"Missing from snapshots, for {_hours(lost)} that are left out: "
        f"{_which(ports, port[is_missed])}. If the rows are changes, give snapshots=False."
    )
    guesses.append(Guess(words, True))
    return spells.assign(start=start, end=end)


def _from_the_opening(
    spells: pd.DataFrame, ports: pd.DataFrame, rules: Rules, guesses: list[Guess]
) -> pd.DataFrame:
    """Settles when the feed opens, and what ports did from then until their first row."""
    opening = spells["start"].min()

    # First rows may bear the time of a change long before anybody listened.
    later = spells[~spells["is_first"]]
    if len(later) and rules.longest_silence is None:
        listening = later["start"].min()
        rhythm = _Rhythm(later, listening, spells["end"].max())
        is_long = listening - opening > _SHORTEST_OUTAGE
        if is_long and rhythm.usual_sessions(opening, listening) >= _IMPROBABLE:
            clipped = spells.assign(**spells[["start", "end"]].clip(lower=listening))
            words = (
                f"Before {_date(listening)} no port has a second row, so nobody seems to have "
                f"listened; {_hours(port_hours(spells) - port_hours(clipped))} are left out. To "
                "count them, give a longest_silence."
            )
            guesses.append(Guess(words, True))
            spells = clipped
            opening = listening

    # Where a feed does not open with most ports' states, a port that turns busy was free till then.
    firsts = spells[spells["is_first"] & ~ports["is_count"].to_numpy()[spells["port"]]]
    was_free = rules.free_at_first
    if was_free is None:
        was_free = (firsts["start"] < opening + _OPENING).mean() < 0.5
    before = firsts[(firsts["busy"] > 0) & (firsts["start"] > opening)]
    if not was_free or before.empty:
        return spells
    before = before.assign(end=before["start"], start=opening, free=1, busy=0, arrivals=0)
    before = before.assign(heard=np.nan, is_last=False)
    if rules.free_at_first is None:
        words = (
            f"Taken for free until they first turn busy, for {_hours(port_hours(before))}: "
            f"{_which(ports, before['port'])}. To leave that out, give free_at_first=False."
        )
        guesses.append(Guess(words, False))
    return pd.concat([before, spells]).sort_values("port", kind="stable", ignore_index=True)


def _date(hours: float) -> str:
    return f"{pd.Timestamp(0) + pd.Timedelta(hours=hours):%Y-%m-%d %H:%M}"


def _hours_by_weekly_hour(start: Floats | float, end: Floats | float) -> Floats:
    """How much of these stretches falls into each hour of the week."""
    cycles, clock = np.divmod(np.reshape([start, end], (2, -1, 1)), _WEEK)
    so_far = cycles + np.clip(clock - np.arange(_WEEK), 0, 1)
    return np.asarray((so_far[1] - so_far[0]).sum(axis=0))


class _Rhythm:
    """When some ports' sessions begin, by the hour of the week, within the time watched."""

    def __init__(self, spells: pd.DataFrame, opening: float, closing: float) -> None:
        slots = (spells["start"].to_numpy() % _WEEK).astype(int)
        self._sessions = np.bincount(slots, spells["arrivals"], _WEEK).astype(float)
        self.watched = _hours_by_weekly_hour(opening, closing)

    def usual_sessions(self, start: float, end: float, is_watched: bool = False) -> float:
        """At those hours of other days, or at those of other weeks if that is fewer."""
        wanted = _hours_by_weekly_hour(start, end)
        others = self.watched - wanted if is_watched else self.watched
        by_day = np.tile(_per_hour(_by_clock(self._sessions), _by_clock(others)), 7)
        by_week = np.where(others > 0.5, _per_hour(self._sessions, others), by_day)
        if end - start > _LONGEST_QUIET:
            return float(wanted @ by_day)
        return float(min(wanted @ by_day, wanted @ by_week))

    def quiet_until(self, start: float) -> float:
        """The first time from `start` on at which sessions are usual, or the feed is not known."""
        watched = _by_clock(self.watched)
        rates = _per_hour(_by_clock(self._sessions), watched)
        is_quiet = (rates < 0.1 * rates.mean()) & (watched >= 3)
        quiet_hours = np.roll(is_quiet, -int(start % 24)).argmin()
        return max(start, float(np.floor(start) + quiet_hours))


def _by_clock(by_hour_of_week: Floats) -> Floats:
    return np.asarray(by_hour_of_week.reshape(7, 24).sum(axis=0))


def _per_hour(sessions: Floats, hours: Floats) -> Floats:
    """An hour that was hardly watched counts as a whole one, lest one session seem a rush."""
    return np.asarray(sessions / np.maximum(hours, 1))


def _without_outages(
    spells: pd.DataFrame, ports: pd.DataFrame, rules: Rules, guesses: list[Guess]
) -> pd.DataFrame:
    """Takes out each silence of the feed, of an operator or of a site that is not a quiet time."""
    span = spells["start"].min(), spells["end"].max()
    groupings = [pd.Series(_WHOLE_FEED, ports.index)]
    if rules.longest_silence is None:
        groupings += [ports[key] for key in ("operator", "site") if ports[key].nunique() > 1]
    for grouping in groupings:
        numbers, names = pd.factorize(grouping)
        groups = numbers[spells["port"]]
        rows_of = spells.groupby(groups).indices
        pieces = {}
        lost = {}
        for number, silences in _silences(spells, groups, span, rules).items():
            own = spells.iloc[rows_of[number]]
            is_outage, outages = _outages(own, silences, span, rules)
            if names[number] == _WHOLE_FEED:
                _note_quiet_times(own, silences[~is_outage], span, guesses)
            if is_outage.any():
                pieces[number] = _cut(own, outages)
                label = f"{names[number]} from {_date(outages[0, 0])}"
                lost[label] = port_hours(own) - port_hours(pieces[number])
        if pieces:
            spells = pd.concat([spells[~np.isin(groups, list(pieces))], *pieces.values()])
            spells = spells.sort_values(["port", "start"], kind="stable", ignore_index=True)
        if labels := [label for label, hours in lost.items() if hours > 1e-6]:
            words = (
                f"Taken for an outage, for {_hours(sum(lost.values()))} that are left out: the "
                f"silence of {listed(labels, 3)}. To count it, give a higher longest_silence."
            )
            guesses.append(Guess(words, True))
    return spells


def _silences(
    spells: pd.DataFrame, groups: Ints, span: tuple[float, float], rules: Rules
) -> dict[int, Floats]:
    """By group, the start and end of each long time without a row of any of its ports."""
    every = np.unique(groups)
    is_heard = spells["heard"].notna().to_numpy()
    group = np.concatenate([groups[is_heard], every, every])
    times = np.concatenate([spells["heard"][is_heard].clip(*span), np.repeat(span, every.size)])
    order = np.lexsort((times, group))
    group = group[order]
    times = times[order]
    lengths = np.diff(times)  # below 0 from one group to the next
    is_long = lengths > (rules.longest_silence or _SHORTEST_OUTAGE)
    if every.size > 1:  # spares the many sites whose silences could not have had many sessions
        per_hour = np.bincount(groups, spells["arrivals"])[group[1:]] / (np.ptp(span) - lengths + 1)
        is_long &= 3 * per_hour * lengths >= _IMPROBABLE
    found = np.column_stack([times[:-1], times[1:]])[is_long]
    rows_of = pd.Series(group[1:][is_long]).groupby(group[1:][is_long]).indices
    return {number: found[rows] for number, rows in rows_of.items()}


def _outages(
    spells: pd.DataFrame, silences: Floats, span: tuple[float, float], rules: Rules
) -> tuple[np.ndarray, Floats]:
    """Which silences hold an outage, and each outage's start and end.

    A silence does if many sessions were due in it, or if many seem to outlast it.
    """
    if rules.longest_silence is not None:
        return np.ones(len(silences), dtype=bool), silences
    rhythm = _Rhythm(spells, *span)
    is_very_long = np.diff(silences).ravel() > _LONGEST_QUIET
    rhythm.watched -= _hours_by_weekly_hour(silences[is_very_long, 0], silences[is_very_long, 1])
    due = [
        rhythm.usual_sessions(start, end, is_watched=not is_long)
        for (start, end), is_long in zip(silences, is_very_long, strict=True)
    ]

    # A collector that is off every night leaves sessions running, where they are short by day.
    is_busy = spells["busy"].to_numpy() > 0
    starts, ends = (spells[key].to_numpy()[is_busy] for key in ("start", "end"))
    long_stays = np.count_nonzero(ends - starts > _LONGEST_FAST)
    starts.sort()
    ends.sort()
    running = np.searchsorted(starts, silences[:, 0], "right")
    running -= np.searchsorted(ends, silences[:, 0], "right")
    are_short = long_stays <= 1.2 * running.sum()
    is_outage = (np.array(due) >= _IMPROBABLE) | (are_short & (running >= _FEWEST_REPEATS))

    # The quiet night before an outage counts. Else each would cost one night more than days.
    outages = silences[is_outage]
    for outage, is_idle in zip(outages, running[is_outage] == 0, strict=True):
        if is_idle:
            outage[0] = min(rhythm.quiet_until(outage[0]), outage[1])
    return is_outage, outages


def _note_quiet_times(
    spells: pd.DataFrame, silences: Floats, span: tuple[float, float], guesses: list[Guess]
) -> None:
    """With under three days to compare, a long one is in doubt."""
    lengths = np.diff(silences).ravel()
    if lengths.size and (hours := port_hours(spells) - port_hours(_cut(spells, silences, False))):
        words = (
            f"Taken for quiet time, for {_hours(hours)}: {counted(lengths.size, 'silence')} of up "
            f"to {_hours(lengths.max())}. If the feed was down, give a lower longest_silence."
        )
        is_doubtful = np.ptp(span) < 72 and lengths.max() > 2 * _SHORTEST_OUTAGE
        guesses.append(Guess(words, bool(is_doubtful)))


def _cut(spells: pd.DataFrame, outages: Floats, resumes: bool = True) -> pd.DataFrame:
    """Each spell ends at its first outage. After its last, a port that was free and next turns
    busy `resumes` as free; of any other, the state is unknown until its next row."""
    starts, ends = outages.T
    first = np.searchsorted(starts, spells["start"])
    cut_at = np.append(starts, np.inf)[first]
    heads = spells.assign(end=np.minimum(spells["end"], cut_at))
    if not resumes:
        return heads
    resumed_at = ends[np.searchsorted(starts, spells["end"]) - 1]
    turns_busy = (spells["busy"].shift(-1) > 0) & (spells["port"].diff(-1) == 0)
    is_resumed = (cut_at < spells["end"]) & (resumed_at < spells["end"]) & turns_busy
    is_resumed &= (spells["free"] > 0) & (spells["busy"] == 0)
    tails = spells.assign(start=resumed_at, heard=np.nan, arrivals=0)[is_resumed]
    return pd.concat([heads, tails])


def _is_stuck(
    spells: pd.DataFrame, ports: pd.DataFrame, rules: Rules, guesses: list[Guess]
) -> pd.Series:
    """By spell, whether it is part of a stay that is too long for its port."""
    port = spells["port"]
    is_busy = (spells["busy"] > 0) & ~ports["is_count"].to_numpy()[port]
    goes_on = is_busy.shift(fill_value=False) & (port.diff() == 0)
    goes_on &= spells["start"] == spells["end"].shift()
    is_arrival = is_busy & ~goes_on
    length = (spells["end"] - spells["start"]).where(is_busy, 0)
    stay = length.groupby(is_arrival.cumsum()).transform("sum") - 1e-6
    longest = np.full(len(ports), rules.longest or _LONGEST_FAST)
    if rules.longest is None:
        is_long = stay.between(_LONGEST_FAST, _LONGEST_SLOW)
        is_slow = _is_slow(ports, port[is_arrival], is_long[is_arrival])
        longest[is_slow] = _LONGEST_SLOW
        is_spared = is_busy & is_long & is_slow[port]
        if is_spared.any():
            words = (
                f"Taken for slow ports, whose stays of over {_LONGEST_FAST:g} hours count, for "
                f"{_hours(port_hours(spells[is_spared]))}: {_which(ports, port[is_spared])}. To "
                f"leave those out as stuck, give longest={60 * _LONGEST_FAST:g}."
            )
            is_told = ports["is_fast"].eq(False).to_numpy()[port[is_spared]].all()
            guesses.append(Guess(words, not is_told))
    is_stuck = is_busy & (stay > longest[port])
    if is_stuck.any():
        words = (
            f"Stuck as busy, for {_hours(port_hours(spells[is_stuck]))} that are left out: "
            f"{_which(ports, port[is_stuck])}. If such stays are real, give a higher longest."
        )
        guesses.append(Guess(words, True))
    return is_stuck


def _is_slow(ports: pd.DataFrame, port_of_stay: pd.Series, is_long: pd.Series) -> np.ndarray:
    """By port: whether the register says so, or else long stays are usual there.

    A fast site may have slow ports too, but a faulty port looks alike. So there it takes more.
    """
    stays = pd.DataFrame(
        {
            "all": np.bincount(port_of_stay, minlength=len(ports)),
            "long": np.bincount(port_of_stay, is_long, len(ports)),
        },
        ports.index,
    )
    of_site = stays.groupby(ports["site"]).transform("sum")
    by_site = (of_site["long"] >= 2) & (of_site["long"] >= of_site["all"] / 10)
    by_port = (stays["long"] >= 4) & (stays["long"] >= stays["all"] / 2)
    is_fast = ports["is_fast"]
    return np.asarray(is_fast.eq(False) | (is_fast.isna() & by_site) | by_port)
