"""The two devices' names, and what the kernel has counted on them. Nothing here can block."""

import socket
from contextlib import suppress
from ipaddress import IPv4Network
from pathlib import Path
from typing import NamedTuple

from trainlink.protocol.wire import MAX_PAYLOAD_BYTES
from trainlink.sockets.descriptors import is_shortage, keeps_its_last_answer

CONTROL, REST = "railhop-ctl", "railhop-wg"
MARK, TABLE = 0x0040_0000, 7300
"""A control packet's bit in its mark, and the routing table and rule for those that have it."""
CONTROL_MTU_BYTES = MAX_PAYLOAD_BYTES

_IP_MTU = 14
_NO_DEVICE = "*"
_ANY_REMOTE_HOST = "192.0.2.1", 9


class Counters(NamedTuple):
    received_bytes: int = 0
    sent_bytes: int = 0
    wrong_source: int = 0
    """WireGuard counts a packet from outside its peer's subnet as a framing error."""
    overflowed: int = 0


def counters() -> dict[str, Counters]:
    """Of those of the two that exist."""
    lines = Path("/proc/thread-self/net/dev").read_text().splitlines()
    found = {}
    for name, _, figures in (line.strip().partition(":") for line in lines if "railhop-" in line):
        columns = [int(figure) for figure in figures.split()]
        found[name] = Counters(columns[0], columns[8], columns[5], columns[11])
    return found


def count_routes() -> int:
    """To the WireGuard device."""
    return Path("/proc/thread-self/net/route").read_text().count(f"\n{REST}\t")


@keeps_its_last_answer(otherwise=())
def interfaces_to(subnets: tuple[IPv4Network, ...]) -> tuple[int, ...]:
    """The indexes of the interfaces that have a route to any of the subnets, but for a default."""
    names = set()
    for line in Path("/proc/thread-self/net/route").read_text().splitlines()[1:]:
        name, destination, *_, mask = line.split()[:8]
        if name in (CONTROL, REST, _NO_DEVICE) or not int(mask, 16):
            continue
        route = IPv4Network((socket.ntohl(int(destination, 16)), int(mask, 16).bit_count()))
        if any(map(route.overlaps, subnets)):
            names.add(name)
    indexes = []
    for name in sorted(names):
        try:
            indexes.append(socket.if_nametoindex(name))
        except OSError as error:
            if is_shortage(error):  # Otherwise the interface has just gone.
                raise
    return tuple(indexes)


def has_control_route() -> bool:
    """Whether a marked packet would reach the TUN device, which is known by its unusual MTU."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, MARK)
        sock.connect(_ANY_REMOTE_HOST)  # Nothing is sent.
        return sock.getsockopt(socket.IPPROTO_IP, _IP_MTU) == CONTROL_MTU_BYTES
    return False


def were_left_behind() -> bool:
    """The TUN device goes with its daemon, even with one that is killed."""
    return counters().keys() & {CONTROL, REST} == {REST}


@keeps_its_last_answer(otherwise=True)
def is_forwarding() -> bool:
    return Path("/proc/sys/net/ipv4/ip_forward").read_text().strip() != "0"
