import pickle

import numpy as np
import pytest

from chargelib import MarketError
from chargelib.model.checking.fields import checked
from chargelib.model.checking.table import Table
from chargelib.model.demand import Demand, Point, Trip

POINTS = [{"latitude": i / 2, "longitude": str(i), "rate": i} for i in range(60)]


def test_a_table_reads_as_a_tuple_of_rows():
    table, rows = Demand(points=POINTS).points, tuple(Point(**row) for row in POINTS)
    assert table == rows == tuple(table)
    assert table == Table.of(Point, rows) == pickle.loads(pickle.dumps(table))
    assert (table[-1], table[3:9:2], table + rows[:1]) == (rows[-1], rows[3:9:2], rows + rows[:1])
    assert hash(table) == hash(rows)
    with pytest.raises(IndexError):
        table[60]
    trips = [{"origin": {"node": i}, "destination": {"node": " b "}, "rate": 1} for i in range(60)]
    assert Demand(trips=trips).trips == tuple(Trip(**row) for row in trips)


def test_a_long_table_builds_only_a_few_rows(monkeypatch):
    built, validate = [], Point.model_validate
    monkeypatch.setattr(Point, "model_validate", lambda row: built.append(row) or validate(row))
    assert Demand(points=POINTS * 100).total_rate == 100 * 59 * 30
    assert 0 < len(built) < 10


@pytest.mark.parametrize(
    "fault",
    [
        {"rate": -1},
        {"rate": np.nan},
        {"rate": "nan"},
        {"rate": np.inf},
        {"rate": None},
        {"rate": True},
        {"rate": "1,000"},
        {"rate": [1]},
        {"latitude": 91},
        {"longitude": None},
        {"x": np.nan},
        {"x": 1},
        {"rat": 1},
    ],
    ids=str,
)
def test_a_fault_amid_many_rows_is_found(fault):
    rows = [row | fault if number == 30 else row for number, row in enumerate(POINTS)]
    with pytest.raises(MarketError, match="row 31"):
        checked(Demand, {"points": rows})
