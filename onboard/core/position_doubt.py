"""Doubts a position at which the radios hear far more than the survey did.

A fault, a shadow or a passing train can only weaken an AP. So one that is much too strong means
that the train is elsewhere, or that the map is out of date. Either way, the two do not go together.
"""

from collections.abc import Iterable

from onboard.core.events import Sample
from policies.maps.profile import LineProfile

DOUBT_S = 40.0
"""A wrong position shows each time that the train passes an AP. Chosen: 900 m at 80 km/h."""

_TOO_STRONG_DB = 15.0
"""Above the survey's mean. Chosen: nearly four times the shadowing that varies on `harsh-line`."""
_READINGS = 4
"""In a row, so that no lucky fade counts."""
_NEAR_M = 20.0
"""The survey's strongest within this distance counts: several times a sound feed's error."""


class PositionDoubt:
    def __init__(self) -> None:
        self._runs: dict[str, int] = {}
        """By AP, the readings in a row that were too strong."""
        self._until_s = float("-inf")

    def holds(self, now_s: float) -> bool:
        return now_s < self._until_s

    def judge(self, sample: Sample, profiles: Iterable[LineProfile], now_s: float) -> str | None:
        """The reason, when a doubt begins. It must hold on each route that knows the AP."""
        verdicts = [_is_too_strong(sample, each) for each in profiles if sample.ap in each.aps]
        if not (verdicts and all(verdicts)):
            self._runs.pop(sample.ap, None)
            return None
        run = self._runs[sample.ap] = self._runs.get(sample.ap, 0) + 1
        if run < _READINGS:
            return None
        is_new, self._until_s = not self.holds(now_s), now_s + DOUBT_S
        reason = f"{sample.ap} is heard at {sample.rss_dbm:.0f} dBm, far above the map"
        return reason if is_new else None


def _is_too_strong(sample: Sample, profile: LineProfile) -> bool:
    known, rss_dbm, position_m = profile.aps.get(sample.ap), sample.rss_dbm, sample.position_m
    if known is None or rss_dbm is None or position_m is None:
        return False
    here = profile.segment_of(position_m)
    if here != profile.nearest_segment(position_m):  # The survey never went there.
        return False
    here_dbm = known.mean_at(here)
    if rss_dbm <= (profile.coverage_dbm if here_dbm is None else here_dbm) + _TOO_STRONG_DB:
        return False
    near = profile.segments_near(position_m, _NEAR_M)
    surveyed_dbm = [dbm for segment in near if (dbm := known.mean_at(segment)) is not None]
    return rss_dbm > max(surveyed_dbm, default=profile.coverage_dbm) + _TOO_STRONG_DB
