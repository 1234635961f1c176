"""Degrees as metres east and north, which is exact enough over the length of a line."""

from dataclasses import dataclass

import numpy as np

from policies.arrays import Floats

_EARTH_M = 6_371_000.0


@dataclass(frozen=True)
class Plane:
    origin: Floats
    narrowing: float
    """Of a degree of longitude."""

    @classmethod
    def about(cls, fixes: Floats) -> "Plane":
        return cls(fixes[0], float(np.cos(np.radians(fixes[:, 0].mean()))))

    def metres(self, fixes: Floats) -> Floats:
        north, east = np.radians((fixes - self.origin + 180) % 360 - 180).T
        points: Floats = np.column_stack([east * self.narrowing, north])
        return _EARTH_M * points

    def degrees(self, points_m: Floats) -> Floats:
        east, north = points_m.T / _EARTH_M
        angles: Floats = np.degrees(np.column_stack([north, east / self.narrowing]))
        return angles + self.origin


def points_m(places: Floats) -> Floats:
    """Rows of one coordinate for positions along the track, and of two for GPS fixes."""
    if places.ndim == 1:
        return places[:, None]
    return Plane.about(np.median(places, axis=0, keepdims=True)).metres(places)


def steps_m(points: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(np.diff(points, axis=0), axis=1)
    return lengths


def travelled_m(points: Floats) -> Floats:
    """Up to each point."""
    return np.concatenate([[0.0], np.cumsum(steps_m(points))])
