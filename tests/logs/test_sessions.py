from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from chargelib import DataWarning, MarketError, assumptions, read_sessions
from tests.samples import ROOT

# Start, minutes, kWh. The second runs past midnight; the last two have no length, or are stuck.
VISITS = [(datetime(2024, 3, 2, 8, 10), 20, 10.5), (datetime(2024, 3, 4, 23, 50), 40, 30.5)] * 3
VISITS += [
    (datetime(2024, 3, 25, 8, 0), 30, 20.5),
    (datetime(2024, 3, 5, 9, 0), 0, 0),
    (datetime(2024, 3, 6, 9, 0), 3000, 5),
]


def log(header, pattern, separator=",", visits=VISITS):
    lines = [
        f"{start:{pattern}}|{start + timedelta(minutes=minutes):{pattern}}|{kwh}"
        for start, minutes, kwh in visits
    ]
    return "\n".join([header, *lines]).replace("|", separator)


def figures(found):
    return [60 / found.service_rate, 60 * found.service_std, found.energy, *found.by_hour[[8, 23]]]


EXPECTED = pytest.approx([30, 10, 20.5, 24 * 4 / 7, 24 * 3 / 7])


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("start|end|kWh", "%Y-%m-%d %H:%M"),
        ("Arrival|Departure|Energy (kWh)", "%Y-%m-%dT%H:%M:%S.000+01:00"),
        ("START TIME|END TIME|TOTAL KWH", "%d.%m.%Y %H:%M:%S"),
        ("start|end|kWh", "%d/%m/%y %H:%M"),
        ("start|end|kWh", "%m/%d/%Y %I:%M %p"),
        ("start|end|kWh", "%Y/%m/%d %H:%MZ"),
        ("start|end|kWh", "%d %b %Y %H:%M"),
        ("start|end|kWh", "%B %d, %Y %I:%M %p PST"),
        ("Start Date|Start Time|End Date|End Time|kWh", "%Y-%m-%dT00:00:00|%H:%M"),
        ("Start Date|Start Time|End Date|End Time|kWh", "%d-%b-%y|%I:%M %p"),
        ("Date|Start Time|ignored|End Time|kWh", "%d/%m/%Y|%H:%M"),
    ],
)
def test_dates_as_people_write_them(write, header, pattern):
    visits = VISITS[:-1] if "ignored" in header else VISITS
    found = read_sessions(
        write("log.csv", "Our log\n\n" + log(header, pattern, ";", visits), "utf-16")
    )
    assert figures(found) == EXPECTED
    assert len(found.set_aside) == len(visits) - 7


def test_a_workbook_with_durations_and_watt_hours(tmp_path):
    table = pd.DataFrame(VISITS, columns=["Arrival", "Stay (min)", "Energy (Wh)"])
    table["Energy (Wh)"] *= 1000
    table.to_excel(tmp_path / "log.xlsx", index=False)
    found = read_sessions(tmp_path / "log.xlsx")
    assert figures(found) == EXPECTED
    assert found.set_aside.to_dict() == {9: "under 1 min, or no length", 10: "stuck, over 180 min"}
    assert found.periods({"late": [22, 23]}) == {
        "late": {"hours": 2, "demand": pytest.approx(12 * 3 / 7)}
    }
    assert assumptions(found).value["energy"] == 20.5


def test_a_stay_across_the_change_to_summer_time(write):
    row = "2024-03-31T01:50+01:00,2024-03-31T03:20+02:00\n"
    assert read_sessions(write("log.csv", "start,end\n" + 2 * row)).durations.tolist() == [0.5, 0.5]


def test_ambiguous_dates_are_refused(write):
    path = write("log.csv", log("start|end|kWh", "%d/%m/%Y %H:%M", visits=VISITS[:6]))
    with pytest.raises(MarketError, match=r"line 2: '02/03/2024 08:10' could start with the day"):
        read_sessions(path)
    assert read_sessions(path, day_first=True).sessions.start.dt.month.unique().tolist() == [3]


