"""The structs of linux/sctp.h. ctypes lays them out by C's rules for this machine."""

import socket
from ctypes import (
    Structure,
    c_int32,
    c_ubyte,
    c_uint8,
    c_uint16,
    c_uint32,
    c_uint64,
    c_ulong,
    sizeof,
)

_PACKED = 1
"""In the header these are `packed, aligned(4)`."""


class SockaddrStorage(Structure):
    """With an IPv4 address in it. It is aligned as a pointer is, so as the machine's word."""

    _fields_ = (
        ("family", c_uint16),
        ("port", c_ubyte * 2),
        ("host", c_ubyte * 4),
        ("rest", c_ulong * (120 // sizeof(c_ulong))),
    )


def sockaddr(peer: tuple[str, int]) -> SockaddrStorage:
    """From its bytes, since ctypes fills an array slowly."""
    fields = bytes(c_uint16(socket.AF_INET)) + peer[1].to_bytes(2) + socket.inet_aton(peer[0])
    return SockaddrStorage.from_buffer_copy(fields.ljust(sizeof(SockaddrStorage), b"\0"))


class Flag(Structure):
    _fields_ = (("value", c_int32),)


class AssocValue(Structure):
    _fields_ = (("assoc_id", c_int32), ("value", c_uint32))


class StreamValue(Structure):
    _fields_ = (("assoc_id", c_int32), ("stream", c_uint16), ("value", c_uint16))


class Rtoinfo(Structure):
    _fields_ = (("assoc_id", c_int32), ("initial", c_uint32), ("max", c_uint32), ("min", c_uint32))


class Assocparams(Structure):
    _fields_ = (
        ("assoc_id", c_int32),
        ("asocmaxrxt", c_uint16),
        ("number_peer_destinations", c_uint16),
        ("peer_rwnd", c_uint32),
        ("local_rwnd", c_uint32),
        ("cookie_life", c_uint32),
    )


class Initmsg(Structure):
    _fields_ = (
        ("num_ostreams", c_uint16),
        ("max_instreams", c_uint16),
        ("max_attempts", c_uint16),
        ("max_init_timeo", c_uint16),
    )


class SackInfo(Structure):
    _fields_ = (("assoc_id", c_int32), ("delay", c_uint32), ("freq", c_uint32))


class Paddrthlds(Structure):
    _fields_ = (
        ("assoc_id", c_int32),
        ("address", SockaddrStorage),
        ("pathmaxrxt", c_uint16),
        ("pathpfthld", c_uint16),
    )


class Paddrparams(Structure):
    _pack_, _layout_ = _PACKED, "ms"
    _fields_ = (
        ("assoc_id", c_int32),
        ("address", SockaddrStorage),
        ("hbinterval", c_uint32),
        ("pathmaxrxt", c_uint16),
        ("pathmtu", c_uint32),
        ("sackdelay", c_uint32),
        ("flags", c_uint32),
        ("ipv6_flowlabel", c_uint32),
        ("dscp", c_uint8),
        ("to_four_bytes", c_uint8),  # ctypes has no `aligned` before Python 3.13.
    )


class Paddrinfo(Structure):
    _pack_, _layout_ = _PACKED, "ms"
    _fields_ = (
        ("assoc_id", c_int32),
        ("address", SockaddrStorage),
        ("state", c_int32),
        ("cwnd", c_uint32),
        ("srtt", c_uint32),
        ("rto", c_uint32),
        ("mtu", c_uint32),
    )


class AssocStats(Structure):
    _fields_ = (
        ("assoc_id", c_int32),
        ("obs_rto_ipaddr", SockaddrStorage),
        ("maxrto", c_uint64),
        ("other_counters", c_uint64 * 13),
        ("ictrlchunks", c_uint64),
    )


class Prim(Structure):
    _pack_, _layout_ = _PACKED, "ms"
    _fields_ = (("assoc_id", c_int32), ("addr", SockaddrStorage))


class Sndrcvinfo(Structure):
    _fields_ = (
        ("stream", c_uint16),
        ("ssn", c_uint16),
        ("flags", c_uint16),
        ("ppid", c_uint32),
        ("context", c_uint32),
        ("timetolive", c_uint32),
        ("tsn", c_uint32),
        ("cumtsn", c_uint32),
        ("assoc_id", c_int32),
    )
