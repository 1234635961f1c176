"""Sums a survey trip by trip, in memory that grows with the line and not with the survey."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Flags, Floats
from policies.maps.profile import ApProfile, Direction, LineProfile, Span, lap_of
from userfiles.errors import InputError

COVERAGE_QUANTILE, LOWEST_QUANTILE = 0.1, 0.001

_BINS = 1280
"""A bin holds the samples up to a tenth of a dB, so comparing with such a threshold is exact."""
_MAX_CELLS = 100_000_000
_SCAN_M = 15.0
"""Rows of one time that are further apart are not one scan, but two radios or a coarse clock."""


@dataclass(frozen=True)
class Samples:
    """One trip, in order of time."""

    names: list[str]
    ap: NDArray[np.integer]
    """Indexes `names`."""
    time_s: Floats
    position_m: Floats
    """NaN where unknown."""
    rss_dbm: Floats
    """NaN where the AP was listened for and not heard."""
    whole_scans: bool = True
    """The rows of one time are a scan, and any AP without a row in it is missing there."""

    def take(self, rows: NDArray[np.intp] | Flags | slice) -> "Samples":
        time_s, position_m, rss_dbm = self.time_s[rows], self.position_m[rows], self.rss_dbm[rows]
        return Samples(self.names, self.ap[rows], time_s, position_m, rss_dbm, self.whole_scans)

    @staticmethod
    def joined(parts: "list[Samples]") -> "Samples":
        """One after another."""
        if len(parts) == 1:
            return parts[0]
        names = list(dict.fromkeys(name for part in parts for name in part.names))
        codes = {name: code for code, name in enumerate(names)}
        return Samples(
            names,
            np.concatenate([np.array([codes[n] for n in p.names])[p.ap] for p in parts]),
            np.concatenate([part.time_s for part in parts]),
            np.concatenate([part.position_m for part in parts]),
            np.concatenate([part.rss_dbm for part in parts]),
            parts[0].whole_scans,
        )

    def aps_heard(self) -> set[str]:
        is_heard = ~np.isnan(self.rss_dbm)
        counts = np.bincount(self.ap if is_heard.all() else self.ap[is_heard])
        return {self.names[code] for code in np.flatnonzero(counts)}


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
        self._scans = np.zeros(self._segments, np.int64)
        self._row_of = np.full(len(names) * self._segments, -1, np.int32)
        self._rows = 0
        self._histograms = np.zeros((0, _BINS), np.uint32)
        self._sums = np.zeros((4, 0))
        """Of each row: its signal, its samples known to be missing, those that repeat one of their
        scan, and those that were heard in no scan."""

    def add(self, trip: Samples) -> None:
        starts = _scan_starts(trip) if trip.whole_scans else np.arange(len(trip.time_s))
        sizes = np.diff(starts, append=len(trip.time_s))
        segment = self._segments_of(trip.position_m[starts])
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
            np.add.at(self._scans, segments, 1)
            np.add.at(self._sums[2], rows[_repeats(trip, heard, sizes)], 1.0)
        else:
            np.add.at(self._sums[1], rows[~heard], 1.0)
            np.add.at(self._sums[3], rows[heard], 1.0)
        if not heard.all():
            rows, rss_dbm = rows[heard], rss_dbm[heard]
        np.add.at(self._sums[0], rows, rss_dbm)
        np.add.at(self._histograms.reshape(-1), rows * _BINS + _bins_of(rss_dbm), np.uint32(1))

    def _segments_of(self, position_m: Floats) -> Floats:
        if self._ring_m:
            position_m = position_m % self._ring_m
        segments: Floats = np.floor(position_m / self._segment_m + 1e-9) - self._span[0]
        return segments.clip(max=self._segments - 1) if self._ring_m else segments

    def profile(self, direction: Direction, coverage_dbm: float) -> LineProfile:
        aps, samples = {}, []
        for name, rows in zip(self._names, self._row_of.reshape(-1, self._segments), strict=True):
            if (rows >= 0).any():
                aps[name], counts = self._ap_profile(rows, coverage_dbm)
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
            self._histograms = np.pad(self._histograms, ((0, more), (0, 0)))
            self._sums = np.pad(self._sums, ((0, 0), (0, more)))
        return self._row_of[cells]

    def _ap_profile(
        self, all_rows: NDArray[np.int32], coverage_dbm: float
    ) -> tuple[ApProfile, list[int]]:
        """The profile, and the number of samples in each covered segment."""
        sampled = np.flatnonzero(all_rows >= 0)
        lap = self._segments if self._ring_m else None
        first, end = _shortest_arc(sampled, lap) if lap else (int(sampled[0]), int(sampled[-1]) + 1)
        segments = np.arange(first, end) % self._segments
        rows = all_rows[segments]
        below = np.cumsum(self._histograms[rows], axis=1, dtype=np.uint32) * (rows >= 0)[:, None]
        heard = below[:, -1].astype(np.int64)
        total_dbm, said_missing, repeated, alone = self._sums[:, rows] * (rows >= 0)
        in_scans = heard - repeated - alone
        # A scan that missed an AP weighs as much as one that heard it, however many times.
        repeats = np.maximum((heard - alone) / np.maximum(in_scans, 1), 1)
        missing = said_missing + np.maximum(self._scans[segments] - in_scans, 0) * repeats
        count = heard + missing

        def bin_dbm(rank: Floats) -> Floats:
            levels: Floats = ((below >= rank[:, None]).argmax(axis=1) - _BINS) / 10
            return levels

        # The q quantile of n samples is the ceil(q * n)-th smallest, and missing ones come first.
        rank = np.ceil(COVERAGE_QUANTILE * count - 1e-9) - missing
        covered = (heard > 0) & (rank > 0) & (bin_dbm(rank) > coverage_dbm)
        lowest_dbm = bin_dbm(np.ceil(LOWEST_QUANTILE * heard - 1e-9))
        offset = self._span[0] + first
        goes_right_round = len(covered) == lap
        run = _longest_run(
            np.tile(covered, 2) if goes_right_round and not covered.all() else covered
        )
        if run and lap and first + run[0] >= lap:
            run = run[0] - lap, run[1] - lap
        profile = ApProfile(
            first=offset,
            mean_dbm=_where_heard(heard, (total_dbm / np.maximum(heard, 1)).round(4)),
            lowest_dbm=_where_heard(heard, lowest_dbm),
            heard_share=(heard / np.maximum(count, 1)).round(3).tolist(),
            coverage=run and (offset + run[0], offset + run[1]),
            lap=lap,
        )
        return profile, heard[covered].tolist()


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
    keys = (np.arange(len(sizes)) * len(trip.names)).repeat(sizes) + trip.ap
    places = len(sizes) * len(trip.names)
    if places < _MAX_CELLS:  # Marking is quicker than sorting, and most logs have no repeats.
        is_taken = np.zeros(places, bool)
        is_taken[keys] = True
        if np.count_nonzero(is_taken) == len(keys):
            return keys[:0]
    rows = np.flatnonzero(heard)
    return np.delete(rows, np.unique(keys[rows], return_index=True)[1])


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
