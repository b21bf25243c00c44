"""Kinds of driver, or driver segments: how much each minds prices, and what it pays where."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from chargelib.model.checking.fields import Name, NonNegative, Number, Positive, Section, at_most
from chargelib.model.errors import repeated
from chargelib.model.queueing import Floats

MAX_KINDS = 32


class DriverKind(Section):
    """Drivers who pay the posted price; or members, who pay less; or card holders."""

    name: Name
    share: Annotated[NonNegative, Field(le=1)]  # of each demand row that names no kind
    sensitivity: Positive = 1.0  # a factor on the drivers' price_weight
    outside_cost: Number | None = None  # by default, the drivers'
    member_of: Name | None = None
    discount: NonNegative = 0.0  # per unit of energy, at that operator's stations
    surcharge: NonNegative = 0.0  # the same, such as session and idle fees spread over the energy
    fee: NonNegative = 0.0  # per driver, to that operator, wherever they charge
    card_price: NonNegative | None = None  # what they pay at any station
    wholesale: NonNegative | None = None  # what the station gets of that, without VAT

    @property
    def pays_posted(self) -> bool:
        """Whether a change in a posted price reaches them."""
        return self.card_price is None

    @model_validator(mode="after")
    def _one_way_to_pay(self) -> Self:
        if self.member_of and not self.pays_posted:
            raise ValueError("it has both member_of and a card_price; make that two kinds")
        if (self.card_price is None) != (self.wholesale is None):
            raise ValueError(
                "give both card_price, which the driver pays, and wholesale, which the station gets"
            )
        if (self.discount or self.surcharge or self.fee) and not self.member_of:
            raise ValueError("a surcharge, a discount or a fee needs member_of; name the operator")
        return self


ALL_ALIKE = (DriverKind(name="all drivers", share=1),)  # of a market without kinds


def _all_drivers(kinds: tuple[DriverKind, ...]) -> tuple[DriverKind, ...]:
    if twice := repeated([kind.name for kind in kinds]):
        raise ValueError(f"the kind {twice} is repeated; give each its own name")
    total = sum(kind.share for kind in kinds)
    if abs(total - 1) > 1e-6:
        raise ValueError(f"the shares sum to {total:.7g}; make them sum to 1")
    return kinds


DriverKinds = Annotated[tuple[DriverKind, ...], at_most(MAX_KINDS), AfterValidator(_all_drivers)]


def row_shares(kinds: Sequence[DriverKind], labels: np.ndarray) -> Floats:
    """By kind and demand row, its share of the row. `labels` holds each row's kind, or None."""
    shares = np.array([[kind.share] for kind in kinds])
    is_named = np.array([labels == kind.name for kind in kinds])
    return np.where(is_named.any(axis=0), is_named, shares / shares.sum())


def prices_paid(kinds: Sequence[DriverKind], owners: Sequence[str], posted: Floats) -> Floats:
    """By kind, station and period, from posted prices by station and period."""
    discounts = np.array(
        [[(k.discount - k.surcharge) * (owner == k.member_of) for owner in owners] for k in kinds]
    )
    cards = np.array([[[kind.card_price]] for kind in kinds], dtype=float)
    return np.where(np.isnan(cards), posted - discounts[..., None], cards)


def prices_received(kinds: Sequence[DriverKind], paid: Floats, with_vat: float) -> Floats:
    """What the stations get of `prices_paid`, without VAT."""
    wholesale = np.array([[[kind.wholesale]] for kind in kinds], dtype=float)
    return np.where(np.isnan(wholesale), paid / with_vat, wholesale)
