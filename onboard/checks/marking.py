"""Whether control's DSCP survives a path. Only a raw socket sees a packet's marking."""

import select
import socket
import struct
from collections.abc import Iterator
from contextlib import suppress

from trainlink.sockets.clock import now_s

_ECHO, _ECHO_REPLY = 8, 0
_PING = struct.pack("!BBH4x", _ECHO, 0, 0xFFFF - (_ECHO << 8))
"""The third field is its checksum."""
_PINGS, _PING_WAIT_S = 3, 0.5


class Eavesdropper:
    """Sees the packets of one protocol that come from the wayside to one address of this host."""

    def __init__(self, protocol: int, local: str, wayside: str, tos: int) -> None:
        """Without CAP_NET_RAW it sees none. `tos` is the marking that the packets should have."""
        self._tos = tos
        self._socket: socket.socket | None = None
        with suppress(OSError):
            self._socket = socket.socket(socket.AF_INET, socket.SOCK_RAW, protocol)
            self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos)
            self._socket.bind((local, 0))
            self._socket.connect((wayside, 0))

    def close(self) -> None:
        if self._socket:
            self._socket.close()

    def saw_the_class(self) -> bool | None:
        """On any packet so far. The kernel's own, as for a handshake, may lack it."""
        marks = [self._has_the_class(packet) for packet in self._packets(0.0)]
        return any(marks) if marks else None

    def ping(self) -> bool | None:
        """Whether the reply has the class, which Linux copies from the request, or None."""
        for _ in range(_PINGS):
            with suppress(OSError):
                if self._socket and self._socket.send(_PING):
                    for packet in self._packets(_PING_WAIT_S):
                        if packet[4 * (packet[0] & 15)] == _ECHO_REPLY:
                            return self._has_the_class(packet)
        return None

    def _packets(self, wait_s: float) -> Iterator[bytes]:
        end_s = now_s() + wait_s
        with suppress(OSError):
            while (
                self._socket and select.select([self._socket], [], [], max(end_s - now_s(), 0))[0]
            ):
                yield self._socket.recv(100)

    def _has_the_class(self, packet: bytes) -> bool:
        return packet[1] >> 2 == self._tos >> 2
