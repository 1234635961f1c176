"""Finds the trips on which a radio read every AP low, so that they do not bend the map."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import median_high
from typing import NamedTuple

import numpy as np

from policies.maps.profile import LineProfile
from policies.offline.samples import Samples
from surveys.offsets import Yardstick
from surveys.store import About, StoredTrip

WEAK_DB = 4.0
"""The least loss that is worth a visit. Chosen: two sound radios of one make can differ by 3 dB."""

_LEAST_APS = 2
"""With one, a weak radio cannot be told from a weak AP."""
_ENOUGH_ROWS = 600
"""Of one trip. They give its level to a fraction of a dB, and thousands of trips fit in memory."""
_SHARES = np.sort(np.arange(_ENOUGH_ROWS) * (5**0.5 - 1) / 2 % 1)
"""How far into a trip those rows lie. Multiples of the golden ratio spread evenly but have no fixed
stride, which could fall on the same radio in every scan."""


class WeakTrip(NamedTuple):
    trip: StoredTrip
    radio: str
    by_db: float


def name_of_radio(train: str, radio: str) -> str:
    of_the_train = f"{train}'s {radio} radio" if radio else f"train {train}"
    return of_the_train if train else f"the radio {radio}" if radio else "the unnamed train"


def excerpt(samples: Samples) -> Samples:
    count = len(samples.time_s)
    if count <= _ENOUGH_ROWS:
        return samples
    return samples.take((_SHARES * count).astype(np.intp))


def among(
    trips: Sequence[StoredTrip], excerpts: Sequence[Samples], profile: LineProfile
) -> list[WeakTrip]:
    """A radio is held against the median of its namesakes, so no more than half can be weak."""
    yardstick, of_all = Yardstick(profile), defaultdict(list)
    levels_db = [dict(_levels_db(each, yardstick)) for each in excerpts]
    for its_db in levels_db:
        for radio, level_db in its_db.items():
            of_all[radio].append(level_db)
    usual_db = {radio: median_high(each) for radio, each in of_all.items()}
    weak, sound = [], []
    for trip, its_db in zip(trips, levels_db, strict=True):
        losses = [(usual_db[radio] - level_db, radio) for radio, level_db in its_db.items()]
        loss_db, radio = max(losses, default=(0.0, ""))
        if loss_db >= WEAK_DB:
            weak.append(WeakTrip(trip, radio, loss_db))
        else:
            sound.append(trip)
    return [each for each in weak if _is_the_trains_fault(each.trip.about, weak, sound)]


def _is_the_trains_fault(about: About, weak: list[WeakTrip], sound: Sequence[StoredTrip]) -> bool:
    """If no other train has read well since, the whole line may have weakened."""
    since_s = min(each.trip.about.start_s for each in weak)
    is_only_one_train = about.train and all(each.trip.about.train == about.train for each in weak)
    return any(
        (is_only_one_train or other.about.start_s >= since_s)
        and (other.about.train != about.train or not about.train)
        for other in sound
    )


def _levels_db(samples: Samples, yardstick: Yardstick) -> Iterator[tuple[str, float]]:
    """By radio, the offset that three quarters of its APs are at or below."""
    for radio, its_samples in samples.by_radio().items():
        offsets_db = sorted(yardstick.offsets_db(its_samples).values())
        if len(offsets_db) >= _LEAST_APS:
            yield radio, offsets_db[len(offsets_db) * 3 // 4]
