"""Recognises a table's header, under the names that people and their tools give the columns."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

from surveys.readers import units
from userfiles.names import ap_name, bssid

ALIASES = {
    "trip": "trip tripid tripname tripno run runid pass journey",
    "t_s": "ts t time times timesec timestamp systime datetime unixtime epoch epochtime timeutc "
    "utc utctime firstseen frametimeepoch seconds elapsed elapseds",
    "t_ms": "tms timems timestampms elapsedms millis",
    "date": "date",
    "gps_week": "gpsweek gpsweeknumber weeknumber wn",
    "pos_m": "posm pos position positionm chainage chainagem distance distancem distm locationm xm",
    "pos_km": "poskm positionkm chainagekm distancekm km",
    "lat": "lat latitude currentlatitude latdeg latitudedeg",
    "lon": "lon lng long longitude currentlongitude londeg longitudedeg",
    "x": "x",
    "y": "y",
    "accuracy": "accuracy accuracym accuracymeters accuracymetres horizontalaccuracy "
    "horizontalaccuracym gpsaccuracy locationaccuracy hacc haccm eph",
    "hdop": "hdop",
    "ap": "ap apname apid accesspoint bssid wlanbssid mac macaddress apmac senderid",
    "rss_dbm": "rssdbm rss rssi rssidbm rssimean signal signaldbm signalstrength signalstrengthdbm "
    "signallevel level leveldbm dbm power powerdbm radiotapdbmantsignal wlanradiosignaldbm",
    "ssid": "ssid essid",
    "age": "age lastseen seen seenago lastseenago scanage beaconage",
    "channel": "channel chan freq frequency freqmhz frequencymhz channelfreq wlanradiochannel "
    "wlanradiofrequency radiotapchannelfreq",
    "state": "state wpastate linkstate link status linkstatus connected associated",
    "type": "type",
    "train": "train trainid trainname trainno trainnumber trainset vehicle vehicleid",
    "route": "route routename routeid",
    "radio": "radio radioid antenna interface iface adapter receiver",
    "sender": "wlanta transmac wlansa sourcemac source",
    "frame": "wlanfctypesubtype subtype frametype info",
    "t_us": "tsusec timeusec",
    "north_south": "ns latdir lathemisphere latref",
    "east_west": "ew londir lonhemisphere lonref",
    "piece": "piece segment segmentid part way wayid shapeid",
    "sequence": "shapeptsequence ptsequence sequence seq vertexindex pointorder order",
}
_SECOND_CHOICES = {
    "t_s": "localtime devicetime tssec frametime frametimeutc frametimerelative gpstime gpst "
    "gpstow tow timeofweek hhmmss uptime",
    "age": "",
    "pos_m": "odometer dist milepost",
    "lat": "gpslat gpslatitude shapeptlat",
    "lon": "gpslon gpslongitude shapeptlon",
    "rss_dbm": "pwr dbmantsignal",
    "ssid": "wlanssid wlanmgtssid",
    "type": "phyname",
}
"""The first of these counts, where the header has none of the role's usual names."""
_RANKS = {role: {n: at for at, n in enumerate(names.split())} for role, names in ALIASES.items()}
_RIVALS = {"t_s": "t_ms", "pos_m": "pos_km"}
_ONLY_THE_FIRST = {"radio", "sender", "frame", "route", "piece", "sequence", "train", "channel"}
_ONLY_THE_FIRST |= {"accuracy", "state"}
_GRID = r"(?:utm|local|grid|map|pos|position|coord|lambert\d*|gk|bng|enu)?"
_AXES = {
    "x": re.compile(rf"{_GRID}(?:x|east|easting|(?<=utm)e)(?:pos|coord)?(?:m|km|ft)?|rechtswert"),
    "y": re.compile(rf"{_GRID}(?:y|north|northing|(?<=utm)n)(?:pos|coord)?(?:m|km|ft)?|hochwert"),
}
_TIME_SCALE = re.compile(r"(?i)(?<![a-z])(gpst|utc|gmt|local|hhmmss)(?![a-z])")
NONE = "-"
"""As in `--column trip=-`, which says that no column has the role."""

