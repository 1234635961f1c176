"""Whether the train's applications send and receive so little that its paths may rest."""

_LEAST_BUSY_RATE = 4.0
"""Control messages a second, in the busier direction. Below it, probes at the usual rate would take
more air time than the messages do."""
_PERIOD_S = 1.0
"""Over which they are counted."""


class Idleness:
    def __init__(self) -> None:
        self.holds = False
        self._period_ends_s: float | None = None
        self._sent = self._delivered = 0
        """The totals at the start of the present period."""

    def count(self, sent: int, delivered: int, now_s: float) -> None:
        """Takes the totals so far. A train turns busy at once, and idle at the end of a period."""
        is_busy = (
            max(sent - self._sent, delivered - self._delivered) >= _LEAST_BUSY_RATE * _PERIOD_S
        )
        self.holds &= not is_busy
        if self._period_ends_s is None or now_s >= self._period_ends_s:
            self.holds = not is_busy and self._period_ends_s is not None
            self._sent, self._delivered, self._period_ends_s = sent, delivered, now_s + _PERIOD_S
