"""Recognises a table's header, under the names that people and their tools give the columns."""

import re
from collections.abc import Mapping, Sequence

ALIASES = {
    "trip": "trip tripid tripname tripno run runid pass journey",
    "t_s": "ts t time times timesec timestamp systime datetime unixtime epoch epochtime timeutc "
    "utc utctime firstseen frametimeepoch seconds elapsed elapseds",
    "t_ms": "tms timems timestampms elapsedms millis",
    "date": "date",
    "pos_m": "posm pos position positionm chainage chainagem distance distancem distm locationm xm",
    "pos_km": "poskm positionkm chainagekm distancekm km",
    "lat": "lat latitude currentlatitude latdeg latitudedeg",
    "lon": "lon lng long longitude currentlongitude londeg longitudedeg",
    "ap": "ap apname apid accesspoint bssid wlanbssid mac macaddress apmac senderid",
    "rss_dbm": "rssdbm rss rssi rssidbm rssimean signal signaldbm signalstrength signalstrengthdbm "
    "signallevel level leveldbm dbm power powerdbm radiotapdbmantsignal wlanradiosignaldbm",
    "ssid": "ssid essid",
    "type": "type",
}
_KNOWN = {role: aliases.split() for role, aliases in ALIASES.items()}

Candidates = dict[str, list[int]]
"""For each role that a header fills, the columns that could, the likeliest first."""


def recognise(header: Sequence[str], named: Mapping[str, str]) -> Candidates:
    keys = [simplify(cell) for cell in header]
    chosen = {role: simplify(name) for role, name in named.items() if simplify(name) in keys}
    candidates = {}
    for role, aliases in _KNOWN.items():
        wanted = (
            [chosen[role]] if role in chosen else [a for a in aliases if a not in chosen.values()]
        )
        if found := [at for alias in wanted for at, key in enumerate(keys) if key == alias]:
            # The plain form's own name leaves no doubt.
            plain = [at for at in found if keys[at] == simplify(role)]
            candidates[role] = plain if plain and role not in chosen else found
    return candidates


def simplify(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold())
