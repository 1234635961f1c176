"""How one leg of a GPS ride lies to a track: on it, on from an end of it, or off to the side."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from policies.arrays import Flags, Floats
from surveys.tracks import shapes
from surveys.tracks.plane import points_m, travelled_m
from surveys.tracks.track import OFF_TRACK_M, Track

_ASIDE_M = 40.0
_GONE_M, _GONE_FOR_M = 60.0, 100.0
"""A leg that begins or ends this far aside, and was aside for so long, is on other track."""
_AWAY_FOR_M = 300.0
"""So is one that comes back after so long, having been off the track. Less is a fix's drift."""
_PARTING_M = 100.0
"""Two tracks part so gently that GPS cannot tell them apart for about this long."""
_LONGEST_TUNNEL_M = 3000.0
"""A leg that begins within this of an end of the track may be the same line going on."""


@dataclass(frozen=True)
class Extension:
    onward: Floats
    at_the_end: bool
    closes: bool
    """It leads to the track's other end."""


@dataclass
class Comparison:
    position_m: Floats
    is_near: Flags
    is_astray: Flags
    """Where the leg is on other track."""
    parts_for_good: bool = False
    """It does not come back, or it came from elsewhere."""
    extensions: list[Extension] = field(default_factory=list)

    @property
    def is_on(self) -> Flags:
        return self.is_near & ~self.is_astray


def compare(track: Track, fixes: Floats) -> Comparison:
    position_m, off_m, beyond_m = track.project(fixes)
    distance_m = np.hypot(off_m, beyond_m)
    found = Comparison(position_m, off_m <= OFF_TRACK_M, np.zeros(len(fixes), bool))
    ends = _ends_near(track, position_m)
    for start, end in _runs(distance_m > _ASIDE_M):
        is_open = start == 0 or end == len(fixes)
        touches_nothing = start == 0 and end == len(fixes)
        leads_away = distance_m[0] < distance_m[-1] if touches_nothing else start > 0
        rows = np.arange(start, end)[:: 1 if leads_away else -1]
        first, last = rows[0], rows[-1]
        is_from_an_end = ends[first] != 0 and distance_m[first] < _LONGEST_TUNNEL_M
        length_m = shapes.length_m(fixes[rows]) + distance_m[first]
        closes = not is_open and ends[first] * ends[last] < 0
        if is_from_an_end and (is_open or closes):
            if length_m >= _GONE_FOR_M:
                found.extensions.append(Extension(fixes[rows], bool(ends[first] > 0), closes))
        elif _is_other_track(is_open, off_m[rows].max(), length_m - distance_m[first]):
            found.is_astray[_back_to_the_parting(fixes, off_m, start, end)] = True
            found.parts_for_good |= is_open
    return found


def _ends_near(track: Track, position_m: Floats) -> Floats:
    """-1 where the nearest place on the track is its start, 1 where it is its end, and else 0."""
    start_m, end_m = track.positions_m[[0, -1]]
    reach_m = -np.inf if track.ring_m else min(shapes.SAME_TRACK_M, (end_m - start_m) / 2)
    ends: Floats = 1.0 * (position_m > end_m - reach_m) - (position_m < start_m + reach_m)
    return ends


def _is_other_track(is_open: bool, furthest_m: float, length_m: float) -> bool:
    if is_open:
        return furthest_m > _GONE_M and length_m >= _GONE_FOR_M
    return furthest_m > OFF_TRACK_M and length_m >= _AWAY_FOR_M


def _back_to_the_parting(fixes: Floats, off_m: Floats, start: int, end: int) -> slice:
    usual = np.flatnonzero(off_m <= _ASIDE_M / 3)
    start = int(max(usual[usual < start], default=start))
    end = int(min(usual[usual >= end], default=end - 1))
    along_m = travelled_m(points_m(fixes))
    reach_m = along_m[start] - _PARTING_M, along_m[end] + _PARTING_M
    return slice(*np.searchsorted(along_m, reach_m))


def _runs(flags: Flags) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)
