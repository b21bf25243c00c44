"""From a billing export to use and prices by period, and on into `fit` and `calibrate`."""

import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import DataWarning, MarketError, calibrate, fit, read_sessions, what_if
from tests import feeds
from tests.samples import counted_sessions, town, trial_region

DAYS = 119  # from Monday 2 February to Sunday 31 May


def export(seed=0, posted=0.6, rate=1.0, **keys):
    rng = np.random.default_rng(seed)
    by_day = (np.broadcast_to(values, DAYS) for values in (rate, posted))
    return feeds.sessions(rng, DAYS, *by_day, **keys).assign(site="Mill").sort_values("start")


@pytest.fixture
def use_of(tmp_path):
    def read(table, by="month", **options):
        table.to_csv(tmp_path / "export.csv", index=False)
        return read_sessions(tmp_path / "export.csv", **options).use(by)

    return read


@pytest.mark.filterwarnings("error")
def test_sums_and_hours_are_those_of_the_log(use_of):
    table = export()
    use = use_of(table)
    months = table.groupby(table.start.dt.strftime("%Y-%m")).kWh
    assert use.period.tolist() == list(months.groups)
    assert use.sessions.tolist() == months.size().tolist()
    assert use.kwh.tolist() == pytest.approx(months.sum().tolist())
    assert use.hours.tolist() == [24 * days for days in (27, 31, 30, 31)]
    weeks = use_of(table[table.start >= "2026-02-05"], "week")
    assert (weeks.period[0], weeks.hours.tolist()) == ("2026-02-02", [96] + [168] * 16)


@pytest.mark.parametrize("seed", range(6))
def test_who_charges_and_when_moves_no_price(use_of, seed):
    table = export(seed, rate=[0.3, 2][seed % 2], members=(0, 0.85))
    paid = (table.amount / table.kWh).groupby(table.start.dt.isocalendar().week).median()
    assert np.ptp(paid) > 0.015
    prices = use_of(table, "week").price
    assert np.ptp(prices) == 0
    assert prices[0] == pytest.approx(0.6 + 0.1 * (table.start.dt.hour >= 16).mean(), abs=0.012)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rise", [0.08, -0.08, 0.03, -0.1])  # 0.08 is also the members' discount
