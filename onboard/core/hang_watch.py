"""Tells a wayside whose daemon hangs from paths that fail.

Neither answers. But the wayside's kernel goes on acknowledging what its daemon does not read.
"""

from trainlink.protocol.connection import Connection

_CHUNKS_OF_PROOF = 2
"""One chunk proves nothing: the acknowledgement of the train's last frame may come at the very
start of a fade."""


class HangWatch:
    def __init__(self) -> None:
        self._connection: Connection | None = None
        self._heard_s = 0.0
        """When the daemon had last been heard, at the end of the epoch before."""
        self._chunks_before_the_silence = 0
        self._chunks_before_this_epoch = 0

    def only_the_kernel_has_answered(self, connection: Connection | None) -> bool:
        """Call this at the end of each epoch."""
        if connection is None:
            return False
        chunks = connection.transport.control_chunks_received()
        daemon_has_spoken = connection is not self._connection or connection.heard_s > self._heard_s
        if daemon_has_spoken:
            self._chunks_before_the_silence = chunks
        kernel_has_spoken = chunks > self._chunks_before_this_epoch
        self._connection, self._heard_s = connection, connection.heard_s
        self._chunks_before_this_epoch = chunks
        return kernel_has_spoken and chunks - self._chunks_before_the_silence >= _CHUNKS_OF_PROOF
