"""Gathers what both ends knew of each new incident, and keeps its diagnosis.

An incident is diagnosed again for as long as news of it may come, and is then settled.
"""

import sqlite3

import msgspec
from msgspec.structs import replace

from monitor.causes.diagnosis import diagnose
from monitor.causes.kinds import Case, Diagnosis, OtherTrain
from monitor.causes.signals import ONSET_S
from monitor.history.reading import History, Incident
from trainlink.protocol.telemetry import Summary, Trace
from wayside.core.feed_records import Notice

SETTLED_AFTER_S = 20.0
"""From a silence's end. By then its trace has come, and so have the other trains' summaries."""

_SAME_MOMENT_S = 1.0
"""Two silences begin within this of each other if one cause cut both trains off at once."""
_IN_SERVICE_S = 3.0
"""A train counts if it had a summary this shortly before."""
_EARLIER_S, _NEAR_M = 300.0, 400
"""An earlier incident counts within about a headway or two, and one AP's reach."""
_STALL_TOLD_S = 60.0
"""A wayside tells of a stall when it wakes, which may be long after its standby has taken over."""
_FRESH_S, _FRESH_AGAIN_S, _AGAIN_S = 10.0, 0.9, 3.0
"""Between two diagnoses of one incident: the second while its trace is due, and then the third."""
_MOST_AT_ONCE = 20
"""Each takes some tens of milliseconds, in which no new data is stored."""


class Explainer:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db, self._history = connection, History(connection)
        self._diagnosed_s: dict[int, float] = {}
        """By the id of each incident that is not settled."""

    def run(self, now_s: float) -> list[Incident]:
        """Returns the incidents that have just been settled for the first time."""
        unsettled = self._history.incidents_where("NOT is_settled")
        last_s = self._diagnosed_s = {e.id: self._diagnosed_s.get(e.id, 0.0) for e in unsettled}
        due = [each for each in unsettled if now_s - last_s[each.id] >= _wait_s(each, now_s)]
        with self._db:
            for incident in sorted(due, key=lambda each: (last_s[each.id], each.from_s))[
                :_MOST_AT_ONCE
            ]:
                self._diagnose(incident, is_settled=now_s - incident.to_s >= SETTLED_AFTER_S)
                last_s[incident.id] = now_s
            are_news = "is_settled AND NOT is_logged AND id IN (SELECT value FROM json_each(?))"
            ids = msgspec.json.encode(list(last_s)).decode()
            news = self._history.incidents_where(are_news, ids)
            self._db.execute(f"UPDATE incidents SET is_logged = 1 WHERE {are_news}", (ids,))
        return news

    def _diagnose(self, incident: Incident, is_settled: bool) -> None:
        history, number = self._history, incident.id
        trace, last = history.trace(number), history.last_summary(incident.train, incident.from_s)
        before = last[0] if last and incident.from_s - last[0].time_s < _IN_SERVICE_S else None
        found = diagnose(case_of(history, incident, trace, before))
        if before and not trace:
            found = replace(found, aps=tuple({r.ap: None for r in before.radios if r.ap}))
        position_m, route = _place_of(trace, before)
        self._db.execute(
            "UPDATE incidents SET position_m = ?, route = ?, diagnosis = ?, is_settled = ? "
            "WHERE id = ?",
            (position_m, route, msgspec.msgpack.encode(found), is_settled, number),
        )
        aps = {*found.aps, *filter(None, [found.accused_ap])}
        self._db.execute("DELETE FROM incident_aps WHERE incident = ?", (number,))
        self._db.executemany("INSERT INTO incident_aps VALUES (?, ?)", [(a, number) for a in aps])


def _wait_s(incident: Incident, now_s: float) -> float:
    return _FRESH_AGAIN_S if now_s - incident.to_s < _FRESH_S else _AGAIN_S


def case_of(
    history: History, incident: Incident, trace: Trace | None, before: Summary | None
) -> Case:
    """`before` is the train's last summary before the silence."""
    was_standing = before is not None and before.position_m is not None and not before.speed_mps
    notices, others = _notices(history, incident), _others(history, incident)
    earlier = _earlier(history, incident, *_place_of(trace, before))
    return Case(
        incident.from_s,
        incident.to_s,
        trace,
        incident.is_over,
        was_standing,
        notices,
        others,
        earlier,
    )


def _notices(history: History, incident: Incident) -> list[Notice]:
    """What happens to a wayside is nothing to the train while its partner serves throughout."""
    from_s, to_s = incident.from_s, incident.to_s
    roles = [role for role in history.roles(from_s, to_s) if role.is_active]
    serving = {role.wayside for role in roles if role.from_s <= from_s and to_s <= role.to_s}
    return [
        notice
        for wayside, notice in history.notices(from_s - _SAME_MOMENT_S, to_s + _STALL_TOLD_S)
        if notice.subject == incident.train or not (notice.subject or serving - {wayside})
    ]


def _earlier(
    history: History, incident: Incident, position_m: int | None, route: str | None
) -> list[Diagnosis]:
    if position_m is None:
        return []
    found = history.incidents_where(
        "to_s BETWEEN ? AND ? AND abs(position_m - ?) <= ? AND route IS ? AND id != ?",
        *(incident.from_s - _EARLIER_S, incident.from_s, position_m, _NEAR_M, route, incident.id),
    )
    return [each.diagnosis for each in found]


def _others(history: History, incident: Incident) -> list[OtherTrain]:
    from_s, to_s = incident.from_s, incident.to_s
    silent = {
        each.train
        for each in history.incidents_during(from_s, to_s)
        if abs(each.from_s - from_s) <= _SAME_MOMENT_S
    }
    others = []
    for train in set(history.trains()) - {incident.train}:
        summaries = history.seconds(train, from_s - _IN_SERVICE_S, from_s + _IN_SERVICE_S)
        later = [each for each in summaries if each.time_s >= from_s + ONSET_S + 1]
        if train in silent or later:
            others.append(OtherTrain(train, train in silent, later[0] if later else None))
    return others


def _place_of(trace: Trace | None, before: Summary | None) -> tuple[int | None, str | None]:
    """The position and the route."""
    if trace and trace.moments:
        nearest = min(trace.moments, key=lambda moment: abs(moment.time_s - trace.from_s))
        return nearest.position_m, trace.route
    return (before.position_m, before.route) if before else (None, None)
