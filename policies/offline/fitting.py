"""Estimates the FSMC's transition matrices from survey trips.

An AP is ahead until the train passes its strongest point, and behind from there on. Only the
cells on either side of it count: they reach to the neighbouring APs' strongest points.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import fractional_matrix_power

from policies.arrays import Floats
from policies.maps.profile import LineProfile
from policies.offline.samples import Samples
from policies.parameters.channel import Levels, Matrix, Transitions

ENOUGH_TRANSITIONS = 2500
"""Out of one level. With these, an entry's standard error is at most 0.01."""

ROLES = ("behind", "ahead")
_FLAT_DB = 3.0
_JITTER = 0.35


@dataclass(frozen=True)
class Cell:
    """Where an AP counts, and where it peaks: infinitely far if it only rises or only falls."""

    low_m: float = -np.inf
    peak_m: float | None = None
    """None if the signal has no trend. Then every sample serves both matrices."""
    high_m: float = np.inf
    ring_m: float | None = None

    def near(self, position_m: Floats) -> Floats:
        """On a ring, the same places within half a lap of the peak."""
        if self.ring_m is None or self.peak_m is None or np.isinf(self.peak_m):
            return position_m
        start_m = self.peak_m - self.ring_m / 2
        return (position_m - start_m) % self.ring_m + start_m


@dataclass(frozen=True)
class Fit:
    transitions: Transitions
    counts: dict[str, list[int]]
    warnings: list[str]


