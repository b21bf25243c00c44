"""`read_status`, against spells that are added up by hand or minute by minute."""

import bz2
import gzip
import json
import lzma
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import chargelib
from chargelib import DataWarning, MarketError, read_status
from tests import feeds

START = pd.Timestamp("2026-03-02")
REGISTER = "name,operator,lat,lon,EVSE ID\nMill,V,48,11,DE*V*E1\nMill,V,48,11,DE*V*E2\n"
# By port, the hours at which its state changes. The feed ends at 10.
CHANGES = {
    "DEVE1": {0: "AVAILABLE", 1: "CHARGING", 3: "AVAILABLE", 6: "CHARGING", 7: "AVAILABLE"},
    "deve2": {0: "AVAILABLE", 2: "CHARGING", 4: "OUTOFORDER", 8: "AVAILABLE", 10: "AVAILABLE"},
}
USE = {"busy_ports": 0.5, "full": 0.2, "out_of_order": 0.2, "hours": 10}


def feed(changes, header="evse_id,status,timestamp", days=0):
    rows = [
        f"{port},{state},{START + pd.Timedelta(hours=hour, days=days)}"
        for port, states in changes.items()
        for hour, state in states.items()
    ]
    return "\n".join([header, *rows, ""])


@pytest.fixture
def read(write):
    def of(text, register=REGISTER, **options):
        return read_status(write("feed.csv", text), write("register.txt", register), **options)

    return of


@pytest.mark.filterwarnings("error")
def test_changes(read):
    assert read(feed(CHANGES)).use.loc["Mill"].to_dict() == pytest.approx(USE)


def test_snapshots_agree_with_changes_and_a_missing_port_is_unknown(read):
    steps = np.arange(0, 10.1, 0.25)
    shots = {p: pd.Series(own).reindex(steps).ffill().to_dict() for p, own in CHANGES.items()}
    assert read(feed(shots)).use.loc["Mill"].to_dict() == pytest.approx(USE)
    shots["DEVE1"] = {hour: state for hour, state in shots["DEVE1"].items() if hour < 5}
    assert read(feed(shots)).ports.known.tolist() == pytest.approx([5, 10])


def test_the_french_feed_and_afirs_words(read):
    french = {"AVAILABLE": "en_service,libre", "CHARGING": "en_service,occupe"}
    french["OUTOFORDER"] = "hors_service,libre"
    afir = {"AVAILABLE": "available", "CHARGING": "occupied", "OUTOFORDER": "faulted"}
    headers = "id_pdc_itinerance,etat_pdc,occupation_pdc,horodatage", "Punkt,status,lastUpdated"
    for words, header, columns in zip(
        (french, afir), headers, ({}, {"port": "Punkt"}), strict=True
    ):
        changes = {p: {h: words[s] for h, s in own.items()} for p, own in CHANGES.items()}
        found = read(feed(changes, header), columns=columns)
        assert found.use.loc["Mill"].to_dict() == pytest.approx(USE)


def test_unknown_and_stuck_time_is_neither_free_nor_busy(read):
    states = {0: "CHARGING", 1: "AVAILABLE", 4: "UNKNOWN", 5: "CHARGING", 7: "CHARGING", 9: "odd"}
    with pytest.warns(DataWarning) as caught:
        found = read(feed({"DEVE1": states, "XYZ": {0: "AVAILABLE", 10: "CHARGING"}}))
    assert found.use.busy_ports.item() == pytest.approx(1 / 4)
    assert "'odd' is not understood" in str(caught[0].message)
    for part in ("register, and left out: 1 port (XYZ)", "for 4 hours", "1 of the register's 2"):
        assert part in found.report
        assert part in str(caught[1].message)


