"""A recorded trip as a scenario's signal: a table of trip, t_s, pos_m, ap and rss_dbm."""

import csv
import io
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from policies.link_delay import Floats
from testbed.air import SILENT_DBM
from testbed.scenario import Trace
from userfiles.errors import InputError
from userfiles.files import read_text

_COLUMNS = ("trip", "t_s", "pos_m", "ap", "rss_dbm")


@dataclass(frozen=True)
class Recording:
    times_s: Floats
    """Rising from 0."""
    positions_m: Floats
    samples: dict[str, tuple[Floats, Floats]]
    """By AP, the times and the signal then."""
    max_gap_s: float

    def rss_dbm(self, ap: str, times_s: Floats) -> Floats:
        """Interpolated between samples that are close enough. Elsewhere the AP is out of range."""
        heard_s, rss_dbm = self.samples[ap]
        after = np.searchsorted(heard_s, times_s).clip(max=len(heard_s) - 1)
        before = (np.searchsorted(heard_s, times_s, "right") - 1).clip(min=0)
        inside = (heard_s[0] <= times_s) & (times_s <= heard_s[-1])
        bridged = inside & (heard_s[after] - heard_s[before] <= self.max_gap_s)
        return np.where(bridged, np.interp(times_s, heard_s, rss_dbm), SILENT_DBM)


def load(trace: Trace, aps: list[str]) -> Recording:
    path = Path(trace.file)
    rows = sorted(_rows(path, str(trace.trip)))
    if not rows or rows[0][0] == rows[-1][0]:
        raise InputError(f"{path}: trip {trace.trip} is not in it. Correct signal.trace.trip.")
    times_s, positions_m, names, rss_dbm = (np.array(column) for column in zip(*rows, strict=True))
    if absent := [ap for ap in aps if ap not in names]:
        raise InputError(
            f"{path}: trip {trace.trip} never hears {absent[0]}. "
            f"In line.access_points, use: {', '.join(sorted(set(names)))}."
        )
    times_s -= times_s[0]
    samples = {ap: (times_s[names == ap], rss_dbm[names == ap]) for ap in aps}
    return Recording(times_s, positions_m, samples, trace.max_gap_s)


def _rows(path: Path, trip: str) -> list[tuple[float, float, str, float]]:
    reader = csv.DictReader(io.StringIO(read_text(path), newline=""), restval="")
    if absent := [column for column in _COLUMNS if column not in (reader.fieldnames or ())]:
        raise InputError(f"{path}:1: no column {absent[0]}. Head it with {','.join(_COLUMNS)}.")
    rows = []
    for row in reader:
        if row["trip"] == trip:
            at = f"{path}:{reader.line_num}"
            time_s, position_m, rss_dbm = (_number(row, k, at) for k in ("t_s", "pos_m", "rss_dbm"))
            rows.append((time_s, position_m, row["ap"], rss_dbm))
    return rows


def _number(row: dict[str, str], column: str, at: str) -> float:
    try:
        number = float(row[column])
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{at}: {column}: cannot be {row[column]!r}. Write a number.")
    return number
