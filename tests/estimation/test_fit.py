from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from chargelib import (
    DataWarning,
    MarketError,
    fit,
    load_market,
    plots,
    save_market,
    select,
    what_if,
)
from tests.samples import TRUTH, observed_region

STATIONS, USE, PEOPLE, WORLD = observed_region(0)
SNAPSHOT = USE[USE.period == "2026-06"].drop(columns=["period", "price"])
EFFECTS = ["price_response", "size_effect", "power_effect"]


@pytest.fixture(scope="module")
def fitted():
    return fit(STATIONS, USE, PEOPLE)


@pytest.mark.slow
def test_intervals_cover_the_truth_and_are_narrow_enough_to_matter():
    tables = [fit(*observed_region(seed)[:3]).estimates.loc[EFFECTS] for seed in range(1, 11)]
    table = pd.concat(tables).assign(truth=lambda t: t.index.map(TRUTH))
    assert table.truth.between(table.low, table.high).sum() >= 26
    assert ((table.high - table.low) / table.truth).median() < 0.4
    assert set(table.basis) == {"fitted"}


def test_select_reproduces_the_use_and_predicts_a_new_tariff(fitted):
    latest = USE[USE.period == "2026-06"].price.to_numpy()
    assert fitted.market.names == STATIONS.name.tolist()
    assert fitted.prices.tolist() == latest.tolist()
    mine = (STATIONS.operator == "O1").to_numpy()
    (ours, ours_after), (true, true_after) = (
        [select(market, latest + rise * mine).stations.arrival_rate for rise in (0, 0.2)]
        for market in (fitted.market, WORLD)
    )
    assert np.median(np.abs(ours / true - 1)) < 0.04
    assert np.log(ours_after / ours)[mine].mean() == pytest.approx(
        np.log(true_after / true)[mine].mean(), rel=0.15
    )


def test_validation_beats_the_naive_rules_and_has_not_seen_the_station(fitted):
    deviance, absolute, at_changes = fitted.validation.itertuples()
    assert deviance.model > deviance.naive
    assert absolute.model < absolute.naive
    assert at_changes.model < at_changes.naive
    doubled = SNAPSHOT.assign(sessions=SNAPSHOT.sessions * (1 + (SNAPSHOT.name == "S5")))
    one, two = (fit(STATIONS, use, PEOPLE).predictions.loc["S5"] for use in (SNAPSHOT, doubled))
    assert two.observed == 2 * one.observed
    assert two.predicted == pytest.approx(one.predicted, rel=0.01)
    dots = plots.predicted_use(fitted).collections[0].get_offsets()
    np.testing.assert_allclose(dots, fitted.predictions[["predicted", "observed"]], atol=0.01)


def test_logarithmic_axes_keep_the_least_busy_stations(fitted):
    use = np.geomspace(1e-5, 30, len(fitted.predictions))
    spread = replace(fitted, predictions=fitted.predictions.assign(predicted=2 * use, observed=use))
    dots = plots.predicted_use(spread, log=True).collections[0].get_offsets()
    np.testing.assert_allclose(dots, np.column_stack([2 * use, use]), rtol=1e-3)


@pytest.mark.slow
def test_without_an_experiment_the_response_is_assumed():
    steady = observed_region(0, price_changes=False)[1]
    together = steady.assign(price=steady.price + 0.1 * (steady.period > "2026-03"))
    for use in (steady, together):
        with pytest.warns(DataWarning, match="no experiment"):
            row = fit(STATIONS, use, PEOPLE).estimates.loc["price_response"]
        assert (row.estimate, row.basis) == (2.5, "assumed")
    with pytest.warns(DataWarning) as caught:
        perverse = fit(STATIONS, USE.assign(price=1.5 - USE.price), PEOPLE)
    assert any("did not fall" in str(one.message) for one in caught)
    assert perverse.estimates.basis["price_response"] == "assumed"


def test_a_new_station_gets_its_appeal_from_the_saved_rule(tmp_path):
    result = fit(STATIONS, SNAPSHOT[1:], PEOPLE)
    save_market(result.market, tmp_path / "fitted.yaml")
    market = load_market(tmp_path / "fitted.yaml")
    assert market == result.market
    closed = what_if.close_station(market, "S0").after
    again = what_if.open_station(closed, STATIONS.iloc[0].to_dict()).after.market.stations[-1]
    assert (again.appeal, again.service_rate) == pytest.approx(
        (market.stations[0].appeal, market.stations[0].service_rate)
    )


