"""What if a road closed, or its capacity changed?"""

from chargelib.model.checking.fields import (
    number_argument,
)
from chargelib.studies.comparison import Comparison
from chargelib.studies.what_if.base import Base, compare, loaded
from chargelib.studies.what_if.new_links import with_link_changed


def close_link(base: Base, start: str, end: str, both_ways: bool = True) -> Comparison:
    """Every link between two nodes closes.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        start: The name of the node at one end.
        end: The name of the node at the other.
        both_ways: Whether the links from `end` to `start` are meant too.

    Returns:
        `.summary`, `.operators`, `.stations` and, with traffic, `.links`, each with before, after
        and change.
    """
    base, market = loaded(base)
    after = with_link_changed(market, str(start), str(end), both_ways, None)
    return compare(base, after, f"The link from {start} to {end} closes")


def link_capacity(
    base: Base, start: str, end: str, factor: float, both_ways: bool = True
) -> Comparison:
    """Every link between two nodes gets more or less capacity. The market needs `roads.traffic`.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        start: The name of the node at one end.
        end: The name of the node at the other.
        factor: The new capacity as a multiple of the old.
        both_ways: Whether the links from `end` to `start` are meant too.

    Returns:
        `.summary`, `.operators`, `.stations` and, with traffic, `.links`, each with before, after
        and change.
    """
    base, market = loaded(base)
    factor = number_argument("factor", factor, 1e-9)
    after = with_link_changed(market, str(start), str(end), both_ways, factor)
    return compare(
        base, after, f"The link from {start} to {end} gets {factor:g} times its capacity"
    )
