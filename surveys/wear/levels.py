"""Measures each trip against the baseline, and parts what is an AP's from what is a radio's.

What all the APs of a trip share is put down to the radio that heard them.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median, median_high

import numpy as np

from policies.maps.handoff_map import MapOptions
from policies.maps.profile import LineProfile
from surveys import learning, weak_trips
from surveys.audibility import Audibility
from surveys.offsets import Yardstick
from surveys.store import About, StoredTrip
from surveys.wear import trends
from surveys.wear.baseline import BASELINE_TRIPS, Baselines
from surveys.wear.trends import Trend

_MOST_TRIPS, _LATEST_TRIPS, _TRIPS_OF_A_TRAIN = 150, 50, 5
"""Of one direction's trips, so many are read evenly over time, the latest, and each train's."""
_USUALLY_HEARD = 0.8
"""An AP has a baseline if this share of the baseline's trips heard it."""
_LEAST_APS = 3
"""With fewer, a weak radio cannot be told from weak APs."""
_SILENT_PASSES = 2
"""In a row, for an AP to count as no longer heard. One may be a logger's fault."""


@dataclass(frozen=True)
class Baseline:
    """Of one route and direction."""

    yardstick: Yardstick
    trips: list[StoredTrip]
    aps: set[str]
    """That are held against it."""


@dataclass
class Reading:
    """What one radio heard on one trip."""

    about: About
    radio: str
    offsets_db: dict[str, float]
    shared_db: float = 0.0
    """The part of the offsets that is the radio's."""


@dataclass
class Levels:
    baselines: list[Baseline] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    passes: dict[str, list[tuple[float, bool]]] = field(default_factory=lambda: defaultdict(list))
    """By AP, the start of each trip that could have heard it, and whether it did."""

    def silent_passes(self, ap: str) -> int:
        """The latest in a row, if they are enough to tell."""
        were_heard = [was_heard for _, was_heard in sorted(self.passes[ap], reverse=True)]
        count = [*were_heard, True].index(True)
        return count if count >= min(_SILENT_PASSES, len(were_heard) // 2) else 0

    def of_aps(self) -> dict[str, Trend]:
        by_trip: dict[str, dict[tuple[float, str], list[float]]] = defaultdict(dict)
        for each in self.readings:
            for ap, offset_db in each.offsets_db.items():
                trip = each.about.start_s, each.about.name
                by_trip[ap].setdefault(trip, []).append(offset_db - each.shared_db)
        return {
            ap: trends.fit([start_s for start_s, _ in its], list(map(fmean, its.values())))
            for ap, its in by_trip.items()
        }


def measure(surveys: Iterable[learning.Survey], options: MapOptions, since: Baselines) -> Levels:
    levels = Levels()
    for survey in surveys:
        for trips in learning.by_direction(survey.trips).values():
            baselines = list(_baselines(trips, options, survey.ring_m, since))
            levels.baselines += baselines
            levels.readings += _readings(trips, baselines, levels)
    levels.readings.sort(key=lambda each: each.about.start_s)
    for _ in range(2):  # Worn APs mislead the first guess, and the second leaves them out.
        worn = {ap for ap, trend in levels.of_aps().items() if trend.is_worn}
        for each in levels.readings:
            sound_db = [db for ap, db in each.offsets_db.items() if ap not in worn]
            if len(each.offsets_db) >= _LEAST_APS and sound_db:
                each.shared_db = median(sound_db)
    return levels


def _baselines(
    trips: list[StoredTrip], options: MapOptions, ring_m: float | None, since: Baselines
) -> Iterator[Baseline]:
    """The line's, and one for each time at which some APs were renewed alone."""
    audibility = Audibility([trip.about for trip in trips])
    for from_s in sorted({since.line_s, *since.aps.values()}):
        later = [trip for trip in trips if trip.about.start_s >= from_s]
        if not (first := later[: min(BASELINE_TRIPS, (len(later) + 1) // 2)]):
            continue
        yardstick = Yardstick(_profile_of_sound_trips(first, options, ring_m))
        passed: Counter[str] = Counter()
        for trip in first:
            passed.update(
                yardstick.passed_by(trip.samples()) - audibility.deaf_to(trip.about).keys()
            )
        heard = Counter(ap for trip in first for ap in trip.about.aps_heard)
        aps = {ap for ap, count in passed.items() if heard[ap] >= _USUALLY_HEARD * count}
        yield Baseline(
            yardstick, first, {ap for ap in aps if since.aps.get(ap, since.line_s) == from_s}
        )


def _profile_of_sound_trips(
    trips: list[StoredTrip], options: MapOptions, ring_m: float | None
) -> LineProfile:
    """A weak train would bend the baseline's coverage as it would the map's."""
    learnt = learning.learn(trips, options, ring_m)
    weak = {each.trip.path for each in weak_trips.among(trips, learnt.excerpts, learnt.profile)}
    sound = [trip for trip in trips if trip.path not in weak]
    return learning.learn(sound, options, ring_m).profile if weak else learnt.profile


def _readings(trips: list[StoredTrip], baselines: list[Baseline], levels: Levels) -> list[Reading]:
    """Also notes each trip's passes."""
    audibility, readings = Audibility([trip.about for trip in trips]), []
    for trip in _sample_of(trips, baselines):
        about, samples = trip.about, trip.samples()
        begun = [each for each in baselines if each.trips[0].about.start_s <= about.start_s]
        for each in begun:
            for ap in (each.yardstick.passed_by(samples) & each.aps) - audibility.deaf_to(
                about
            ).keys():
                levels.passes[ap].append((about.start_s, ap in about.aps_heard))
        for radio, its_samples in samples.by_radio().items():
            offsets_db = {
                ap: offset_db
                for each in begun
                for ap, offset_db in each.yardstick.offsets_db(its_samples).items()
                if ap in each.aps
            }
            if offsets_db:
                readings.append(Reading(about, radio, offsets_db))
    _count_from_the_sound_trains(readings[:BASELINE_TRIPS], readings)
    return readings


def _sample_of(trips: Sequence[StoredTrip], baselines: list[Baseline]) -> list[StoredTrip]:
    chosen = [*trips[:: len(trips) // _MOST_TRIPS + 1], *trips[-_LATEST_TRIPS:]]
    chosen += [trip for each in baselines for trip in each.trips]
    by_train = defaultdict(list)
    for trip in trips:
        by_train[trip.about.train].append(trip)
    for its in by_train.values():
        chosen += its[:_TRIPS_OF_A_TRAIN] + its[-_TRIPS_OF_A_TRAIN:]
    paths = {trip.path for trip in chosen}
    return [trip for trip in trips if trip.path in paths]


def _first_guess_db(offsets_db: dict[str, float]) -> float:
    """Wear only lowers an offset, so the higher ones are the likelier to show the radio alone."""
    return (
        float(np.quantile([*offsets_db.values()], 0.75)) if len(offsets_db) >= _LEAST_APS else 0.0
    )


def _count_from_the_sound_trains(first: list[Reading], readings: list[Reading]) -> None:
    """A weak train among the baseline's trips lowers it, and may do so in one direction only."""
    bias_db = median_high([fmean(each.offsets_db.values()) for each in first] or [0.0])
    for each in readings:
        each.offsets_db = {ap: db - bias_db for ap, db in each.offsets_db.items()}
        each.shared_db = _first_guess_db(each.offsets_db)