def test_durations_need_a_unit(write):
    path = write("log.csv", "Duration,kWh\n20,5\n40,7\n")
    with pytest.raises(MarketError, match="by its unit"):
        read_sessions(path)
    assert read_sessions(path, columns={"minutes": "Duration"}).service_rate == 2
    assert read_sessions(write("log.csv", "Duration\n0:20:00\n00:40\n")).service_rate == 2


def test_energies_with_units_gaps_and_thousands_marks(write):
    found = read_sessions(write("log.csv", "minutes,kWh\n20 min,５ kWh\n40,n/a\n30,7\n"))
    assert (found.service_rate, found.energy) == (2, 6)
    assert "1 of those kept have no usable energy" in repr(found)
    with pytest.raises(MarketError, match="thousands marks"):
        read_sessions(write("log.csv", "minutes;Wh\n20;9.632\n40;21.500\n"))


def test_losing_many_sessions_is_not_silent(write):
    with pytest.warns(DataWarning, match="4 set aside: stuck"):
        read_sessions(write("log.csv", log("start|end|kWh", "%Y-%m-%d %H:%M")), longest=30)


def test_the_wrong_kind_of_file():
    with pytest.raises(MarketError, match=r"stations\.csv"):
        read_sessions(ROOT / "markets/example/stations.csv")


def test_epfl(data):
    found = read_sessions(data / "sessions/epfl.xlsx")
    assert len(found.sessions) == 1878
    assert figures(found)[:3] == pytest.approx([32.9, 17.6, 32.2], abs=0.05)
    assert (found.service_std * found.service_rate) ** 2 == pytest.approx(0.285, abs=5e-4)
    keys = ["energy", "service_rate", "service_std"]
    assert assumptions().value[keys].tolist() == pytest.approx(
        assumptions(found).value[keys].tolist(), rel=2e-3
    )


def test_perth(data):
    path, rapid = data / "sessions/perth_kinross.csv", {"Model": "rapid"}
    clean, raw = (
        read_sessions(path, where=rapid),
        read_sessions(path, where=rapid, shortest=0, longest=1e9),
    )
    variations = [(found.service_std * found.service_rate) ** 2 for found in (clean, raw)]
    assert 60 / clean.service_rate == pytest.approx(31.0, abs=0.051)
    assert (round(variations[0], 2), round(variations[1])) == (0.55, 248)
    assert (1 + variations[1]) / (1 + variations[0]) == pytest.approx(160, abs=1)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Start;End;kWh",
            "Tue Mar 05 2024 09:10:00 GMT-0500 (EST);Tue Mar 05 2024 10:40:00 GMT-0400 (EDT);12.5",
        ),
        ("Start;End;kWh", "Tue Mar 05 09:10:00 +0200 2024;Tue Mar 05 09:40:00 +0200 2024;12.5"),
        ("Start;End;kWh", "2024-03-05 9:10 AM GMT+2;2024-03-05 9:40 AM GMT+2;12.5"),
        ("Date;Start time;End time;kWh", "15.03.2024;09.10;09.40;12,500"),
        ("Start;End;kWh", "15.3.2024 9.10;15.3.2024 9.40;12,5"),
        ("start;end;kwh", "1709629800000;1709631600000;12.5"),
        ("start;end;kwh", "1.709629800000E+12;1,709631600e09;12.5"),
        ("Date de début;Heure de début;Durée;Énergie (Wh)", "15/03/2024;9h10;0:30;12500"),
        (
            "Startzeit;Ladedauer;Endzählerstand (kWh);Energie (kWh)",
            "2024-03-05 09:10:00;29m60s;900;12,5",
        ),
        (
            "created;ended;startTime;endTime;kwhTotal",
            "0024-03-05 09:10:00;0024-03-05 09:40:00;9;9;12.5",
        ),
    ],
)
def test_one_session_in_many_spellings(write, header, row):
    log = read_sessions(write("log.csv", f"{header}\n{row}\n{row}\n"))
    start = log.sessions.start.iloc[0]
    assert (log.service_rate, log.energy, start.year, start.hour, start.minute) == (
        2,
        12.5,
        2024,
        9,
        10,
    )


