"""Why a train braked, in a few lines. The incident's page shows the same."""

from collections import Counter
from itertools import groupby

from msgspec import Struct

from monitor.causes.kinds import Cause, Certainty, words_for
from monitor.history.reading import Incident
from monitor.history.upkeep import DAY_S
from monitor.line import Line, natural_order
from monitor.times import duration_in_words
from userfiles.errors import InputError

_ABOUT_S = 120.0
"""A time that a driver has noted may be off by this much."""
_SAME_PLACE_M, _SAME_PLACE_S = 150, 7 * DAY_S
_MOST_NAMED = 12


class Report(Struct, frozen=True):
    """An incident, as the API gives it."""

    id: int
    train: str
    start: str
    duration_ms: int
    is_timeout: bool
    is_over: bool
    position_m: int | None
    route: str | None
    aps: tuple[str, ...]
    cause: Cause
    certainty: Certainty
    subject: str
    cause_in_words: str
    evidence: tuple[str, ...]


class Answer(Struct, frozen=True):
    lines: list[str]
    incident: Report | None = None


def report_of(line: Line, incident: Incident) -> Report:
    found = incident.diagnosis
    return Report(
        incident.id,
        incident.train,
        line.clock.iso(incident.from_s),
        incident.duration_ms,
        line.is_a_timeout(incident),
        incident.is_over,
        incident.position_m,
        incident.route,
        found.aps,
        found.cause,
        found.certainty,
        found.subject,
        found.in_words,
        found.evidence,
    )


def answer(line: Line, train: str, at: str | None) -> Answer:
    """Without a time, it is of the train's last timeout or, failing that, its last incident."""
    _require_known(line, train)
    span_s = line.clock.span(at, line.time_s) if at else (0.0, line.time_s)
    if span_s[0] > line.time_s + _ABOUT_S:
        raise InputError(f"{line.clock.text(span_s[0])} is still to come. Check the date.")
    near = line.history.incidents_where(
        "train = ? AND to_s >= ? AND from_s <= ?", train, span_s[0] - _ABOUT_S, span_s[1] + _ABOUT_S
    )
    if not at and not near:
        return Answer([f"{train} has had no incident."])
    if not at:
        return explain(line, max(near, key=lambda each: (line.is_a_timeout(each), each.from_s)))
    timeouts = [each for each in near if line.is_a_timeout(each)]
    if timeouts:
        chosen = min(timeouts, key=lambda each: (_apart_s(each, span_s), -each.duration_ms))
    elif unanswered := _without_messages(line, train, *span_s):
        return Answer(unanswered)
    elif during := [each for each in near if not _apart_s(each, span_s)]:
        chosen = max(during, key=lambda each: each.duration_ms)
    else:
        return Answer(_without_an_incident(line, train, *span_s))
    found = explain(line, chosen)
    return Answer([*found.lines, *_about_the_others(line, chosen, near, span_s)], found.incident)


def explain(line: Line, incident: Incident) -> Answer:
    lines = [
        headline(line, incident),
        f"Where: {where(line, incident)}.",
        f"Cause: {cause_in_words(incident)}.",
        *(f"  {sentence}" for sentence in incident.diagnosis.evidence),
        f"At this place: {others_there(line, incident)}",
    ]
    return Answer(lines, report_of(line, incident))


def headline(line: Line, incident: Incident) -> str:
    length = duration_in_words(incident.duration_ms / 1000)
    length = length if incident.is_over else f"at least {length}"
    side = "over" if incident.duration_ms > line.config.timeout_ms else "within"
    return (
        f"{incident.train}'s link was silent for {length} from {line.clock.text(incident.from_s)}. "
        f"That is {side} the timeout of {line.config.timeout_ms / 1000:g} s."
    )


def where(line: Line, incident: Incident) -> str:
    aps = " and ".join(incident.diagnosis.aps)
    return line.place_in_words(incident.position_m, incident.route) + (aps and f", on {aps}")


def cause_in_words(incident: Incident) -> str:
    found = incident.diagnosis
    return "Railhop cannot tell" if found.cause == "unknown" else found.in_words


