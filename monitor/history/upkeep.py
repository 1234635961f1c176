"""Thins what is old, and keeps the history within its time and its size."""

import sqlite3

from monitor.config import MonitorConfig

DAY_S = 86400
SECONDS_KEPT_S = DAY_S
"""After this, a train's seconds are known only by their minute. An incident keeps its trace."""

_LAST_SECONDS_S = 600
"""Under the cap on size, the seconds make way first, but for so many."""
_FULL = 0.9
"""Of the cap. The rest is for what comes until the next round."""
_STEP_S = 1800
"""So much of the history goes in one transaction, which keeps the write-ahead log small."""
_STEPS = 8
"""In one round at most, so that new data does not wait for long."""
_TIME_COLUMNS = {
    "incidents": "to_s",
    "notices": "time_s",
    "ap_hours": "hour_s",
    "ap_outages": "to_s",
    "wayside_roles": "to_s",
    "pcs": "seen_s",
}
_TRAINS_TABLES = {"seconds": "time_s", "minutes": "minute_s"}


class Upkeep:
    def __init__(self, connection: sqlite3.Connection, config: MonitorConfig) -> None:
        self._db, self._max_bytes = connection, config.max_mb * 1_000_000
        self._retention_s = config.retention_days * DAY_S

    def run(self, now_s: float) -> None:
        for _ in range(_STEPS):
            with self._db:
                if not self._take_a_step(now_s):
                    break
        if self._bytes("page_count") > self._max_bytes:  # As when the cap has been lowered.
            self._db.executescript("PRAGMA incremental_vacuum(10000)")

    def _take_a_step(self, now_s: float) -> bool:
        """Returns whether anything was due."""
        used_bytes = self._bytes("page_count") - self._bytes("freelist_count")
        is_full = used_bytes > _FULL * self._max_bytes
        kept_s = min(_LAST_SECONDS_S if is_full else SECONDS_KEPT_S, self._retention_s)
        if (oldest_s := self._oldest_s("seconds")) is not None and oldest_s < now_s - kept_s:
            self._delete_before("seconds", min(oldest_s + _STEP_S, now_s - kept_s))
            return True
        due_s = now_s - (min(_LAST_SECONDS_S, self._retention_s) if is_full else self._retention_s)
        oldest_s = self._oldest_s("minutes")
        before_s = due_s if oldest_s is None else min(oldest_s + _STEP_S, due_s)
        self._delete_before("minutes", before_s)
        for table, column in _TIME_COLUMNS.items():
            # A train's PCs outlast its rows, since they are the list of the trains that have any.
            ends_s = before_s - DAY_S if table == "pcs" else before_s
            self._db.execute(f"DELETE FROM {table} WHERE {column} < ?", (ends_s,))
        return before_s < due_s

    def _bytes(self, pragma: str) -> int:
        (pages,), (size,) = (
            self._db.execute(f"PRAGMA {n}").fetchone() for n in (pragma, "page_size")
        )
        return int(pages * size)

    def _trains(self, table: str) -> list[str]:
        """By leaps through the key, since DISTINCT would read every row."""
        trains, query = [""], f"SELECT min(train) FROM {table} WHERE train > ?"
        while (train := self._db.execute(query, trains[-1:]).fetchone()[0]) is not None:
            trains.append(train)
        return trains[1:]

    def _oldest_s(self, table: str) -> float | None:
        query = f"SELECT min({_TRAINS_TABLES[table]}) FROM {table} WHERE train = ?"
        firsts_s = [self._db.execute(query, (each,)).fetchone()[0] for each in self._trains(table)]
        return min(firsts_s, default=None)

    def _delete_before(self, table: str, time_s: float) -> None:
        self._db.executemany(
            f"DELETE FROM {table} WHERE train = ? AND {_TRAINS_TABLES[table]} < ?",
            [(train, time_s) for train in self._trains(table)],
        )