def find_cells(profile: LineProfile, floor_dbm: float) -> dict[str, Cell]:
    peaks: dict[str, tuple[float, float]] = {}
    for name, ap in profile.aps.items():
        share = np.array(ap.heard_share)
        signal = np.nan_to_num(np.array(ap.mean_dbm, float)) * share + floor_dbm * (1 - share)
        at = np.flatnonzero(share > 0)
        if not len(at):
            continue
        width = max(1, len(at) // 15)
        smooth = np.convolve(signal[at], np.ones(width) / width, "valid")
        top = int(np.median(np.flatnonzero(smooth >= smooth.max() - 0.5)))
        place_m = (ap.first + at[top + width // 2] + 0.5) * profile.segment_m
        low_side, high_side = (smooth[top] - smooth[end] > _FLAT_DB for end in (0, -1))
        if low_side and high_side:
            peaks[name] = place_m, place_m
        elif low_side or high_side:
            peaks[name] = place_m, np.inf if low_side else -np.inf
    cells, ring_m = {}, profile.ring_m
    laps_m = (-ring_m, 0, ring_m) if ring_m else (0,)
    around = [(at_m + lap_m, p + lap_m) for at_m, p in peaks.values() for lap_m in laps_m]
    for name, (place_m, peak_m) in peaks.items():
        # APs that share a mast are not each other's neighbours.
        others = [p for at_m, p in around if abs(at_m - place_m) > 3 * profile.segment_m]
        low_m = max((other for other in others if other < peak_m), default=-np.inf)
        high_m = min((other for other in others if other > peak_m), default=np.inf)
        cells[name] = Cell(low_m, peak_m, high_m, ring_m)
    return cells


class Fitter:
    def __init__(self, levels: Levels, noise_dbm: float, epoch_s: float) -> None:
        self._edges_dbm = np.array(levels.edges_db) + noise_dbm
        self._size, self._epoch_s = len(levels.snr_db), epoch_s
        self._counts: dict[str, dict[float, Floats]] = {
            role: defaultdict(lambda: np.zeros((self._size, self._size))) for role in ROLES
        }
        """By role, then by the time between the samples."""

    def add(self, trip: Samples, cells: dict[str, Cell], heading: int) -> None:
        for name, time_s, position_m, rss_dbm in _series(trip):
            if len(time_s) < 2 or (usual_s := float(np.median(np.diff(time_s)))) <= 0:
                continue
            lag = max(1, round(self._epoch_s / usual_s))
            step_s, steps_s = lag * usual_s, time_s[lag:] - time_s[:-lag]
            level = np.searchsorted(self._edges_dbm, np.nan_to_num(rss_dbm, nan=-999), "right")
            pair = level[:-lag] * self._size + level[lag:]
            cell = cells.get(name, Cell())
            at_m = cell.near(position_m[:-lag])
            valid = np.abs(steps_s - step_s) <= _JITTER * step_s
            valid &= ~((at_m < cell.low_m) | (at_m > cell.high_m))
            for role, side in zip(ROLES, (heading, -heading), strict=True):
                mine = valid if cell.peak_m is None else valid & (side * (at_m - cell.peak_m) >= 0)
                seen = np.bincount(pair[mine], minlength=self._size**2)
                self._counts[role][float(f"{step_s:.3g}")] += seen.reshape(self._size, -1)

    def fit(self) -> Fit:
        matrices, counts = {}, {}
        warnings: list[str] = []
        for role, by_step in self._counts.items():
            totals = sum((each.sum(axis=1) for each in by_step.values()), np.zeros(self._size))
            weighted = sum(
                (
                    self._per_epoch(seen, s) * seen.sum(axis=1)[:, None]
                    for s, seen in by_step.items()
                ),
                np.zeros((self._size, self._size)),
            )
            matrices[role], counts[role] = (
                _rounded(_stochastic(weighted)),
                totals.astype(int).tolist(),
            )
            warnings += _too_few(role, counts[role])
        slowest_s = max((s for by_step in self._counts.values() for s in by_step), default=0)
        if slowest_s > 4 * self._epoch_s:
            warnings.append(
                f"some samples are {slowest_s:g} s apart, so changes faster than that are not seen."
            )
        return Fit(Transitions(**matrices), counts, warnings)

    def _per_epoch(self, seen: Floats, step_s: float) -> Floats:
        """The matrix that, applied once an epoch, gives what was seen over `step_s`."""
        # A trace of standing still keeps the matrix from being singular.
        observed = 0.999999 * _stochastic(seen) + 1e-6 * np.eye(self._size)
        root = fractional_matrix_power(observed, self._epoch_s / step_s)
        return _stochastic(np.nan_to_num(np.real(root)).clip(min=0))


def _series(trip: Samples) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """Each AP's times, places and signal, with NaN for the scans that missed it."""
    new_scan = np.diff(trip.time_s, prepend=-np.inf) != 0
    scan_of = np.cumsum(new_scan) - 1
    scan_s, scan_m = trip.time_s[new_scan], trip.position_m[new_scan]
    order = np.argsort(trip.ap, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(trip.ap[order])) + 1):
        name = trip.names[trip.ap[rows[0]]]
        if trip.whole_scans:
            scans = scan_of[rows]
            rss_dbm = np.full(scans[-1] - scans[0] + 1, np.nan)
            rss_dbm[scans - scans[0]] = trip.rss_dbm[rows]
            heard = slice(scans[0], scans[-1] + 1)
            yield name, scan_s[heard], scan_m[heard], rss_dbm
        else:
            yield name, trip.time_s[rows], trip.position_m[rows], trip.rss_dbm[rows]


def _stochastic(weights: Floats) -> Floats:
    """Rows that sum to 1. A level that was never seen stays where it is."""
    filled = weights + np.diag(weights.sum(axis=1) == 0)
    shares: Floats = filled / filled.sum(axis=1, keepdims=True)
    return shares


def _rounded(matrix: Floats) -> Matrix:
    rounded = matrix.round(6)
    rounded[np.arange(len(matrix)), matrix.argmax(axis=1)] += 1 - rounded.sum(axis=1)
    return tuple(tuple(row) for row in rounded.round(6).tolist())


def _too_few(role: str, counts: Iterable[int]) -> Iterator[str]:
    for level, count in enumerate(counts, 1):
        if count == 0:
            yield f"{role}, level {level}: no samples, so its row stays put. Check --noise-dbm."
        elif count < ENOUGH_TRANSITIONS:
            yield f"{role}, level {level}: too few samples ({count} of {ENOUGH_TRANSITIONS})."
