"""The daemons' clock, which NTP neither steps nor slews, and its relation to the wall clock."""

import time
from collections import deque

_RAW = time.CLOCK_MONOTONIC_RAW
_START_S = time.time() - time.clock_gettime(_RAW)

_MAX_SLEW = 0.1
"""Seconds a second. The kernel slews no faster, so a greater change is a step."""
_JITTER_S = 0.001
"""Between reading the one clock and the other."""
_STEPS_KEPT = 4
"""More than there will be while one datagram waits."""


def now_s() -> float:
    """Unix time as it was at start-up, advanced by the crystal alone."""
    return _START_S + time.clock_gettime(_RAW)


def wall_ahead_s() -> float:
    """How far the wall clock has been moved since start-up."""
    return time.time() - now_s()


class Arrivals:
    """Turns the kernel's stamps on datagrams, which are by the wall clock, into `now_s`.

    If the wall clock has stepped, a stamp may be from before the step or after it. Of the readings
    that are possible the latest is taken, so no step can age a message.
    """

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._looked_s, self._ahead_s = now_s(), wall_ahead_s()
        self._steps: deque[tuple[float, float]] = deque(maxlen=_STEPS_KEPT)
        """How far the wall clock was ahead before each, and when it was noticed."""

    def look(self) -> None:
        """After reading datagrams, and before asking about them."""
        now = now_s()
        ahead_s = time.time() - now
        if abs(ahead_s - self._ahead_s) > _JITTER_S + _MAX_SLEW * (now - self._looked_s):
            self._steps.append((self._ahead_s, now))
        self._looked_s, self._ahead_s = now, ahead_s

    def of(self, stamp_s: float) -> float:
        if not self._steps:
            return min(stamp_s - self._ahead_s, self._looked_s)
        possible_s = [
            stamp_s - ahead_s
            for ahead_s, until_s in (*self._steps, (self._ahead_s, self._looked_s))
            if stamp_s - ahead_s <= until_s + _JITTER_S
        ]
        return min(max(possible_s, default=self._looked_s), self._looked_s)


arrivals = Arrivals()
"""One for the process, so that a socket that is seldom read knows of each step too."""


def start_anew() -> None:
    """For a fork that stands for a new process, which would take the wall clock as it is now."""
    global _START_S
    _START_S += wall_ahead_s()
    arrivals.forget()
