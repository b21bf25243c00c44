"""Kinds of driver in files, in estimation and in every what-if."""

import json

import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import MarketError, load_market, observed, plots, select, solve, what_if
from chargelib.estimation.inside_share import segment_inside_shares
from chargelib.model.changes import changed
from tests import reference_plans
from tests.reference_kinds import PlainKinds
from tests.samples import KINDS, ROOT, city, corridor, jammed, observed_region, with_day

PLAIN = city(6, 30, 3)
MARKET = load_market(PLAIN | {"kinds": KINDS})
STATIONS = chargelib.read_stations(ROOT / "markets/example/stations.csv", fast_only=True)
ASSUMED = [
    {"name": "locals", "share": 0.45, "sensitivity": 1.3, "inside_share": 0.25},
    {"name": "travellers", "share": 0.2, "sensitivity": 0.7, "inside_share": 0.85},
    {"name": "members", "share": 0.15, "member_of": "Amber Charge", "discount": 0.08},
    {"name": "card holders", "share": 0.2, "card_price": 0.6, "wholesale": 0.42},
]


@pytest.fixture(scope="module")
def base():
    return solve(MARKET)


def test_a_market_with_kinds_is_version_4_and_comes_back_whole(tmp_path):
    points = PLAIN["demand"]["points"].assign(kind=["locals", None] * 15)
    market = load_market(PLAIN | {"kinds": KINDS, "demand": {"points": points}})
    chargelib.save_market(market, path := tmp_path / "market.yaml")
    assert json.loads(path.read_text())["version"] == 4
    assert load_market(path) == market
    assert market.demand.labels.tolist() == points.kind.replace({np.nan: None}).tolist()


def test_without_kinds_a_column_of_that_name_means_nothing(tmp_path):
    points = PLAIN["demand"]["points"].assign(kind="homes")
    chargelib.save_market(PLAIN | {"demand": {"points": points}}, path := tmp_path / "market.yaml")
    assert load_market(path) == load_market(PLAIN)
    assert "kind" not in path.read_text()


def test_kinds_come_from_a_table_or_a_file(tmp_path):
    table = pd.DataFrame(KINDS)
    path = tmp_path / "kinds.csv"
    table.rename(columns=str.upper).to_csv(path, sep=";", decimal=",", index=False)
    assert load_market(PLAIN | {"kinds": table}) == load_market(PLAIN | {"kinds": path}) == MARKET


def one(**keys):
    return {"kinds": [{"name": "all", "share": 1} | keys]}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"kinds": KINDS[:3]}, "the shares sum to 0.8"),
        ({"kinds": []}, "the shares sum to 0"),
        (one(share=100), "share is 100"),
        ({"kinds": [{"name": "a", "share": 0.5}] * 2}, "the kind 'a' is repeated"),
        (one(member_of="O00"), "unknown operator 'O00'; did you mean 'O0'"),
        (one(card_price=0.6), "give both card_price.* and wholesale"),
        (one(wholesale=0.4), "give both card_price.* and wholesale"),
        (one(member_of="O0", card_price=0.6, wholesale=0.4), "both member_of and a card_price"),
        (one(discount=0.1), "needs member_of"),
        (one(member_of="O0", discount=8), "not in cents"),
        (one(sensitivity=0), "sensitivity is 0"),
        (one() | {"demand": {"points": [{"x": 0, "y": 0, "rate": 1, "kind": "al"}]}}, "kind 'al'"),
        (one() | {"drivers": PLAIN["drivers"] | {"dispersion": 0}}, "need logit drivers"),
        (one() | {"drivers": PLAIN["drivers"] | {"dispersion": 0.01}}, "drivers who differ more"),
        ({"kinds": [{"name": n, "share": 1 / 33} for n in range(33)]}, "over the limit of 32"),
    ],
)
def test_bad_kinds_are_refused(keys, cause):
    with pytest.raises(MarketError, match=cause):
        solve(PLAIN | keys)


