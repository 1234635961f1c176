"""The track that rides went along, where none is drawn."""

import numpy as np

from policies.arrays import Floats
from surveys.tracks import shapes
from surveys.tracks.plane import Plane, steps_m, travelled_m
from surveys.tracks.track import Track

_STRAIGHT_M = 50.0
"""Rides that stay this near a straight line are taken to have been on it."""
_LEAST_SHARED_M = 100.0


def extended(track: Track, onward: Floats, at_its_end: bool, closes: bool) -> Track:
    """By fixes that lead away from it. What it had keeps its positions."""
    step = 1 if at_its_end else -1
    fixes, positions_m = track.fixes[::step], track.positions_m[::step]
    way = np.vstack([fixes[-1], onward, *fixes[:1][: int(closes)]])
    way = shapes.simplified(way[shapes.thinned(way)])
    more_m = positions_m[-1] + step * travelled_m(Plane.about(way).metres(way))
    return Track.through(
        np.vstack([fixes, way[1:]])[::step], np.r_[positions_m, more_m[1:]][::step]
    )


def settled(track: Track, fixes: Floats) -> Track:
    """With position 0 at its west or south end, whichever way is longer. `fixes` are all on it."""
    if track.ring_m:
        return Track(track.points)
    corners = _axis(fixes)
    if corners is None:
        corners, beyond_m = track.fixes, track.project(fixes).beyond_m
        if beyond_m.min() < 0:
            corners[0] = fixes[beyond_m.argmin()]
        if beyond_m.max() > 0:
            corners[-1] = fixes[beyond_m.argmax()]
    extent = Plane.about(corners).metres(corners)[-1]
    return Track.through(corners if extent[np.abs(extent).argmax()] > 0 else corners[::-1])


def aligned(track: Track, other: Track) -> Track | None:
    """So that it counts as the other does where they share track, if they do."""
    positions_m = track.positions_m
    own_m = np.arange(positions_m[0], positions_m[-1], shapes.STEP_M)
    found = other.project(track.fixes_at(own_m))
    shared = np.flatnonzero(np.hypot(found.off_m, found.beyond_m) < shapes.SAME_TRACK_M)
    if track.ring_m or len(shared) * shapes.STEP_M < _LEAST_SHARED_M:
        return None
    sign = 1 if np.median(np.diff(found.position_m[shared])) > 0 else -1
    offsets_m = np.sort(found.position_m[shared] - sign * own_m[shared])
    chainage_m = sign * positions_m + offsets_m[len(offsets_m) // 2]
    return Track.through(track.fixes[::sign], chainage_m[::sign])


def _axis(fixes: Floats) -> Floats | None:
    """The ends of the straight line that fits best, if no fix strays far from it."""
    plane = Plane.about(fixes)
    points = plane.metres(fixes)
    # A long stop must not pull the line toward itself.
    moving = points[np.r_[True, steps_m(points) > 1]]
    moving = moving if len(moving) > len(points) / 10 + 2 else points
    centre = moving.mean(axis=0)
    across, along = np.linalg.eigh(np.cov(moving.T))[1].T
    if np.abs((points - centre) @ across).max() > _STRAIGHT_M:
        return None
    reach = (points - centre) @ along
    return plane.degrees(centre + np.outer([reach.min(), reach.max()], along))
