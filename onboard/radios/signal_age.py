"""How old the signal is that the driver reports for a radio's AP."""

from onboard.radios.nl80211 import Station

_IN_USE_S = 0.06
"""With a frame in the last epoch the beacons add nothing, and are not worth the time to parse."""


class SignalAge:
    """The kernel's inactive time ignores beacons. By that alone an AP would seem to have gone
    whenever the wayside is silent, so their count is watched too."""

    def __init__(self) -> None:
        self._counts_whole_seconds = True
        """Until the driver has shown a fraction of one."""
        self._beacons: int | None = None
        self._read_s = self._beacon_s = float("-inf")

    def of(self, station: Station, now_s: float) -> float:
        beacons = None if station.inactive_s < _IN_USE_S else station.beacons()
        if beacons and self._beacons is not None and beacons != self._beacons:
            self._beacon_s = self._read_s  # It came at some time since then.
        self._beacons, self._read_s = beacons, now_s
        inactive_s = station.inactive_s
        self._counts_whole_seconds &= inactive_s.is_integer()
        if self._counts_whole_seconds:
            # Its 1 may mean that a second has only just turned. Probes find an AP that has gone.
            inactive_s = max(inactive_s - 1, 0.0)
        return min(inactive_s, round(now_s - self._beacon_s, 3))
