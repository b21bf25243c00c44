"""What if an operator offered a subscription?"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from chargelib.equilibrium import select
from chargelib.model import Market, MarketError, changed, number_argument, require_known
from chargelib.model.accounts import HOURS_A_YEAR
from chargelib.results import Result
from chargelib.studies.books import has_real_units, signed
from chargelib.studies.comparison import Comparison
from chargelib.studies.what_if.base import Base, compare, loaded

_FEW = 1e-9  # a share that changes no queue, but whose drivers still have a surplus


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Membership(Comparison):
    """A subscription, for the operator, its rivals and those who join."""

    # Both are money a month for the mean member, after the fee.
    member_gain: float  # against staying out, at the new prices
    member_change: float  # against the time before there was a subscription

    @property
    def joining_pays(self) -> bool:
        return self.member_gain >= 0

    @property
    def rivals_gain(self) -> float:
        """The change in all other operators' profit."""
        return float(self.operators["profit_change"].drop(list(self.actors)).sum())

    def _after_money(self) -> list[str]:
        rivals = f"{self.rivals_gain:+.4g} per unit of time"
        if has_real_units(self.before):
            rivals = f"{signed(HOURS_A_YEAR * self.rivals_gain)} a year"
        verdict = "Joining pays" if self.joining_pays else "Joining does not pay, so few would"
        return [
            f"The profit of its rivals: {rivals}",
            f"{verdict}: a member gains {self.member_gain:+.3g} a month against staying out, and "
            f"{self.member_change:+.3g} against the time before",
        ]


def membership(
    base: Base,
    operator: str,
    *,
    share: float,
    discount: float,
    monthly_fee: float,
    charges_per_month: float = 4,
) -> Membership:
    """An operator offers a subscription, and all posted prices respond.

    Args:
        base: The market as it is, or its equilibrium, which saves solving it again.
        operator: The operator's name.
        share: The share that joins, of each kind of driver that has no card or membership yet.
        discount: Money per unit of energy that members save at the operator's stations.
        monthly_fee: Money a month, with VAT.
        charges_per_month: How often a member charges, wherever that is.

    Returns:
        `.summary`, `.operators`, `.stations` and `.kinds`, each with before, after and change; the
        `.operator_gain` and `.rivals_gain`; whether `.joining_pays`; and by how much a month, as
        `.member_gain` against staying out and `.member_change` against the time before.
    """
    base, market = loaded(base)
    operator = str(operator)
    require_known([operator], list(dict.fromkeys(market.owners)), "operator")
    share = number_argument("share", share, 0, 1)
    charges = number_argument("charges_per_month", charges_per_month, 1e-3)
    terms = {
        "member_of": operator,
        "discount": number_argument("discount", discount, 0),
        "fee": number_argument("monthly_fee", monthly_fee, 0) / charges,
    }
    joined = _members_names(market, operator)
    answer = compare(base, _with_members(market, joined, share, terms))
    # Where nobody joins, or everybody, a few who do otherwise show what they would get.
    both = _with_members(market, joined, float(np.clip(share, _FEW, 1 - _FEW)), terms)
    after = select(both, answer.after.price_table)
    member = _mean_surplus(after, list(joined.values()))
    return Membership(
        f"{share:.0%} join a subscription of {operator}",
        answer.before,
        answer.after,
        actors=(operator,),
        member_gain=charges * (member - _mean_surplus(after, list(joined))),
        member_change=charges * (member - _mean_surplus(answer.before, list(joined))),
    )


def _members_names(market: Market, operator: str) -> dict[str, str]:
    """By each kind that can join, the name of its members."""
    names = {}
    taken = [kind.name for kind in market.driver_kinds]
    for kind, share in zip(market.driver_kinds, market.kind_shares, strict=True):
        if share and kind.pays_posted and not kind.member_of:
            name = f"members of {operator}"
            if market.kinds:
                name = f"{kind.name}, {name}"
            while name in taken:
                name += " (new)"
            names[kind.name] = name
    if not names:
        raise MarketError("membership: every driver has a card or a membership already")
    return names


def _with_members(
    market: Market, joined: dict[str, str], share: float, terms: dict[str, Any]
) -> Market:
    """Each kind that can join is split in two, and so is each demand row that names it."""

    def split(row: dict[str, Any], name: str, size: str, more: dict[str, Any]) -> list[Any]:
        if row.get(name) not in joined:
            return [row]
        members = {name: joined[row[name]], size: share * row[size]}
        return [row | {size: (1 - share) * row[size]}, row | members | more]

    kinds = [new for k in market.driver_kinds for new in split(dict(k), "name", "share", terms)]
    changes = {"kinds": kinds}
    for key in ("points", "trips"):
        table = getattr(market.demand, key)
        if "kind" in table.columns:
            rows = (split(row, "kind", "rate", {}) for row in table.mappings())
            changes[f"demand.{key}"] = [new for pair in rows for new in pair]
    return changed(market, changes)


def _mean_surplus(result: Result, kinds: list[str]) -> float:
    """Of one driver of these kinds, at one charge."""
    total = result.kinds.loc[kinds].sum()
    return float(total["drivers_surplus"] / total["drivers"])
