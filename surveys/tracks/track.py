"""The track as a line of GPS points, which turns a fix into metres along it."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from policies.arrays import Floats
from surveys.tracks.plane import Plane, travelled_m

OFF_TRACK_M = 100.0
"""A fix that is further from the track gives no position."""

_ROUNDING_M = 1.0


class Projection(NamedTuple):
    position_m: Floats
    """Beyond an end, the track is taken to run straight on."""
    off_m: Floats
    beyond_m: Floats
    """Negative before the start, positive after the end, and 0 between."""


class Track(Struct, frozen=True, omit_defaults=True):
    points: list[tuple[float, float]]
    """Latitude and longitude. A ring's last is its first."""
    chainage_m: list[float] | None = None
    """Of each point, and rising. Without it, the first is position 0."""
    unseen_m: list[tuple[float, float]] = []
    """The stretches of an inferred track on which no ride had a fix. They are drawn straight."""

    def __post_init__(self) -> None:
        if len(self.points) < 2 or len(self.chainage_m or self.points) != len(self.points):
            raise ValueError("a track needs two points, and a chainage for each or for none")

    @classmethod
    def through(cls, fixes: Floats, chainage_m: Floats | None = None) -> "Track":
        points = [(lat, lon) for lat, lon in fixes.tolist()]
        return cls(points, None if chainage_m is None else chainage_m.round(3).tolist())

    @property
    def fixes(self) -> Floats:
        return np.array(self.points)

    @property
    def positions_m(self) -> Floats:
        """Of its own points."""
        if self.chainage_m:
            return np.array(self.chainage_m)
        return travelled_m(Plane.about(self.fixes).metres(self.fixes))

    @property
    def ring_m(self) -> float | None:
        is_closed = len(self.points) > 3 and self.points[0] == self.points[-1]
        return round(float(np.ptp(self.positions_m)), 3) if is_closed else None

    def fixes_at(self, position_m: Floats) -> Floats:
        return np.column_stack([np.interp(position_m, self.positions_m, c) for c in self.fixes.T])

    def project(self, fixes: Floats) -> Projection:
        plane, known_m = Plane.about(self.fixes), self.positions_m
        corners, points = plane.metres(self.fixes), plane.metres(fixes)
        leg = _nearest_legs(corners, points)
        way, offset = np.diff(corners, axis=0)[leg], points - corners[leg]
        length_m = np.linalg.norm(way, axis=1).clip(min=1e-9)
        free = (offset * way).sum(axis=1) / length_m**2
        share = free.clip(0, 1)
        is_beyond = ((leg == 0) & (free < 0)) | ((leg == len(corners) - 2) & (free > 1))
        overshoot = np.where(is_beyond & (self.ring_m is None), free - share, 0)
        beyond_m = overshoot * length_m
        position_m = known_m[leg] + share * np.diff(known_m)[leg] + beyond_m
        # Rounding must not open a segment before the start.
        at_the_start = (beyond_m < 0) & (beyond_m > -_ROUNDING_M)
        if self.ring_m:
            at_the_start = position_m > known_m[-1] - _ROUNDING_M
        position_m[at_the_start] = known_m[0]
        off_m = np.linalg.norm(offset - (share + overshoot)[:, None] * way, axis=1)
        return Projection(position_m, off_m, beyond_m)


class Route(Struct, frozen=True, omit_defaults=True):
    track: Track | None = None
    """Kept so that every GPS log is measured from the same place."""
    ring_m: float | None = None

    def __post_init__(self) -> None:
        if self.ring_m is not None and self.ring_m <= 0:
            raise ValueError("ring_m must be above 0")


def _nearest_legs(corners: Floats, points: Floats) -> NDArray[np.intp]:
    import shapely  # Only GPS logs need it.

    legs = shapely.STRtree(shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)))
    is_new = np.diff(points, axis=0, prepend=np.nan).any(axis=1)
    nearest: NDArray[np.intp] = legs.nearest(shapely.points(points[is_new]))[np.cumsum(is_new) - 1]
    return nearest
