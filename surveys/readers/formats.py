"""Tells a file's format from its content, and names those that are not read."""

import re
import zipfile
from enum import StrEnum

from surveys.readers.source import Source
from userfiles.errors import InputError


class Format(StrEnum):
    TABLE = "a table"
    WORKBOOK = "a workbook"
    CAPTURE = "a capture"
    RECORD = "a train's record"
    KISMET = "a Kismet database"
    GPSXML = "Kismet's gpsxml"
    GPX = "GPX"
    NMEA = "NMEA"
    GPSD = "gpsd's JSON"
    KML = "KML"
    KMZ = "KMZ"
    GEOJSON = "GeoJSON"
    OVERPASS = "Overpass's JSON"
    OSM = "OpenStreetMap's XML"


TSHARK_EXPORT = (
    "tshark -r FILE -Y wlan.fc.type_subtype==8 -T fields -E header=y "
    "-e frame.time_epoch -e wlan.bssid -e wlan_radio.signal_dbm"
)
_TO_GEOJSON = "Convert it with `ogr2ogr -t_srs EPSG:4326 track.geojson FILE`."

_CAPTURES = tuple(map(bytes.fromhex, ("d4c3b2a1", "a1b2c3d4", "4d3cb2a1", "a1b23c4d", "0a0d0d0a")))
_BY_TEXT = {
    r'\A\{[^\n]*"railhop-record"': Format.RECORD,
    r"(?s)\A<.*<gpx\b|\A<gpx\b": Format.GPX,
    r"(?s)\A(?=<).*<(\w+:)?kml\b": Format.KML,
    r"(?s)\A(?=<).*<gps-run\b": Format.GPSXML,
    r'\{ *"class" *: *"(TPV|SKY|VERSION|DEVICES?|WATCH)"|"class" *: *"TPV"': Format.GPSD,
    r'(?s)\A\{.*"elements"\s*:\s*\[': Format.OVERPASS,
    r"(?s)\A(?=<).*<osm\b": Format.OSM,
    r'(?s)\A\{.*"(coordinates|features|geometry)"\s*:': Format.GEOJSON,
    r"\$[A-Z]{2}(RMC|GGA|GLL|GNS|GS[AV]|ZDA),": Format.NMEA,
}
_UNREAD_BYTES = {
    rb"\xd0\xcf\x11\xe0": "an old or locked Excel file. Save it as .xlsx or CSV.",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x1f\x8b|.{257}ustar": "an archive: unpack it first.",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a PDF or a picture. Export the readings as CSV.",
    rb"PAR1": "a Parquet file. Export it as CSV.",
    rb"\0\0\x27\x0a": f"a shapefile. {_TO_GEOJSON}",
    rb"SQLite format 3\0.{52}GP": f"a GeoPackage. {_TO_GEOJSON}",
    rb".{8}\.FIT": "a FIT file. Convert it with `gpsbabel -i garmin_fit -f FILE -o gpx -F OUT`.",
}
_ONE_ROW_FOR_EACH = "It has one entry for each AP, and not the readings."
_UNREAD_TEXT = {
    r"\ABSSID, First time seen": f"airodump-ng's summary. {_ONE_ROW_FOR_EACH} Give its .log.csv.",
    r"\ANetwork;NetType;|(?s:\A(?=<).*<detection-run)": (
        f"Kismet's summary. {_ONE_ROW_FOR_EACH} Give the .kismet or the .gpsxml."
    ),
    r'(?s)\A[\[{].*"layers"\s*:|\A(?=<).*<p[ds]ml': (
        f"tshark's JSON or XML, which is not read. Give the capture, or `{TSHARK_EXPORT}`."
    ),
    r"(?i)\A<(\?xml|!doctype|html)": "XML or HTML of a kind that is not read. Export it as CSV.",
    r'\A(\[\s*)?\{\s*"': "JSON of a kind that is not read. Export it as CSV.",
}


def of(source: Source) -> Format:
    head, text = source.head, source.head_text
    if not head.strip():
        raise InputError("it is empty. Check that it is the right file.")
    if head.startswith(_CAPTURES):
        return Format.CAPTURE
    if head.startswith(b"PK\x03\x04"):
        return _of_zip(source)
    for magic, what in _UNREAD_BYTES.items():
        if re.match(magic, head, re.DOTALL):
            raise InputError(what)
    if head.startswith(b"SQLite format 3\0"):
        return Format.KISMET
    for pattern, found in _BY_TEXT.items():
        if re.search(pattern, text):
            return found
    for pattern, what in _UNREAD_TEXT.items():
        if re.search(pattern, text):
            raise InputError(what)
    return Format.TABLE


def _of_zip(source: Source) -> Format:
    try:
        with zipfile.ZipFile(source.file) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise InputError("not a whole xlsx workbook or zip archive. Save it again.") from None
    if "xl/workbook.bin" in names or "content.xml" in names:
        raise InputError("an xlsb or OpenDocument file. Save it as .xlsx or CSV.")
    if any(name.startswith("xl/") for name in names):
        return Format.WORKBOOK
    if sum(name.lower().endswith(".kml") for name in names) == 1:
        return Format.KMZ
    raise InputError(f"a zip archive: unpack it, and give its files ({', '.join(names[:3])}).")
