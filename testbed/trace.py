"""A recorded trip as a scenario's signal. The file is read as `survey add` would read it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from policies.arrays import Floats
from policies.offline.samples import Samples
from policies.offline.series import interpolate
from testbed.air.signals import SILENT_DBM
from testbed.memory import share_one_heap_under_a_cap
from testbed.scenario import Trace
from userfiles.errors import InputError

if TYPE_CHECKING:
    from surveys.trips import Trip


@dataclass(frozen=True)
class Recording:
    samples: Samples
    """Timed from 0."""
    max_gap_s: float

    def rss_dbm(self, ap: str, times_s: Floats) -> Floats:
        """Interpolated between samples that are close enough. Elsewhere the AP is out of range."""
        samples = self.samples
        rows = (samples.ap == samples.names.index(ap)) & ~np.isnan(samples.rss_dbm)
        if not rows.any():
            return np.full(len(times_s), SILENT_DBM)
        known = samples.time_s[rows], samples.rss_dbm[rows]
        return np.nan_to_num(interpolate(*known, times_s, self.max_gap_s), nan=SILENT_DBM)


def load(trace: Trace, aps: list[str]) -> Recording:
    samples = _chosen(trace).samples
    if absent := [ap for ap in aps if ap not in samples.names]:
        raise InputError(
            f"line.access_points: {trace.file} has no {absent[0]}. Use: {', '.join(samples.names)}."
        )
    return Recording(replace(samples, time_s=samples.time_s - samples.time_s[0]), trace.max_gap_s)


def other_trips(trace: Trace, aps: list[str]) -> Iterator[Samples]:
    """Those in the same direction, with every other AP counted as unheard."""
    chosen = _chosen(trace)
    for trip in _trips(trace.file).values():
        if trip is not chosen and trip.direction == chosen.direction:
            samples = trip.samples
            codes = np.array([aps.index(name) if name in aps else -1 for name in samples.names])
            ap = codes[samples.ap]
            rss_dbm = np.where(ap >= 0, samples.rss_dbm, np.nan)
            yield replace(samples, names=aps, ap=ap.clip(min=0), rss_dbm=rss_dbm)


def _chosen(trace: Trace) -> "Trip":
    trips = _trips(trace.file)
    trip = trips.get(str(trace.trip))
    if trip is None or not np.ptp(trip.samples.time_s) or np.isnan(trip.samples.position_m[0]):
        raise InputError(
            f"signal.trace.trip: {trace.file} has no ride {trace.trip} with positions. "
            f"It has: {', '.join(list(trips)[:8])}."
        )
    return trip


@lru_cache(maxsize=1)
def _trips(file: str) -> dict[str, "Trip"]:
    share_one_heap_under_a_cap()
    from surveys.importing import read_trips  # Only a trace needs the tools.

    return {trip.name: trip for trip in read_trips(Path(file))}
