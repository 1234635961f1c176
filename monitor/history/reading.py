"""Reads trains, waysides and incidents from the history, as they stood at any moment."""

import sqlite3
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from monitor.causes.kinds import Diagnosis
from monitor.history.summary_log import MINUTE_S
from trainlink.protocol import telemetry
from trainlink.protocol.telemetry import Identity, Summary, Trace
from wayside.core.feed_records import Notice, RollCall

_SUMMARY = msgspec.msgpack.Decoder(Summary).decode
_DIAGNOSIS = msgspec.msgpack.Decoder(Diagnosis).decode
_UNDIAGNOSED = Diagnosis("unknown", "cannot tell", evidence=("It is still being looked into.",))
_INCIDENTS = "SELECT id, train, from_s, to_s, is_over, position_m, route, diagnosis FROM incidents"
_LONGEST_SILENCE_S = 86400
"""A search for the incidents of some time looks this far beyond it for their ends."""


class Incident(NamedTuple):
    id: int
    train: str
    from_s: float
    to_s: float
    is_over: bool
    position_m: int | None
    route: str | None
    diagnosis: Diagnosis

    @property
    def duration_ms(self) -> int:
        return round(1000 * (self.to_s - self.from_s))


class Minute(NamedTuple):
    """Or a single second, in the same terms."""

    time_s: float
    sent: int
    received: int
    lost: int
    silence_ms: int
    round_trip_ms: int | None
    weakest_dbm: int | None
    position_m: int | None


class Pc(NamedTuple):
    train: str
    cab: int
    seen_s: float
    release: str
    """As the wayside could tell it."""
    key_id: str | None
    identity: Identity | None


class Role(NamedTuple):
    wayside: str
    from_s: float
    to_s: float
    is_active: bool


class History:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def rows(self, query: str, *values: object) -> list[Any]:
        return self._db.execute(query, values).fetchall()

    # Trains.

    def trains(self) -> list[str]:
        return [name for (name,) in self.rows("SELECT DISTINCT train FROM pcs")]

    def pcs(self) -> list[Pc]:
        return [
            Pc._make((*row, msgspec.msgpack.decode(identity, type=Identity) if identity else None))
            for *row, identity in self.rows("SELECT * FROM pcs")
        ]

    def last_summary(self, train: str, time_s: float) -> tuple[Summary, bool] | None:
        """The last by then, and whether it is of a time that is known only by the minute."""
        for table, key, latest_s in (
            ("seconds", "time_s", time_s),
            ("minutes", "minute_s", time_s - MINUTE_S + 1),
        ):
            query = (
                f"SELECT summary FROM {table} WHERE train = ? AND {key} <= ? ORDER BY {key} DESC"
            )
            for (summary,) in self.rows(f"{query} LIMIT 1", train, latest_s):
                return _SUMMARY(summary), table == "minutes"
        return None

    def seconds(self, train: str, from_s: float, to_s: float) -> list[Summary]:
        query = "SELECT summary FROM seconds WHERE train = ? AND time_s BETWEEN ? AND ?"
        return [_SUMMARY(summary) for (summary,) in self.rows(query, train, from_s, to_s)]

    def minutes(self, train: str, from_s: float, to_s: float) -> list[Minute]:
        rows = self.rows(
            "SELECT minute_s, sent, received, lost, silence_ms, round_trip_ms, weakest_dbm, "
            "position_m FROM minutes WHERE train = ? AND minute_s > ? AND minute_s <= ?",
            *(train, from_s - MINUTE_S, to_s),
        )
        return list(map(Minute._make, rows))

    # Waysides.

    def roles(self, from_s: float, to_s: float) -> list[Role]:
        query = "SELECT * FROM wayside_roles WHERE to_s >= ? AND from_s <= ? ORDER BY from_s"
        return list(map(Role._make, self.rows(query, from_s, to_s)))

    def last_role(self, wayside: str, time_s: float) -> Role | None:
        query = "SELECT * FROM wayside_roles WHERE name = ? AND from_s <= ? ORDER BY from_s DESC"
        return next(map(Role._make, self.rows(f"{query} LIMIT 1", wayside, time_s)), None)

    def roll_calls(self) -> dict[str, RollCall]:
        """Each wayside's latest."""
        rows = self.rows("SELECT name, roll_call FROM waysides WHERE roll_call IS NOT NULL")
        return {name: msgspec.msgpack.decode(data, type=RollCall) for name, data in rows}

    def notices(self, from_s: float, to_s: float) -> list[tuple[str, Notice]]:
        """Each after its wayside's name."""
        query = "SELECT * FROM notices WHERE time_s BETWEEN ? AND ? ORDER BY time_s"
        return [(row[1], Notice(row[0], *row[2:])) for row in self.rows(query, from_s, to_s)]

    # Incidents.

    def incident(self, number: int) -> Incident | None:
        return next(iter(self.incidents_where("id = ?", number)), None)

    def incidents_during(self, from_s: float, to_s: float) -> list[Incident]:
        ends_s = to_s + _LONGEST_SILENCE_S
        return self.incidents_where("to_s BETWEEN ? AND ? AND from_s <= ?", from_s, ends_s, to_s)

    def incidents_where(self, condition: str, *values: object) -> list[Incident]:
        return list(map(_incident, self.rows(f"{_INCIDENTS} WHERE {condition}", *values)))

    def trace(self, incident: int) -> Trace | None:
        for (packet,) in self.rows("SELECT trace FROM traces WHERE incident = ?", incident):
            return next(
                (each for each in telemetry.unpack(packet) or () if type(each) is Trace), None
            )
        return None


def _incident(row: Sequence[Any]) -> Incident:
    number, train, from_s, to_s, is_over, position_m, route, diagnosis = row
    found = _DIAGNOSIS(diagnosis) if diagnosis else _UNDIAGNOSED
    return Incident(number, train, from_s, to_s, bool(is_over), position_m, route, found)
