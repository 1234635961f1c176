"""Finds how far each trip's positions are off, by sliding its signal along the other trips'.

Shadows are about as short as a position feed's error. Unless the trips are aligned, part of the
shadowing that belongs to a place would seem to change from trip to trip.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from policies.arrays import Floats
from surveys.channel.places import PLACE_M, Pass

_SHIFTS_M = np.arange(-20.0, 21.0)
"""Chosen: four times the usual error of an odometer between two balises."""
_LARGEST_ERROR_DB = 12.0
"""A reading that is further off, as in a deep fade, counts as no worse than this."""
_ROUNDS = 2
"""The second has sharper shadows to go by. A third changes nothing."""
_LEAST_TRIPS, _LEAST_READINGS = 3, 200
"""With fewer, a trip would be moved to fit the noise."""
_MOST_READINGS = 400
"""Of one pass. A stop has many more, and they tell little about a shift."""


def offsets_m(passes: Mapping[str, Sequence[Pass]], trips: int) -> Floats:
    """By trip, what to add to its positions. Their mean is 0."""
    found_m = np.zeros(trips)
    for _ in range(_ROUNDS if trips >= _LEAST_TRIPS else 0):
        errors, readings = np.zeros((trips, len(_SHIFTS_M))), np.zeros(trips)
        for its in passes.values():
            _add_errors(its, found_m, errors, readings)
        found_m = np.where(readings >= _LEAST_READINGS, _SHIFTS_M[errors.argmin(axis=1)], 0.0)
        found_m -= found_m.mean()
    return found_m


def _add_errors(passes: Sequence[Pass], known_m: Floats, errors: Floats, readings: Floats) -> None:
    start_m = min(each.position_m.min() for each in passes) + 2 * _SHIFTS_M[0]
    places = [((p.position_m + known_m[p.trip] - start_m) // PLACE_M).astype(int) for p in passes]
    size = max(each.max() for each in places) + 1
    counts = np.array([np.bincount(at.clip(min=0), None, size) for at in places])
    sums = [
        np.bincount(at.clip(min=0), p.rss_dbm, size) for at, p in zip(places, passes, strict=True)
    ]
    means_dbm, visits = np.array(sums) / counts.clip(min=1), counts > 0
    total_dbm, total_visits = means_dbm.sum(axis=0), visits.sum(axis=0)
    centres_m = start_m + (np.arange(size) + 0.5) * PLACE_M
    for index, each in enumerate(passes):
        others = total_visits - visits[index]
        if not others.any():
            continue
        known_dbm = (total_dbm - means_dbm[index])[others > 0] / others[others > 0]
        rows = slice(None, None, 1 + len(each.rss_dbm) // _MOST_READINGS)
        tried_m = each.position_m[rows] + _SHIFTS_M[:, None]
        misfit_db = np.interp(tried_m, centres_m[others > 0], known_dbm) - each.rss_dbm[rows]
        errors[each.trip] += (np.abs(misfit_db).clip(max=_LARGEST_ERROR_DB) ** 2).sum(axis=1)
        readings[each.trip] += misfit_db.shape[1]
