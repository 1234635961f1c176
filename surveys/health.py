"""Finds the APs that have weakened: the latest trips against the earlier ones, place by place."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean, median, pstdev

import numpy as np
from msgspec import Struct

from policies.maps.handoff_map import MapOptions
from policies.maps.profile import Direction, LineProfile
from policies.offline.survey_statistics import Samples
from surveys import learning
from surveys.store import StoredTrip

RECENT_TRIPS = 5
MIN_DROP_DB = 4.0

_SIGMAS = 3.0
_STRONG_DB = 25.0
"""Only places this near an AP's best count, since a weak signal that drops is not heard at all."""
_UNHEARD_DB = -40.0


class Weakened(Struct, frozen=True):
    ap: str
    by_db: float | None
    """None if it is no longer heard."""
    trips: int


def weakened(surveys: Iterable[learning.Survey], options: MapOptions) -> list[Weakened]:
    """The worst AP comes first. One that serves several routes is named once."""
    found = [each for survey in surveys for each in _weakened_on(*survey, options)]
    found.sort(key=lambda each: -(each.by_db or np.inf))
    return [each for at, each in enumerate(found) if each.ap not in (w.ap for w in found[:at])]


def _weakened_on(
    trips: list[StoredTrip], ring_m: float | None, options: MapOptions
) -> list[Weakened]:
    earlier, recent = (
        trips[: len(trips) - (count := min(RECENT_TRIPS, len(trips) // 2))],
        trips[len(trips) - count :],
    )
    profiles = {
        way: learning.profile(each, options, ring_m)
        for way, each in learning.by_direction(earlier).items()
    }
    before, after = (_departures(each, profiles) for each in (earlier[-30:], recent))
    found = []
    for ap, offsets_db in after.items():
        drop_db = -fmean(offsets_db)
        usual_db = pstdev(before[ap]) if before[ap] else 0.0
        if drop_db >= max(MIN_DROP_DB, _SIGMAS * usual_db / len(offsets_db) ** 0.5):
            gone = max(offsets_db) <= _UNHEARD_DB
            found.append(Weakened(ap, None if gone else round(drop_db, 1), len(offsets_db)))
    return found


def _departures(
    trips: Sequence[StoredTrip], profiles: dict[Direction, LineProfile]
) -> dict[str, list[float]]:
    """By AP, how far each trip was from the usual. What all APs share is put down to the train."""
    departures = defaultdict(list)
    for trip in trips:
        if profile := profiles.get(trip.about.direction):
            offsets_db = dict(_offsets_db(trip.samples(), profile))
            shared_db = median(offsets_db.values()) if len(offsets_db) >= 3 else 0.0
            for ap, offset_db in offsets_db.items():
                departures[ap].append(offset_db - shared_db * (offset_db > _UNHEARD_DB))
    return departures


def _offsets_db(samples: Samples, profile: LineProfile) -> Iterator[tuple[str, float]]:
    segments = np.floor(samples.position_m / profile.segment_m).astype(int)
    for name, known in profile.aps.items():
        mean_dbm = np.array([*known.mean_dbm, None], float)
        reliable = np.array([*known.heard_share, 0]) >= 0.9
        if not reliable.any():
            continue
        mean_dbm[~reliable | (mean_dbm < mean_dbm[reliable].max() - _STRONG_DB)] = np.nan
        at = (segments - known.first) % known.lap if known.lap else segments - known.first
        usual_dbm = mean_dbm[np.where((at >= 0) & (at < len(mean_dbm)), at, -1)]
        own = samples.ap == (samples.names.index(name) if name in samples.names else -1)
        differences_db = (samples.rss_dbm - usual_dbm)[own]
        if np.isfinite(differences_db).any():
            yield name, float(np.nanmean(differences_db))
        elif np.isfinite(usual_dbm).sum() >= 10:
            yield name, _UNHEARD_DB
