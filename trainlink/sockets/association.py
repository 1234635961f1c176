"""The kernel's multi-homed SCTP association, set up so that Railhop alone chooses each path.

Left to itself, the kernel moves data off a path that it doubts, so both copies of a message can
leave by one radio. So no path is ever marked as failed. That alone would let a dead path's full
window block the queue that the paths share, so every chunk also gets a life shorter than the
retransmission timeout: the kernel drops what it cannot send promptly, and the session retries.
"""

import ctypes
import errno
import os
import socket
import struct
from collections.abc import Sequence
from contextlib import suppress

import sctp

from trainlink.seal import OVERHEAD_BYTES
from trainlink.settings import Timers
from trainlink.wire import MAX_FRAME_BYTES
from userfiles.errors import InputError

# From linux/sctp.h. pysctp lacks these options, or has their flags compiled out.
_RTOINFO, _ASSOCINFO, _INITMSG, _PEER_ADDR_PARAMS, _PEER_ADDR_THLDS = 0, 1, 2, 9, 31
_DELAYED_SACK, _PR_SUPPORTED, _STREAM_SCHEDULER, _STREAM_SCHEDULER_VALUE = 16, 113, 123, 124
_ASCONF_SUPPORTED, _AUTH_SUPPORTED = 128, 129
_HB_DISABLE, _HB_DEMAND, _PMTUD_ENABLE, _SACKDELAY_ENABLE = 2, 4, 8, 32
_PRIORITY_SCHEDULER = 1
_UNORDERED_ON_PATH_WITH_TTL = 0x01 | 0x02 | 0x10
_UNCONFIRMED = 3
_PADDRPARAMS = "=i128sIHIIIIBx"

