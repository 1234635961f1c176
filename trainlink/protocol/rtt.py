"""What round-trip times tell a sender: when an answer is overdue, and when to try again."""

from typing import Protocol

NEVER = float("inf")
S_PER_BYTE = 2 * 8 / 6.5e6
"""On the air, there and back, at the slowest 802.11n rate."""


class PathView(Protocol):
    """What may be read of a `PathTiming` outside its session."""

    @property
    def mean_s(self) -> float: ...
    @property
    def retry_s(self) -> float: ...
    @property
    def asked_s(self) -> float: ...
    @property
    def answered_s(self) -> float: ...
    def is_in_doubt(self, now_s: float) -> bool: ...


class PathTiming:
    """One path's round trip, by the estimator of RFC 6298, and the waits that follow from it."""

    _MIN_RETRY_S = 0.012
    """A frame's 12 to 17 attempts on the air take about this long, so a sooner retry is wasted."""
    _MAX_RETRY_S = 1.0
    """RFC 6298's own first timeout."""
    _FIRST_RETRY_S = 0.05
    """Until the path is measured. One epoch: a needless retry costs less than a late message."""
    _IDLE_S = 5.0
    """A path that works is answered more often than this: even an idle train's spare is probed."""

    def __init__(self) -> None:
        self.mean_s = 0.0
        """0 until the path is measured."""
        self.retry_s = self._FIRST_RETRY_S
        self.answered_s = self.answered_frame_s = -NEVER
        """When the last answer came, and when the frame that it answers had left."""
        self.asked_s = NEVER
        """When the first frame left that has had no answer since."""
        self._deviation_s = self._last_s = 0.0
        self._has_lost_a_frame = False
        self._probed_s = -NEVER

    def probe(self, now_s: float) -> bool:
        """A probe is leaving. Returns whether nothing has answered the one before, or passed it."""
        before_s, self._probed_s = self._probed_s, now_s
        return self.answered_s < before_s < now_s - self.retry_s

    def wait_s(self, bytes_under_way: int) -> float:
        """How long an answer may take. A burst, or a long message, first has to cross the air."""
        crossing_s = self.mean_s + bytes_under_way * S_PER_BYTE
        return crossing_s if crossing_s > self.retry_s else self.retry_s

    def outlasts(self, life_s: float) -> bool:
        """Whether the path's own delay may use up such a life. A poor link's delay is unsteady."""
        is_steady = self._deviation_s < self.mean_s / 4
        return is_steady and life_s < self.mean_s

    def is_overdue(self, now_s: float) -> bool:
        return now_s - self.asked_s > self.retry_s

    def is_in_doubt(self, now_s: float) -> bool:
        return now_s - self.asked_s > self.retry_s or now_s - self.answered_s > self._IDLE_S

    def take_overdue(self, now_s: float) -> bool:
        """Whether a frame has been lost since the last call, or an answer is overdue now."""
        has_lost_a_frame, self._has_lost_a_frame = self._has_lost_a_frame, False
        return has_lost_a_frame or self.is_overdue(now_s)

    def answered(self, round_trip_s: float, is_spare: bool, now_s: float) -> None:
        # A prompt answer to a later frame shows that an earlier one was lost. A slow answer shows
        # only that something has made the frames wait, such as a queue or a busy peer.
        an_earlier_frame_was_lost = self.is_overdue(now_s) and round_trip_s <= self.retry_s
        self._has_lost_a_frame |= an_earlier_frame_was_lost
        self.answered_s, self.answered_frame_s, self.asked_s = now_s, now_s - round_trip_s, NEVER
        before_s, self._last_s = self._last_s, round_trip_s
        if is_spare and self.mean_s:
            # A spare's frames may wait out a scan, so a long round trip counts only if it recurs.
            round_trip_s = min(round_trip_s, before_s)
        # A spare gives too few samples to follow a large change by small steps.
        has_slowed = is_spare and round_trip_s > 2 * self.retry_s
        queue_is_gone = round_trip_s < self.mean_s / 2
        if has_slowed or queue_is_gone or not self.mean_s:
            self.mean_s, self._deviation_s = round_trip_s, round_trip_s / 4
        else:
            # A frame that waited out a fade says little about the next one.
            most_s = 2 * self.retry_s
            error_s = (round_trip_s if round_trip_s < most_s else most_s) - self.mean_s
            self._deviation_s += (abs(error_s) - self._deviation_s) / 4
            self.mean_s += error_s / 8
        wait_s = self.mean_s + max(4 * self._deviation_s, self.mean_s / 4)
        is_too_soon = wait_s < self._MIN_RETRY_S
        self.retry_s = self._MIN_RETRY_S if is_too_soon else min(wait_s, self._MAX_RETRY_S)
