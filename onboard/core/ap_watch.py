"""Holds each sample against the map, and keeps the list of APs that have failed.

An AP that reads too low is reported to the wayside. It counts as failed once the wayside
confirms that, or has not answered in time. It recovers when this train or another hears it well.
While the position is in doubt, no AP is judged.
"""

from onboard.core.events import Command, News, Note, Report, Sample
from onboard.core.position_doubt import DOUBT_S, PositionDoubt
from onboard.core.routes import Routes
from policies.maps.alarm import Alarm
from policies.maps.profile import Direction

CONFIRM_S = 0.4
"""How long the wayside has to answer a report: within a control message's life of 0.5 s."""

_OVERRULED_S = 5.0
"""After the wayside has disbelieved a report, it is not made again for this long. Chosen: about
100 m, so that the next one comes from another place."""
_SOUND_S = 2.0
"""An AP is vouched for this long after a good reading: two of the train's hellos."""


class ApWatch:
    def __init__(self, routes: Routes) -> None:
        self._routes = routes
        self.failed: frozenset[str] = frozenset()
        self.doubt = PositionDoubt()
        self._alarm = Alarm()
        self._accused_s: dict[str, float] = {}
        self._told: frozenset[str] = frozenset()
        self._suspect_until_s: dict[str, float] = {}
        self._overruled_until_s: dict[str, float] = {}
        self._sound_s: dict[str, float] = {}

    def sound(self, now_s: float) -> list[str]:
        """The APs that have just been heard as the survey heard them."""
        return [ap for ap, heard_s in self._sound_s.items() if now_s - heard_s < _SOUND_S]

    def judge(self, sample: Sample, direction: Direction | None, now_s: float) -> list[Command]:
        profiles = self._routes.profiles(direction)
        if not profiles or sample.position_m is None:
            return []
        if reason := self.doubt.judge(sample, profiles.values(), now_s):
            return [Note(f"the position is in doubt: {reason}"), *self._retract(now_s)]
        if self.doubt.holds(now_s):
            return []
        ap, possible = sample.ap, self._routes.possible(direction)
        failed = self._alarm.judge(possible, ap, sample.rss_dbm, sample.position_m)
        if failed is False:
            self._sound_s[ap] = now_s
            if ap in self.failed:
                self.failed -= {ap}
                return [Report(ap, False, "it reads as surveyed again")]
        elif failed and self._is_news(ap, now_s):
            self._suspect_until_s[ap], self._accused_s[ap] = now_s + CONFIRM_S, now_s
            self._sound_s.pop(ap, None)
            last = "nothing" if sample.rss_dbm is None else f"{sample.rss_dbm:.0f} dBm"
            return [Report(ap, True, f"three low readings, the last {last}")]
        return []

    def hear(self, news: News, now_s: float) -> None:
        told = frozenset(news.failed)
        confirmed = told & self._suspect_until_s.keys()
        recovered, newly_failed = self._told - told, told - self._told
        self.failed = (self.failed - recovered) | newly_failed | confirmed
        self.failed -= set(news.overruled)
        self._told = told
        for ap in (*confirmed, *news.overruled):
            self._suspect_until_s.pop(ap, None)
        for ap in news.overruled:
            self._overruled_until_s[ap] = now_s + _OVERRULED_S

    def expire(self, now_s: float) -> None:
        for ap, until_s in list(self._suspect_until_s.items()):
            if now_s >= until_s:
                del self._suspect_until_s[ap]
                self.failed |= {ap}

    def _retract(self, now_s: float) -> list[Command]:
        """The position was probably wrong before that showed, and with it the latest reports."""
        accused = [ap for ap, at_s in self._accused_s.items() if now_s - at_s < DOUBT_S]
        self.failed -= set(accused)
        self._alarm, self._accused_s, self._suspect_until_s = Alarm(), {}, {}
        return [Report(ap, False, "the position is in doubt") for ap in accused]

    def _is_news(self, ap: str, now_s: float) -> bool:
        known = ap in self.failed or ap in self._suspect_until_s
        return not known and now_s >= self._overruled_until_s.get(ap, now_s)
