"""The operator's page: what it advises, and that its figures agree."""

import html
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import what_if
from chargelib.command import main
from chargelib.report import Request, prepare
from chargelib.report.money import Money, how_often
from chargelib.report.sites import _sort_key
from chargelib.studies.advice.decision import decide, forecast_of
from chargelib.studies.advice.forecast import read_forecast
from chargelib.studies.advice.inputs import read_inputs
from chargelib.studies.advice.situation import situation_of
from markets.example.make_billing import amber_charge
from tests import operators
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
    orders = dict(re.findall(rf"({'|'.join(spans.index)}) (?:near|\d).*? a year (Keep|Cut)", text))
    assert list(orders) == sorted(spans.index)
    assert [name for name, order in orders.items() if order == "Cut"] == list(tried)
    assert "Nobody has measured" in text


@pytest.mark.parametrize(("response", "verb"), [(1.2, "Raise"), (5, "Cut")])
def test_from_the_sheet_to_a_second_page_on_the_right_side(first, tmp_path, response, verb):
    sheet = first[1].copy()
    truth = truth_of(response)
    rng = np.random.default_rng(0)
    for _, week in sheet.groupby("period"):
        prices = week.set_index("name").price.combine_first(truth.stations.price)
        rates = chargelib.select(truth, prices).stations.arrival_rate[week.name]
        sheet.loc[week.index, "sessions"] = rng.poisson(
            168 * rates * rng.lognormal(0, 0.1, len(week))
        )
    if verb == "Raise":  # as version 0.3 wrote it, with rows for rivals, here filled with zeros
        rivals = truth.stations.price.drop(sheet.name.unique()).rename_axis("name").reset_index()
        rivals = rivals.assign(period=sheet.period[0], sessions=0, hours=168)
        sheet = pd.concat([sheet[rivals.columns], rivals])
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


def test_a_billing_export_tells_what_was_sold_and_what_each_change_brought(billed):
    truth = amber_charge()
    sales = truth.sessions()
    recent = sales[sales.start >= sales.start.max().normalize() - pd.Timedelta(days=55)]
    revenue = forecast_of(billed.situation, billed.decision).revenue
    assert revenue == pytest.approx(recent.total.sum() / 1.19 * 365 / 56, rel=0.005)
    changes = billed.situation.audit.changes
    assert changes.sites.tolist() == [6, 5]
    assert all(row.low < truth.true_gain(row.date) < row.high for row in changes.itertuples())
    assert "On 2026-04-13, the price at 6 sites went from €0.69 to €0.79" in repr(
        billed.parts()["past"]
    )


def test_a_manager_can_check_the_sum():
    found = prepare(Request(**EXAMPLE, **AMBER | {"cost": 0.55}, draws=8))
    parts = found.parts()
    why = " ".join(repr(parts["why"]).split())
    step = found.decision.step
    margin = 0.79 / 1.19 - 0.55
    break_even = 1 - margin / (margin + step / 1.19)
    stated = float(re.search(r"less than (\d+)% of the kWh", why)[1]) / 100
    assert stated == pytest.approx(break_even, abs=0.006)
    kwh = 1000 * found.decision.advice.year.today["MWh"]
    loss = float(re.search(r"Expect to lose about ([\d.]+)%", why)[1]) / 100
    gain = re.search(r"about (€[\d,]+) more", repr(parts["advice"]))[1]
    by_hand = kwh * ((1 - loss) * (margin + step / 1.19) - margin)
    assert float(gain[1:].replace(",", "")) == pytest.approx(by_hand, rel=0.05)
    assert f"+{gain}" in why


def test_a_rivals_cut_is_judged_against_the_same_cut_without_it(billed):
    today = billed.situation.today

    def profit(own, rival):
        cuts = {"Amber Charge": own, billed.cut.rival: rival}
        prices = today.stations.price - [cuts.get(owner, 0) for owner in today.market.owners]
        return 8760 * chargelib.select(today, prices).operators.profit["Amber Charge"]

    expected = (profit(0.05, 0.05) - profit(0, 0.05)) - (profit(0.05, 0) - profit(0, 0))
    assert billed.cut.incentive == pytest.approx(expected)


def test_too_few_sites_get_no_trial():
    found = prepare(Request(**EXAMPLE, operator="Birch Energy", cost=0.2, vat=0.19, draws=8))
    assert "no trial at your sites could tell" in repr(found.parts()["advice"])


