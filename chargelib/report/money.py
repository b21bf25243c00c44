"""Sums, prices, shares and odds in a manager's words."""

from typing import NamedTuple

from chargelib.results import roughly

# By ISO 4217 code: what stands before a sum, and one and several hundredths.
_CURRENCIES = {
    "EUR": ("€", "cent", "cents"),
    "USD": ("$", "cent", "cents"),
    "CAD": ("CA$", "cent", "cents"),
    "AUD": ("A$", "cent", "cents"),
    "GBP": ("£", "penny", "pence"),
    "CHF": ("CHF\xa0", "centime", "centimes"),
}


class Money(NamedTuple):
    code: str

    @property
    def sign(self) -> str:
        return _CURRENCIES[self.code][0] if self.code in _CURRENCIES else f"{self.code}\xa0"

    def sum(self, value: float, digits: int = 2) -> str:
        """Such as €89,000 or −€1,200."""
        return f"{'−' if value < 0 else ''}{self.sign}{roughly(abs(round(value)), digits)}"

    def gain(self, value: float, digits: int = 2) -> str:
        return ("+" if value >= 0 else "") + self.sum(value, digits)

    def price(self, value: float) -> str:
        return f"{'−' if value < 0 else ''}{self.sign}{abs(value):,.2f}"

    def change(self, value: float) -> str:
        """The size of a change in price, such as 10 cents."""
        if self.code not in _CURRENCIES:
            return self.price(abs(value))
        cents = round(100 * abs(value), 1)
        _, one, several = _CURRENCIES[self.code]
        return f"{cents:g}\xa0{one if cents == 1 else several}"

    def more_or_less(self, value: float) -> str:
        return f"{self.change(value)} {'more' if value > 0 else 'less'}"

    @property
    def small_unit(self) -> tuple[str, float]:
        """The unit of a chart's prices, and how many of it make one of the currency."""
        return (_CURRENCIES[self.code][2], 100) if self.code in _CURRENCIES else (self.code, 1)


def percent(share: float) -> str:
    """Of its size; with a decimal only where it is small."""
    return f"{abs(share):.1%}" if abs(share) < 0.0995 else f"{abs(share):.0%}"


def how_often(chance: float) -> str:
    if chance < 0.08:
        return "less than 1 time in 10"
    times = min(max(round(10 * chance), 1), 9)
    return f"about {times} time{'s' if times > 1 else ''} in 10"
