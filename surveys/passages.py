"""A passage is a run of positions that a train could have had, without a break."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Flags, Floats
from surveys import plausible
from surveys.log import Places, Remarks, Rows
from surveys.plausible import Fault


@dataclass(frozen=True)
class Passage:
    path: Path
    time_s: Floats
    places: Floats
    """GPS fixes, or metres. Those of a ring run on from lap to lap."""
    rows: Rows
    """Among those of the log or ride that it is from."""
    route: str | None = None
    """None until it is named, or found."""
    is_by_gps: bool = False

    def take(self, some: Rows | Flags) -> "Passage":
        rows = self.rows
        numbers: NDArray[np.intp] = (
            np.arange(rows.start, rows.stop) if isinstance(rows, slice) else rows
        )
        return replace(self, time_s=self.time_s[some], places=self.places[some], rows=numbers[some])


def whole(path: Path, time_s: Floats, places: Places, route: str | None) -> Passage:
    return Passage(path, time_s, places.values, slice(0, len(time_s)), route, places.in_degrees)


def believable(
    passage: Passage, ring_m: float | None, remarks: Remarks, spread_m: float = 0.0
) -> Iterator[Passage]:
    """What is left of it, with the rest counted by its cause."""
    if np.isnan(passage.places.min(initial=0)):
        is_unknown = np.isnan(passage.places[:, 0] if passage.places.ndim == 2 else passage.places)
        reason = "no GPS fix" if passage.is_by_gps else "no position"
        remarks.skip(passage.path, reason, int(is_unknown.sum()))
        passage = passage.take(~is_unknown)
    if not len(passage.time_s):
        return
    as_logged = passage.places
    if ring_m and as_logged.ndim == 1:
        passage = replace(passage, places=np.unwrap(as_logged, period=ring_m))
    faults, breaks, is_erratic = plausible.sift(passage.time_s, passage.places, spread_m)
    if is_erratic:
        remarks.note(
            passage.path,
            "its positions leap about as no train's do. If it has several radios or trips, "
            "name their column with --column radio=NAME or trip=NAME.",
        )
    if not (breaks or faults.any()):
        yield passage
        return
    for fault, reason in plausible.REASONS.items():
        rows = np.flatnonzero(faults == fault)
        is_news = not any(
            (e.file, e.reason) == (str(passage.path), reason) for e in remarks.skipped
        )
        if len(rows) and is_news:
            where = _place_text(as_logged[rows[0]], remarks), moment_text(passage.time_s[rows[0]])
            remarks.note(passage.path, "skipped {}, first {} at {}.".format(reason, *where))
        remarks.skip(passage.path, reason, len(rows))
    for start, end in pairwise([0, *breaks, len(faults)]):
        if len(good := start + np.flatnonzero(faults[start:end] == Fault.NONE)):
            yield passage.take(good)


def _place_text(place: Floats, remarks: Remarks) -> str:
    return remarks.text_of(place) if place.ndim else f"{place:.10g} m"


def moment_text(seconds: float) -> str:
    is_dated = 1e8 < seconds < 1e11
    return f"{datetime.fromtimestamp(seconds, UTC):%F %T} UTC" if is_dated else f"{seconds:g} s"
