"""What one radio has heard lately. Rule 2 lives here: every reading has an age."""

import math

from onboard.events import ScanDone
from policies.interface import Sighting

STALE_S = 0.35
"""Three beacons at the usual interval."""

_KEEP_S = 4.0
_SMOOTHING_S = 0.4


def plausible(dbm: float | None) -> float | None:
    """Drivers report 0, positive values and -128 when they have nothing."""
    return dbm if dbm is not None and -128 < dbm < 0 else None


class Hearing:
    def __init__(self) -> None:
        self.sightings: dict[str, Sighting] = {}
        self._channels: dict[str, int] = {}

    def hear(self, ap: str, rss_dbm: float, heard_s: float) -> None:
        mean_dbm = rss_dbm
        if last := self.sightings.get(ap):
            if heard_s < last.heard_s:
                return
            mean_dbm += (last.mean_dbm - rss_dbm) * math.exp(
                (last.heard_s - heard_s) / _SMOOTHING_S
            )
        self.sightings[ap] = Sighting(rss_dbm, mean_dbm, heard_s)

    def scanned(self, scan: ScanDone, own_ap: str | None, now_s: float) -> None:
        """An AP that a scan of its channel did not find is gone, however recent its last sign."""
        for found in scan.found:
            if plausible(found.rss_dbm):
                self.hear(found.ap, found.rss_dbm, now_s)
                self._channels[found.ap] = found.channel
        for ap, sighting in list(self.sightings.items()):
            looked_for = not scan.channels or self._channels.get(ap) in scan.channels
            if looked_for and sighting.heard_s < now_s and ap != own_ap:
                self.forget(ap)

    def forget(self, ap: str | None) -> None:
        if ap in self.sightings:
            del self.sightings[ap]
            self._channels.pop(ap, None)

    def expire(self, now_s: float) -> None:
        for ap in [ap for ap, last in self.sightings.items() if now_s - last.heard_s > _KEEP_S]:
            self.forget(ap)

    def fresh(self, ap: str | None, now_s: float) -> Sighting | None:
        sighting = self.sightings.get(ap) if ap else None
        return sighting if sighting and now_s - sighting.heard_s <= STALE_S else None
