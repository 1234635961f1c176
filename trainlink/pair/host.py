"""What a pair needs to know of its host. Nothing here can block."""

import fcntl
import socket
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from trainlink.process import mends
from trainlink.sockets.descriptors import keeps_its_last_answer

_GET_FLAGS, _RUNNING = 0x8913, 0x40
_REQUEST = struct.Struct("16sH22x")
_VRRP = 112


@keeps_its_last_answer(otherwise=False)
def has_carrier(interface: str) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        answer = fcntl.ioctl(sock, _GET_FLAGS, _REQUEST.pack(interface.encode(), 0))
        return bool(_REQUEST.unpack(answer)[1] & _RUNNING)
    return False


@keeps_its_last_answer(otherwise=False)
def has_keepalived() -> bool:
    """Whether anything listens for VRRP. That shows without privilege, which a process may not."""
    return f":{_VRRP:04X} " in Path("/proc/thread-self/net/raw").read_text()


def findings(interfaces: Iterable[str] = ()) -> Iterator[str]:
    if Path("/proc/sys/net/ipv4/ip_nonlocal_bind").read_text().strip() != "0":
        mend = mends.sysctl("net.ipv4.ip_nonlocal_bind", 0)
        yield f"pair: with ip_nonlocal_bind, a standby takes itself for active. Run `{mend}`."
    if not has_keepalived():
        yield "pair: keepalived does not run. Set it up as docs/redundancy.md shows."
    for interface in interfaces:
        if not has_carrier(interface):
            yield f"pair: {interface} is missing or has no link. Check its name and its cable."
