"""Keeps one incident for each silence, whether the wayside tells of it, or the train, or both.

The train's account wins, since it is the train that brakes.
"""

import sqlite3

from trainlink.protocol import telemetry
from trainlink.protocol.telemetry import Trace

_SAME_S = 0.1
"""Two of a train's traces that begin so close together are one, told twice."""


class IncidentLog:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def add_silence(self, train: str, from_s: float, to_s: float, is_over: bool) -> None:
        """As a wayside has seen it."""
        overlapping = self._overlapping(train, from_s, to_s)
        if any(has_a_trace for _, _, has_a_trace, _ in overlapping):
            return
        if not overlapping:
            self._insert(train, from_s, to_s, is_over)
        elif is_over or not overlapping[0][3]:
            self._db.execute(
                "UPDATE incidents SET to_s = ?, is_over = ?, is_settled = 0 WHERE id = ?",
                (to_s, is_over, overlapping[0][0]),
            )

    def end_any_of(self, train: str, heard_s: float) -> None:
        """The train is back, though the wayside that had lost it may not be the one to hear it.

        One that was forgotten meanwhile keeps the length at which it was.
        """
        self._db.execute(
            "UPDATE incidents SET is_over = 1, is_settled = 0 WHERE NOT is_over AND id = "
            "(SELECT id FROM incidents WHERE train = ? ORDER BY to_s DESC LIMIT 1) AND to_s <= ?",
            (train, heard_s),
        )

    def add_trace(self, train: str, trace: Trace) -> None:
        overlapping = self._overlapping(train, trace.from_s, trace.to_s)
        if any(has and abs(from_s - trace.from_s) < _SAME_S for _, from_s, has, _ in overlapping):
            return
        waysides = [number for number, _, has_a_trace, _ in overlapping if not has_a_trace]
        number = waysides[0] if waysides else self._insert(train, trace.from_s, trace.to_s, True)
        self._db.executemany("DELETE FROM incidents WHERE id = ?", [(n,) for n in waysides[1:]])
        self._db.execute(
            "UPDATE incidents SET from_s = ?, to_s = ?, is_over = 1, has_a_trace = 1 WHERE id = ?",
            (trace.from_s, trace.to_s, number),
        )
        self._db.execute("INSERT INTO traces VALUES (?, ?)", (number, telemetry.pack([trace])))
        # Every train's incident of that time may now have another explanation.
        self._db.execute(
            "UPDATE incidents SET is_settled = 0 WHERE to_s >= ? AND from_s <= ?",
            (trace.from_s, trace.to_s),
        )

    def _overlapping(
        self, train: str, from_s: float, to_s: float
    ) -> list[tuple[int, float, bool, bool]]:
        """Each one's id and beginning, whether it has a trace, and whether it is over."""
        return self._db.execute(
            "SELECT id, from_s, has_a_trace, is_over FROM incidents "
            "WHERE train = ? AND to_s > ? AND from_s < ? ORDER BY from_s",
            (train, from_s + _SAME_S, to_s - _SAME_S),
        ).fetchall()

    def _insert(self, train: str, from_s: float, to_s: float, is_over: bool) -> int:
        added = self._db.execute(
            "INSERT INTO incidents (train, from_s, to_s, is_over) VALUES (?, ?, ?, ?)",
            (train, from_s, to_s, is_over),
        )
        assert added.lastrowid
        return added.lastrowid
