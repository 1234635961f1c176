"""Tells platforms from track by their shape, as an export of a route may not say which is which."""

from collections import Counter

import numpy as np

from policies.arrays import Floats
from surveys.tracks.plane import points_m
from surveys.tracks.track import OFF_TRACK_M, Track

_LONGEST_M = 450.0
"""A main line's platforms are 400 m long."""


def without_platforms(pieces: list[Floats]) -> list[Floats]:
    """A platform is short, joins no track, and lies beside some."""
    ends = Counter(end for piece in pieces for end in {tuple(piece[0]), tuple(piece[-1])})

    def could_be_one(piece: Floats) -> bool:
        is_short = np.linalg.norm(np.ptp(points_m(piece), axis=0)) <= _LONGEST_M
        return bool(is_short) and ends[tuple(piece[0])] == ends[tuple(piece[-1])] == 1

    doubtful = list(map(could_be_one, pieces))
    middles = np.array([piece.mean(axis=0) for piece in pieces])
    is_beside_track = np.zeros(len(pieces), bool)
    for piece, is_doubtful in zip(pieces, doubtful, strict=True):
        if not is_doubtful and any(doubtful):
            found = Track.through(piece).project(middles)
            is_beside_track |= (found.off_m < OFF_TRACK_M) & (found.beyond_m == 0)
    return [piece for at, piece in enumerate(pieces) if not (doubtful[at] and is_beside_track[at])]
