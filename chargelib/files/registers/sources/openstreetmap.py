"""OpenStreetMap's `amenity=charging_station`, from Overpass as JSON, GeoJSON or CSV."""

import pandas as pd

from chargelib.files.registers.layout import FAST_KW, Layout, Ports, by_power
from chargelib.files.registers.reading import Reading
from chargelib.files.registers.words import Words
from chargelib.model.errors import counted

_SOCKETS = [
    "type2_combo",
    "type1_combo",
    "chademo",
    "tesla_supercharger",
    "tesla_supercharger_ccs",
    "nacs",
    "gb_dc",
    "type2",
    "type2_cable",
    "type1",
    "type1_cable",
    "type3",
    "type3c",
    "tesla_destination",
    "gb_ac",
    "schuko",
    "typee",
]
_TAGS = {
    "amenity": "amenity",
    "name": "name",
    "operator": "operator",
    "owner": "network|brand",
    "access": "access",
    "motorcar": "motorcar",
    "ports": "capacity",
    "power_kw": "charging_station:output|maxpower",
    **{socket: f"socket:{socket}" for socket in _SOCKETS},
    **{f"{socket}_kw": f"socket:{socket}:output" for socket in _SOCKETS},
}


def _ports(reading: Reading) -> Ports:
    if "amenity" in reading.table:
        reading.drop(reading.words("amenity") != "chargingstation", "no charging station")
    reading.drop(reading.words("motorcar") == "no", "not for cars")
    counts = pd.DataFrame({socket: reading.numbers(socket) for socket in _SOCKETS})
    powers = pd.DataFrame({socket: reading.power(f"{socket}_kw") for socket in _SOCKETS})
    every = reading.numbers("ports")
    if lacking := (every.isna() & (reading.dropped == "")).sum():
        reading.note(
            f"no capacity in {counted(lacking, 'row')}: the commonest socket counts, or one port"
        )
    every = every.fillna(counts.max(axis=1)).fillna(1)
    ports = by_power(every, powers.max(axis=1).fillna(reading.power()))
    fast_sockets = counts.where(powers >= FAST_KW).sum(axis=1, min_count=1)
    return ports._replace(
        fast=ports.fast.clip(upper=fast_sockets.where((powers < FAST_KW).any(axis=1)))
    )


LAYOUT = Layout(
    "OpenStreetMap's tags",
    "amenity|tags.amenity|socket:type2|socket:type2_combo|socket:type2_combo:output",
    {role: f"{tags}|tags.{tags.replace('|', '|tags.')}" for role, tags in _TAGS.items()}
    | {"id": "id"},
    _ports,
    {"access": Words("permissive|destination|designated", "permit|delivery|military|members")},
    confirm=r"(?i)charging_station|^\d",
    row_is_device=True,
)
