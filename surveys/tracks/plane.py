"""Degrees as metres east and north, which is exact enough over the length of a line."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats

EARTH_M = 6_371_000.0
_EQUATOR_M, _ECCENTRICITY_2 = 6_378_137.0, 0.00669438
"""WGS 84's radius, and the square of its eccentricity."""
_SHARPEST_BEND = np.radians(30)
"""A drawing that turns by more at one point is too coarse to show a curve."""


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
        return EARTH_M * points

    def degrees(self, points_m: Floats) -> Floats:
        east, north = points_m.T / EARTH_M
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


def true_chainage_m(fixes: Floats) -> Floats:
    """Up to each fix, on the ellipsoid. A `Plane` can be out by 0.4%, which adds up on a line."""
    north, east = np.radians((np.diff(fixes, axis=0) + 180) % 360 - 180).T
    lat = np.radians(fixes[:-1, 0]) + north / 2
    bulge = 1 - _ECCENTRICITY_2 * np.sin(lat) ** 2
    north_m = north * _EQUATOR_M * (1 - _ECCENTRICITY_2) / bulge**1.5
    east_m = east * _EQUATOR_M * np.cos(lat) / bulge**0.5
    legs_m = np.hypot(north_m, east_m) / np.sinc(_bends(north_m + 1j * east_m) / (2 * np.pi))
    return np.concatenate([[0.0], np.cumsum(legs_m)])


def _bends(legs: NDArray[np.complex128]) -> Floats:
    """Rails have no corners, so a leg that turns the same way at both ends is the chord of an arc.

    This gives each arc's angle, and 0 for a straight leg.
    """
    turns = np.angle(legs[1:] * legs[:-1].conj())
    before, after = np.r_[0.0, turns], np.r_[turns, 0.0]
    is_an_arc = (before * after > 0) & (np.maximum(abs(before), abs(after)) < _SHARPEST_BEND)
    return np.where(is_an_arc, np.minimum(abs(before), abs(after)), 0.0)
