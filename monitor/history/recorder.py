"""Writes what the waysides tell into the history. Each batch is one transaction."""

import json
import sqlite3

import msgspec

from monitor.config import MonitorConfig
from monitor.history.incident_log import IncidentLog
from monitor.history.summary_log import SummaryLog
from monitor.packets import Packets
from trainlink.protocol.telemetry import Identity, Summary, Trace
from wayside.core import feed_records as records

_ROLL_CALL_MISSED_S = 3.0
"""After this long without a roll call, nothing is known of a wayside."""
_FORGOTTEN_S = 120.0
"""As at the wayside."""


class Recorder:
    def __init__(self, connection: sqlite3.Connection, config: MonitorConfig) -> None:
        self._db, self._packets = connection, Packets()
        self._summaries, self._incidents = SummaryLog(connection, config), IncidentLog(connection)
        self._heard_s: dict[str, float] = {}
        """By train, when any wayside last heard it."""
        self._reporting: set[str] = set()
        """The trains that have sent summaries since the wayside last forgot them."""
        self._totals: dict[tuple[str, str, int], tuple[int, int]] = {}
        """By wayside, train and cab, the messages sent and received at the last roll call."""

    def take(self, wayside: str, batch: records.Batch) -> None:
        """Records that an earlier connection has brought are passed over."""
        with self._db:
            row = self._db.execute(
                "SELECT next_record FROM waysides WHERE name = ? AND run = ?", (wayside, batch.run)
            ).fetchone()
            known = max(row[0] - batch.first, 0) if row else 0
            for record in batch.records[known:]:
                self._take_record(wayside, record)
            self._db.execute(
                "INSERT INTO waysides VALUES (?, ?, ?, NULL) ON CONFLICT DO UPDATE "
                "SET run = excluded.run, next_record = excluded.next_record",
                (wayside, batch.run, batch.first + max(len(batch.records), known)),
            )
            if batch.roll_call:
                self._take_roll_call(wayside, batch.roll_call)

    def _take_record(self, wayside: str, record: records.Record) -> None:
        match record:
            case records.Relayed():
                self._take_part(record)
            case records.Silence(to_s, train, from_s) if not self._has_stood_in(wayside, record):
                self._incidents.add_silence(train, from_s, to_s, is_over=True)
            case records.Notice(time_s, kind, subject, lasted_s):
                values = time_s, wayside, kind, subject, lasted_s
                self._db.execute("INSERT INTO notices VALUES (?, ?, ?, ?, ?)", values)
            case records.KeyList(_, ids):
                self._db.execute("DELETE FROM keys WHERE wayside = ?", (wayside,))
                rows = ((wayside, train, json.dumps(its)) for train, its in ids.items())
                self._db.executemany("INSERT INTO keys VALUES (?, ?, ?)", rows)

    def _has_stood_in(self, wayside: str, silence: records.Silence) -> bool:
        """Whether the other wayside was serving. One that wakes from a hang does not know."""
        found = self._db.execute(
            "SELECT 1 FROM wayside_roles WHERE name != ? AND is_active AND to_s > ? AND from_s < ?",
            (wayside, silence.from_s, silence.time_s),
        )
        return found.fetchone() is not None

    def _take_part(self, relayed: records.Relayed) -> None:
        train = relayed.train
        self._reporting.add(train)
        for item in self._packets.take(relayed):
            match item:
                case Summary():
                    self._summaries.add(train, item)
                case Trace():
                    self._incidents.add_trace(train, item)
                case Identity():
                    self._db.execute(
                        "INSERT INTO pcs VALUES (?, ?, ?, '', NULL, ?) "
                        "ON CONFLICT DO UPDATE SET identity = excluded.identity",
                        (train, max(relayed.cab, 1), relayed.time_s, msgspec.msgpack.encode(item)),
                    )

    def _take_roll_call(self, wayside: str, roll_call: records.RollCall) -> None:
        now_s, encoded = roll_call.time_s, msgspec.msgpack.encode(roll_call)
        self._db.execute("UPDATE waysides SET roll_call = ? WHERE name = ?", (encoded, wayside))
        self._extend_the_role(wayside, roll_call)
        if not roll_call.is_active:
            return
        self._follow_the_outages(roll_call)
        for pc in roll_call.pcs:
            heard_s = now_s - pc.silent_s
            self._heard_s[pc.train] = max(self._heard_s.get(pc.train, 0.0), heard_s)
            self._note_the_pc(pc, heard_s)
            self._summarise_an_older_train(wayside, pc, now_s)
        for train, heard_s in list(self._heard_s.items()):
            if now_s - heard_s > _FORGOTTEN_S:
                del self._heard_s[train]
                self._reporting.discard(train)
            elif now_s - heard_s >= records.SILENCE_S:
                self._incidents.add_silence(train, heard_s, now_s, is_over=False)
            else:
                self._incidents.end_any_of(train, heard_s)

    def _extend_the_role(self, wayside: str, roll_call: records.RollCall) -> None:
        now_s, is_active = roll_call.time_s, roll_call.is_active
        last = self._db.execute(
            "SELECT from_s, to_s, is_active FROM wayside_roles WHERE name = ? "
            "ORDER BY from_s DESC LIMIT 1",
            (wayside,),
        ).fetchone()
        goes_on = last and last[2] == is_active and 0 <= now_s - last[1] < _ROLL_CALL_MISSED_S
        self._db.execute(
            "INSERT OR REPLACE INTO wayside_roles VALUES (?, ?, ?, ?)",
            (wayside, last[0] if goes_on else now_s, now_s, is_active),
        )

    def _follow_the_outages(self, roll_call: records.RollCall) -> None:
        known = {ap for (ap,) in self._db.execute("SELECT ap FROM ap_outages WHERE to_s IS NULL")}
        for ap in known.difference(roll_call.failed_aps):
            self._db.execute(
                "UPDATE ap_outages SET to_s = ? WHERE ap = ? AND to_s IS NULL",
                (roll_call.time_s, ap),
            )
        for ap in set(roll_call.failed_aps) - known:
            self._db.execute("INSERT INTO ap_outages VALUES (?, ?, NULL)", (ap, roll_call.time_s))

    def _note_the_pc(self, pc: records.Pc, heard_s: float) -> None:
        """A PC that has gone back to an older release no longer is what it said."""
        if pc.is_connected:
            self._db.execute(
                "INSERT INTO pcs VALUES (?, ?, ?, ?, ?, NULL) ON CONFLICT DO UPDATE SET "
                "seen_s = excluded.seen_s, release = excluded.release, key_id = excluded.key_id, "
                "identity = iif(excluded.release IN ('0.1', '0.2'), NULL, identity)",
                (pc.train, max(pc.cab, 1), heard_s, pc.release, pc.key_id),
            )

    def _summarise_an_older_train(self, wayside: str, pc: records.Pc, now_s: float) -> None:
        """Releases 0.1 and 0.2 send no summaries. The wayside knows only their traffic."""
        key, totals = (wayside, pc.train, pc.cab), (pc.sent, pc.received)
        before, self._totals[key] = self._totals.get(key, totals), totals
        will_report = pc.release == "0.3 or later" or (
            pc.release == "0.2 or later" and pc.train in self._reporting
        )
        if pc.is_active and pc.silent_s < records.SILENCE_S and not will_report:
            sent, received = (max(new - old, 0) for new, old in zip(totals, before, strict=True))
            self._summaries.add(pc.train, Summary(now_s, sent=sent, received=received))
