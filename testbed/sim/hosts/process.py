"""One run of a daemon. All that happens to it passes here, so that it can hang or die."""

from collections import deque
from collections.abc import Callable
from typing import Any

from testbed.sim.clock import Clock
from trainlink.protocol.transport import Timer

Action = Callable[..., object]


class Process:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.is_alive = True
        self.is_hung = False
        self._inputs: deque[tuple[Action, tuple[Any, ...]]] = deque()
        self._late_timers: deque[tuple[Timer, float]] = deque()
        """This queue and the one above hold what has come while the process hangs."""

    def run(self, action: Action, *arguments: Any) -> None:
        """The action also gets the time."""
        if not self.is_alive:
            return
        if self.is_hung:
            self._inputs.append((action, arguments))
        else:
            action(*arguments, self.clock.now_s)

    def after(self, delay_s: float, action: Action, *arguments: Any) -> None:
        self.clock.at(self.clock.now_s + delay_s, self.run, action, *arguments)

    def every(self, period_s: float, action: Callable[[float], None], first_s: float) -> None:
        """`first_s` is the wait before the first time."""

        def repeat(now_s: float) -> None:
            timer.start(now_s + period_s)
            action(now_s)

        timer = Timer(self, repeat)
        timer.start(self.clock.now_s + first_s)

    def set(self, timer: Timer) -> None:
        self.clock.at(max(timer.due_s, self.clock.now_s), self._ring, timer, timer.due_s)

    def resume(self) -> None:
        """Like asyncio, it reads its sockets before it rings its timers."""
        self.is_hung = False
        while self._inputs:
            action, arguments = self._inputs.popleft()
            self.run(action, *arguments)
        while self._late_timers:
            self._ring(*self._late_timers.popleft())

    def _ring(self, timer: Timer, due_s: float) -> None:
        if timer.due_s != due_s or not self.is_alive:
            return
        if self.is_hung:
            self._late_timers.append((timer, due_s))
        else:
            timer.ring(self.clock.now_s)
