"""Tells a wayside whose daemon hangs from paths that fail.

Neither answers. But the wayside's kernel goes on acknowledging what its daemon does not read.
"""

from trainlink.protocol.connection import Connection

_CHUNKS_TO_SUSPECT = 2
"""One chunk shows nothing: the acknowledgement of the train's last frame may come at the very
start of a fade."""
_CHUNKS_TO_BE_SURE = 16
"""A fade takes the daemon's answers and the kernel's alike, and would not spare so many of one."""
_SURE_FOR_S = 0.5
"""The kernel is not heard while the train replaces a silent connection. That takes two round trips,
and a third until the first acknowledgement."""
_CATCHING_UP_S = 0.12
"""A daemon that wakes answers what has waited, and those answers are overdue in two more epochs."""


class HangWatch:
    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._chunks_counted = 0
        """Of that connection, at the end of the epoch before."""
        self._daemon_has_spoken = False
        """In this epoch."""
        self._chunks_in_the_silence = 0
        self._kernel_heard_s = 0.0
        self._caught_up_s = 0.0

    def hear_the_daemon(self) -> None:
        self._daemon_has_spoken = True

    def end_epoch(self, connection: Connection | None, now_s: float) -> bool:
        """Returns whether the daemon seems to hang, or to be catching up after a hang."""
        new_chunks = self._take_new_chunks(connection)
        was_sure = self._chunks_in_the_silence >= _CHUNKS_TO_BE_SURE
        was_lately_sure = was_sure and now_s - self._kernel_heard_s < _SURE_FOR_S
        if self._daemon_has_spoken:
            if was_lately_sure:
                self._caught_up_s = now_s + _CATCHING_UP_S
            self._daemon_has_spoken, self._chunks_in_the_silence = False, 0
            return now_s < self._caught_up_s
        self._chunks_in_the_silence += new_chunks
        if new_chunks:
            self._kernel_heard_s = now_s
            return self._chunks_in_the_silence >= _CHUNKS_TO_SUSPECT
        return was_lately_sure

    def _take_new_chunks(self, connection: Connection | None) -> int:
        counted = self._chunks_counted if connection is self._connection else 0
        self._connection = connection
        self._chunks_counted = connection.transport.control_chunks_received() if connection else 0
        return max(self._chunks_counted - counted, 0)
