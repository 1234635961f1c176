"""Thins the radios' readings to those that a survey should keep."""

from onboard.core.events import Sample

_EVERY_S = 0.19
"""Paper D reads each 0.2 s. Just under that, jitter cannot make it every fifth epoch."""
_IN_REACH_S = 10.0
"""An AP that is missed is worth noting only if it was heard this recently. Chosen: 220 m at
80 km/h, which shows where its coverage ends."""


class Sampling:
    def __init__(self) -> None:
        self._kept_s: dict[str, float] = {}
        self._heard_s: dict[str, float] = {}

    def keeps(self, sample: Sample, now_s: float) -> bool:
        ap = sample.ap
        if sample.rss_dbm is not None:
            self._heard_s[ap] = now_s
        elif now_s - self._heard_s.get(ap, float("-inf")) > _IN_REACH_S:
            self._heard_s.pop(ap, None)
            self._kept_s.pop(ap, None)
            return False
        if now_s - self._kept_s.get(ap, float("-inf")) < _EVERY_S:
            return False
        self._kept_s[ap] = now_s
        return True
