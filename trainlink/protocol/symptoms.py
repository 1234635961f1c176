"""What the fates of a session's messages say about its link, as troubles for an operator.

A fade makes messages fail in the same way as a wrong MTU or lifetime. So a trouble names one of
those only where a poor link is ruled out.
"""

from trainlink.protocol.rtt import NEVER

STALE = "messages are being dropped as stale"
NOT_TAKEN = "the peer is heard, but takes no message. The link is poor, or the peer's host stalls"
TOO_SHORT_A_LIFE = "the peer answers, but takes no message. Compare lifetime_ms with the round trip"
TOO_LONG = "only short messages get through. Check that each path has an MTU of at least 1280"
UNORDERED = "the peer's release cannot deliver in order, so `ordered` has no effect. Upgrade it"

_FAILURES_IN_A_ROW = 3
"""A handoff at a cell's edge can cost one or two."""
_LASTING_S = 1.0
"""At a cell's edge short frames also pass where long ones do not, but the radio soon moves on."""
_LATELY_S = 3.0
"""A trouble is shown for this long after its last sign, so that `status --watch` sees it."""
_STALL_S = 1.0
"""A full window stalls short frames for a message's life, and that shows a few probes later."""
_BUSY_SILENCE_S, IDLE_SILENCE_S = 0.24, 0.7
"""A link that works is never silent for so long, since a busy train probes it every 0.2 s and an
idle one every 0.65 s."""
_UNUSUAL_GAPS = 8
"""Between those two, a silence counts if it is this many times the mean gap between frames."""
_GAP_GAIN = 1 / 8
"""A new gap's weight in that mean, as of a round trip in RFC 6298."""
_SHORT_BYTES = 300
"""With its headers, such a message fits the 576 bytes that every IPv4 path must carry."""
_LONGEST_FADE_S = 10.0
"""The MTU is not blamed if a long message has arrived this lately. The worst fades last 6 s."""


class _Run:
    """Failures since the last success."""

    def __init__(self) -> None:
        self.failures, self.first_s, self.last_s = 0, NEVER, -NEVER

    def fail(self, now_s: float) -> None:
        self.first_s = self.first_s if self.failures else now_s
        self.failures, self.last_s = self.failures + 1, now_s

    def end(self) -> None:
        self.failures = 0

    def goes_on(self, now_s: float) -> bool:
        is_no_accident = (
            self.failures >= _FAILURES_IN_A_ROW and self.last_s - self.first_s >= _LASTING_S
        )
        return is_no_accident and now_s - self.last_s < _LATELY_S


class Symptoms:
    """It is told of the applications' messages, and not of the daemons' own."""

    def __init__(self) -> None:
        self._stale, self._refused = _Run(), _Run()
        self._too_long, self._too_short_a_life = _Run(), _Run()
        self._long_one_taken_s = self._order_lost_s = self._crowded_s = -NEVER
        self._mean_gap_s = 0.0

    def see_stale(self, now_s: float) -> None:
        self._stale.fail(now_s)

    def see_delivered(self) -> None:
        self._stale.end()

    def see_taken(self, size_bytes: int, now_s: float) -> None:
        """The peer has acknowledged a message."""
        self._refused.end()
        self._too_short_a_life.end()
        if size_bytes > _SHORT_BYTES:
            self._too_long.end()
            self._long_one_taken_s = now_s

    def see_refused(self, size_bytes: int, path_outlasts_life: bool, now_s: float) -> None:
        """A message has expired unacknowledged, although the peer could be heard."""
        self._refused.fail(now_s)
        if path_outlasts_life:
            self._too_short_a_life.fail(now_s)
            return
        self._too_short_a_life.end()
        if size_bytes > _SHORT_BYTES and now_s - self._long_one_taken_s > _LONGEST_FADE_S:
            self._too_long.fail(now_s)

    def see_a_crowded_window(self, now_s: float) -> None:
        """So many bytes are under way that their retries can fill the kernel's window."""
        self._crowded_s = now_s

    def see_a_frame(self, silent_s: float, now_s: float) -> None:
        """The peer is heard, for the first time in `silent_s`."""
        is_unusual = silent_s > _BUSY_SILENCE_S and silent_s > _UNUSUAL_GAPS * self._mean_gap_s
        if is_unusual or silent_s > IDLE_SILENCE_S:
            self.see_short_frames_lost(now_s)
        gap_s = silent_s if silent_s < IDLE_SILENCE_S else IDLE_SILENCE_S
        self._mean_gap_s += _GAP_GAIN * (gap_s - self._mean_gap_s)

    def see_short_frames_lost(self, now_s: float) -> None:
        """A probe was lost, or the peer has been silent. Only a full window lets an MTU do that."""
        if now_s - self._crowded_s > _STALL_S:
            self._too_long.end()

    def see_order_lost(self, now_s: float) -> None:
        self._order_lost_s = now_s

    def delivers_nothing(self, now_s: float) -> bool:
        return self._stale.goes_on(now_s) or self._refused.goes_on(now_s)

    def troubles(self, now_s: float) -> list[str]:
        last_sign_s = max(self._stale.last_s, self._refused.last_s, self._order_lost_s)
        if now_s - last_sign_s >= _LATELY_S:
            return []
        causes = {
            TOO_SHORT_A_LIFE: self._too_short_a_life.goes_on(now_s),
            TOO_LONG: self._too_long.goes_on(now_s),
        }
        holds = {
            STALE: now_s - self._stale.last_s < _LATELY_S,
            NOT_TAKEN: self._refused.goes_on(now_s) and not any(causes.values()),
            **causes,
            UNORDERED: now_s - self._order_lost_s < _LATELY_S,
        }
        return [trouble for trouble in holds if holds[trouble]]
