"""The ledger: amounts, refunds, channels and tariffs, against made-up exports with known sums."""

import json

import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import DataWarning, MarketError, read_sessions
from tests import operators

KWH = np.array([22.0, 26, 30, 34, 38])  # 150 in all


def plain(**columns):
    starts = pd.date_range("2026-05-04 10:20", periods=5, freq="D")
    base = {"Site": "Mill", "Start": starts, "End": starts + pd.Timedelta(minutes=30), "kWh": KWH}
    return pd.DataFrame(base | columns)


def cdrs(**changes):
    return [
        {
            "id": f"C{day}",
            "start_date_time": f"2026-05-0{day + 4}T10:20:00Z",
            "end_date_time": f"2026-05-0{day + 4}T10:50:00Z",
            "cdr_location": {"id": "L1", "name": "Mill", "city": "Upton"},
            "currency": "EUR",
            "total_energy": kwh,
            "total_cost": {"excl_vat": 0.5 * kwh, "incl_vat": 0.6 * kwh},
        }
        | {key: value(kwh) if callable(value) else value for key, value in changes.items()}
        for day, kwh in enumerate(KWH)
    ]


@pytest.fixture
def read(tmp_path):
    def read_export(rows, **options):
        path = tmp_path / "export"
        path.write_text(json.dumps(rows) if isinstance(rows, list) else rows.to_csv(index=False))
        return read_sessions(path, **options)

    return read_export


def sums(log):
    """Sessions, kWh, revenue at 20% VAT, and the price."""
    ledger = log.ledger("month", vat=0.2)
    return [*ledger[["sessions", "kwh", "revenue"]].sum(), *ledger.price.unique()]


RIGHT = pytest.approx([5, 150, 75, 0.6])
FIRST = cdrs()[0]
CREDIT = {"id": "X", "credit": True, "credit_reference_id": "C0"}
CREDIT |= {"total_cost": {"excl_vat": -11, "incl_vat": -13.2}}
PRICED = plain(Amount=0.6 * KWH)
NUMBERED = PRICED.assign(**{"Transaction ID": range(5)})
REFUND = PRICED[:1].assign(kWh=-22, Amount=-13.2)
EXPORTS = {
    "OCPI 2.2": cdrs(),
    "OCPI 2.1.1": cdrs(total_cost=lambda kwh: 0.5 * kwh, auth_id="A"),
    "OCPI 2.3": cdrs(total_cost=lambda k: {"before_taxes": k / 2, "taxes": [{"amount": k / 10}]}),
    "no gross amount": cdrs(total_cost=lambda kwh: {"excl_vat": kwh / 2, "incl_vat": None}),
    "a credit": [*cdrs(), FIRST | CREDIT, FIRST | {"id": "again"}],
    "an invalid session": [*cdrs(), FIRST | {"id": "X", "status": "INVALID"}],
    "a reservation": [*cdrs(), FIRST | {"id": "X", "total_energy": 0}],
    "two downloads": pd.concat([PRICED, PRICED[3:]]),
    "a second stop": pd.concat([NUMBERED, NUMBERED[:1].assign(End="2026-05-04 10:50:02")]),
    "a refund, billed again": pd.concat([PRICED, REFUND, PRICED[:1]]),
    "a refund in brackets": pd.concat(
        [PRICED, REFUND.assign(kWh="(22)", Amount="(€13.20)"), PRICED[:1]]
    ),
    "a trailing minus": pd.concat([PRICED, REFUND.assign(kWh="22-", Amount="13.20-"), PRICED[:1]]),
    "a later refund": pd.concat(
        [
            PRICED,
            PRICED[:1].assign(Start="2026-05-05 08:00:00", End="2026-05-05 08:30:00"),
            REFUND.assign(Start="2026-05-09 08:00:00"),
        ]
    ),
    "net beside gross": plain(Amount=0.5 * KWH, **{"Amount incl. VAT": 0.6 * KWH}),
    "a subtotal, tax and total": plain(Subtotal=0.5 * KWH, VAT=0.1 * KWH, Total=0.6 * KWH),
    "net energy in a gross total": plain(**{"Energy cost": 0.5 * KWH, "Total": 0.6 * KWH}),
    "Brutto": plain(Brutto=0.6 * KWH),
    "a currency in the header": plain(**{"Amount (HUF)": 0.6 * KWH}),
    "signs": plain(Amount=[f"{0.6 * kwh:.2f} zł" for kwh in KWH]),
    "an empty site column": PRICED.assign(Site="", Station="Mill"),
    "charging headers": PRICED.set_axis(
        [
            "Charge Station Name",
            "Charging Start Time",
            "Charging End Time",
            "Energy Consumed (kWh)",
            "Charging Cost (USD)",
        ],
        axis=1,
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", EXPORTS)
def test_each_export_gives_the_five_sales(read, name):
    log = read(EXPORTS[name])
    assert sums(log) == RIGHT
    assert log.energy == pytest.approx(30, abs=1.5)
    *steps, end = log.reconciliation.to_numpy()
    assert np.sum(steps, axis=0).tolist() == pytest.approx(end.tolist())
    assert (steps[0][0], *end[:2]) == pytest.approx((len(EXPORTS[name]), 5, 150))


@pytest.mark.parametrize(
    "rows",
    [
        plain(Fee=1.2, **{"Total Cost": 0.6 * KWH + 1.2}),
        plain(**{"Energy amount": 0.6 * KWH, "Idle fee": 0.7, "Session fee": 0.5}),
        plain(**{"Price per kWh": 0.6, "Amount": 0.6 * KWH + 1.2}),
        cdrs(
            total_cost=lambda kwh: {"excl_vat": kwh / 2 + 1, "incl_vat": 0.6 * kwh + 1.2},
            total_energy_cost=lambda kwh: {"excl_vat": kwh / 2, "incl_vat": 0.6 * kwh},
        ),
    ],
)
def test_fees_are_revenue_but_no_part_of_the_price(read, rows):
    log = read(rows)
    assert sums(log) == pytest.approx([5, 150, 80, 0.6])
    assert log.ledger(vat=0.2).fees.sum() == pytest.approx(5)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (
            plain(Amount=0.6 * KWH, Revenue=0.4 * KWH),
            "'Amount', 'Revenue' could each be the amount",
        ),
        (plain(**{"What the driver paid": 0.6 * KWH}), "if 'What the driver paid' holds it"),
        (
            plain(Amount=[f"{kwh / 4:.3f}" for kwh in KWH], kWh=KWH.astype(int)),
            "decimals or thousands",
        ),
        (
            plain(
                Start=pd.to_datetime(
                    [f"2026-{d} 10:00" for d in ("01-06", "02-06", "03-06", "06-13", "06-14")]
                )
            ).drop(columns="End"),
            "swapped day and month",
        ),
    ],
)
def test_a_doubt_is_a_warning_that_names_it(read, rows, warning):
    with pytest.warns(DataWarning, match=warning):
        read(rows)


