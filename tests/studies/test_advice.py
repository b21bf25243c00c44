"""What to charge, the trial that makes it surer, and values that are drawn together."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

import chargelib
from chargelib import (
    ApproximateWarning,
    DataWarning,
    MarketError,
    calibrate,
    plots,
    select,
    solve,
    what_if,
)
from chargelib.model.changes import changed
from chargelib.studies.advice.trial import _even_split
from chargelib.studies.what_if.gains import Question
from tests.samples import (
    KINDS,
    ROOT,
    city,
    counted_sessions,
    fig11,
    trial_region,
    with_day,
    with_keys,
)

pytestmark = pytest.mark.filterwarnings("ignore:the implied cost", "ignore:the base holds")
SMALL = city(8, 40, 3, load=0.3)
MARKETS = {
    "plain": SMALL,
    "a day": with_day(SMALL, flexible=0.3),
    "tariffs": with_keys(SMALL, tariff=SMALL["stations"].operator, fixed_cost=2),
    "kinds": SMALL | {"kinds": KINDS, "prices": {"min": 0, "max": 2, "vat": 0.19}},
    "the paper's": fig11() | {"prices": {"min": 0.15, "max": 0.35}},
}


def today_of(market):
    return calibrate(market, solve(market).price_table)


@pytest.fixture(scope="module")
def example():
    stations = chargelib.read_stations(ROOT / "markets/example/stations.csv", fast_only=True)
    files = [ROOT / f"markets/example/{name}.csv" for name in ("prices", "use")]
    return calibrate(chargelib.build_market(stations, vat=0.19), *files)


@pytest.mark.slow
@pytest.mark.parametrize("respond", [True, False])
@pytest.mark.parametrize("name", MARKETS)
def test_without_doubt_the_change_is_that_of_a_scan(name, respond):
    today, (operator, cost) = (
        today_of(MARKETS[name]),
        ("S1", 0.12) if "paper" in name else ("O0", 0.2),
    )
    advice = what_if.best_price(today, operator, cost, respond=respond, vary={})
    own = [station.name for station in today.market.stations if station.owner == operator]
    market = changed(today.market, {f"stations.{name}.unit_cost": cost for name in own})
    prices = today.by_period.price.unstack()
    base = select(market, prices)

    def gain(change):
        return 8760 * what_if.set_price(base, prices.loc[own] + change, respond).operator_gain

    best = minimize_scalar(lambda x: -gain(x), bounds=(-0.08, 0.06), options={"xatol": 1e-3})
    assert advice.change == pytest.approx(best.x, abs=0.002)
    assert advice.curve["mean"][advice.change] == pytest.approx(-best.fun, rel=0.03, abs=20)
    assert advice.comparison.operator_gain * 8760 == pytest.approx(gain(advice.change), abs=1)
    assert advice.year.change["profit"] == pytest.approx(gain(advice.change), abs=1)
    assert (advice.worth_knowing, advice.is_advice) == (0, True)


def lone(response):
    """One station that few choose: its best margin is 1 / response, whatever else is so."""
    drivers = {"energy": 30, "price_weight": 1, "wait_weight": 0, "travel_weight": 0}
    drivers |= {"dispersion": 30 / response, "outside_cost": 21 - 9 * 30 / response}
    station = {"name": "S", "x": 0, "ports": 4, "service_rate": 2, "unit_cost": 0.3}
    demand = {"points": [{"x": 0, "rate": np.exp(9)}]}
    market = {"drivers": drivers, "prices": {"min": 0, "max": 2}, "demand": demand}
    return calibrate(market | {"stations": [station]}, [0.7])


def test_doubt_about_the_response_in_closed_form():
    advice = what_if.best_price(lone(2.5), "S", 0.4, vary={"price_response": [2, 5]}, draws=16)
    responses = advice.draws.price_response.to_numpy(float)[:, None]
    assert np.sort(responses.ravel()) == pytest.approx(2 * 2.5 ** ((np.arange(16) + 0.5) / 16))
    changes = advice.curve.index.to_numpy()
    gains = 8760 * 30 * ((0.3 + changes) * np.exp(-responses * changes) - 0.3)
    assert advice.curve["mean"].to_numpy() == pytest.approx(gains.mean(axis=0), rel=0.01, abs=30)
    assert advice.change == pytest.approx(changes[gains.mean(axis=0).argmax()], abs=0.002)
    assert advice.worth_knowing == pytest.approx(
        gains.max(1).mean() - gains.mean(0).max(), rel=0.01
    )
    assert advice.curve.chance[0.1] == (gains[:, changes == 0.1] > 0).mean()
    assert advice.curve.low[0.1] == pytest.approx(np.quantile(gains[:, changes == 0.1], 0.05), 0.01)
    assert advice.tipping_response == pytest.approx(1 / 0.3, rel=0.005)
    assert not advice.is_advice
    assert str(advice).startswith("Too unsure")
    assert "price_trial" in str(advice)


def test_a_clear_case_gets_an_advice():
    advice = what_if.best_price(lone(2.5), "S", 0.6, vary={"price_response": [2, 3]}, draws=8)
    assert (advice.change > 0.3, advice.step) == (True, pytest.approx(0.1))  # as far as is untested
    assert advice.in_words[0].startswith("S should raise all its prices by 0.1")
    assert (
        what_if.best_price(lone(2.5), "S", 0.3, vary={}).in_words[0] == "S should keep its prices."
    )


def test_at_the_tipping_response_todays_prices_are_best(example):
    tipping = what_if.best_price(example, "Cobalt", 0.3, vary={}).tipping_response
    there = what_if.best_price(example, "Cobalt", 0.3, vary={"price_response": [tipping]}, draws=2)
    assert there.change == pytest.approx(0, abs=0.004)


def test_a_site_at_a_bound_stays_there_while_the_others_move():
    market = with_keys(SMALL, unit_cost=0.45, fixed_price=np.nan)
    own = market["stations"].query("operator == 'O0'").name.tolist()
    prices = solve(market).stations.price.copy()
    prices[own[0]] = 0  # the lowest of the range
    today = calibrate(market, prices)
    advice = what_if.best_price(today, "O0", 0.1, respond=False, vary={})
    at_cost = changed(today.market, {f"stations.{name}.unit_cost": 0.1 for name in own})

    def profit(change):
        moved = (prices[own] + change).clip(lower=0).combine_first(prices)
        return select(at_cost, moved).operators.profit["O0"]

    best = minimize_scalar(lambda x: -profit(x), bounds=(-0.4, 0), options={"xatol": 1e-3})
    assert advice.change == pytest.approx(best.x, abs=0.003)
    assert advice.change < -0.03
    assert advice.sites.price_after[own[0]] == 0
    assert f"the price range stops {own[0]}" in advice.in_words[0]


def test_no_advice_where_rivals_would_move_anyway(street_today):
    market = changed(street_today.source, {"stations.Q1.time_of_use": True})
    prices = pd.DataFrame({"night": [0.72, 0.35, 0.72, 0.64], "day": [0.72, 0.85, 0.72, 0.64]})
    with pytest.warns(ApproximateWarning):
        today = calibrate(market, prices.set_axis(market.names))
    with pytest.warns(DataWarning) as of_set_price:
        what_if.set_price(today, {"P": 0.75})
    with pytest.warns(DataWarning) as of_advice:
        advice = what_if.best_price(today, "P", 0.25, vary={})
    assert str(of_advice[-1].message) in [str(note.message) for note in of_set_price]
    verified = 8760 * advice.comparison.operator_gain
    assert advice.curve["mean"][advice.change] == pytest.approx(verified, rel=0.01)
    assert not advice.is_advice
    assert advice.in_words[0].startswith("No advice for P: its rivals' prices are not their best")
    assert what_if.best_price(today, "P", 0.25, respond=False, vary={}).is_advice


def test_a_curve_that_its_comparison_contradicts_is_no_advice(monkeypatch):
    right = Question.curves
    monkeypatch.setattr(Question, "curves", lambda *given: 1.1 * right(*given))
    with pytest.warns(ApproximateWarning, match="no advice: the change seemed to gain"):
        assert not what_if.best_price(lone(2.5), "S", 0.6, vary={}).is_advice


def test_with_mostly_card_holders_the_advice_still_turns(example):
    cards = {"name": "cards", "share": 0.75, "card_price": 0.7, "wholesale": 0.35}
    market = changed(example.source, {"kinds": [{"name": "others", "share": 0.25}, cards]})
    today = calibrate(market, example.stations.price)
    tipping = what_if.best_price(today, "Cobalt", 0.35, vary={}).tipping_response
    rise, cut = (
        what_if.best_price(today, "Cobalt", 0.35, vary={"price_response": [response]}, draws=2)
        for response in (0.9 * tipping, 1.1 * tipping)
    )
    assert cut.change < 0 < rise.change


def test_prices_in_hundreds_are_written_out():
    drivers = {"energy": 30, "price_weight": 1, "wait_weight": 0, "travel_weight": 0}
    drivers |= {"dispersion": 30 * 200, "outside_cost": 30 * (300 - 9 * 200)}
    changes = {"drivers": drivers, "prices.max": 900, "stations.S.unit_cost": 100}
    market = changed(lone(2.5).source, changes)
    advice = what_if.best_price(calibrate(market, [300]), "S", 237, vary={})
    assert "by 137 per kWh" in advice.in_words[0]  # the best margin is 200


@pytest.mark.slow
def test_the_sampling_error_covers_the_spread_between_seeds():
    vary = {"price_response": [1.5, 5], "drivers.energy": [20, 45]}
    found = [
        what_if.best_price(lone(2.5), "S", 0.55, vary=vary, draws=16, seed=seed)
        for seed in range(8)
    ]
    spread = np.std([advice.curve["mean"][0.2] for advice in found], ddof=1)
    stated = np.mean([advice.sampling_error for advice in found])
    assert spread < stated < 20 * spread
    assert "(sampling error " in found[0].in_words[1]


@pytest.mark.slow
def test_an_executor_changes_nothing(example):
    alone = what_if.best_price(example, "Cobalt", 0.3, draws=4)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        shared = what_if.best_price(example, "Cobalt", 0.3, draws=4, executor=pool)
    pd.testing.assert_frame_equal(alone.curve, shared.curve)
    assert set(alone.draws) > {"price_response", "inside_share", "distance_decay", "wait_weight"}


def test_any_what_if_takes_draws():
    market, vary = (
        chargelib.paper.market(),
        {"drivers.wait_weight": [1, 9], "prices.max": [0.3, 0.4]},
    )
    with ThreadPoolExecutor(2) as pool:
        found = what_if.ranges(market, lambda b: what_if.tax(b, 0.01), vary, draws=5, executor=pool)
    for run, values in found.draws.iterrows():
        answer = what_if.tax(changed(market, dict(values)), 0.01)
        assert found.runs.loc[run, "profit"] == answer.summary.change["profit"]
    assert (len(found.runs), found.draws.nunique().tolist()) == (6, [5, 5])


def test_bad_questions_are_refused(example):
    known = calibrate(example, example.stations.price, known_costs={"Cobalt": 0.2})
    with pytest.raises(MarketError, match="price_response"):
        what_if.best_price(example, "Cobalt", 0.3, vary={"price_response": [[1, 2], [3]]})
    for arguments, cause in [
        ((example, "Kobalt", 0.3), "no operator 'Kobalt'; did you mean 'Cobalt'"),
        ((example, "Cobalt", 30), "above the market's price range.*not cents"),
        ((solve(example.market), "Cobalt", 0.3), "not calibrated"),
        ((example.market, "Cobalt", 0.3), "not calibrated"),
        ((known, "Cobalt", 0.2), "takes for granted"),
    ]:
        with pytest.raises(MarketError, match=cause):
            what_if.best_price(*arguments)


@pytest.fixture(scope="module")
def region():
    return trial_region(0)


def test_the_groups_are_alike_and_keep_neighbours_together(region):
    stations, truth, _ = region
    trial = what_if.price_trial(truth, "Ours", change=-0.1)
    table, own = trial.stations, stations.set_index("name").loc[trial.stations.index]
    is_tried = (table.group == "trial").to_numpy()
    assert (table.price - truth.stations.price[table.index]).tolist() == pytest.approx(
        -0.1 * is_tried
    )
    use = truth.stations.arrival_rate[table.index]
    assert (use[is_tried].sum() / use.sum(), is_tried.mean()) == pytest.approx((0.5, 0.5), abs=0.04)
    apart = np.hypot(*(own[key].to_numpy() - own[[key]].to_numpy() for key in "xy"))
    assert apart[np.ix_(is_tried, ~is_tried)].min() > 2 > apart[apart > 0].min()
    lost = -what_if.set_price(truth, table.price, respond=False).operator_gain
    assert trial.cost == pytest.approx(8 * 168 * lost)


def test_rounding_error_does_not_swap_the_groups():
    # With few clusters, a split and its mirror image are both among the draws.
    rng = np.random.default_rng(0)
    use = rng.uniform(1, 5, 7)
    splits = {
        tuple(_even_split(np.arange(7), use * rng.normal(1, 1e-12, 7), seed=0)) for _ in range(50)
    }
    assert len(splits) == 1


def test_the_precision_is_that_of_a_regression_on_simulated_weeks(region):
    _, truth, _ = region
    trial, rng = what_if.price_trial(truth, "Ours", change=0.1), np.random.default_rng(0)
    names, response = trial.stations.index, truth.market.drivers.response
    during = select(truth.market, trial.stations.price.combine_first(truth.stations.price))
    rates = np.array([one.stations.arrival_rate[names] for one in (truth, during)])
    counts = rng.poisson(168 * rates * rng.lognormal(0, 0.1, (400, 8, *rates.shape))).sum(axis=1)
    seen, moves = np.diff(np.log(counts), axis=1)[:, 0], np.diff(np.log(rates), axis=0)[0]
    estimates = np.polyfit(moves / response, seen.T, 1, w=np.sqrt(rates[0]))[0]
    assert estimates.std() == pytest.approx(trial.precision, rel=0.15)


def test_a_trial_goes_through_a_file_and_a_fit_to_a_surer_advice(region, tmp_path):
    stations, truth, cost = region
    trial = what_if.price_trial(truth, "Ours", change=0.1)
    chargelib.save_results(
        counted_sessions(trial, truth, np.random.default_rng(0)), tmp_path / "t.csv"
    )
    fit = chargelib.fit(stations, tmp_path / "t.csv")
    found = fit.estimates.loc["price_response"]
    assert found.low < truth.market.drivers.response < found.high
    advice = what_if.best_price(calibrate(fit, truth.stations.price), "Ours", cost, draws=8)
    assert advice.draws.price_response.between(found.low, found.high).all()
    best = what_if.best_price(truth, "Ours", cost, vary={})
    assert advice.change == pytest.approx(best.change, abs=0.06)


def test_too_small_a_trial_says_so(example):
    with pytest.warns(DataWarning, match="Too few stations or weeks"):
        short = what_if.price_trial(example, "Amber Charge", weeks=2)
    weeks = int(short.in_words[-1].split("about ")[1].split()[0])
    assert what_if.price_trial(example, "Amber Charge", weeks=weeks).precision <= 2.5 / 4
    for keys, cause in [
        ({"operator": "Birch Energy"}, "at least 5 stations"),
        ({"change": 5}, "outside the market's range"),
        ({"change": 0}, "other than 0"),
        ({"weeks": 0}, "weeks is 0"),
    ]:
        with pytest.raises(MarketError, match=cause):
            what_if.price_trial(example, **{"operator": "Amber Charge"} | keys)


def test_a_workbook_opens_on_its_overview(example, tmp_path):
    answer = what_if.price_cap(example, 0.7)
    chargelib.save_results(answer, path := tmp_path / "cap.xlsx")
    book = openpyxl.load_workbook(path)
    assert [sheet.title for sheet in book if sheet.sheet_view.tabSelected] == ["overview"]
    rows = {row[0]: row[1:] for row in book.active.values}
    sold = 8.76 * 32.2 * example.totals.arrival_rate
    assert rows["energy sold"][::2] == (pytest.approx(sold, rel=1e-3), "MWh a year")
    assert any(str(line).startswith("6 prices guessed") for line in rows)
    assert (pd.read_excel(path).price_basis != "posted").sum() == 6
    advice = what_if.best_price(example, "Cobalt", 0.3, vary={})
    chargelib.save_results(advice, path)
    assert advice.in_words[0] in [row[0] for row in openpyxl.load_workbook(path).active.values]


def test_the_plot_marks_the_advice():
    advice = what_if.best_price(lone(2.5), "S", 0.5, vary={"price_response": [2, 3]}, draws=4)
    ax = plots.price_gain(advice)
    assert ax.lines[-1].get_xdata().tolist() == [advice.change]
    assert len(ax.collections) == 1


def test_a_loss_is_red_on_every_map(example):
    answer = what_if.tax(example, 0.1)
    losing = select(changed(example.market, {"stations.*.fixed_cost": 9}), example.stations.price)
    for ax, sign in [
        (plots.change_map(answer, "profit"), -1),
        (plots.change_map(answer, "price"), 1),
        (plots.market_map(losing, "profit"), -1),
    ]:
        dots = ax.collections[0]
        red, _, blue, _ = dots.to_rgba(dots.get_array()).T
        is_clear = np.abs(dots.get_array()) > 0.1 * np.abs(dots.get_array()).max()
        assert ((red > blue) == (sign * dots.get_array() > 0))[is_clear].all()
    assert ax.get_title("left") == "Each station's profit"


def test_a_map_zooms_to_the_stations_whatever_its_outline(example):
    country = {"type": "LineString", "coordinates": [[5, 47], [15, 55]]}
    layout = plots.interactive_map(example, outline=country).layout
    assert 9.7 < layout.xaxis.range[0] < layout.xaxis.range[1] < 10.3
    assert layout.title.text.startswith("Each station's price<br><sup>Today's prices")


@pytest.mark.slow
def test_advice_after_a_rivals_entry_is_the_best_response_to_it():
    today = today_of(SMALL)
    own = np.array(today.market.owners) == "O0"
    site = today.market.stations[int(own.argmax())]
    entrant = {"name": "New", "operator": "Entrant", "x": site.x + 0.2, "y": site.y, "ports": 8}
    after = what_if.open_station(today, entrant).after
    advice = what_if.best_price(after, "O0", 0.1, respond=False, vary={})
    is_own = np.array(after.market.owners) == "O0"

    def loss(change):
        found = select(after.market, after.stations.price + change * is_own).stations[is_own]
        return -(found.price - 0.1) @ found.arrival_rate

    assert advice.change == pytest.approx(minimize_scalar(loss, bounds=(-0.2, 0.2)).x, abs=2e-3)
