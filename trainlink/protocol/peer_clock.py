"""Tells how long ago a frame left the peer, with no need for synchronised clocks.

A frame that answers one of ours left after ours did, and before it arrived. So, as in NTP, each
round trip gives the offset between the two clocks to within half its length. The tightest of these
is kept, and loosens with time. It is dropped as soon as a later one contradicts it, as when the
peer has been suspended. What doubt remains always makes a frame younger, so no clock can age one.
"""

CRYSTAL_DRIFT = 5e-4
"""Seconds a second. Two crystals differ by under 200 parts in a million."""
SLEWING_DRIFT = 0.1
"""For a peer whose clock NTP can slew: chrony goes up to a twelfth, and the kernel to a tenth."""

_UNKNOWN = float("inf")


class PeerClock:
    def __init__(self, drift: float) -> None:
        self._drift = drift
        self._offset_s = self._error_s = _UNKNOWN
        """Our clock less the peer's, and how far that may be out."""
        self._at_s = 0.0

    def age_s(self, stamp_us: int, round_trip_s: float | None, now_s: float) -> float:
        """`round_trip_s` is that of the frame which this one answers, if any."""
        apparent_s = now_s - stamp_us / 1e6
        drifted_s, self._at_s = self._drift * (now_s - self._at_s), now_s
        self._offset_s += drifted_s
        self._error_s += drifted_s
        if apparent_s < self._offset_s:  # No frame arrives before it has left.
            self._offset_s = apparent_s
        if round_trip_s is not None:
            is_tighter = round_trip_s / 2 <= self._error_s
            left_before_it_was_asked = apparent_s - self._offset_s > round_trip_s
            if is_tighter or left_before_it_was_asked:
                self._offset_s, self._error_s = apparent_s - round_trip_s / 2, round_trip_s / 2
        return apparent_s - self._offset_s