def test_yen_with_thousands_commas(read):
    assert read(plain(Amount=[f"¥{55 * kwh:,.0f}" for kwh in KWH])).use().price.tolist() == [55]


def test_two_currencies_are_not_added_up(read):
    with pytest.raises(MarketError, match="DKK and EUR"):
        read([*cdrs(), FIRST | {"id": "X", "currency": "DKK"}]).use()


def test_ocpi_times_are_utc_and_its_sites_are_told_apart(read):
    other = {"id": "X", "cdr_location": {"id": "L2", "name": "Mill", "city": "Downton"}}
    rows = json.loads(json.dumps([*cdrs(), FIRST | other]).replace("00Z", "00"))
    log = read(rows, time_zone="Europe/Berlin")
    assert (log.by_hour.idxmax(), log.use().name.tolist()) == (12, ["Mill, Downton", "Mill, Upton"])


def test_meter_readings_with_failed_attempts_and_a_lost_start(read):
    stops = 900_000 + 1000 * KWH.cumsum()
    rows = plain(**{"Meter start": stops - 1000 * KWH, "Meter stop": stops}).drop(columns="kWh")
    failed = rows.assign(**{"Meter start": stops, "Start": rows.Start + pd.Timedelta(minutes=5)})
    assert read(pd.concat([rows, failed, failed])).use()[["sessions", "kwh"]].sum().tolist() == [
        5,
        150,
    ]
    rows.loc[2, "Meter start"] = 0
    with pytest.warns(DataWarning, match="start reading is 0 in line 4"):
        assert read(rows).use().kwh.sum() == 150


@pytest.mark.filterwarnings("ignore:sessions seem to pay a fee")
@pytest.mark.parametrize(
    ("share", "per_kwh", "fee"), [(0.05, 0.2, 0), (0.3, 0, 1), (0.15, 0, "idle")]
)
def test_the_posted_price_is_not_moved_by_a_minority(read, share, per_kwh, fee):
    rng = np.random.default_rng(0)
    kwh = rng.gamma(6, 5, 2000).round(2)
    fee = 0.1 * rng.integers(1, 60, 2000) if fee == "idle" else fee
    amount = 0.59 * kwh + (rng.random(2000) < share) * (per_kwh * kwh + fee)
    starts = pd.Timestamp("2026-05-01") + pd.to_timedelta(rng.integers(86_400 * 60, size=2000), "s")
    rows = pd.DataFrame({"Site": "Mill", "Start": starts, "kWh": kwh, "Amount": amount.round(2)})
    assert set(read(rows).use("week").price) == {0.59}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:sessions seem to pay a fee")
