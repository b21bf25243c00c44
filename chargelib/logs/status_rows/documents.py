"""Statuses in OCPI's locations and in DATEX II's status publication, as a record for each port."""

from collections.abc import Iterator
from typing import Any

Node = dict[str, Any]

OCPI_TIME = "last_updated (UTC)"  # OCPI's times are in UTC, also where they do not say so
_OCPI_POLL = "polled at (UTC)"


def unpack(content: object) -> Any:
    """The records, if the content is in either format; otherwise the content itself."""
    return list(_records(content, {})) or content


def _records(given: object, outer: Node) -> Iterator[Node]:
    """`outer` holds what the enclosing objects say of all ports within them."""
    if isinstance(given, list):
        for item in given:
            yield from _records(item, outer)
    if not isinstance(given, dict):
        return
    if isinstance(given.get("evses"), list):
        yield from _of_location(given, outer)
        return
    if "status_code" in given and "timestamp" in given:  # OCPI's envelope of an answer
        outer = outer | {_OCPI_POLL: given["timestamp"]}
    if "publicationTime" in given:
        outer = outer | {"polled at": given["publicationTime"]}
    if "lastUpdated" in given:
        outer = outer | {"last updated": given["lastUpdated"]}
    for key, value in given.items():
        if key.lower().endswith("refillpointstatus") and isinstance(value, list):
            yield from (_of_refill_point(one, outer) for one in value if isinstance(one, dict))
        else:
            yield from _records(value, outer)


def _of_location(location: Node, outer: Node) -> Iterator[Node]:
    """An EVSE, or port, has a `uid`, and usually an `evse_id` too."""
    evses = [one for one in location["evses"] if isinstance(one, dict)]
    # A removed EVSE may share its `evse_id` with the one that replaced it.
    in_use = [evse.get("evse_id") for evse in evses if evse.get("status") != "REMOVED"]
    for evse in evses:
        if evse.get("status") == "REMOVED" and evse.get("evse_id") and evse["evse_id"] in in_use:
            continue
        yield {
            "evse id": evse.get("evse_id") or evse.get("uid"),
            "uid": evse.get("uid"),
            "status": evse.get("status"),
            OCPI_TIME: evse.get("last_updated") or location.get("last_updated"),
            _OCPI_POLL: outer.get(_OCPI_POLL),
            "time zone": location.get("time_zone"),
        }


def _of_refill_point(entry: Node, outer: Node) -> Node:
    """From version 3.5 on, the status stands one level down, under the name of its class."""
    inner = (one for one in entry.values() if isinstance(one, dict) and "status" in one)
    point = entry if "status" in entry else next(inner, {})
    reference = point.get("reference")
    reference = reference if isinstance(reference, dict) else point
    status = point.get("status")
    return {
        "refill point id": reference.get("idG", reference.get("id")),
        "status": status.get("value") if isinstance(status, dict) else status,
        "last updated": point.get("lastUpdated", outer.get("last updated")),
        "polled at": outer.get("polled at"),
    }
