"""Locations of the Open Charge Point Interface, 2.1 and later: each EVSE is a port."""

import contextlib
import json
import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from chargelib.files.registers.cells import parsed, positive, records
from chargelib.files.registers.layout import FAST_KW, Layout, Ports, from_groups
from chargelib.files.registers.prices import Price, agreed
from chargelib.files.registers.reading import Reading
from chargelib.files.registers.sources import ocpi_tariffs
from chargelib.files.tables.header import folded
from chargelib.files.tables.roles import text_of

_GONE = {"removed", "planned"}
_NOT_FOR_ALL_CARS = {"motorcycles", "employees", "taxis", "tenants"}
_WEAKEST_DC = 15  # kW; 400 V times 32 A, a common placeholder, is 12.8
_PARTY_IN_EVSE_ID = r"""(?i)evse_?id['"]: ['"][a-z]{2}\*?([a-z0-9]{3})\*?E"""
_EVSE_ID = r"""EVSE_?ID['"]: ['"]([^'"]*\d[^'"]*)"""
_UPDATED = r"""(?i)last_?updated['"]: ['"](\d{4}-[^'"]*)"""
_THERE = {"", "available", "blocked", "charging", "inoperative", "outoforder"}
_THERE |= {"reserved", "unknown"}


def _limits(plug: dict[str, Any]) -> ocpi_tariffs.Plug:
    phases = 3 if folded(plug.get("powertype")) == "ac3phase" else 1
    return ocpi_tariffs.Plug(_kilowatts(plug), phases * positive(plug, "maxamperage", "amperage"))


def _kilowatts(plug: dict[str, Any]) -> float:
    """A connector's power: as stated, or else volts × amperes × phases. NaN if unknown."""
    stated = positive(plug, "maxelectricpower")
    if stated > 0:
        return stated / 1000 if stated >= 1000 else stated  # some operators enter kW
    volts = positive(plug, "maxvoltage", "voltage")
    # The standard wants three phases' voltage from line to neutral; 400 V is from line to line.
    phases = {"ac3phase": 3 if volts < 300 else math.sqrt(3), "ac2phase": 2}
    factor = phases.get(folded(plug.get("powertype")), 1)
    return factor * volts * positive(plug, "maxamperage", "amperage") / 1000


def _is_for_cars(evse: dict[str, Any]) -> bool:
    plugs = [folded(plug.get("standard")) for plug in records(evse.get("connectors"))]
    is_for_buses = bool(plugs) and all("pantograph" in plug for plug in plugs)
    restrictions = set(map(folded, _as_list(evse.get("parkingrestrictions"))))
    return not (is_for_buses or restrictions & _NOT_FOR_ALL_CARS)


def _as_list(given: object) -> list[Any]:
    return given if isinstance(given, list) else [] if given in (None, "") else [given]


