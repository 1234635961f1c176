"""Position logs in NMEA 0183. Only RMC and ZDA sentences have a date, and lend it to the rest."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pynmea2

from policies.arrays import Floats
from surveys.log import Options, PositionLog, Remarks
from surveys.readers import accuracy, gps
from surveys.readers.source import Source
from surveys.readers.times import DAY_S, past_midnight

_SENTENCE = re.compile(r"\$(?!P)[A-Z]{2}(RMC|GGA|GLL|GNS|ZDA),[\w.,+-]*(\*[0-9A-Fa-f]{2})?")


def read(source: Source, _: Options, remarks: Remarks) -> list[PositionLog]:
    fixes: list[gps.Fix] = []
    dates: list[tuple[int, float]] = []
    for number, line in enumerate(source.text().splitlines(), 1):
        for found in _SENTENCE.finditer(line):
            try:
                sentence, kind = pynmea2.parse(found[0]), found[1]
                if kind != "ZDA" and not _has_a_fix(sentence, kind):
                    remarks.skip(source.path, "no GPS fix", first=number)
                    continue
                if kind in ("RMC", "ZDA") and sentence.datestamp:
                    moment = datetime.combine(sentence.datestamp, sentence.timestamp, UTC)
                    dates.append((len(fixes), moment.timestamp()))
                if kind != "ZDA":
                    fix = _of_day_s(sentence), sentence.latitude, sentence.longitude
                    fixes.append((*fix, _accuracy_m(sentence, kind)))
            except (ValueError, TypeError, AttributeError):
                remarks.skip(source.path, "a damaged sentence", first=number)
    clock_s = np.array([fix[0] for fix in fixes])
    time_s = _dated(clock_s, dates) if dates else past_midnight(clock_s)
    fixes = [(at_s, *fix[1:]) for at_s, fix in zip(time_s.tolist(), fixes, strict=True)]
    return [replace(gps.log_of(source, fixes, remarks), lacks_a_date=not dates)]


def _has_a_fix(sentence: Any, kind: str) -> bool:
    """NMEA 4.1's navigational status is V in most receivers, however good the fix."""
    if kind == "GGA":
        is_valid = sentence.gps_qual not in (None, 0)
    elif kind == "GNS":
        is_valid = bool(sentence.mode_indicator.strip("N"))
    else:
        is_valid = sentence.status == "A"
    return bool(is_valid and sentence.lat and sentence.lon)


def _accuracy_m(sentence: Any, kind: str) -> float:
    hdop = sentence.horizontal_dil if kind == "GGA" else sentence.hdop if kind == "GNS" else None
    return accuracy.M_PER_HDOP * float(hdop or 0)


def _of_day_s(sentence: Any) -> float:
    clock = sentence.timestamp
    return float(clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6)


def _dated(clock_s: Floats, dates: list[tuple[int, float]]) -> Floats:
    """By the dated sentence before or after each fix, whichever is nearer by the clock."""
    rows, dated_s = np.array(dates).T
    after = np.searchsorted(rows, np.arange(len(clock_s)), "right")
    neighbours_s = dated_s[np.clip([after - 1, after], 0, len(rows) - 1)]
    since_s = (clock_s - neighbours_s + DAY_S / 2) % DAY_S - DAY_S / 2
    nearer = np.abs(since_s).argmin(axis=0), np.arange(len(clock_s))
    time_s: Floats = (neighbours_s[nearer] + since_s[nearer]).round(6)
    return time_s