def test_named_stamps_and_a_list_of_places(write):
    rows = [f"{site},2024-03-05 09:00,2024-03-05 09:30,03:00\n" for site in "ABC"]
    path = write("log.csv", "Site,In,Out,Start time\n" + "".join(rows))
    log = read_sessions(path, columns={"start": "In", "end": "Out"}, where={"Site": ["A", "c"]})
    assert (log.sessions.index.tolist(), log.service_rate) == ([2, 4], 2)
    assert "start = 'In'" in log.report


def test_times_that_a_spreadsheet_has_rounded_are_refused(write):
    with pytest.raises(MarketError, match=r"'start' holds '1\.70963E\+12'"):
        read_sessions(write("log.csv", "start;end\n" + "1.70963E+12;1.70964E+12\n" * 2))


@pytest.mark.parametrize(
    "text",
    [
        "created,ended,startTime,endTime,kwhTotal\n"
        "{0} 00:20,{0} 00:50,0,0,18\n{0} 14:40,{0} 15:30,14,15,22",
        "createdAt,startedAt,stoppedAt,consumedKwh\n"
        "{0} 00:00,{0} 00:20,{0} 00:50,18\n,{0} 14:40,{0} 15:30,22",
        "Start Timestamp,Start Value,Stop Timestamp,Stop Value\n"
        "{0} 00:20,5000,{0} 00:50,23000\n{0} 14:40,23000,{0} 15:30,45000",
        "start,meter start (kWh),end,meter stop (kWh)\n"
        "{0} 00:20,5,{0} 00:50,23\n{0} 14:40,23,{0} 15:30,45",
    ],
)
def test_the_columns_of_other_exports(write, text):
    found = read_sessions(write("log.csv", text.format("2026-05-04")))
    assert found.sessions[["minutes", "kwh"]].to_numpy().tolist() == [[30, 18], [50, 22]]


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_dates_alone_give_no_hours(tmp_path, suffix):
    days = pd.to_datetime(["2026-05-04", "2026-05-05"])
    table = pd.DataFrame({"date": days, "minutes": 30, "kWh": 20, "site": "Mill"})
    (table.to_csv if suffix == "csv" else table.to_excel)(tmp_path / f"log.{suffix}", index=False)
    found = read_sessions(tmp_path / f"log.{suffix}")
    assert found.use().loc[0, ["sessions", "hours"]].tolist() == [2, 48]
    with pytest.raises(MarketError, match="no times of day"):
        found.day()


def test_local_stays_across_both_changes_of_the_clock(write):
    rows = "2026-03-29 01:50,2026-03-29 03:20\n2026-10-25 02:50,2026-10-25 02:20\n"
    found = read_sessions(write("log.csv", "start,end\n" + rows), time_zone="Europe/Berlin")
    assert found.durations.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S-05:00",
        "%-d.%-m.%Y %-H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%a %b %d %H:%M:%S +0200 %Y",
        "%s",
    ],
)
def test_the_fast_path_gives_what_the_tolerant_one_does(write, monkeypatch, pattern):
    rng = np.random.default_rng(0)
    starts = [datetime(2026, 1, 1) + timedelta(days=days) for days in rng.uniform(0, 40, 700)]
    lines = log("start|end|kWh", pattern, ";", [(start, 47, 20) for start in starts]).split("\n")
    odd = ["", " ; ; ", "start;end;kWh", "2026-01-05 25:61;2026-01-05 24:00;5", "soon: now;é:30"]
    path = write("log.csv", "\n".join(lines[:600] + odd * (pattern != "%s") + lines[600:]))
    fast = read_sessions(path)
    monkeypatch.setattr("chargelib.files.tables.dates.guess_datetime_format", lambda *_: None)
    tolerant = read_sessions(path)
    assert fast.sessions.minutes.tolist() == [47] * 700
    pd.testing.assert_frame_equal(fast.sessions, tolerant.sessions)
    pd.testing.assert_series_equal(fast.set_aside, tolerant.set_aside)
