"""Markets with tables, and saving them."""

import pandas as pd
import pytest
from ruamel.yaml import YAML

from chargelib import MarketError, load_market, read_stations, save_market
from chargelib.model.changes import changed
from tests.samples import ROOT, city, fig11

STATIONS = """name,operator,x,y,ports,service_rate,unit_cost,fixed_price,remark
007,Süd,1.5,2,4,1.82,0.3,,new
NO,,-3,0.25,2,1.82,0.31,0.45,
"""
MARKET = """drivers: {energy: 32, price_weight: 1, wait_weight: 15, travel_weight: 1}
prices: {min: 0, max: 1}
demand: {points: [{x: 0, y: 0, rate: 1}]}
stations: sites.csv
"""


@pytest.fixture
def load(write):
    def load_stations(text, encoding="utf-8"):
        write("sites.csv", text, encoding)
        return load_market(write("market.yaml", MARKET))

    return load_stations


def test_a_table_beside_the_market_file(load):
    first, second = load(STATIONS).stations
    assert (first.name, first.owner, first.x, first.fixed_price) == ("007", "Süd", 1.5, None)
    assert (second.name, second.owner, second.ports, second.fixed_price) == ("NO", "NO", 2, 0.45)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (STATIONS.replace(",", ";").replace(".", ","), "cp1252"),
        (
            "sep=\t\nOur sites, 2026\n\n" + STATIONS.replace(",", "\t").replace("\n", "\r\n\t\t\n"),
            "utf-16",
        ),
        (STATIONS.replace("service_rate", " Service Rate").replace("name", "NAME"), "utf-8-sig"),
    ],
)
def test_tables_as_people_save_them(load, text, encoding):
    assert load(text, encoding) == load(STATIONS)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("fixed_price", "fixed_prize", "did you mean 'fixed_price'"),
        ("remark", "Ports", "column 'ports' is repeated"),
        (",4,", ",4.5,", r"line 2 \(007\): ports.*whole"),
        (",4,", ",four,", "line 2: ports is 'four'"),
        ("0.3,", "0,3,", "line 2: 10 cells under 9"),
        ("Süd", '"Süd', "line 2: broken CSV"),
        (",1.5,", ",,", "line 2.*place is given by y"),
        (STATIONS, "a,b\n1,2\n", "no header"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_tables(load, old, new, cause):
    with pytest.raises(MarketError, match=f"sites.csv.*{cause}"):
        load(STATIONS.replace(old, new))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Заправка", "cp1251"), ("サクラテスト", "shift_jis"), ("Łódź Wschód", "cp1250")],
)
def test_another_code_page_is_read_once_it_is_named(load, tmp_path, name, encoding):
    load(STATIONS)
    for stored_as in (encoding, "utf-8"):  # a file in Unicode is still recognised
        (tmp_path / "sites.csv").write_bytes(STATIONS.replace("Süd", name).encode(stored_as))
        assert name in load_market(tmp_path / "market.yaml", encoding=encoding).model_dump_json()


def test_the_report_names_the_encoding(write):
    path = write("sites.csv", "name,operator,lat,lon,ports\nŁódź,A,51.7,19.5,4\n", "cp1250")
    assert "Encoding: Windows-1252." in read_stations(path).attrs["report"]
    sites = read_stations(path, encoding="cp1250")
    assert (sites.name.tolist(), "1250." in sites.attrs["report"]) == (["Łódź"], True)
    with pytest.raises(MarketError, match="encoding is 'polish'"):
        read_stations(path, encoding="polish")
    with pytest.raises(MarketError, match="not text in Unicode or utf-8"):
        read_stations(path, encoding="utf-8")


