"""OCPI's tariffs, 2.1.1 to 2.3: which one a driver without a contract pays, and its price."""

import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

from chargelib.files.registers import prices
from chargelib.files.registers.cells import number, parsed, records
from chargelib.files.registers.prices import Price, is_current, taxed
from chargelib.files.tables.header import folded
from chargelib.files.tables.roles import code_of
from chargelib.files.tables.table import read_table
from chargelib.model import MarketError

Tariff = dict[str, Any]  # with folded keys

_KEYS = "id elements currency type country_code party_id tax_included"
_KEYS += " start_date_time end_date_time last_updated min_price"
NOT_FOUND = Price(unknown="its tariff is not at hand; give the tariffs' file as tariffs=")


def read_tariffs(path: Path) -> list[Tariff]:
    remedy = "give OCPI tariffs, each with its id and elements"
    table, _ = read_table(path, _KEYS.split(), remedy=remedy)
    try:
        return [row | {"elements": parsed(row["elements"])} for row in table.to_dict("records")]
    except (KeyError, ValueError):
        raise MarketError(f"{path}: these are no tariffs; {remedy}") from None


class Plug(NamedTuple):
    """The most that a connector delivers; NaN if unknown."""

    kw: float
    amperes: float  # summed over its phases, as a restriction counts them


class Tariffs:
    """An id holds only within its country and party, where both sides name them."""

    def __init__(self, tariffs: list[Tariff]) -> None:
        self._by_id: dict[str, list[Tariff]] = defaultdict(list)
        for tariff in tariffs:
            self._by_id[_code(tariff, "id")].append(tariff)

    def called(self, name: object, country: str, party: str) -> list[Tariff]:
        """The tariffs with this id that may be this country's and this party's."""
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


def ad_hoc_price(tariffs: list[Tariff], today: str, plug: Plug) -> Price:
    """A tariff without a type serves every session."""
    tariffs = [inner for one in tariffs for inner in records(one.get("tariff")) or [one]]
    valid = [t for t in tariffs if is_current(t.get("startdatetime"), t.get("enddatetime"), today)]
    for kind in ("adhocpayment", ""):
        if chosen := [tariff for tariff in valid if folded(tariff.get("type") or "") == kind]:
            found = (_price(tariff, today, plug) for tariff in chosen)
            return prices.agreed(found, Price(unknown="its ad-hoc tariffs differ"))
    return prices.NO_AD_HOC if valid else prices.OUT_OF_DATE


def _code(tariff: Tariff, key: str) -> str:
    return code_of(tariff.get(key) or "").upper()


def _price(tariff: Tariff, today: str, plug: Plug) -> Price:
    """For energy, the first element that always applies ends the search."""
    is_included = _code(tariff, "taxincluded") in ("YES", "N/A", "TRUE")
    money = _code(tariff, "currency")
    has_fees = bool(re.search("[1-9]", str(tariff.get("minprice"))))
    per_kwh = list[tuple[Price, bool]]()
    is_free = False
    has_lapsed = False
    for element in records(tariff.get("elements")):
        limits = {k: v for one in records(element.get("restrictions")) for k, v in one.items() if v}
        is_today = is_current(limits.pop("startdate", ""), limits.pop("enddate", ""), today)
        has_lapsed |= not is_today
        if not is_today or "reservation" in limits or number(limits, "minpower") > plug.kw:
            continue
        if number(limits, "mincurrent") > plug.amperes:
            continue
        for part in records(element.get("pricecomponents")):
            if _code(part, "type") != "ENERGY":
                has_fees |= number(part, "price") > 0
                is_free |= _code(part, "type") == "FLAT" and number(part, "price") == 0
            elif not any(is_always for _, is_always in per_kwh):
                price = taxed(number(part, "price"), is_included, number(part, "vat"), money)
                per_kwh.append((price, _is_always(limits, plug)))
    if has_lapsed and not per_kwh:
        return prices.OUT_OF_DATE
    # A flat fee of 0 is the standard's way to say that charging is free.
    if is_free and not per_kwh:
        per_kwh = [(Price(0.0, currency=money), True)]
    return prices.of_tariff(per_kwh, has_fees)


def _is_always(limits: dict[str, Any], plug: Plug) -> bool:
    """Whether these restrictions leave out no hour, day or kWh at such a plug."""
    is_all_day = prices.is_all_day(limits.get("starttime"), limits.get("endtime"))
    is_slack = {"starttime": is_all_day, "endtime": is_all_day}
    is_slack["dayofweek"] = str(limits.get("dayofweek")).upper().count("DAY") == 7
    is_slack["maxpower"] = number(limits, "maxpower") >= plug.kw
    is_slack["maxcurrent"] = number(limits, "maxcurrent") >= plug.amperes
    return all(is_slack.get(key) or number(limits, key) == 0 for key in limits)
