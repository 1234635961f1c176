"""Rides along a made-up line, and every form of log that they can be written in."""

import io
import math
import sqlite3
import struct
from contextlib import closing
from datetime import UTC, datetime
from typing import NamedTuple

import openpyxl

from onboard.core import events
from onboard.core.sampling import Sampling
from onboard.core.settings import Settings
from onboard.records import record_file
from policies.setup import Setup
from tests.surveys.logs import START_S, degrees, table
from tests.surveys.test_tools import frame

FLOOR_DBM, SCAN_S, SPEED_MPS = -88, 0.25, 20


class Scan(NamedTuple):
    time_s: float
    position_m: float
    heard: dict[str, int]


def bssid(number):
    return f"02:00:00:00:0a:{number:02x}"


def mhz_of(ap):
    return (2412, 2437, 2462)[int(ap[-2:], 16) % 3]


def ride(random, aps_m, start_s=START_S, loss_db=lambda ap, position_m: 0, down=False, noise_db=1):
    """From the first AP to the last. Each covers 190 m to either side, at -70 dBm."""
    steps = int(aps_m[-1] / SPEED_MPS / SCAN_S)
    scans, phase = [], random.random()
    for step in range(steps):
        gone_m = (step + phase) * SCAN_S * SPEED_MPS
        position_m, heard = round(aps_m[-1] - gone_m if down else gone_m, 1), {}
        for number, at_m in enumerate(aps_m):
            mean_dbm = 10 - 35 * math.log10(max(abs(position_m - at_m), 20))
            rss_dbm = round(random.gauss(mean_dbm, noise_db) - loss_db(number, position_m))
            if rss_dbm >= FLOOR_DBM:
                heard[bssid(number)] = rss_dbm
        scans.append(Scan(start_s + step * SCAN_S, position_m, heard))
    return scans


def readings(scans, apart_s=0.0):
    for scan in scans:
        for ap, rss_dbm in scan.heard.items():
            yield scan.time_s + apart_s * int(ap[-2:], 16), scan.position_m, ap, rss_dbm


def beacons(scans):
    return readings(scans, 0.01)


def calendar(time_s):
    return datetime.fromtimestamp(time_s, UTC).strftime("%F %T.%f")


def plain(scans):
    return table("t_s,pos_m,ap,rssi", readings(scans))


def odometer(scans):
    rows = [scan[:2] for scan in scans]
    return table("t_s,pos_m", [*rows, (rows[-1][0] + SCAN_S, rows[-1][1])])


def radiotap(ap, rss_dbm):
    return struct.pack("<BBHIHHb", 0, 0, 13, 0x28, mhz_of(ap), 0xA0, rss_dbm) + frame(ap)


