"""Open Charge Map's points of interest, verbose or compact. The numbers are its reference data."""

import re
from typing import Any

from chargelib.files.registers.cells import positive
from chargelib.files.registers.layout import Layout, Ports, from_groups
from chargelib.files.registers.reading import Reading
from chargelib.files.registers.words import Words

_STATUS = Words("0|10|20|50|75", "30|100|150|200|210")
_NO_FIRM = ["", "1", "44", "45"]  # unknown, a private home, and the business on the spot


def _groups(connections: list[dict[str, Any]]) -> list[tuple[float, float]]:
    return [
        (count if (count := positive(plug, "quantity")) > 0 else 1, positive(plug, "powerkw"))
        for plug in connections
        if not re.fullmatch(_STATUS.dropped, str(plug.get("statustypeid")))
    ]


def _ports(reading: Reading) -> Ports:
    number = reading.text("operator_id")  # all that the compact form says about the operator
    reading.table["owner"] = ("operator " + number).where(~number.isin(_NO_FIRM), "")
    return from_groups(reading, reading.listed_in("connections", _groups))


LAYOUT = Layout(
    "Open Charge Map's export",
    "AddressInfo.Latitude|AddressInfo.Title|UsageTypeID",
    {
        "id": "ID",
        "name": "AddressInfo.Title",
        "operator": "OperatorInfo.Title",
        "operator_id": "OperatorID",
        "latitude": "AddressInfo.Latitude",
        "longitude": "AddressInfo.Longitude",
        "status": "StatusTypeID|StatusType.ID",
        "access": "UsageTypeID|UsageType.ID",
        "connections": "Connections",
        "updated": "DateLastStatusUpdate",
    },
    _ports,
    {"status": _STATUS, "access": Words("0|1|4|5|7", "2|3|6")},
    row_is_device=True,
)
