"""How old the signal is that the driver reports for a radio's AP."""

from onboard.radios.nl80211 import Station

_IN_USE_S = 0.06
"""With a frame in the last epoch the beacons add nothing, and are not worth the time to parse."""


class SignalAge:
    """The kernel's inactive time ignores beacons. By that alone an AP would seem to have gone
    whenever the wayside is silent, so their count is watched too."""

    def __init__(self) -> None:
        self._beacons: int | None = None
        self._read_s = self._beacon_s = float("-inf")

    def of(self, station: Station, now_s: float) -> float:
        beacons = None if station.inactive_s < _IN_USE_S else station.beacons()
        if beacons and self._beacons is not None and beacons != self._beacons:
            self._beacon_s = self._read_s  # It came at some time since then.
        self._beacons, self._read_s = beacons, now_s
        return min(station.inactive_s, round(now_s - self._beacon_s, 3))
