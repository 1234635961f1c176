"""Keeps each summary, and adds it to its train's minute and to its APs' hours."""

import sqlite3
from collections import Counter, defaultdict

import msgspec

from monitor.config import MonitorConfig
from monitor.history.baselines import Baselines
from trainlink.protocol.telemetry import PathState, Summary

MINUTE_S, HOUR_S = 60, 3600

_ADD_TO_THE_MINUTE = """
INSERT INTO minutes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
    sent = sent + excluded.sent, received = received + excluded.received,
    lost = lost + excluded.lost, silence_ms = max(silence_ms, excluded.silence_ms),
    round_trip_ms = coalesce(
        max(round_trip_ms, excluded.round_trip_ms), round_trip_ms, excluded.round_trip_ms),
    weakest_dbm = coalesce(
        min(weakest_dbm, excluded.weakest_dbm), weakest_dbm, excluded.weakest_dbm),
    position_m = iif(excluded.last_s > last_s, excluded.position_m, position_m),
    summary = iif(excluded.last_s > last_s, excluded.summary, summary),
    last_s = max(last_s, excluded.last_s)
"""
_AP_COUNTS = "used_s", "messages", "lost", "joins", "failed_joins", "offsets", "offsets_db"
_ADD_TO_THE_HOUR = (
    "INSERT INTO ap_hours VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET "
    + ", ".join(f"{name} = {name} + excluded.{name}" for name in _AP_COUNTS)
)
_PLACE_THE_AP = """
INSERT INTO aps VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET
    route = excluded.route, position_m = excluded.position_m, strongest_dbm = excluded.strongest_dbm
WHERE excluded.strongest_dbm > coalesce(strongest_dbm, -1000)
"""


class SummaryLog:
    def __init__(self, connection: sqlite3.Connection, config: MonitorConfig) -> None:
        self._db, self._baselines = connection, Baselines(connection, config)

    def add(self, train: str, summary: Summary) -> None:
        time_s, encoded = summary.time_s, msgspec.msgpack.encode(summary)
        added = self._db.execute(
            "INSERT OR IGNORE INTO seconds VALUES (?, ?, ?)", (train, time_s, encoded)
        )
        if not added.rowcount:
            return
        counts = summary.sent, summary.received, summary.lost, summary.silence_ms
        levels = summary.round_trip_ms, best_dbm(summary), summary.position_m
        minute_s = int(time_s // MINUTE_S * MINUTE_S)
        self._db.execute(_ADD_TO_THE_MINUTE, (train, minute_s, *counts, *levels, time_s, encoded))
        hour_s = int(time_s // HOUR_S * HOUR_S)
        for ap, its in self._counts_by_ap(summary).items():
            self._db.execute(_ADD_TO_THE_HOUR, (hour_s, ap, *(its[name] for name in _AP_COUNTS)))
        for radio in summary.radios:
            if radio.ap:
                rss_dbm = None if radio.place_m is None else radio.rss_dbm
                self._db.execute(_PLACE_THE_AP, (radio.ap, summary.route, radio.place_m, rss_dbm))

    def _counts_by_ap(self, summary: Summary) -> dict[str, dict[str, float]]:
        """The second's messages are put down to the APs that carry at its end."""
        by_ap: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for ap in {radio.ap for radio in summary.radios if radio.ap}:
            by_ap[ap]["used_s"] = 1
        for radio in summary.radios:
            if radio.ap and radio.state is PathState.CARRYING:
                by_ap[radio.ap] |= {"messages": summary.sent + summary.received}
                by_ap[radio.ap] |= {"lost": summary.lost}
            if radio.ap and (offset_db := self._baselines.offset_db(summary, radio)) is not None:
                by_ap[radio.ap]["offsets"] += 1
                by_ap[radio.ap]["offsets_db"] += offset_db
        for name, aps in (("joins", summary.joined), ("failed_joins", summary.not_joined)):
            for ap, count in Counter(aps).items():
                by_ap[ap][name] = count
        return by_ap


def best_dbm(summary: Summary) -> int | None:
    """Of the train's strongest link."""
    return max((each.rss_dbm for each in summary.radios if each.rss_dbm is not None), default=None)
