"""One small survey, as common tools write it and in the units that people use."""

import bz2
import gzip
import io
import json
import re
import sqlite3
import struct
import subprocess
import sys
import zipfile
from contextlib import closing
from datetime import UTC, datetime
from functools import reduce

import openpyxl
import pytest

from tests.surveys.logs import START_S, A, B, degrees, notes, skipped, table

CLIENT = "02:00:00:00:0c:09"
ROWS = [(at, ap, rss) for at in range(16) for ap, rss in ((A, -45 - at), (B, at - 66))]


def when(at, form="%F %T"):
    return datetime.fromtimestamp(START_S + at, UTC).strftime(form)


def where(at):
    return degrees(0, 20 * at)


def written(header, row, separator=",", rows=ROWS):
    return table(header, [row(*each) for each in rows], separator)


def placed(header, place):
    return written(f"t_s,{header},ap,rssi", lambda at, *rest: (at, *place(20 * at), *rest))


def timed(header, time):
    return written(f"{header},pos_m,ap,rssi", lambda at, *rest: (time(at), 20 * at, *rest))


def wigle(ssid=lambda at: "rail", kind="WIFI"):
    header = "MAC,SSID,AuthMode,FirstSeen,RSSI,CurrentLatitude,CurrentLongitude,Type"
    rows = written(
        header, lambda at, ap, rss: (ap, ssid(at), "[ESS]", when(at), rss, *where(at), kind)
    )
    return "WigleWifi-1.6,appRelease=1\n" + rows


def minutes(angle):
    return f"{int(angle):02}{angle % 1 * 60:08.5f}"


def frame(ap):
    address = bytes.fromhex(ap.replace(":", ""))
    return b"\x80\0\0\0" + b"\xff" * 6 + address * 2 + bytes(14) + b"\0\4rail"


def radiotap(ap, rss):
    return struct.pack("<BBHIb", 0, 0, 9, 0x20, rss) + frame(ap)


def ppi(ap, rss):
    return struct.pack("<BBHIHH18xbb", 0, 0, 32, 105, 2, 20, rss, -95) + frame(ap)


def pcap(link_type, packet):
    packets = [(at, packet(*rest)) for at, *rest in ROWS]
    body = b"".join(struct.pack("<4I", START_S + at, 0, len(p), len(p)) + p for at, p in packets)
    return struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type) + body


