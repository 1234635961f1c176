"""Kismet's database, and the gpsxml of its older releases."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from xml.etree import ElementTree

import polars as pl

from surveys.log import Options, Remarks, SignalLog
from surveys.readers import beacons, tables
from surveys.readers.sheet import Sheet
from surveys.readers.source import Source
from surveys.readers.table import Table
from userfiles.errors import InputError

_PACKETS = """
    SELECT ts_sec + ts_usec / 1e6, CAST(dlt AS INTEGER), CAST(packet AS BLOB),
        CAST(lat AS REAL), CAST(lon AS REAL), CAST(signal AS INTEGER)
    FROM packets WHERE ts_sec + ts_usec IS NOT NULL
"""
_ATTRIBUTES = {
    "t_s": "time-sec",
    "t_us": "time-usec",
    "ap": "bssid",
    "sender": "source",
    "lat": "lat",
    "lon": "lon",
    "rss_dbm": "signal_dbm",
}
_ONLY_A_FIX = "GP:SD:TR:AC:KL:OG"


def read_database(source: Source, options: Options, remarks: Remarks) -> list[SignalLog]:
    return [beacons.log_of(source.path, _packets(source), options, remarks)]


def read_gpsxml(source: Source, options: Options, remarks: Remarks) -> list[SignalLog]:
    points = []
    try:
        for _, element in ElementTree.iterparse(source.file):
            if element.tag == "gps-point" and element.get("bssid") != _ONLY_A_FIX:
                points.append([element.get(name, "") for name in _ATTRIBUTES.values()])
            element.clear()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        if not points:
            raise InputError(f"not a whole gpsxml file ({error}). Copy it again.") from None
        remarks.note(source.path, f"is damaged ({error}). What comes before that is read.")
    sheet = Sheet(
        list(_ATTRIBUTES.values()),
        {role: [at] for at, role in enumerate(_ATTRIBUTES)},
        {at: pl.Series([p[at] for p in points], dtype=pl.String) for at in range(len(_ATTRIBUTES))},
        first_line=1,
    )
    return [tables.signal_log(Table(source.path, sheet, options, remarks))]


def _packets(source: Source) -> Iterator[beacons.Packet]:
    uri = f"{source.file.resolve().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(uri, uri=True)) as database:
            if not database.execute("SELECT 1 FROM sqlite_master WHERE name='packets'").fetchone():
                raise InputError("an SQLite database that is not Kismet's. Export it as CSV.")
            for time_s, link_type, content, lat, lon, rss_dbm in database.execute(_PACKETS):
                is_a_fix = lat and lon and abs(lat) <= 90 and abs(lon) <= 180
                fix = (lat, lon) if is_a_fix else None
                yield beacons.Packet(time_s, link_type, content or b"", True, fix, rss_dbm or None)
    except sqlite3.Error as error:
        raise InputError(
            f"not a whole Kismet database ({error}). Mend it with `sqlite3 FILE 'VACUUM;'`."
        ) from None
