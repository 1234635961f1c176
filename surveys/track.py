"""The track as a line of GPS points, which turns a fix into metres along it."""

from collections import deque

import numpy as np
from msgspec import Struct

from policies.arrays import Floats
from userfiles.errors import InputError

OFF_TRACK_M = 100.0

_EARTH_M = 6_371_000.0
_STEP_M = 25.0
_TOLERANCE_M = 10.0
"""A bend smaller than this is taken for GPS noise, which would lengthen the track."""
_STRAIGHT_M = 50.0
_WILD_M = 200.0


class Track(Struct, frozen=True):
    points: list[tuple[float, float]]
    """Latitude and longitude. The first is position 0."""

    def positions_m(self, fixes: Floats) -> Floats:
        """NaN for a fix that is far from the track."""
        corners = np.array(self.points)
        along_m, off_m = _project(_flat(corners, corners), _flat(fixes, corners), beyond_ends=True)
        along_m[(along_m > -1) & (along_m < 0)] = 0  # Rounding must not open a segment before 0.
        return np.where(off_m <= OFF_TRACK_M, along_m, np.nan)


def through(fixes: Floats) -> Track:
    """The track as the user has drawn it."""
    moved = np.diff(fixes, axis=0, prepend=np.nan).any(axis=1)
    if moved.sum() < 2:
        raise InputError("a track needs two different points. Give its start and its end.")
    return Track([(lat, lon) for lat, lon in fixes[moved].tolist()])


def infer(fixes: Floats) -> Track:
    """The track that a log went along, from its west or south end, whichever way is longer."""
    fixes = fixes[np.diff(fixes, axis=0, prepend=np.nan).any(axis=1)]
    flat = _flat(fixes, fixes)
    if len(flat) > 2:
        leaps_m = np.linalg.norm(np.diff(flat, axis=0), axis=1)
        wild = np.pad(leaps_m > max(_WILD_M, 10 * np.median(leaps_m)), 1, constant_values=True)
        tame = ~(wild[:-1] & wild[1:])
        fixes, flat = fixes[tame], flat[tame]
    order = _grow(flat) if len(flat) else []
    if len(order) < 2:
        raise InputError(f"the GPS log moves less than {_STEP_M:g} m. Give the track with --track.")
    corners = _axis(fixes, flat)
    if corners is None:
        corners = _course(fixes, flat, order)
    extent = _flat(corners, corners)[-1]
    return through(corners if extent[np.abs(extent).argmax()] > 0 else corners[::-1])


def _axis(fixes: Floats, flat: Floats) -> Floats | None:
    """The ends of the straight line that fits best, if no fix strays far from it."""
    # A long stop must not pull the line toward itself.
    moving = flat[np.linalg.norm(np.diff(flat, axis=0, prepend=np.inf), axis=1) > 1]
    moving = moving if len(moving) > len(flat) / 10 + 2 else flat
    centre = moving.mean(axis=0)
    across, along = np.linalg.eigh(np.cov(moving.T))[1].T
    if np.abs((flat - centre) @ across).max() > _STRAIGHT_M:
        return None
    reach = (flat - centre) @ along
    east, north = (centre + np.outer([reach.min(), reach.max()], along)).T / _EARTH_M
    ends: Floats = np.degrees(np.column_stack([north, east / _narrowing(fixes)]))
    return ends + fixes[:1]


def _course(fixes: Floats, flat: Floats, order: list[int]) -> Floats:
    along_m = _project(flat[order], flat, beyond_ends=True)[0]
    order[0], order[-1] = int(along_m.argmin()), int(along_m.argmax())
    return fixes[[order[at] for at in _simplified(flat[order])]]


def _narrowing(fixes: Floats) -> float:
    """Of a degree of longitude."""
    return float(np.cos(np.radians(fixes[:, 0].mean())))


def _flat(fixes: Floats, about: Floats) -> Floats:
    """Metres east and north of the first of `about`."""
    north, east = np.radians((fixes - about[0] + 180) % 360 - 180).T
    flat: Floats = np.column_stack([east * _narrowing(about), north])
    return _EARTH_M * flat


def _grow(flat: Floats) -> list[int]:
    """The fixes that each carried the known track further, at one end or the other."""
    order, tried = deque([0]), flat[0]
    for at, point in enumerate(flat):
        if np.hypot(*(point - tried)) < _STEP_M:
            continue
        tried, line = point, flat[order]
        if len(order) == 1:
            order.append(at)
            continue
        along_m, off_m = _project(line, point[None], beyond_ends=False)
        length_m = np.linalg.norm(np.diff(line, axis=0), axis=1).sum()
        if off_m[0] >= _STEP_M / 2 and along_m[0] <= 0:
            order.appendleft(at)
        elif off_m[0] >= _STEP_M / 2 and along_m[0] >= length_m - 1e-6:
            order.append(at)
    return list(order)


def _simplified(line: Floats) -> list[int]:
    """Douglas and Peucker's method."""
    kept, spans = {0, len(line) - 1}, [(0, len(line) - 1)]
    while spans:
        first, last = spans.pop()
        off_m = _project(line[[first, last]], line[first:last], beyond_ends=False)[1]
        if off_m.max() > _TOLERANCE_M:
            kept.add(worst := first + int(off_m.argmax()))
            spans += [(first, worst), (worst, last)]
    return sorted(kept)


def _project(line: Floats, points: Floats, beyond_ends: bool) -> tuple[Floats, Floats]:
    """How far along the line each point's nearest place is, and how far off the point lies."""
    legs = np.diff(line, axis=0)
    lengths_m = np.linalg.norm(legs, axis=1).clip(min=1e-9)
    starts_m = np.cumsum(lengths_m) - lengths_m
    along, off = [], []
    for batch in np.array_split(points, 1 + len(points) * len(legs) // 1_000_000):
        offsets = batch[:, None] - line[:-1]
        free = (offsets * legs).sum(axis=2) / lengths_m**2
        leg = np.linalg.norm(offsets - free.clip(0, 1)[..., None] * legs, axis=2).argmin(axis=1)
        nearest = np.arange(len(batch)), leg
        low = np.where(beyond_ends & (leg == 0), -np.inf, 0)
        high = np.where(beyond_ends & (leg == len(legs) - 1), np.inf, 1)
        share = free[nearest].clip(low, high)
        along.append(starts_m[leg] + share * lengths_m[leg])
        off.append(np.linalg.norm(offsets[nearest] - share[:, None] * legs[leg], axis=1))
    return np.concatenate(along), np.concatenate(off)
