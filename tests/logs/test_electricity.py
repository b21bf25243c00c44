"""The electricity bill, against a count minute by minute."""

import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import MarketError, read_sessions
from tests import operators

ZONE = "Europe/Berlin"
HOURS = pd.date_range(
    "2025-09-25", "2025-11-06", freq="h", tz=ZONE
)  # two month ends, one clock change
PRICES = pd.Series(np.random.default_rng(0).normal(80, 70, HOURS.size).round(2), HOURS)


def sessions(count=1500, seed=0):
    rng = np.random.default_rng(seed)
    start = HOURS[0] + pd.to_timedelta(
        np.sort(rng.integers(60 * (HOURS.size - 5), size=count)), "min"
    )
    kwh = rng.gamma(5, 6, count).round(2)
    minutes = (10 + kwh * rng.uniform(0.5, 2, count)).astype(int).clip(max=170)
    return pd.DataFrame(
        {"site": "Mill", "start": start, "minutes": minutes, "kWh": kwh, "amount": 0.6 * kwh}
    )


def counted(rows, prices=PRICES):
    """The cost of the energy, and each month's peak."""
    load = pd.Series(0.0, pd.date_range(HOURS[0], HOURS[-1], freq="min"))
    for first, row in zip(load.index.get_indexer(rows.start), rows.itertuples(), strict=True):
        load.iloc[first : first + row.minutes] += row.kWh / row.minutes
    quarters = 4 * load.resample("15min").sum()
    cost = load @ prices.reindex(load.index, method="ffill") / 1000
    return cost, quarters.groupby(quarters.index.month).max()


@pytest.fixture
def log_of(tmp_path):
    def read(rows, **options):
        rows.to_csv(tmp_path / "export.csv", index=False)
        return read_sessions(tmp_path / "export.csv", **{"time_zone": ZONE} | options)

    return read


def local(pattern):
    return HOURS.strftime(pattern)


SPELLINGS = {
    "offsets": pd.DataFrame({"hour": HOURS, "eur_per_mwh": PRICES}),
    "UTC, in cents": pd.DataFrame(
        {"Time (UTC)": HOURS.tz_convert(None), "Price ct/kWh": PRICES / 10}
    ),
    "local, as SMARD": pd.DataFrame({"Datum von": local("%d.%m.%Y %H:%M"), "DE [€/MWh]": PRICES}),
    "intervals": pd.DataFrame(
        {"MTU (CET/CEST)": local("%d.%m.%Y %H:%M - later"), "Day-ahead Price [EUR/MWh]": PRICES}
    ),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_energy_cost_and_peaks_match_the_count(log_of, tmp_path, name):
    rows = sessions()
    SPELLINGS[name].to_csv(path := tmp_path / "prices.csv", index=False, sep=";", decimal=",")
    ledger = log_of(rows).ledger("month", vat=0, cost=0.1, energy_prices=path, demand_charge=12)
    cost, peaks = counted(rows)
    assert ledger.energy_cost.sum() == pytest.approx(cost + 0.1 * rows.kWh.sum(), rel=1e-6)
    assert ledger.demand_cost.tolist() == pytest.approx((12 * peaks).tolist(), rel=1e-6)
    assert ledger.profit.sum() == pytest.approx(
        rows.amount.sum() - ledger.energy_cost.sum() - 12 * peaks.sum()
    )


def test_hours_and_quarter_hours_in_one_table_and_an_export_in_local_time(log_of):
    quarters = pd.date_range("2025-10-01", "2025-11-06", freq="15min", tz=ZONE)
    prices = pd.concat(
        [PRICES[:"2025-09-30"], pd.Series(np.arange(quarters.size) % 97.0, quarters)]
    )
    rows = sessions()
    log = log_of(rows.assign(start=rows.start.dt.tz_localize(None)), time_zone=None)
    ledger = log.ledger(vat=0, energy_prices=prices.rename("EUR/MWh"))
    assert ledger.energy_cost.sum() == pytest.approx(counted(rows, prices)[0], rel=2e-3)


def test_a_gap_names_its_hours_and_a_unit_is_needed(log_of):
    log = log_of(sessions(100))
    with pytest.raises(
        MarketError, match=r"no price for 2 of .*2025-10-10 01:00 UTC, 2025-10-10 02:00"
    ):
        log.ledger(vat=0, energy_prices=PRICES.drop(HOURS[363:365]).rename("EUR/MWh"))
    with pytest.raises(MarketError, match="with a unit such as EUR/MWh"):
        log.ledger(vat=0, energy_prices=PRICES.rename("price"))


@pytest.mark.slow
@pytest.mark.parametrize("fall", [0.1, 0.3])
def test_the_marginal_cost_predicts_the_bill_of_a_lower_demand(log_of, fall):
    def bill(count, seed):
        rows = sessions(count, seed)
        return 0.1 * rows.kWh.sum() + 12 * counted(rows)[1].sum()

    def marginal(seed):
        return log_of(sessions(1500, seed)).billing.costs(0.1, None, 12).marginal_cost.sum()

    # Each seed gives a new stream of sessions, and none is thinned.
    true = np.mean([bill(1500, seed) - bill(round(1500 * (1 - fall)), seed) for seed in range(12)])
    costs = log_of(sessions()).billing.costs(0.1, None, 12).sum()
    assert fall * np.mean([marginal(seed) for seed in range(6)]) == pytest.approx(
        true, rel=0.25 if fall < 0.2 else 0.1
    )
    assert costs.energy_cost < costs.marginal_cost < costs.energy_cost + 0.7 * costs.demand_cost


def test_a_day_takes_its_costs_from_the_prices(log_of):
    rows = sessions()
    prices = pd.Series(np.where(HOURS.hour < 12, 50, 150), HOURS, name="EUR/MWh")
    day = log_of(rows.assign(minutes=1, kWh=5)).day(
        {"am": range(12), "pm": range(12, 24)}, energy_prices=prices
    )
    afternoon = (rows.start.dt.hour >= 12).mean()
    assert day.cost_change.tolist() == pytest.approx([-0.1 * afternoon, 0.1 * (1 - afternoon)])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::chargelib.DataWarning")
def test_calibrate_counts_the_marginal_part_per_kwh_and_the_rest_as_fixed(tmp_path):
    truth = operators.operator(0, "no change", sites=5, weeks=8, sessions=4000)
    log = read_sessions(operators.write_export(truth.sessions(), "itemised", tmp_path / "x"))
    ledger = log.ledger(vat=0.19, cost=0.2, demand_charge=10)
    sites = truth.register()
    today = chargelib.calibrate(chargelib.build_market(sites, vat=0.19, port_cost=0), sites, ledger)
    assert (
        0.2
        < today.costs.unit_cost["Ours"]
        < 0.2 + 0.7 * ledger.demand_cost.sum() / ledger.kwh.sum()
    )
    assert today.operators.profit["Ours"] * 8 * 168 == pytest.approx(ledger.profit.sum(), rel=0.005)


def test_the_highest_quarter_hour_at_epfl(data, log_of):
    rows = read_sessions(data / "sessions/epfl.xlsx").sessions.assign(site="EPFL")
    ledger = log_of(rows.rename(columns={"kwh": "kWh"}), time_zone=None).ledger(
        "month", vat=0, demand_charge=1
    )
    assert ledger.demand_cost.max() == pytest.approx(165, abs=1)
