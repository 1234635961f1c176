"""A ride is what one radio logged on one run of a train, in order of time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.offline.survey_statistics import Samples
from surveys.log import Labels, Places, Rows, SignalLog
from surveys.tracks.plane import points_m

_ENOUGH_ROWS = 100_000
_APART_M = 10.0


@dataclass(frozen=True)
class Ride:
    path: Path
    trip: str
    radio: str
    """Each as the file names it, or empty."""
    samples: Samples
    """Without positions."""
    places: Places | None
    routes: Labels | None
    networks: Mapping[str, str]
    ring_m: float | None
    shows_no_silences: bool
    """It is a log of single beacons."""

    @property
    def label(self) -> str:
        return f"{self.trip} {self.radio}".strip()

    def aps_heard(self, from_s: float, to_s: float) -> set[str]:
        time_s = self.samples.time_s
        rows = slice(np.searchsorted(time_s, from_s), np.searchsorted(time_s, to_s, "right"))
        return self.samples.take(rows).aps_heard()


def rides_in(log: SignalLog, path: Path) -> Iterator[Ride]:
    radio = log.radio if log.radio and _are_apart(log, log.radio) else None
    whole_scans = _has_scans(log, radio) if log.whole_scans is None else log.whole_scans
    unknown_m = np.broadcast_to(np.nan, log.time_s.shape)
    everything = Samples(
        log.ap.names, log.ap.codes, log.time_s, unknown_m, log.rss_dbm, whole_scans
    )
    for trip, its_rows in _parts(log.trip, slice(None)):
        for name, rows in _parts(radio, its_rows):
            rows = _in_order(log.time_s, rows)
            yield Ride(
                path,
                trip,
                name,
                everything.take(rows),
                log.places and replace(log.places, values=log.places.values[rows]),
                log.route and log.route.take(rows),
                log.networks,
                log.ring_m,
                shows_no_silences=not whole_scans and log.whole_scans is None,
            )


def groups(codes: NDArray[np.integer]) -> Iterator[tuple[int, Rows]]:
    starts = np.r_[0, np.flatnonzero(codes[1:] != codes[:-1]) + 1]
    if len(starts) == len(set(codes[starts].tolist())):
        for start, end in pairwise([*starts, len(codes)]):
            yield int(codes[start]), slice(start, end)
    else:
        order = np.argsort(codes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            yield int(codes[rows[0]]), rows


def _parts(labels: Labels | None, among: Rows) -> Iterator[tuple[str, Rows]]:
    if labels is None:
        yield "", among
        return
    for code, rows in groups(labels.codes[among]):
        is_all = isinstance(among, slice) and among == slice(None)
        yield labels.names[code], rows if is_all else _numbers(among, len(labels.codes))[rows]


def _in_order(time_s: Floats, rows: Rows) -> Rows:
    its_s = time_s[rows]
    if (its_s[1:] >= its_s[:-1]).all():
        return rows
    return _numbers(rows, len(time_s))[np.argsort(its_s, kind="stable")]


def _numbers(rows: Rows, count: int) -> NDArray[np.intp]:
    return np.arange(*rows.indices(count)) if isinstance(rows, slice) else rows


def _are_apart(log: SignalLog, radio: Labels) -> bool:
    """Radios that have one position at one time make one scan together."""
    if log.places is None:
        return False
    time_s, places = log.time_s[:_ENOUGH_ROWS], log.places.values[:_ENOUGH_ROWS]
    known = np.isfinite(places).reshape(len(places), -1).all(axis=1)
    if not known.any():
        return False
    time_s, points = time_s[known], points_m(places[known])
    orders = [_in_order(time_s, rows) for _, rows in groups(radio.codes[:_ENOUGH_ROWS][known])]
    for one, other in combinations(orders[:4], 2):
        there = [np.interp(time_s[one], time_s[other], c, np.nan, np.nan) for c in points[other].T]
        apart_m = np.linalg.norm(points[one] - np.column_stack(there), axis=1)
        if np.isfinite(apart_m).any() and np.nanmedian(apart_m) > _APART_M:
            return True
    return False


def _has_scans(log: SignalLog, radio: Labels | None) -> bool:
    """False for a log of single beacons, where APs take turns and hardly ever share a time.

    Also for radios that each listen to APs of their own, as an absence then says nothing.
    """
    time_s, ap = log.time_s[:_ENOUGH_ROWS], log.ap.codes[:_ENOUGH_ROWS]
    if radio:
        heard = [set(ap[rows].tolist()) for _, rows in groups(radio.codes[:_ENOUGH_ROWS])]
        if len(set.intersection(*heard)) < len(set.union(*heard)) / 2:
            return False
    labels = [each.codes[:_ENOUGH_ROWS] for each in (radio, log.trip) if each]
    order = np.lexsort((time_s, *labels))
    time_s, ap = time_s[order], ap[order]
    turns = np.diff(ap) != 0
    together = (turns & (np.diff(time_s) == 0)).sum()
    return bool(together > turns.sum() / 10 or turns.sum() <= len(ap) / 20)
