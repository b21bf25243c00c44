"""Locations of the Open Charge Point Interface, 2.1 and later: each EVSE is a port."""

import math
from typing import Any

from chargelib.files.registers.cells import positive, records
from chargelib.files.registers.layout import Layout, Ports, from_groups
from chargelib.files.registers.reading import Reading
from chargelib.files.tables.header import folded

_GONE = {"removed", "planned"}
_THERE = {
    "",
    "available",
    "blocked",
    "charging",
    "inoperative",
    "outoforder",
    "reserved",
    "unknown",
}


def _kilowatts(plug: dict[str, Any]) -> float:
    if (stated := positive(plug, "maxelectricpower")) > 0:
        return stated / 1000 if stated >= 1000 else stated  # some operators enter kW
    volts = positive(plug, "maxvoltage", "voltage")
    # The standard wants three phases' voltage from line to neutral; 400 V is from line to line.
    phases = {"ac3phase": 3 if volts < 300 else math.sqrt(3), "ac2phase": 2}
    factor = phases.get(folded(plug.get("powertype")), 1)
    return factor * volts * positive(plug, "maxamperage", "amperage") / 1000


def _ports(reading: Reading) -> Ports:
    def groups(evses: list[dict[str, Any]]) -> list[tuple[float, float]]:
        found = list[tuple[float, float]]()
        for evse in evses:
            if (status := folded(evse.get("status") or "")) not in _GONE | _THERE:
                reading.note(f"the EVSE status {evse['status']!r} is unknown, and counts as open")
            if status not in _GONE:
                powers = [kw for kw in map(_kilowatts, records(evse.get("connectors"))) if kw > 0]
                found.append((1, max(powers, default=math.nan)))
        return found

    return from_groups(reading, reading.listed_in("evses", groups))


LAYOUT = Layout(
    "OCPI locations",
    "evses",
    {
        "id": "id",
        "party": "party_id",
        "name": "name|address",
        "operator": "operator.name|suboperator.name|owner.name|party_id",
        "owner": "party_id|owner.name",
        "latitude": "coordinates.latitude",
        "longitude": "coordinates.longitude",
        "access": "publish",
        "evses": "evses",
    },
    _ports,
    confirm=r"\{",
    row_is_device=True,
)
