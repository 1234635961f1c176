"""What round-trip times tell a sender: when to try again, and how much bulk may be under way."""


class RoundTrip:
    """The estimator of RFC 6298, with a floor that suits a link of a few milliseconds."""

    _MIN_RETRY_S = 0.012
    """A frame's 12 to 17 attempts on the air take about this long, so a sooner retry is wasted."""
    _MAX_RETRY_S = 1.0
    """RFC 6298's own first timeout."""

    def __init__(self) -> None:
        self.mean_s = 0.0
        self.retry_s = 0.05
        self._deviation_s = 0.0

    def add(self, sample_s: float) -> None:
        if self.mean_s:
            # A frame that waited out a scan or a fade says little about the next one.
            sample_s = min(sample_s, 2 * self.retry_s)
            self._deviation_s += (abs(sample_s - self.mean_s) - self._deviation_s) / 4
            self.mean_s += (sample_s - self.mean_s) / 8
        else:
            self.mean_s, self._deviation_s = sample_s, sample_s / 4
        wait_s = self.mean_s + max(4 * self._deviation_s, self.mean_s / 4)
        self.retry_s = min(max(wait_s, self._MIN_RETRY_S), self._MAX_RETRY_S)


class BulkWindow:
    """Lets bulk traffic grow only while it builds no queue that control would have to wait in."""

    _QUEUE_S = 0.008
    """The most that bulk may add to a round trip: under the shortest retry, so it causes none."""
    _MAX_MESSAGES = 64
    """Chosen: at 1,200 bytes each, it fills the radio at round trips of up to 40 ms."""
    _FORGET = 1e-3
    """Seconds per second by which the quickest round trip is forgotten, should the route change."""

    def __init__(self) -> None:
        self.messages = 2.0
        self._quickest_s = float("inf")
        self._at_s = 0.0

    def add(self, round_trip_s: float, in_flight: int, now_s: float) -> None:
        self._quickest_s = min(self._quickest_s + self._FORGET * (now_s - self._at_s), round_trip_s)
        self._at_s = now_s
        if round_trip_s > self._quickest_s + self._QUEUE_S:
            self.messages = max(1.0, self.messages - 0.5)
        elif in_flight + 1 > self.messages:
            self.messages = min(self._MAX_MESSAGES, self.messages + 1 / self.messages)

    def lost(self) -> None:
        self.messages = max(1.0, self.messages / 2)
