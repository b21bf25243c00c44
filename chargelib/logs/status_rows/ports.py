"""Which port of the register each row of statuses is about.

A *port*, or EVSE, serves one car at a time. It may have several *plugs*, and a *charger* may hold
several ports. Feeds call both a port and a plug a connector.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.files.registers.sites import port_id, sites_by_port
from chargelib.files.tables.roles import text_of
from chargelib.files.tables.times import distinct_rows, is_wild
from chargelib.logs.status_rows.rows import COUNTS, IDS, FileRows
from chargelib.model import counted, listed, warn

_JOINTS = ("", "-", "_", "/", ":", ".")  # between a charger's id and its connector's number


class Feed(NamedTuple):
    # By id: its `site`, or NaN; and whether it `is_count` of several ports.
    ports: pd.DataFrame
    rows: pd.DataFrame  # as in `FileRows`, by `port` and then by time; `port` is a position
    notes: list[str]


def feed_of(files: Sequence[FileRows], stations: pd.DataFrame) -> Feed:
    """All files' rows together, with a row for a port wherever one of its plugs has one."""
    ids = pd.concat([file.ids.assign(is_count=file.are_counts) for file in files])
    ids = (
        ids.reindex(columns=[*IDS, "is_count"])
        .astype(dict.fromkeys(IDS, object))
        .fillna("")
        .reset_index(drop=True)
    )
    starts = np.cumsum([0] + [len(file.ids) for file in files])
    parts = [f.rows.assign(id=f.rows["id"] + n) for f, n in zip(files, starts, strict=False)]
    rows = pd.concat(_with_poll_times(files, parts, ids), ignore_index=True)
    notes = list(dict.fromkeys(note for file in files for note in file.notes))

    rows = _without_wild_clocks(rows)

    is_ever_busy = np.bincount(rows["id"], rows["busy"], len(ids)) > 0
    are_evses = any(file.ids_are_evses for file in files)
    named = _named_ports(ids.assign(is_ever_busy=is_ever_busy), stations, are_evses, notes)
    is_kept = named["port"].notna().to_numpy()
    port_of_id, names = pd.factorize(named["port"])
    ports = named[is_kept].groupby("port", sort=False)[["site", "is_count"]].first().loc[names]
    plug_of_id = distinct_rows(named[["port", "plug"]])

    rows = rows[is_kept[rows["id"]]]
    id_of_row = rows.pop("id").to_numpy()
    rows = rows.assign(port=port_of_id[id_of_row], plug=plug_of_id[id_of_row])
    rows = rows.iloc[np.lexsort((rows["heard"], rows["port"]))].reset_index(drop=True)
    if np.unique(plug_of_id[is_kept]).size > len(ports):
        rows = _with_plugs_joined(rows)
    rows = rows[(rows["port"].diff(-1) != 0) | (rows["heard"].diff(-1) != 0)]  # the later counts
    return Feed(ports.rename_axis("port"), rows.drop(columns="plug"), notes)


