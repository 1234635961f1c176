"""Many of the state machines' timers on one of asyncio's.

Nearly every message sets a timer that its answer makes needless. Here such a timer costs a push and
a pop. As one of asyncio's it would cost as much as sending the message, and wake the loop as well.
"""

import asyncio
from heapq import heappop, heappush
from itertools import count

from trainlink.protocol.rtt import NEVER
from trainlink.protocol.transport import Timer
from trainlink.sockets.clock import now_s


class TimerHeap:
    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Timer]] = []
        self._order = count()
        self._handle: asyncio.TimerHandle | None = None
        self._handle_s = NEVER
        self._read_s = 0.0
        """When asyncio's timer rings, the loop has read every socket since this time."""

    def set(self, timer: Timer) -> None:
        heappush(self._heap, (timer.due_s, next(self._order), timer))
        if timer.due_s < self._handle_s:
            self._arm(timer.due_s)

    def _arm(self, at_s: float) -> None:
        if self._handle:
            self._handle.cancel()
        now = now_s()
        self._handle_s, self._read_s = at_s, max(at_s, now)
        self._handle = asyncio.get_running_loop().call_later(at_s - now, self._ring)

    def _ring(self) -> None:
        # A later timer waits until the sockets are read again, as its answer may lie in one. On a
        # busy wayside, needless retries would make it busier still.
        heap, until_s = self._heap, min(self._read_s, now_s())
        self._handle, self._handle_s = None, -NEVER  # So that nobody arms it meanwhile.
        while heap:
            at_s, _, timer = heap[0]
            is_still_wanted = timer.due_s == at_s
            if is_still_wanted and at_s > until_s:
                break
            heappop(heap)
            if is_still_wanted:
                timer.ring(now_s())
        self._handle_s = NEVER
        if heap:
            self._arm(heap[0][0])
