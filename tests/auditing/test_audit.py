"""The audit, against the truth of simulated operators and against sums by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import DataWarning, MarketError, command, plots, what_if
from tests import operators

pytestmark = pytest.mark.filterwarnings("ignore:sessions seem to pay a fee")
SMALL = {"sites": 8, "weeks": 18, "sessions": 14_000}


@pytest.fixture
def audit_of(tmp_path):
    def run(sales, truth, **options):
        path = operators.write_export(sales, "itemised", tmp_path / "export.csv")
        return chargelib.audit(path, cost=truth.cost, vat=truth.vat, **options)

    return run


def test_the_sum_by_hand(tmp_path):
    # From 2 March on, all demand doubles. A and B then charge 0.7, and sell 20% less than that.
    rows = [
        (
            site,
            day + pd.Timedelta(hours=8, minutes=n),
            10,
            10 * (0.5 + 0.2 * (is_late and site < "C")),
        )
        for day in pd.date_range("2026-02-02", periods=56)
        for is_late in [day.month == 3 and day.day > 1]
        for site in "ABCD"
        for n in range(5 if not is_late else 8 if site < "C" else 10)
    ]
    pd.DataFrame(rows, columns=["site", "start", "kWh", "amount"]).to_csv(
        tmp_path / "x.csv", index=False
    )
    (change,) = chargelib.audit(tmp_path / "x.csv", cost=0.2, vat=0).changes.itertuples(index=False)
    assert change[:4] == (pd.Timestamp("2026-03-02"), 2, 0.2, "sites")
    gain = 2 * 365 * (80 * 0.5 - 100 * 0.3)
    assert change[4:] == pytest.approx((-0.2, gain, gain, gain))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "controls"),
    [
        ("some sites", ["sites"]),
        ("staggered", ["sites"] * 2),
        ("in a row", ["sites"] * 2),
        ("all sites", ["channels"]),
        ("no change", []),
    ],
)
def test_each_design_finds_its_changes_and_covers_their_gain(audit_of, design, controls):
    truth = operators.operator(1, design, **SMALL)
    found = audit_of(operators.with_faults(truth.sessions()), truth)
    changes = found.changes
    assert changes.control.tolist() == controls
    assert changes.date.tolist() == sorted(set(truth.changes().date))
    for (
        row
    ) in changes.itertuples():  # 1 in 10 lies outside its interval; benchmarks/audit.py counts
        assert abs(row.gain - truth.true_gain(row.date)) < 0.75 * (row.high - row.low)
    if design == "staggered":  # the first wave's sites are no control for the second
        assert "the 3 sites whose prices did not change" in found.headline()[4]
    if design == "all sites":
        assert "0 to 25%" in str(found)


@pytest.mark.slow
def test_without_a_control_or_enough_weeks_it_says_so(audit_of):
    truth = operators.operator(1, "all sites", **SMALL)
    sales = truth.sessions()
    with pytest.warns(DataWarning, match="roaming customers.*would identify it"):
        (row,) = audit_of(sales[sales.channel != "roaming"], truth).changes.itertuples()
    assert (row.control, np.isnan([row.gain, row.low, row.high]).all()) == ("none", True)
    with pytest.warns(DataWarning, match="2 whole weeks at steady prices after"):
        audit_of(sales[sales.start < row.date + pd.Timedelta(days=5)], truth)


@pytest.mark.slow
def test_an_outage_and_an_opening_hardly_move_the_answer(audit_of):
    truth = operators.operator(2, "some sites", **SMALL)
    sales = truth.sessions()
    clean = audit_of(sales, truth).changes.iloc[0]
    is_out = (sales.site == truth.changes().name[0]) & sales.start.between(
        "2026-04-13", "2026-04-27"
    )
    opened = sales[(sales.site == "Site 01") & (sales.start > "2026-04-06")].assign(site="New")
    with pytest.warns(DataWarning, match="New begin late"):
        found = audit_of(pd.concat([sales[~is_out], opened]), truth)
    assert "outage is assumed for 2 weeks" in str(found)
    assert abs(found.changes.gain[0] - clean.gain) < (clean.high - clean.low) / 6


@pytest.mark.slow
def test_trends_that_are_not_parallel_fail_the_placebo(audit_of):
    truth = operators.operator(2, "some sites", **SMALL)
    is_treated = np.isin(truth.names, truth.changes().name)
    trend = np.exp(0.012 * np.outer(is_treated, np.arange(126) - 63))
    truth = replace(truth, baseline=truth.baseline * trend[..., None])
    with pytest.warns(DataWarning, match="not parallel"):
        found = audit_of(truth.sessions(), truth)
    assert not found.placebos.passed.all()


@pytest.mark.slow
def test_a_given_history_replaces_the_detected_one_and_the_plot_shows_the_weeks(
    audit_of, tmp_path, capsys
):
    truth = operators.operator(1, "some sites", **SMALL)
    sales = truth.sessions()
    detected = audit_of(sales, truth)
    steps = truth.changes().drop_duplicates("name")[["name", "date", "change"]]
    pd.testing.assert_frame_equal(audit_of(sales, truth, changes=steps).changes, detected.changes)
    with pytest.raises(MarketError, match="there is no site 'Nowhere'"):
        audit_of(sales, truth, changes=steps.assign(name="Nowhere"))
    drawn = plots.event_study(detected).containers[0][0].get_ydata()
    assert list(drawn) == pytest.approx(detected.by_week().difference.tolist(), abs=1e-4)
    command.main(["audit", str(tmp_path / "export.csv"), f"--cost={truth.cost}", "--vat=19%"])
    printed = capsys.readouterr().out
    assert ("in the ledger" in printed, detected.headline()[2] in printed) == (True, True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::chargelib.DataWarning")
def test_fit_uses_roaming_as_the_control_and_the_audit_checks_it():
    truth = operators.operator(5, "all sites", sites=8, weeks=20, sessions=40_000)
    sites = truth.register()
    fitted = chargelib.fit(sites, truth.ledger(), vat=0.19)
    assert fitted.estimates.basis["price_response"] == "fitted"
    old = fitted.prices.copy()
    old[truth.names] = truth.prices[:, 0, 0]
    sold = [
        chargelib.select(fitted, p).operators.arrival_rate["Ours"] for p in (old, fitted.prices)
    ]
    first = np.broadcast_to(truth.prices[:, :1], truth.prices.shape)
    true = [truth.expected_sessions(prices)[:, -28:].sum() for prices in (first, truth.prices)]
    assert sold[1] / sold[0] == pytest.approx(true[1] / true[0], abs=0.05)

    # Here sales move with the price, which the model cannot explain.
    upward = replace(
        operators.operator(5, "some sites", 8, 20, 40_000), elasticity=np.full(8, -2.5)
    )
    assert "not confirmed" in str(chargelib.fit(upward.register(), upward.ledger(), vat=0.19))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::chargelib.DataWarning")
def test_a_trial_takes_its_noise_from_the_ledger():
    calm = operators.operator(0, "no change", sites=10, weeks=24, sessions=60_000)
    shocks = np.random.default_rng(0).lognormal(0, 0.3, (10, 24, 1)).repeat(7, axis=1)
    noisy = replace(calm, baseline=calm.baseline * shocks)
    sites = calm.register()
    market = chargelib.build_market(sites, vat=0.19)
    today = chargelib.calibrate(market, sites, noisy.ledger())
    given = what_if.price_trial(today, "Ours", noise=0.3).precision
    assert what_if.price_trial(today, "Ours").precision == pytest.approx(given, rel=0.25)
    assert (
        what_if.price_trial(chargelib.calibrate(market, sites, calm.ledger()), "Ours").precision
        < given / 2
    )
