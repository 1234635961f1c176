"""Tells a file's format from its content. To add a format, add a reader and a line here."""

from pathlib import Path

from surveys.log import Options, PositionLog, Remarks, SignalLog
from surveys.readers import gps, ride_record, tables
from userfiles.files import marked_encoding, read_bytes

_CAPTURES = tuple(map(bytes.fromhex, ("d4c3b2a1", "a1b2c3d4", "4d3cb2a1", "a1b23c4d", "0a0d0d0a")))


def read_signal(path: Path, options: Options, remarks: Remarks) -> list[SignalLog]:
    if read_bytes(path, 4) in _CAPTURES:
        from surveys.readers import capture  # Scapy takes a second to load.

        return [capture.read(path, options, remarks)]
    if '"railhop-record"' in _head(path):
        return [ride_record.read(path)]
    return tables.read_signal(path, options, remarks)


def read_positions(
    path: Path, options: Options, remarks: Remarks, timed: bool = True
) -> list[PositionLog]:
    head = _head(path)
    if "<gpx" in head:
        return [gps.read_gpx(path, remarks, timed)]
    if gps.NMEA_SENTENCE.search(head):
        return [gps.read_nmea(path, remarks)]
    return tables.read_positions(path, options, remarks, timed)


def _head(path: Path) -> str:
    head = read_bytes(path, 4096)
    return head.decode(marked_encoding(head) or "latin-1", "replace")
