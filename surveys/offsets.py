"""By how much a trip heard each AP above or below a profile, at the same places."""

import numpy as np
from numpy.typing import NDArray

from policies.arrays import Floats
from policies.maps.profile import ApProfile, LineProfile
from policies.offline.samples import Samples

_RELIABLE = 0.9
"""The share of its samples in which an AP must have been heard, for a place to count."""
_ROOM_DB = 20.0
"""Only places count at which an AP is this far above the weakest signal. Elsewhere a loss would
take readings out of the log, and not show in those that are left."""
_LEAST_PLACES = 8
"""An AP that has fewer such segments is judged by this many of its strongest."""


class Yardstick:
    """A cell is one AP in one segment. All cells lie end to end, with a spare after each AP."""

    def __init__(self, profile: LineProfile) -> None:
        self.profile, self._names = profile, list(profile.aps)
        self._number_of = {name: number for number, name in enumerate(self._names)}
        aps = profile.aps.values()
        lowest_dbm = np.array([dbm for ap in aps for dbm in ap.lowest_dbm], float)
        strong_dbm = np.fmin.reduce(lowest_dbm, initial=0) + _ROOM_DB
        self._usual_dbm = np.concatenate([*(_where_strong(ap, strong_dbm) for ap in aps), [np.nan]])
        # The last AP is none, and stands for all that the profile lacks.
        self._firsts = np.array([*(ap.first for ap in aps), 0])
        self._sizes = np.array([*(len(ap.mean_dbm) for ap in aps), 0])
        self._starts = np.cumsum(self._sizes + 1) - (self._sizes + 1)
        self._ap_of_cell = np.arange(len(self._sizes)).repeat(self._sizes + 1)

    def offsets_db(self, samples: Samples) -> dict[str, float]:
        """By AP. Each place counts once, however long the train stood there."""
        cells, differences_db = self._differences_db(samples)
        cells, its_cell = np.unique(cells, return_inverse=True)
        aps, its_ap = np.unique(self._ap_of_cell[cells], return_inverse=True)
        offsets_db = _means(its_ap, _means(its_cell, differences_db))
        return {
            self._names[ap]: db for ap, db in zip(aps.tolist(), offsets_db.tolist(), strict=True)
        }

    def scatter_db(self, samples: Samples) -> Floats:
        """Of the single readings, about their AP's offset."""
        cells, differences_db = self._differences_db(samples)
        _, its_ap = np.unique(self._ap_of_cell[cells], return_inverse=True)
        return differences_db - _means(its_ap, differences_db)[its_ap]

    def passed_by(self, samples: Samples) -> set[str]:
        """The APs at most of whose places the trip has been."""
        along_m, segment_m = samples.position_m, self.profile.segment_m
        cells = np.flatnonzero(np.isfinite(self._usual_dbm))
        aps = self._ap_of_cell[cells]
        places_m = (cells - self._starts[aps] + self._firsts[aps] + 0.5) * segment_m
        if ring_m := self.profile.ring_m:
            along_m = np.unwrap(along_m, period=ring_m)
            places_m = (places_m - along_m.min()) % ring_m + along_m.min()
        is_passed = (along_m.min() <= places_m) & (places_m <= along_m.max())
        most = 2 * np.bincount(aps, is_passed) > np.bincount(aps)
        return {self._names[ap] for ap in np.flatnonzero(most)}

    def _differences_db(self, samples: Samples) -> tuple[NDArray[np.intp], Floats]:
        """The cell of each reading at a place that counts, and its difference from the usual."""
        numbers = [self._number_of.get(name, len(self._names)) for name in samples.names]
        ap, ring_m = np.array(numbers)[samples.ap], self.profile.ring_m
        along_m = samples.position_m % ring_m if ring_m else samples.position_m
        at = np.floor(along_m / self.profile.segment_m + 1e-9).astype(np.intp) - self._firsts[ap]
        at = at % self.profile.span[1] if ring_m else at
        cells = self._starts[ap] + np.where(
            at < 0, self._sizes[ap], np.minimum(at, self._sizes[ap])
        )
        differences_db = samples.rss_dbm - self._usual_dbm[cells]
        is_known = np.isfinite(differences_db)
        return cells[is_known], differences_db[is_known]


def _means(groups: NDArray[np.intp], values: Floats) -> Floats:
    return np.bincount(groups, values) / np.bincount(groups)


def _where_strong(ap: ApProfile, strong_dbm: float) -> Floats:
    """Its means, with NaN at the places that do not count, and one more NaN at the end."""
    mean_dbm = np.array([*ap.mean_dbm, None], float)
    mean_dbm[np.array([*ap.heard_share, 0]) < _RELIABLE] = np.nan
    best_dbm = np.sort(mean_dbm[np.isfinite(mean_dbm)])[-_LEAST_PLACES:]
    mean_dbm[mean_dbm < best_dbm.min(initial=strong_dbm)] = np.nan
    return mean_dbm
