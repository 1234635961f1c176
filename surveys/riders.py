"""Tells an AP that rides in the train, such as its passenger Wi-Fi, from those by the track."""

import numpy as np

from policies.arrays import Floats
from policies.maps.profile import ApProfile, LineProfile

_LEAST_LINE_M = 250.0
"""A trackside AP's signal changes by far more than `_STEADY_DB` over this distance."""
_HEARD_ALONG = 0.9
"""The share of the line that a rider's readings span."""
_PARTS, _STEADY_DB, _PEAKED_DB = 8, 6.0, 12.0
"""An AP's reach is cut into so many parts. A rider's medians in them are within the second figure,
and those of an AP that is passed are further apart than the third."""


def steady_aps(profile: LineProfile) -> list[str]:
    """Those that are as strong everywhere."""
    segments = profile.span[1] - profile.span[0]
    if segments * profile.segment_m < _LEAST_LINE_M:
        return []
    return [
        name
        for name, ap in profile.aps.items()
        if ap.coverage
        and len(ap.mean_dbm) >= _HEARD_ALONG * segments
        and len(levels_dbm := _levels_dbm(ap)) == _PARTS
        and np.ptp(levels_dbm) <= _STEADY_DB
    ]


def has_passed_an_ap(profile: LineProfile) -> bool:
    """If no signal ever rises or falls, a steady one may be a leaky feeder's."""
    levels = (_levels_dbm(ap) for ap in profile.aps.values())
    return any(len(each) and np.ptp(each) >= _PEAKED_DB for each in levels)


def _levels_dbm(ap: ApProfile) -> Floats:
    parts = np.array_split(np.array(ap.mean_dbm, float), _PARTS)
    return np.array([np.nanmedian(part) for part in parts if np.isfinite(part).any()])
