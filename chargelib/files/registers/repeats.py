"""Rows that say again what another has said."""

import pandas as pd

from chargelib.files.registers.layout import Ports
from chargelib.files.registers.reading import Reading
from chargelib.files.tables.dates import is_day_first, moments, time_text
from chargelib.files.tables.roles import each
from chargelib.model.errors import counted


def identities(reading: Reading, places: pd.DataFrame) -> pd.Series:
    """Numbers that are equal for rows of one id. A short id, such as 1, holds only at its place."""
    ids = reading.words("id")
    keys = places.where(ids.str.len() < 3, axis=0).assign(id=ids, party=reading.text("party"))
    numbers = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    return numbers.where(ids.str.contains(r"\d"))


def stations(reading: Reading, places: pd.DataFrame) -> pd.Series:
    """Numbers that are equal for rows of one name and place."""
    keys = places.assign(name=reading.words("name"), operator=reading.words("operator"))
    return keys.groupby(list(keys), sort=False).ngroup().where(places.notna().all(axis=1))


def drop_older(reading: Reading, same: pd.Series, day_first: bool | None) -> int:
    """Whatever the newest row says, even that the station has closed. Returns how many go."""
    repeats = same.notna() & same.duplicated(keep=False)
    if not repeats.any():
        return 0
    texts = each(reading.text("updated"), time_text)
    if not (texts[repeats].groupby(same[repeats]).nunique() > 1).any():
        return 0
    day_first = is_day_first(texts, day_first, reading.origin.path, "write dates as 2024-02-01")
    texts = texts[repeats].where(texts.str.contains(":"), texts + " 00:00")
    local, offset = moments(texts, day_first)
    times = (local - offset).fillna(pd.Timestamp(0))
    older = times < times.groupby(same[repeats]).transform("max")
    reading.drop(older.reindex(same.index, fill_value=False), "a newer row replaces it")
    return int(older.sum())


def counted_once(reading: Reading, ports: Ports, same: pd.Series) -> Ports:
    """A station's total, repeated on each port's row, makes each of those rows one port."""
    groups = ports.every.groupby(same.where(reading.dropped == ""))
    size = groups.transform("size")
    # A total is the same on all of a station's rows, and no less than their number.
    repeats = (size > 1) & (groups.transform("min") == groups.transform("max"))
    repeats &= ports.every >= size
    if repeats.sum() <= 0.7 * (size > 1).sum():
        return ports
    column = reading.origin.roles.get("ports", "ports")
    said = f"{counted(repeats.sum(), 'row')} repeat their station's count in {column!r}"
    is_total = size == ports.every
    if is_total[size > 0].mean() < 0.8 and not (is_total & (size > 2))[repeats].mean() > 0.5:
        reading.note(
            f"{said}, and are added up; to count each station once, give columns={{'id': ...}}"
        )
        return ports
    reading.note(f"{said}, which is counted once")
    # Where rows and total differ, the first row carries the total.
    share = (1 / ports.every).where(is_total, ~same.where(reading.dropped == "").duplicated())
    share = share.astype(float).where(repeats, 1.0)
    fast = (ports.fast * share).groupby(same).transform("sum").round()
    place = groups.cumcount()
    is_mixed = repeats & is_total & ports.fast.between(0, ports.every, inclusive="neither")
    return Ports(
        (ports.every * share).round(9),
        (ports.fast * share).round(9).mask(is_mixed, 1.0 * (place < fast)),
        ports.power_kw,
    )
