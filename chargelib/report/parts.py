"""What the page says. All gains in one part are means over the same runs, so that they agree."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from chargelib.model import counted
from chargelib.report import pictures
from chargelib.report.money import Money, how_often, percent
from chargelib.results import roughly
from chargelib.studies.advice.decision import Decision, PastChange, RivalsCut
from chargelib.studies.advice.situation import Situation


class Picture(NamedTuple):
    draw: Callable[[], Axes]
    description: str


class Table(NamedTuple):
    """Of text. A cell's lines are parted by line breaks, and those after the first are remarks."""

    cells: pd.DataFrame
    caption: str = ""
    text_columns: int = 0  # the last so many hold words, and the others numbers


Block = str | Table | Picture


def _all_prices(money: Money, step: float) -> str:
    return f"{'Raise' if step > 0 else 'Cut'} all your prices by {money.change(step)} per kWh."


def _trial_sentence(situation: Situation, decision: Decision) -> str:
    assert decision.trial
    plan, change, weeks, _ = decision.trial
    tried = (plan.stations["group"] == "trial").sum()
    more = Money(situation.inputs.currency).more_or_less(change)
    return f"{more} per kWh at {tried:,} of your {len(plan.stations):,} sites for {weeks} weeks"


def _trial_cost(money: Money, cost: float) -> str:
    return (
        f"cost about {money.sum(cost)} in all"
        if cost > 0
        else f"even earn {money.sum(-cost)} or so"
    )


def instruction(situation: Situation, decision: Decision) -> list[Block]:
    """The box: what to do, what it gains, and how often that would be a loss."""
    money = Money(situation.inputs.currency)
    if decision.action == "none":
        return [
            "Keep your prices: this page cannot advise a change.",
            f"The reason is that {decision.advice.objection}.",
        ]
    row = decision.at(decision.advice.curve, decision.step)
    gain = f"{money.sum(row['mean'])} more profit a year"
    loss = f"It would be a loss {how_often(1 - row['chance'])}."
    if decision.action == "step":
        return [_all_prices(money, decision.step), f"Expect about {gain}. {loss}"]
    bet = "No change of all prices is likely to gain much."
    if decision.step:
        bet = (
            f"Asking {money.more_or_less(decision.step)} everywhere now is a bet on about {gain}. "
            f"{loss}"
        )
    if decision.action == "trial" and decision.trial:
        return [
            f"Don't change all prices yet. Ask {_trial_sentence(situation, decision)}.",
            f"That should {_trial_cost(money, decision.trial.cost)}, and show which way "
            "to move. The sites are listed below.",
            bet,
        ]
    if situation.is_measured:
        reason = "As far as your own figures can tell, they are near the best."
    elif decision.trial:
        reason = "They seem to be near the best."
    else:
        reason = "It is not clear which way to move, and no trial at your sites could tell."
    return ["Keep your prices.", reason, bet]


def reasons(situation: Situation, decision: Decision) -> list[Block]:
    """The sum behind the advice, in sales that a manager can check."""
    if decision.action == "none":
        return ["Without an advice there are no gains to show."]
    money = Money(situation.inputs.currency)
    change = decision.step or decision.reach
    sales = decision.at(decision.advice.sales, change)
    even = percent(decision.break_even(change))
    low, high = sorted((sales["low"], sales["high"]), key=abs)
    expected = (
        f"about {percent(sales['mean'])}, but it may be from {percent(low)} to {percent(high)}"
    )
    if change > 0:
        condition = f"pays if you lose less than {even} of the kWh that you sell. Expect to lose"
    else:
        condition = f"pays if you sell over {even} more kWh. Expect to gain"
    blocks: list[Block] = [
        f"Asking {money.more_or_less(change)} {condition} {expected}.",
        _source_of_response(situation),
        Picture(
            lambda: pictures.gain_chart(decision, money),
            "The expected change in profit a year against the change in all prices, with its range",
        ),
        f"We worked this out for {len(decision.advice.draws)} plausible cases of how drivers "
        "behave. The line is their mean, and the band holds 9 in 10 of them.",
    ]
    if abs(decision.advice.change) > decision.reach and abs(decision.step) >= decision.reach - 1e-9:
        tested = (
            "your own prices have been tested" if situation.is_measured else "we go without a test"
        )
        blocks.append(
            f"A larger step may gain more, but {money.change(decision.reach)} is as far as "
            f"{tested}."
        )
    return [*blocks, *_year(situation, decision)]


def _source_of_response(situation: Situation) -> str:
    inputs = situation.inputs
    source = "trial" if inputs.trial is not None else "billing export"
    if situation.is_measured:
        return f"That is measured: it comes from the price changes in your {source}."
    assumed = "That range is our judgement, from chargers elsewhere."
    if inputs.history is None:
        return f"{assumed} Nobody has measured it at your sites."
    return f"{assumed} Your {source} could not measure it, for want of telling price changes."


