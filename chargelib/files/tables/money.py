"""Columns of prices per kWh, whose header may carry a unit."""

import re

_WORDS = "price|preis|prix|precio|prezzo|prijs|pris|preco|cena"
CENTS = ("cents", "cent", "cts", "ct", "c", "pence", "p")  # the words for a hundredth, beside ¢
_UNITS = "per|pro|par|por|je|in|en|kwh|euros?|eur|usd|gbp|chf|[sdn][eko]k|pln|" + "|".join(CENTS)
_TAX = "(?:incl?|including|ex|excl?|excluding|with|without|inkl|exkl|before|after|zzgl)"
_TAX += "(?:vat|tax|taxes|mwst|ust|btw|tva|iva)"
_TAX += "|gross|net|brutto|netto|ttc|ht"
UNIT = f"(?:{_UNITS}|{_TAX})*"  # this and the next match a folded name
PRICE = f"(?:adhoc|posted|list|energy|kwh|lade|arbeits)?(?:{_WORDS}){UNIT}"
PRICE += f"|(?:tariff?|tarifa|cost){UNIT}kwh{UNIT}"
LIKE_A_PRICE = re.compile(_WORDS)


def in_money(header: str) -> float:
    """What the numbers under this header are multiplied by: 0.01 if they are cents."""
    # A short word must stand alone; a long one may be part of another, as in "Eurocent".
    cents = [word if len(word) > 3 else f"(?<![a-z]){word}(?![a-z])" for word in CENTS]
    spaced = re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", header)
    return 0.01 if re.search("|".join(["¢", *cents]), spaced.lower()) else 1.0


def _spaced(header: str) -> str:
    """Split a header such as `amountExclVat` or `Nettobetrag` into lower-case words."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z])(?!St)", " ", header).lower()
    return re.sub("(netto|brutto)", r" \1 ", spaced)


def lacks_vat(text: str) -> bool:
    without = r"(ex|excl|excluding|without|before|exkl|zzgl|plus|\+)[\W_]*"
    net = rf"net|netto|ht|hors taxes?|{without}(vat|tax|taxes|mwst|ust|btw|tva|iva)"
    return bool(re.search(rf"(?<![a-z])({net})(?![a-z])", _spaced(text)))


def has_vat(text: str) -> bool:
    with_tax = r"(inc|incl|including|with|inkl|after)[\W_]*(vat|tax|mwst|ust|btw|tva|iva)"
    return bool(re.search(rf"(?<![a-z])(gross|brutto|ttc|{with_tax})", _spaced(text)))
