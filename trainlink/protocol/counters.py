"""What became of each message, and what that says about the link.

Every message that is given up passes through `Counters.give_up`, so the counts, the record and the
status cannot disagree.
"""

from collections import Counter

from trainlink.protocol.rtt import NEVER
from trainlink.protocol.wire import OWN_CHANNEL, Kind

STALE = "messages are being dropped as stale"
NOT_TAKEN = "the peer answers, but takes no message. Compare lifetime_ms with the round trip"
TOO_LONG = "only short messages get through. Check that each path has an MTU of at least 1280"
UNORDERED = "the peer's release cannot deliver in order, so `ordered` has no effect. Upgrade it"

_FAILURES_IN_A_ROW = 3
"""A handoff at a cell's edge can cost one or two."""
_LASTING_S = 1.0
"""At a cell's edge short frames also pass where long ones do not, but the radio soon moves on."""
_LATELY_S = 3.0
"""A trouble is shown for this long after its last sign, so that `status --watch` sees it."""
_SHORT_BYTES = 300
"""With its headers, such a message fits the 576 bytes that every IPv4 path must carry."""


class _Run:
    """Failures since the last success."""

    def __init__(self) -> None:
        self.failures, self.first_s, self.last_s = 0, NEVER, -NEVER

    def fail(self, now_s: float) -> None:
        self.first_s = self.first_s if self.failures else now_s
        self.failures, self.last_s = self.failures + 1, now_s

    def goes_on(self, now_s: float) -> bool:
        is_no_accident = (
            self.failures >= _FAILURES_IN_A_ROW and self.last_s - self.first_s >= _LASTING_S
        )
        return is_no_accident and now_s - self.last_s < _LATELY_S


class Counters:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.lost = 0
        """Applications' control messages that were given up since the last epoch."""
        self.lost_ever = 0
        self._stale, self._refused, self._refused_long = _Run(), _Run(), _Run()
        self._order_lost_s = -NEVER

    def add_to(self, total: "Counters") -> None:
        total.counts.update(self.counts)
        total.lost_ever += self.lost_ever

    def give_up(self, kind: Kind, channel: int, cause: str, messages: int = 1) -> None:
        self.counts[cause] += messages
        if kind is Kind.CONTROL and channel != OWN_CHANNEL:
            self.lost += messages
            self.lost_ever += messages

    def waited_too_long(self, kind: Kind, channel: int, now_s: float) -> None:
        """An application's message was older than its life when it was read."""
        self.give_up(kind, channel, "stale")
        self._stale.fail(now_s)

    def came_too_late(self, now_s: float) -> None:
        """The peer's message was. It is not acknowledged, so the peer gives it up."""
        self.counts["stale"] += 1
        self._stale.fail(now_s)

    def delivered(self, channel: int) -> None:
        self.counts["delivered"] += 1
        if channel != OWN_CHANNEL:
            self._stale.failures = 0

    def was_refused(self, channel: int, size_bytes: int, now_s: float) -> None:
        """A message has expired unacknowledged, although the peer could be heard."""
        if channel != OWN_CHANNEL:
            self._refused.fail(now_s)
            if size_bytes > _SHORT_BYTES:
                self._refused_long.fail(now_s)

    def was_taken(self, channel: int, size_bytes: int) -> None:
        if channel != OWN_CHANNEL:
            self._refused.failures = 0
            if size_bytes > _SHORT_BYTES:
                self._refused_long.failures = 0

    def order_was_lost(self, now_s: float) -> None:
        self._order_lost_s = now_s

    def delivers_nothing(self, now_s: float) -> bool:
        return self._stale.goes_on(now_s) or self._refused.goes_on(now_s)

    def troubles(self, now_s: float) -> list[str]:
        found = [STALE] if now_s - self._stale.last_s < _LATELY_S else []
        if self._refused.goes_on(now_s):
            found.append(NOT_TAKEN)
        if self._refused_long.goes_on(now_s):
            found.append(TOO_LONG)
        if now_s - self._order_lost_s < _LATELY_S:
            found.append(UNORDERED)
        return found