def test_a_mark_that_may_mean_thousands_is_settled_by_the_other_cells(load):
    german = STATIONS.replace(",", ";").replace(".", ",")
    assert load(german.replace("1,5", "1,500")).stations[0].x == 1.5
    assert load(german.replace("1,5", "1.500")).stations[0].x == 1500
    assert load(STATIONS.replace("1.5", '"1,500"')).stations[0].x == 1500
    with pytest.raises(MarketError, match="decimals or thousands"):
        load("name;x;y;ports;service_rate;unit_cost\nA;1,500;0;2;2;0\n")


def test_dataframes_and_workbooks(tmp_path):
    given = city(5, 9, 2)
    table = given["stations"] = given["stations"].round(6)
    table.to_excel(tmp_path / "sites.xlsx", index=False, startrow=2)
    for stations in (table.to_dict("records"), table.set_index("name"), tmp_path / "sites.xlsx"):
        assert load_market(given | {"stations": stations}) == load_market(given)


def test_trips_from_a_table():
    trips = pd.DataFrame(
        {"origin_x": [0], "origin_y": 1, "destination_x": 2, "destination_y": 3, "rate": 4}
    )
    trip = load_market(city(2, 2, 1) | {"demand": {"trips": trips}}).demand.trips[0]
    assert (trip.origin.y, trip.destination.x, trip.rate) == (1, 2, 4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"stations.S2.y": 1},
            "mixed kinds of places: demand.line has x, but station S2 has x and y",
        ),
        ({"stations.S2.latitude": 1}, "S2: the place is given by x and latitude"),
        ({"stations.S2.latitude": 91}, "S2.latitude is 91.*90"),
        (
            {"demand": {"points": [{"x": 0, "rate": 1}, {"node": "a", "rate": 1}]}},
            "points row 2 has node",
        ),
        ({"demand": {"points": [{"x": 0, "rate": -1}]}}, r"points\[row 1\].rate is -1"),
        ({"demand": {"points": [{"x": 0, "rate": 0}]}}, "every rate is 0"),
        ({"demand.points": [{"x": 0, "rate": 1}]}, "exactly one of"),
        ({"drivers.dispersion": -1}, "dispersion is -1"),
        ({"stations": []}, "there are none"),
    ],
)
def test_bad_places_and_demand(changes, cause):
    with pytest.raises(MarketError, match=cause):
        changed(load_market(fig11()), changes)


@pytest.mark.parametrize("path", ["fig11.yaml", "town/market.yaml", None])
def test_estimated_demand_is_the_stated_share_of_capacity(path):
    market = load_market(ROOT / "markets" / path if path else city(9, 2, 2))
    market = changed(market, {"demand": {"estimate": {"utilisation": 0.4, "radius": 2}}})
    capacity = sum(station.ports * station.service_rate for station in market.stations)
    assert market.demand.total_rate == pytest.approx(0.4 * capacity)
    assert len(market.demand.points) > len(market.stations)
    assert changed(market, {"stations.*.ports": 30}).demand == market.demand


@pytest.mark.parametrize("name", ["007", "null", 'a: "b" #c', "e\u0301\u2028\x85\xa0🔌", "1e3"])
def test_a_saved_market_loads_whole(tmp_path, name):
    town = load_market(ROOT / "markets/town/market.yaml")
    trips = {"trips": [{"origin": "A2", "destination": "K3", "rate": 1 / 3}], "scale": 1e-5}
    for market in (town, changed(town, {"demand": trips}), load_market(fig11())):
        market = changed(market, {f"stations.{market.names[0]}.name": name})
        save_market(market, tmp_path / "saved.yaml")
        assert load_market(tmp_path / "saved.yaml") == market


def test_a_saved_market_can_be_edited_as_yaml(tmp_path):
    save_market(fig11(), path := tmp_path / "saved.yaml")
    assert YAML(typ="safe").load(path)["version"] == 1
    path.write_text("# mine\n" + path.read_text())
    assert load_market(path) == load_market(fig11())
    path.write_text(path.read_text().replace('"version": 1', '"version": 7'))
    with pytest.raises(MarketError, match="upgrade"):
        load_market(path)