def test_a_port_that_turns_busy_was_free_unless_the_feed_opens_with_all_states(read):
    late = {6: "CHARGING", 8: "AVAILABLE", 10: "AVAILABLE"}
    changes, third = {"DEVE1": CHANGES["DEVE1"], "DEVE2": late}, "Mill,V,48,11,DE*V*E3\n"
    assert read(feed(changes)).ports.known.tolist() == pytest.approx([10, 4])
    found = read(feed(changes | {"DEVE3": late}), REGISTER + third)
    assert found.ports.known.tolist() == pytest.approx([10, 10, 10])


@pytest.mark.parametrize("packing", [gzip, bz2, lzma, zipfile])
def test_packed_files_a_month_apart(write, tmp_path, packing):
    later, text = tmp_path / "later.packed", feed(CHANGES, days=30)
    if packing is zipfile:
        with zipfile.ZipFile(later, "w") as archive:
            archive.writestr("later.csv", text)
    else:
        later.write_bytes(packing.compress(text.encode()))
    files, register = [later, write("first.csv", feed(CHANGES))], write("sites.csv", REGISTER)
    assert read_status(files, register).use.iloc[0].to_dict() == pytest.approx(USE | {"hours": 20})
    later.write_bytes(later.read_bytes()[:60])
    with pytest.raises(MarketError, match=r"later\.packed"):
        read_status(files, register)


def test_an_ocpi_register_knows_a_port_by_either_id(read):
    evses = [{"uid": "u1", "evse_id": "DE*V*E1"}, {"uid": "deve2"}]
    evses = [evse | {"connectors": [{"max_electric_power": 150_000}]} for evse in evses]
    place = {"latitude": "48", "longitude": "11"}
    register = json.dumps([{"id": "L1", "name": "Mill", "coordinates": place, "evses": evses}])
    assert read(feed(CHANGES), register).use.loc["Mill"].to_dict() == pytest.approx(USE)


def test_random_spells_agree_with_counting_minutes_and_give_a_local_day(read):
    rng, minutes = np.random.default_rng(0), np.arange(3 * 1440 + 1)
    changes, busy = {}, []
    for port in ("DEVE1", "DEVE2"):
        at = np.cumsum([0, *rng.integers(5, 170, 200)])
        at = [*at[at < minutes[-1]], minutes[-1]]
        changes[port] = {t / 60: ("free", "busy")[n % 2] for n, t in enumerate(at)}
        busy.append((np.searchsorted(at, minutes[:-1], "right") - 1) % 2)
    found = read(feed(changes, "port,state,time UTC"), time_zone="Europe/Berlin")
    assert found.use.busy_ports.item() == pytest.approx(np.sum(busy, 0).mean())
    assert found.use.full.item() == pytest.approx(np.all(busy, 0).mean())
    by_hour = np.roll(np.reshape(busy, (6, 24, 60)).mean(axis=(0, 2)), 1)  # an hour ahead of UTC
    assert found.day().demand.tolist() == pytest.approx(by_hour / by_hour.mean())


def test_refusals(read, monkeypatch):
    with pytest.raises(MarketError, match="no column of state"):
        read(feed(CHANGES, "evse_id,what,timestamp"))
    with pytest.raises(MarketError, match="the files name A, and the register DEVE1"):
        read(feed({"A": CHANGES["DEVE1"]}))
    with pytest.raises(MarketError, match="miss some hours"):
        read(feed(CHANGES)).day()
    monkeypatch.setattr("chargelib.logs.statuses.MAX_STATUSES", 9)
    with pytest.raises(MarketError, match="10 rows are over the limit of 9"):
        read(feed(CHANGES))


@pytest.mark.filterwarnings("ignore::chargelib.DataWarning")
def test_the_a7_from_its_feed_to_a_calibration(data):
    stations = chargelib.read_stations(data / "registers/irve_a7.csv", fast_only=True)
    seen = read_status(data / "france/a7_status.csv.gz", stations)
    assert (seen.ports.known > 0).sum() == 717
    assert seen.ports.busy.sum() / 72 == pytest.approx(105, abs=1)
    assert seen.use.busy_ports.sum() == pytest.approx(105, rel=0.05)
    today = chargelib.calibrate(chargelib.build_market(stations), [0.59] * len(stations), seen.use)
    busy = today.stations.utilisation * stations.set_index("name").ports
    assert busy[seen.use.index].tolist() == pytest.approx(seen.use.busy_ports.tolist(), abs=1e-4)


