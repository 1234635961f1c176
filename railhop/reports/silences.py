"""What a report says of silences: how long they were, and where each timeout came."""

from collections.abc import Iterator, Sequence

from onboard.core import events
from onboard.records.record_file import Entry
from railhop.reports.journey import Axis, Journey
from railhop.reports.page import Section
from testbed import silences
from testbed.silences import Silence

_HOLE_IN_A_RECORD_S = 1.0
"""A running daemon records 20 epochs a second, so after this long some entries are missing."""
_IDLE_SILENCE_MS = 300
"""An idle link is probed after 0.2 s, at an epoch. Up to this length, a silence is no fault."""
_MOST_TIMEOUTS_LISTED = 50


def in_record(entries: Sequence[Entry]) -> list[Silence]:
    """Between the wayside's answers in one run of the daemon, from the first answer on.

    Nothing is known of a hole in the record, so counting stops there until the next answer.
    """
    found: list[Silence] = []
    answers_s: list[float] = []
    for index, (time_s, entry) in enumerate(entries):
        if isinstance(entry, events.PathReply):
            answers_s.append(time_s)
        is_last = index + 1 == len(entries)
        if is_last or entries[index + 1][0] - time_s > _HOLE_IN_A_RECORD_S:
            found += silences.between([*answers_s, time_s])
            answers_s = []
    return silences.longer_than(_IDLE_SILENCE_MS, found)


def timeouts_of(journeys: list[Journey], timeout_ms: float) -> list[tuple[Journey, Silence]]:
    """The longest comes first."""
    found = [
        (journey, silence)
        for journey in journeys
        for silence in silences.longer_than(timeout_ms, journey.silences)
    ]
    return sorted(found, key=lambda timeout: -timeout[1].length_ms)


def sections(journeys: list[Journey], timeout_ms: float) -> Iterator[Section]:
    if timeouts := timeouts_of(journeys, timeout_ms):
        yield _timeouts(timeouts, names_trains=len(journeys) > 1)
    counts = silences.distribution([each for journey in journeys for each in journey.silences])
    if not journeys[0].summary:
        counts = {limit_ms: n for limit_ms, n in counts.items() if limit_ms >= _IDLE_SILENCE_MS}
    yield Section(
        "Silences",
        f"The times between two answers. One of over {timeout_ms:g} ms is a timeout, "
        "and brakes the train.",
        [f"Over {limit_ms} ms" for limit_ms in counts],
        [list(counts.values())],
    )


def _timeouts(timeouts: list[tuple[Journey, Silence]], names_trains: bool) -> Section:
    rows = [
        (
            (f"{journey.train}, " if names_trains else "") + Axis(journey).where(silence.from_s),
            f"{silence.length_ms / 1000:.2f} s",
            journey.cause_during(silence),
        )
        for journey, silence in timeouts[:_MOST_TIMEOUTS_LISTED]
    ]
    text = f"The longest {len(rows)} of {len(timeouts)}." if len(rows) < len(timeouts) else ""
    return Section("Timeouts", text, ("From", "Silent for", "Likeliest cause"), rows)
