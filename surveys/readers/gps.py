"""Position logs in GPX, and as gpsd reports them."""

import re
from datetime import UTC, datetime

import gpxpy
import gpxpy.gpx
import msgspec
import numpy as np

from surveys.log import Options, Places, PositionLog, Remarks
from surveys.readers import accuracy
from surveys.readers.source import Source
from userfiles.errors import InputError

Fix = tuple[float, float, float, float]
"""Its time, latitude and longitude, and its accuracy in metres or 0."""

_CLOSINGS = {"</trkpt>": "</trkseg></trk></gpx>", "</rtept>": "</rte></gpx>"}


class _Report(msgspec.Struct):
    kind: str = msgspec.field(name="class")
    mode: int = 2
    """Below 2 there is no fix."""
    time: datetime | float | None = None
    lat: float | None = None
    lon: float | None = None
    eph: float = 0.0
    """The horizontal error in metres."""


def read_gpx(source: Source, _: Options, remarks: Remarks) -> list[PositionLog]:
    points = [point for part in lines_of(parse_gpx(source, remarks)) for point in part]
    fixes = [
        (
            _seconds(p.time),
            p.latitude,
            p.longitude,
            accuracy.M_PER_HDOP * (p.horizontal_dilution or 0),
        )
        for p in points
        if p.time
    ]
    if points and not fixes:
        raise InputError("its points have no times. It can be a --track, but not --positions.")
    remarks.skip(source.path, "no time", len(points) - len(fixes))
    return [log_of(source, fixes, remarks)]


def parse_gpx(source: Source, remarks: Remarks) -> gpxpy.gpx.GPX:
    text = re.sub(r"^\s*<\?xml.*?\?>", "", source.text())
    last = max(_CLOSINGS, key=text.rfind)
    if "</gpx>" not in text and last in text:  # Its logger lost power.
        remarks.note(source.path, "is cut short. What comes before the cut is read.")
        text = text[: text.rfind(last)] + last + _CLOSINGS[last]
    try:
        return gpxpy.parse(text)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"not a whole GPX file ({error}). Export it again.") from None


def lines_of(
    document: gpxpy.gpx.GPX,
) -> list[list[gpxpy.gpx.GPXTrackPoint]] | list[list[gpxpy.gpx.GPXRoutePoint]]:
    tracks = [part.points for track in document.tracks for part in track.segments if part.points]
    return tracks or [route.points for route in document.routes if route.points]


def read_gpsd(source: Source, _: Options, remarks: Remarks) -> list[PositionLog]:
    fixes, decoder = [], msgspec.json.Decoder(_Report)
    for number, line in enumerate(source.text().splitlines(), 1):
        if '"TPV"' not in line:
            continue
        try:
            report = decoder.decode(line[line.find("{") : line.rfind("}") + 1])
        except (msgspec.DecodeError, RecursionError):
            remarks.skip(source.path, "a damaged report", first=number)
            continue
        if report.kind != "TPV":
            continue
        if report.mode < 2 or report.time is None or report.lat is None or report.lon is None:
            remarks.skip(source.path, "no GPS fix", first=number)
        else:
            fixes.append((_seconds(report.time), report.lat, report.lon, report.eph))
    return [log_of(source, fixes, remarks)]


def log_of(source: Source, fixes: list[Fix], remarks: Remarks) -> PositionLog:
    table = np.array(fixes).reshape(-1, 4)
    lat, lon = np.abs(table[:, 1:3]).T
    is_a_fix = (lat <= 90) & (lon <= 180) & (lat + lon > 0)
    remarks.skip(source.path, "no GPS fix", int((~is_a_fix).sum()))
    # NMEA gives the accuracy in only one of a moment's sentences.
    is_poor = is_a_fix & np.isin(table[:, 0], table[accuracy.is_poor(table[:, 3]), 0])
    remarks.skip(source.path, accuracy.INACCURATE, int(is_poor.sum()))
    is_a_fix &= ~is_poor
    if not is_a_fix.any():
        mine = [entry for entry in remarks.skipped if entry.file == str(source.path)]
        why = "; ".join(f"{entry.rows} with {entry.reason}" for entry in mine) or "it has none"
        raise InputError(f"holds no usable fix ({why}). Check that it is the right file.")
    return PositionLog(table[is_a_fix, 0], Places(table[is_a_fix, 1:3]), is_in_utc=True)


def _seconds(moment: datetime | float) -> float:
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return moment
