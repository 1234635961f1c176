"""The host's own addresses, which at boot may come later than the daemon."""

import socket
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network

_IP_FREEBIND = 15


def has_address(address: str) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        sock.bind((address, 0))
        return True
    return False


def address_in(subnet: IPv4Network) -> str | None:
    """The host's own there, if it is on that subnet."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock, suppress(OSError):
        sock.connect((str(subnet[subnet.num_addresses > 2]), 9))  # Nothing is sent.
        address: str = sock.getsockname()[0]
        return address if IPv4Address(address) in subnet else None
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
