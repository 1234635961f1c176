"""One AP's signal as one radio has heard it, beside what the map expected at those places."""

_QUICK_S, _SLOW_S = 0.15, 1.0
"""The two means' time constants. The quick one follows a fade at a stop or the edge of a passing
train, and the slow one the shadow. Tuned."""
_QUICK_MOST, _SLOW_MOST = 0.8, 0.5
"""The greatest weight of one reading, however old the one before. A single one may be a fade."""
_LUCKIEST_DB = 6.0
"""A fade seldom adds more than this, so one strong reading lifts a mean at once."""
_PAST_THE_PEAK_DB = 10.0
"""Chosen: more than a shadow takes in air that hardly fades."""
_QUICK_SHARE = 0.4
"""Of a forecast, while the track is fresh. Tuned."""
_MAP_SHARE = 0.3
"""A forecast goes this much of the way from the readings back to the survey. Tuned."""
_MOST_BY_MAP_DB = 10.0
"""The map moves a forecast no further than this, so a wrong one cannot outvote the radio."""
_AGEING_DB_PER_S = 0.5
"""Without a map, an AP is taken to fade as one does that recedes at 80 km/h from 750 m away."""


class Track:
    __slots__ = (
        "_peak_dbm",
        "_quick_map",
        "_slow_map",
        "channel",
        "heard_s",
        "misses",
        "quick_dbm",
        "slow_dbm",
    )

    def __init__(self, rss_dbm: float, map_dbm: float | None, heard_s: float) -> None:
        self.quick_dbm = self.slow_dbm = self._peak_dbm = rss_dbm
        self.heard_s = heard_s
        self.channel: int | None = None
        self.misses = 0
        """Scans in a row that have not found it."""
        self._quick_map = self._slow_map = map_dbm

    @property
    def has_peaked(self) -> bool:
        return self.slow_dbm < self._peak_dbm - _PAST_THE_PEAK_DB

    def add(self, rss_dbm: float, map_dbm: float | None, heard_s: float) -> None:
        since_s, self.heard_s = heard_s - self.heard_s, heard_s
        quick = min(since_s / (since_s + _QUICK_S), _QUICK_MOST)
        slow = min(since_s / (since_s + _SLOW_S), _SLOW_MOST)
        self.quick_dbm += quick * (rss_dbm - self.quick_dbm)
        self.slow_dbm += slow * (rss_dbm - self.slow_dbm)
        self.slow_dbm = max(self.slow_dbm, rss_dbm - _LUCKIEST_DB)
        self._peak_dbm = max(self._peak_dbm, self.slow_dbm)
        if map_dbm is None or self._quick_map is None or self._slow_map is None:
            self._quick_map = self._slow_map = map_dbm
        else:
            self._quick_map += quick * (map_dbm - self._quick_map)
            self._slow_map += slow * (map_dbm - self._slow_map)

    def forecast_dbm(self, map_ahead_dbm: float | None, now_s: float) -> float:
        """What was heard, changed as the map changes between there and the track ahead.

        It is never better than both say.
        """
        age_s = now_s - self.heard_s
        quick = _QUICK_SHARE / (1 + age_s)
        heard_dbm = quick * self.quick_dbm + (1 - quick) * self.slow_dbm
        if map_ahead_dbm is None or self._quick_map is None or self._slow_map is None:
            return heard_dbm - _AGEING_DB_PER_S * age_s
        map_then_dbm = quick * self._quick_map + (1 - quick) * self._slow_map
        change_db = map_ahead_dbm - map_then_dbm + _MAP_SHARE * (map_then_dbm - heard_dbm)
        change_db = min(max(change_db, -_MOST_BY_MAP_DB), _MOST_BY_MAP_DB)
        return min(heard_dbm + change_db, max(heard_dbm, map_ahead_dbm))
