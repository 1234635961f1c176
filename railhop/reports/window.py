"""The part of a journey that a report is to show."""

import math
import time
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

from monitor.times import Clock
from railhop.reports.journey import Journey
from userfiles.errors import InputError

T = TypeVar("T", bound=tuple[Any, ...])

_HALF_A_DAY_S = 43200


class EmptyWindowError(InputError):
    pass


class Window(NamedTuple):
    """Each end is a clock time, or a number of seconds from the start."""

    begins: str | None = None
    ends: str | None = None

    def seconds(self, epoch_s: float | None, length_s: float) -> tuple[float, float]:
        """From the start, which is at the Unix time `epoch_s` if the record has a clock."""
        from_s = _span_s(self.begins, epoch_s, length_s)[0] if self.begins else 0.0
        to_s = _span_s(self.ends, epoch_s, length_s)[1] if self.ends else math.inf
        if from_s >= min(to_s, length_s) or to_s <= 0:
            ends = [
                f"{s:.0f} s" if epoch_s is None else Clock().text(epoch_s + s)
                for s in (0, length_s)
            ]
            raise EmptyWindowError(
                f"nothing lies between --from and --to. It runs from {ends[0]} to {ends[1]}."
            )
        return max(from_s, 0.0), to_s


def _span_s(text: str, epoch_s: float | None, length_s: float) -> tuple[float, float]:
    """A time with no day is the last such in the record."""
    if text.removesuffix("s").strip().replace(".", "", 1).isdecimal():
        return (seconds := float(text.removesuffix("s"))), seconds
    if epoch_s is None:
        raise InputError(f"{text!r}: a simulated trip has no clock. Give seconds from its start.")
    names_a_day = any(word in text.lower() for word in ("today", "yesterday", "ago", "now"))
    from_s, to_s = Clock().span(text, time.time() if names_a_day else epoch_s + length_s)
    if from_s < epoch_s - 60 and not names_a_day:  # Such as a --to just after the record's end.
        later_s = Clock().span(text, epoch_s + length_s + _HALF_A_DAY_S)
        from_s, to_s = later_s if later_s[0] > epoch_s else (from_s, to_s)
    return from_s - epoch_s, to_s - epoch_s


def clipped(journey: Journey, from_s: float, to_s: float) -> Journey:
    to_s = min(to_s, journey.end_s)

    def points(timed: list[T]) -> list[T]:
        return [each for each in timed if from_s <= each[0] <= to_s]

    def states(timed: list[T]) -> list[T]:
        """With the one that holds at the beginning."""
        holding: list[Any] = [(from_s, *each[1:]) for each in timed if each[0] <= from_s][-1:]
        return [*holding, *(each for each in timed if from_s < each[0] <= to_s)]

    def spans(timed: list[tuple[float, float]]) -> list[tuple[float, float]]:
        return [(max(a, from_s), min(b, to_s)) for a, b in timed if b > from_s and a < to_s]

    signal = {ap: kept for ap, its in journey.signal.items() if (kept := points(its))}
    return replace(
        journey,
        begin_s=from_s,
        end_s=max(to_s, from_s),
        fixes=points(journey.fixes),
        signal=signal,
        aps=defaultdict(list, {radio: states(its) for radio, its in journey.aps.items()}),
        paths=states(journey.paths),
        modems=states(journey.modems),
        handoffs=points(journey.handoffs),
        sent=points(journey.sent),
        round_trips_ms=points(journey.round_trips_ms),
        path_round_trips_ms=points(journey.path_round_trips_ms),
        spells=[each for each in journey.spells if each.to_s >= from_s and each.from_s <= to_s],
        silences=[each for each in journey.silences if each.to_s > from_s and each.from_s < to_s],
        link_silences=[e for e in journey.link_silences if e.to_s > from_s and e.from_s < to_s],
        suspects=points(journey.suspects),
        routed=points(journey.routed),
        bursts=[each for each in journey.bursts if each.to_s > from_s and each.from_s < to_s],
        passings=spans(journey.passings),
        standby=spans(journey.standby),
        breaks=spans(journey.breaks),
    )
