"""A port's ad-hoc price per kWh, or the reason why it is unknown. Nothing is guessed."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

from chargelib.files.tables.money import has_vat, lacks_vat
from chargelib.model.errors import counted, listed


class Price(NamedTuple):
    value: float = math.nan
    unknown: str = ""  # why there is no value
    currency: str = ""
    vat: Literal["included", "unstated", "missing"] = "included"  # missing: net, at no stated rate
    has_fees: bool = False  # by time or by session, which the value leaves out


NONE_GIVEN = Price(unknown="none is given")
NO_AD_HOC = Price(unknown="there is no ad-hoc tariff")
BY_TIME = Price(unknown="the charge is by time or session", has_fees=True)
VARIES = Price(unknown="it depends on the time or the amount")
NOT_PLAIN = Price(unknown="the text is no one plain price per kWh")
NET = Price(unknown="it is without VAT")
_PORTS_DIFFER = Price(unknown="the ports kept differ in price")


def agreed(prices: Iterable[Price], otherwise: Price = _PORTS_DIFFER) -> Price:
    """The one price that all known ones share; if none is known, the most telling reason."""
    given = list(prices)
    if not (known := [price for price in given if not price.unknown]):
        return next((price for price in given if price != NONE_GIVEN), NONE_GIVEN)
    if len({(round(price.value, 4), price.currency) for price in known}) > 1:
        return otherwise
    return known[0]._replace(has_fees=any(price.has_fees for price in known))


def of_tariff(per_kwh: list[Price], has_fees: bool) -> Price:
    """From all of one tariff's prices per kWh. A price of 0 beside fees is no free charge."""
    found = agreed(per_kwh, VARIES)
    if has_fees and (not per_kwh or found.value == 0):
        return BY_TIME
    return found._replace(has_fees=has_fees)


def taxed(value: float, is_included: bool | None, percent: float, currency: str) -> Price:
    """`is_included` is None, and `percent` NaN, where the file does not say."""
    if not 0 <= value < math.inf:
        return Price(unknown="it is no number of 0 or more")
    if is_included or value == 0:
        return Price(value, currency=currency)
    if is_included is None or math.isnan(percent):
        return Price(value, currency=currency, vat="unstated" if is_included is None else "missing")
    share = percent if percent < 1 else percent / 100  # no VAT is below 1%, so 0.19 means 19%
    return Price(round(value * (1 + share), 6), currency=currency)


_CURRENCIES = {"€": "EUR", "e": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "usd": "$"}
_CENTS = r"cents?|centimes?|cts?|c€?|¢|p|pence"
_MONEY = r"[€$£]|euros?|eur|usd|gbp|chf|cad|aud|nzd|[sdn][eko]k|kr|pln|zł|czk|huf|e"
_FILLER = r"energy|fee|price|prix|tarif|rate|cost|preis|de|la|du|recharge|ttc|ht|hors taxes?|netto"
_FILLER += (
    r"|brutto|(?:inc|incl|including|inkl|ex|excl|excluding|plus)\.? ?(?:vat|tax|mwst)|[ :().]"
)
_PER_KWH = re.compile(
    rf"(?:{_FILLER})*(?P<before>{_MONEY})? ?(?P<number>\d+(?:[.,€]\d+)?|\.\d+) ?"
    rf"(?:(?P<cents>{_CENTS})|(?P<after>{_MONEY}))?(?:{_FILLER})*"
    rf"(?P<unit>(?:/|per|par|pro|le|a|je)? ?kw[ /]?h)?(?:{_FILLER})*"
)
_FREE = re.compile(r"(free( to use| of charge| charging)?|gratuite?|gratis|kostenlos)[.!]?")
_FEE = re.compile(
    r"\b(h|hr|hours?|heures?|min|mins|minutes?|session|parking|idle|connection|stationnement)\b"
)
_CONDITION = re.compile(
    r"member|abonn|subscri|month|peak|first|\bor\b|\bou\b|\d ?[ap]m\b|level|\bdc\b"
)
_LONGEST = 200  # letters; no plain price needs more


def in_words(text: str, is_per_kwh: bool = False) -> Price:
    """One plain price per kWh, perhaps beside fees. `is_per_kwh` if a header says so already."""
    if not (text := text.lower().strip()) or len(text) > _LONGEST:
        return NOT_PLAIN if text else NONE_GIVEN
    if _FREE.fullmatch(text):
        return Price(0.0)
    parts = [
        part.strip() for part in re.split(r";|\+(?! ?vat)|, | and | et ", text) if part.strip()
    ]
    fees = [part for part in parts if _FEE.search(part) and "kw" not in part]
    if not (rest := [part for part in parts if part not in fees]):
        return BY_TIME if fees else NOT_PLAIN
    found = _PER_KWH.fullmatch(re.sub(r"\+ ?vat", "plus vat", rest[0]))
    if len(rest) > 1 or not found or not (found["unit"] or is_per_kwh) or _CONDITION.search(text):
        return NOT_PLAIN
    if lacks_vat(text):
        return NET
    value = float(re.sub("[,€]", ".", found["number"]))
    if found["cents"] and 0 < value < 1:  # "0.40 cts" could be either
        return NOT_PLAIN
    sign = found["before"] or found["after"] or ("€" if "€" in found["number"] else "")
    price = Price(value / (100 if found["cents"] else 1), "", _CURRENCIES.get(sign, sign.upper()))
    return of_tariff([price._replace(vat="included" if has_vat(text) else "unstated")], bool(fees))


def price_account(prices: list[Price]) -> tuple[list[str], list[str]]:
    """Lines for the report, and doubts for a warning."""
    known = [price for price in prices if not price.unknown]
    lines, doubts = [f"Prices: read at {len(known):,} of {counted(len(prices), 'site')}."], []
    for reason, count in Counter(price.unknown for price in prices if price.unknown).most_common():
        lines.append(f"The price is unknown at {counted(count, 'site')}: {reason}.")
    if count := sum(price.vat != "included" and price.value > 0 for price in known):
        lines.append(f"VAT is unstated at {counted(count, 'site')}; the price stands as given.")
    if count := sum(price.vat == "missing" for price in known):
        doubts.append(
            f"at {counted(count, 'site')} the price is before VAT, whose rate is not given"
        )
    if count := sum(price.has_fees for price in known):
        lines.append(f"Fees by time or session are left out at {counted(count, 'site')}.")
    if len(currencies := Counter(price.currency for price in known if price.currency)) > 1:
        each = listed(f"{name} ({count:,})" for name, count in currencies.most_common())
        doubts.append(f"prices are in mixed currencies, and are not converted: {each}")
    return lines + [f"Check: {doubt}." for doubt in doubts], doubts
