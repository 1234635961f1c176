"""Opens a connection to the wayside, however slow the paths are.

The kernel's own retries would have to know the round trip. Too slow, they delay the link after a
lost packet. Too quick, each gets an answer with a new tag, and a firewall then takes the first
for invalid. So attempts overlap instead, each on its own socket, and the first to succeed wins.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from trainlink.protocol.transport import Transport

EVERY_S = 0.09
"""Just under two epochs, or jitter would make some waits three. Chosen: a lost packet costs those
two, and about 16 sockets are open at most."""
_PATIENCE_S = 1.6
"""ARP and the handshake take three round trips, of up to half a second each."""


class Attempt(NamedTuple):
    path: int
    began_s: float


class Dialler:
    def __init__(self, connect: Callable[[int], Transport | None]) -> None:
        """`connect` begins to connect by a path, and returns None if it cannot even begin."""
        self._connect = connect
        self._attempts: dict[Transport, Attempt] = {}
        self._tried_s: dict[int, float] = {}
        """When each path was last tried."""

    @property
    def has_attempts(self) -> bool:
        return bool(self._attempts)

    def dial(self, paths: Iterable[int], every_s: float, now_s: float) -> int | None:
        """Start an attempt by the path that has waited longest, if one is due, and return it."""
        if now_s - max(self._tried_s.values(), default=0.0) < every_s:
            return None
        for transport, attempt in list(self._attempts.items()):
            if now_s - attempt.began_s > _PATIENCE_S:
                self.give_up(transport)
        path = min(paths, key=lambda each: self._tried_s.get(each, 0.0))
        self._tried_s[path] = now_s
        if started := self._connect(path):
            self._attempts[started] = Attempt(path, now_s)
        return path

    def succeed(self, transport: Transport) -> Attempt:
        """This attempt has connected, so the others are given up."""
        attempt = self._attempts.pop(transport)
        self.stop()
        return attempt

    def give_up(self, transport: Transport) -> None:
        del self._attempts[transport]
        transport.close()

    def stop(self) -> None:
        for transport in list(self._attempts):
            self.give_up(transport)
