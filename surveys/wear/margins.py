"""How much signal some APs can lose, from their baseline, before the map gets worse."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from policies.maps import chain
from policies.maps.handoff_map import MapOptions
from policies.maps.profile import ApProfile
from policies.offline.survey_statistics import COVERAGE_QUANTILE, coverage_of
from surveys.wear.levels import Baseline

_MOST_DB, _HALVINGS = 64.0, 8
"""The search's range, and its steps. It ends within a quarter of a dB."""


class _Gaps(NamedTuple):
    """Their number alone would mislead: a hole can swallow two short overlaps."""

    number: int
    uncovered_m: float

    def are_worse_than(self, usual: "_Gaps") -> bool:
        return self.number > usual.number or self.uncovered_m > usual.uncovered_m


class Margins:
    def __init__(self, baseline: Baseline, options: MapOptions) -> None:
        self._profile, self._options = baseline.yardstick.profile, options
        scatter_db = [baseline.yardstick.scatter_db(trip.samples()) for trip in baseline.trips]
        self._fade_db = -np.quantile(np.concatenate([[0.0], *scatter_db]), COVERAGE_QUANTILE)
        """How far below its mean the signal is that decides coverage."""

    def of(self, aps: Collection[str]) -> float | None:
        """None if the map can do without them."""
        usual, low_db, high_db = self._gaps(aps, 0.0), 0.0, _MOST_DB
        if not self._gaps(aps, high_db).are_worse_than(usual):
            return None
        for _ in range(_HALVINGS):
            loss_db = (low_db + high_db) / 2
            is_borne = not self._gaps(aps, loss_db).are_worse_than(usual)
            low_db, high_db = (loss_db, high_db) if is_borne else (low_db, loss_db)
        return low_db

    def _gaps(self, aps: Collection[str], loss_db: float) -> _Gaps:
        profile, options = self._profile, self._options
        weaker = {ap: self._weaker(profile.aps[ap], loss_db) for ap in aps if ap in profile.aps}
        changed = replace(profile, aps=profile.aps | weaker)
        gaps = chain.plan(changed, options.overlap_m, exclude=options.exclude).gaps
        holes = chain.plan(changed, overlap_m=0, exclude=options.exclude).gaps
        return _Gaps(len(gaps), round(sum(abs(to_m - from_m) for from_m, to_m in holes), 3))

    def _weaker(self, ap: ApProfile, loss_db: float) -> ApProfile:
        low_dbm = np.array(ap.mean_dbm, float) - self._fade_db - loss_db
        was_covered = np.array([ap.covers(ap.first + at) for at in range(len(low_dbm))])
        is_covered = (
            was_covered & (low_dbm > self._options.coverage_dbm) if loss_db else was_covered
        )
        return replace(ap, coverage=coverage_of(is_covered, ap.first, ap.lap))
