"""A ride is what one radio logged on one run of a train, in order of time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from pathlib import Path
from typing import Literal

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.offline.samples import Samples
from surveys.listening import Listening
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
    train: str
    listening: Listening
    dropped_s: Floats
    """As in `SignalLog`, and in order."""

    @property
    def label(self) -> str:
        return f"{self.trip} {self.radio}".strip()

    def blind_s(self, kept: Samples) -> tuple[tuple[float, float], ...]:
        """The pauses between these of its rows that are due to rows which were left out."""
        kept_s, logged_s = kept.time_s, self.samples.time_s
        logged_s, dropped_s = (
            each[np.searchsorted(each, kept_s[0]) : np.searchsorted(each, kept_s[-1], "right")]
            for each in (logged_s, self.dropped_s)
        )
        lost_s = dropped_s if len(logged_s) == len(kept_s) else np.r_[logged_s, dropped_s]
        after = np.searchsorted(kept_s, lost_s)
        after = np.unique(after[kept_s[after] != lost_s])
        return tuple(zip(kept_s[after - 1].tolist(), kept_s[after].tolist(), strict=True))

    def aps_heard(self, from_s: float, to_s: float) -> set[str]:
        time_s = self.samples.time_s
        rows = slice(np.searchsorted(time_s, from_s), np.searchsorted(time_s, to_s, "right"))
        return self.samples.take(rows).aps_heard()


def rides_in(log: SignalLog, path: Path, train: str | None) -> Iterator[Ride]:
    """`train` is the user's word, which goes before the file's."""
    radio = log.radio if log.radio and _are_apart(log, log.radio) else None
    kind = _kind_of(log, radio) if log.whole_scans is None else None
    whole_scans = bool(log.whole_scans) if kind is None else kind != "beacons"
    listening = structs.replace(log.listening, is_one_at_a_time=kind == "one AP at a time")
    unknown_m = np.broadcast_to(np.nan, log.time_s.shape)
    radios = (log.radio.names, log.radio.codes) if log.radio else None
    everything = Samples(
        log.ap.names, log.ap.codes, log.time_s, unknown_m, log.rss_dbm, whole_scans, radios
    )
    dropped_s = np.unique(log.dropped_s)
    parts = (
        (its_train, trip, name, _in_order(log.time_s, rows))
        for its_train, trains_rows in _parts(log.train, slice(None))
        for trip, trips_rows in _parts(log.trip, trains_rows)
        for name, rows in _parts(radio, trips_rows)
    )
    for its_train, trip, name, rows in parts:
        yield Ride(
            path,
            trip,
            name,
            everything.take(rows),
            log.places and replace(log.places, values=log.places.values[rows]),
            log.route and log.route.take(rows),
            log.networks,
            log.ring_m,
            shows_no_silences=kind == "beacons",
            train=train or its_train,
            listening=listening,
            dropped_s=dropped_s,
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
    """Radios that have one position at one time make one scan together.

    A train's record is one ride too, as its radios take turns to give the samples.
    """
    if log.places is None or log.whole_scans is not None:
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


def _kind_of(
    log: SignalLog, radio: Labels | None
) -> Literal["scans", "beacons", "one AP at a time"]:
    """In a log of single beacons, APs take turns and hardly ever share a time.

    So do those of radios that each listen to APs of their own, as an absence then says nothing.
    """
    time_s, ap = log.time_s[:_ENOUGH_ROWS], log.ap.codes[:_ENOUGH_ROWS]
    if radio:
        heard = [set(ap[rows].tolist()) for _, rows in groups(radio.codes[:_ENOUGH_ROWS])]
        if len(set.intersection(*heard)) < len(set.union(*heard)) / 2:
            return "beacons"
    labels = [each.codes[:_ENOUGH_ROWS] for each in (radio, log.trip, log.train) if each]
    order = np.lexsort((time_s, *labels))
    time_s, ap = time_s[order], ap[order]
    if "" in log.ap.names:  # A row that heard nothing is no other AP's turn.
        time_s, ap = (each[ap != log.ap.names.index("")] for each in (time_s, ap))
    turns = np.diff(ap) != 0
    together = (turns & (np.diff(time_s) == 0)).sum()
    if together > turns.sum() / 10:
        return "scans"
    return "one AP at a time" if turns.sum() <= len(ap) / 20 else "beacons"
