"""The same ride counts once, when a log has grown, two files overlap, or a file is read again.

Two logs are of the same ride if they have the same readings at the same times. Within its own
times the newer reading of it then stands, and what the older has before and after is kept.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from policies.offline.samples import Samples
from surveys import fingerprints
from surveys.rides import Ride
from surveys.store import StoredTrip
from surveys.trips import Trip

_SAME_SHARE = 0.98
_LANDMARKS = 16
"""Of a trip's readings, which are kept in memory so that few trips need be read twice."""
_TELLING_READINGS, _TELLING_LEVELS = 10, 5
"""Fewer or flatter readings could be alike by chance, so the positions must agree too."""
_SAME_PLACE_M = 30.0
_LONGEST_TRIP_S = 86400.0
"""Release 0.1 did not note when a trip ends."""


class _Known:
    """A trip that is in the store, or is about to be."""

    def __init__(self, source: StoredTrip | Trip) -> None:
        self.source = source
        self.label: str | None
        if isinstance(source, Trip):
            self.label, (self.start_s, self.end_s) = source.label, _span_s(source.samples)
        else:
            about = source.about
            self.label, self.start_s = about.label, about.start_s
            self.end_s = about.start_s + _LONGEST_TRIP_S if about.end_s is None else about.end_s

    def trip(self) -> Trip:
        return self.source if isinstance(self.source, Trip) else self.source.trip()

    def could_be(self, label: str, start_s: float, end_s: float) -> bool:
        is_called_otherwise = self.label and label and self.label != label
        return not is_called_otherwise and self.start_s <= end_s and start_s <= self.end_s

    @cached_property
    def landmarks(self) -> Samples:
        """Reading them also makes sure of the label and the end."""
        trip = self.trip()
        self.label, self.end_s = trip.label, float(trip.samples.time_s[-1])
        heard = np.flatnonzero(~np.isnan(trip.samples.rss_dbm))
        return trip.samples.take(heard[:: len(heard) // _LANDMARKS + 1])

    @cached_property
    def identity(self) -> str:
        if isinstance(self.source, StoredTrip):
            return self.source.path.stem
        return fingerprints.of_trip(self.source)


@dataclass
class Changes:
    new: list[Trip] = field(default_factory=list)
    gone: list[StoredTrip] = field(default_factory=list)
    already_present: int = 0
    better_known: list[Trip] = field(default_factory=list)
    """Of those, the ones of which this import knows more, such as their train."""


class Merger:
    def __init__(self, stored: Iterable[StoredTrip]) -> None:
        self._known = [_Known(trip) for trip in stored]
        self._gone: list[StoredTrip] = []
        self._already_present = 0
        self._better_known: list[Trip] = []

    def changes(self) -> Changes:
        new = [each.source for each in self._known if isinstance(each.source, Trip)]
        return Changes(new, self._gone, self._already_present, self._better_known)

    def add(self, ride: Ride, trips: list[Trip], names_its_route: bool) -> None:
        label, span_s = ride.label, _span_s(ride.samples)
        suspects = [known for known in self._known if known.could_be(label, *span_s)]
        olds = {known: old for known in suspects if (old := _if_the_same(known, ride, trips))}
        if not olds:
            self._known += map(_Known, trips)
            return
        if trips and not _is_placed(trips[0]) and any(map(_is_placed, olds.values())):
            self._already_present += len(trips)
            return
        merged = list(trips)
        rests: list[Trip] = []
        for old in olds.values():
            rests += _merge(old, merged, span_s, names_its_route)
        by_identity = {known.identity: known for known in olds}
        for each in map(_Known, merged + rests):
            if same := by_identity.pop(each.identity, None):
                self._already_present += 1
                self._better_known += _if_better_known(olds[same], each.trip())
            else:
                self._known.append(each)
        for known in by_identity.values():
            self._known.remove(known)
            self._gone += [known.source] if isinstance(known.source, StoredTrip) else []


def _if_better_known(old: Trip, new: Trip) -> list[Trip]:
    """They have the same rows."""
    listening = old.listening.with_that_of(new.listening)
    samples = new.samples if new.samples.radios and not old.samples.radios else old.samples
    train = new.train or old.train
    is_news = (train, listening) != (old.train, old.listening) or samples is not old.samples
    return [replace(old, samples=samples, train=train, listening=listening)] if is_news else []


def _if_the_same(known: _Known, ride: Ride, trips: list[Trip]) -> Trip | None:
    start_s, end_s = _span_s(ride.samples)
    if _is_belied(known.landmarks, ride.samples) or not known.could_be(ride.label, start_s, end_s):
        return None
    old = known.trip()
    if any(_is_an_excerpt(old.samples, new.samples) for new in trips):
        return old
    from_s, to_s = max(start_s, known.start_s), min(end_s, known.end_s)
    ours, theirs = (_heard_within(each, from_s, to_s) for each in (ride.samples, old.samples))
    fewer, more = sorted((ours, theirs), key=lambda each: len(each.time_s))
    shared = np.isin(fingerprints.of_readings(fewer), fingerprints.of_readings(more))
    if not len(shared) or shared.mean() < _SAME_SHARE:
        return None
    is_telling = (
        len(shared) >= _TELLING_READINGS and len(np.unique(fewer.rss_dbm)) >= _TELLING_LEVELS
    )
    is_unplaced = not all(map(_is_placed, (old, *trips)))
    return old if is_telling or is_unplaced or any(_agree(old, new) for new in trips) else None


def _is_an_excerpt(old: Samples, new: Samples) -> bool:
    """Row for row, with the positions. That tells even of a scrap in which nothing was heard."""
    start_s, end_s = _span_s(old)
    within = new.take(slice(*np.searchsorted(new.time_s, (start_s - 1e-3, end_s + 1e-3))))
    if len(within.time_s) < len(old.time_s):
        return False
    return bool(np.isin(fingerprints.of_rows(old), fingerprints.of_rows(within)).all())


def _is_belied(landmarks: Samples, ride: Samples) -> bool:
    """Many of them fall within the ride's times, and it has none of them."""
    start_s, end_s = _span_s(ride)
    within = landmarks.take((landmarks.time_s >= start_s) & (landmarks.time_s < end_s))
    if len(within.time_s) < _LANDMARKS / 2:
        return False
    edges = (np.searchsorted(ride.time_s, within.time_s + by_s) for by_s in (-1e-3, 1e-3))
    rows: NDArray[np.intp] = np.concatenate([np.arange(*each) for each in zip(*edges, strict=True)])
    readings = fingerprints.of_readings(ride.take(rows))
    return not np.isin(fingerprints.of_readings(within), readings).any()


def _heard_within(samples: Samples, from_s: float, to_s: float) -> Samples:
    """Without the last moment, whose line may have been half written, unless it is the only one."""
    time_s = samples.time_s
    is_within = (time_s >= from_s) & (time_s < to_s) if from_s < to_s else time_s == to_s
    return samples.take(is_within & ~np.isnan(samples.rss_dbm))


def _merge(
    old: Trip, trips: list[Trip], ride_s: tuple[float, float], names_its_route: bool
) -> Iterator[Trip]:
    """Lengthens `trips` by what the old one has beyond them. Yields what fits neither end."""
    start_s, end_s = _span_s(old.samples)
    for at, new in enumerate(trips):
        is_within = start_s <= new.samples.time_s[0] and new.samples.time_s[-1] <= end_s
        if is_within and not names_its_route and _agree(old, new):
            trips[at] = replace(new, route=old.route)
    time_s = old.samples.time_s
    for at, is_beyond in ((0, time_s < ride_s[0]), (-1, time_s > ride_s[1])):
        if not is_beyond.any():
            continue
        if trips and _agree(old, trips[at]) and _could_be_one(old, trips[at]):
            trips[at] = _lengthened(trips[at], old, at_its_start=at == 0)
        else:
            yield replace(old, samples=old.samples.take(is_beyond))


def _could_be_one(old: Trip, new: Trip) -> bool:
    stands = not np.ptp(new.samples.position_m) > _SAME_PLACE_M
    return old.route == new.route and (stands or old.direction == new.direction)


def _lengthened(new: Trip, old: Trip, at_its_start: bool) -> Trip:
    """The moment at which the new one's file was cut is whole only in the old one."""
    ours_s, theirs_s = new.samples.time_s, old.samples.time_s
    if at_its_start:
        parts = old.samples.take(theirs_s <= ours_s[0]), new.samples.take(ours_s > ours_s[0])
    else:
        parts = new.samples.take(ours_s < ours_s[-1]), old.samples.take(theirs_s >= ours_s[-1])
    return replace(
        old,
        samples=Samples.joined(list(parts)),
        networks={**old.networks, **new.networks},
        train=new.train or old.train,
        listening=old.listening.with_that_of(new.listening),
    )


def _agree(old: Trip, new: Trip) -> bool:
    """On where the train was, at the times that both have."""
    start_s, end_s = _span_s(new.samples)
    both = old.samples.take((old.samples.time_s >= start_s) & (old.samples.time_s <= end_s))
    if not len(both.time_s) or not (_is_placed(old) and _is_placed(new)):
        return len(both.time_s) > 0 and _is_placed(old) == _is_placed(new)
    apart_m = both.position_m - np.interp(both.time_s, new.samples.time_s, new.samples.position_m)
    return bool(np.quantile(np.abs(apart_m), 0.9) <= _SAME_PLACE_M)


def _is_placed(trip: Trip) -> bool:
    return not np.isnan(trip.samples.position_m[0])


def _span_s(samples: Samples) -> tuple[float, float]:
    return float(samples.time_s[0]), float(samples.time_s[-1])
