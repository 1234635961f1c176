"""The SCTP socket options that Railhop sets and reads, laid out as in linux/sctp.h.

pysctp lacks most of these, or has their flags compiled out, and its `get_paddrinfo` leaks memory
at every call.
"""

import ctypes
import errno
import socket
import struct
from functools import lru_cache
from typing import NamedTuple

from trainlink.settings import Timers

_RTOINFO, _ASSOCINFO, _INITMSG, _NODELAY, _PRIMARY_ADDR, _PEER_ADDR_PARAMS = 0, 1, 2, 3, 6, 9
_GET_PEER_ADDR_INFO, _DELAYED_SACK, _MAX_BURST, _PEER_ADDR_THLDS = 15, 16, 20, 31
_RECVNXTINFO, _PR_SUPPORTED, _STREAM_SCHEDULER, _STREAM_SCHEDULER_VALUE = 33, 113, 123, 124
_ASCONF_SUPPORTED, _AUTH_SUPPORTED = 128, 129
_HB_DISABLE, _HB_DEMAND, _PMTUD_DISABLE, _SACKDELAY_ENABLE = 2, 4, 16, 32
_PRIORITY_SCHEDULER = 1
_UNCONFIRMED = 3
_PADDRPARAMS = struct.Struct("=i128sIHIIIIBx")
_PADDRINFO = struct.Struct("=i128siIIII")

_NEVER = 0xFFFF
_STREAMS = 256
_INIT_ATTEMPTS = 2
"""The train starts a new attempt sooner than the kernel repeats one."""
_LIBC = ctypes.CDLL(None, use_errno=True)

Option = tuple[int, int, bytes]
"""The arguments of `setsockopt`."""


class PathInfo(NamedTuple):
    is_confirmed: bool
    window_packets: int


def tune(sock: socket.socket, timers: Timers, rto_ms: int, mtu_bytes: int) -> None:
    """Set each option, and read it back. In the values, 0 is left as it is, or not checked."""
    flags = _HB_DISABLE | _PMTUD_DISABLE | _SACKDELAY_ENABLE
    options = (
        (_NODELAY, "=i", (1,)),
        (_RECVNXTINFO, "=i", (1,)),
        (_RTOINFO, "=iIII", (0, rto_ms, rto_ms, rto_ms)),
        (_ASSOCINFO, "=iHHIII", (0, _NEVER, 0, 0, 0, 0)),
        (_INITMSG, "=HHHH", (_STREAMS, _STREAMS, _INIT_ATTEMPTS, rto_ms)),
        (_PEER_ADDR_PARAMS, _PADDRPARAMS.format, (0, b"", 0, _NEVER, mtu_bytes, 0, flags, 0, 0)),
        (_PEER_ADDR_THLDS, "=i4x128sHH4x", (0, b"", _NEVER, _NEVER)),
        (_DELAYED_SACK, "=iII", (0, timers.sack_delay_ms, 2)),
        (_MAX_BURST, "=iI", (0, 0)),  # No limit. The usual one is four packets.
        (_PR_SUPPORTED, "=iI", (0, 1)),
        (_AUTH_SUPPORTED, "=iI", (0, 1)),
        (_ASCONF_SUPPORTED, "=iI", (0, 1)),
        (_STREAM_SCHEDULER, "=iI", (0, _PRIORITY_SCHEDULER)),
    )
    for option, layout, wanted in options:
        sock.setsockopt(socket.IPPROTO_SCTP, option, struct.pack(layout, *wanted))
        got = struct.unpack(layout, _read(sock, option, bytes(struct.calcsize(layout))))
        if any(want and have != want for want, have in zip(wanted, got, strict=True)):
            raise OSError(errno.ENOPROTOOPT, f"the kernel did not take SCTP option {option}")


def path_info(sock: socket.socket, peer: tuple[str, int]) -> PathInfo:
    query = _PADDRINFO.pack(0, _sockaddr(peer), 0, 0, 0, 0, 0)
    _, _, state, window, _, _, mtu = _PADDRINFO.unpack(_read(sock, _GET_PEER_ADDR_INFO, query))
    return PathInfo(state != _UNCONFIRMED, max(1, window // max(mtu, 1)))


def heartbeat(peer: tuple[str, int]) -> Option:
    demand = _PADDRPARAMS.pack(0, _sockaddr(peer), 0, 0, 0, 0, _HB_DEMAND, 0, 0)
    return socket.IPPROTO_SCTP, _PEER_ADDR_PARAMS, demand


def primary(peer: tuple[str, int]) -> Option:
    return socket.IPPROTO_SCTP, _PRIMARY_ADDR, struct.pack("=i128s", 0, _sockaddr(peer))


def mtu(size_bytes: int) -> Option:
    """Of every path."""
    value = _PADDRPARAMS.pack(0, b"", 0, 0, size_bytes, 0, _PMTUD_DISABLE, 0, 0)
    return socket.IPPROTO_SCTP, _PEER_ADDR_PARAMS, value


def low_priority(stream: int) -> Option:
    return socket.IPPROTO_SCTP, _STREAM_SCHEDULER_VALUE, struct.pack("=iHH", 0, stream, 1)


@lru_cache(maxsize=8)
def _sockaddr(peer: tuple[str, int]) -> bytes:
    return struct.pack("=H2s4s", socket.AF_INET, peer[1].to_bytes(2), socket.inet_aton(peer[0]))


def _read(sock: socket.socket, option: int, query: bytes) -> bytes:
    """SCTP reads the buffer as a query, which `socket.getsockopt` has no way to pass."""
    buffer, length = (ctypes.c_char * len(query)).from_buffer_copy(query), ctypes.c_uint(len(query))
    if _LIBC.getsockopt(sock.fileno(), socket.IPPROTO_SCTP, option, buffer, ctypes.byref(length)):
        raise OSError(ctypes.get_errno(), f"cannot read SCTP option {option}")
    return buffer.raw
