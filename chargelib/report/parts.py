"""What the page says. All gains in one part are means over the same runs, so that they agree."""

import pandas as pd

from chargelib.model import listed
from chargelib.report import pictures
from chargelib.report.blocks import Block, Link, Picture, Table
from chargelib.report.ground import towns
from chargelib.report.history import follow_up_verdict
from chargelib.report.money import Money, how_often, percent
from chargelib.results import roughly
from chargelib.studies.advice.decision import Decision, RivalsCut
from chargelib.studies.advice.situation import Situation


def _all_prices(money: Money, step: float) -> str:
    return f"{'Raise' if step > 0 else 'Cut'} all your prices by {money.change(step)} per kWh."


def _trial_sentence(situation: Situation, decision: Decision) -> str:
    assert decision.trial
    plan, change, weeks, _ = decision.trial
    tried = (plan.stations["group"] == "trial").sum()
    more = Money(situation.inputs.currency).more_or_less(change)
    return f"{more} per kWh at {tried:,} of your {len(plan.stations):,} sites for {weeks} weeks"


def _range(money: Money, odds: pd.Series) -> str:
    return f"between {money.gain(odds['low'])} and {money.gain(odds['high'])}"


def _trial_odds(money: Money, decision: Decision) -> str:
    odds = decision.trial_odds
    return (
        f"Expect the trial itself to change your profit by {money.gain(odds['mean'])} in all; nine "
        f"times in ten it is {_range(money, odds)}. Knowing which way to move is worth up to "
        f"{money.sum(decision.advice.worth_knowing)} a year."
    )


def instruction(situation: Situation, decision: Decision) -> list[Block]:
    """The box: what to do, where, and the odds of doing it."""
    money = Money(situation.inputs.currency)
    if decision.action == "none":
        objection = [f"The reason is that {decision.advice.objection}."]
        return ["This page cannot advise a price yet.", *(situation.doubts or objection)]
    verdict = [line] if (line := follow_up_verdict(decision)) else []
    scope = [*_scope(situation), Link("See what to do at each site.", "sites")]
    if decision.action == "step":
        odds = decision.odds
        expected = (
            f"Expect about {money.sum(odds['mean'])} more profit a year; nine times in ten it is "
            f"{_range(money, odds)}. It would be a loss {how_often(1 - odds['chance'])}."
        )
        return [_all_prices(money, decision.step), *verdict, expected, *scope]
    if decision.action == "trial":
        order = f"Don't change all prices yet. Ask {_trial_sentence(situation, decision)}."
        return [order, *verdict, _trial_odds(money, decision), *scope]
    if decision.step:
        chance = decision.at(decision.advice.curve, decision.step)["chance"]
        reason = (
            f"The most promising change, {money.more_or_less(decision.step)}, would be a loss "
            f"{how_often(1 - chance)}."
        )
    else:
        reason = "No change of all prices is likely to gain much."
    if not (situation.is_measured or decision.trial):
        reason += " It is not clear which way to move, and no trial at your sites could tell."
    if decision.follow_up and decision.follow_up.has_paid is False:
        return [*verdict, f"Keep your other prices. {reason}"]
    return ["Keep your prices.", *verdict, reason]


def _scope(situation: Situation) -> list[Block]:
    """Say which channels and sites a change in price applies to."""
    inputs = situation.inputs
    sentences = []
    if channels := situation.stepped_channels:
        assert inputs.ledger
        others = f", but not to {listed(inputs.ledger.roaming)}" if inputs.ledger.roaming else ""
        sentences.append(f"The change applies to {listed(channels, 24)}{others}.")
    if inputs.slow_sites:
        sentences.append(
            "Only your fast sites are meant, and not the slow ones "
            f"({listed(inputs.slow_sites, 3)})."
        )
    return [" ".join(sentences)] if sentences else []


def _condition(money: Money, decision: Decision, change: float) -> str:
    """Say by how much sales may move for this change to pay, and by how much they should."""
    sales = decision.at(decision.advice.sales, change)
    low, high = sorted((sales["low"], sales["high"]), key=abs)
    expected = (
        f"about {percent(sales['mean'])}, but it may be from {percent(low)} to {percent(high)}"
    )
    even = percent(decision.break_even(change))
    if decision.gross_margin <= 0:
        condition = "pays however many drivers you lose. Expect to lose"
    elif change > 0:
        condition = f"pays if you lose less than {even} of the kWh that you sell. Expect to lose"
    elif decision.break_even(change) < 0:
        condition = "cannot pay, since you would sell below your cost. Expect to gain in sales"
    else:
        condition = f"pays if you sell over {even} more kWh. Expect to gain"
    return f"Asking {money.more_or_less(change)} {condition} {expected}."


