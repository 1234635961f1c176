"""Many links' timers on one of asyncio's.

Nearly every message sets a timer that its answer makes needless. Here such a timer costs a push and
a pop. As one of asyncio's it would cost as much as sending the message, and wake the loop as well.
"""

import asyncio
from heapq import heappop, heappush
from itertools import count
from typing import Protocol

from trainlink.protocol.rtt import NEVER
from trainlink.sockets.clock import now_s


class Sleeper(Protocol):
    alarm_s: float
    """When it wants to be woken. After a change to another time than NEVER, call `set`."""

    def wake(self) -> None: ...


class TimerHeap:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Sleeper]] = []
        self._order = count()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_s = NEVER
        self._read_s = 0.0
        """When the timer rings, the loop has read every socket since this time."""

    def set(self, sleeper: Sleeper) -> None:
        heappush(self._heap, (sleeper.alarm_s, next(self._order), sleeper))
        if sleeper.alarm_s < self._timer_s:
            self._arm(sleeper.alarm_s)

    def _arm(self, at_s: float) -> None:
        if self._timer:
            self._timer.cancel()
        now = now_s()
        self._timer_s, self._read_s = at_s, max(at_s, now)
        self._timer = asyncio.get_running_loop().call_later(at_s - now, self._ring)

    def _ring(self) -> None:
        # A later alarm waits until the sockets are read again, as its answer may lie in one. On a
        # busy wayside, needless retries would make it busier still.
        heap, until_s = self._heap, min(self._read_s, now_s())
        self._timer, self._timer_s = None, -NEVER  # So that nobody arms it meanwhile.
        while heap:
            at_s, _, sleeper = heap[0]
            is_still_wanted = sleeper.alarm_s == at_s
            if is_still_wanted and at_s > until_s:
                break
            heappop(heap)
            if is_still_wanted:
                sleeper.wake()
        self._timer_s = NEVER
        if heap:
            self._arm(heap[0][0])