def kismet(name="packets"):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE {name}(ts_sec, ts_usec, lat, lon, signal, dlt, packet)")
        rows = [(START_S + at, 0, *where(at), rss, 127, radiotap(ap, rss)) for at, ap, rss in ROWS]
        rows.append((*rows[0][:-1], radiotap(CLIENT, -30).replace(b"\x80", b"\x40")))
        database.executemany(f"INSERT INTO {name} VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        database.commit()
        return database.serialize()


def nmea(*forms, days=(0,)):
    bodies = [
        form.format(
            clock=when(at, "%H%M%S.00"),
            date=when(at + 86400 * day, "%d%m%y"),
            fix=f"{minutes(where(at)[0])},N,01000.000,E",
        )
        for day in days
        for at in range(16)
        for form in forms
    ]
    return "".join(f"${body}*{reduce(int.__xor__, body.encode()):02X}\r\n" for body in bodies)


WITH_A_CLIENT = [*ROWS, (3, CLIENT, -30)]
RMC, GGA = (
    "GNRMC,{clock},A,{fix},38.9,0.0,{date},,,A,V",
    "GNGGA,{clock},{fix},1,11,0.9,12.0,M,30.0,M,,",
)
SIGNAL = written("time,bssid,rssi", lambda at, *rest: (when(at), *rest))
ODOMETER = table("time,pos_m", [(when(at), 20 * at) for at in range(16)])
WITH_POSITIONS = {
    "airodump-ng": written(
        "LocalTime, GPSTime, ESSID, BSSID, Power, Security, Latitude, Longitude, Type",
        lambda at, ap, rss: (
            when(at),
            "1900-01-00 00:00:00",
            "a, b",
            ap.upper(),
            rss,
            " WPA2 ",
            *where(at),
            "Client" if ap == CLIENT else "AP",
        ),
        rows=[*WITH_A_CLIENT, (4, A, -1)],
    ),
    "gzip": gzip.compress(wigle().encode()),
    "bzip2": bz2.compress(wigle().encode()),
    "an SSID with one quotation mark": wigle(lambda at: '"rail' if at == 5 else "rail"),
    "SSIDs whose quotation marks pair up": wigle({3: '"a', 9: 'b"'}.get),
    "an SSID of raw bytes": wigle({3: "café", 9: "RAW"}.get)
    .encode()
    .replace(b"RAW", b"\xb2\0\x81"),
    "Kismet's database": kismet(),
    "the same, gzipped": gzip.compress(kismet()),
    "Kismet's packets": written(
        "ts_sec,ts_usec,phyname,sourcemac,lat,lon,signal",
        lambda at, ap, rss: (START_S + at, 500, "IEEE802.11", ap, *where(at), rss),
        "\t",
    ),
    "gpsxml": "<gps-run>"
    + "".join(
        '<gps-point bssid="{}" source="{}" time-sec="{}" lat="{}" '
        'lon="{}" signal_dbm="{}"/>'.format(
            A if ap == CLIENT else ap, ap, START_S + at, *where(at), rss
        )
        for at, ap, rss in WITH_A_CLIENT
    )
    + "</gps-run>",
    "Network Survey": "# An app\n"
    + written(
        "deviceTime,latitude,longitude,bssid,signalStrength",
        lambda at, *rest: (when(at, "%FT%T.000Z"), *where(at), *rest),
    ),
    "a column for each AP": table(
        f"time,chainage,{A.upper()} (dBm),RSSI_{B},noise (dBm)",
        [(at, 20 * at, -45 - at, at - 66, -95) for at in range(16)],
    ),
    "km in cells": placed("chainage", lambda m: [f"{m / 1000:.2f} km"]),
    "km first": placed("chainage", lambda m: [f"km {m / 1000:.2f}"]),
    "mixed units": placed("chainage", lambda m: [f"{m / 1000} km" if m % 40 else f"{m}m"]),
    "km plus metres": placed("chainage", lambda m: [f"K0+{m:03}"]),
    "stations": placed(
        "Chainage (ft)", lambda m: ["{:.0f}+{:05.2f}".format(*divmod(m / 0.3048, 100))]
    ),
    "feet": placed("Distance (ft)", lambda m: [m / 0.3048]),
    "miles": placed("position_miles", lambda m: [m / 1609.344]),
    "miles and yards": placed("chainage", lambda m: [f"0m {m / 0.9144:.0f}yd"]),
    "ddmm": placed("lat,lon", lambda m: [f"N {minutes(degrees(0, m)[0])}", "E 1000.000"]),
    "minutes and seconds": placed("lat,lon", lambda m: [f"60°0'{m / 30.8875:.3f}''N", "10°0'0''W"]),
    "a range beside GPS": placed("lat,lon,distance", lambda m: [*degrees(0, m), abs(m - 150) / 4]),
    "ms in cells": timed("time", lambda at: f"{at * 1000} ms"),
    "microseconds in the header": timed("Time [us]", lambda at: at * 10**6),
    "ms since a boot": timed("timestamp", lambda at: 5_000_000 + at * 1000),
    "ns since a boot": timed("timestamp", lambda at: (7000 + at) * 10**9),
    "ctime": timed("time", lambda at: when(at, "%a %b %d %T %Y")),
    "a short month": timed("time", lambda at: when(at, "%d-%b-%Y %I:%M:%S %p")),
    "every spelling of a BSSID": written(
        "t_s,pos_m,ap,rssi",
        lambda at, ap, rss: (
            at,
            20 * at,
            [ap.replace(":", ""), ap.replace(":0", ":")[1:], f"0200.0000.0A{ap[-2:]}"][at % 3],
            rss,
        ),
    ),
}
WITHOUT = {
    "tshark's antennas": written(
        "frame.time_epoch,wlan.bssid,radiotap.dbm_antsignal",
        lambda at, ap, rss: (START_S + at, ap, f"{rss},{rss - 3},{rss - 1}"),
        "\t",
    ),
    "the same, unquoted": written(
        "frame.time_epoch,wlan.bssid,radiotap.dbm_antsignal",
        lambda at, ap, rss: (START_S + at, ap, rss, rss - 3),
    ),
    "tshark's times and senders": written(
        "frame.time,wlan.bssid,wlan.ta,wlan_radio.signal_dbm",
        lambda at, ap, rss: (
            when(at + 3600, '"%b %d, %Y %T.000000000 CET"'),
            A if ap == CLIENT else ap,
            ap,
            rss,
        ),
        rows=WITH_A_CLIENT,
    ),
    "a gzipped capture": gzip.compress(pcap(127, radiotap)),
    "PPI": pcap(192, ppi),
    "times of day": written("time,bssid,rssi", lambda at, *rest: (when(at, "%T"), *rest)),
    "no fix": written("time,lat,lon,bssid,rssi", lambda at, *rest: (when(at), 0, 0, *rest)),
}
POSITIONS = {
    "NMEA 4.1": nmea(RMC),
    "gzipped NMEA with a prefix and a suffix": gzip.compress(
        re.sub(r"(\$.*)\r", r"NMEA,\1,1773", nmea(GGA, RMC)).encode()
    ),
    "NMEA without a date": nmea(GGA),
    "NMEA of an old receiver": nmea(RMC, days=[-7168]),
    "NMEA over several days": nmea(GGA, RMC, days=[-3, -1, 0, 2]),
    "gpsd": '{"class":"VERSION"}\n{"class":"TPV","mode":1}\n'
    + "".join(
        json.dumps(
            {
                "class": "TPV",
                "mode": 3,
                "time": when(at, "%FT%T.000Z"),
                "lat": where(at)[0],
                "lon": 10,
            }
        )
        + "\n"
        for at in range(16)
    )
    + '{"class":"TPV","mo',
}


def assert_is_the_survey(shown):
    assert (shown["trips"], shown["samples"]) == (1, 32)
    assert shown["mean_rss_dbm"] == {A: -52.5, B: -58.5}
    assert shown["extent_m"] == pytest.approx([0, 300], abs=1)


@pytest.mark.parametrize("form", WITH_POSITIONS)
def test_a_log_imports_as_it_is(form, surveyor):
    surveyor.add(WITH_POSITIONS[form])
    assert_is_the_survey(surveyor.shown())


@pytest.mark.parametrize("form", WITHOUT)
def test_so_does_one_whose_positions_come_beside_it(form, surveyor):
    surveyor.add(WITHOUT[form], "--positions", surveyor.file(ODOMETER))
    assert_is_the_survey(surveyor.shown())


@pytest.mark.parametrize("form", POSITIONS)
def test_so_does_a_position_log(form, surveyor):
    surveyor.add(SIGNAL, "--positions", surveyor.file(POSITIONS[form]))
    assert_is_the_survey(surveyor.shown())


def test_what_is_no_ap_is_left_out_and_counted(surveyor):
    others = [("00:00:00:00:00:00", -127), ("FF-FF-FF-FF-FF-FF", -60), ("(not associated)", -60)]
    others += [("02:00:00:00:00:00", -60), ("20404_2010_4711", -90), (A, -1), (B, -127)]
    done = surveyor.add(
        placed("pos_m", lambda m: [m]) + table("", [(3, 60, *each) for each in others])
    )
    assert skipped(done) == {"a null address": 4, "not Wi-Fi": 1, "an unknown power": 2}
    assert_is_the_survey(surveyor.shown())


@pytest.mark.parametrize(
    ("log", "said"),
    [
        (placed("chainage", lambda m: [12 + m / 1000]), "spans 0.3 m in 15 s: is it in km?"),
        (placed("chainage", lambda m: [m * 100]), "moves at 2e+03 m/s"),
        (timed("t_s", lambda at: at * 1000), "Name the time unit"),
        (SIGNAL, "has no positions"),
        (gzip.compress(placed("pos_m", lambda m: [m]).encode())[:-40], "is cut short"),
    ],
    ids=range(5),
)
def test_an_implausible_result_is_remarked_on(log, said, surveyor):
    assert said in notes(surveyor.add(log))


def zipped(name):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr(name, SIGNAL)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("log", "said", "options"),
    [
        (wigle(kind="LTE"), "no Wi-Fi rows", ()),
        (zipped("log.csv"), "a zip archive: unpack it", ()),
        (zipped("content.xml"), "OpenDocument", ()),
        (kismet("location"), "SQLite database that is not Kismet's", ()),
        ("\nBSSID, First time seen, Last time seen, Power\n", "Give its .log.csv", ()),
        ('<?xml version="1.0"?>\n<detection-run/>', "Kismet's summary", ()),
        ('[{"_source": {"layers": {}}}]', "tshark -r", ()),
        (bytes(range(256)), "a binary file", ()),
        (nmea(RMC), "Give it as --positions", ()),
        (pcap(105, lambda ap, _: frame(ap)), "no radiotap header, so no signal", ()),
        (pcap(127, radiotap), "no beacon of that SSID", ("--ssid", "Rail")),
        (wigle(), "no row of that SSID (Rail). It has: rail", ("--ssid", "Rail")),
        (wigle(), "no column rssi_rear", ("--column", "rss_dbm=rssi_rear")),
        (wigle(), "no column run", ("--column", "trip=run")),
        (wigle(), "one column", ("--column", "ap=MAC", "--column", "ap=SSID")),
        (placed("chainage", lambda m: [f"{m} furlongs"]), "unreadable position", ()),
        (placed("chainage", lambda m: [f"{m // 100}+{m % 100:02}"]), "unreadable position", ()),
        (timed("time", lambda at: when(at, "%b %d %Y %T CST")), "--timezone", ()),
        (WITHOUT["no fix"], "give --positions", ()),
    ],
    ids=range(19),
)
def test_what_is_not_read_is_named_for_what_it_is(log, said, options, surveyor):
    assert said in surveyor.refusal(log, *options)


