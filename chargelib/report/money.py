"""Sums, prices, shares and odds in a manager's words."""

from typing import NamedTuple

from babel.numbers import get_currency_precision, get_currency_symbol

from chargelib.results import roughly

# By ISO 4217 code, the English words for one and for several hundredths.
_HUNDREDTHS = dict.fromkeys(("EUR", "USD", "CAD", "AUD", "NZD"), ("cent", "cents"))
_HUNDREDTHS |= {"GBP": ("penny", "pence"), "CHF": ("centime", "centimes")}


class Money(NamedTuple):
    code: str

    @property
    def sign(self) -> str:
        symbol = get_currency_symbol(self.code, "en")
        return f"{symbol}\xa0" if symbol[-1].isalpha() else symbol

    def sum(self, value: float, digits: int = 2) -> str:
        """Such as €89,000 or −€1,200."""
        return f"{'−' if round(value) < 0 else ''}{self.sign}{roughly(abs(round(value)), digits)}"

    def gain(self, value: float, digits: int = 2) -> str:
        return ("+" if round(value) >= 0 else "") + self.sum(value, digits)

    def price(self, value: float) -> str:
        """With the currency's own decimals."""
        decimals = get_currency_precision(self.code)
        return f"{'−' if value < 0 else ''}{self.sign}{abs(value):,.{decimals}f}"

    def change(self, value: float) -> str:
        """The size of a change in price, such as 10 cents."""
        if self.code not in _HUNDREDTHS:
            return self.price(abs(value))
        cents = round(100 * abs(value), 1)
        return f"{cents:g}\xa0{_HUNDREDTHS[self.code][int(cents != 1)]}"

    def more_or_less(self, value: float) -> str:
        return f"{self.change(value)} {'more' if value > 0 else 'less'}"

    @property
    def small_unit(self) -> tuple[str, float]:
        """The unit of a chart's prices, and how many of it make one of the currency."""
        return (_HUNDREDTHS[self.code][1], 100) if self.code in _HUNDREDTHS else (self.code, 1)


def percent(share: float) -> str:
    """Of its size; with a decimal only where it is small."""
    return f"{abs(share):.1%}" if abs(share) < 0.0995 else f"{abs(share):.0%}"


def how_often(chance: float) -> str:
    if chance < 0.08:
        return "less than 1 time in 10"
    times = min(max(round(10 * chance), 1), 9)
    return f"about {times} time{'s' if times > 1 else ''} in 10"
