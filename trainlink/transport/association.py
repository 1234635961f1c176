"""The kernel's multi-homed SCTP association, set up so that Railhop alone chooses each path.

The kernel keeps one queue for all paths, and a full congestion window on one of them stops it. So:

- No path is ever marked as failed, or the kernel would move its data to the other.
- Every chunk has a life shorter than the retransmission timeout. The session does the retrying.
- The window is kept open, and the session bounds what is under way. The kernel starts a window at
  two MTUs and never cuts it below one, so it is told that the MTU is 64 kB. Only while a long
  frame is being sent is it told 1,280, into which it then cuts that frame.
"""

import errno
import os
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress

import sctp

from trainlink.dscp import Dscp, tos_of
from trainlink.protocol.seal import OVERHEAD_BYTES
from trainlink.protocol.transport import LONGEST_CHUNK_LIFE_MS, SMALLEST_MTU_BYTES
from trainlink.protocol.wire import MAX_FRAME_BYTES
from trainlink.settings import Timers
from trainlink.sockets import buffers, local
from trainlink.sockets.descriptors import link_reserve
from trainlink.transport import sctp_options

_FITS_ANY_MTU_BYTES, _FITS_ETHERNET_BYTES = 1100, 1400
"""Frames up to these fit 1,280 and 1,500 bytes, beside IP's and SCTP's headers and a SACK."""
_LARGEST_MTU_BYTES = 65532
_SMALLEST_MTU, _LARGEST_MTU = map(sctp_options.mtu, (SMALLEST_MTU_BYTES, _LARGEST_MTU_BYTES))
_WIFI_VOICE_PRIORITY = 256 + 7
"""A socket's priority from 256 up names 802.11's user priority, whatever the packet's DSCP."""
_ABORT_ON_CLOSE = struct.pack("ii", 1, 0)
"""Even if the daemon is killed. A graceful shutdown would wait for paths that may be dead."""
_SO_MEMINFO, _MEMINFO = 55, struct.Struct("=12xI4xI")
"""Of its fields, the send buffer's size and what is queued in it."""
_MAX_MESSAGE_BYTES, _NXTINFO_BYTES = MAX_FRAME_BYTES + OVERHEAD_BYTES, socket.CMSG_SPACE(16)
_END_OF_MESSAGE = int(socket.MSG_EOR)