def reasons(situation: Situation, decision: Decision) -> list[Block]:
    """The sum behind the ordered action, in sales that a manager can check."""
    if decision.action == "none":
        return []
    money = Money(situation.inputs.currency)
    blocks = list[Block]()
    changes = [decision.ordered] if decision.ordered else [decision.reach, -decision.reach]
    if decision.gross_margin <= 0:
        kwh = 1000 * decision.year["MWh"]
        gets, pays = (money.price(decision.year[key] / kwh) for key in ("revenue", "energy_cost"))
        blocks.append(
            f"Every kWh sells at a loss: you get {gets} without VAT, and it costs {pays}."
        )
        changes = [change for change in changes if change > 0]
    blocks += [_condition(money, decision, change) for change in changes]
    blocks += [
        _source_of_response(situation),
        Picture(
            lambda: pictures.gain_chart(decision, money),
            "The expected change in profit a year against the change in all prices, with its range",
        ),
        f"We worked this out for {len(decision.advice.draws)} plausible cases of how drivers "
        "behave. The line is their mean, and the band holds 9 in 10 of them.",
    ]
    if decision.action == "trial" and decision.trial:
        blocks.append(
            "The chart and the table are for all your sites and a whole year. The trial covers "
            f"{percent(decision.trial.share)} of those sales, so its figures are that share of "
            "these."
        )
    elif decision.goes_back:
        blocks.append("The box has the audit's figures for going back, and the chart the model's.")
    elif abs(decision.advice.change) > decision.reach <= abs(decision.ordered) + 1e-9:
        tested = (
            "your own prices have been tested" if situation.is_measured else "we go without a test"
        )
        blocks.append(
            f"A larger step may gain more, but {money.change(decision.reach)} is as far as "
            f"{tested}."
        )
    return [*blocks, *_year(situation, decision)]


def limits(situation: Situation) -> list[Block]:
    """The limits that matter most, which stand before the list of sites."""
    own = situation.inputs.own
    today = situation.today
    blocks = list[Block]()
    if guessed := (~today.is_observed[own]).sum():
        blocks.append(
            f"Demand is a guess at {guessed:,} of your {len(own):,} sites, so sums of money are "
            "rough."
        )
    if guessed := (~today.prices["basis"].isin(["posted", "fixed"])).sum():
        blocks.append(f"Prices are a guess at {guessed:,} of all {len(today.stations):,} sites.")
    if not situation.is_measured:
        blocks.append("How your drivers respond to price is assumed, and not measured.")
    return [
        *blocks,
        "The weeks that were observed stand for a whole year, so allow for the season.",
    ]


def _source_of_response(situation: Situation) -> str:
    inputs = situation.inputs
    source = "trial" if inputs.trial is not None else "billing export"
    if situation.is_measured:
        return f"That is measured: it comes from the price changes in your {source}."
    assumed = "That range is our judgement, from chargers elsewhere."
    if inputs.trial is None and inputs.ledger is None:
        return f"{assumed} Nobody has measured it at your sites."
    return (
        f"{assumed} Your {source} could not measure it, because no price change in it was "
        "informative enough."
    )


def _year(situation: Situation, decision: Decision) -> list[Block]:
    money = Money(situation.inputs.currency)
    year = decision.advice.year["today"]
    rows = ["Energy sold", "Revenue", "Profit"]
    cells = {"Today": [f"{roughly(year['MWh'])}\xa0MWh", *(money.sum(x, 3) for x in year.iloc[1:])]}
    if decision.ordered:
        gain = decision.at(decision.advice.curve, decision.ordered)["mean"]
        sales = decision.at(decision.advice.sales, decision.ordered)["mean"]
        cells[f"Change with {money.more_or_less(decision.ordered)}"] = [
            f"{'+' if sales > 0 else '−'}{percent(sales)}",
            money.gain(decision.revenue_change(decision.ordered)),
            money.gain(gain),
        ]
    return [
        Table(pd.DataFrame(cells, pd.Index(rows, name="A year"))),
        "Prices include VAT; revenue and profit do not. Profit is after energy and running costs, "
        "and before the cost of building.",
    ]


