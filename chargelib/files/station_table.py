"""A list of stations, given as a table or as a register's file."""

import pandas as pd

from chargelib.files.tables import TableLike
from chargelib.model import MarketError


def stations_table(stations: TableLike) -> pd.DataFrame:
    """The table itself or that of a register's file, without its empty rows."""
    if not isinstance(stations, pd.DataFrame):
        # Here, so that a program that brings a table loads no register's reader.
        from chargelib.files.registers.stations import read_stations

        stations = read_stations(stations)
    if "ports" not in stations:
        raise MarketError("stations: the column ports is missing; give read_stations' table")
    return stations.dropna(how="all")