_SIGNAL_WORD = re.compile(r"(?i)(?<![a-z])(rssi?|signal|strength|level|power|d ?bm)(?![a-z])")
_NO_AP = re.compile(r"(?i)noise|snr|^(min|max|mean|avg|average|std|median|front|rear|[rt]x)$")

Candidates = dict[str, list[int]]
"""For each role that a header fills, the columns that could, the likeliest first."""


def recognise(header: Sequence[str], named: Mapping[str, str]) -> Candidates:
    chosen = {role: found for role, name in named.items() if (found := called(name, header))}
    taken = {at for found in chosen.values() for at in found}
    free = {at: cell for at, cell in enumerate(header) if at not in taken}
    keys = {at: simplify(cell) for at, cell in free.items()}
    candidates = {}
    for role in ALIASES:
        if named.get(role) != NONE and (found := chosen.get(role) or _usual(role, keys)):
            candidates[role] = found
    used = {at for found in candidates.values() for at in found}
    rest = {at: cell for at, cell in free.items() if at not in used}
    for role in _SECOND_CHOICES:
        is_filled = role in candidates or _RIVALS.get(role) in candidates
        if not is_filled and named.get(role) != NONE and (found := _second_choice(role, rest)):
            candidates[role] = found
    for role, pattern in _AXES.items():
        found = [at for at, cell in enumerate(header) if pattern.fullmatch(simplify(cell))]
        if found and role not in named:
            candidates[role] = found[:1]
    if not candidates.keys() >= _AXES.keys():  # One axis alone is no course.
        candidates = {role: found for role, found in candidates.items() if role not in _AXES}
    return candidates


def called(name: str, header: Sequence[str]) -> list[int]:
    """Letter case and punctuation count only where they tell two columns apart."""
    exactly = [at for at, cell in enumerate(header) if cell.strip() == name.strip()]
    alike = [at for at, cell in enumerate(header) if simplify(cell) == simplify(name) != ""]
    return exactly or alike


def ap_columns(header: Sequence[str], candidates: Candidates) -> dict[int, str]:
    """Of a table with one column for each AP, the AP's name by column."""
    if "ap" in candidates or "sender" in candidates:
        return {}
    used = {at for found in candidates.values() for at in found}
    found = {}
    for at, cell in enumerate(header):
        cell = unicodedata.normalize("NFKC", cell)
        name = re.sub(r"\(\s*\)|\[\s*\]", "", _SIGNAL_WORD.sub("", cell)).strip(" _-:.")
        is_marked = _SIGNAL_WORD.search(cell) or bssid(name) or re.match(r"(?i)w?ap[\W_\d]", name)
        if at not in used and name and is_marked and not _NO_AP.search(name):
            found[at] = ap_name(name)
    return found if len(found) > 1 or any(map(bssid, found.values())) else {}


@lru_cache(maxsize=4096)
def simplify(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())


def _usual(role: str, keys: dict[int, str]) -> list[int]:
    ranks = _RANKS[role]
    found = sorted((at for at, key in keys.items() if key in ranks), key=lambda at: ranks[keys[at]])
    plain = [at for at in found if keys[at] == simplify(role)]  # That name leaves no doubt.
    return (plain or found)[: 1 if role in _ONLY_THE_FIRST else None]


def _second_choice(role: str, cells: dict[int, str]) -> list[int]:
    """Or a usual name with a unit or a time scale after it."""
    its_units = units.BY_ROLE.get(role, {})
    bare = {at: units.in_header(cell, its_units)[0] for at, cell in cells.items() if its_units}
    keys = {
        at: (simplify(cell), simplify(_TIME_SCALE.sub("", bare.get(at, cell))))
        for at, cell in cells.items()
    }
    for alias in (*ALIASES[role].split(), *_SECOND_CHOICES[role].split()):
        if found := [at for at, spellings in keys.items() if alias in spellings]:
            return found
    return []
