"""Reading a register of a million rows against one of a tenth the size."""

import tempfile
from pathlib import Path

import numpy as np

import chargelib
from benchmarks.timing import Findings, in_new_process, timed

_HEADER = (
    "Ladeeinrichtungs-ID;Betreiber;Status;Art der Ladeeinrichtung;Anzahl Ladepunkte;"
    "Nennleistung Ladeeinrichtung [kW];Straße;Hausnummer;Breitengrad;Längengrad;"
    "Nennleistung Stecker1;Nennleistung Stecker2"
)
_UNREAD = 35  # further columns, which make a row as long as the real register's


def _write(path: Path, rows: int) -> int:
    """A made-up register with two devices to a site. Returns its number of ports."""
    rng = np.random.default_rng(0)
    places = rng.uniform([48, 7], [54, 14], (rows // 2, 2)).repeat(2, axis=0)
    ports, rest = rng.integers(1, 5, rows), ";Sonstiges" * _UNREAD
    with path.open("w", encoding="cp1252") as file:
        print(_HEADER + "".join(f";Spalte {n}" for n in range(_UNREAD)), file=file)
        for row, ((north, east), count) in enumerate(zip(places, ports, strict=True)):
            kind, power = ("Schnell", 150) if row % 5 == 0 else ("Normal", 22)
            where = f"Weg {row // 200};{row % 200};{north:.6f};{east:.6f}".replace(".", ",")
            device = f"{1_000_000 + row};Firma {row // 2 % 9000};In Betrieb;{kind}ladeeinrichtung"
            print(f"{device};{count};{power};{where};{power};{power}{rest}", file=file)
    return int(ports.sum())


def _read(path: Path, repeats: int) -> tuple[float, int]:
    seconds, sites = timed(lambda: chargelib.read_stations(path), repeats, warm_up=repeats > 1)
    return seconds, int(sites.ports.sum())


def run() -> Findings:
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for rows, repeats in ((100_000, 3), (1_000_000, 1)):
            ports = _write(path := Path(folder) / "register.csv", rows)
            (time, found), peak = in_new_process(_read, path, repeats)
            seconds.append(time)
            size = path.stat().st_size / 1e6
            yield f"{rows:,} rows, {size:.0f} MB: {time:.1f} s, {peak:.1f} GB", found == ports
    yield (
        f"ten times the rows take {seconds[1] / seconds[0]:.1f} times as long (12)",
        seconds[1] <= 12 * seconds[0],
    )