def test_a_column_that_is_typed_wins(surveyor):
    log = placed("pos_m,LAT,lat,lon", lambda m: [7, 1, *degrees(0, m)])
    surveyor.add(log, "--column", "lat=lat")
    assert_is_the_survey(surveyor.shown())


def test_names_that_look_the_same_are_one_ap_and_none_reaches_the_terminal(surveyor, cli):
    log = placed("pos_m", lambda m: [m]).replace(B, "\x1b[31mred")
    surveyor.add(log.replace(A, "west\xa0gate", 3).replace(A, "west gate"))
    assert surveyor.shown()["access_points"] == ["\x1b[31mred", "west gate"]
    for command in (("survey", "show"), ("map", "--exclude", "west\xa0gate")):
        assert "\\x1b[31mred" in cli.run(*command, surveyor.folder).output


@pytest.mark.parametrize(
    "stray",
    [
        '<row r="1000000000"><c r="A1000000000"><v>1</v></c></row>',
        "".join(f'<row r="{n}"><c r="XFD{n}"/></row>' for n in range(2, 20_000)),
    ],
    ids=["rows", "columns"],
)
def test_a_workbook_that_claims_too_much_is_refused_in_little_memory(stray, surveyor):
    book, saved, packed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["t_s", "pos_m", "ap", "rssi"])
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"</sheetData>", f"{stray}</sheetData>".encode())
            )
    command = (
        sys.executable,
        "-m",
        "railhop",
        "survey",
        "add",
        surveyor.folder,
        surveyor.file(packed.getvalue()),
    )
    done = subprocess.run(
        ["prlimit", f"--as={10**9}", *command], capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, "claims" in done.stderr) == (2, True), done.stderr
