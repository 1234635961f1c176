"""What the shape of a ride says: where it turns back, and whether it comes round to itself."""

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
_TURN_REACH_M, _TURN_WIDTH_M = 100.0, 60.0
"""A ride has turned where the places this far before and after lie this close. The tightest curve
of a tram, 25 m in radius, would only just pass for that."""
_SHORTEST_LOOP_M, _ALONGSIDE_M = 300.0, 100.0
"""A ride that meets itself again has come round if it then keeps to itself. Else it has crossed."""


def thinned(fixes: Floats) -> list[int]:
    """The first and last, and between them fixes that are a step apart."""
    points = Plane.about(fixes).metres(fixes)
    places, kept = (points[:, 0] + 1j * points[:, 1]).tolist(), [0]
    for at, place in enumerate(places):
        if abs(place - places[kept[-1]]) >= STEP_M:
            kept.append(at)
    return [*kept[: max(1, len(kept) - 1)], len(places) - 1] if len(kept) > 1 else kept


def length_m(fixes: Floats) -> float:
    return float(travelled_m(Plane.about(fixes).metres(fixes[thinned(fixes)]))[-1])


def turns(fixes: Floats) -> list[int]:
    """The fixes at which a ride reverses."""
    rows = thinned(fixes)
    points = Plane.about(fixes).metres(fixes[rows])
    along_m = travelled_m(points)
    before, after = (_at(points, along_m + by_m) for by_m in (-_TURN_REACH_M, _TURN_REACH_M))
    room_m = np.minimum(along_m, along_m[-1] - along_m)
    # Near an end, the side that has less room is compared with as much of the other.
    short = room_m < _TURN_REACH_M
    before[short], after[short] = (_at(points, (along_m + s * room_m)[short]) for s in (-1, 1))
    width_m = np.linalg.norm(after - before, axis=1)
    folds = np.flatnonzero(
        (room_m > STEP_M) & (width_m < _TURN_WIDTH_M * np.minimum(room_m / _TURN_REACH_M, 1))
    )
    runs = np.split(folds, np.flatnonzero(np.diff(folds) > 1) + 1) if len(folds) else []
    reach_m = np.linalg.norm(points - (before + after) / 2, axis=1)
    return [rows[run[reach_m[run].argmax()]] for run in runs]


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
