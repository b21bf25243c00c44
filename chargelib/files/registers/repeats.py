"""Rows that say again what another has said."""

import numpy as np
import pandas as pd

from chargelib.files.registers.layout import Ports
from chargelib.files.registers.reading import Reading
from chargelib.files.registers.sites import port_id
from chargelib.files.tables.dates import is_day_first, moments, time_text
from chargelib.files.tables.roles import each
from chargelib.model import counted

_SAME_PLACE = 0.01  # degrees, or about a km


def identities(reading: Reading, places: pd.DataFrame) -> pd.Series:
    """Numbers that are equal for rows of one id, as it is written, within one `party`.

    An id holds only at its place if it is short, such as 1, or a spreadsheet has rounded it, as in
    1.2E+11. It holds only for its operator, unless the place is the same too.
    """
    ids = each(reading.codes("id"), str.casefold)
    keys = pd.DataFrame({"id": ids, "party": each(reading.text("party"), str.casefold)})
    is_shared = keys.duplicated(keep=False)
    if not is_shared.any():
        return pd.Series(np.arange(len(ids), dtype=float), ids.index)
    keys = keys[is_shared]
    places = places[is_shared]
    is_weak = (keys["id"].str.len() < 3) | keys["id"].str.fullmatch(r"\d[.,]?\d*e\+\d+")
    seen = places.assign(operator=reading.words("operator")[is_shared])
    differs = seen != seen.groupby([keys["id"], keys["party"]]).transform("first")
    is_other = differs.pop("operator") & differs.any(axis=1)
    keys = keys.join(places.where(is_weak, axis=0))
    keys["operator"] = seen["operator"].where(is_other)
    numbers = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    return numbers.where(keys["id"].str.contains(r"\d")).reindex(ids.index)


def drop_repeated(reading: Reading, ids: pd.Series, places: pd.DataFrame) -> None:
    """Drop each row whose id an earlier one has, with a note if it lies somewhere else."""
    ids = ids.where(reading.dropped == "")
    is_repeat = ids.duplicated() & ids.notna()
    if not is_repeat.any():
        return
    apart = (places - places.groupby(ids).transform("first")).abs().max(axis=1) > _SAME_PLACE
    if count := (is_repeat & apart).sum():
        reading.note(f"an earlier row has the id of {counted(count, 'dropped row')}, but elsewhere")
    reading.drop(is_repeat, "the same id stands in an earlier row")


def one_row_per_port(reading: Reading, ports: Ports, places: pd.DataFrame) -> None:
    """Where a port has a row for each of its plugs, its strongest row counts."""
    ids = each(reading.codes("port"), port_id)
    is_one_port = (ports.every == 1) & (reading.dropped == "") & ids.str.contains(r"\d")
    is_one_port &= ~ids.str.fullmatch(r"\d{1,2}")  # that may only count a charger's own ports
    keys = places.assign(id=ids, operator=reading.words("operator"))[is_one_port]
    strongest_first = ports.power_kw[is_one_port].sort_values(ascending=False, kind="stable").index
    is_repeat = keys.loc[strongest_first].duplicated().reindex(ids.index, fill_value=False)
    reading.drop(is_repeat, "another row has the same port")


def stations(reading: Reading, places: pd.DataFrame) -> pd.Series:
    """Numbers that are equal for rows of one name and place."""
    keys = places.assign(name=reading.words("name"), operator=reading.words("operator"))
    return keys.groupby(list(keys), sort=False).ngroup().where(places.notna().all(axis=1))


def drop_older(reading: Reading, same: pd.Series, day_first: bool | None) -> int:
    """Whatever the newest row says, even that the station has closed. Returns how many go."""
    if not same.dropna().duplicated().any():
        return 0
    older = is_older(reading, same, day_first)
    reading.drop(older, "a newer row replaces it")
    return int(older.sum())


def is_older(reading: Reading, same: pd.Series, day_first: bool | None) -> pd.Series:
    """By row, whether another of the same number was `updated` later."""
    repeats = same.notna() & same.duplicated(keep=False)
    texts = each(reading.text("updated"), time_text)
    if not (texts[repeats].groupby(same[repeats]).nunique() > 1).any():
        return pd.Series(False, same.index)
    day_first = is_day_first(texts, day_first, reading.origin.path, "write dates as 2024-02-01")
    texts = texts[repeats].where(texts.str.contains(":"), texts + " 00:00")
    local, offset, _ = moments(texts, day_first)
    times = (local - offset).fillna(pd.Timestamp(0))
    older = times < times.groupby(same[repeats]).transform("max")
    return older.reindex(same.index, fill_value=False)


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
        remedy = "to count each station once, give columns={'id': ...}"
        reading.note(f"{said}, and are added up; {remedy}")
        return ports
    reading.note(f"{said}, which is counted once")
    # Where rows and total differ, the first row carries the total.
    share = (1 / ports.every).where(is_total, ~same.where(reading.dropped == "").duplicated())
    share = share.astype(float).where(repeats, 1.0)
    fast = (ports.fast * share).groupby(same).transform("sum").round()
    place = groups.cumcount()
    is_mixed = repeats & is_total & ports.fast.between(0, ports.every, inclusive="neither")
    fast_part = (ports.fast * share).round(9).mask(is_mixed, 1.0 * (place < fast))
    return Ports((ports.every * share).round(9), fast_part, ports.power_kw)
