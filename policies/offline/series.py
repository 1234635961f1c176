"""Sampled series with holes in them."""

import numpy as np

from policies.arrays import Floats


def interpolate(known_s: Floats, values: Floats, times_s: Floats, max_gap_s: float) -> Floats:
    """Linear between samples at most `max_gap_s` apart, and NaN elsewhere."""
    after = np.searchsorted(known_s, times_s).clip(max=len(known_s) - 1)
    before = (np.searchsorted(known_s, times_s, "right") - 1).clip(min=0)
    inside = (known_s[0] <= times_s) & (times_s <= known_s[-1])
    bridged = inside & (known_s[after] - known_s[before] <= max_gap_s)
    return np.where(bridged, np.interp(times_s, known_s, values), np.nan)
