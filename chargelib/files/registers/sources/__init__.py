"""A file for each source of stations. docs/data.md says how to add one."""

from chargelib.files.registers.sources import (
    britain,
    france,
    germany,
    ocpi,
    open_charge_map,
    openstreetmap,
    plain,
    united_states,
)

PLAIN = plain.LAYOUT
LAYOUTS = tuple(
    source.LAYOUT
    for source in (
        plain,
        germany,
        united_states,
        france,
        britain,
        ocpi,
        open_charge_map,
        openstreetmap,
    )
)