@pytest.mark.parametrize("layout", operators.LAYOUTS)
def test_a_simulated_operator_in_each_layout(tmp_path, layout):
    truth = operators.operator(3, "staggered", sites=6, weeks=15, sessions=9000)
    sales = truth.sessions()
    log = read_sessions(
        operators.write_export(operators.with_faults(sales), layout, tmp_path / "x")
    )
    ledger = log.ledger(vat=truth.vat)
    true = [len(sales), sales.kwh.sum(), sales.total.sum() / 1.19]
    assert ledger[["sessions", "kwh", "revenue"]].sum().tolist() == pytest.approx(true, rel=1e-5)
    assert ledger.fees.sum() == pytest.approx(
        sales.fees.sum() / 1.19, rel={"no channels": 0.25, "totals": 0.05}.get(layout, 0.02)
    )
    history = log.tariffs(vat=truth.vat)
    found = history.assign(
        change=history.groupby(["name", "channel"]).price.diff().round(3)
    ).dropna()
    keys = ["name", "date", "change"]
    assert sorted(found[keys].to_numpy().tolist()) == sorted(
        truth.changes().round({"change": 3})[keys].to_numpy().tolist()
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::chargelib.DataWarning")
def test_a_calibrated_market_has_the_ledgers_sales_and_is_saved_whole(tmp_path):
    truth = operators.operator(0, "no change", sites=6, weeks=8, sessions=5000)
    sales = truth.sessions().query("start >= '2026-01-08'")  # so that the first week is partial
    ledger = read_sessions(operators.write_export(sales, "itemised", tmp_path / "x")).ledger(
        vat=0.19
    )
    sites = truth.register()
    today = chargelib.calibrate(chargelib.build_market(sites, vat=0.19), sites, ledger)
    hours = 53 * 24
    assert today.year.revenue[truth.names].sum() * hours / 8760 == pytest.approx(
        sales.total.sum() / 1.19, rel=0.002
    )
    kwh = (
        today.by_kind.arrival_rate[truth.names].groupby("kind").sum() * today.market.drivers.energy
    )
    assert (hours * kwh).to_dict() == pytest.approx(
        sales.groupby("channel").kwh.sum().to_dict(), rel=0.002
    )
    chargelib.save_market(today.market, path := tmp_path / "market.yaml")
    assert '"version": 6' in path.read_text()
    assert chargelib.load_market(path).kinds == today.market.kinds
    with pytest.raises(MarketError, match="the same vat"):
        chargelib.calibrate(chargelib.build_market(sites), sites, ledger)


def test_a_removed_evse_does_not_hide_its_successor(write):
    register = write("sites.csv", "name,operator,lat,lon,EVSE ID\nMill,A,50,9,E1\n")
    removed = {"uid": "old", "evse_id": "E1", "status": "REMOVED"}
    for order in (1, -1):
        lines = []
        for hour, status in ((10, "CHARGING"), (11, "AVAILABLE"), (12, "AVAILABLE")):
            time = f"2026-05-04T{hour}:00:00Z"
            evses = [{"uid": "new", "evse_id": "E1", "status": status}, removed][::order]
            data = [{"id": "L", "last_updated": time, "evses": evses}]
            lines.append(json.dumps({"status_code": 1000, "timestamp": time, "data": data}))
        use = chargelib.read_status(write("feed.jsonl", "\n".join(lines)), register).use
        assert use.busy_ports.tolist() == [0.5]


@pytest.mark.filterwarnings("ignore::chargelib.DataWarning")
@pytest.mark.parametrize(("amperes", "price"), [(400, 0.48), (100, np.nan)])
def test_a_limit_on_current_counts_only_if_it_binds(write, amperes, price):
    plug = {"standard": "IEC_62196_T2_COMBO", "power_type": "DC", "tariff_ids": ["T"]}
    plug |= {"max_voltage": 500, "max_amperage": 200}
    site = {"id": "L", "name": "Mill", "coordinates": {"latitude": "50", "longitude": "9"}}
    site["evses"] = [{"uid": "1", "status": "AVAILABLE", "connectors": [plug]}]
    element = {"price_components": [{"type": "ENERGY", "price": 0.4, "vat": 20}]}
    element["restrictions"] = {"max_current": amperes}
    content = {
        "locations": [site],
        "tariffs": [{"id": "T", "currency": "EUR", "elements": [element]}],
    }
    found = chargelib.read_stations(write("ocpi.json", json.dumps(content)))
    assert found.reindex(columns=["price"]).price.tolist() == pytest.approx([price], nan_ok=True)


def test_a_channel_that_hid_behind_another_is_not_reported_as_a_price_cut(tmp_path):
    # Members pay 0.52 and roaming customers 0.523, until direct prices rise by 0.10.
    truth = operators.operator(78, "some sites", sessions=30_000)
    rows = operators.with_faults(truth.sessions(), truth.seed)
    log = read_sessions(operators.write_export(rows, "no channels", tmp_path / "export"))
    history = log.tariffs(vat=truth.vat)
    changes = history.groupby(["name", "channel"]).price.diff().dropna()
    assert set(changes.round(2)) == set(truth.changes().change.round(2)) == {0.1}
