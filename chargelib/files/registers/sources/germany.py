"""The Bundesnetzagentur's register, and towns' extracts of it: a row per device."""

from chargelib.files.registers.layout import Layout, Ports, by_power, counted_ports
from chargelib.files.registers.reading import Reading
from chargelib.files.registers.words import Words

_PLUGS = {f"plug{n}": f"Nennleistung Stecker{n}|P{n} [kW]|P{n}" for n in range(1, 7)}
_PORTS = "Anzahl Ladepunkte|Anzahl der Ladepunkte|Anzahl Ladepunkt|Ladepunkte"
_CLASS = "Art der Ladeeinrichtung|Art der Ladeeinrichung|Normalladeeinrichtung|Art der La"  # sic


def _ports(reading: Reading) -> Ports:
    # The device's rating is shared by its ports; a port lists one power for each of its plugs.
    plain, strongest, kind = counted_ports(reading), reading.power(*_PLUGS), reading.words("class")
    power = plain.power_kw.clip(upper=strongest).fillna(strongest)
    ports = by_power(plain.every, power)
    is_told, is_fast = kind.str.match("schnell|normal"), kind.str.startswith("schnell")
    return ports._replace(fast=ports.fast.mask(is_told, ports.every * is_fast))


LAYOUT = Layout(
    "the Bundesnetzagentur's register",
    f"Betreiber|{_PORTS}|{_CLASS}",
    {
        "id": "Ladeeinrichtungs-ID",
        "operator": "Betreiber",
        "name": "Straße|Adresse|Standortbezeichnung|Standort",
        "number": "Hausnummer",
        "latitude": "Breitengrad|Breitengrad [DG]|Breitengrad in DG|Breitengra",
        "longitude": "Längengrad|Längengrad [DG]|Längengrad in DG|Laengengrad|Laengengrad [DG]|"
        "Laengengrad in DG|Laengengra",
        "class": _CLASS,
        "ports": f"{_PORTS}|Anzahl Lad",  # shapefiles cut names to ten letters
        "power_kw": "Nennleistung Ladeeinrichtung [kW]|Anschlussleistung [kW]|Anschlussleistung|"
        "Nennleistung Ladeeinrichtung|Nennleistung [kW]|Anschlussleistung in kW|Anschlussl",
        **_PLUGS,
    },
    _ports,
    {"status": Words("inbetrieb", drops_unknown=True)},
    (47, 55.5, 5.5, 15.5),
    day_first=True,
    row_is_device=True,
)