def _without_wild_clocks(rows: pd.DataFrame) -> pd.DataFrame:
    is_wrong = is_wild(pd.to_datetime((3600 * rows["heard"]).astype(int), unit="s"))
    if is_wrong.any():
        years = (1970 + rows["heard"][is_wrong] // 8766).astype(int).unique()
        warn(
            f"left out {counted(is_wrong.sum(), 'row')} dated {listed(years, 3)}, far from the "
            "others; a charger's clock was probably not set"
        )
    return rows[~is_wrong]


def _with_poll_times(
    files: Sequence[FileRows], parts: list[pd.DataFrame], ids: pd.DataFrame
) -> list[pd.DataFrame]:
    """Files that each list ports once, and repeat each other's rows, are snapshots. Unless they
    say when they were taken, that is the newest time in each."""
    if len(parts) < 2 or any(f.is_polled or f.rows["id"].duplicated().any() for f in files):
        return parts
    every = pd.concat(parts)
    same_id = distinct_rows(ids)[every["id"]]
    if not every[["changed"]].assign(id=same_id).duplicated().any():
        return parts
    return [part.assign(heard=part["heard"].max()) for part in parts]


def _named_ports(
    ids: pd.DataFrame, stations: pd.DataFrame, are_evses: bool, notes: list[str]
) -> pd.DataFrame:
    """By row of `ids`: its `port`'s name, its `plug` and `site`, and whether it `is_count`.

    The port is NaN for a row that is about a whole charger.
    """
    sites = sites_by_port(stations)
    key, site, unused = _in_register(ids, sites, stations)
    # Below what the register knows, a connector is a plug if anything else tells the port.
    finer = [role for role in unused if (ids[role] != "").any()]
    if not finer:
        return pd.DataFrame({"port": key, "plug": "", "site": site, "is_count": ids["is_count"]})
    upper = key
    for role in finer[:-1]:
        upper = upper + "/" + ids[role]
    last = ids[finer[-1]]
    is_whole = _is_whole_charger(upper, last, ids["is_ever_busy"])
    if is_whole.any():
        chargers = counted(upper[is_whole].nunique(), "charger")
        notes.append(f"Connector 0 is left out at {chargers}: in OCPP it is the whole charger.")

    is_port = pd.Series(finer[-1] != "connector", ids.index)
    if finer[-1] == "connector" and not are_evses:
        # Connectors are ports where the register has more ports than there are ids above them.
        size = stations["ports"].set_axis(_names(stations))
        above = sites.value_counts().reindex(site).fillna(0).to_numpy()
        above = np.maximum(above, upper.groupby(site).transform("nunique").fillna(0))
        is_port = pd.Series(size.reindex(site).to_numpy() > above, ids.index)
    has_several = last.mask(is_whole).groupby(upper).transform("nunique") > 1
    for chosen, meaning in ((is_port, "ports of their own"), (~is_port, "plugs of one port")):
        if finer[-1] == "connector" and (chosen & has_several & site.notna()).any():
            examples = listed(upper[chosen & has_several & site.notna()].unique(), 3)
            notes.append(
                f"The connectors of {examples} count as {meaning}, by the register's ports."
            )
    port = (upper + "/" + last).where(is_port & (last != ""), upper).mask(is_whole)
    return pd.DataFrame({"port": port, "plug": last, "site": site, "is_count": ids["is_count"]})


def _names(stations: pd.DataFrame) -> pd.Index:
    return pd.Index(stations.get("name", stations.index))


def _in_register(
    ids: pd.DataFrame, sites: pd.Series, stations: pd.DataFrame
) -> tuple[pd.Series, pd.Series, list[str]]:
    """Of the ways to name a row, that which the register knows best: the names, their sites, and
    the roles that tell rows of one name apart."""
    plain = ids[list(IDS)].map(port_id)
    ways = [(plain[role], ["connector"]) for role in ("port", "uid")]
    for joint in _JOINTS:
        ways.append((plain["charger"] + joint + plain["port"], ["connector"]))
        ways += [(plain[role] + joint + plain["connector"], []) for role in ("charger", "port")]
    ways.insert(2, (plain["charger"], ["port", "connector"]))
    ways.append((plain["connector"], []))
    found = [(key, key.map(sites), finer) for key, finer in ways if (key != "").any()]

    names = _names(stations)
    by_name = pd.Series(names, [text_of(name).casefold() for name in names])
    by_name = by_name[~by_name.index.duplicated(keep=False)]
    for number, role in enumerate(("site", "charger")):
        if (ids[role] != "").any():
            finer = ["charger", "port", "connector"][number:]
            site = ids[role].str.casefold().map(by_name)
            found.append((site.map(text_of).where(site.notna(), ids[role]), site, finer))
    return max(found, key=lambda way: way[1].count())


def _is_whole_charger(charger: pd.Series, connector: pd.Series, is_busy: pd.Series) -> pd.Series:
    """OCPP's connector 0, which is never busy. Where one is, the feed just counts from 0."""
    is_zero = connector == "0"
    has_others = (~is_zero).groupby(charger).transform("any")
    return is_zero & has_others & (not (is_zero & is_busy).any())


def _with_plugs_joined(rows: pd.DataFrame) -> pd.DataFrame:
    """A port is busy if any plug is; else free if any is; else out of order if any is."""
    counts = rows[list(COUNTS)]
    changes = counts - counts.groupby(rows["plug"]).shift(fill_value=0)
    plugs = changes.groupby(rows["port"]).cumsum() > 0
    joined = {
        "busy": plugs["busy"],
        "free": plugs["free"] & ~plugs["busy"],
        "out_of_order": plugs["out_of_order"] & ~plugs["free"] & ~plugs["busy"],
    }
    return rows.assign(**{role: is_so.astype(np.int32) for role, is_so in joined.items()})
