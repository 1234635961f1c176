"""How much bulk may be under way, as round-trip times tell a sender."""

from trainlink.protocol.rtt import NEVER


class BulkWindow:
    """Lets bulk traffic grow only while it builds no queue that control would have to wait in."""

    _QUEUE_S = 0.008
    """The most that bulk may add to a round trip: under the shortest retry, so it causes none."""
    _MAX_MESSAGES = 64
    """Chosen: it bounds the work of a poll. Long messages meet a limit in bytes first."""
    _FORGET = 1e-3
    """Seconds per second by which the quickest round trip is forgotten, should the route change."""

    def __init__(self) -> None:
        self.messages = 2.0
        self._path, self._quickest_s, self._at_s = 0, NEVER, 0.0

    def add(self, path: int, round_trip_s: float, in_flight: int, now_s: float) -> None:
        if path != self._path:  # A slower path's round trips would look like a queue.
            self._path, self._quickest_s = path, NEVER
        self._quickest_s = min(self._quickest_s + self._FORGET * (now_s - self._at_s), round_trip_s)
        self._at_s = now_s
        if round_trip_s > self._quickest_s + self._QUEUE_S:
            self.messages = max(1.0, self.messages - 0.5)
        elif in_flight + 1 > self.messages:
            self.messages = min(self._MAX_MESSAGES, self.messages + 1 / self.messages)

    def lost(self) -> None:
        self.messages = max(1.0, self.messages / 2)
