"""The trend of a level over trips: steady, then changing evenly or at once, then steady again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from policies.arrays import Floats
from surveys.weak_trips import WEAK_DB

_KNOTS = 30
"""A slide may begin and end at so many trips, evenly spread. A step may come at any."""
_SURE_ERRORS = 5.0
"""A change counts from this many standard errors on. Chosen: the best of many shapes is taken, and
a line has hundreds of APs, so the usual three would raise false alarms."""
_LEAST_NOISE_DB = 0.2
"""Of one trip, however alike the trips are."""
_LATEST = 3
"""So many trips together overrule the shape, as after a repair."""
_LEAST_SLIDE = 8
"""A change over fewer trips is a step, and has no rate."""


@dataclass(frozen=True)
class Trend:
    time_s: Floats
    level_db: Floats
    fitted_db: Floats
    """Each has one value for each trip. The levels count from where the fit begins."""
    error_db: float
    """The standard error of `loss_db`."""
    db_per_s: float | None
    """How fast it is still sliding, if it is."""

    @property
    def loss_db(self) -> float:
        return -float(self.fitted_db[-1]) + 0.0

    @property
    def is_sure(self) -> bool:
        return abs(self.loss_db) >= _SURE_ERRORS * self.error_db

    @property
    def is_worn(self) -> bool:
        return self.is_sure and self.loss_db >= WEAK_DB

    def lowered(self, by_db: float) -> "Trend":
        return replace(self, level_db=self.level_db - by_db, fitted_db=self.fitted_db - by_db)


def fit(times_s: Sequence[float], levels_db: Sequence[float]) -> Trend:
    """The trips are in order of time."""
    time_s, level_db, count = np.array(times_s), np.array(levels_db), len(times_s)
    if count < 2:
        return Trend(time_s, 0 * level_db, 0 * level_db, np.inf, None)
    knots = np.unique(np.linspace(0, count - 1, _KNOTS).round().astype(int)).tolist()
    spans = np.array(sorted({*combinations(knots, 2), *pairwise(range(count))}))
    starts, ends = spans.T[:, :, None]
    shapes = ((np.arange(count) - starts) / (ends - starts)).clip(0, 1)
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    spreads = (centred**2).sum(axis=1)
    changes_db = centred @ level_db / spreads
    noises_db2 = np.maximum(level_db.var() - changes_db**2 * spreads / count, _LEAST_NOISE_DB**2)
    # By Schwarz's criterion, a shape pays for each knot that is not at an end.
    free_knots = np.minimum(np.diff(spans)[:, 0], (spans != (0, count - 1)).sum(axis=1))
    # A slide that has stopped pays once more, since to say so wrongly hides a forecast.
    has_stopped = (np.diff(spans)[:, 0] >= _LEAST_SLIDE) & (spans[:, 1] < count - 1)
    best = (count * np.log(noises_db2) + np.log(count) * (free_knots + has_stopped)).argmin()
    fitted_db = changes_db[best] * shapes[best]
    level_db = level_db - np.mean(level_db - fitted_db)
    noise_db = np.sqrt(noises_db2[best] * count / max(count - 3, 1))
    (start, end), error_db = spans[best], float(noise_db / np.sqrt(spreads[best]))
    if count >= 3 * _LATEST and _is_belied(level_db, fitted_db):
        fitted_db[-_LATEST:] = np.median(level_db[-_LATEST:])
        return Trend(time_s, level_db, fitted_db, _noise_db(level_db), None)
    still_slides = end == count - 1 and end - start >= _LEAST_SLIDE and time_s[end] > time_s[start]
    rate = -changes_db[best] / (time_s[end] - time_s[start]) if still_slides else 0.0
    return Trend(time_s, level_db, fitted_db, error_db, float(rate) if rate > 0 else None)


def _noise_db(level_db: Floats) -> float:
    """Of one trip, by the steps from each to the next, which no trend disturbs."""
    return max(1.05 * float(np.median(np.abs(np.diff(level_db)))), _LEAST_NOISE_DB)


def _is_belied(level_db: Floats, fitted_db: Floats) -> bool:
    """Whether each of the latest trips is far from the fit, and on the same side."""
    misses_db = (level_db - fitted_db)[-_LATEST:]
    far_db = max(3 * _noise_db(level_db), WEAK_DB / 2)
    return bool((misses_db > far_db).all() or (misses_db < -far_db).all())
