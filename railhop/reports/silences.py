"""What a report says of silences: how long they were, and where each timeout came."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from onboard.core import events
from onboard.core.tracer import IDLE_INCIDENT_S, INCIDENT_S
from onboard.records.record_file import Entry
from railhop.reports.journey import Axis, Journey
from railhop.reports.page import Section
from testbed import silences
from testbed.silences import Silence

_HOLE_IN_A_RECORD_S = 1.0
"""A running daemon records 20 epochs a second, so after this long some entries are missing."""
LEAST_MS = 1000 * INCIDENT_S
"""A shorter silence in a record may only be the wait between two probes."""
_MOST_TIMEOUTS_LISTED = 50
TRUE_CAUSE = "What the scenario did"


def in_record(entries: Sequence[Entry]) -> list[Silence]:
    """Between the wayside's answers in one run of the daemon, from the first answer on.

    Nothing is known of a hole in the record, so counting stops there until the next answer.
    """
    found: list[Silence] = []
    answered_s, is_idle, was_idle = None, False, False
    for index, (time_s, entry) in enumerate(entries):
        is_idle = entry.is_idle if isinstance(entry, events.Tick) else is_idle
        is_an_answer = isinstance(entry, events.PathReply | events.ModemReply)
        is_last = index + 1 == len(entries) or entries[index + 1][0] - time_s > _HOLE_IN_A_RECORD_S
        if answered_s is not None and (is_an_answer or is_last):
            least_s = IDLE_INCIDENT_S if was_idle else INCIDENT_S
            found += (
                silences.between([answered_s, time_s]) if time_s - answered_s >= least_s else []
            )
        if is_an_answer or is_last:
            answered_s, was_idle = None if is_last else time_s, is_idle
    return found


def holes_in(entries: Sequence[Entry]) -> list[tuple[float, float]]:
    times_s = (time_s for time_s, _ in entries)
    return [(a, b) for a, b in pairwise(times_s) if b - a > _HOLE_IN_A_RECORD_S]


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
        counts = {limit_ms: n for limit_ms, n in counts.items() if limit_ms >= LEAST_MS}
    yield Section(
        "Silences",
        f"The times between two answers. One of over {timeout_ms:g} ms is a timeout, "
        "and brakes the train.",
        [f"Over {limit_ms} ms" for limit_ms in counts],
        [list(counts.values())],
    )


def _timeouts(timeouts: list[tuple[Journey, Silence]], names_trains: bool) -> Section:
    is_scored = timeouts[0][0].summary is not None
    rows = [
        (
            (f"{journey.train}, " if names_trains else "") + Axis(journey).where(silence.from_s),
            f"{silence.length_ms / 1000:.2f} s",
            journey.cause_of(silence.from_s, silence.to_s),
            _evidence(journey, silence),
            *([journey.true_cause_of(silence.from_s, silence.to_s)] if is_scored else []),
        )
        for journey, silence in timeouts[:_MOST_TIMEOUTS_LISTED]
    ]
    text = f"The longest {len(rows)} of {len(timeouts)}." if len(rows) < len(timeouts) else ""
    head = "From", "Silent for", "Likeliest cause", "Evidence", *[TRUE_CAUSE] * is_scored
    return Section("Timeouts", text, head, rows)


def _evidence(journey: Journey, silence: Silence) -> str:
    found = journey.diagnosis_of(silence.from_s, silence.to_s)
    return " ".join(found.evidence) if found else ""