def _year(situation: Situation, decision: Decision) -> list[Block]:
    money = Money(situation.inputs.currency)
    year = decision.advice.year["today"]
    rows = ["Energy sold", "Revenue", "Profit"]
    cells = {"Today": [f"{roughly(year['MWh'])}\xa0MWh", *(money.sum(x, 3) for x in year.iloc[1:])]}
    if decision.step:
        gain = decision.at(decision.advice.curve, decision.step)["mean"]
        sales = decision.at(decision.advice.sales, decision.step)["mean"]
        cells[f"Change with {money.more_or_less(decision.step)}"] = [
            f"{'+' if sales > 0 else '−'}{percent(sales)}",
            money.gain(decision.revenue_change(decision.step)),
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
    if decision.action == "step":
        even = percent(decision.break_even(decision.step))
        has_failed = f"fell by over {even}" if decision.step > 0 else f"rose by less than {even}"
        blocks.append(
            "Set the new prices that are listed below. After eight weeks, compare the kWh sold "
            "with those of the eight weeks before, allowing for the season and for growth. If "
            f"they {has_failed}, go back. If not, make this page again before a further step."
        )
    if decision.trial is None:
        return blocks or ["Make this page again when your costs or your rivals' prices change."]
    weeks = decision.trial.weeks
    if decision.action != "trial":
        blocks.append(
            f"To be surer, you could first try {_trial_sentence(situation, decision)}. That should "
            f"{_trial_cost(money, decision.trial.cost)}. The workbook names those sites."
        )
    else:
        blocks.append(
            "On a Monday, change the price at the sites of the first list below, and at no others. "
            "The two groups were drawn by lot, and are about equally busy. The change must be "
            "this large to stand out from chance."
        )
    return [
        *blocks,
        f"In the workbook {workbook}, fill in each site's number of sessions. Weeks 1 to {weeks} "
        f"are those before the change, which you can take from your records. Weeks {weeks + 1} to "
        f"{2 * weeks} are the trial. Leave a cell empty if the site was out of order.",
        f"Then make this page again with the same files, and add --trial {workbook}",
    ]


def past_changes(situation: Situation, past: PastChange | None) -> list[Block]:
    """What the billing export says of earlier prices."""
    billing = situation.inputs.billing
    if billing is None:
        return []
    money = Money(situation.inputs.currency)
    if past is None:
        if not situation.inputs.prices_changed:
            return ["Your prices did not change within the billing export."]
        if situation.is_measured:
            return ["Your prices changed for a while, and are back where the export begins."]
        return [
            "Your prices changed, but the effect cannot be told from that of the season. That "
            "takes five sites or more, of which some change while others do not."
        ]
    gain = past.gains.iloc[0]
    return [
        f"At {counted(past.sites, 'site')} you now ask {money.more_or_less(past.rise)} on average "
        "than when the export begins. Compared with sites that changed at other times or not at "
        f"all, that {'won' if past.sales_change > 0 else 'lost'} about "
        f"{percent(past.sales_change)} of all your sales.",
        f"So today's prices earn about {money.sum(abs(gain))} a year "
        f"{'more' if gain > 0 else 'less'} than the old ones would. The figures allow anything "
        f"from {money.gain(past.gains.min())} to {money.gain(past.gains.max())}.",
    ]


def rivals_move(situation: Situation, decision: Decision, cut: RivalsCut | None) -> list[Block]:
    """Whether a rival's cut is a reason for one's own, judged against the same cut alone."""
    if cut is None or decision.action == "none":
        return []
    money = Money(situation.inputs.currency)
    alone = decision.at(decision.advice.curve, -cut.cut)["mean"]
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
    ]


def site_lists(situation: Situation, decision: Decision, sites: pd.DataFrame) -> list[Block]:
    """The map, and every own site with its new price."""
    money = Money(situation.inputs.currency)

    def price(value: float, is_guess: bool) -> str:
        return money.price(value) + ("*" if is_guess else "")

    def table(rows: pd.DataFrame, caption: str) -> Table:
        labels = []
        cells = []
        for site in rows.itertuples():
            sold = f"{roughly(site.mwh, 2)}{'*' if site.use_is_guessed else ''}\xa0MWh a year"
            labels.append(f"{site.Index}\n{f'near {site.town}, ' if site.town else ''}{sold}")
            rivals = [
                f"{price(p, guess)} {name}, {km:.1f}\xa0km" for name, km, p, guess in site.rivals
            ]
            today = price(site.price, site.price_is_guessed)
            cells.append((today, money.price(site.new_price), "\n".join(["", *rivals])))
        found = pd.DataFrame(
            cells, pd.Index(labels, name="Site"), ["Today", "New", "Nearest rivals"]
        )
        is_same = (rows["new_price"] == rows["price"]).all()
        return Table(found.drop(columns="New") if is_same else found, caption, text_columns=1)

    tables = [table(sites, "")]
    if decision.action == "trial" and decision.trial:
        captions = {
            "trial": f"Ask {money.more_or_less(decision.trial.change)} at these",
            "control": "Keep the price at these",
        }
        groups = {key: sites[sites["group"] == key] for key in captions}
        tables = [
            table(rows, f"{captions[key]} {counted(len(rows), 'site')}")
            for key, rows in groups.items()
        ]
    credit = "Towns are from GeoNames, CC BY 4.0."
    if pictures.towns() is None:
        credit = 'To see towns on the map, run: pip install "chargelib[towns]"'
    picture = Picture(
        lambda: pictures.site_map(situation, decision), "A map of your sites among rivals and towns"
    )
    return [picture, f"Prices are per kWh. A star marks a guess. {credit}", *tables]
