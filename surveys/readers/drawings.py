"""Tracks in GPX and KML. A point that is named `km 12.3` or `12+345` gives chainage."""

import zipfile
import zlib
from xml.etree import ElementTree

import numpy as np

from surveys.log import Drawing, Options, Remarks
from surveys.readers import gps, nmea, units
from surveys.readers.source import Source, grows_too_much
from userfiles.errors import InputError

Point = list[float]
"""Longitude and latitude, and perhaps height and chainage."""
Mark = tuple[Point, float | None]


def read_gpx(source: Source, _: Options, remarks: Remarks) -> Drawing:
    document = gps.parse_gpx(source, remarks)
    lines = gps.lines_of(document)
    named = [*document.waypoints, *(point for line in lines for point in line)]
    return drawing_of(
        [[[point.longitude, point.latitude] for point in line] for line in lines],
        [([p.longitude, p.latitude], units.chainage_m(p.name)) for p in named if p.name],
    )


def read_nmea(source: Source, options: Options, remarks: Remarks) -> Drawing:
    return Drawing([log.places.values for log in nmea.read(source, options, remarks)])


def read_gpsd(source: Source, options: Options, remarks: Remarks) -> Drawing:
    return Drawing([log.places.values for log in gps.read_gpsd(source, options, remarks)])


def read_kml(source: Source, _: Options, __: Remarks) -> Drawing:
    return _kml(source.text())


def read_kmz(source: Source, _: Options, __: Remarks) -> Drawing:
    try:
        with zipfile.ZipFile(source.file) as archive:
            part = next(p for p in archive.infolist() if p.filename.lower().endswith(".kml"))
            if grows_too_much(part.compress_size, part.file_size):
                raise InputError("unpacks to far more than a track does. Export only the line.")
            return _kml(archive.read(part).decode("utf-8-sig", "replace"))
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"not a whole KMZ file ({error}). Export it again.") from None


def _kml(text: str) -> Drawing:
    try:
        root = ElementTree.fromstring(text.lstrip())
        lines = [_points(each) for each in root.iterfind(".//{*}LineString")]
        lines += [
            [[float(n) for n in (at.text or "").split()] for at in track.iterfind("{*}coord")]
            for track in root.iterfind(".//{*}Track")
        ]
        lines = lines or [_points(each) for each in root.iterfind(".//{*}LinearRing")]
        marks = [
            (_points(point)[0], units.chainage_m(placemark.findtext("{*}name", "")))
            for placemark in root.iterfind(".//{*}Placemark")
            for point in placemark.iterfind("{*}Point")
        ]
        return drawing_of(lines, marks)
    except (ElementTree.ParseError, ValueError, IndexError) as error:
        raise InputError(f"not a whole KML file ({error}). Export it again.") from None


def _points(element: ElementTree.Element) -> list[Point]:
    text = ",".join(part.strip() for part in element.findtext("{*}coordinates", "").split(","))
    return [[float(number) for number in point.split(",")] for point in text.split()]


def drawing_of(lines: list[list[Point]], marks: list[Mark]) -> Drawing:
    pieces = [np.array([(lat, lon) for lon, lat, *_ in line], float) for line in lines if line]
    if not pieces:
        raise InputError("holds no line. Export the track as a line, not as points.")
    if not all((np.abs(piece) <= (90, 180)).all() for piece in pieces):
        lat, lon = next(fix for fix in np.concatenate(pieces) if not (abs(fix) <= (90, 180)).all())
        if all((np.abs(piece) <= (180, 90)).all() for piece in pieces):
            raise InputError(
                f"in {lon:g},{lat:g}, latitude and longitude are swapped. Put the longitude first."
            )
        raise InputError(f"{lon:.9g},{lat:.9g} is not in degrees. Export it in WGS 84 (EPSG:4326).")
    known = [(float(p[1]), float(p[0]), float(at_m)) for p, at_m in marks if at_m is not None]
    return Drawing(pieces, known)
