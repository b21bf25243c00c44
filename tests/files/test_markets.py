import pickle

import pytest

from chargelib import MarketError, load_market, select
from tests.samples import ROOT, fig11

TEXT = (ROOT / "markets/fig11.yaml").read_text(encoding="utf-8")


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
        return load_market(tmp_path / "mine.yaml")

    return load_text


def test_a_file_and_its_mapping_give_one_immutable_market():
    market = load_market(ROOT / "markets/fig11.yaml")
    assert market == load_market(fig11()) == pickle.loads(pickle.dumps(market))
    with pytest.raises(ValueError, match="frozen"):
        market.stations[0].x = 3


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(load, encoding):
    market = load(TEXT.replace("S1", "Süd €").replace("\n", "\r\n"), encoding)
    assert market.names == ["Süd €", "S2"]


@pytest.mark.parametrize("name", ["NO", "on", "007", "1e3", "true", "2024-01-01", "1.50", "="])
def test_names_stay_as_typed(load, name):
    assert load(TEXT.replace("S1", name)).names[0] == name


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.25", "25e-2"),
        ("0.25", "'0,25'"),
        ("-8", "−8"),
        ("ports: 2", "ports: 2.0"),
        ("stations", "Stations"),
        ("service_rate", "Service Rate"),
        (": 60", ":\xa060"),
        ("\n", "\t\n\n"),
    ],
)
def test_other_spellings(load, old, new):
    assert load(TEXT.replace(old, new)) == load_market(fig11())


def test_anchors_and_merges(load):
    head = TEXT.partition("  - {name: S2")[0].replace("- {name: S1", "- &a {name: S1")
    assert load(head + "  - {<<: *a, name: S2, x: 5, service_rate: 14}") == load_market(fig11())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("service_rate: 16", "servise_rate: 16", "S1: unknown key 'servise_rate'.*'service_rate'"),
        ("x: 5", "x: 5, x: 6", 'line 9: the key "x" is repeated'),
        ("x: 5", "x: 5, X: 6", "the key 'x' is repeated"),
        ("max: 0.3}", "max: 0.3", "line .*broken YAML"),
        (TEXT, "# nothing\n", "empty"),
        (TEXT, "- 1\n", "holds"),
        (TEXT, "[" * 5000, "broken YAML"),
        ("x: 5", "x: .nan", "S2.x.*NaN"),
        ("x: 5", "x: 1e300", "S2.x.*limit"),
        ("x: 5", "x: '1,000'", "decimals or thousands"),
        ("0.25", "0,25", "point, not a comma"),
        ("service_rate: 14", "service_rate: -14", "S2.service_rate is '?-14.*greater than 0"),
        ("ports: 2", "ports: 2.5", "S1.ports.*whole"),
        ("ports: 2", "ports: 1e9", "S1.ports.*10000"),
        ("ports: 2", "ports: true", "S1.ports.*number"),
        ("ports: 2, ", "", "S1.ports is missing"),
        ("S2", "S1", "repeated name 'S1'"),
        ("min: 0.25", "min: 0.35", r"prices: min \(0.35\) is above max"),
        ("end: 10", "end: -10", "start.*below end"),
        ("density: 1", "density: 3", r"demand \(60 .*capacity \(60\)"),
    ],
    ids=lambda value: value[:24],
)
def test_bad_files_name_the_file_and_the_cause(load, old, new, cause):
    with pytest.raises(MarketError, match=f"mine.yaml.*{cause}"):
        load(TEXT.replace(old, new))


def test_what_is_no_market_file(tmp_path):
    (tmp_path / "binary").write_bytes(b"PK\3\4\0\0\x81\x8d" * 20)
    (tmp_path / "huge").write_bytes(b" " * (17 * 2**20))
    causes = {
        "absent": "cannot be read",
        "": "cannot be read",
        "binary": "not text",
        "huge": "limit",
    }
    for name, cause in causes.items():
        with pytest.raises(MarketError, match=cause):
            load_market(tmp_path / name)
    with pytest.raises(MarketError, match="path or a mapping"):
        load_market(None)


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        ([0.25], "1 given for 2"),
        ({"S1": 0.25}, "no price for S2"),
        ({"S1": 0.25, "S22": 0.25}, "did you mean 'S2'"),
        ([0.25, float("nan")], "price of S2"),
        (0.25, "give a list"),
    ],
)
def test_bad_prices(prices, cause):
    with pytest.raises(MarketError, match=cause):
        select(fig11(), prices)