def advice_in(currency, factor, folder, **changes):
    """The example's advice, with all its prices and its cost multiplied by `factor`."""
    prices = pd.read_csv(EXAMPLE["prices"])
    prices.assign(price=prices.price * factor).to_csv(folder / "prices.csv", index=False)
    values = EXAMPLE | AMBER | {"prices": folder / "prices.csv", "draws": 8} | changes
    request = Request(**values | {"cost": values["cost"] * factor}, currency=currency)
    return decide(situation_of(read_inputs(request)))


@pytest.fixture(scope="module")
def in_euros(tmp_path_factory):
    return advice_in("EUR", 1, tmp_path_factory.mktemp("euros"))


@pytest.mark.parametrize(
    ("currency", "factor"),
    {"CZK": 25, "PLN": 4.3, "HUF": 380, "SEK": 11, "JPY": 180, "KWD": 0.35}.items(),
)
def test_the_currency_does_not_change_the_advice(in_euros, tmp_path, currency, factor):
    found = advice_in(currency, factor, tmp_path)
    assert found.action == in_euros.action
    assert found.ordered / factor == pytest.approx(in_euros.ordered, abs=0.015)


def test_money_of_a_doubtful_unit_gets_no_advice(tmp_path):
    assert advice_in("CZK", 1, tmp_path).action == "none"


def test_what_does_not_reconcile_is_named(tmp_path):
    prices = pd.read_csv(EXAMPLE["prices"])
    is_own = prices.isin(["Amber Charge"]).any(axis=1)
    for table, cause in [
        (prices.assign(price=prices.price + 0.2 * is_own), "list and the billing export disagree"),
        (prices[~is_own], "Your own prices are missing"),
    ]:
        table.to_csv(tmp_path / "prices.csv", index=False)
        export = ROOT / "markets/example/billing.csv.gz" if len(table) == len(prices) else None
        files = EXAMPLE | {"prices": tmp_path / "prices.csv", "sessions": export}
        assert cause in " ".join(read_inputs(Request(**files, **AMBER)).doubts)


@pytest.mark.parametrize(("elasticity", "verdict"), [(0.5, "paid, so keep it"), (3, "so go back")])
def test_the_next_page_judges_the_change_against_its_control(tmp_path, elasticity, verdict):
    truth = operators.operator(2, "no change", sites=6, weeks=16, sessions=16_000)
    is_later = np.arange(112) >= 56
    truth = replace(
        truth,
        prices=truth.prices + 0.1 * np.multiply.outer(is_later, [1, 1, 1, 0]),
        elasticity=np.full(6, elasticity),
        # Demand moves against the verdict, so that sales alone would mislead.
        baseline=truth.baseline * np.where(is_later, 1.7 if elasticity > 1 else 0.7, 1)[:, None],
        cost=0.2,
    )
    date = operators.START + pd.Timedelta(days=56)
    assert (truth.true_gain(date) > 0) == (elasticity < 1)
    sales = truth.sessions()

    def page(name, rows, prices, **more):
        replace(truth, prices=prices).register().to_csv(tmp_path / "sites.csv", index=False)
        export = operators.write_export(rows, "itemised", tmp_path / "export.csv")
        files = {"stations": tmp_path / "sites.csv", "sessions": export} | more
        found = prepare(Request(**files, operator="Ours", cost=0.2, vat=truth.vat, draws=4))
        return found.write(tmp_path / name)

    workbook = page("first.html", sales[sales.start < date], truth.prices[:, :56])
    page("second.html", sales, truth.prices, earlier=workbook)
    text = text_of(tmp_path / "second.html")
    assert "The earlier page advised" in text
    assert verdict in text


@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_a_workbook_that_libreoffice_saved_again_reads_back(billed, tmp_path):
    workbook = billed.write(tmp_path / "page.html")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    options = ["--headless", "--convert-to", "xlsx", "--outdir", tmp_path / "again"]
    subprocess.run(["soffice", profile, *options, workbook], check=True)
    expected = forecast_of(billed.situation, billed.decision)
    assert read_forecast(tmp_path / "again/page.xlsx", "EUR") == pytest.approx(expected)


def test_money_in_words():
    assert (Money("JPY").price(63), Money("KWD").price(0.079)) == ("¥63", "KWD\xa00.079")
    assert Money("GBP").more_or_less(-0.1) == "10\xa0pence less"
    assert Money("SEK").more_or_less(1) == "SEK\xa01.00 more"
    assert Money("EUR").gain(-88_700) == "−€89,000"
    assert [how_often(p) for p in (0, 0.31)] == ["less than 1 time in 10", "about 3 times in 10"]


def test_sites_are_sorted_as_a_reader_counts():
    names = ["abbey", "Écluse", "Site 2", "site 10", "Site 105", "Site 1007"]
    assert list(map(_sort_key, names)) == sorted(set(map(_sort_key, names)))
