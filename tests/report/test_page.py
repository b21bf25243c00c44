"""The operator's page: what it advises, and that its figures agree."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import what_if
from chargelib.command import main
from chargelib.report import Request, prepare
from chargelib.report.money import Money, how_often
from tests.samples import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::chargelib.DataWarning")]

EXAMPLE = {key: ROOT / f"markets/example/{key}.csv" for key in ("stations", "prices", "use")}
AMBER = {"operator": "Amber Charge", "cost": 0.2, "vat": 0.19}


def text_of(page):
    without_tags = re.sub(r"<style>.*?</style>|<[^>]*>", " ", page.read_text("utf-8"), flags=re.S)
    return " ".join(html.unescape(without_tags).split())


def report(page, *more):
    options = [f"--{key}={value}" for key, value in (AMBER | EXAMPLE).items() if key != "stations"]
    main(["report", str(EXAMPLE["stations"]), *options, f"--page={page}", *more])
    return text_of(page)


def truth_of(response):
    stations = chargelib.read_stations(EXAMPLE["stations"], fast_only=True)
    market = chargelib.build_market(stations, vat=0.19, price_response=response)
    files = EXAMPLE["prices"], EXAMPLE["use"]
    return chargelib.calibrate(market, *files, own_costs={"Amber Charge": 0.2})


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    """The first page's text, and its sheet."""
    page = tmp_path_factory.mktemp("first") / "page.html"
    return report(page), pd.read_excel(page.with_suffix(".xlsx"))


def test_the_first_page_names_the_trial_that_its_sheet_holds(first):
    text, sheet = first
    count, weeks = re.search(r"at (\d+) of your 11 sites for (\d+) weeks", text).groups()
    spans = sheet.groupby("name").price.agg(np.ptp)
    tried = spans.index[spans > 0]
    assert (len(tried), sheet.period.nunique()) == (int(count), 2 * int(weeks))
    listed = text.split("cents less at these")[1].split("Keep the price at these")[0]
    assert all(name in listed for name in tried)
    assert "Nobody has measured" in text


@pytest.mark.parametrize(("response", "verb"), [(1.2, "Raise"), (5, "Cut")])
def test_from_the_sheet_to_a_second_page_on_the_right_side(first, tmp_path, response, verb):
    sheet = first[1].copy()
    truth = truth_of(response)
    rng = np.random.default_rng(0)
    is_own = sheet.groupby("name").period.transform("size") > 1
    for _, week in sheet[is_own].groupby("period"):
        prices = week.set_index("name").price.combine_first(truth.stations.price)
        rates = chargelib.select(truth, prices).stations.arrival_rate[week.name]
        sheet.loc[week.index, "sessions"] = rng.poisson(
            168 * rates * rng.lognormal(0, 0.1, len(week))
        )
    sheet.to_excel(filled := tmp_path / "page.xlsx", index=False)
    before = filled.read_bytes()

    text = report(tmp_path / "page.html", f"--trial={filled}")
    cents = int(re.search(rf"{verb} all your prices by (\d+) cent", text)[1])
    assert (what_if.best_price(truth, "Amber Charge", vary={}).change > 0) == (verb == "Raise")
    tested = sheet.groupby("name").price.agg(np.ptp).max()
    assert cents <= round(100 * tested)
    assert "That is measured" in text
    assert "11 of them yours" in text  # the first files have the use of 9
    assert not re.search("Nobody has measured|fill in", text)
    assert (filled.read_bytes(), (tmp_path / "page-2.xlsx").exists()) == (before, True)


def test_a_trial_that_tells_nothing_is_not_called_a_measurement(first, tmp_path):
    sheet = first[1].assign(
        sessions=100, price=lambda t: t.groupby("name").price.transform("first")
    )
    sheet.to_csv(tmp_path / "flat.csv", index=False)
    text = report(tmp_path / "page.html", f"--trial={tmp_path}/flat.csv")
    assert ("could not measure it" in text, "That is measured" in text) == (True, False)


@pytest.fixture(scope="module")
def billed():
    return prepare(Request(**EXAMPLE, **AMBER, sessions=ROOT / "markets/example/billing.csv.gz"))


def test_a_billing_export_tells_what_the_last_change_brought(billed):
    truth = truth_of(1.6)  # as in make_billing.py
    gain = -8760 * what_if.set_price(truth, {"Amber Charge": 0.69}).operator_gain
    assert (billed.past.sites, billed.past.rise) == (11, pytest.approx(0.1))
    assert billed.past.gains.min() < gain < billed.past.gains.max()
    assert "weeks that begin 2026-05-25" in repr(billed.parts()["basis"])


def test_a_manager_can_check_the_sum(billed):
    parts = billed.parts()
    why = " ".join(repr(parts["why"]).split())
    step = billed.decision.step
    margin = 0.79 / 1.19 - 0.2
    break_even = 1 - margin / (margin + step / 1.19)
    assert f"less than {break_even:.0%} of the kWh" in why
    kwh = 1000 * billed.decision.advice.year.today["MWh"]
    loss = float(re.search(r"Expect to lose about ([\d.]+)%", why)[1]) / 100
    gain = re.search(r"about (€[\d,]+) more", repr(parts["advice"]))[1]
    by_hand = kwh * ((1 - loss) * (margin + step / 1.19) - margin)
    assert float(gain[1:].replace(",", "")) == pytest.approx(
        by_hand, abs=0.006 * kwh * margin * 1.2
    )
    assert f"+{gain}" in why


def test_a_rivals_cut_is_judged_against_the_same_cut_without_it(billed):
    today = billed.situation.today

    def profit(own, rival):
        prices = today.stations.price - [
            {"Amber Charge": own, "Cobalt": rival}.get(owner, 0) for owner in today.market.owners
        ]
        return 8760 * chargelib.select(today, prices).operators.profit["Amber Charge"]

    expected = (profit(0.05, 0.05) - profit(0, 0.05)) - (profit(0.05, 0) - profit(0, 0))
    assert (billed.cut.rival, billed.cut.incentive) == ("Cobalt", pytest.approx(expected))


def test_too_few_sites_get_no_trial():
    found = prepare(Request(**EXAMPLE, operator="Birch Energy", cost=0.2, vat=0.19, draws=8))
    assert "no trial at your sites could tell" in repr(found.parts()["advice"])


def test_money_in_words():
    assert Money("GBP").more_or_less(-0.1) == "10\xa0pence less"
    assert Money("SEK").more_or_less(1) == "SEK\xa01.00 more"
    assert Money("EUR").gain(-88_700) == "−€89,000"
    assert [how_often(p) for p in (0, 0.31)] == ["less than 1 time in 10", "about 3 times in 10"]
