"""What the page rests on: the files, the costs, the assumptions, and the model's tests."""

import numpy as np

from chargelib.estimation.currency import RATES_OF
from chargelib.model import counted, listed
from chargelib.report.blocks import Block
from chargelib.report.money import Money, percent
from chargelib.studies.advice.decision import Decision
from chargelib.studies.advice.situation import Situation
from chargelib.studies.books import mean_cost

# docs/validation.md has the figures and their methods.
TESTS: list[Block] = [
    "Which sites are busy: the model beats a count of ports at German and Dutch sites that it had "
    "not seen. In Berlin alone it did only a little.",
    "What a price does: it is roughly right at Scottish councils' chargers. At Tesla's French "
    "sites, 1 cent more lost 2.3% of sessions where the model says 1.7%, and rivals over 1 km "
    "away gained less than it says. That was a change by the hour, for one cheap brand's members "
    "in a holiday week.",
    "Whether rivals follow a price was tested only at Italian petrol stations.",
    "The advice has been scored on simulated operators, but nobody has tested whether it raises a "
    "real one's profit. The model knows no loyalty that builds up over years, no reputation, and "
    "no shops beside the chargers.",
]


def basis(situation: Situation, decision: Decision, notes: list[str]) -> list[Block]:
    inputs = situation.inputs
    today = situation.today
    files = ", ".join(f"{path.name} ({key})" for key, path in inputs.request.files.items())
    is_guess = ~today.prices["basis"].isin(["posted", "fixed"])
    prices = f"All {len(is_guess):,} sites' prices were given."
    if is_guess.any():
        prices = (
            f"Of all {len(is_guess):,} sites, {is_guess.sum():,} have no known price, and got "
            "their operator's or the market's usual one. Of those, "
            f"{is_guess[inputs.own].sum():,} are yours."
        )
    blocks: list[Block] = [
        f"Files: {files}.",
        prices,
        _use(situation),
        _costs(situation, decision),
        _drivers(situation),
        _rivals(situation, decision),
    ]
    return blocks + [f"A doubt about the data: {note.rstrip('.')}." for note in notes]


def _use(situation: Situation) -> str:
    inputs = situation.inputs
    is_seen = situation.today.is_observed
    period = "Its period is not stated in the files, and is taken to stand for a whole year."
    if not is_seen.any():
        return (
            "No use was given. It is estimated from each site's size, power and neighbours, so "
            "sums of money are rough."
        )
    if situation.counted is not None:
        first, last = situation.counted["period"].sort_values().iloc[[0, -1]]
        weeks = (
            f"the weeks that begin {first} to {last}"
            if first[:1].isdigit()
            else f"{first} to {last}"
        )
        period = f"Yours is that of {weeks}, which is taken to stand for a whole year."
    elif situation.fitted:
        period = (
            "Yours is that of your last week, carried over to today's prices and to a whole year."
        )
    rest = "" if is_seen.all() else " At the rest it is estimated from size, power and neighbours."
    return (
        f"Use was measured at {counted(is_seen.sum(), 'site')}, {is_seen[inputs.own].sum():,} of "
        f"them yours. {period}{rest}"
    )


def _costs(situation: Situation, decision: Decision) -> str:
    inputs = situation.inputs
    today = situation.today
    money = Money(inputs.currency)
    own = [station for station in today.market.stations if station.owner == inputs.operator]
    running = decision.year["fixed_cost"]
    assert today.evidence.own_costs is not None
    is_given = today.evidence.own_costs["fixed_cost"][inputs.own].notna().all()
    is_given &= "cost" in inputs.request.files
    words = (
        f"One more kWh costs you {money.price(mean_cost(today, [inputs.operator]))}, and VAT is "
        f"{100 * today.market.prices.vat:g}%. Running costs are "
        f"{'as given' if is_given else 'assumed'}: "
        f"{money.sum(running / sum(station.ports for station in own))} a port and year, or "
        f"{money.sum(running)} in all. They move the profit, but not the advice."
    )
    if inputs.request.demand_charge:
        words += (
            " The part of the demand charge that falls with sales counts in the cost per kWh, and "
            "the rest in the running costs."
        )
    if inputs.rate == 1:
        return f"{words} Money is in {money.code}."
    source = (
        "as given" if inputs.request.rate else f"the rate of HM Revenue & Customs for {RATES_OF}"
    )
    return (
        f"{words} Money is in {money.code}. The model's assumptions in euros are converted at "
        f"{inputs.rate:g} to the euro, {source}."
    )


def _drivers(situation: Situation) -> str:
    market = situation.today.market
    money = Money(situation.inputs.currency)
    visit = f"A session takes {market.drivers.energy:.0f} kWh."
    if not market.kinds:
        return (
            f"{visit} Every driver is taken to pay the posted price: none has a card or a "
            "subscription."
        )
    if situation.today.evidence.ledger:
        return (
            f"{visit} Each sales channel counts as a kind of driver, with the sales and revenue "
            "that you billed. Roaming drivers are taken not to notice your prices."
        )
    kinds = []
    for kind, share in zip(market.kinds, market.kind_shares, strict=True):
        pays = "the posted price"
        if kind.card_price is not None:
            pays = f"{money.price(kind.card_price)} by card"
        elif kind.member_of:
            pays = f"{money.more_or_less(kind.surcharge - kind.discount)} at {kind.member_of}"
        kinds.append(f"{kind.name} ({percent(share)}) pay {pays}")
    return f"{visit} Of the drivers, {'; '.join(kinds)}."


def _rivals(situation: Situation, decision: Decision) -> str:
    if not decision.rivals_answer:
        return "Rivals are taken to keep their prices, since the model cannot explain today's."
    costs = situation.today.costs
    words = (
        "Rivals are taken to ask their own best prices today, and to answer a change of all yours. "
        "Where one rival cuts its price, the others are taken to keep theirs."
    )
    if (is_odd := ~costs["plausible"]).any():
        names = listed(np.array(costs.index)[is_odd], 3)
        words += (
            f" For {names} that implies an unlikely cost, so they may have other aims, and react "
            "otherwise."
        )
    return words