_NEVER = 0xFFFF
_STREAMS = 256
_VOICE_TOS = 0xC0
"""DSCP CS6. Wi-Fi sends it first, and never holds it in an aggregate's reorder buffer."""
_BUFFER_BYTES = 1 << 20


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
        """Abort at once. A graceful shutdown would wait for paths that may be dead."""
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._socket.close()

    def check_connected(self) -> None:
        """Once the socket is writable, raise OSError if connecting failed."""
        if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))

    def send(self, data: bytes, address: str, stream: int, ttl_ms: int, bulk: bool = False) -> None:
        if bulk and stream not in self._bulk_streams:
            self._set(_STREAM_SCHEDULER_VALUE, struct.pack("=iHH", 0, stream, 1))
            self._bulk_streams.add(stream)
        to = address, self._peer_port
        self._endpoint.sctp_send(data, to, 0, _UNORDERED_ON_PATH_WITH_TTL, stream, ttl_ms)

    def receive(self) -> tuple[bytes, str]:
        """A message and its source. Of one that is too long, only empty pieces are returned."""
        data, _, flags, source = self._socket.recvmsg(MAX_FRAME_BYTES + OVERHEAD_BYTES)
        if not data:
            raise ConnectionResetError(errno.ECONNRESET, "the peer closed the association")
        whole = flags & socket.MSG_EOR and not self._mid_message
        self._mid_message = not flags & socket.MSG_EOR
        return data if whole else b"", source[0]

    def window_packets(self, address: str) -> int:
        info = self._endpoint.get_paddrinfo(0, (address, self._peer_port))
        return max(1, int(info.cwnd // max(info.mtu, 1)))

    def confirm(self, address: str) -> None:
        """Until a heartbeat has confirmed an address, the kernel sends its data elsewhere."""
        if self._endpoint.get_paddrinfo(0, (address, self._peer_port)).state == _UNCONFIRMED:
            port, host = self._peer_port.to_bytes(2, "big"), socket.inet_aton(address)
            sockaddr = struct.pack("=H2s4s", socket.AF_INET, port, host)
            demand = struct.pack(_PADDRPARAMS, 0, sockaddr, 0, 0, 0, 0, _HB_DEMAND, 0, 0)
            self._set(_PEER_ADDR_PARAMS, demand)

    def set_primary(self, address: str) -> None:
        """The kernel's own chunks, such as FORWARD-TSN, take the primary path."""
        self._endpoint.set_primary(0, (address, self._peer_port))

    def readdress(self, old: str | None, new: str | None) -> None:
        """The kernel tells the peer by ASCONF, over a path that still works."""
        for address, action in ((new, sctp.BINDX_ADD), (old, sctp.BINDX_REMOVE)):
            if address:
                self._endpoint.bindx([(address, self._socket.getsockname()[1])], action)

    def _set(self, option: int, value: bytes) -> None:
        self._socket.setsockopt(socket.IPPROTO_SCTP, option, value)


class Listener:
    def __init__(self, addresses: Sequence[str], port: int, timers: Timers) -> None:
        self._endpoint = _bound_endpoint(addresses, port, timers)
        self._endpoint.listen(256)

    def fileno(self) -> int:
        return int(self._endpoint.fileno())

    def accept(self) -> Association:
        endpoint, (_, port) = self._endpoint.accept()
        return Association(endpoint, port)

    def close(self) -> None:
        self._endpoint.close()


def connect(local: Sequence[str], remote: Sequence[str], port: int, timers: Timers) -> Association:
    """Begin to connect, trying each path in turn. The socket turns writable when that is over."""
    endpoint = _bound_endpoint(local, 0, timers)
    try:
        with suppress(BlockingIOError):
            endpoint.connectx([(address, port) for address in remote])
    except OSError:
        endpoint.close()
        raise
    return Association(endpoint, port)


def is_local(address: str) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        sock.bind((address, 0))
        return True
    return False


def require_sctp() -> None:
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
    except OSError as error:
        raise InputError(
            f"this host has no SCTP ({error.strerror}). Load it with `sudo modprobe sctp`."
        ) from None


def _bound_endpoint(addresses: Sequence[str], port: int, timers: Timers) -> sctp.sctpsocket:
    endpoint = sctp.sctpsocket_tcp(socket.AF_INET)
    try:
        endpoint.setblocking(False)
        endpoint.set_nodelay(True)
        endpoint.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, _VOICE_TOS)
        endpoint.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        for buffer in (socket.SO_SNDBUF, socket.SO_RCVBUF):
            endpoint.setsockopt(socket.SOL_SOCKET, buffer, _BUFFER_BYTES)
        _tune(endpoint.sock(), timers)
        endpoint.bindx([(address, port) for address in dict.fromkeys(addresses)])
    except OSError:
        endpoint.close()
        raise
    return endpoint


def _tune(sock: socket.socket, timers: Timers) -> None:
    """Set each option, and read it back. In the values, 0 leaves a field as it is."""
    flags = _HB_DISABLE | _PMTUD_ENABLE | _SACKDELAY_ENABLE
    options = (
        (_RTOINFO, "=iIII", (0, timers.rto_max_ms, timers.rto_max_ms, timers.rto_min_ms)),
        (_ASSOCINFO, "=iHHIII", (0, _NEVER, 0, 0, 0, 0)),
        (_INITMSG, "=HHHH", (_STREAMS, _STREAMS, 50, timers.rto_max_ms)),
        (_PEER_ADDR_PARAMS, _PADDRPARAMS, (0, b"", 0, _NEVER, 0, 0, flags, 0, 0)),
        (_PEER_ADDR_THLDS, "=i4x128sHH4x", (0, b"", _NEVER, _NEVER)),
        (_DELAYED_SACK, "=iII", (0, timers.sack_delay_ms, 2)),
        (_PR_SUPPORTED, "=iI", (0, 1)),
        (_AUTH_SUPPORTED, "=iI", (0, 1)),
        (_ASCONF_SUPPORTED, "=iI", (0, 1)),
        (_STREAM_SCHEDULER, "=iI", (0, _PRIORITY_SCHEDULER)),
    )
    for option, layout, wanted in options:
        sock.setsockopt(socket.IPPROTO_SCTP, option, struct.pack(layout, *wanted))
        got = struct.unpack(layout, _read_option(sock, option, struct.calcsize(layout)))
        if any(want and have != want for want, have in zip(wanted, got, strict=True)):
            raise OSError(errno.ENOPROTOOPT, f"the kernel did not take SCTP option {option}")


def _read_option(sock: socket.socket, option: int, size: int) -> bytes:
    """SCTP reads the buffer as a query, and `socket.getsockopt` leaves it uninitialised."""
    buffer, length = ctypes.create_string_buffer(size), ctypes.c_uint(size)
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.getsockopt(sock.fileno(), socket.IPPROTO_SCTP, option, buffer, ctypes.byref(length)):
        raise OSError(ctypes.get_errno(), f"cannot read SCTP option {option}")
    return buffer.raw
