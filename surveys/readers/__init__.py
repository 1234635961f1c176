"""Reads a file as a signal log, a position log or a track. To add a format, add a line here.

A reader's libraries are loaded only for a file of its format. Scapy alone takes a second.
"""

from importlib import import_module
from pathlib import Path
from typing import Any

from surveys.log import Drawing, Options, PositionLog, Remarks, SignalLog
from surveys.readers import formats, source
from surveys.readers.formats import Format
from userfiles.errors import InputError, blaming

_SIGNAL = {
    Format.TABLE: "tables.read_signal",
    Format.WORKBOOK: "tables.read_signal",
    Format.CAPTURE: "capture.read",
    Format.RECORD: "ride_record.read",
    Format.KISMET: "kismet.read_database",
    Format.GPSXML: "kismet.read_gpsxml",
}
_POSITIONS = {
    Format.TABLE: "tables.read_positions",
    Format.WORKBOOK: "tables.read_positions",
    Format.GPX: "gps.read_gpx",
    Format.NMEA: "nmea.read",
    Format.GPSD: "gps.read_gpsd",
}
_TRACK = {
    Format.TABLE: "tables.read_track",
    Format.WORKBOOK: "tables.read_track",
    Format.GPX: "drawings.read_gpx",
    Format.KML: "drawings.read_kml",
    Format.KMZ: "drawings.read_kmz",
    Format.GEOJSON: "features.read_geojson",
    Format.OVERPASS: "osm.read_json",
    Format.OSM: "osm.read_xml",
    Format.NMEA: "drawings.read_nmea",
    Format.GPSD: "drawings.read_gpsd",
}
_USES = {"a signal log": _SIGNAL, "--positions": _POSITIONS, "--track": _TRACK}


def read_signal(path: Path, options: Options, remarks: Remarks) -> list[SignalLog]:
    logs: list[SignalLog] = _read("a signal log", path, options, remarks)
    return logs


def read_positions(path: Path, options: Options, remarks: Remarks) -> list[PositionLog]:
    logs: list[PositionLog] = _read("--positions", path, options, remarks)
    return logs


def read_track(path: Path, options: Options, remarks: Remarks) -> Drawing:
    drawing: Drawing = _read("--track", path, options, remarks)
    return drawing


def _read(use: str, path: Path, options: Options, remarks: Remarks) -> Any:
    with source.opened(path, remarks) as file, blaming(path):
        found = formats.of(file)
        if found not in _USES[use]:
            fitting = " or ".join(other for other, readers in _USES.items() if found in readers)
            raise InputError(f"{found} is not read as {use}. Give it as {fitting}.")
        remarks.formats[str(path)] = found.value
        module, function = _USES[use][found].split(".")
        return getattr(import_module(f"{__name__}.{module}"), function)(file, options, remarks)
