"""Follows the wayside's addresses to its standby, without waiting for the controller's epochs."""

from collections.abc import Callable

from onboard.core import events
from trainlink.protocol.transport import Scheduler, Timer

_LEAST_PAUSE_S = 0.02
"""The shortest pause between tries. keepalived moves the addresses about this soon."""
_ROUND_TRIPS_PER_TRY = 2.5
"""Opening an association takes two."""
_TRIES = 12
"""After this many, the controller is told that the link is down."""
_GIVE_WAY_S = 0.08
"""A standby cab waits this long before its first try, so that the new wayside serves the active
cabs first. Behind a fast backbone, an active cab takes 45 ms to connect in the lab, and another
15 ms to have its waiting messages answered."""
_SETTLING_TRIES = 5
"""The tries that follow once the link is up. The other path needs a heartbeat each way before a
probe passes, and meanwhile every train's backlog makes answers slow."""


class FastReconnect:
    def __init__(
        self,
        scheduler: Scheduler,
        try_again: Callable[[bool, float], None],
        emit: Callable[[events.Event], None],
    ) -> None:
        """`try_again` takes whether the try is the first, and the time."""
        self.pause_s = 0.0
        self._is_a_standby_cab = False
        self._first_try_s = 0.0
        self._try_again, self._emit = try_again, emit
        self._timer = Timer(scheduler, self._try)
        self._outcome: events.Event = events.Takeover(is_under_way=False)
        """What the controller is told after the last try."""
        self._tries_left = 0

    @property
    def is_on(self) -> bool:
        return self._timer.is_running

    def gives_way(self, now_s: float) -> bool:
        """Whether this cab must leave the new wayside alone for now, even by the other's radios."""
        return self.is_on and now_s < self._first_try_s

    def take_role(self, is_active: bool, now_s: float) -> None:
        self._is_a_standby_cab = not is_active
        if is_active and self.gives_way(now_s):
            self._first_try_s = now_s
            self._timer.start(now_s)

    def begin(self, cause: str, round_trip_s: float, now_s: float) -> None:
        self.pause_s = max(_LEAST_PAUSE_S, _ROUND_TRIPS_PER_TRY * round_trip_s)
        self._outcome, self._tries_left = events.LinkDown(cause), _TRIES
        self._first_try_s = now_s + (_GIVE_WAY_S if self._is_a_standby_cab else 0.0)
        self._timer.start(self._first_try_s)
        self._emit(events.Takeover(is_under_way=True))

    def succeed(self) -> None:
        self._outcome, self._tries_left = events.Takeover(is_under_way=False), _SETTLING_TRIES

    def stop(self) -> None:
        self._timer.stop()

    def _try(self, now_s: float) -> None:
        if not self._tries_left:
            self._emit(self._outcome)
            return
        is_first = self._tries_left == _TRIES
        self._tries_left -= 1
        self._timer.start(now_s + self.pause_s)
        self._try_again(is_first, now_s)