def at_the_same_place(line: Line, incident: Incident) -> list[Incident]:
    """The other trains' incidents, within a week either way."""
    if (position_m := incident.position_m) is None:
        return []
    return line.history.incidents_where(
        "position_m BETWEEN ? AND ? AND route IS ? AND +to_s BETWEEN ? AND ? AND +train != ?",
        *(position_m - _SAME_PLACE_M, position_m + _SAME_PLACE_M, incident.route),
        *(incident.from_s - _SAME_PLACE_S, incident.to_s + _SAME_PLACE_S, incident.train),
    )


def others_there(line: Line, incident: Incident) -> str:
    if incident.position_m is None:
        return "not known, without a position."
    there = f"within {_SAME_PLACE_M} m and {_SAME_PLACE_S // DAY_S} days"
    if not (others := at_the_same_place(line, incident)):
        return f"no other train has had an incident {there}."
    causes = Counter((each.diagnosis.cause, each.diagnosis.subject) for each in others)
    [(commonest, _)] = causes.most_common(1)
    trains, timeouts = len({each.train for each in others}), sum(map(line.is_a_timeout, others))
    return (
        f"{counted(trains, 'other train')} had {counted(len(others), 'incident')} {there}, with "
        f"{counted(timeouts, 'timeout')}. The commonest cause: {words_for(*commonest)}."
    )


def counted(count: int, thing: str) -> str:
    return f"{count or 'no'} {thing}{'s' * (count > 1)}"


def _require_known(line: Line, train: str) -> None:
    if train not in (known := sorted(line.history.trains(), key=natural_order)):
        more = " and more, which `railhop fleet` lists" * (len(known) > _MOST_NAMED)
        has = f"It knows {', '.join(known[:_MOST_NAMED])}{more}." if known else "It knows none yet."
        raise InputError(f"the monitor knows no train {train}. {has}")


def _apart_s(incident: Incident, span_s: tuple[float, float]) -> float:
    return max(span_s[0] - incident.to_s, incident.from_s - span_s[1], 0.0)


def _about_the_others(
    line: Line, chosen: Incident, near: list[Incident], span_s: tuple[float, float]
) -> list[str]:
    notes = ["This is the nearest timeout to that time."] if _apart_s(chosen, span_s) else []
    if others := [each for each in near if each is not chosen]:
        longest = max(others, key=lambda each: each.duration_ms)
        notes.append(
            f"It had {counted(len(others), 'more incident')} about then. The longest took "
            f"{duration_in_words(longest.duration_ms / 1000)}, "
            f"from {line.clock.text(longest.from_s)}."
        )
    return notes


def _without_messages(line: Line, train: str, from_s: float, to_s: float) -> list[str]:
    """A train also brakes when its zone controller stops talking over a sound link."""
    timeout_ms = line.config.timeout_ms
    seconds = line.history.seconds(train, from_s - _ABOUT_S, to_s + _ABOUT_S)
    runs = [list(its) for _, its in groupby(seconds, key=lambda each: each.received > 0)]
    for run in runs[1:]:
        length_s, is_meant = len(run), run[0].time_s <= to_s + 1 and run[-1].time_s >= from_s
        link_was_sound = max(each.silence_ms for each in run) < timeout_ms
        if is_meant and link_was_sound and not run[0].received and 1000 * length_s > timeout_ms:
            has_sent = any(each.sent for each in run)
            return [
                f"{train}'s link was up, but no control message came for it for about "
                f"{duration_in_words(length_s)} from {line.clock.text(run[0].time_s - 1)}.",
                "It went on sending, so look at the zone controller, and at the network before it."
                if has_sent
                else "It sent none either, so look at the train's own equipment.",
            ]
    return []


def _without_an_incident(line: Line, train: str, from_s: float, to_s: float) -> list[str]:
    when = f"from {line.clock.text(from_s)} to {line.clock.text(to_s)}"
    periods = line.history.seconds(train, from_s, to_s + 1) or line.history.minutes(
        train, from_s, to_s
    )
    if not periods:
        return [f"Railhop cannot tell. The monitor has nothing of {train} {when}."]
    if not (longest_ms := max(each.silence_ms for each in periods)):
        return [
            f"The wayside saw no silence of {train} {when}.",
            "The train's release does not tell its own side, which may have had one.",
        ]
    lost = sum(each.lost for each in periods)
    return [
        f"{train}'s link had no incident {when}. Its longest silence was {longest_ms} ms, "
        f"and it lost {counted(lost, 'message')}."
    ]