def test_traffic_is_refused():
    with pytest.raises(MarketError, match="kinds cannot be combined with roads"):
        load_market(dict(load_market(jammed())) | one())


def test_only_those_who_must_charge_have_to_fit():
    crowded = city(6, 30, 3, load=1.5, outside_cost=None)
    free = {"name": "free", "outside_cost": 22}
    load_market(crowded | {"kinds": [free | {"share": 0.5}, {"name": "must", "share": 0.5}]})
    with pytest.raises(MarketError, match="over the total capacity"):
        load_market(crowded | {"kinds": [free | {"share": 0.2}, {"name": "must", "share": 0.8}]})


def test_sweep_simulate_and_the_workbook(base, tmp_path):
    table = chargelib.sweep(MARKET, {"kinds.members.discount": [0.08, 0.16]})
    first, second = table.price.to_numpy().reshape(2, 6)
    assert first == pytest.approx(base.stations.price.to_numpy())
    assert second[0] > first[0]  # a station of the members' operator
    played = chargelib.simulate(base, arrivals=400_000).stations
    assert played.full.to_numpy() == pytest.approx(played.formula_full.to_numpy(), abs=0.03)
    chargelib.save_results(what_if.tax(base, 0.02), tmp_path / "tax.xlsx")
    sheets = pd.read_excel(tmp_path / "tax.xlsx", None)
    assert sheets["by_kind"].price_before.tolist() == pytest.approx(base.by_kind.price.tolist())


def test_a_cap_does_not_reach_card_holders(base):
    answer = what_if.price_cap(base, 0.4)
    assert answer.after.kind == "pure"
    assert answer.kinds.price_change["card holders"] == pytest.approx(0, abs=1e-12)
    assert answer.kinds.price_after["locals"] <= 0.4 + 1e-12


def test_members_follow_a_merger_and_lapse_with_their_operator(base):
    merged = what_if.merger(base, ["O0", "O1"])
    paid = merged.after.by_kind.price["S1"]
    assert paid["locals"] - paid["members"] == pytest.approx(0.08)
    assert merged.operators.profit_before.sum() == pytest.approx(base.totals.profit)
    own = [station.name for station in MARKET.stations if station.owner == "O0"]
    closed = what_if.close_station(base, own)
    assert closed.operator_gain == pytest.approx(-base.operators.profit["O0"])
    assert closed.after.market.kinds[2].fee == 0


def test_periods_count_the_fees(base):
    day = what_if.periods(base, {"all": {"demand": 1}})
    assert day.operators.profit_before.tolist() == pytest.approx(base.operators.profit.tolist())
    assert day.stations.profit_before.tolist() == pytest.approx(base.stations.profit.tolist())


@pytest.mark.slow
def test_time_of_use_and_best_prices():
    market = with_day(PLAIN) | {"kinds": KINDS}
    assert what_if.time_of_use(market, "O1").after.kind == "pure"
    prices = np.full((6, 1), 0.6)
    best = observed.best_prices(MARKET, prices.ravel(), "O0").after.price_table
    assert best == pytest.approx(PlainKinds(MARKET).best_reply(prices, "O0")[0], abs=1e-4)


def test_break_even_prices_cover_the_costs_at_todays_sales():
    now = select(changed(MARKET, {"stations.*.fixed_cost": 5}), [0.5] * 6)
    sold = 32 * now.by_kind.arrival_rate.drop("card holders", level="kind").groupby("station").sum()
    rise = observed.break_even(now) - 0.5
    assert (now.stations.profit + rise * sold).abs().max() < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("goal", ["profit", "welfare"])
def test_a_screened_plan_finds_the_best_site(base, goal):
    rows = [row | {"investment": 1e3} for row in reference_plans.offers(0, 24, 3.5)]
    gains = what_if.rank_sites(base, rows)["operator_gain" if goal == "profit" else "welfare_gain"]
    assert what_if.plan(base, rows, count=1, goal=goal).chosen.index.tolist() == [gains.idxmax()]