def capture(scans):
    packets = [(time_s, radiotap(*rest)) for time_s, _, *rest in beacons(scans)]
    body = b"".join(
        struct.pack("<4I", int(at_s), round(at_s % 1 * 1e6), len(each), len(each)) + each
        for at_s, each in packets
    )
    return struct.pack("<IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 127) + body


def kismet(scans):
    rows = [
        (int(at_s), round(at_s % 1 * 1e6), *degrees(m, 0), dbm, 127, radiotap(ap, dbm))
        for at_s, m, ap, dbm in beacons(scans)
    ]
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE packets(ts_sec, ts_usec, lat, lon, signal, dlt, packet)")
        database.executemany("INSERT INTO packets VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
        database.commit()
        return database.serialize()


def gpsxml(scans):
    point = '<gps-point bssid="{0}" source="{0}" time-sec="{1}" time-usec="{2}" signal_dbm="{3}" '
    points = (
        (point + 'lat="{4}" lon="{5}"/>').format(
            ap, int(s), round(s % 1 * 1e6), dbm, *degrees(m, 0)
        )
        for s, m, ap, dbm in beacons(scans)
    )
    return f"<gps-run>{''.join(points)}</gps-run>"


def workbook(scans):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (("t_s", "pos_m", "ap", "rssi"), *readings(scans)):
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def wide(scans):
    aps = sorted({ap for scan in scans for ap in scan.heard})
    rows = [(*scan[:2], *(scan.heard.get(ap, "") for ap in aps)) for scan in scans]
    return table(",".join(["t_s", "pos_m", *aps]), rows)


def of_the_link(scans):
    """As iwconfig has it, on the strongest AP."""
    rows = [
        (
            *scan[:2],
            *max(scan.heard.items(), key=lambda each: each[1], default=("Not-Associated", "")),
        )
        for scan in scans
    ]
    return table("t_s,pos_m,bssid,rssi", rows)


def with_ages(scans):
    """As iw has it, which lists an AP for 30 s."""
    last, rows = {}, []
    for time_s, position_m, heard in scans:
        last |= {ap: (time_s, rss_dbm) for ap, rss_dbm in heard.items()}
        rows += [
            (time_s, position_m, ap, rss_dbm, round(1000 * (time_s - at_s)))
            for ap, (at_s, rss_dbm) in last.items()
            if time_s - at_s < 30
        ]
    return table("t_s,pos_m,bssid,signal,last seen (ms)", rows)


def record(scans, train="t1"):
    """The radios take turns. As the daemon does, it notes a miss only of an AP just heard."""
    header = record_file.Header(train, Setup("predictive", 2), Settings(2, (1, 6, 11), -95), 0.0)
    sampling, aps = Sampling(), sorted({ap for scan in scans for ap in scan.heard})
    samples = [
        (scan.time_s, events.Sample(ap, scan.heard.get(ap), scan.position_m, radio=number % 2))
        for number, scan in enumerate(scans)
        for ap in aps
    ]
    entries = [(time_s, sample) for time_s, sample in samples if sampling.keeps(sample, time_s)]
    return record_file.encode([header]) + record_file.encode(entries)


def by_gps(header, row, rows=readings):
    return lambda scans: table(
        header, [row(calendar(s), ap, dbm, *degrees(m, 0)) for s, m, ap, dbm in rows(scans)]
    )


def tshark(scans):
    rows = [(time_s, *rest) for time_s, _, *rest in beacons(scans)]
    return table("frame.time_epoch,wlan.bssid,wlan_radio.signal_dbm", rows, "\t")


FORMS = {
    "scans": plain,
    "beacons": lambda scans: table("t_s,pos_m,ap,rssi", beacons(scans)),
    "spaces": lambda scans: plain(scans).replace(",", "  "),
    "a column for each AP": wide,
    "a workbook": workbook,
    "the link alone": of_the_link,
    "ages": with_ages,
    "a grid": lambda scans: table(
        "t_s,x,y,ap,rssi", [(s, 0.8 * m, 0.6 * m, *rest) for s, m, *rest in readings(scans)]
    ),
    "WiGLE": by_gps(
        "MAC,SSID,FirstSeen,RSSI,CurrentLatitude,CurrentLongitude,Type",
        lambda at, ap, dbm, *fix: (ap, "rail", at, dbm, *fix, "WIFI"),
    ),
    "airodump-ng": by_gps(
        "LocalTime, ESSID, BSSID, Power, Latitude, Longitude, Type",
        lambda at, ap, dbm, *fix: (at, "rail", ap, dbm, *fix, "AP"),
        beacons,
    ),
    "Kismet": kismet,
    "gpsxml": gpsxml,
    "a record": record,
    "tshark": tshark,
    "a capture": capture,
}
WITHOUT_POSITIONS = "tshark", "a capture"


def add(surveyor, form, rides, *options):
    files = [surveyor.file(FORMS[form](scans)) for scans in rides]
    for scans in rides if form in WITHOUT_POSITIONS else ():
        options += "--positions", surveyor.file(odometer(scans))
    return surveyor.cli.json("survey", "add", surveyor.folder, *files, *options)
