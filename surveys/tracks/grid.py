"""A plan's or a map grid's metres, laid on the globe so that they can be treated as GPS fixes.

They are laid near the equator, where a degree is equally long in both directions.
"""

from dataclasses import dataclass

import numpy as np

from policies.arrays import Floats
from surveys.tracks.plane import EARTH_M

_BAND_M = 500_000.0
"""Northings are shifted by a multiple of this. Lengths are then right to 0.1%."""


@dataclass(frozen=True)
class Grid:
    equator_m: float
    """The northing that is laid there."""

    @classmethod
    def about(cls, points_m: Floats, known_lat: float = 0.0) -> "Grid":
        """Rows of northing and easting. Those of an earlier import were laid near `known_lat`."""
        shift_m = np.nanmedian(points_m[:, 0]) - np.radians(known_lat) * EARTH_M
        return cls(float(np.round(shift_m / _BAND_M) * _BAND_M))

    def fixes(self, points_m: Floats) -> Floats:
        angles: Floats = (points_m - (self.equator_m, 0)) / EARTH_M
        return np.degrees(angles)

    def text(self, fix: Floats) -> str:
        north_m, east_m = np.radians(fix) * EARTH_M
        return f"x {round(east_m)}, y {round(north_m + self.equator_m)}"