def test_membership_is_the_market_with_members(base):
    answer = what_if.membership(PLAIN, "O0", share=0.3, discount=0.08, monthly_fee=2)
    members = {"name": "m", "share": 0.3, "member_of": "O0", "discount": 0.08, "fee": 0.5}
    by_hand = solve(PLAIN | {"kinds": [{"name": "rest", "share": 0.7}, members]})
    pd.testing.assert_frame_equal(answer.after.operators, by_hand.operators, rtol=1e-7)
    assert answer.operator_gain + answer.rivals_gain == pytest.approx(answer.summary.change.profit)

    plain, prices = PlainKinds(by_hand.market), np.array(by_hand.price_table)
    rest, joined = (part[1] for part in plain.by_kind(prices, *plain.settle(prices)[1:3]))
    drivers = by_hand.market.total_rate
    gain = 4 * (joined / 0.3 - rest / 0.7) / drivers - 2
    assert (answer.member_gain, answer.joining_pays) == (pytest.approx(gain), gain > 0)
    before = answer.before.totals.drivers_surplus
    assert answer.member_change == pytest.approx(4 * (joined / 0.3 - before) / drivers - 2)


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_only_those_who_pay_posted_prices_join(share):
    points = PLAIN["demand"]["points"].assign(kind=["locals", None] * 15)
    market = load_market(PLAIN | {"kinds": KINDS, "demand": {"points": points}})
    answer = what_if.membership(market, "O1", share=share, discount=0, monthly_fee=8)
    drivers = answer.kinds[["drivers_before", "drivers_after"]]
    assert drivers.loc["locals"].tolist() == pytest.approx(drivers.iloc[0, 0] * np.r_[1, 1 - share])
    joined = share * drivers.drivers_before[["locals", "travellers"]].sum()
    # Without a discount nothing moves but the fee.
    assert answer.operator_gain == pytest.approx(2 * joined, abs=1e-6)
    assert answer.summary.change.welfare == pytest.approx(0, abs=1e-6)
    assert (answer.member_gain, answer.joining_pays) == (pytest.approx(-8), False)
    assert "does not pay" in str(answer)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"operator": "O9"}, "no operator 'O9'"),
        ({"share": 30}, "share is 30"),
        ({"discount": 8}, "not in cents"),
        ({"charges_per_month": 0}, "charges_per_month is 0"),
        ({"base": PLAIN | one(card_price=0.6, wholesale=0.4)}, "a card or a membership already"),
    ],
)
def test_a_bad_membership_is_refused(keys, cause):
    usual = {"base": MARKET, "operator": "O0", "share": 0.3, "discount": 0.1, "monthly_fee": 5}
    with pytest.raises(MarketError, match=cause):
        what_if.membership(**usual | keys)


def served_shares(market, prices):
    kinds = select(changed(market, {"drivers.wait_weight": 0}), prices).kinds
    return (kinds.arrival_rate / kinds.drivers).tolist()


def test_build_market_gives_each_kind_its_inside_share():
    market = chargelib.build_market(STATIONS, kinds=pd.DataFrame(ASSUMED))
    prices = [0.7] * len(STATIONS)
    assert served_shares(market, prices) == pytest.approx([0.25, 0.85, 0.4, 0.4], abs=1e-6)
    plain = select(chargelib.build_market(STATIONS), prices).totals.arrival_rate
    assert select(market, prices).totals.arrival_rate == pytest.approx(plain, rel=0.01)
    with pytest.raises(MarketError, match="set each other"):
        chargelib.build_market(STATIONS, **one(inside_share=0.5, outside_cost=20))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the implied cost")
