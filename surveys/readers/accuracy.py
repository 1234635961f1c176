"""Leaves out the fixes that the receiver itself doubts."""

import numpy as np

from policies.arrays import Flags, Floats

INACCURATE = "an inaccurate fix"
M_PER_HDOP = 5.0
"""The usual rule for a receiver without corrections."""

_GOOD_ENOUGH_M = 25.0
"""Chosen: a standing receiver that errs by more can seem to turn back."""
_TIMES_ITS_BEST = 3.0
"""A log that is poor all along keeps the fixes within this factor of its best quarter."""


def is_poor(accuracy_m: Floats) -> Flags:
    """NaN and 0 say that the accuracy is not known."""
    known_m = accuracy_m[accuracy_m > 0]
    best_m = float(np.quantile(known_m, 0.25)) if len(known_m) else 0.0
    return accuracy_m > max(_GOOD_ENOUGH_M, _TIMES_ITS_BEST * best_m)
