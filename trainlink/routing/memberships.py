"""Joins multicast groups, so that switches and the Ethernet card let their packets through."""

import socket
import struct
from collections.abc import Set
from ipaddress import IPv4Address

Membership = tuple[IPv4Address, int]
"""A group, and the index of the interface on which it is joined."""

_REQUEST = struct.Struct("4s4xi")


class Memberships:
    """Each has a socket of its own, since the kernel allows one socket only 20."""

    def __init__(self) -> None:
        self._sockets: dict[Membership, socket.socket] = {}

    def reconcile(self, wanted: Set[Membership]) -> None:
        """This may block, and may raise OSError."""
        for membership in self._sockets.keys() - wanted:
            self._sockets.pop(membership).close()
        for group, interface in wanted - self._sockets.keys():
            sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
            try:
                request = _REQUEST.pack(group.packed, interface)
                sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
            except OSError:
                sock.close()
                raise
            self._sockets[group, interface] = sock
