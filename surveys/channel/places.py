"""Sums a survey's trips into the usual signal of each AP at each place."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from policies.arrays import Flags, Floats
from policies.offline.samples import Samples
from surveys.rides import groups

PLACE_M = 5.0
"""Shorter than the 8 to 18 m over which rail shadowing was measured to decorrelate."""

_REACH_M = 300.0
"""Scans count as misses of an AP for this far beyond where it was ever heard."""
_BEST_SHARE = 0.1
"""An AP's misses at its strongest places, this share of them, are not due to a weak signal."""
_MOST_STRONG_GAPS = 0.1
"""A log that has a gap after more than this share of its strong places has too few readings to be
in every place. Chosen: even one trip of a train's record has fewer."""


@dataclass(frozen=True)
class Pass:
    """One radio's readings of one AP on one trip, in order of time."""

    trip: int
    time_s: Floats
    position_m: Floats
    rss_dbm: Floats
    listened_m: Floats
    """Where it listened for the AP, whether it heard it or not."""


@dataclass(frozen=True)
class Places:
    """Of one AP, in order along the line."""

    position_m: Floats
    median_dbm: Floats
    """Minus infinity where most of its beacons were too weak to hear."""
    readings: Floats
    trips: Floats
    """How many of each went into the median."""

    @property
    def is_heard(self) -> Flags:
        return np.isfinite(self.median_dbm)

    def dbm_at(self, position_m: Floats) -> Floats:
        """NaN beside a place where the AP is mostly not heard."""
        known_dbm = np.where(self.is_heard, self.median_dbm, np.nan)
        return np.interp(position_m, self.position_m, known_dbm, np.nan, np.nan)

    def with_gaps_as_unheard(self) -> "Places":
        """Each place without a reading, between the first and the last, counts as one miss."""
        at = (_place(self.position_m) - _place(self.position_m[:1])).astype(int)
        position_m = self.position_m[0] + PLACE_M * np.arange(at[-1] + 1)
        median_dbm = np.full(len(position_m), -np.inf)
        readings, trips = np.ones((2, len(position_m)))
        median_dbm[at], readings[at], trips[at] = self.median_dbm, self.readings, self.trips
        return Places(position_m, median_dbm, readings, trips)


def has_gaps_only_where_weak(aps: Sequence[Places], strong_dbm: float) -> bool:
    """Whether a place without a reading tells of a weak signal, and not of a sparse log."""
    gap_follows = np.concatenate(
        [(np.diff(_place(ap.position_m)) > 1)[ap.median_dbm[:-1] >= strong_dbm] for ap in aps]
    )
    return bool(gap_follows.sum() < _MOST_STRONG_GAPS * len(gap_follows))


def passes_by_ap(trips: Sequence[Samples]) -> dict[str, list[Pass]]:
    """A trip that never heard an AP says nothing of it, as the AP may have been off."""
    found: dict[str, list[Pass]] = defaultdict(list)
    for number, trip in enumerate(trips):
        for samples in trip.by_radio().values():
            scans_m = np.sort(samples.position_m[np.diff(samples.time_s, prepend=-np.inf) > 0])
            for code, rows in groups(samples.ap):
                its = samples.take(rows)
                heard = its.take(~np.isnan(its.rss_dbm))
                if not len(heard.time_s):
                    continue
                reach_m = heard.position_m.min() - _REACH_M, heard.position_m.max() + _REACH_M
                near = slice(*np.searchsorted(scans_m, reach_m))
                listened_m = scans_m[near] if samples.whole_scans else its.position_m
                found[samples.names[code]].append(
                    Pass(number, heard.time_s, heard.position_m, heard.rss_dbm, listened_m)
                )
    return found


def places_of(passes: Sequence[Pass]) -> Places:
    """A miss counts as a reading weaker than any that was heard."""
    listened = [_place(each.listened_m) for each in passes]
    places, tries = np.unique(np.concatenate(listened), return_counts=True)
    _, trips = np.unique(np.concatenate([np.unique(each) for each in listened]), return_counts=True)
    at = np.searchsorted(places, _place(np.concatenate([each.position_m for each in passes])))
    at, rss_dbm = at.clip(max=len(places) - 1), np.concatenate([each.rss_dbm for each in passes])
    heard = np.bincount(at, minlength=len(places))
    tries = np.maximum(tries, heard)

    mean_dbm = np.bincount(at, rss_dbm, len(places)) / heard.clip(min=1) - 999 * (heard == 0)
    best = np.argsort(-mean_dbm)[: max(round(_BEST_SHARE * np.count_nonzero(heard)), 1)]
    fair_tries = tries * heard[best].sum() / tries[best].sum()

    strongest_first = rss_dbm[np.lexsort((-rss_dbm, at))]
    middle, first = ((fair_tries - 1) / 2).clip(min=0), heard.cumsum() - heard
    ranks = [np.minimum(rank(middle), heard - 1).astype(int) for rank in (np.floor, np.ceil)]
    median_dbm = sum(strongest_first.take(first + rank, mode="clip") for rank in ranks) / 2
    is_mostly_heard = 2 * heard > fair_tries
    return Places(
        (places + 0.5) * PLACE_M,
        np.where(is_mostly_heard, median_dbm, -np.inf),
        fair_tries.clip(min=1),
        trips.astype(float),
    )


def _place(position_m: Floats) -> Floats:
    return np.floor(position_m / PLACE_M)
