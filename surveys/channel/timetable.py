"""How fast the surveyed trains ran, and where they stopped."""

from collections.abc import Sequence

import numpy as np

from policies.arrays import Floats
from policies.offline.samples import Samples

_STANDING_MPS = 0.5
"""Above the wander of a standing train's GPS."""
_LEAST_STOP_S = 5.0
_ONE_PLATFORM_M = 60.0
"""Stands this near to each other are one stop, in either direction."""


def speed_kmh(trips: Sequence[Samples]) -> float | None:
    """The median while moving."""
    speeds_mps = np.concatenate([np.abs(np.diff(_each_second_m(trip))) for trip in trips])
    moving_mps = speeds_mps[speeds_mps > _STANDING_MPS]
    return round(3.6 * float(np.median(moving_mps)), 1) if len(moving_mps) else None


def stops(trips: Sequence[Samples]) -> list[tuple[float, float]]:
    """The place and the seconds of each stop that at least half of the trips make."""
    stands = sorted(
        (at_m, for_s, number) for number, trip in enumerate(trips) for at_m, for_s in _stands(trip)
    )
    if not stands:
        return []
    table = np.array(stands)
    found = []
    for near in np.split(table, np.flatnonzero(np.diff(table[:, 0]) > _ONE_PLATFORM_M) + 1):
        if 2 * len(set(near[:, 2])) >= len(trips):
            found.append((float(np.median(near[:, 0])), float(np.median(near[:, 1]))))
    return found


def _stands(trip: Samples) -> list[tuple[float, float]]:
    """Those before the departure and after the arrival are no stops."""
    places_m = _each_second_m(trip)
    is_standing = np.abs(np.diff(places_m)) <= _STANDING_MPS
    edges = np.flatnonzero(np.diff(is_standing, prepend=False, append=False)).reshape(-1, 2)
    return [
        (float(places_m[(first + end) // 2]), float(end - first + 1))
        for first, end in edges
        if end - first >= _LEAST_STOP_S and first > 0 and end < len(is_standing)
    ]


def _each_second_m(trip: Samples) -> Floats:
    return np.interp(np.arange(trip.time_s[0], trip.time_s[-1] + 0.5), trip.time_s, trip.position_m)
