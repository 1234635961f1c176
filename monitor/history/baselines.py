"""Each AP's signal at each place, as the first trains heard it. It stays until it is renewed."""

import sqlite3

from monitor.config import MonitorConfig
from monitor.times import Clock
from trainlink.protocol.telemetry import RadioSummary, Summary

_PLACE_M = 25
"""A train at 80 km/h gives about one reading in each."""
_READINGS = 10
"""That make a place's baseline. Chosen: their mean is then three times as sure as one reading."""
_STRONG_DBM = -72
"""Only places that are this strong count. At weaker ones, an AP that has faded is no longer used,
and the readings that remain would flatter it."""


class Baselines:
    def __init__(self, connection: sqlite3.Connection, config: MonitorConfig) -> None:
        self._db, clock = connection, Clock(config.timezone)
        self._line_s = clock.start_of(config.baseline_from) if config.baseline_from else 0.0
        self._from_s = {
            ap.name: max(clock.start_of(ap.baseline_from), self._line_s)
            for ap in config.access_points
            if ap.baseline_from
        }

    def offset_db(self, summary: Summary, radio: RadioSummary) -> float | None:
        """How much stronger than its baseline the AP is. Until that is whole, it is added to.

        A train that stands does not count, as it would fill a place with one and the same fade.
        """
        if radio.rss_dbm is None or radio.place_m is None or not summary.speed_mps:
            return None
        heading = 1 if summary.speed_mps > 0 else -1
        place = radio.ap, summary.route or "", heading, radio.place_m // _PLACE_M
        row = self._db.execute(
            "SELECT since_s, readings, sum_dbm FROM baselines "
            "WHERE ap = ? AND route = ? AND heading = ? AND place = ?",
            place,
        ).fetchone()
        since_s, readings, sum_dbm = row or (summary.time_s, 0, 0)
        if since_s < self._from_s.get(radio.ap or "", self._line_s) <= summary.time_s:
            since_s, readings, sum_dbm = summary.time_s, 0, 0
        if readings >= _READINGS:
            usual_dbm: float = sum_dbm / readings
            return radio.rss_dbm - usual_dbm if usual_dbm >= _STRONG_DBM else None
        self._db.execute(
            "INSERT OR REPLACE INTO baselines VALUES (?, ?, ?, ?, ?, ?, ?)",
            (*place, since_s, readings + 1, sum_dbm + radio.rss_dbm),
        )
        return None
