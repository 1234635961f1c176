"""The socket behind `modem_port`, for IPv4 and IPv6 on all of the host's addresses.

An answer leaves from the address that was asked, which may be one that a pair shares. A carrier's
NAT would pass no other.
"""

import asyncio
import socket
from collections.abc import Callable
from contextlib import suppress

from trainlink.sockets import buffers, udp
from trainlink.sockets.clock import now_s
from userfiles.errors import InputError
from wayside.core.modem_port import Peer

_IP_PKTINFO = 8
_IPV6_ADDRESS_BYTES, _INTERFACE_BYTES = 16, 4
_ANCILLARY_BYTES = socket.CMSG_SPACE(_IPV6_ADDRESS_BYTES + _INTERFACE_BYTES)


class ModemSocket:
    def __init__(self, port: int) -> None:
        self.on_datagram: Callable[[bytes, Peer, float], None] = lambda *_: None
        try:
            self._socket = _listen(port)
        except OSError as error:
            raise InputError(
                f"modem_port: cannot listen on UDP {port}: {error.strerror}. "
                "Stop the program that holds it, or choose another."
            ) from None
        self._is_ipv6 = self._socket.family == socket.AF_INET6
        asyncio.get_running_loop().add_reader(self._socket, self._read)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def send(self, datagram: bytes, peer: Peer) -> bool:
        """The interface is left to the routing table."""
        any_interface = bytes(_INTERFACE_BYTES)
        if self._is_ipv6:
            source = peer.local[:_IPV6_ADDRESS_BYTES] + any_interface
            note = socket.IPPROTO_IPV6, socket.IPV6_PKTINFO, source
        else:
            note = socket.IPPROTO_IP, _IP_PKTINFO, any_interface + peer.local[_INTERFACE_BYTES:]
        try:
            self._socket.sendmsg([datagram], [note], 0, (peer.address, peer.port))
        except OSError:
            return False
        return True

    def _read(self) -> None:
        """A flood gets one batch at a time, between the turns of all that is ready."""
        received = []
        with suppress(OSError):
            for _ in range(udp.BATCH):
                received.append(self._socket.recvmsg(udp.LONGEST_BYTES, _ANCILLARY_BYTES))
        now = now_s()
        for datagram, notes, _, sender in received:
            self.on_datagram(datagram, Peer(sender[0], sender[1], notes[0][2]), now)


def _listen(port: int) -> socket.socket:
    try:
        sock = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
    except OSError:  # The kernel has no IPv6.
        sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
    try:
        buffers.enlarge(sock, socket.SO_RCVBUF, buffers.UDP_RECEIVE_BYTES)
        sock.bind(("", port))
    except OSError:
        sock.close()
        raise
    return sock
