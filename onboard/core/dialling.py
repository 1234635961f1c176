"""Opens an association to the wayside, however slow the paths are.

The kernel's own retries would have to know the round trip. Too slow, they delay the link after a
lost packet. Too quick, each gets an answer with a new tag, and a firewall then takes the first
for invalid. So attempts overlap instead, each on its own socket, and the first to succeed wins.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from onboard.config import OnboardConfig
from trainlink.sockets.clock import now_s
from trainlink.sockets.local import has_address
from trainlink.transport import association
from trainlink.transport.association import Association

EVERY_S = 0.09
"""Just under two epochs, or jitter would make some waits three. Chosen: a lost packet costs those
two, and about 16 sockets are open at most."""
_PATIENCE_S = 1.6
"""ARP and the handshake take three round trips, of up to half a second each."""


class Dialer:
    def __init__(
        self,
        config: OnboardConfig,
        counts: Counter[str],
        on_connected: Callable[[Association, int, float], None],
        on_refused: Callable[[], None],
    ) -> None:
        """`on_connected` takes the association, the path that it was opened by, and how long
        that took."""
        self._config, self._counts = config, counts
        self._on_connected, self._on_refused = on_connected, on_refused
        self._attempts: dict[Association, tuple[int, float]] = {}
        """Each with its path and its start."""
        self._tried_s: dict[int, float] = {}
        """By path."""

    def dial(
        self, paths: Iterable[int], local: Sequence[str], every_s: float = EVERY_S
    ) -> int | None:
        """Start an attempt by the path that has waited longest, if one is due, and return that."""
        now, config = now_s(), self._config
        if now - max(self._tried_s.values(), default=0.0) < every_s:
            return None
        for attempt, (_, began_s) in list(self._attempts.items()):
            if now - began_s > _PATIENCE_S:
                self._end(attempt).close()
        path = min(paths, key=lambda each: self._tried_s.get(each, 0.0))
        self._tried_s[path] = now
        remote = [radio.wayside for radio in (config.radios[path], *config.radios)]
        try:
            attempt = association.connect(
                [address for address in local if has_address(address)],
                list(dict.fromkeys(remote)),
                config.wayside_port,
                config.timers,
                config.dscp,
            )
        except OSError as error:
            self._counts[f"connection attempts ({error.strerror})"] += 1
        else:
            self._attempts[attempt] = path, now
            asyncio.get_running_loop().add_writer(attempt, self._answered, attempt)
        return path

    def stop(self) -> None:
        for attempt in list(self._attempts):
            self._end(attempt).close()

    def _end(self, attempt: Association) -> Association:
        asyncio.get_running_loop().remove_writer(attempt)
        del self._attempts[attempt]
        return attempt

    def _answered(self, attempt: Association) -> None:
        path, began_s = self._attempts[attempt]
        self._end(attempt)
        try:
            attempt.check_connected()
        except OSError as error:
            self._counts[f"connection attempts ({error.strerror})"] += 1
            attempt.close()
            if isinstance(error, ConnectionRefusedError):
                self._on_refused()
            return
        self.stop()
        self._on_connected(attempt, path, now_s() - began_s)
