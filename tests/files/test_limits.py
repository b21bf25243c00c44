"""Input past a limit is refused before it is parsed."""

import pandas as pd
import pytest

from chargelib import MarketError, load_market
from chargelib.files import market_tables, markets, tntp
from chargelib.model.demand import Point
from tests.samples import city

ROWS = "x,y,rate,note\n" + "1,2,3,\n" * 5


def nested(merging):
    lines = ["a0: &a0 {k: 1}"]
    for level in range(1, 13):
        nine = ", ".join([f"*a{level - 1}"] * 9)
        lines.append(f"a{level}: &a{level} " + (f"{{<<: [{nine}]}}" if merging else f"[{nine}]"))
    return "\n".join(lines)


@pytest.mark.parametrize("text", [nested(True), nested(False) + "\nversion: *a12", "a: &a [*a]"])
def test_aliases_that_explode(write, text):
    with pytest.raises(MarketError, match="aliases and << merges expand past the limit"):
        load_market(write("market.yaml", text))


def test_shared_lists_under_version_are_not_spelt_out():
    version = [1]
    for _ in range(30):
        version = [version] * 9
    with pytest.raises(MarketError, match="version is"):
        load_market({"version": version})


@pytest.fixture
def load_five(monkeypatch):
    monkeypatch.setitem(market_tables._TABLES, "demand.points", (Point, 5))
    return lambda path: load_market(city(3, 3, 1) | {"demand": {"points": path}})


def test_rows_are_counted_before_they_are_parsed(load_five, write):
    unparsable = "1,2,3,4,5,6,7\n"
    with pytest.raises(MarketError, match="6 rows are over the limit of 5"):
        load_five(write("points.csv", ROWS + unparsable))


def test_titles_blank_rows_and_breaks_in_cells_do_not_count(load_five, write):
    text = (
        "Homes\n\n"
        + ROWS.replace("3,\n", '3,"a\n""b""\nc"\n,,,\n"","","",""\n\n')
        + "x,y,rate,note\n"
    )
    assert len(load_five(write("points.csv", text)).demand.points) == 5


def test_a_workbook_is_read_only_up_to_the_limit(load_five, tmp_path):
    pd.DataFrame({"x": range(60), "y": 1, "rate": 1}).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(MarketError, match="6 rows are over the limit of 5"):
        load_five(tmp_path / "a.xlsx")


def test_rows_in_a_market_file_and_trips_are_counted_first(write, monkeypatch):
    monkeypatch.setitem(markets._ROW_KEYS, "rate", 2)
    with pytest.raises(MarketError, match="3 rows are over the limit of 2"):
        load_market(
            write("market.yaml", "[[ service_rate: 1, service rate: 1 " + "{rate: 1}, " * 3)
        )
    monkeypatch.setattr(tntp, "MAX_POINTS", 2)
    with pytest.raises(MarketError, match="3 rows are over the limit of 2"):
        tntp.read_trips(write("trips.tntp", "1 : 0.0; 2 : 1; 3 : 0.5; 4 : 10.0;"))
