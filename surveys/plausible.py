"""Tells the positions that a train could have had from spikes, drift, and stale or frozen fixes.

A train's velocity changes slowly, so a step that is unlike the steps around it is a leap. Leaps cut
a log into runs, and the longest run is believed. From there, in both ways:

- Runs after which the leaps have cancelled out are a spike, however long they last.
- A leap that stays is a receiver's return to the truth. The fixes before it had drifted, back to
  the last one from which a train could have got there.
- A leap that nothing explains is a break: a ring's seam, or an odometer that was reset.
"""

from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from surveys.tracks.plane import points_m, steps_m

PAUSE_S = 300.0
"""Nothing links the positions on either side of a longer silence."""
TOP_MPS = 100.0

_NOISE_M, _MOST_NOISE_M = 20.0, 100.0
"""A fix may be this far wrong and still be of use. A noisier log gets more, by its own scatter."""
_SCATTERS = {1: 7.0, 2: 4.0}
"""Times the median surprise, by the number of coordinates. Each is 4.7 standard deviations."""
_STEPS = 7
"""The usual velocity is the median of so many, of which three in a row may be leaps."""
_SURPRISE_MPS2 = 2.0
"""Times a step's duration squared: how far hard braking takes it from the usual."""
_DETOUR_MPS2 = 0.3
"""The same for a gap whose end speeds are known: a quarter of a train's 1.2 m/s2."""
_LONGEST_SPIKE_S, _MOST_RUNS_IN_A_SPIKE = 120.0, 50
_SPIKE_WANDERS = 0.35
"""A false solution moves about, so its leaps cancel only to within this share of their size."""
_LONGEST_DRIFT_S = 180.0
_LEAST_FIXES, _LEAST_RUN_M = 5, 50.0
"""Of a run that can be believed by itself."""
_TRAIN_M = 500.0
"""No antennas of one train are further apart."""
_ANYWHERE_M = 10_000.0


class Fault(IntEnum):
    NONE = 0
    SPIKE = 1
    STALE = 2
    FROZEN = 3
    DRIFT = 4


REASONS = {
    Fault.SPIKE: "a position that no train could reach",
    Fault.STALE: "a stale first fix",
    Fault.FROZEN: "a fix that stood still and then leapt",
    Fault.DRIFT: "a fix that drifted and then leapt",
}


class Sifted(NamedTuple):
    faults: NDArray[np.int8]
    """Of each row."""
    breaks: list[int]
    """The rows that do not follow from those before."""
    is_erratic: bool = False
    """So much of it leaps about that nothing can be called a fault."""


def sift(time_s: Floats, places: Floats, spread_m: float = 0.0) -> Sifted:
    """`places` are known, and in order of time. Some may be of an antenna `spread_m` behind."""
    faults, points = np.zeros(len(time_s), np.int8), points_m(places)
    moves = np.diff(points, axis=0)
    if not moves.size or max(moves.max(), -moves.min()) < _NOISE_M / 2:
        return Sifted(faults, [])
    pauses = (np.flatnonzero(np.diff(time_s) > PAUSE_S) + 1).tolist()
    breaks, is_erratic = list(pauses), False
    for start, end in pairwise([0, *pauses, len(time_s)]):
        found = _sift_rows(time_s[start:end], points[start:end], spread_m)
        faults[start:end] = found.faults
        breaks += [start + row for row in found.breaks]
        is_erratic |= found.is_erratic
    return Sifted(faults, sorted(breaks), is_erratic)