@pytest.fixture
def read_table(tmp_path):
    def of(table, **options):
        table.to_csv(tmp_path / "feed.csv", index=False)
        feeds.register().to_csv(tmp_path / "register.csv", index=False)
        return read_status(tmp_path / "feed.csv", tmp_path / "register.csv", **options)

    return of


def true_use(busy):
    return busy.reshape(feeds.SITES, feeds.PORTS_EACH, -1).sum(axis=1).mean(axis=1)


@pytest.mark.filterwarnings("error", "ignore:Stuck")  # snapshots join stays that follow closely
@pytest.mark.parametrize("quiet_nights", [False, True])
@pytest.mark.parametrize("style", feeds.STYLES)
def test_one_fortnight_in_every_style(read_table, style, quiet_nights):
    busy = feeds.fortnight(0, quiet_nights)
    use = read_table(feeds.feed(busy, style)).use.sort_index()
    assert use.busy_ports.tolist() == pytest.approx(true_use(busy), rel=0.02)
    assert use.hours.tolist() == pytest.approx([24 * feeds.DAYS] * feeds.SITES, rel=0.03)


@pytest.mark.parametrize("who", ["DEVE", "DEVE[0-2]$"], ids=["the feed", "one site"])
@pytest.mark.parametrize("style", ["changes", "snapshots", "mixture"])
def test_an_outage_is_left_out_and_reported(read_table, style, who):
    busy = feeds.fortnight(1, quiet_nights=True)
    table = feeds.feed(busy, style)
    is_lost = (table.time - feeds.START).dt.days.between(3, 6) & table.evse_id.str.match(who)
    with pytest.warns(DataWarning, match=r"hours that are left out.*(longest_silence|snapshots=)"):
        use = read_table(table[~is_lost]).use.loc["Site 0"]
    seen = np.delete(busy, slice(3 * 1440, 7 * 1440), axis=1)
    assert use.busy_ports == pytest.approx(true_use(seen)[0], rel=0.03)
    assert use.hours == pytest.approx(240, rel=0.03)


def test_a_quiet_night_counts_unless_the_user_knows_better(read):
    evening = {18: "Available", 18.5: "Charging", 19: "Available"}
    text = feed({"DEVE1": evening | {33: "Charging", 34: "Available"}})
    with pytest.warns(DataWarning, match="quiet time, for 14 hours.*longest_silence"):
        assert read(text).use.busy_ports.item() == pytest.approx(1.5 / 16)
    with pytest.warns(DataWarning, match="outage, for 14 hours that are left out"):
        assert read(text, longest_silence=120).use.busy_ports.item() == pytest.approx(1.5 / 2)


def test_first_rows_from_long_ago_do_not_open_the_feed(read_table):
    busy = feeds.fortnight(2, quiet_nights=False)
    table = feeds.feed(busy, "changes").reset_index(drop=True)
    table.loc[:5, "time"] -= pd.to_timedelta([90, 60, 30, 9, 5, 2], "D")
    with pytest.warns(DataWarning, match="no port has a second row"):
        use = read_table(table).use.sort_index()
    assert use.busy_ports.tolist() == pytest.approx(true_use(busy), rel=0.01)


