"""The track that rides went along, where none is drawn."""

from itertools import pairwise

import numpy as np
from msgspec.structs import replace

from policies.arrays import Floats
from surveys.tracks import shapes
from surveys.tracks.plane import Plane, steps_m, travelled_m
from surveys.tracks.track import Track

_STRAIGHT_M = 50.0
"""Rides that stay this near a straight line are taken to have been on it."""
_LEAST_SHARED_M = 100.0
UNSEEN_M = 200.0
"""A track can curve away from a straight line of this length by more than GPS errs."""
_GOES_BACK_M = 60.0
"""A course that goes this far back along a straight line is a lap, however narrow."""


def extended(track: Track, onward: Floats, at_its_end: bool, closes: bool) -> Track:
    """By fixes that lead away from it. What it had keeps its positions."""
    step = 1 if at_its_end else -1
    fixes, positions_m = track.fixes[::step], track.positions_m[::step]
    way = np.vstack([fixes[-1], onward, *fixes[:1][: int(closes)]])
    way = shapes.simplified(way[shapes.thinned(way)])
    more_m = positions_m[-1] + step * travelled_m(Plane.about(way).metres(way))
    longer = Track.through(
        np.vstack([fixes, way[1:]])[::step], np.r_[positions_m, more_m[1:]][::step]
    )
    unseen_m = unseen_between(longer, np.vstack([fixes[-1], onward]))
    return replace(longer, unseen_m=sorted(track.unseen_m + unseen_m))


def unseen_between(track: Track, fixes: Floats) -> list[tuple[float, float]]:
    """The long stretches of the track that lie between these fixes."""
    seen_m = np.sort(track.project(fixes).position_m).round(1).tolist()
    return [(low_m, high_m) for low_m, high_m in pairwise(seen_m) if high_m - low_m > UNSEEN_M]


def filled(track: Track, fixes: Floats, keeps_positions: bool) -> Track:
    """With a ride's course in place of each unseen stretch that it has fixes all through."""
    for low_m, high_m in track.unseen_m[::-1]:
        if (way := _way_between(track.fixes_at(np.array([low_m, high_m])), fixes)) is None:
            continue
        way_m, known_m = travelled_m(Plane.about(way).metres(way)), track.positions_m
        if keeps_positions:
            way_m *= (high_m - low_m) / way_m[-1]
        gain_m = way_m[-1] - (high_m - low_m)
        before, after = known_m < low_m - 1, known_m > high_m + 1
        unseen_m = [each for each in track.unseen_m if each[0] < low_m]
        unseen_m += [(a + gain_m, b + gain_m) for a, b in track.unseen_m if a > low_m]
        whole = Track.through(
            np.vstack([track.fixes[before], way, track.fixes[after]]),
            np.r_[known_m[before], low_m + way_m, known_m[after] + gain_m],
        )
        track = replace(whole, unseen_m=unseen_m)
    return track


def _way_between(ends: Floats, fixes: Floats) -> Floats | None:
    """The corners of the ride from one end to the other, if it passes both and sees the way."""
    plane = Plane.about(ends)
    points, ends_m = plane.metres(fixes), plane.metres(ends)
    apart_m = np.linalg.norm(points[:, None] - ends_m, axis=2)
    first, last = apart_m.argmin(axis=0)
    rows = np.arange(first, last, 1 if last > first else -1)[1:]
    way = np.vstack([ends[0], fixes[rows], ends[1]])
    passes_both = apart_m.min(axis=0).max() < UNSEEN_M / 2
    if not passes_both or steps_m(plane.metres(way)).max() > UNSEEN_M:
        return None
    return shapes.simplified(way[shapes.thinned(way)])


def settled(track: Track, fixes: Floats) -> Track:
    """With position 0 at its west or south end, whichever way is longer. `fixes` are all on it."""
    if track.ring_m:
        return Track(track.points)
    corners = _axis(fixes)
    if corners is None or _goes_back(track, corners):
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


def _goes_back(track: Track, axis: Floats) -> bool:
    along_m = Track.through(axis).project(track.fixes).position_m
    return bool(np.abs(np.diff(along_m)).sum() - np.ptp(along_m) > _GOES_BACK_M)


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
