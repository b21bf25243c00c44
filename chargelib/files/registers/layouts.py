"""What each public register calls its columns, and how its rows become ports."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from chargelib.files.registers.positions import Region
from chargelib.files.tables.numbers import number_column, without_unit
from chargelib.files.tables.roles import text_of
from chargelib.files.tables.table import folded
from chargelib.model.errors import counted

FAST_KW = 50
_WATTS_FROM = 2_000  # no port has that many kW, but some operators enter watts


class Reading:
    """A table under its roles, and what has been said about its rows."""

    def __init__(self, table: pd.DataFrame, source: str) -> None:
        self.table, self.source = table, source
        self.dropped = pd.Series("", index=table.index)  # the first reason for each row
        self.notes: list[str] = []

    def text(self, role: str) -> pd.Series:
        if role not in self.table:
            return pd.Series("", index=self.table.index, dtype=object)
        return self.table[role].map(text_of)

    def words(self, role: str) -> pd.Series:
        return self.text(role).map(folded)

    def numbers(self, role: str, small: bool = False) -> pd.Series:
        if role not in self.table:
            return pd.Series(np.nan, index=self.table.index)
        return number_column(self.table, role, self.source, small, lenient=True)

    def counts(self, role: str) -> pd.Series:
        """Numbers, where an empty cell means none."""
        return self.numbers(role).where(self.text(role) != "", 0.0)

    def drop(self, rows: pd.Series, reason: str) -> None:
        self.dropped[rows & (self.dropped == "")] = reason

    def power(self) -> pd.Series:
        """In kW, whether or not the cells say so."""
        if "power_kw" in self.table:
            self.table["power_kw"] = without_unit(self.table["power_kw"], "kw")
        power = self.numbers("power_kw")
        if count := (power >= _WATTS_FROM).sum():
            self.notes.append(
                f"a power of {_WATTS_FROM:,} or more is read as watts, in {counted(count, 'row')}"
            )
        return power.where(power < _WATTS_FROM, power / 1000).where(power > 0)


class Ports(NamedTuple):
    """By row. `fast` is NaN where the register does not tell."""

    every: pd.Series
    fast: pd.Series
    power_kw: pd.Series


def _by_power(ports: pd.Series, power: pd.Series) -> Ports:
    return Ports(ports, (ports * (power >= FAST_KW)).where(power.notna()), power)


def _germany(reading: Reading) -> Ports:
    reading.drop(~reading.words("status").isin(["", "inbetrieb"]), "not in service")
    # The device's rating is shared by its ports; a port lists one power for each of its plugs.
    plugs = reading.text("plug1").str.cat([reading.text(f"plug{n}") for n in range(2, 7)], sep=";")
    listed = plugs.str.replace(",", ".").str.findall(r"\d+\.?\d*")
    strongest = listed.map(lambda powers: max(map(float, powers), default=np.nan))
    ports = _by_power(reading.numbers("ports"), np.fmin(reading.power(), strongest))
    kind = reading.words("class")
    return ports._replace(
        fast=ports.fast.where(kind == "", ports.every * kind.str.startswith("schnell"))
    )


def _united_states(reading: Reading) -> Ports:
    reading.drop(~reading.words("fuel").isin(["", "elec"]), "not electric")
    reading.drop(~reading.words("status").isin(["", "e"]), "planned or unavailable")
    access = reading.words("access").where(reading.words("access") != "", reading.words("groups"))
    reading.drop(access.str.contains("private"), "private")
    reading.drop(access.str.contains("planned|temporarily"), "planned or unavailable")
    level1, level2, fast = map(reading.counts, ("level1", "level2", "fast_ports"))
    return Ports(level1 + level2 + fast, fast, reading.power())


def _france(reading: Reading) -> Ports:
    pair = reading.text("position").str.extract(r"^\W*?(-?\d+\.?\d*)\s*[,;]\s*(-?\d+\.?\d*)\W*$")
    commas = reading.text("position").str.extract(r"^\W*?(-?\d+,\d+)[,;\s]+(-?\d+,\d+)\W*$")
    reading.table[["longitude", "latitude"]] = pair.fillna(commas).fillna("").astype(object)
    ports = _by_power(pd.Series(1.0, index=reading.table.index), reading.power())
    reading.table["free"] = reading.words("access") == "acceslibre"
    return ports


def _own(reading: Reading) -> Ports:
    closed = ["closed", "planned", "inactive", "removed", "outofservice", "unavailable"]
    reading.drop(reading.words("status").isin(closed), "not in service")
    reading.drop(reading.words("access").str.startswith("private"), "private")
    has_fast = "fast_ports" in reading.table
    if "ports" in reading.table:
        ports = reading.numbers("ports")
    elif has_fast:
        ports = reading.numbers("fast_ports")
    else:
        ports = pd.Series(1.0, index=reading.table.index)
        reading.notes.append("there is no column of ports, so each row counts as one")
    found = _by_power(ports, reading.power())
    return found._replace(fast=reading.counts("fast_ports")) if has_fast else found


class Layout(NamedTuple):
    title: str
    columns: Mapping[str, str]  # by role, its names in order of preference, between bars
    marks: tuple[str, ...]  # roles that together identify the layout
    ports: Callable[[Reading], Ports]
    region: Region | None = None


GERMANY = Layout(
    "the Bundesnetzagentur's register",
    {
        "id": "Ladeeinrichtungs-ID",
        "operator": "Betreiber",
        "name": "Straße|Adresse|Standortbezeichnung",
        "number": "Hausnummer",
        "latitude": "Breitengrad|Breitengrad [DG]",
        "longitude": "Längengrad|Längengrad [DG]|Laengengrad",
        "status": "Status",
        "class": "Art der Ladeeinrichtung|Art der Ladeeinrichung|Normalladeeinrichtung",  # sic
        "ports": "Anzahl Ladepunkte|Anzahl der Ladepunkte",
        "power_kw": "Nennleistung Ladeeinrichtung [kW]|Anschlussleistung [kW]|Anschlussleistung",
        **{f"plug{n}": f"Nennleistung Stecker{n}|P{n} [kW]" for n in range(1, 7)},
    },
    ("operator", "ports"),
    _germany,
    (47, 55.5, 5.5, 15.5),
)
UNITED_STATES = Layout(
    "the AFDC's export",
    {
        "id": "ID",
        "operator": "EV Network",
        "name": "Station Name",
        "latitude": "Latitude",
        "longitude": "Longitude",
        "fuel": "Fuel Type Code",
        "status": "Status Code",
        "access": "Access Code",
        "groups": "Groups With Access Code",
        "level1": "EV Level1 EVSE Num",
        "level2": "EV Level2 EVSE Num",
        "fast_ports": "EV DC Fast Count|ev_dc_fast_num",
    },
    ("fast_ports",),
    _united_states,
    (17, 72, -180, -52),
)
FRANCE = Layout(
    "an IRVE register",
    {
        "id": "id_pdc_itinerance",
        "operator": "nom_operateur|nom_amenageur",
        "owner": "nom_amenageur",
        "name": "nom_station",
        "position": "coordonneesXY",
        "access": "condition_acces",
        "power_kw": "puissance_nominale",
    },
    ("position", "power_kw"),
    _france,
    (41, 51.5, -5.5, 10),
)
OWN = Layout(
    "a table of stations",
    {
        "name": "name|station name|site name|station|site|station id|site id|id",
        "operator": "operator|operator name|network|cpo|owner|company",
        "latitude": "latitude|lat",
        "longitude": "longitude|lon|lng|long",
        "ports": "ports|number of ports|port count|charge count|charge points|chargers|"
        "connectors|plugs",
        "fast_ports": "fast ports",
        "power_kw": "power kW|max power kW|power|kW",
        "status": "status",
        "access": "access",
    },
    (),
    _own,
)
LAYOUTS = (GERMANY, UNITED_STATES, FRANCE, OWN)
