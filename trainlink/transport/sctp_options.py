"""The SCTP socket options that Railhop sets and reads.

pysctp lacks most of these, or has their flags compiled out, and its `get_paddrinfo` leaks memory
at every call.
"""

import ctypes
import errno
import socket
from functools import lru_cache
from typing import NamedTuple

from trainlink.settings import Timers
from trainlink.transport import sctp_structs as structs

_RTOINFO, _ASSOCINFO, _INITMSG, _NODELAY, _PRIMARY_ADDR, _PEER_ADDR_PARAMS = 0, 1, 2, 3, 6, 9
_GET_PEER_ADDR_INFO, _DELAYED_SACK, _MAX_BURST, _PEER_ADDR_THLDS = 15, 16, 20, 31
_RECVNXTINFO, _PR_SUPPORTED, _STREAM_SCHEDULER, _STREAM_SCHEDULER_VALUE = 33, 113, 123, 124
_ASCONF_SUPPORTED, _AUTH_SUPPORTED = 128, 129
_HB_DISABLE, _HB_DEMAND, _PMTUD_DISABLE, _SACKDELAY_ENABLE = 2, 4, 16, 32
_STATUS, _GET_ASSOC_STATS = 14, 112
_PRIORITY_SCHEDULER = 1
_UNCONFIRMED = 3
_SNDRCV, _UNORDERED_ON_PATH_WITH_TTL = 1, 0x01 | 0x02 | 0x10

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
    """Set each option, and read it back. A field of 0 is left as it is, or not checked."""
    flags = _HB_DISABLE | _PMTUD_DISABLE | _SACKDELAY_ENABLE
    options: dict[int, ctypes.Structure] = {
        _NODELAY: structs.Flag(1),
        _RECVNXTINFO: structs.Flag(1),
        _RTOINFO: structs.Rtoinfo(initial=rto_ms, max=rto_ms, min=rto_ms),
        _ASSOCINFO: structs.Assocparams(asocmaxrxt=_NEVER),
        _INITMSG: structs.Initmsg(_STREAMS, _STREAMS, _INIT_ATTEMPTS, rto_ms),
        _PEER_ADDR_PARAMS: structs.Paddrparams(pathmaxrxt=_NEVER, pathmtu=mtu_bytes, flags=flags),
        _PEER_ADDR_THLDS: structs.Paddrthlds(pathmaxrxt=_NEVER, pathpfthld=_NEVER),
        _DELAYED_SACK: structs.SackInfo(delay=timers.sack_delay_ms, freq=2),
        _MAX_BURST: structs.AssocValue(value=0),  # No limit. The usual one is four packets.
        _PR_SUPPORTED: structs.AssocValue(value=1),
        _AUTH_SUPPORTED: structs.AssocValue(value=1),
        _ASCONF_SUPPORTED: structs.AssocValue(value=1),
        _STREAM_SCHEDULER: structs.AssocValue(value=_PRIORITY_SCHEDULER),
    }
    for option, wanted in options.items():
        sock.setsockopt(socket.IPPROTO_SCTP, option, bytes(wanted))
        got = type(wanted)()
        _read(sock, option, got)
        for name, *_ in wanted._fields_:
            value = getattr(wanted, name)
            if isinstance(value, int) and value not in (0, getattr(got, name)):
                raise OSError(errno.ENOPROTOOPT, f"the kernel did not take SCTP option {option}")


def has_association(sock: socket.socket) -> bool:
    try:
        sock.getsockopt(socket.IPPROTO_SCTP, _STATUS, 256)
    except OSError:
        return False
    return True


def path_info(sock: socket.socket, peer: tuple[str, int]) -> PathInfo:
    info = structs.Paddrinfo(0, _sockaddr(peer))
    _read(sock, _GET_PEER_ADDR_INFO, info)
    return PathInfo(info.state != _UNCONFIRMED, max(1, info.cwnd // max(info.mtu, 1)))


def control_chunks_received(sock: socket.socket) -> int:
    _read(sock, _GET_ASSOC_STATS, stats := structs.AssocStats())
    return int(stats.ictrlchunks)


def heartbeat(peer: tuple[str, int]) -> Option:
    demand = structs.Paddrparams(address=_sockaddr(peer), flags=_HB_DEMAND)
    return socket.IPPROTO_SCTP, _PEER_ADDR_PARAMS, bytes(demand)


@lru_cache(maxsize=1024)
def primary(peer: tuple[str, int]) -> Option:
    return socket.IPPROTO_SCTP, _PRIMARY_ADDR, bytes(structs.Prim(0, _sockaddr(peer)))


def mtu(size_bytes: int) -> Option:
    """Of every path."""
    value = structs.Paddrparams(pathmtu=size_bytes, flags=_PMTUD_DISABLE)
    return socket.IPPROTO_SCTP, _PEER_ADDR_PARAMS, bytes(value)


def low_priority(stream: int) -> Option:
    return socket.IPPROTO_SCTP, _STREAM_SCHEDULER_VALUE, bytes(structs.StreamValue(0, stream, 1))


@lru_cache(maxsize=256)
def sending(stream: int, life_ms: int) -> tuple[Option]:
    """The ancillary data of `sendmsg`."""
    how = structs.Sndrcvinfo(stream, flags=_UNORDERED_ON_PATH_WITH_TTL, timetolive=life_ms)
    return ((socket.IPPROTO_SCTP, _SNDRCV, bytes(how)),)


_sockaddr = lru_cache(maxsize=1024)(structs.sockaddr)
"""Both paths of as many trains as a wayside serves by default."""


def _read(sock: socket.socket, option: int, into: ctypes.Structure) -> None:
    """SCTP reads the buffer as a query, which `socket.getsockopt` has no way to pass."""
    place, length = ctypes.byref(into), ctypes.byref(ctypes.c_uint(ctypes.sizeof(into)))
    if _LIBC.getsockopt(sock.fileno(), socket.IPPROTO_SCTP, option, place, length):
        raise OSError(ctypes.get_errno(), f"cannot read SCTP option {option}")
