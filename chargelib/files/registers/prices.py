"""A port's ad-hoc price per kWh, or the reason why it is unknown. Nothing is guessed."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

from chargelib.files.tables.money import has_vat, lacks_vat
from chargelib.model import counted, listed


class Price(NamedTuple):
    value: float = math.nan
    unknown: str = ""  # why there is no value
    currency: str = ""
    vat: Literal["included", "unstated", "excluded"] = "included"  # excluded: at no stated rate
    has_fees: bool = False  # by time or by session, which the value leaves out


NONE_GIVEN = Price(unknown="none is given")
NO_AD_HOC = Price(unknown="there is no ad-hoc tariff")
BY_TIME = Price(unknown="the charge is by time or session", has_fees=True)
VARIES = Price(unknown="it depends on the time or the amount")
NOT_PLAIN = Price(unknown="the text is not one plain price per kWh")
NET = Price(unknown="it is without VAT")
OUT_OF_DATE = Price(unknown="it has ended, or has not begun")
_PORTS_DIFFER = Price(unknown="the ports kept differ in price, or only some have one")


def agreed(prices: Iterable[Price], otherwise: Price = _PORTS_DIFFER) -> Price:
    """The one price that all share. If none is known, the most telling reason."""
    given = list(prices)
    known = [price for price in given if not price.unknown]
    if not known:
        return next((price for price in given if price != NONE_GIVEN), NONE_GIVEN)
    values = {(round(price.value, 4), price.currency) for price in known}
    if len(known) < len(given) or len(values) > 1:
        return otherwise
    return known[0]._replace(has_fees=any(price.has_fees for price in known))


def is_current(start: object, end: object, today: str) -> bool:
    """Whether `today`, the file's own, is in this span. All are in ISO 8601, or else empty."""
    first, last, now = (str(one or "").upper().replace(" ", "T") for one in (start, end, today))
    return not now or first <= now < (last or "9")


def is_all_day(start: object, end: object) -> bool:
    first, last = (str(one or "00:00")[:5] for one in (start, end))
    return first == last or (first == "00:00" and last in ("23:59", "24:00"))


def of_tariff(per_kwh: list[tuple[Price, bool]], has_fees: bool) -> Price:
    """The one rule for every source, from the prices per kWh that can apply today.

    Each comes with whether it applies to every kWh of every session. A lone one that does not is
    unknown, and so are several that differ. A price of 0 beside fees is no free charge.
    """
    is_lone_part = len(per_kwh) == 1 and not per_kwh[0][1]
    found = VARIES if is_lone_part else agreed((price for price, _ in per_kwh), VARIES)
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
        return Price(value, "", currency, "unstated" if is_included is None else "excluded")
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
    r"member|abonn|subscri|month|peak|first|\bor\b|\bou\b|\d ?[ap]m\b|level|\bdc\b|"
    r"creuse|pleine|nuit|night|nacht|week.?end"
)
_FOR_ANYONE = re.compile(r"(pour les |for )?non[- ]?(abonn|member)\w*|sans abonnement|ad.?hoc")
_LONGEST = 200  # letters; no plain price needs more


def in_words(text: str, is_per_kwh: bool = False) -> Price:
    """One plain price per kWh, perhaps beside fees. `is_per_kwh` if a header says so already."""
    if not (text := text.lower().strip()) or len(text) > _LONGEST:
        return NOT_PLAIN if text else NONE_GIVEN
    if _FREE.fullmatch(text):
        return Price(0.0)
    text = _FOR_ANYONE.sub("", re.sub(r"(?<=kwh)(?=[a-z+])", " ", text))
    parts = re.split(r";|\+(?! ?vat)|, | and | et ", text)
    parts = [part.strip() for part in parts if part.strip()]
    fees = [part for part in parts if _FEE.search(part) and "kw" not in part]
    rest = [part for part in parts if part not in fees]
    if not rest:
        return BY_TIME if fees else NOT_PLAIN
    found = _PER_KWH.fullmatch(re.sub(r"\+ ?vat", "plus vat", rest[0]))
    if len(rest) > 1 or not found or not (found["unit"] or is_per_kwh) or _CONDITION.search(text):
        return NOT_PLAIN
    if lacks_vat(text):
        return NET
    value = float(re.sub("[,€]", ".", found["number"]))
    sign = found["before"] or found["after"] or ("€" if "€" in found["number"] else "")
    is_amount = not (sign or found["cents"] or is_per_kwh) and found["number"].isdigit()  # 45 kWh
    if is_amount or (found["cents"] and 0 < value < 1):  # "0.40 cts" could be either
        return NOT_PLAIN
    price = Price(value / (100 if found["cents"] else 1), "", _CURRENCIES.get(sign, sign.upper()))
    price = price._replace(vat="included" if has_vat(text) else "unstated")
    return of_tariff([(price, True)], bool(fees))


def price_account(prices: list[Price]) -> tuple[list[str], list[str]]:
    """Lines for the report, and doubts for a warning."""
    known = [price for price in prices if not price.unknown]
    lines = [f"Prices: read at {len(known):,} of {counted(len(prices), 'site')}."]
    doubts = []
    for reason, count in Counter(price.unknown for price in prices if price.unknown).most_common():
        lines.append(f"The price is unknown at {counted(count, 'site')}: {reason}.")
    if count := sum(price.vat != "included" and price.value > 0 for price in known):
        lines.append(f"VAT is unstated at {counted(count, 'site')}; the price stands as given.")
    if count := sum(price.vat == "excluded" for price in known):
        sites = counted(count, "site")
        doubts.append(f"at {sites} the price is before VAT, whose rate is not given")
    if count := sum(price.has_fees for price in known):
        lines.append(f"Fees by time or session are left out at {counted(count, 'site')}.")
    currencies = Counter(price.currency for price in known if price.currency)
    if len(currencies) > 1:
        each = listed(f"{name} ({count:,})" for name, count in currencies.most_common())
        doubts.append(f"prices are in mixed currencies, and are not converted: {each}")
    return lines + [f"Check: {doubt}." for doubt in doubts], doubts
