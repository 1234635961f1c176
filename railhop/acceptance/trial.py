"""Gathers a trial's trips and records, and keeps of each ride only what a requirement needs."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.times import Clock
from policies.arrays import Floats
from railhop.reports import loading
from railhop.reports.journey import Axis, Journey
from railhop.reports.silences import LEAST_MS
from railhop.reports.window import EmptyWindowError, Window
from testbed.silences import Silence
from trainlink.settings import label_of
from userfiles.errors import InputError

_LONGEST_LISTED = 20
"""Of one ride's silences, so many get their place and their cause."""
_COUNTED_WITHIN_S = 2.0
"""A record counts its messages once a second."""
_PAUSE_S, _STANDING_M = 60.0, 50.0
"""A daemon that is off for longer, and starts again as near as this, was out of service."""


class Listed(NamedTuple):
    length_ms: float
    where: str
    cause: str


@dataclass(frozen=True)
class Ride:
    name: str
    source: str
    """The simulator, the lab, or a train's record."""
    began: str
    hours: float
    messages: int
    lost_in_bursts: list[int]
    late_in_bursts: list[int] | None
    round_trips_ms: Floats | None
    """By message, in order, and infinite for a lost one. A record has neither of the last two."""
    silences_ms: Floats
    longest: list[Listed]
    timeout_ms: float | None
    breaks_ms: list[float]
    """The times in service of which the record has nothing."""
    has_answers: bool


def rides_in(paths: Sequence[Path], window: Window) -> list[Ride]:
    """A folder that is named twice counts once, and one that the window misses not at all."""
    folders = {each.resolve(): each for path in paths for each in _folders_in(path)}
    rides: list[Ride] = []
    misses = []
    for folder in folders.values():
        try:
            rides += _rides_of(folder, loading.load(folder, window))
        except EmptyWindowError as error:
            misses.append(error)
    if not rides:
        raise misses[0]
    return rides


def _folders_in(path: Path) -> Iterator[Path]:
    if any((path / name).exists() for name in ("store.json", "race.json", "sweep.json")):
        raise InputError(f"{path}: --require is for trips and records. Name those.")
    if path.is_dir() and not _is_a_ride(path):
        inner = [each for each in sorted(path.iterdir()) if _holds_a_ride(each)]
        if inner:
            yield from (folder for each in inner for folder in _folders_in(each))
            return
    yield path


def _is_a_ride(path: Path) -> bool:
    return (path / "trip.json").exists() or any(path.glob("*.jsonl"))


def _holds_a_ride(path: Path) -> bool:
    """`earlier-N` has the trips that a later run with the same --out has set aside."""
    if not path.is_dir() or path.is_symlink() or path.name.startswith("earlier-"):
        return False
    return _is_a_ride(path) or any(map(_holds_a_ride, path.iterdir()))


def _rides_of(folder: Path, journeys: list[Journey]) -> Iterator[Ride]:
    is_scored = journeys[0].summary is not None
    for journey in journeys:
        # A trip's scoring has the whole train's messages, so its second cab adds nothing.
        if journey.summary or not is_scored:
            yield _ride(folder, journey)


def _ride(folder: Path, journey: Journey) -> Ride:
    summary, axis = journey.summary, Axis(journey)
    found = [each for each in journey.silences if summary or _was_felt(journey, each)]
    longest = sorted(found, key=lambda each: -each.length_ms)[:_LONGEST_LISTED]
    engine = summary and {"sim": "the simulator", "lab": "the lab"}[summary.engine]
    epoch_s = journey.epoch_s
    return Ride(
        name=f"{journey.train} in {folder}",
        source=engine or "a record",
        began="" if epoch_s is None else Clock().text(epoch_s + journey.begin_s),
        hours=_in_service_s(journey) / 3600,
        messages=sum(count for _, count in journey.sent),
        lost_in_bursts=[spell.lost for spell in journey.spells],
        late_in_bursts=[spell.late for spell in journey.spells] if summary else None,
        round_trips_ms=_round_trips_ms(journey) if summary else None,
        silences_ms=np.array([each.length_ms for each in found]),
        longest=[
            Listed(each.length_ms, axis.where(each.from_s), _cause(journey, each))
            for each in longest
            if each.length_ms >= LEAST_MS
        ],
        timeout_ms=summary.scenario.traffic.timeout_ms if summary else None,
        breaks_ms=[] if summary else list(_breaks_in_service_ms(journey, axis)),
        has_answers=bool(summary or journey.path_round_trips_ms),
    )


def _cause(journey: Journey, silence: Silence) -> str:
    explain = journey.true_cause_of if journey.summary else journey.cause_of
    return explain(silence.from_s, silence.to_s)


def _round_trips_ms(journey: Journey) -> Floats:
    answered_ms = dict(journey.round_trips_ms)
    return np.array([answered_ms.get(sent_s, np.inf) for sent_s, _ in journey.sent])


def _is_one_of_two_cabs(journey: Journey) -> bool:
    return journey.shares_radios or journey.train.endswith(label_of("", 2))


def _was_felt(journey: Journey, silence: Silence) -> bool:
    """The silence of a cab that stands by does not reach the train's equipment."""
    if not _is_one_of_two_cabs(journey):
        return True
    first = bisect_left(journey.sent, (silence.from_s - _COUNTED_WITHIN_S,))
    return first < bisect_right(journey.sent, (silence.to_s + _COUNTED_WITHIN_S,))


def _in_service_s(journey: Journey) -> float:
    """Each of two cabs counts only the seconds in which it was the one to send."""
    if _is_one_of_two_cabs(journey) and not journey.summary:
        return len({int(time_s) for time_s, _ in journey.sent})
    return journey.end_s - journey.begin_s - sum(to_s - from_s for from_s, to_s in journey.breaks)


def _breaks_in_service_ms(journey: Journey, axis: Axis) -> Iterator[float]:
    for from_s, to_s in journey.breaks:
        has_moved = axis.moved_m(from_s, to_s) > _STANDING_M
        was_in_service = has_moved or to_s - from_s < _PAUSE_S
        if was_in_service and _was_felt(journey, Silence(from_s, 0.0)):
            yield 1000 * (to_s - from_s)