ONE_PORT = "name,operator,lat,lon,ports,EVSE ID\nMill,V,48,11,1,P1\n"
CHARGER = "name,operator,lat,lon,ports,id\nMill,V,48,11,2,C7\n"
# By case: the register; the header; rows, whose numbers in brackets are hours; and the busy ports.
SMALL_FEEDS = {
    "a poll tells nothing of the time before": (
        ONE_PORT,
        "fetched_at,port,status,last_updated",
        "[9],P1,free,[1] [10],P1,busy,[9.5] [11],P1,busy,[9.5] [13],P1,free,[12]",
        2.5 / 4,
    ),
    "the newest first, with a tie": (
        ONE_PORT,
        "port,status,time",
        "P1,free,[8] P1,Available,[3] P1,Finishing,[3] P1,Charging,[2] P1,free,[0]",
        1 / 8,
    ),
    "connector 0 is the whole charger": (
        ONE_PORT,
        "charger_id,connector_id,status,time",
        "P1,1,Available,[0] P1,1,Charging,[1] P1,0,Available,[1.5] P1,1,Available,[3]",
        2 / 3,
    ),
    "connectors that count from 0": (
        CHARGER,
        "charger_id,connector_id,status,time",
        "C7,0,Charging,[0] C7,1,Available,[0] C7,0,Available,[1] C7,1,Available,[2]",
        1 / 2,
    ),
    "a charger's connectors are ports": (
        CHARGER,
        "charge_point_id,connector,status,time",
        "C7,1,Charging,[0] C7,2,Charging,[0] C7,2,Available,[1] C7,1,Available,[2]",
        3 / 2,
    ),
    "a charger's EVSEs, each with plugs": (
        CHARGER,
        "station_id,evse_id,connector_id,status,time",
        "C7,1,1,busy,[0] C7,1,2,busy,[0] C7,2,1,free,[0] C7,1,1,free,[1] C7,1,2,free,[1] "
        "C7,2,1,free,[2]",
        1 / 2,
    ),
    "an EVSE's plugs serve one car": (
        ONE_PORT,
        "evse_id,connector_id,status,time",
        "P1,1,free,[0] P1,2,free,[0] P1,2,Occupied,[3] P1,1,Unavailable,[3.25] P1,1,free,[4] "
        "P1,2,free,[4]",
        1 / 4,
    ),
    "the words of OCPP 2.0.1": (
        ONE_PORT,
        "port,state,time",
        "P1,Idle,[0] P1,EVConnected,[3] P1,SuspendedEV,[3.5] P1,Idle,[4]",
        1 / 4,
    ),
    "a French port that is not heard": (
        ONE_PORT,
        "id_pdc,etat_pdc,occupation_pdc,horodatage",
        "P1,en_service,occupe,[0] P1,inconnu,libre,[1] P1,en_service,libre,[3] P1,,libre,[5]",
        1 / 3,
    ),
    "counts by site": (
        CHARGER,
        "time,site,free,occupied,out_of_service",
        "[0],mill,0,2,0 [2],Mill,0,2,0 [4],Mill,1,0,1 [5],Mill,2,0,0",
        8 / 5,
    ),
}


def small_feed(header, rows):
    def stamp(hours):
        return (START + pd.Timedelta(hours=float(hours[1]))).isoformat()

    return "\n".join([header, *re.sub(r"\[(.*?)\]", stamp, rows).split()])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", SMALL_FEEDS)
def test_small_feeds(read, case):
    register, header, rows, busy_ports = SMALL_FEEDS[case]
    use = read(small_feed(header, rows), register).use.loc["Mill"]
    assert use.busy_ports == pytest.approx(busy_ports)
    assert use.out_of_order == (0.1 if "counts" in case else 0)


@pytest.mark.parametrize("year", [1970, 2000, 2099])
def test_a_clock_that_was_not_set(read, year):
    with pytest.warns(DataWarning, match=f"left out 1 row dated {year}"):
        found = read(feed(CHANGES) + f"DEVE1,AVAILABLE,{year}-01-02 00:00:07\n")
    assert found.use.loc["Mill"].to_dict() == pytest.approx(USE)


def test_codes_need_their_meaning(read):
    text = small_feed("port,state,time", "P1,1,[0] P1,-1,[3] P1,1.0,[4]")
    with pytest.raises(MarketError, match=r"'1', '-1'.*states=\{"):
        read(text, ONE_PORT)
    assert read(text, ONE_PORT, states={1: "free", -1: "Busy"}).use.busy_ports.item() == 0.25
    with pytest.raises(MarketError, match="is to mean 'green'"):
        read(text, ONE_PORT, states={1: "green"})