def test_the_price_follows_the_tariff_there_and_back(use_of, rise, seed):
    posted = 0.6 + rise * np.isin(np.arange(DAYS) // 7, range(6, 12))
    prices = use_of(export(seed, posted), "week").price
    assert (prices - prices[0]).tolist() == pytest.approx(posted[::7] - 0.6, abs=0.002)


def test_a_change_within_a_month_counts_for_its_days(use_of):
    prices = use_of(export(posted=0.6 + 0.1 * (np.arange(DAYS) >= 68))).price  # from 11 April
    assert (prices - prices[0]).tolist() == pytest.approx([0, 0, 0.1 * 20 / 30, 0.1], abs=0.002)


def test_free_charging_that_ends_is_a_change(use_of):
    table = export(members=(0, 0))
    table.amount = (0.4 * table.kWh * (table.start >= "2026-04-01")).round(2)
    assert use_of(table).price.tolist() == [0, 0, 0.4, 0.4]


def test_fees_by_the_session_or_the_minute_are_no_prices(use_of):
    table = export()
    with pytest.warns(DataWarning, match="a fee of 1.5 each"):
        assert set(use_of(table.assign(amount=(0.5 * table.kWh + 1.5).round(2))).price) == {0.5}
    minutes = np.random.default_rng(0).uniform(10, 60, len(table))
    with pytest.warns(DataWarning, match="shows no price per kWh"):
        assert use_of(table.assign(amount=(0.4 * minutes).round(2))).price.nunique() == 1


def test_a_long_stay_is_a_sale_and_a_site_counts_from_its_opening(use_of):
    table = export()
    table.iloc[:10, 1] += pd.Timedelta(hours=9)
    new = export(1).query("start >= '2026-04-21'").assign(site="Dock")
    with pytest.warns(DataWarning, match="sessions of Dock begin late"):
        use = use_of(pd.concat([table, new])).set_index("name")
    assert use.sessions["Mill"].sum() == len(table)
    assert use.hours["Dock"].tolist() == [24 * 10, 24 * 31]


@pytest.mark.parametrize(
    ("header", "factor"),
    [("Total cost (EUR)", 1), ("amount_cents", 100), ("price", 1), ("Betrag brutto", 1)],
)
def test_an_amount_under_other_names(use_of, header, factor):
    table = export()
    renamed = table.drop(columns="amount").assign(**{header: (factor * table.amount).round(2)})
    pd.testing.assert_frame_equal(use_of(renamed), use_of(table))


def test_prices_per_kwh_without_vat_or_without_stays(use_of):
    table = export()
    expected = use_of(table)
    priced = table.assign(price=(table.amount / table.kWh).round(2)).drop(columns=["amount", "end"])
    pd.testing.assert_frame_equal(use_of(priced), expected, atol=1e-3)
    with pytest.warns(DataWarning, match="'amount net' is without VAT"):
        use_of(table.rename(columns={"amount": "amount net"}))
    with pytest.raises(MarketError, match="each session's site"):
        use_of(table.drop(columns="site"))
    with pytest.raises(MarketError, match="'month' or 'week'"):
        use_of(table, "year")


@pytest.mark.parametrize(
    ("separator", "decimal", "dates", "encoding"),
    [
        (";", ",", "%d.%m.%Y %H:%M:%S", "cp1252"),
        ("\t", ".", "%m/%d/%Y %I:%M:%S %p", "utf-16"),
        (",", ",", "%d/%m/%y %H:%M", "utf-8-sig"),
        ("|", ".", "%d %b %Y %H:%M", "utf-8"),
    ],
)
def test_an_export_in_another_dress(use_of, write, separator, decimal, dates, encoding):
    table = export(posted=0.6 + 0.1 * (np.arange(DAYS) >= 58))
    text = table.to_csv(index=False, sep=separator, decimal=decimal, date_format=dates)
    found = read_sessions(write("other.csv", f"Sales in €\n\n{text}\n\n", encoding)).use()
    pd.testing.assert_frame_equal(found, use_of(table))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::chargelib.DataWarning")
def test_an_export_goes_into_fit_and_one_period_into_calibrate(use_of):
    stations, table, response = feeds.billed_region(0)
    use = use_of(table, "week")
    fitted = fit(stations, use)
    assert (
        fitted.estimates.low["price_response"] < response < fitted.estimates.high["price_response"]
    )
    last = use[use.period == use.period.max()]
    sold = calibrate(fitted, last, last).year.mwh[last.name]
    assert sold.tolist() == pytest.approx((last.kwh * 8.76 / 168).tolist(), rel=1e-5)
    stations, table, _ = feeds.billed_region(0, changes_price=False)
    assert fit(stations, use_of(table, "week")).estimates.basis["price_response"] == "assumed"


@pytest.mark.filterwarnings("ignore:the implied cost")
def test_calibrate_uses_both_sessions_and_kwh():
    sites = town()
    use = pd.DataFrame({"name": ["s0", "s4"], "sessions": [700, 300], "kwh": [16_000, 9_000]})
    market = chargelib.build_market(sites)
    today = calibrate(market, sites.price, use.assign(hours=720))
    assert today.year.mwh[use.name].tolist() == pytest.approx(use.kwh * 8.76 / 720, rel=1e-5)
    assert 720 * today.stations.arrival_rate[use.name].sum() == pytest.approx(1000, rel=1e-5)
    assert today.market.drivers.energy == 25
    assert today.market.drivers.response == pytest.approx(market.drivers.response)
    with pytest.warns(DataWarning, match="kWh are left out; check their unit"):
        in_wh = calibrate(market, sites.price, use.assign(hours=720, kwh=1000 * use.kwh))
    assert 720 * in_wh.stations.arrival_rate["s0"] == pytest.approx(700, rel=1e-5)


@pytest.fixture(scope="module")
def trial():
    """Stations, a trial's table with its sessions, and the response that is fitted to it."""
    stations, truth, _ = trial_region(1, own=16, rivals=8)
    planned = what_if.price_trial(truth, "Ours", change=0.1, weeks=6)
    table = counted_sessions(planned, truth, np.random.default_rng(0))
    return stations, table, fit(stations, table).estimates.loc["price_response"]


@pytest.mark.filterwarnings("ignore:prices across stations")
@pytest.mark.parametrize("seed", range(3))
def test_prices_that_only_wobble_tell_nothing(trial, seed):
    stations, table, _ = trial
    wobble = np.random.default_rng(seed).normal(0, 0.003, len(table))
    table = table.assign(price=table.groupby("name").price.transform("first") + wobble)
    with pytest.warns(DataWarning, match="count as steady"):
        assert fit(stations, table).estimates.basis["price_response"] == "assumed"


def test_weeks_of_an_outage_are_left_out(trial):
    stations, table, _ = trial
    dearer = table.groupby("name").price.nunique().idxmax()
    is_out = (table.name == dearer) & table.period.isin(["week 9", "week 10", "week 11"])
    with pytest.warns(DataWarning, match=f"3 rows .* outages \\({dearer} in week 9"):
        found = fit(stations, table.assign(sessions=table.sessions.mask(is_out, 0)))
    unknown = fit(stations, table.assign(sessions=table.sessions.mask(is_out)))
    pd.testing.assert_frame_equal(found.estimates, unknown.estimates)


def test_one_change_at_all_sites_needs_rivals_statuses(trial):
    stations, table, _ = trial
    is_late = table.period.str[5:].astype(int) > 6
    with pytest.warns(DataWarning, match="changed their price together.*statuses"):
        found = fit(stations, table.assign(price=0.6 + 0.1 * is_late))
    assert found.estimates.basis["price_response"] == "assumed"


@pytest.mark.filterwarnings("ignore:.*taken to start in week 7")
@pytest.mark.parametrize("shape", ["pivot", "two prices"])
@pytest.mark.parametrize("suffix", ["", "csv", "xlsx"])
def test_a_trials_sheet_as_sites_by_weeks(trial, tmp_path, shape, suffix):
    stations, table, expected = trial
    sheet = table.pivot(index="name", columns="period", values=["sessions", "price"])
    if shape == "two prices":
        prices = {"Price before": sheet.price["week 1"], "Price during": sheet.price["week 12"]}
        sheet = sheet.sessions.assign(**prices)
    if suffix:
        flat = [" ".join(name) if shape == "pivot" else name for name in sheet]
        chargelib.save_results(sheet.set_axis(flat, axis=1), path := tmp_path / f"trial.{suffix}")
    found = fit(stations, path if suffix else sheet).estimates.loc["price_response"]
    assert found[:3].tolist() == pytest.approx(expected[:3].tolist())