def next_steps(situation: Situation, decision: Decision, workbook: str) -> list[Block]:
    """How to carry the advice out, and what to check after it."""
    money = Money(situation.inputs.currency)
    blocks = list[Block]()
    if decision.action == "none":
        return []
    if decision.action == "step":
        blocks.append(
            "Set the new prices that are listed below. After eight weeks, make this page again "
            f"with a new billing export and price list, and add --earlier {workbook}. It then "
            "compares your sales with those of roaming customers or of unchanged sites, and says "
            "whether to keep the change. Do not judge by sales alone, since they also move with "
            "the season and with growth."
        )
    if decision.trial is None:
        return blocks or ["Make this page again when your costs or your rivals' prices change."]
    weeks = decision.trial.weeks
    if decision.action != "trial":
        blocks.append(
            f"To be surer, you could first try {_trial_sentence(situation, decision)}. "
            f"{_trial_odds(money, decision)} The workbook names those sites."
        )
    else:
        blocks.append(
            "On a Monday, change the price at the sites that the list below names, and no others. "
            "The two groups were drawn at random, and are about equally busy. The change must be "
            "this large to stand out from chance."
        )
    return [
        *blocks,
        f"The workbook is {workbook}. {' '.join(trial_instructions(weeks))}",
        f"Then make this page again with the same files, and add --trial {workbook}",
    ]


def trial_instructions(weeks: int) -> list[str]:
    return [
        "Fill in each site's number of sessions, week by week.",
        f"Weeks 1 to {weeks} are those before the change, which you can take from your records.",
        f"Weeks {weeks + 1} to {2 * weeks} are the trial.",
        "Leave a cell empty if the site was out of order.",
        "Correct any price that is marked as guessed.",
    ]


def rivals_move(situation: Situation, decision: Decision, cut: RivalsCut | None) -> list[Block]:
    """Whether a rival's cut is a reason for one's own, judged against the same cut alone."""
    if cut is None or decision.action == "none":
        return []
    money = Money(situation.inputs.currency)
    alone = cut.alone
    after_theirs = money.gain(alone + cut.incentive)
    if after_theirs == money.gain(alone):
        after_theirs = "about as much"
    verdict = "So their cut alone is no reason to change your plan."
    if alone <= 0 < alone + cut.incentive:
        verdict = "So their cut would be a reason to follow."
    return [
        f"Suppose that {cut.rival} asks {money.change(cut.cut)} less, and you keep today's prices. "
        f"You would lose about {percent(cut.sales_change)} of your sales, and "
        f"{money.sum(abs(cut.profit_change))} a year.",
        f"A cut of {money.change(cut.cut)} of your own would change your profit by "
        f"{money.gain(alone)} a year as things are, and by {after_theirs} after theirs. {verdict}",
        "These figures are for the middle case alone, with all other prices as they are, so they "
        "differ a little from the chart.",
    ]


def site_lists(situation: Situation, decision: Decision, sites: pd.DataFrame) -> list[Block]:
    """The map, and every own site with its new price."""
    money = Money(situation.inputs.currency)

    def price(value: float, is_guess: bool) -> str:
        return money.price(value) + ("*" if is_guess else "")

    labels = []
    cells = []
    for site in sites.itertuples():
        sold = f"{roughly(site.mwh, 2)}{'*' if site.use_is_guessed else ''}\xa0MWh a year"
        labels.append(f"{site.Index}\n{f'near {site.town}, ' if site.town else ''}{sold}")
        today = price(site.price, site.price_is_guessed)
        order = f"Keep {today}"
        if site.new_price != site.price:
            verb = "Raise" if site.new_price > site.price else "Cut"
            order = f"{verb} to {money.price(site.new_price)}\nfrom {today}"
        rivals = [f"{price(p, guess)} {name}, {km:.1f}\xa0km" for name, km, p, guess in site.rivals]
        cells.append((today if decision.action == "none" else order, "\n".join(["", *rivals])))
    headers = ["Today" if decision.action == "none" else "What to do", "Nearest rivals"]
    table = Table(pd.DataFrame(cells, pd.Index(labels, name="Site"), headers), text_columns=2)

    credit = "Towns are from GeoNames, CC BY 4.0; coasts and borders are from GSHHG."
    if towns() is None:
        credit = 'To see towns on the map, run: pip install "chargelib[towns]"'
    picture = Picture(
        lambda: pictures.site_map(situation, decision), "A map of your sites among rivals and towns"
    )
    return [picture, f"Prices are per kWh. A star marks a guess. {credit}", table]