def test_sites_listed_in_parts_predict_use_but_adding_a_part_earns_no_bonus():
    in_parts = STATIONS.name[:30]
    stations = STATIONS.assign(
        ports=STATIONS.ports.mask(STATIONS.name.isin(in_parts), lambda n: n // 2)
    )
    stations = pd.concat([stations, stations[:30].assign(name=in_parts + "b")], ignore_index=True)
    effects = []
    for times_as_busy in (1, 1.5):
        half = SNAPSHOT[:30].assign(sessions=SNAPSHOT.sessions[:30] * times_as_busy / 2)
        result = fit(
            stations, pd.concat([half, SNAPSHOT[30:], half.assign(name=half.name + "b")]), PEOPLE
        )
        effects.append(result.estimates.loc["site listed in parts"])
        assert not any("parts" in term.name for term in result.market.appeal_rule.terms)
    assert effects[0].low < 0 < effects[0].high
    # More appeal wins fewer drivers than its size, as 40% of those near by come already.
    assert np.log(1.5) < effects[1].estimate < np.log(1.5) / (1 - 0.4)
    assert effects[1].low > 0


def test_zero_use_is_data_and_an_empty_cell_is_not():
    rates = []
    for sessions in (0, np.nan):
        result = fit(
            STATIONS,
            SNAPSHOT.assign(sessions=SNAPSHOT.sessions.mask(SNAPSHOT.name == "S0", sessions)),
        )
        rates.append(select(result.market, result.prices).stations.arrival_rate["S0"])
    assert 0 < rates[0] < rates[1] / 5


def test_a_file_as_people_save_it_gives_the_same_fit(fitted, write):
    months = pd.to_datetime(USE.period).dt.strftime("%b %Y")
    text = (
        USE.assign(period=months)[::-1]
        .rename(columns=str.upper)
        .to_csv(sep=";", decimal=",", index=False)
    )
    again = fit(STATIONS, write("use.csv", "Our log\n\n" + text, "utf-16"), PEOPLE)
    pd.testing.assert_frame_equal(again.estimates, fitted.estimates)


@pytest.mark.parametrize(
    ("use", "cause"),
    [
        (pd.concat([SNAPSHOT, SNAPSHOT[3:4]]), r"row 121 \(S3\): the station is repeated"),
        (
            SNAPSHOT.assign(sessions=SNAPSHOT.sessions.mask(SNAPSHOT.name == "S2", -1)),
            "S2.*negative",
        ),
        (STATIONS.assign(busy_ports=2.5), "busy_ports is above the station's ports"),
        (SNAPSHOT.drop(columns="hours"), "need the hours"),
        (SNAPSHOT.drop(columns="sessions"), "give the columns"),
        (SNAPSHOT.assign(name=SNAPSHOT.name + "x"), "no station 'S0x'.*did you mean 'S0'"),
        (SNAPSHOT.assign(sessions=0), "not all zero"),
        (SNAPSHOT[:3], "at least 5"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_use(use, cause):
    with pytest.raises(MarketError, match=cause):
        fit(STATIONS, use)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [({"name": "Nowhere"}, "no station 'Nowhere'"), ({"sessions": 99_999}, "S0 served more")],
)
def test_doubtful_use_is_named(edit, cause):
    with pytest.warns(DataWarning, match=cause):
        fit(STATIONS, pd.concat([SNAPSHOT[:1].assign(**edit), SNAPSHOT[1:]]))


def test_a_response_far_from_the_assumed_one_is_not_taken_for_noise():
    steady = USE.groupby("name").price.transform("mean")
    a_third = USE.assign(price=steady + (USE.price - steady) / 3)  # so three times the response
    with pytest.warns(DataWarning, match="count as steady"):
        row = fit(STATIONS, a_third, PEOPLE).estimates.loc["price_response"]
    assert (row.basis, row.estimate) == ("fitted", pytest.approx(3 * 4, rel=0.25))
