"""OCPI's tariffs, 2.1.1 to 2.3: which one a driver without a contract pays, and what it asks."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from chargelib.files.registers.cells import number, parsed, records
from chargelib.files.registers.prices import NO_AD_HOC, VARIES, Price, agreed, of_tariff, taxed
from chargelib.files.tables.header import folded
from chargelib.files.tables.roles import code_of
from chargelib.files.tables.table import read_table
from chargelib.model.errors import MarketError

Tariff = dict[str, Any]  # with folded keys

_KEYS = "id elements currency type country_code party_id tax_included"
_KEYS += " start_date_time end_date_time last_updated"
NOT_FOUND = Price(unknown="its tariff is not at hand; give the tariffs' file as tariffs=")


def read_tariffs(path: Path) -> list[Tariff]:
    remedy = "give OCPI tariffs, each with its id and elements"
    table, _ = read_table(path, _KEYS.split(), remedy=remedy)
    try:
        return [row | {"elements": parsed(row["elements"])} for row in table.to_dict("records")]
    except (KeyError, ValueError):
        raise MarketError(f"{path}: these are no tariffs; {remedy}") from None


class Tariffs:
    """An id holds only within its country and party, where both sides name them."""

    def __init__(self, tariffs: list[Tariff]) -> None:
        self._by_id: dict[str, list[Tariff]] = defaultdict(list)
        for tariff in tariffs:
            self._by_id[_code(tariff, "id")].append(tariff)

    def called(self, name: Any, country: str, party: str) -> list[Tariff]:
        found = [
            tariff
            for tariff in self._by_id.get(code_of(name).upper(), ())
            if all(
                not own or _code(tariff, key) in ("", own.upper())
                for key, own in (("countrycode", country), ("partyid", party))
            )
        ]
        # Of one party's versions, the newest counts. Several parties' tariffs have to agree.
        found.sort(key=lambda tariff: _code(tariff, "lastupdated"))
        return list({(_code(t, "countrycode"), _code(t, "partyid")): t for t in found}.values())


def ad_hoc_price(tariffs: list[Tariff], updated: str) -> Price:
    """A tariff without a type serves every session. The newest update stands for today."""
    today = max([updated, *(_code(tariff, "lastupdated") for tariff in tariffs)])[:10]
    valid = [
        tariff
        for tariff in tariffs
        if not today
        or _code(tariff, "startdatetime")[:10]
        <= today
        <= (_code(tariff, "enddatetime") or "9")[:10]
    ]
    for kind in ("adhocpayment", ""):
        if chosen := [tariff for tariff in valid if folded(tariff.get("type") or "") == kind]:
            return agreed(map(_price, chosen), Price(unknown="its ad-hoc tariffs differ"))
    return NO_AD_HOC


def _code(tariff: Tariff, key: str) -> str:
    return code_of(tariff.get(key) or "").upper()


def _price(tariff: Tariff) -> Price:
    """For energy, the first element without restrictions ends the search."""
    is_included = _code(tariff, "taxincluded") in ("YES", "N/A", "TRUE")
    per_kwh, has_fees, is_complete, is_free = list[Price](), False, False, False
    for element in records(tariff.get("elements")):
        limits = {k for one in records(element.get("restrictions")) for k, v in one.items() if v}
        for part in records(element.get("pricecomponents")) if "reservation" not in limits else ():
            if _code(part, "type") != "ENERGY":
                has_fees |= number(part, "price") > 0
                is_free |= _code(part, "type") == "FLAT" and number(part, "price") == 0
            elif not is_complete:
                value, percent = number(part, "price"), number(part, "vat")
                per_kwh.append(taxed(value, is_included, percent, _code(tariff, "currency")))
                is_complete = not limits
    if is_free and not per_kwh:  # the standard's way to say that charging is free
        per_kwh = [taxed(0.0, True, math.nan, _code(tariff, "currency"))]
    elif len(per_kwh) == 1 and not is_complete and _starts_late(tariff):
        return VARIES
    return of_tariff(per_kwh, has_fees)


def _starts_late(tariff: Tariff) -> bool:
    """Whether the first kWh are outside the element, and so are free."""
    limits = [r for e in records(tariff.get("elements")) for r in records(e.get("restrictions"))]
    return any(number(limit, "minkwh") > 0 for limit in limits)
