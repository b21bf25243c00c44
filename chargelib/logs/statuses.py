"""`read_status`: how busy each site is, from its ports' states over time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from chargelib.files.atomic import as_path
from chargelib.files.registers.layout import FAST_KW
from chargelib.files.registers.sites import sites_by_port
from chargelib.files.station_table import stations_table
from chargelib.files.tables import TableLike
from chargelib.files.tables.text import read_bytes, reading_in, refuse_rows
from chargelib.logs.sessions import Rhythm
from chargelib.logs.spells import Guess, Rules, known_ports, spells_of
from chargelib.logs.status_rows.ports import Feed, feed_of
from chargelib.logs.status_rows.rows import MAX_STATUSES, Options, read_rows
from chargelib.logs.status_rows.states import own_words
from chargelib.model import Floats, Ints, MarketError, counted, listed, number_argument, warn


@dataclass(frozen=True, repr=False, eq=False)
class Statuses(Rhythm):
    """What ports' states say of their sites' use."""

    use: pd.DataFrame  # by site: `busy_ports`, `full`, `out_of_order` and the `hours` seen
    ports: pd.DataFrame  # by port: its `site`; its hours `known`, `busy`, `out_of_order`, `stuck`
    report: str
    _by_hour: Floats
    _arrivals: int
    _in_utc: bool

    def headline(self) -> list[str]:
        return self.report.splitlines()

    def _table(self) -> pd.DataFrame:
        return self.use


def read_status(
    files: object,
    register: TableLike,
    *,
    longest: float | None = None,
    columns: Mapping[str, str] | None = None,
    day_first: bool | None = None,
    time_zone: str | None = None,
    states: Mapping[Any, str] | None = None,
    snapshots: bool | None = None,
    longest_silence: float | None = None,
    free_at_first: bool | None = None,
    in_utc: bool | None = None,
    encoding: str | None = None,
) -> Statuses:
    """Measure each site's use from its ports' states, given as changes or as snapshots.

    Args:
        files: A path or a list of them, compressed or not: tables whose rows have a port, a state
            and a time, or a site's counts of ports; OCPI's locations; or DATEX II's statuses.
        register: The table from `read_stations` that lists those ports, or a file for it.
        longest: In minutes. A port that is busy for longer is stuck, and that time is left out. By
            default it is 180 at fast ports, and two days at slow ones.
        columns: Your columns by role, such as "port", "state" and "time".
        day_first: Whether 01/02 is in February, if the dates do not settle it.
        time_zone: The local zone, such as "Europe/Paris".
        states: What your own words or codes mean, such as `{2: "free", 3: "busy"}`.
        snapshots: Whether a port is unknown while it has no rows. By default, that is decided for
            each port, by whether it repeats its state at even steps.
        longest_silence: In minutes. If no port reports for longer, the feed was down. By default,
            that is decided by how many sessions were due in the silence.
        free_at_first: Whether a port whose first row is busy was free until then. By default it
            was, unless the feed opens with most ports' states.
        in_utc: Whether times without a zone are in UTC. By default, only OCPI's are.
        encoding: The encoding of a file that is not in Unicode, such as "cp1250". By default it
            is Windows-1252.

    Returns:
        `.use` for `fit` and `calibrate`, `.day()` for a market's day, the same by `.ports`, and
        a `.report` of every guess, and of the ports that are silent or not in the register.
    """
    rules = Rules(
        longest=_in_hours("longest", longest),
        snapshots=snapshots,
        longest_silence=_in_hours("longest_silence", longest_silence),
        free_at_first=free_at_first,
    )
    options = Options(columns, own_words(states), day_first, time_zone, in_utc)
    with reading_in(encoding):
        stations = stations_table(register)
        feed = _read_feed(files, stations, options)
    ports = _with_register(feed.ports, stations)
    rows = feed.rows[ports["site"].notna().to_numpy()[feed.rows["port"]]]
    if rows.empty:
        registered = listed(sites_by_port(stations).index, 3) or "no ids of ports"
        raise MarketError(
            f"no port of the files is in the register: the files name "
            f"{listed(ports.index, 3) or 'none'}, and the register {registered}"
        )
    spells, guesses = spells_of(rows, ports, rules, feed.rows["heard"].max())
    known = spells[~spells["stuck"] & (known_ports(spells) > 0)]
    if known.empty:
        said = " ".join(guess.words for guess in guesses)
        raise MarketError(
            f"no port has a known state for any time; give its states at two times or more. {said}"
        )

    hours = _hours_by_port(spells, ports)
    sizes = known_ports(known).groupby(known["port"]).max()
    heard = sizes.groupby(ports["site"].to_numpy()[sizes.index], sort=False).sum()
    use = _use(known, hours, heard, ports)
    with np.errstate(invalid="ignore"):
        by_hour = _hours_by_clock(known, known["busy"]) / _hours_by_clock(known, known_ports(known))
    guesses += [Guess(note, False) for note in feed.notes]
    report = _report(hours, use, heard, stations, guesses)
    return Statuses(use, hours, report, by_hour, known["arrivals"].sum(), rows["in_utc"].any())


def _in_hours(name: str, minutes: float | None) -> float | None:
    return None if minutes is None else number_argument(name, minutes, 1) / 60


def _read_feed(files: object, stations: pd.DataFrame, options: Options) -> Feed:
    """Read all files of statuses into one feed, within the limit on their rows together."""
    paths = [*map(as_path, files if np.iterable(files) and not isinstance(files, str) else [files])]
    if not paths:
        raise MarketError("files is empty; give the path of a table of statuses, or a list of them")
    if len(paths) > 1:  # so that too many are refused at once; in JSON, lines are no rows
        texts = (text for text in map(read_bytes, paths) if text[:99].lstrip()[:1] not in b"[{")
        refuse_rows(sum(text.count(b"\n") - 1 for text in texts), MAX_STATUSES, "files")
    read = []
    count = 0
    for path in paths:
        read.append(read_rows(path, options))
        count += len(read[-1].rows)
        refuse_rows(count, MAX_STATUSES, "files")
    return feed_of(read, stations)


def _with_register(ports: pd.DataFrame, stations: pd.DataFrame) -> pd.DataFrame:
    """With each port's `operator`, and whether its site `is_fast`; NaN if that is not known."""
    sites = stations.set_axis(stations.get("name", stations.index))
    sites = sites[~sites.index.duplicated()].reindex(
        ports["site"], columns=["operator", "power_kw"]
    )
    power = pd.to_numeric(sites["power_kw"], errors="coerce")
    is_fast = (power >= FAST_KW).astype(object).where(power.notna())
    return ports.assign(
        operator=sites["operator"].astype(object).fillna("").to_numpy(), is_fast=is_fast.to_numpy()
    )


