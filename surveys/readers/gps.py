"""Position logs in GPX and NMEA 0183."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from surveys.log import Places, PositionLog, Remarks
from surveys.readers.values import past_midnight
from userfiles.errors import InputError
from userfiles.files import marked_encoding, read_bytes

NMEA_SENTENCE = re.compile(r"\$[A-Z]{2}(RMC|GGA),[^\r\n]*")


def read_gpx(path: Path, remarks: Remarks, timed: bool) -> PositionLog:
    import gpxpy
    import gpxpy.gpx

    try:
        document = gpxpy.parse(re.sub(r"^\s*<\?xml.*?\?>", "", _text(path)))
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{path}: not a whole GPX file ({error}). Export it again.") from None
    tracks = [p for track in document.tracks for part in track.segments for p in part.points]
    routes = [point for route in document.routes for point in route.points]
    fixes = []
    for point in tracks or routes:
        if point.time:
            time_s = point.time.replace(tzinfo=point.time.tzinfo or UTC).timestamp()
            fixes.append((time_s, point.latitude, point.longitude))
        elif timed:
            remarks.skip(path, "no time")
        else:
            fixes.append((np.nan, point.latitude, point.longitude))
    return _log(path, fixes)


def read_nmea(path: Path, remarks: Remarks) -> PositionLog:
    """Only RMC sentences have a date. GGA ones take theirs from the first RMC."""
    import pynmea2

    fixes: list[tuple[float, float, float]] = []
    dated: tuple[int, float] | None = None
    for number, line in enumerate(_text(path).splitlines(), 1):
        if not (found := NMEA_SENTENCE.search(line)):
            continue
        try:
            fix = pynmea2.parse(found[0].strip())
            if not fix.is_valid:
                remarks.skip(path, "no GPS fix", first=number)
                continue
            clock = fix.timestamp
            of_day_s = (
                clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
            )
            if found[1] == "RMC" and dated is None:
                dated = len(fixes), datetime.combine(fix.datestamp, clock, UTC).timestamp()
            fixes.append((of_day_s, fix.latitude, fix.longitude))
        except (ValueError, TypeError, AttributeError):
            remarks.skip(path, "a damaged sentence", first=number)
    log = _log(path, fixes)
    if dated is None:
        raise InputError(f"{path}: no RMC sentence gives the date. Have the receiver log RMC.")
    assert log.time_s is not None
    time_s = past_midnight(log.time_s)
    return PositionLog(time_s + dated[1] - time_s[dated[0]], log.places)


def _text(path: Path) -> str:
    raw = read_bytes(path)
    return raw.decode(marked_encoding(raw) or "utf-8", "replace")


def _log(path: Path, fixes: list[tuple[float, float, float]]) -> PositionLog:
    if not fixes:
        raise InputError(f"{path}: holds no usable fix. Check that it is the right file.")
    table = np.array(fixes)
    return PositionLog(table[:, 0], Places(table[:, 1:]))
