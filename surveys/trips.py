"""Cuts a ride into legs, each in order of time and in one direction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from policies.arrays import Floats
from policies.maps.handoff_map import MAIN
from policies.maps.profile import Direction
from policies.offline.samples import Samples
from surveys.listening import Listening
from surveys.plausible import PAUSE_S
from surveys.rides import Ride, groups

TURN_M = 30.0
"""Going back this far is a new trip."""
GPS_TURN_M, NAMED_TURN_M = 60.0, 100.0
"""The same for GPS, which wanders at a platform, and for a trip that its file calls one."""

_MAX_GAP_S = 60.0
_PARKED_S, _CREEP_S, _STANDING_M = 60.0, 5.0, 10.0


@dataclass(frozen=True)
class Trip:
    name: str
    label: str
    """What its file calls the trip and the radio, if anything."""
    samples: Samples
    direction: Direction
    route: str = MAIN
    networks: Mapping[str, str] = field(default_factory=dict)
    train: str = ""
    listening: Listening = field(default_factory=Listening)


def direction_of(leg: Samples) -> Direction:
    return "down" if leg.position_m[-1] < leg.position_m[0] else "up"


def whole(ride: Ride, stretches: list[Samples]) -> Trip:
    samples = Samples.joined(stretches)
    if ride.shows_no_silences:
        samples = with_missed_beacons(samples, ride.blind_s(samples))
    return Trip(ride.label, ride.label, samples, direction_of(samples))


def legs(stretch: Samples, turn_m: float, is_named: bool) -> list[Samples]:
    """A trip that the file names is cut only where it turns, and keeps its stands."""
    time_s = stretch.time_s
    pauses = [] if is_named else (np.flatnonzero(np.diff(time_s) > PAUSE_S) + 1).tolist()
    cuts = list(pauses)
    for start, end in pairwise([0, *pauses, len(time_s)]):
        turns_s = time_s[start:end][
            _turns(time_s[start:end], stretch.position_m[start:end], turn_m)
        ]
        cuts += np.searchsorted(time_s, turns_s, "right").tolist()
    edges = sorted({0, *cuts, len(time_s)})
    found = [stretch.take(slice(*leg)) for leg in pairwise(edges)]
    return found if is_named else [_under_way(leg) for leg in found]


def _turns(time_s: Floats, position_m: Floats, turn_m: float) -> list[int]:
    later, earlier = position_m[1:], position_m[:-1]
    if np.isnan(position_m[0]) or (later >= earlier).all() or (later <= earlier).all():
        return []
    scans = np.flatnonzero(np.diff(time_s, prepend=-np.inf) > 0)
    moved = scans[np.diff(np.round(position_m[scans]), prepend=np.nan) != 0]
    turns, heading, furthest, furthest_m = [], 0, 0, float(position_m[0])
    for row, at_m in zip(moved.tolist(), position_m[moved].tolist(), strict=True):
        step_m = at_m - furthest_m
        if abs(step_m) > turn_m and heading * step_m <= 0:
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
    return leg.take(slice(np.searchsorted(time_s, from_s), np.searchsorted(time_s, to_s, "right")))


def with_missed_beacons(samples: Samples, blind_s: Sequence[tuple[float, float]]) -> Samples:
    """Adds a missing sample for each beacon of a silence, which no row would otherwise show.

    In the times `blind_s`, rows have been left out, and there was no silence.
    """
    aps, times_s = [samples.ap], [samples.time_s]
    for code, rows in groups(samples.ap):
        heard_s = samples.time_s[rows]
        if len(heard_s) < 3:
            continue
        gaps_s = np.diff(heard_s)
        usual_s = max(float(np.median(gaps_s)), 0.05)
        for at in np.flatnonzero((gaps_s > max(1.0, 5 * usual_s)) & (gaps_s < _MAX_GAP_S)):
            times_s.append(np.arange(heard_s[at] + usual_s, heard_s[at + 1] - usual_s / 2, usual_s))
            aps.append(np.full(len(times_s[-1]), code))
    ap, time_s = np.concatenate(aps), np.concatenate(times_s)
    added = slice(len(samples.time_s), None)
    missed_s = time_s[added]
    missed_m = np.interp(missed_s, samples.time_s, samples.position_m)
    missed = Samples(samples.names, ap[added], missed_s, missed_m, missed_s * np.nan)
    holes = np.searchsorted(samples.time_s, [to_s for _, to_s in blind_s])
    missed = missed.take(~np.isin(np.searchsorted(samples.time_s, missed_s), holes))
    filled = Samples.joined([samples, missed])
    return filled.take(np.argsort(filled.time_s, kind="stable"))
