"""Rings: finding one in a log whose positions wrap, and cutting a ride into laps."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from policies.offline.samples import Samples
from surveys.log import Remarks
from surveys.placing import Stretch
from surveys.routes import Routes

_NEAR_S, _LONGEST_GAP_S = 3.0, 10.0
_SAME_DB = 10.0
"""The strongest AP before a seam is still heard within this after it. After a reset it is not."""
_SHORTEST_M = 300.0
_SLIVER = 0.1
"""Less than this share of a lap stays with the lap before."""
_ROUNDING_M = 1.0


def find(stretches: Sequence[Stretch], routes: Routes, path: Path, remarks: Remarks) -> None:
    """Makes a ring of a route on which a moving train's position leaps from the top to about 0."""
    for before, after in pairwise(stretches):
        if before.is_by_gps or before.route != after.route or routes.ring_m(before.route):
            continue
        one, other = before.samples, after.samples
        if (ring_m := _length_m(one, other)) is None:
            continue
        leap = f"its position leaps from {one.position_m[-1]:g} m to {other.position_m[0]:g} m"
        if _sound_alike(one, other):
            routes.set_ring(before.route or routes.first, ring_m)
            remarks.note(
                path,
                f"{leap}, so the line is a ring of about {ring_m:g} m. --ring-m sets its length.",
            )
        else:
            remarks.note(path, f"{leap}. If the line is a ring, give its length with --ring-m.")
            return


def laps(leg: Samples, ring_m: float) -> list[Samples]:
    """Counted from the leg's start, so that a stand at the seam cuts nothing."""
    gone = np.maximum.accumulate(np.abs(leg.position_m - leg.position_m[0]) + _ROUNDING_M) / ring_m
    starts = np.searchsorted(gone, np.arange(1, gone[-1] - _SLIVER))
    cuts = np.unique(np.searchsorted(leg.time_s, leg.time_s[starts])).tolist()
    return [leg.take(slice(a, b)) for a, b in pairwise([0, *cuts, len(gone)]) if a < b]


def _length_m(before: Samples, after: Samples) -> float | None:
    gap_s = after.time_s[0] - before.time_s[-1]
    lately = before.take(before.time_s >= before.time_s[-1] - max(_NEAR_S, 2 * gap_s))
    if gap_s > _LONGEST_GAP_S or not np.ptp(lately.time_s):
        return None
    speed_mps = (lately.position_m[-1] - lately.position_m[0]) / np.ptp(lately.time_s)
    leap_m = after.position_m[0] - before.position_m[-1] - speed_mps * gap_s
    low_m = min(before.position_m[-1], after.position_m[0])
    wraps = leap_m * speed_mps < 0 and abs(low_m) <= abs(speed_mps) * (gap_s + _NEAR_S)
    return float(round(abs(leap_m))) if wraps and abs(leap_m) >= _SHORTEST_M else None


def _sound_alike(before: Samples, after: Samples) -> bool:
    sides = (
        before.take(before.time_s >= before.time_s[-1] - _NEAR_S),
        after.take(after.time_s <= after.time_s[0] + _NEAR_S),
    )
    if not sides[0].aps_heard():
        return False
    strongest = sides[0].ap[np.nanargmax(sides[0].rss_dbm)]
    levels_dbm = [
        np.fmax.reduce(side.rss_dbm[side.ap == strongest], initial=-999) for side in sides
    ]
    return bool(abs(levels_dbm[0] - levels_dbm[1]) <= _SAME_DB)
