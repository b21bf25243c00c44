import openpyxl
import pytest

from chargelib import DataWarning, MarketError, read_stations

ROWS = [
    ["name", "operator", "lat", "lon", "ports", "remark"],
    ["A", "Amber", 48.1, 11.5, 2, "=1+1"],
    ["B", None, 48.2, 11.6, 4],
    ["C", "Amber_x000D_", 48.3, 11.7, 1],
]


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    return book


def read(book, tmp_path):
    book.save(tmp_path / "book.xlsx")
    return read_stations(tmp_path / "book.xlsx")


def test_merged_cells_hold_for_each_row_and_escapes_are_undone(book, tmp_path):
    book.active.merge_cells("B2:B3")
    sites = read(book, tmp_path)
    assert sites.operator.tolist() == ["Amber"] * 3
    assert "Columns of the sheet 'Sheet': name = 'name'" in sites.attrs["report"]


def test_a_hidden_sheet_gives_way_and_is_named(book, tmp_path):
    old = book.create_sheet("Old", 0)
    old.append([*ROWS[0], "power"])
    old.append(["Z", "Zinc", 48, 11, 9])
    book.active, old.sheet_state = 1, "hidden"
    with pytest.warns(DataWarning, match="not the similar 'Old'"):
        assert read(book, tmp_path).name.tolist() == ["A", "B", "C"]


def test_a_formula_without_a_value_is_refused_where_it_counts(book, tmp_path):
    book.active["E3"] = "=2*2"
    with pytest.raises(MarketError, match="cell E3 of the sheet 'Sheet' is a formula"):
        read(book, tmp_path)
