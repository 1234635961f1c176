"""What one radio has heard lately. Rule 2 lives here: every reading has an age."""

import math
from collections.abc import Container

from onboard.core.events import ScanDone
from policies.interface import Sighting

STALE_S = 0.35
"""Three beacons at the usual interval."""

_KEEP_S = 6.0
"""An AP that was last heard this long ago is forgotten. Chosen: a working radio scans one channel
each 0.3 to 1 s, so this outlasts two sweeps of three channels."""
_SMOOTHING_S = 0.4
"""The mean's time constant. Chosen: four beacons even out fading, and lag by 9 m at 80 km/h."""
_SAME_FRAME_S = 0.015
"""The kernel tells a frame's age only to the nearest jiffy, which is at most 10 ms."""
_MOVING_FOR_S = 10.0
"""After a scan has found an AP at a new strength. Chosen: more than a sweep of the channels."""
_MAX_CHANNELS = 1024
"""The APs whose channel is remembered. It bounds memory, and is more than a long line has."""


def plausible(dbm: float | None) -> float | None:
    """Drivers report 0, positive values and -128 when they have nothing."""
    return dbm if dbm is not None and -128 < dbm < 0 else None


class FrozenSignal:
    """Some drivers go on reporting one value. A real signal moves when the train does."""

    _FOR_M = 100.0
    """Chosen: path loss changes a signal by more than the driver's 1 dB step over this distance."""
    _FOR_S = 10.0
    """In its place, where there is no position. Chosen: 100 m at 36 km/h."""
    _SATURATED_DBM = -35
    """Near an AP a receiver reads its maximum, about -30 dBm, and rightly does not change."""

    def __init__(self) -> None:
        self._since: tuple[float, float, float | None] = 0.0, 0.0, None
        """The value, and when and where it began."""

    def check(self, rss_dbm: float, now_s: float, position_m: float | None) -> bool:
        value_dbm, since_s, since_m = self._since
        if rss_dbm != value_dbm or rss_dbm > self._SATURATED_DBM:
            self._since = rss_dbm, now_s, position_m
            return False
        if position_m is None or since_m is None:
            return now_s - since_s > self._FOR_S
        return abs(position_m - since_m) > self._FOR_M


class Hearing:
    def __init__(self) -> None:
        self.sightings: dict[str, Sighting] = {}
        self.samples: list[tuple[str, float | None]] = []
        """For the controller to take: each new reading, or None for an AP that was missed."""
        self.channels: dict[str, int] = {}
        self._missed_s = 0.0
        self._excused: set[str] = set()
        """The sighted APs that a passive scan has missed once."""
        self._scanned_dbm: dict[str, float] = {}
        self._changed_s = -math.inf
        """When a scan last found an AP at another strength than the scan before."""

    def hear(self, ap: str, rss_dbm: float, heard_s: float) -> None:
        mean_dbm = rss_dbm
        if last := self.sightings.get(ap):
            if heard_s < last.heard_s + _SAME_FRAME_S:
                return
            mean_dbm += (last.mean_dbm - rss_dbm) * math.exp(
                (last.heard_s - heard_s) / _SMOOTHING_S
            )
        self.sightings[ap] = Sighting(rss_dbm, mean_dbm, heard_s, self.channels.get(ap))
        self.samples.append((ap, rss_dbm))
        self._excused.discard(ap)

    def listen_for(self, own_ap: str, now_s: float) -> None:
        """The radio's own AP is missed once for each stretch of silence that makes it stale."""
        if self.fresh(own_ap, now_s):
            self._missed_s = now_s - STALE_S / 2
        elif now_s - self._missed_s > STALE_S:
            self._missed_s = now_s
            self.samples.append((own_ap, None))

    def scanned(
        self, scan: ScanDone, own_ap: str | None, now_s: float, passive: Container[int] = ()
    ) -> None:
        """An AP that a scan of its channel did not find is gone, however recent its last sign.

        But a passive scan hangs on a single beacon, which nobody repeats, so it takes two of those.
        """
        found = {each.ap: each for each in scan.found if plausible(each.rss_dbm)}
        for ap, each in found.items():
            self.channels[ap] = each.channel
            self.hear(ap, each.rss_dbm, now_s)
            if self._scanned_dbm.get(ap, each.rss_dbm) != each.rss_dbm:
                self._changed_s = now_s
            self._scanned_dbm[ap] = each.rss_dbm
        for ap, channel in self.channels.items():
            was_missed = channel in scan.channels and ap not in found and ap != own_ap
            if not was_missed:
                continue
            if channel in passive and ap in self.sightings and ap not in self._excused:
                self._excused.add(ap)
            else:
                self.forget(ap)
                self.samples.append((ap, None))
        while len(self.channels) > _MAX_CHANNELS:
            oldest = next(iter(self.channels))
            del self.channels[oldest]
            self._scanned_dbm.pop(oldest, None)

    def suggests_movement(self, now_s: float) -> bool:
        return now_s - self._changed_s < _MOVING_FOR_S

    def forget(self, ap: str | None) -> None:
        self.sightings.pop(ap or "", None)
        self._excused.discard(ap or "")

    def expire(self, now_s: float) -> None:
        for ap in [ap for ap, last in self.sightings.items() if now_s - last.heard_s > _KEEP_S]:
            self.forget(ap)

    def fresh(self, ap: str | None, now_s: float) -> Sighting | None:
        sighting = self.sightings.get(ap) if ap else None
        return sighting if sighting and now_s - sighting.heard_s <= STALE_S else None
