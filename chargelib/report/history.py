"""The parts of the page that rest on the billing export: today's sales, and past price changes."""

import pandas as pd

from chargelib.auditing.result import Audit, Finding
from chargelib.model import counted
from chargelib.model.accounts import HOURS_A_YEAR
from chargelib.plots.audit import event_study
from chargelib.report.blocks import Block, Picture, Table
from chargelib.report.money import Money, percent
from chargelib.results import roughly
from chargelib.studies.advice.decision import Decision
from chargelib.studies.advice.situation import Situation


def todays_sales(situation: Situation) -> list[Block]:
    """Show what was billed in the weeks that stand for today, by channel and scaled to a year."""
    ledger = situation.today.evidence.ledger
    if ledger is None or situation.audit is None:
        return []
    money = Money(situation.inputs.currency)
    year = HOURS_A_YEAR * ledger.sales
    year.loc["All"] = year.sum()
    cells = {
        "MWh": [roughly(kwh / 1000) for kwh in year["kwh"]],
        "Revenue": [money.sum(revenue, 3) for revenue in year["revenue"]],
        "Per kWh": [money.price(one) for one in year["revenue"] / year["kwh"]],
    }
    first, last = ledger.rows["period"].agg(["min", "max"])
    blocks: list[Block] = [
        Table(pd.DataFrame(cells, year.index.rename("A year"))),
        f"This is what you billed in the weeks that begin {first} to {last}, scaled to a year. It "
        "includes fees, but no VAT. Refunds and repeated rows are taken out.",
    ]
    if not situation.stepped_channels and len(year) > 2:
        blocks.append("Your export names no sales channel, so each level of price stands for one.")
    return blocks


def _outcome(audit: Audit, finding: Finding, money: Money) -> str:
    """Say what a change did to sales and profit, against its control."""
    if finding.comparison.control == "none":
        return f"Its effect cannot be measured. {finding.comparison.notes[0]}"
    sales, gain, _ = finding.effect
    low, high = gain.interval()
    return (
        f"Compared with {audit.control_in_words(finding)}, it "
        f"{'won' if sales.value > 0 else 'lost'} about {percent(sales.value)} of those sites' "
        f"sales. It changed your profit by about {money.gain(gain.value)} a year, and nine times "
        f"in ten the true figure lies between {money.gain(low)} and {money.gain(high)}."
    )


def _change(finding: Finding, money: Money) -> str:
    change = finding.change
    steps = change.steps
    posted = steps.loc[steps.groupby("name")["old"].idxmax(), ["old", "new"]].mean()
    return (
        f"On {change.date:%Y-%m-%d}, the price at {counted(steps['name'].nunique(), 'site')} went "
        f"from {money.price(posted['old'])} to {money.price(posted['new'])} on average."
    )


def past_changes(situation: Situation) -> list[Block]:
    """Give each past change its date, its old and new price, and the audit's interval."""
    audit = situation.audit
    if situation.inputs.ledger is None:
        return []
    if audit is None:
        return ["No prices were read from the billing export, so past changes are unknown."]
    if not audit.findings:
        return ["Your prices did not change within the billing export."]
    money = Money(situation.inputs.currency)
    blocks = list[Block]()
    for finding in audit.findings:
        caveats = audit.caveats(finding) if finding.comparison.control != "none" else []
        blocks.append(
            " ".join([_change(finding, money), _outcome(audit, finding, money), *caveats])
        )
    known = [n for n, one in enumerate(audit.findings) if one.comparison.control != "none"]
    if known:
        description = "Weekly sales after the latest measurable change, against its control"
        blocks.append(Picture(lambda: event_study(audit, known[-1]), description))
        if audit.findings[known[-1]].comparison.control == "channels":
            blocks.append(
                "The chart's effect differs from that in the text, because it covers only the "
                "channels whose price changed, and includes drivers who switched channel."
            )
        blocks.append(
            "These figures compare the sales that you really had. The advice looks ahead from "
            "today's prices and covers all your sites, so its figures differ."
        )
    return blocks


def follow_up(situation: Situation, decision: Decision) -> list[Block]:
    """Set the earlier page's forecast beside the audited outcome, and judge the change."""
    if decision.follow_up is None or situation.audit is None:
        return []
    forecast, finding = decision.follow_up
    money = Money(situation.inputs.currency)
    expected = "The earlier page advised no change in price."
    if forecast.step:
        what, period = ("a trial of ", "in all") if forecast.action == "trial" else ("", "a year")
        expected = (
            f"The earlier page advised {what}{money.more_or_less(forecast.step)} per kWh. Its "
            f"forecast was {money.gain(forecast.gain)} {period}, within a range of "
            f"{money.gain(forecast.low)} to {money.gain(forecast.high)}."
        )
    if finding is None:
        return [expected, "The export shows no price change since then."]
    blocks: list[Block] = [
        expected,
        f"{_change(finding, money)} {_outcome(situation.audit, finding, money)}",
    ]
    if verdict := follow_up_verdict(decision):
        low, high = finding.effect.gain.interval()
        unsure = " The range includes zero, so check again in a month." if low < 0 < high else ""
        blocks.append(verdict + unsure)
    return blocks


def follow_up_verdict(decision: Decision) -> str:
    if decision.follow_up is None or decision.follow_up.has_paid is None:
        return ""
    if decision.follow_up.has_paid:
        return "Your last change paid, so keep it."
    finding = decision.follow_up.finding
    if finding and decision.action == "step" and decision.step * finding.change.change < 0:
        return "Your last change did not pay, so go back: the step advised here does that."
    return "Your last change did not pay, so go back to the old prices where you changed them."
