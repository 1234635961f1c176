"""One incident: its likeliest cause, its signals and its timeline."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from monitor import why
from monitor.history.reading import Incident
from monitor.web import lists
from monitor.web.charts import Figure, with_breaks
from monitor.web.page import Chart, Facts, Notes, NotFoundError, Page, Part, Visit
from monitor.web.tables import Cell, Column, Table
from trainlink.protocol.telemetry import Sign, Trace

_AROUND_S = 6.0
_MISSED_BELOW_DB = 8
"""A missed AP is drawn this far below the sensitivity."""
_MOST_APS = 6
_SIGNS = {
    "refused": "The train's connection is refused: {detail}",
    "wayside hangs": "The wayside's kernel answers, and its daemon does not",
    "takeover": "The train dials the standby wayside",
    "radio fault": "The {subject} radio {detail}",
    "join failed": "A join of {subject} fails: {detail}",
    "stalled": "The train's daemon runs again, after {lasted_s:.1f} s",
    "modem silent": "The modem has no answer",
}
_NOTICES = {
    "started": "{wayside} has started",
    "stalled": "{wayside} runs again, after {lasted_s:.1f} s",
    "active": "{wayside} is active",
    "standby": "{wayside} is the standby",
    "reloaded": "{wayside} has reloaded its config",
    "train restarted": "The train's daemon is back from a restart",
}

_Step = tuple[float, str]


def page(visit: Visit) -> Page:
    line, number = visit.line, visit.query.get("id", "")
    is_a_number = number.isascii() and number.isdecimal() and len(number) < 18
    incident = line.history.incident(int(number)) if is_a_number else None
    if incident is None:
        raise NotFoundError(f"The monitor has no incident {number}. It may have expired.")
    trace, found = line.history.trace(incident.id), incident.diagnosis
    then = line.clock.iso(incident.from_s + min(incident.duration_ms / 2000, 1), "seconds")
    facts = {
        "Train": Cell(incident.train, visit.url("train", name=incident.train, at=then)),
        "Where": Cell(line.place_in_words(incident.position_m, incident.route)),
        **({"On": Cell(", ".join(found.aps))} if found.aps else {}),
        **({"To blame": lists.ap_link(visit, ap)} if (ap := found.accused_ap) else {}),
        "The line": Cell("at that moment", visit.url("", at=then)),
    }
    verdict = Cell(why.headline(line, incident), mark="bad" if line.is_a_timeout(incident) else "")
    evidence = [*found.evidence, f"At this place: {why.others_there(line, incident)}"]
    parts: list[Part] = [
        Notes("", [verdict]),
        Facts(facts),
        Notes(f"Cause: {why.cause_in_words(incident)}", [Cell(text) for text in evidence]),
        *([_signals(visit, trace)] if trace and trace.moments else []),
        _timeline(visit, incident, trace),
    ]
    if others := sorted(why.at_the_same_place(line, incident), key=lambda each: -each.from_s):
        parts.append(lists.incidents_table(visit, "Other trains at this place", others, 20))
    return Page(f"Incident {incident.id}", parts)


def _signals(visit: Visit, trace: Trace) -> Chart:
    heard, missed, usual = (defaultdict[str, list[tuple[float, float | None]]](list) for _ in "123")
    for moment in trace.moments:
        for each in (each for radio in moment.radios for each in radio.heard):
            if each.rss_dbm is None:
                missed[each.ap].append((moment.time_s, trace.sensitivity_dbm - _MISSED_BELOW_DB))
            else:
                heard[each.ap].append((moment.time_s, each.rss_dbm))
            if each.usual_dbm is not None and not (
                usual[each.ap] and usual[each.ap][-1][0] == moment.time_s
            ):
                usual[each.ap].append((moment.time_s, each.usual_dbm))
    figure = Figure(visit.line.clock, trace.moments[0].time_s, trace.moments[-1].time_s)
    figure.panel("Signal, dBm", 2)
    aps = sorted({*heard, *missed}, key=lambda ap: (-len(heard[ap]), -len(usual[ap]), ap))
    for rank, ap in enumerate(aps[:_MOST_APS]):
        figure.dots(ap, heard[ap], is_listed=bool(heard[ap]))
        lowered = [(time_s, (dbm or 0) - 2 * rank) for time_s, dbm in missed[ap]]
        figure.dots(ap, lowered, "x-thin-open", is_listed=not heard[ap])
        figure.line(ap, with_breaks(usual[ap], 2.0), "dot", is_listed=False)
    figure.level(trace.sensitivity_dbm)
    figure.panel("Answers from the wayside", 0.25 * len(trace.radio_names) + 0.1, type="category")
    for ap in aps:
        answers = [
            (moment.time_s, name)
            for moment in trace.moments
            for name, radio in zip(trace.radio_names, moment.radios, strict=False)
            if radio.has_an_answer and radio.ap == ap
        ]
        figure.dots(ap, answers, is_listed=False)
    figure.shade(trace.from_s, trace.to_s)
    text = (
        "The grey band is the silence. Dots are readings, dotted lines are the map's usual signal, "
        "and a cross is an AP that was listened for and missed. The dashed line is the sensitivity."
    )
    return Chart("Signals", text, figure.finished())


def _timeline(visit: Visit, incident: Incident, trace: Trace | None) -> Table[_Step]:
    line = visit.line
    steps = [(incident.from_s, "The last answer before the silence")]
    steps += [(incident.to_s, "The link answers again")] * incident.is_over
    steps += [*_moves(trace), *_signs(trace)] if trace else []
    steps += [
        (each.time_s, _NOTICES[each.kind].format(wayside=wayside, lasted_s=each.lasted_s))
        for wayside, each in line.history.notices(
            incident.from_s - _AROUND_S, incident.to_s + _AROUND_S
        )
        if each.subject in ("", incident.train)
    ]
    columns: list[Column[_Step]] = [
        Column("time", "Time", lambda step: line.clock.iso(step[0])[11:21]),
        Column("after_s", "After, s", lambda step: round(step[0] - incident.from_s, 1) + 0.0),
        Column("what", "What", lambda step: step[1]),
    ]
    return Table("timeline", "Timeline", columns, sorted(steps))


def _moves(trace: Trace) -> Iterator[_Step]:
    for before, moment in pairwise(trace.moments):
        for name, old, new in zip(trace.radio_names, before.radios, moment.radios, strict=False):
            if new.ap != old.ap:
                what = f"joins {new.ap}" if new.ap else f"leaves or loses {old.ap}"
                yield moment.time_s, f"The {name} radio {what}"


def _signs(trace: Trace) -> Iterator[_Step]:
    """One that goes on from moment to moment is told once."""
    seen_s: dict[Sign, float] = {}
    for moment in trace.moments:
        for sign in moment.signs:
            if moment.time_s - seen_s.get(sign, 0.0) > 1:
                words = {"subject": sign.subject, "detail": sign.detail}
                yield (
                    moment.time_s,
                    _SIGNS[sign.kind].format(**words, lasted_s=sign.lasted_ms / 1000),
                )
            seen_s[sign] = moment.time_s
