"""Sums a survey trip by trip, in memory that grows with the line and not with the survey."""

import math
from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Flags, Floats
from policies.maps.profile import ApProfile, Direction, LineProfile, Span, lap_of
from policies.offline.samples import Samples
from policies.offline.silences import Silences, Times, empty_scans_m
from userfiles.errors import InputError

COVERAGE_QUANTILE, LOWEST_QUANTILE = 0.1, 0.001

_BINS = 1280
"""A bin holds the samples up to a tenth of a dB, so comparing with such a threshold is exact."""
_MAX_CELLS = 100_000_000
_SCAN_M = 15.0
"""Rows of one time that are further apart are not one scan, but two radios or a coarse clock."""


class Lapse(NamedTuple):
    """What an AP would cover if only the rows of the survey counted, and no silence."""

    coverage: Span
    silent_trips: int
    """The most that passed one place of that without hearing it."""


class Statistics:
    """A cell is one AP in one segment. Each cell that has samples keeps their histogram."""

    def __init__(
        self, names: list[str], span: Span, segment_m: float, ring_m: float | None = None
    ) -> None:
        """A ring is taken whole, whatever the span."""
        self._ring_m = ring_m
        span = (0, lap_of(ring_m, segment_m)) if ring_m else span
        self._names, self._span, self._segment_m = names, span, segment_m
        self._index = {name: index for index, name in enumerate(names)}
        self._segments = span[1] - span[0]
        if len(names) * self._segments > _MAX_CELLS:
            raise InputError(
                f"{len(names)} APs over {self._segments} segments are too many. "
                "Narrow the line with --from-m and --to-m, or raise --segment-m."
            )
        self._scans, self._scan_trips = np.zeros((2, self._segments), np.int64)
        """By segment, the scans that have rows, and the trips that have such scans."""
        self._row_of = np.full(len(names) * self._segments, -1, np.int32)
        self._rows = 0
        self._histograms = np.zeros((0, _BINS), np.uint32)
        self._sums = np.zeros((5, 0))
        """Of each row: its signal, its samples known to be missing, those that repeat one of their
        scan, those that were heard in no scan, and the trips that gave it any sample in no scan."""
        self._empty = np.zeros((2, self._segments), np.int64)
        """By segment, the scans that left no row, and the trips that had any."""
        self._deaf: dict[frozenset[str], NDArray[np.int64]] = defaultdict(
            lambda: np.zeros((3, self._segments), np.int64)
        )
        """By the APs that they could not have heard, some trips' share of `_scans` and `_empty`."""
        self._silences: Silences | None = None
        self.lapses: dict[str, Lapse] = {}
        """Of the latest profile's APs, those whose coverage a silence has changed."""

    def add(self, trip: Samples, deaf_to: Collection[str] = (), blind_s: Times = ()) -> None:
        """The trip could not have heard the APs `deaf_to`, or anything in the times `blind_s`."""
        starts = _scan_starts(trip) if trip.whole_scans else np.arange(len(trip.time_s))
        sizes, scans_m = np.diff(starts, append=len(trip.time_s)), trip.position_m[starts]
        segment = self._segments_of(scans_m)
        if trip.whole_scans:
            self._count_scans(trip.time_s[starts], scans_m, segment, deaf_to, blind_s)
        else:
            self._silences = self._silences or Silences(self._segments, bool(self._ring_m))
            self._silences.add(trip, segment.astype(np.intp), deaf_to, self._names, blind_s)
        inside = (segment >= 0) & (segment < self._segments)
        if not inside.any():
            return
        if not inside.all():
            trip, segment, sizes = trip.take(inside.repeat(sizes)), segment[inside], sizes[inside]
        segments, rss_dbm = segment.astype(np.intp), trip.rss_dbm
        first_cells = np.array([self._index[name] for name in trip.names]) * self._segments
        rows = self._rows_for(first_cells.take(trip.ap) + segments.repeat(sizes)).astype(np.intp)
        heard = ~np.isnan(rss_dbm)
        if trip.whole_scans:
            np.add.at(self._sums[2], rows[_repeats(trip, heard, sizes)], 1.0)
        else:
            np.add.at(self._sums[1], rows[~heard], 1.0)
            np.add.at(self._sums[3], rows[heard], 1.0)
            self._sums[4, rows] += 1  # Once for each, however often it is among them.
        if not heard.all():
            rows, rss_dbm = rows[heard], rss_dbm[heard]
        np.add.at(self._sums[0], rows, rss_dbm)
        np.add.at(self._histograms.reshape(-1), rows * _BINS + _bins_of(rss_dbm), np.uint32(1))

    def _count_scans(
        self,
        time_s: Floats,
        position_m: Floats,
        segment: Floats,
        deaf_to: Collection[str],
        blind_s: Times,
    ) -> None:
        along_m = np.unwrap(position_m, period=self._ring_m) if self._ring_m else position_m
        scans = self._by_segment(segment)
        empty = self._by_segment(self._segments_of(empty_scans_m(time_s, along_m, blind_s)))
        self._scans += scans
        self._scan_trips += scans > 0
        self._empty += empty, empty > 0
        if deaf_to:
            self._deaf[frozenset(deaf_to)] += scans, empty, empty > 0

    def _by_segment(self, segments: Floats) -> NDArray[np.intp]:
        """How many are in each. Those beyond the line are not counted."""
        bins = segments.clip(-1, self._segments).astype(np.intp) + 1
        return np.bincount(bins, minlength=self._segments + 2)[1:-1]

    def _segments_of(self, position_m: Floats) -> Floats:
        if self._ring_m:
            position_m = position_m % self._ring_m
        segments: Floats = np.floor(position_m / self._segment_m + 1e-9) - self._span[0]
        return segments.clip(max=self._segments - 1) if self._ring_m else segments

    def profile(self, direction: Direction, coverage_dbm: float) -> LineProfile:
        aps, samples, self.lapses = {}, [], {}
        for name, rows in zip(self._names, self._row_of.reshape(-1, self._segments), strict=True):
            if (rows >= 0).any():
                aps[name], counts = self._ap_profile(name, rows, coverage_dbm)
                samples += counts
        median = int(np.median(samples)) if samples else 0
        return LineProfile(
            direction, self._segment_m, coverage_dbm, self._span, aps, median, self._ring_m
        )

    def _rows_for(self, cells: NDArray[np.intp]) -> NDArray[np.int32]:
        rows = self._row_of[cells]
        if rows.min() >= 0:
            return rows
        new = np.unique(cells[rows < 0])
        self._row_of[new] = np.arange(self._rows, self._rows + len(new))
        self._rows += len(new)
        if (short := self._rows - len(self._histograms)) > 0:
            more = max(short, self._rows // 4)
            # The histograms are tens of megabytes, and growing them in place saves a copy.
            self._histograms.resize((len(self._histograms) + more, _BINS), refcheck=False)
            self._sums = np.pad(self._sums, ((0, 0), (0, more)))
        return self._row_of[cells]

    def _ap_profile(
        self, name: str, all_rows: NDArray[np.int32], coverage_dbm: float
    ) -> tuple[ApProfile, list[int]]:
        """The profile, and the number of samples in each covered segment."""
        sampled = np.flatnonzero(all_rows >= 0)
        lap = self._segments if self._ring_m else None
        first, end = _shortest_arc(sampled, lap) if lap else (int(sampled[0]), int(sampled[-1]) + 1)
        segments = np.arange(first, end) % self._segments
        rows = all_rows[segments]
        below = np.cumsum(self._histograms[rows], axis=1, dtype=np.uint32)
        below[rows < 0] = 0
        heard = below[:, -1].astype(np.int64)
        total_dbm = self._sums[0, rows] * (rows >= 0)
        by_rows, by_silence, silent_trips = self._missing(name, rows, segments, heard)
        count = heard + by_rows + by_silence

        def bin_dbm(rank: Floats) -> Floats:
            # Comparing counts with floats would convert every bin of every histogram.
            least = np.ceil(rank).clip(min=0).astype(np.uint32)
            levels: Floats = ((below >= least[:, None]).argmax(axis=1) - _BINS) / 10
            return levels

        def is_covered(missing: Floats) -> Flags:
            """The q quantile of n samples is the ceil(q * n)-th smallest, missing ones first."""
            rank = np.ceil(COVERAGE_QUANTILE * (heard + missing) - 1e-9) - missing
            return (heard > 0) & (rank > 0) & (bin_dbm(rank) > coverage_dbm)

        covered = is_covered(by_rows + by_silence)
        lowest_dbm = bin_dbm(np.ceil(LOWEST_QUANTILE * heard - 1e-9))
        offset = self._span[0] + first
        coverage = coverage_of(covered, offset, lap)
        if by_silence.any():
            covered_by_rows = is_covered(by_rows)
            if (wider := coverage_of(covered_by_rows, offset, lap)) and wider != coverage:
                self.lapses[name] = Lapse(wider, int(silent_trips[covered_by_rows].max()))
        profile = ApProfile(
            first=offset,
            mean_dbm=_where_heard(heard, (total_dbm / np.maximum(heard, 1)).round(4)),
            lowest_dbm=_where_heard(heard, lowest_dbm),
            heard_share=(heard / np.maximum(count, 1)).round(3).tolist(),
            coverage=coverage,
            lap=lap,
        )
        return profile, heard[covered].tolist()

    def _missing(
        self,
        name: str,
        rows: NDArray[np.int32],
        segments: NDArray[np.intp],
        heard: NDArray[np.int64],
    ) -> tuple[Floats, Floats, Floats]:
        """By segment: the samples that rows show to be missing, those that silences do, and the
        trips that were silent."""
        _, said_missing, repeated, alone, trips = self._sums[:, rows] * (rows >= 0)
        counts = np.vstack([self._scans[segments], self._empty[:, segments]])
        counts -= sum(each[:, segments] for aps, each in self._deaf.items() if name in aps)
        scans, empty_scans, emptied_trips = counts
        in_scans = heard - repeated - alone
        # A scan that missed an AP weighs as much as one that heard it, however many times.
        repeats = np.maximum((heard - alone) / np.maximum(in_scans, 1), 1)
        by_rows = said_missing + np.maximum(scans - in_scans, 0) * repeats
        # Likewise a trip that was silent weighs as much as one that was not.
        silent_trips = self._silences.of(name)[segments] if self._silences else 0 * scans
        trips_with_rows = trips + self._scan_trips[segments]
        per_trip = (heard + by_rows) / np.maximum(trips_with_rows, 1)
        return (
            by_rows,
            empty_scans * repeats + silent_trips * per_trip,
            emptied_trips + silent_trips,
        )


def coverage_of(covered: Flags, first: int, lap: int | None) -> Span | None:
    """The longest run. `covered` begins at the segment `first`."""
    goes_right_round = len(covered) == lap
    run = _longest_run(np.tile(covered, 2) if goes_right_round and not covered.all() else covered)
    if run is None:
        return None
    offset = first - (lap if lap and first + run[0] >= lap else 0)
    return offset + run[0], offset + run[1]


def _bins_of(rss_dbm: Floats) -> NDArray[np.int16]:
    tenths = rss_dbm * 10
    tenths -= 1e-3
    np.ceil(tenths, out=tenths).clip(-_BINS, -1, out=tenths)
    return tenths.astype(np.int16) + np.int16(_BINS)


def _scan_starts(trip: Samples) -> NDArray[np.intp]:
    """A scan counts where its first row is."""
    is_later = trip.time_s[1:] != trip.time_s[:-1]
    has_moved = trip.position_m[1:] != trip.position_m[:-1]
    if (has_moved > is_later).any():
        firsts = np.flatnonzero(np.r_[True, is_later])
        first_m = trip.position_m[firsts].repeat(np.diff(firsts, append=len(trip.time_s)))
        is_later |= np.diff(np.abs(trip.position_m - first_m) // _SCAN_M) != 0
    return np.flatnonzero(np.r_[True, is_later])


def _repeats(trip: Samples, heard: Flags, sizes: NDArray[np.intp]) -> NDArray[np.intp]:
    """The rows whose AP their scan has heard already. A coarse clock puts beacons together."""
    if not _has_repeats(trip, sizes):
        return np.zeros(0, np.intp)
    keys = (np.arange(len(sizes)) * len(trip.names)).repeat(sizes) + trip.ap
    rows = np.flatnonzero(heard)
    return np.delete(rows, np.unique(keys[rows], return_index=True)[1])


def _has_repeats(trip: Samples, sizes: NDArray[np.intp]) -> bool:
    """Most logs have none, and comparing each row with its neighbours is quicker than sorting."""
    starts_a_scan = np.zeros(len(trip.ap), bool)
    starts_a_scan[np.cumsum(sizes[:-1])] = True
    in_one_scan = np.ones(len(trip.ap), bool)
    for apart in range(1, min(sizes.max(), len(trip.names) + 1)):
        in_one_scan = in_one_scan[:-1] & ~starts_a_scan[apart:]
        if (in_one_scan & (trip.ap[apart:] == trip.ap[:-apart])).any():
            return True
    return False


def span_of(from_m: float, to_m: float, segment_m: float) -> Span:
    """The segments that a stretch touches."""
    first = math.floor(from_m / segment_m + 1e-9)
    return first, max(first + 1, math.ceil(to_m / segment_m - 1e-9))


def _shortest_arc(segments: NDArray[np.intp], lap: int) -> Span:
    """That holds all of these, which are in order."""
    widest = int(np.diff(segments, prepend=segments[-1] - lap).argmax())
    return int(segments[widest]), int(segments[widest - 1]) + 1 + (lap if widest else 0)


def _where_heard(heard: NDArray[np.int64], values: Floats) -> list[float | None]:
    return [value if n else None for n, value in zip(heard.tolist(), values.tolist(), strict=True)]


def _longest_run(flags: NDArray[np.bool_]) -> Span | None:
    """The earliest wins a tie."""
    starts, ends = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).T
    if not len(starts):
        return None
    longest = (ends - starts).argmax()
    return int(starts[longest]), int(ends[longest])
