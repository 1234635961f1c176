"""Finds the places at which a layout's timeouts gather."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from policies.arrays import Floats
from testbed.availability.estimate import Evidence
from testbed.availability.riding import Found

_STRETCH_M = 100.0
"""One more AP mends the timeouts of a stretch this long."""
_BY_CHANCE = 0.001
"""A stretch has too many timeouts if chance gives as many this rarely. On a line of 20 km, chance
alone then marks a stretch in fewer than one trial of five."""


class DeepShadow(NamedTuple):
    position_m: float
    excess: float
    """Its timeouts, less those that the rest of the line leads one to expect."""


def deep_shadows(evidence: Evidence, places_m: Floats, risk: Floats) -> Iterator[DeepShadow]:
    """`risk` is the quick model's, by place. It does not know where the fixed shadows fall.

    One that falls on a platform can double a dense line's timeouts. That calls for one more AP
    there, and says nothing of how many the rest of the line needs.
    """
    if not evidence.scenario.signal.fixed_shadowing:
        return
    timeouts = evidence.found()
    everywhere = sum(each.weight for each in timeouts)
    by_stretch: dict[int, list[Found]] = defaultdict(list)
    for each in timeouts:
        by_stretch[_stretch_at(each.position_m)].append(each)
    for stretch, its in by_stretch.items():
        share = float(risk[np.rint(places_m / _STRETCH_M) == stretch].sum() / risk.sum())
        is_too_many = special.bdtrc(len(its) - 1, len(timeouts), share) < _BY_CHANCE
        if is_too_many and len(its) > 1:
            here = sum(each.weight for each in its)
            due = (everywhere - here) * share / (1 - share)
            position_m = float(np.median([each.position_m for each in its]))
            yield DeepShadow(position_m, max(here - due, 0.0))


def worst_m(timeouts_m: Sequence[float], share: float) -> list[float]:
    """A place in each of the stretches that together have this share of the timeouts."""
    a_place_in = {_stretch_at(at_m): at_m for at_m in timeouts_m}
    found, left = [], share * len(timeouts_m)
    for stretch, count in Counter(map(_stretch_at, timeouts_m)).most_common():
        if left > 0:
            found.append(a_place_in[stretch])
        left -= count
    return found


def _stretch_at(position_m: float) -> int:
    return round(position_m / _STRETCH_M)
