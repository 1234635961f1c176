"""Cuts a log into trips, each in order of time and in one direction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.maps.profile import Direction
from policies.offline.survey_statistics import Samples
from surveys.log import Remarks, SignalLog

TURN_M = 30.0
"""Going back this far is a new trip."""
PAUSE_S = 300.0

_MAX_GAP_S = 60.0
_PARKED_S, _CREEP_S, _STANDING_M = 60.0, 5.0, 10.0

Rows = NDArray[np.intp] | slice


@dataclass(frozen=True)
class Trip:
    name: str
    named_in_file: bool
    samples: Samples
    networks: Mapping[str, str] = field(default_factory=dict)

    @property
    def direction(self) -> Direction:
        position_m = self.samples.position_m
        return "down" if position_m[-1] < position_m[0] else "up"


def split(log: SignalLog, position_m: Floats, path: Path, remarks: Remarks) -> Iterator[Trip]:
    """A trip that the file names stays whole. `position_m` is known in every row, or in none."""
    whole_scans = _has_scans(log) if log.whole_scans is None else log.whole_scans
    everything = Samples(
        log.ap.names, log.ap.codes, log.time_s, position_m, log.rss_dbm, whole_scans
    )
    if log.trip:
        parts = [
            (log.trip.names[code], _in_order(everything, rows))
            for code, rows in _groups(log.trip.codes)
        ]
    else:
        ordered = _in_order(everything, slice(None))
        legs = pairwise([0, *_cuts(ordered.time_s, ordered.position_m), len(ordered.time_s)])
        parts = [
            (f"{path.stem}-{n}", _under_way(_take(ordered, slice(*leg))))
            for n, leg in enumerate(legs, 1)
        ]
        parked = len(log.time_s) - sum(len(samples.time_s) for _, samples in parts)
        remarks.skip(path, "parked before or after a trip", parked)
    for name, samples in parts:
        if not whole_scans and log.whole_scans is None:
            samples = _with_missed_beacons(samples)
        yield Trip(name, log.trip is not None, samples, log.networks)


def _has_scans(log: SignalLog) -> bool:
    """False for a log of single beacons, where APs take turns and hardly ever share a time."""
    time_s, ap = log.time_s[:100_000], log.ap.codes[:100_000]
    if log.trip:
        order = np.lexsort((time_s, log.trip.codes[:100_000]))
    else:
        order = np.argsort(time_s, kind="stable")
    time_s, ap = time_s[order], ap[order]
    turns = np.diff(ap) != 0
    together = (turns & (np.diff(time_s) == 0)).sum()
    return bool(together > turns.sum() / 10 or turns.sum() <= len(ap) / 20)


def _groups(codes: NDArray[np.integer]) -> Iterator[tuple[int, Rows]]:
    starts = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])
    if len(starts) == len(np.unique(codes[starts])):
        for start, end in pairwise([*starts, len(codes)]):
            yield int(codes[start]), slice(start, end)
    else:
        order = np.argsort(codes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            yield int(codes[rows[0]]), rows


def _take(samples: Samples, rows: Rows) -> Samples:
    return replace(
        samples,
        ap=samples.ap[rows],
        time_s=samples.time_s[rows],
        position_m=samples.position_m[rows],
        rss_dbm=samples.rss_dbm[rows],
    )


def _in_order(samples: Samples, rows: Rows) -> Samples:
    samples = _take(samples, rows)
    if (samples.time_s[1:] >= samples.time_s[:-1]).all():
        return samples
    return _take(samples, np.argsort(samples.time_s, kind="stable"))


def _cuts(time_s: Floats, position_m: Floats) -> list[int]:
    """The rows that begin a new trip: after a long pause, and after each turning point."""
    pauses = (np.flatnonzero(np.diff(time_s) > PAUSE_S) + 1).tolist()
    cuts = list(pauses)
    for start, end in pairwise([0, *pauses, len(time_s)]):
        turns_s = time_s[start:end][_turns(position_m[start:end])]
        cuts += np.searchsorted(time_s, turns_s, "right").tolist()
    return sorted({cut for cut in cuts if cut < len(time_s)})


def _turns(position_m: Floats) -> list[int]:
    if np.isnan(position_m[0]):
        return []
    moved = np.flatnonzero(np.diff(np.round(position_m), prepend=np.nan) != 0)
    turns, heading, furthest, furthest_m = [], 0, 0, float(position_m[0])
    for row, at_m in zip(moved.tolist(), position_m[moved].tolist(), strict=True):
        step_m = at_m - furthest_m
        if abs(step_m) > TURN_M and heading * step_m <= 0:
            turns += [furthest] if heading else []
            heading = 1 if step_m > 0 else -1
        if heading * step_m > 0:
            furthest, furthest_m = row, at_m
    return turns


def _under_way(leg: Samples) -> Samples:
    """Without a long stand at either end, whose many rows would outvote every other trip there."""
    time_s, position_m = leg.time_s, leg.position_m
    if not np.ptp(position_m) > TURN_M:
        return leg
    start = int((np.abs(position_m - position_m[0]) > _STANDING_M).argmax())
    end = len(time_s) - int((np.abs(position_m - position_m[-1]) > _STANDING_M)[::-1].argmax())
    from_s = time_s[start] - _CREEP_S if time_s[start] - time_s[0] > _PARKED_S else -np.inf
    to_s = time_s[end - 1] + _CREEP_S if time_s[-1] - time_s[end - 1] > _PARKED_S else np.inf
    return _take(leg, np.flatnonzero((from_s <= time_s) & (time_s <= to_s)))


def _with_missed_beacons(samples: Samples) -> Samples:
    """Adds a missing sample for each beacon of a silence, which no row would otherwise show."""
    aps, times_s = [samples.ap], [samples.time_s]
    for code, rows in _groups(samples.ap):
        heard_s = samples.time_s[rows]
        if len(heard_s) < 3:
            continue
        gaps_s = np.diff(heard_s)
        usual_s = max(float(np.median(gaps_s)), 0.05)
        for at in np.flatnonzero((gaps_s > max(1.0, 5 * usual_s)) & (gaps_s < _MAX_GAP_S)):
            times_s.append(np.arange(heard_s[at] + usual_s, heard_s[at + 1] - usual_s / 2, usual_s))
            aps.append(np.full(len(times_s[-1]), code))
    time_s = np.concatenate(times_s)
    missed_s = time_s[len(samples.time_s) :]
    filled = replace(
        samples,
        ap=np.concatenate(aps),
        time_s=time_s,
        position_m=np.r_[
            samples.position_m, np.interp(missed_s, samples.time_s, samples.position_m)
        ],
        rss_dbm=np.r_[samples.rss_dbm, np.full(len(missed_s), np.nan)],
    )
    return _in_order(filled, slice(None))