class Association:
    """A non-blocking one-to-one SCTP socket. Paths are named by the peer's address."""

    def __init__(self, endpoint: sctp.sctpsocket, peer_port: int) -> None:
        self._endpoint = endpoint
        self._socket: socket.socket = endpoint.sock()
        self._socket.setblocking(False)
        self._peer_port = peer_port
        self._bulk_streams: set[int] = set()
        self._mid_message = False

    def fileno(self) -> int:
        return self._socket.fileno()

    def close(self) -> None:
        self._socket.close()

    def check_connected(self) -> None:
        """Once the socket is writable, raise OSError if connecting failed."""
        if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))

    def send(
        self, data: bytes, address: str, stream: int, life_ms: int, bulk: bool, may_be_long: bool
    ) -> None:
        """Unless it `may_be_long`, it is cut for the smallest MTU, of which ICMP may never tell."""
        sock = self._socket
        if bulk and stream not in self._bulk_streams:
            sock.setsockopt(*sctp_options.low_priority(stream))
            self._bulk_streams.add(stream)
        sending = [data], sctp_options.sending(stream, life_ms), 0, (address, self._peer_port)
        if len(data) <= (_FITS_ETHERNET_BYTES if may_be_long else _FITS_ANY_MTU_BYTES):
            sock.sendmsg(*sending)
            return
        sock.setsockopt(*_SMALLEST_MTU)
        try:
            sock.sendmsg(*sending)
        finally:
            sock.setsockopt(*_LARGEST_MTU)

    def send_uncut(self, data: bytes, address: str, life_ms: int) -> None:
        """As one packet, however long."""
        self._socket.sendmsg(
            [data], sctp_options.sending(0, life_ms), 0, (address, self._peer_port)
        )

    def receive(self) -> tuple[bytes, str, bool]:
        """A message, its source, and whether another waits. Of one that is too long, only empty
        pieces are returned."""
        data, next_message, flags, source = self._socket.recvmsg(_MAX_MESSAGE_BYTES, _NXTINFO_BYTES)
        if not data:
            raise ConnectionResetError(errno.ECONNRESET, "the peer closed the association")
        whole = flags & _END_OF_MESSAGE and not self._mid_message
        self._mid_message = not flags & _END_OF_MESSAGE
        return data if whole else b"", source[0], bool(next_message)

    def has_ended(self) -> bool:
        return not sctp_options.has_association(self._socket)

    def is_half_full(self) -> bool:
        """The kernel keeps every chunk until all before it are acknowledged or given up."""
        size, queued = _MEMINFO.unpack(
            self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
        )
        return bool(queued > size // 2)

    def window_packets(self, address: str) -> int:
        return sctp_options.path_info(self._socket, (address, self._peer_port)).window_packets

    def control_chunks_received(self) -> int:
        return sctp_options.control_chunks_received(self._socket)

    def confirm(self, address: str) -> None:
        """Until a heartbeat has confirmed an address, the kernel sends its data elsewhere."""
        if not sctp_options.path_info(self._socket, (address, self._peer_port)).is_confirmed:
            self.heartbeat(address)

    def heartbeat(self, address: str) -> None:
        """A stateful firewall admits a path that it does not know only after one of these."""
        self._socket.setsockopt(*sctp_options.heartbeat((address, self._peer_port)))

    def set_primary(self, address: str) -> None:
        """The kernel's own chunks, such as FORWARD-TSN, take the primary path."""
        self._socket.setsockopt(*sctp_options.primary((address, self._peer_port)))

    def readdress(self, old: str | None, new: str | None) -> None:
        """The kernel tells the peer by ASCONF, over a path that still works."""
        for address, action in ((new, sctp.BINDX_ADD), (old, sctp.BINDX_REMOVE)):
            if address:
                self._endpoint.bindx([(address, self._socket.getsockname()[1])], action)


class Listener:
    def __init__(self, addresses: Sequence[str], port: int, timers: Timers, dscp: Dscp) -> None:
        self._endpoint, self._dscp = _bound_endpoint(addresses, port, timers, dscp), dscp
        try:
            self._endpoint.listen(socket.SOMAXCONN)  # After a restart, every train comes at once.
        except OSError:
            self._endpoint.close()
            raise

    def fileno(self) -> int:
        return int(self._endpoint.fileno())

    def accept(self) -> Association:
        endpoint, (_, port) = link_reserve.open(self._endpoint.accept)
        _mark(endpoint, self._dscp)  # An accepted socket does not inherit the listener's mark.
        return Association(endpoint, port)

    def close(self) -> None:
        self._endpoint.close()


def connect(
    own: Sequence[str], remote: Sequence[str], port: int, timers: Timers, dscp: Dscp
) -> Association:
    """Begin to connect, by the first of `remote`. The socket turns writable when that is over."""
    if not own:  # pysctp would raise ValueError.
        raise OSError(errno.EADDRNOTAVAIL, os.strerror(errno.EADDRNOTAVAIL))
    endpoint = _bound_endpoint(own, 0, timers, dscp)
    try:
        with suppress(PermissionError):  # Without CAP_NET_ADMIN, the DSCP chooses the class.
            endpoint.setsockopt(socket.SOL_SOCKET, socket.SO_PRIORITY, _WIFI_VOICE_PRIORITY)
        with suppress(BlockingIOError):
            endpoint.connectx([(address, port) for address in remote])
    except OSError:
        endpoint.close()
        raise
    return Association(endpoint, port)


def _mark(endpoint: sctp.sctpsocket, dscp: Dscp) -> None:
    endpoint.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, tos_of(dscp))


def _bound_endpoint(
    addresses: Sequence[str], port: int, timers: Timers, dscp: Dscp
) -> sctp.sctpsocket:
    endpoint = link_reserve.open(lambda: sctp.sctpsocket_tcp(socket.AF_INET))
    try:
        endpoint.setblocking(False)
        _mark(endpoint, dscp)
        endpoint.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        endpoint.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _ABORT_ON_CLOSE)
        for buffer in (socket.SO_SNDBUF, socket.SO_RCVBUF):
            buffers.enlarge(endpoint.sock(), buffer, buffers.SCTP_BYTES)
        local.allow_any_address(endpoint.sock())
        rto_ms = max(LONGEST_CHUNK_LIFE_MS, timers.rto_max_ms)  # Only a lost ASCONF waits for it.
        sctp_options.tune(endpoint.sock(), timers, rto_ms, _LARGEST_MTU_BYTES)
        endpoint.bindx([(address, port) for address in dict.fromkeys(addresses)])
    except OSError:
        endpoint.close()
        raise
    return endpoint