def _hours_by_port(spells: pd.DataFrame, ports: pd.DataFrame) -> pd.DataFrame:
    """Sum each port's hours with a known state, busy, stuck and out of order."""
    is_sound = ~spells["stuck"]
    weights = {
        "known": is_sound * known_ports(spells),
        "busy": is_sound * spells["busy"],
        "stuck": spells["stuck"],
        "out_of_order": spells["out_of_order"],
    }
    lengths = spells["end"] - spells["start"]
    hours = {
        key: np.bincount(spells["port"], lengths * w, len(ports)) for key, w in weights.items()
    }
    return ports[["site"]].assign(**hours)


def _use(
    known: pd.DataFrame, hours: pd.DataFrame, heard: pd.Series, ports: pd.DataFrame
) -> pd.DataFrame:
    """`Statuses.use`. `heard` is each site's number of ports with any known state."""
    sums = hours.groupby("site").sum().loc[heard.index]
    site_of_spell = heard.index.get_indexer(ports["site"])[known["port"]]
    columns = {
        "busy_ports": heard * sums["busy"] / sums["known"],
        "full": _time_full(known, site_of_spell, heard.to_numpy()),
        "out_of_order": sums["out_of_order"] / sums["known"],
        "hours": sums["known"] / heard,
    }
    return pd.DataFrame(columns).rename_axis("name")


def _time_full(spells: pd.DataFrame, sites: Ints, heard: Ints) -> Floats:
    """By site, the share of time with a port busy and none free, while all states are known."""
    times = np.concatenate([spells["start"], spells["end"]])
    order = np.lexsort((times, np.tile(sites, 2)))
    site = np.tile(sites, 2)[order]

    def running(counts: pd.Series) -> Ints:
        """Each spell adds its ports at its start, and takes them away at its end."""
        return np.asarray(np.concatenate([counts, -counts])[order].cumsum())

    lengths = np.diff(times[order], append=0) * (running(known_ports(spells)) == heard[site])
    is_full = (running(spells["free"]) == 0) & (running(spells["busy"]) > 0)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.bincount(site, lengths * is_full) / np.bincount(site, lengths))


def _hours_by_clock(spells: pd.DataFrame, ports: pd.Series) -> Floats:
    """How much time of so many ports in each spell falls into each hour of the local day."""
    totals = np.zeros(24)
    for edge, sign in (("end", 1), ("start", -1)):
        # From 1970 to an edge, each hour of the day passes on all its days, and perhaps once more.
        days, clock = np.divmod(spells[edge] + spells["shift"], 24)
        hour = clock.astype(int)
        passed = ports.sum() - np.bincount(hour, ports, 24).cumsum()
        totals += sign * (days @ ports + passed + np.bincount(hour, ports * (clock - hour), 24))
    return np.asarray(totals.round(6))


def _report(
    ports: pd.DataFrame,
    use: pd.DataFrame,
    heard: pd.Series,
    stations: pd.DataFrame,
    guesses: list[Guess],
) -> str:
    """What was read, guessed and left out. What is in doubt is a warning too."""

    def named(remark: str, chosen: pd.Series, is_doubtful: bool) -> list[Guess]:
        which = f"{counted(chosen.sum(), 'port')} ({listed(ports.index[chosen], 3)})"
        return [Guess(f"{remark}: {which}.", is_doubtful)] if chosen.any() else []

    remarks = named("Not in the register, and left out", ports["site"].isna(), True) + guesses
    remarks += named("Never busy", (ports["known"] > 0) & (ports["busy"] == 0), False)
    registered = stations["ports"].groupby(stations.get("name", stations.index)).sum()
    surplus = heard.reindex(registered.index, fill_value=0) - registered
    if silent := -int(surplus.clip(upper=0).sum()):
        words = f"Silent, and left out: {silent:,} of the register's {registered.sum():,} ports."
        remarks.append(Guess(words, True))
    if (surplus > 0).any():
        sites = listed(surplus.index[surplus > 0], 3)
        words = f"More ports are heard than the register has at {sites}."
        remarks.append(Guess(words, True))
    if doubts := [remark.words for remark in remarks if remark.is_doubtful]:
        warn(" ".join(doubts))
    first = f"Use of {counted(heard.sum(), 'port')} at {counted(len(use), 'site')}"
    lines = [f"{first}: {use['busy_ports'].sum():.3g} are busy on average."]
    return "\n".join(lines + [remark.words for remark in remarks])
