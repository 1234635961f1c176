"""Notices an AP that reads lower than the survey has ever seen it, and one that has recovered.

The paper expects 10^-9 false alarms from three readings below the 0.001 quantile. That needs a
thousand samples a segment, an exact position and independent readings, and a train has none of
these. So the bar is the lowest of three neighbouring segments, less a margin.
"""

from collections.abc import Sequence

from policies.maps.profile import LineProfile

MARGIN_DB = 6.0
"""Below the lowest surveyed signal. Chosen: a survey of 30 trips has not seen the deepest fades."""
LOW_READINGS = 3
"""In a row, for a failure. The paper's."""
GOOD_READINGS = 5
"""In a row, for a recovery. Chosen: more than for a failure, so that a flickering AP stays out."""

_ALWAYS_HEARD = 0.995
"""A missed AP counts as low only where the survey missed it this seldom, or three misses in a row
would happen by chance."""


class Alarm:
    def __init__(self) -> None:
        self._runs: dict[str, int] = {}
        """By AP, the good readings in a row, or minus the low ones."""

    def judge(
        self, profiles: Sequence[LineProfile], ap: str, rss_dbm: float | None, position_m: float
    ) -> bool | None:
        """True while the AP looks failed, False while it looks sound, and None if unsure.

        There is a profile for each route that the train may be on, and they must agree.
        """
        verdicts = {_is_low(profile, ap, rss_dbm, position_m) for profile in profiles}
        low = verdicts.pop() if len(verdicts) == 1 else None
        if low is None:
            return None
        run = self._runs.get(ap, 0)
        run = self._runs[ap] = min(run, 0) - 1 if low else max(run, 0) + 1
        looks_failed, looks_sound = run <= -LOW_READINGS, run >= GOOD_READINGS
        return looks_failed if looks_failed or looks_sound else None


def _is_low(profile: LineProfile, ap: str, rss_dbm: float | None, position_m: float) -> bool | None:
    known, segment = profile.aps.get(ap), profile.segment_of(position_m)
    if known is None or known.mean_at(segment) is None:
        return None
    near = known.indexes_of((segment - 1, segment, segment + 1))
    if rss_dbm is None:
        was_always_heard = min(known.heard_share[at] for at in near) >= _ALWAYS_HEARD
        return True if was_always_heard and known.covers(segment) else None
    lowest_dbm = min(dbm for at in near if (dbm := known.lowest_dbm[at]) is not None)
    if rss_dbm < lowest_dbm - MARGIN_DB:
        return True
    # Far from the AP, a failed one and a sound one sound much alike.
    return False if rss_dbm >= lowest_dbm and known.covers(segment) else None
