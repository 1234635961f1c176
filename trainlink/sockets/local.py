"""The host's own addresses, which at boot may come later than the daemon."""

import fcntl
import socket
import struct
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network

from trainlink.sockets.descriptors import keeps_its_last_answer

_IP_FREEBIND = 15
_GET_ADDRESS, _IFREQ = 0x8915, struct.Struct("16s4x4s16x")


@keeps_its_last_answer(otherwise=False)
def has_address(address: str) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        sock.bind((address, 0))
        return True
    return False


def address_of(interface: str) -> str | None:
    """Its first. This waits for the kernel's lock on all networking, which a driver may hold."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        answer = fcntl.ioctl(sock, _GET_ADDRESS, _IFREQ.pack(interface.encode(), b""))
        return socket.inet_ntoa(_IFREQ.unpack(answer)[1])
    return None


@keeps_its_last_answer(otherwise=None)
def address_in(subnet: IPv4Network) -> str | None:
    """The host's own there, if it is on that subnet.

    That is its source towards a neighbour. Towards an address that it has, the source would be that
    one, which may be a pair's shared address, and leave.
    """
    ends = (subnet[1], subnet[-2]) if subnet.num_addresses > 2 else (subnet[0], subnet[-1])
    neighbour = next((end for end in map(str, ends) if not has_address(end)), str(ends[0]))
    source = source_towards(neighbour)
    return source if source and IPv4Address(source) in subnet else None


def source_towards(address: str) -> str | None:
    """The source that the host's routes give a packet for `address`. None if none leads there.

    Raises OSError if the daemon is out of descriptors.
    """
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        sock.connect((address, 9))  # Nothing is sent.
        source: str = sock.getsockname()[0]
        return source
    return None


def allow_any_address(sock: socket.socket) -> None:
    """The socket may then be bound to an address that the host does not have yet."""
    sock.setsockopt(socket.IPPROTO_IP, _IP_FREEBIND, 1)


def troubles(addresses: Iterable[str]) -> list[str]:
    return [
        f"this host does not have the address {address}. Correct the config, or add "
        f"`Address={address}/PREFIX` to its interface's file in /etc/systemd/network"
        for address in dict.fromkeys(addresses)
        if not (address.startswith("127.") or has_address(address))
    ]