def _open_evses(reading: Reading, evses: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for evse in evses:
        status = folded(evse.get("status") or "")
        if status not in _GONE | _THERE:
            reading.note(f"the EVSE status {evse['status']!r} is unknown, and counts as open")
        if status not in _GONE and _is_for_cars(evse):
            yield evse


def _strongest(evse: dict[str, Any]) -> float:
    powers = map(_kilowatts, records(evse.get("connectors")))
    return max((power for power in powers if power > 0), default=math.nan)


def _kept(reading: Reading, evses: list[dict[str, Any]], fast_only: bool) -> list[dict[str, Any]]:
    return [e for e in _open_evses(reading, evses) if not fast_only or _strongest(e) >= FAST_KW]


def _port_ids(reading: Reading, fast_only: bool) -> list[str]:
    """Statuses may name an EVSE by either of its ids."""
    kept = reading.listed_in("evses", lambda evses: _kept(reading, evses, fast_only))
    keys = ("evseid", "uid")
    return ["|".join(text_of(evse.get(key) or "") for evse in row for key in keys) for row in kept]


def _ports(reading: Reading) -> Ports:
    """Each open EVSE is one port, as strong as its strongest connector."""

    def groups(evses: list[dict[str, Any]]) -> list[tuple[float, float]]:
        evses = list(_open_evses(reading, evses))
        for plug in (plug for evse in evses for plug in records(evse.get("connectors"))):
            if folded(plug.get("powertype")) == "dc" and _kilowatts(plug) < _WEAKEST_DC:
                reading.note(
                    f"some DC plugs have a power below {_WEAKEST_DC} kW, and do not count as fast; "
                    "their volts and amperes may be placeholders"
                )
        return [(1, _strongest(evse)) for evse in evses]

    ports = from_groups(reading, reading.listed_in("evses", groups))
    if ports.power_kw.isna().all() and "power_kw" not in reading.named:
        reading.note("it has evses, but no power in OCPI's keys; it may be another format")
    return ports


def _prepare(reading: Reading) -> None:
    """Without an `operator`, the party runs the site. The `owner` is the landlord."""
    in_evse_id = reading.text("evses").str.extract(_PARTY_IN_EVSE_ID).fillna("")
    party = reading.stated("party").str.upper()
    country = reading.stated("country").str.upper()
    reading.table["party"] = country + "*" + party
    party = party.where(party != "", in_evse_id[0].str.upper())
    named = reading.first_stated("operator", "suboperator")
    known = named.where((named != "") & (party != "")).groupby(party)
    of_party = known.transform("first").where(known.transform("nunique") == 1, party)
    reading.table["operator"] = named.where(named != "", of_party)
    _keep_each_evse_once(reading)


def _keep_each_evse_once(reading: Reading) -> None:
    """An EVSE that two locations at about one place list stays with the one updated last."""
    ids = reading.text("evses").str.upper().str.findall(_EVSE_ID).explode().dropna()
    ids = ids.astype(str).str.replace("*", "")
    rows = pd.DataFrame({"near": reading.numbers("latitude", small=True).round(1).fillna(0)})
    found = rows.assign(updated=reading.text("updated"), line=rows.index).join(ids.rename("id"))
    found = found.dropna().sort_values("updated", ascending=False, kind="stable")
    found = found[found["line"] != found.groupby(["id", "near"])["line"].transform("first")]
    for line, repeats in found.groupby("line")["id"]:
        evses = parsed(reading.table.at[line, "evses"])
        gone = set(repeats)
        kept = [e for e in evses if str(e.get("evseid")).upper().replace("*", "") not in gone]
        reading.table.at[line, "evses"] = json.dumps(kept)
        if not kept:
            reading.drop(reading.dropped.index.to_series() == line, "a newer row lists its ports")


def _prices(reading: Reading, fast_only: bool) -> pd.Series:
    """Tariffs stand within a connector, an EVSE or a location, or are named by a connector."""
    own = reading.listed_in("tariffs", list)
    listed = [tariff for tariffs in own for tariff in tariffs]
    with contextlib.suppress(ValueError):
        listed += records(reading.origin.beside.get("tariffs"))
    listed += ocpi_tariffs.read_tariffs(reading.tariffs) if reading.tariffs else []
    known = ocpi_tariffs.Tariffs(listed)
    rows = zip(own, reading.text("party"), strict=True)
    # The file's newest update stands for today.
    updates = [*reading.text("updated"), *(str(one.get("lastupdated") or "") for one in listed)]
    today = max(updates + reading.text("evses").str.findall(_UPDATED).explode().dropna().tolist())

    def of_port(evse: dict[str, Any], outer: list[Any], party: str) -> Iterator[Price]:
        for plug in records(evse.get("connectors")):
            names = _as_list(plug.get("tariffids") or plug.get("tariffid"))
            found = [t for name in names for t in known.called(name, *party.split("*", 1))]
            inner = records(plug.get("tariffs") or plug.get("tariff") or evse.get("tariffs"))
            if fast_only and not _kilowatts(plug) >= FAST_KW:
                continue
            if tariffs := inner or found or ([] if names else outer):
                yield ocpi_tariffs.ad_hoc_price(tariffs, today, _limits(plug))
            elif names:
                yield ocpi_tariffs.NOT_FOUND

    def of_location(evses: list[dict[str, Any]]) -> Price:
        outer, party = next(rows)
        return agreed(agreed(of_port(e, outer, party)) for e in _kept(reading, evses, fast_only))

    return pd.Series(reading.listed_in("evses", of_location), reading.table.index)


LAYOUT = Layout(
    "OCPI locations",
    "evses",
    {
        "id": "id",
        "party": "party_id",
        "name": "name|address",
        "operator": "operator.name|suboperator.name",
        "suboperator": "suboperator.name",
        "country": "country_code",
        "updated": "last_updated",
        "tariffs": "tariffs",
        "latitude": "coordinates.latitude",
        "longitude": "coordinates.longitude",
        "access": "publish",
        "evses": "evses",
    },
    _ports,
    confirm=r"\{",
    row_is_device=True,
    prepare=_prepare,
    prices=_prices,
    port_ids=_port_ids,
)
