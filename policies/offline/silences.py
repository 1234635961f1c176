"""Where a trip passed and heard nothing of an AP, though no row says so."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Flags, Floats
from policies.offline.samples import Samples

Times = Sequence[tuple[float, float]]
Segments = NDArray[np.intp]

_LEAST_SILENCE_S = 1.0
"""Ten beacons. No fade of a moving train lasts so long."""
_USUAL_PAUSES, _LONG_PAUSES = 2.5, 1.5
"""A log has missed scans when it pauses for so many times its median and its 0.9 quantile."""
_LONGEST_PATIENCE_S = 30.0
"""A log that pauses for longer between an AP's rows says little of any place."""
_ROWS_PER_TURN = 20
"""A log that stays on one AP for this many rows on average hears only the AP that it has joined."""
_ENOUGH_PAUSES = 1000
_MOST_EMPTY_SCANS = 100_000
"""In one pause, which bounds the memory that a wild time can take."""


def empty_scans_m(time_s: Floats, position_m: Floats, blind_s: Times) -> Floats:
    """Where scans are missing from these, since one that hears nothing leaves no row."""
    pauses_s = np.diff(time_s)
    if not len(pauses_s) or pauses_s.max() <= _LEAST_SILENCE_S:
        return position_m[:0]
    some_s = pauses_s[pauses_s > 0][:: len(pauses_s) // _ENOUGH_PAUSES + 1]
    usual_s, long_s = np.quantile(some_s, (0.5, 0.9), method="lower")
    is_silent = pauses_s > max(_LEAST_SILENCE_S, _USUAL_PAUSES * usual_s, _LONG_PAUSES * long_s)
    is_silent &= ~_is_blind(time_s[:-1] + pauses_s / 2, blind_s)
    found_m = [position_m[:0]]
    for at in np.flatnonzero(is_silent):
        steps = min(round(pauses_s[at] / usual_s), _MOST_EMPTY_SCANS)
        found_m.append(np.linspace(position_m[at], position_m[at + 1], steps + 1)[1:-1])
    return np.concatenate(found_m)


class Silences:
    """Counts the logs of single beacons that passed each segment, and those silent of each AP."""

    def __init__(self, segments: int, is_a_ring: bool) -> None:
        self._segments, self._is_a_ring = segments, is_a_ring
        self._passed = np.zeros(segments, np.int32)
        self._excused: dict[str, Counter[int]] = defaultdict(Counter)
        """By AP, how many of those trips were not silent of it: the change at each segment."""

    def add(
        self,
        trip: Samples,
        segments: Segments,
        deaf_to: Container[str],
        every_ap: list[str],
        blind_s: Times,
    ) -> None:
        """`segments` are by row. They may lie beyond the line's, and on a ring wrap."""
        if self._is_a_ring:
            segments = np.unwrap(segments, period=self._segments).astype(np.intp)
        is_seen = ~_is_blind((trip.time_s[:-1] + trip.time_s[1:]) / 2, blind_s)
        passed = self._marked(segments, segments) | self._marked(
            segments[:-1][is_seen], segments[1:][is_seen]
        )
        self._passed += passed
        near = dict(self._near_its_rows(trip, segments))
        for name in every_ap:
            if name in deaf_to or name in near:
                excused = passed & near.get(name, True)
                steps = np.diff(excused.astype(int), prepend=0)
                edges = np.flatnonzero(steps)
                self._excused[name].update(
                    dict(zip(edges.tolist(), steps[edges].tolist(), strict=True))
                )

    def of(self, ap: str) -> NDArray[np.int32]:
        """By segment, the trips that were silent of it."""
        steps = np.zeros(self._segments, np.int32)
        steps[list(self._excused[ap])] = list(self._excused[ap].values())
        return self._passed - np.cumsum(steps, dtype=np.int32)

    def _near_its_rows(self, trip: Samples, segments: Segments) -> Iterator[tuple[str, Flags]]:
        """By AP, the segments in which the log need not have had a further row of it."""
        order = np.argsort(trip.ap, kind="stable")
        by_ap = np.split(order, np.flatnonzero(np.diff(trip.ap[order])) + 1)
        hears_one_at_a_time = np.count_nonzero(np.diff(trip.ap)) * _ROWS_PER_TURN <= len(trip.ap)
        pauses_s = [np.diff(trip.time_s[rows]).max() for rows in by_ap if len(rows) > 1]
        patience_s = np.clip(np.median(pauses_s or [0]), _LEAST_SILENCE_S, _LONGEST_PATIENCE_S)
        for rows in by_ap:
            time_s = trip.time_s[rows]
            reach_s = np.inf if hears_one_at_a_time else patience_s
            first, last = (
                np.rint(np.interp(time_s + by_s, trip.time_s, segments)).astype(np.intp)
                for by_s in (-reach_s, reach_s)
            )
            own = segments[rows]
            yield trip.names[trip.ap[rows[0]]], self._marked(np.r_[first, own], np.r_[own, last])

    def _marked(self, ones: Segments, others: Segments) -> Flags:
        """The segments from each of the ones to its other."""
        starts, ends = np.minimum(ones, others), np.maximum(ones, others) + 1
        size = self._segments * (2 if self._is_a_ring else 1)
        if self._is_a_ring:
            starts, ends = starts % self._segments, starts % self._segments + ends - starts
        opened, closed = (
            np.bincount(each.clip(0, size), minlength=size + 1) for each in (starts, ends)
        )
        marked: Flags = (
            np.cumsum(opened - closed)[:size].reshape(-1, self._segments).max(axis=0) > 0
        )
        return marked


def _is_blind(time_s: Floats, blind_s: Times) -> Flags:
    starts_s, ends_s = np.sort(np.reshape(blind_s, (-1, 2)), axis=0).T
    return np.searchsorted(starts_s, time_s) > np.searchsorted(ends_s, time_s, "right")
