"""Follows the wayside's addresses to its standby, without waiting for the controller's epochs."""

import asyncio
from collections.abc import Callable

from onboard.core import events

_LEAST_PAUSE_S = 0.02
"""Between tries. keepalived moves the addresses about this soon after a daemon has died."""
_ROUND_TRIPS_PER_TRY = 2.5
"""Opening an association takes two."""
_TRIES = 12
"""After these, the controller is told that the link is down."""
_SETTLING_TRIES = 5
"""Once it is up. The other path needs a heartbeat each way before a probe passes, and meanwhile
every train's backlog makes answers slow."""


class FastReconnect:
    def __init__(
        self, try_again: Callable[[bool], None], emit: Callable[[events.Event], None]
    ) -> None:
        """`try_again` takes whether the try is the first."""
        self._try_again, self._emit = try_again, emit
        self._next: asyncio.Handle | None = None
        self._outcome: events.Event = events.Takeover(is_under_way=False)
        self.pause_s, self._tries_left = 0.0, 0

    @property
    def is_on(self) -> bool:
        return self._next is not None

    def begin(self, cause: str, round_trip_s: float) -> None:
        self.close()
        self.pause_s = max(_LEAST_PAUSE_S, _ROUND_TRIPS_PER_TRY * round_trip_s)
        self._outcome, self._tries_left = events.LinkDown(cause), _TRIES
        self._next = asyncio.get_running_loop().call_soon(self._try, True)
        self._emit(events.Takeover(is_under_way=True))

    def succeed(self) -> None:
        self._outcome, self._tries_left = events.Takeover(is_under_way=False), _SETTLING_TRIES

    def close(self) -> None:
        if self._next:
            self._next.cancel()
        self._next = None

    def _try(self, is_first: bool = False) -> None:
        if self._tries_left:
            self._tries_left -= 1
            self._next = asyncio.get_running_loop().call_later(self.pause_s, self._try)
            self._try_again(is_first)
        else:
            self._next = None
            self._emit(self._outcome)