def test_calibration_keeps_prices_and_use_under_every_doubt():
    market = chargelib.build_market(STATIONS, kinds=ASSUMED, vat=0.19)
    files = [ROOT / f"markets/example/{name}.csv" for name in ("prices", "use")]
    today, seen = chargelib.calibrate(market, *files), []
    assert today.kind == "pure"

    def ask(run):
        seen.append(run.stations)
        return what_if.price_cap(run, 0.7)

    assert what_if.ranges(today, ask).summary.sign_holds["price_paid"]
    is_seen = today.stations.index.isin(pd.read_csv(files[1]).dropna().name)
    for table in seen:
        pd.testing.assert_frame_equal(
            table[is_seen].iloc[:, :2], today.stations[is_seen].iloc[:, :2], rtol=1e-5
        )
    known = chargelib.calibrate(market, *files, known_costs={"Cobalt": 0.2})
    assert known.costs.unit_cost["Cobalt"] == pytest.approx(0.2, abs=1e-6)


@pytest.mark.slow
def test_a_fit_finds_the_response_of_drivers_of_whom_many_pay_by_card():
    """Without the kinds, the fit takes the card holders' indifference for a weak response."""
    kinds = [
        {"name": "posted", "share": 0.5},
        {"name": "card", "share": 0.5, "card_price": 0.7, "wholesale": 0.45},
    ]
    stations, use, people, truth = observed_region(0, 120, 6, noise=0.05, kinds=kinds)
    response = truth.drivers.energy / truth.drivers.dispersion
    prices = use.price[-120:].to_numpy()
    shares = segment_inside_shares(truth, prices)
    kinds = [kind | {"inside_share": share} for kind, share in zip(kinds, shares, strict=True)]
    fit = chargelib.fit(stations, use, people, kinds=kinds)
    found = fit.estimates.loc["price_response"]
    assert found.low < response < found.high < 1.3 * response
    assert served_shares(fit.market, fit.prices) == pytest.approx(shares, rel=0.05)
    latest = use.sessions[-120:].to_numpy() / 720
    assert (select(fit).stations.arrival_rate - latest).abs().sum() < 0.1 * latest.sum()
    blind = chargelib.fit(stations, use, people).estimates.estimate["price_response"]
    assert blind < 0.7 * response


def test_catchments_show_the_first_kind(base):
    assert plots.catchments(base).get_title("left") == "(locals)"
    line = corridor(2, 4, dispersion=3, outside_cost=80)
    drawn = [plots.catchments(select(dict(line) | keys, [0.25] * 4)) for keys in ({}, one())]
    assert drawn[0].lines[0].get_ydata() == pytest.approx(drawn[1].lines[0].get_ydata())


def test_the_accounts_are_those_of_a_count_by_hand():
    stations = [
        {"name": name, "x": x, "ports": 4, "service_rate": 2, "unit_cost": 0.3, "fixed_cost": 2}
        for name, x in (("A", 0), ("B", 4))
    ]
    drivers = {"energy": 30, "price_weight": 1, "wait_weight": 0, "travel_weight": 0}
    members = {"name": "members", "share": 0.25, "member_of": "A", "discount": 0, "fee": 1.2}
    market = {
        "drivers": drivers | {"dispersion": 1},
        "prices": {"min": 0, "max": 1, "vat": 0.2},
        "demand": {"points": [{"x": 2, "rate": 4}]},
        "stations": stations,
        "day": {"night": {"hours": 6, "cost_change": -0.1}, "day": {"hours": 18}},
        "kinds": [members, {"name": "others", "share": 0.75}],
    }
    accounts = chargelib.select(market, [0.6, 0.6]).accounts
    # Each station sells 60 kWh an hour, a quarter of them at night. One member comes each hour.
    assert accounts.loc["A", "night"].tolist() == pytest.approx([7.5, 0.25, 3, 0.5, 4.25])
    assert accounts.loc["B", "day"].tolist() == pytest.approx([22.5, 0, 13.5, 1.5, 7.5])