def _sift_rows(time_s: Floats, points: Floats, spread_m: float) -> Sifted:
    """A fix is the first row that has its position. Other rows repeat it, or share its time."""
    scans = np.flatnonzero(np.diff(time_s, prepend=-np.inf) > 0)
    firsts = scans[np.diff(points[scans], axis=0, prepend=np.nan).any(axis=1)]
    ends = np.r_[firsts[1:], len(time_s)]
    fix_of = np.repeat(np.arange(len(firsts)), ends - firsts)
    faults, breaks, is_erratic = np.zeros(len(time_s), np.int8), [], False
    if len(firsts) >= _LEAST_FIXES:
        fixes = _Fixes(time_s[firsts], points[firsts], time_s[ends - 1], spread_m)
        is_erratic = not fixes.judge()
        if not is_erratic:
            repeats = fixes.frozen()[fix_of] & (time_s > fixes.time_s[fix_of])
            faults, breaks = fixes.faults[fix_of], firsts[fixes.breaks].tolist()
            faults[repeats & (faults == Fault.NONE)] = Fault.FROZEN
    strays = np.linalg.norm(points - points[firsts][fix_of], axis=1) > _TRAIN_M
    if strays.mean() < 0.2:  # Or else the clock is coarse.
        faults[strays & (faults == Fault.NONE)] = Fault.SPIKE
    if is_erratic or len(firsts) < _LEAST_FIXES:
        middle = np.sort(points, axis=0)[(len(points) - 1) // 2]
        reach_m = _ANYWHERE_M + TOP_MPS * np.ptp(time_s)
        faults[np.linalg.norm(points - middle, axis=1) > reach_m] = Fault.SPIKE
    return Sifted(faults, breaks, is_erratic)


class _Fixes:
    def __init__(self, time_s: Floats, points: Floats, held_s: Floats, spread_m: float) -> None:
        """`held_s` is when each was last repeated."""
        self.time_s, self._points, self._held_s = time_s, points, held_s
        self.faults = np.zeros(len(time_s), np.int8)
        self.breaks: list[int] = []
        self._is_gps = points.shape[1] == 2
        self._steps_s, moves = np.diff(time_s), np.diff(points, axis=0)
        self._velocity = _running_median(moves / self._steps_s[:, None])
        self._slack_m = np.minimum(_SURPRISE_MPS2 * self._steps_s, TOP_MPS) * self._steps_s
        if spread_m > _NOISE_M / 2:  # The steps between two antennas say nothing of a velocity.
            self._velocity, self._slack_m = 0 * moves, spread_m + TOP_MPS * self._steps_s
        surprises = moves - self._velocity * self._steps_s[:, None]
        surprises_m = np.linalg.norm(surprises, axis=1)
        scatter_m = _SCATTERS[points.shape[1]] * np.median(surprises_m)
        self._noise_m = float(np.clip(scatter_m, _NOISE_M, _MOST_NOISE_M))
        self._spread_m = spread_m
        self._leaps = np.flatnonzero(surprises_m > self._noise_m + self._slack_m)
        self._runs = [slice(*run) for run in pairwise([0, *(self._leaps + 1), len(time_s)])]
        self._offsets = np.cumsum(np.vstack([0 * moves[0], surprises[self._leaps]]), axis=0)
        """Of each run: the sum of the leaps before it."""

    def judge(self) -> bool:
        """False if too little can be believed."""
        if not len(self._leaps):
            return True
        sizes = [(self._is_a_ride(run), run.stop - run.start) for run in self._runs]
        anchor = sizes.index(max(sizes))
        kept, unlinked = {anchor}, []
        for way in (-1, 1):
            here = anchor
            while (step := self._next_run(here, way)) is not None:
                there, is_linked = step
                kept.add(there)
                unlinked += [] if is_linked else [max(here, there)]
                here = there
        for number, run in enumerate(self._runs):
            if number not in kept:
                self.faults[run] = (
                    Fault.STALE if self._is_gps and number < min(kept) else Fault.SPIKE
                )
        is_credible = np.mean(self.faults == Fault.NONE) >= (0.25 if sizes[anchor][0] else 0.6)
        for number in sorted(unlinked):
            self._explain_the_leap_to(self._runs[number], may_be_the_start=number <= anchor)
        return bool(is_credible)

    def frozen(self) -> NDArray[np.bool_]:
        """The fixes that were repeated while the train went on. A first one was never true."""
        is_good, steps = self.faults == Fault.NONE, steps_m(self._points)
        is_held = self._held_s - self.time_s > max(2.0, 3 * np.median(self._steps_s))
        since_s, speeds = (
            self.time_s[1:] - self._held_s[:-1],
            np.linalg.norm(self._velocity, axis=1),
        )
        reach_m = self._noise_m + self._spread_m + (speeds + _SURPRISE_MPS2 * since_s) * since_s
        leaps_on = np.r_[(steps > reach_m) & is_good[1:], False]
        too_fast_to_stop = steps / self._steps_s > 5 + _SURPRISE_MPS2 * self._steps_s
        resumes_elsewhere = steps > np.minimum(reach_m, _MOST_NOISE_M + _LEAST_RUN_M)
        stops_dead = np.r_[False, too_fast_to_stop] & np.r_[resumes_elsewhere, True]
        frozen: NDArray[np.bool_] = is_held & (leaps_on | (stops_dead & self._is_gps))
        if frozen[0] and self._is_gps:
            self.faults[0] = Fault.STALE
        return frozen

    def _is_a_ride(self, run: slice) -> bool:
        goes_far = np.ptp(self._points[run], axis=0).max() >= _LEAST_RUN_M
        return bool(run.stop - run.start >= _LEAST_FIXES and goes_far)

    def _next_run(self, here: int, way: int) -> tuple[int, bool] | None:
        """That is to be believed, and whether the leaps on the way to it cancel out."""
        onward = range(here + way, len(self._runs) if way > 0 else -1, way)
        furthest_m = 0.0
        for there in onward[:_MOST_RUNS_IN_A_SPIKE]:
            first, last = self._leaps[min(here, there)], self._leaps[max(here, there) - 1]
            if self.time_s[last + 1] - self._held_s[first] > _LONGEST_SPIKE_S:
                break
            left_m = float(np.linalg.norm(self._offsets[there] - self._offsets[here]))
            allowed_m = min(_SPIKE_WANDERS * furthest_m, _MOST_NOISE_M) + 1.5 * self._noise_m
            cancels = left_m <= allowed_m + self._slack_m[first] + self._slack_m[last]
            is_brief, is_plain = (
                last - first < _LEAST_FIXES,
                furthest_m > 2 * max(left_m, self._noise_m),
            )
            is_only_noise = not furthest_m and left_m <= 1.25 * self._noise_m
            if is_only_noise or (furthest_m and cancels and (is_brief or is_plain)):
                return there, True
            furthest_m = max(furthest_m, left_m)
        return next(
            ((there, False) for there in onward if self._is_a_ride(self._runs[there])), None
        )

    def _explain_the_leap_to(self, run: slice, may_be_the_start: bool) -> None:
        earlier = np.flatnonzero(self.faults[: run.start] == Fault.NONE)[::-1]
        lately = earlier[self.time_s[run.start] - self._held_s[earlier] <= _LONGEST_DRIFT_S]
        # An odometer does not drift away and back, so its leap is its own correction.
        suspects = earlier[: max(len(lately), 1) if self._is_gps else 2]
        sound = self._last_that_leads_to(run, suspects)
        if sound is not None:
            self._blame(suspects[:sound], earlier[sound:])
        elif self._is_gps and may_be_the_start and len(lately) == len(earlier):
            self.faults[earlier] = Fault.STALE
        else:
            self.breaks.append(run.start)

    def _last_that_leads_to(self, run: slice, suspects: NDArray[np.intp]) -> int | None:
        """Its index among the suspects, which are latest first."""
        goal = min(run.start, len(self._velocity) - 1)
        moves = self._points[run.start] - self._points[suspects]
        gaps_s = self.time_s[run.start] - self.time_s[suspects]
        mean_velocity = (self._velocity[(suspects - 1).clip(min=0)] + self._velocity[goal]) / 2
        detours_m = np.linalg.norm(moves - mean_velocity * gaps_s[:, None], axis=1)
        allowed_m = 1.5 * self._noise_m + np.minimum(_DETOUR_MPS2 * gaps_s, TOP_MPS) * gaps_s
        could = detours_m <= allowed_m
        onward = self._points[run] - self._points[run.start]
        heading = onward[np.argmax(np.linalg.norm(onward, axis=1) >= _LEAST_RUN_M)]
        is_behind = moves @ heading >= -self._noise_m * np.linalg.norm(heading)
        return next((int(each.argmax()) for each in (could & is_behind, could) if each.any()), None)

    def _blame(self, drifted: NDArray[np.intp], before: NDArray[np.intp]) -> None:
        """A frozen fix may jitter, and is then no better before the leap's reach than within it."""
        if len(drifted) < _LEAST_FIXES or np.ptp(self._points[drifted], axis=0).max() > _NOISE_M:
            self.faults[drifted] = Fault.DRIFT if self._is_gps else Fault.SPIKE
            return
        has_moved = (
            np.linalg.norm(self._points[before] - self._points[drifted[0]], axis=1) > _NOISE_M
        )
        still = before[: has_moved.argmax() if has_moved.any() else len(before)]
        self.faults[np.r_[drifted, still]] = Fault.FROZEN


def _running_median(values: Floats) -> Floats:
    padded = np.pad(values, ((_STEPS // 2,) * 2, (0, 0)), "reflect")
    windows = np.lib.stride_tricks.sliding_window_view(padded, _STEPS, axis=0)
    return np.sort(windows, axis=2)[..., _STEPS // 2]
