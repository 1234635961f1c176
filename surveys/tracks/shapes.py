"""What the shape of a ride says: where it turns back, and whether it comes round to itself."""

from itertools import pairwise

import numpy as np
import shapely

from policies.arrays import Floats
from surveys.tracks.plane import Plane, travelled_m

STEP_M = 25.0
"""Fixes that are closer together than this say more about their noise than about the track."""
SAME_TRACK_M = 30.0
"""Two rides of one track are this close, with GPS noise and the second rail of a double line."""

_TOLERANCE_M = 10.0
"""A bend smaller than this is taken for GPS noise, which would lengthen the track."""
_STRIDE_M = 60.0
"""A standing receiver wanders less than this, so strides of this length show a ride's heading."""
_REVERSED = -0.8
"""The cosine between two strides. A tram's tightest curve, 25 m in radius, stays above it."""
_SHORTEST_LOOP_M, _ALONGSIDE_M = 300.0, 100.0
"""A ride that meets itself again has come round if it then keeps to itself. Else it has crossed."""


def thinned(fixes: Floats) -> list[int]:
    """The first and last, and between them fixes that each lead a step further."""
    points, kept = Plane.about(fixes).metres(fixes), [0]
    strides = _strides(points)
    for start, end in pairwise([*strides[: max(len(strides) - 1, 1)], len(points) - 1]):
        way = points[end] - points[start]
        stride_m = max(float(np.linalg.norm(way)), 1e-9)
        reached_m = 0.0
        for at, gone_m in enumerate((points[start:end] - points[start]) @ way / stride_m, start):
            if reached_m + STEP_M <= gone_m <= stride_m - STEP_M / 2:
                kept.append(at)
                reached_m = gone_m
        kept.append(end)
    return kept


def length_m(fixes: Floats) -> float:
    points = Plane.about(fixes).metres(fixes)
    return float(travelled_m(points[[*_strides(points), -1]])[-1])


def turns(fixes: Floats) -> list[int]:
    """The fixes at which a ride reverses."""
    points = Plane.about(fixes).metres(fixes)
    strides = _strides(points)
    ways = np.diff(points[strides], axis=0)
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    found = set()
    for at in np.flatnonzero((ways[:-1] * ways[1:]).sum(axis=1) < _REVERSED):
        start, end = strides[at + 1], strides[at + 2]
        found.add(start + int((points[start:end] @ ways[at]).argmax()))
    return sorted(found)


def course(fixes: Floats) -> Floats:
    """The corners of a ride that does not reverse, up to where it keeps to its own track again.

    If it has come round a ring, they are the ring's, and the last is the first.
    """
    fixes = fixes[thinned(fixes)]
    points = Plane.about(fixes).metres(fixes)
    along_m = travelled_m(points)
    for met, meeting in _meetings(points, along_m):
        reach_m = min(_ALONGSIDE_M, along_m[-1] - along_m[meeting])
        onward = _at(points, along_m[meeting] + np.array([0, reach_m]))
        earlier = shapely.LineString(points[: max(meeting - 2, 2)])
        if shapely.distance(shapely.Point(onward[1]), earlier) > SAME_TRACK_M:
            continue
        heading = points[min(meeting + 1, len(points) - 1)] - points[meeting - 1]
        if heading @ (points[met + 1] - points[met]) > 0:
            return simplified(np.vstack([fixes[met:meeting], fixes[met]]))
        return simplified(fixes[: meeting + 1])
    return simplified(np.vstack([fixes, fixes[0]]) if nearly_closes(fixes) else fixes)


def nearly_closes(fixes: Floats) -> bool:
    """Its ends are no further apart than its points are."""
    points = Plane.about(fixes).metres(fixes)
    along_m, gap_m = travelled_m(points), np.linalg.norm(points[-1] - points[0])
    if len(points) < 4 or along_m[-1] < max(_SHORTEST_LOOP_M, 10 * gap_m):
        return False
    return bool(gap_m <= max(SAME_TRACK_M, min(1.5 * np.median(np.diff(along_m)), 100)))


def simplified(fixes: Floats) -> Floats:
    plane = Plane.about(fixes)
    numbered = np.column_stack([plane.metres(fixes), np.arange(len(fixes))])
    line = shapely.simplify(shapely.LineString(numbered), _TOLERANCE_M, preserve_topology=True)
    corners: Floats = fixes[shapely.get_coordinates(line, include_z=True)[:, 2].astype(int)]
    return corners


def _strides(points: Floats) -> list[int]:
    places, kept = (points[:, 0] + 1j * points[:, 1]).tolist(), [0]
    for at, place in enumerate(places):
        if abs(place - places[kept[-1]]) >= _STRIDE_M:
            kept.append(at)
    return kept


def _meetings(points: Floats, along_m: Floats) -> list[tuple[int, int]]:
    """Each point that lies on a much earlier leg, after that leg's start. The first come first."""
    legs = shapely.linestrings(np.stack([points[:-1], points[1:]], axis=1))
    later, earlier = shapely.STRtree(legs).query(shapely.points(points), "dwithin", SAME_TRACK_M)
    is_much_earlier = along_m[later] - along_m[earlier + 1] > _SHORTEST_LOOP_M
    return [
        (e, at)
        for at, e in sorted(zip(later[is_much_earlier], earlier[is_much_earlier], strict=True))
    ]


def _at(points: Floats, along_m: Floats) -> Floats:
    return np.column_stack([np.interp(along_m, travelled_m(points), each) for each in points.T])
