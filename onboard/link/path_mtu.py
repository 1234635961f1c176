"""Measures the longest packet that each path takes, since ICMP may never tell."""

import math
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial

from onboard.link.trial import TRIES, Trial
from trainlink.process.worker import Worker
from trainlink.protocol.transport import SMALLEST_MTU_BYTES
from trainlink.sockets.clock import now_s

MOST_BYTES = 1500
"""Railhop sends nothing longer."""
_AGAIN_S, _SOON_AGAIN_S = 60.0, 2.0
"""Chosen: a trial is about ten packets. The second is for one that a handoff has cut short."""


def longest_packet(connect: Callable[[], Trial], at_least: int, at_most: int) -> int:
    """SCTP's packets come in steps of four bytes."""
    passes, fails = at_least // 4, at_most // 4 + 1
    words = fails - 1
    while fails - passes > 1:
        if any(_gets_through(connect, 4 * words) for _ in range(TRIES)):
            passes = words
        else:
            fails = words
        words = (passes + fails) // 2
    return 4 * passes


def _gets_through(connect: Callable[[], Trial], packet_bytes: int) -> bool:
    """On an association of its own, as a packet that was lost would hold up the next.

    Raises OSError if the wayside is not reached at all, which says nothing about lengths.
    """
    with closing(connect()) as trial:
        return trial.show_key() and trial.ask(packet_bytes) is not None


class PathMtu:
    def __init__(self, connect: Callable[[int], Trial]) -> None:
        """`connect` takes a path."""
        self._connect, self._worker = connect, Worker("mtu")
        self._measured: dict[int, int] = {}
        self._due_s: dict[int, float] = {}

    @property
    def bytes(self) -> int:
        """The least of the paths'. Until one is measured, the least that any may have."""
        return min(self._measured.values(), default=SMALLEST_MTU_BYTES)

    def close(self) -> None:
        self._worker.close()

    def measure(self, working: Iterable[int]) -> None:
        """Those that are due."""
        for path in working:
            if now_s() >= self._due_s.get(path, 0.0):
                self._due_s[path] = math.inf
                connect = partial(self._connect, path)
                trying = partial(longest_packet, connect, SMALLEST_MTU_BYTES, MOST_BYTES)
                self._worker.ask(trying, partial(self._take, path), partial(self._failed, path))

    def _take(self, path: int, size_bytes: int) -> None:
        self._measured[path], self._due_s[path] = size_bytes, now_s() + _AGAIN_S

    def _failed(self, path: int, _cause: str) -> None:
        self._due_s[path] = now_s() + _SOON_AGAIN_S