def test_slow_ports_are_not_stuck(read):
    text = feed({"DEVE1": {0: "busy", 5: "free", 6: "busy", 10: "free"}, "DEVE2": {0: "free"}})
    with pytest.warns(DataWarning, match="slow ports.* for 9 hours.*longest=180"):
        assert read(text).use.busy_ports.item() == pytest.approx(0.9)
    with pytest.warns(DataWarning, match="Stuck as busy, for 9 hours.*higher longest"):
        assert read(text, longest=180).use.busy_ports.item() == 0


@pytest.mark.filterwarnings("ignore:.*quiet time")
def test_ocpis_times_are_utc_and_a_doubt_is_named(read):
    states = {0: "AVAILABLE", 9: "CHARGING", 10: "AVAILABLE", 24: "AVAILABLE"}
    text = feed({"P1": states}, "evse_id,status,last_updated")
    with pytest.warns(DataWarning, match="taken for UTC.*in_utc=False"):
        assert read(text, ONE_PORT, time_zone="Europe/Helsinki").by_hour.idxmax() == 11
    assert read(text, ONE_PORT, time_zone="Europe/Helsinki", in_utc=False).by_hour.idxmax() == 9
    other = read(text.replace("last_updated", "time"), ONE_PORT, time_zone="Europe/Helsinki")
    assert (other.by_hour.idxmax(), "taken for local" in other.report) == (9, True)


@pytest.mark.parametrize(
    ("day", "clocks", "hours"),
    [
        ("03-29", "01:30 01:50 03:10 03:30", [1, 1 / 3]),
        ("10-25", "01:40 02:40 02:10 03:00", [7 / 3, 0.5]),
    ],
)
def test_local_times_when_summer_time_begins_and_ends(read, day, clocks, hours):
    states = zip(("free", "busy", "free", "free"), clocks.split(), strict=True)
    text = "port,state,time\n" + "".join(f"P1,{state},2026-{day} {at}\n" for state, at in states)
    ports = read(text, ONE_PORT, time_zone="Europe/Paris").ports
    assert ports.loc["P1", ["known", "busy"]].tolist() == pytest.approx(hours)


def ocpi_answer(polled, status, changed):
    evse = {"uid": "7", "evse_id": "P1", "status": status, "last_updated": f"2026-03-02T{changed}"}
    data = [{"id": "L", "time_zone": "Europe/Oslo", "evses": [evse]}]
    return {"data": data, "status_code": 1000, "timestamp": f"2026-03-02T{polled}Z"}


def datex_message(polled, status, changed):
    point = {"reference": {"idG": "P1"}, "status": {"value": status.lower()}}
    station = {"refillPointStatus": [{"aegiElectricChargingPointStatus": point}]}
    site = {"lastUpdated": f"2026-03-02T{changed}Z", "energyInfrastructureStationStatus": [station]}
    body = {"publicationTime": f"2026-03-02T{polled}Z", "energyInfrastructureSiteStatus": [site]}
    return {"payload": {"aegiEnergyInfrastructureStatusPublication": body}}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("message", [ocpi_answer, datex_message])
def test_ocpi_and_datex_as_files_or_as_lines(write, message):
    polls = [
        ("08:00:00", "AVAILABLE", "01:00:00"),
        ("09:00:00", "CHARGING", "08:45:00"),
        ("10:00:00", "AVAILABLE", "09:15:00"),
    ]
    texts = [json.dumps(message(*poll)) for poll in polls]
    files = [write(f"{number}.json", text) for number, text in enumerate(texts)]
    for given in (files[::-1], write("all.jsonl", "\n".join(texts))):
        use = read_status(given, write("sites.csv", ONE_PORT)).use.loc["Mill"]
        assert (use.busy_ports, use.hours) == pytest.approx((0.25, 2))
