"""The kernel's addresses, routes and ARP entries. Each call may block, and may raise OSError.

pyroute2 would hold Python's lock for milliseconds at each call, and cannot put a route in front of
one that has the same destination.
"""

import socket
import struct
from collections.abc import Iterable
from enum import IntFlag
from typing import NamedTuple

from trainlink.sockets import netlink

_GET_ADDRESS, _LOCAL = 22, 2
_ADDRESS = struct.Struct("=B3xi")
"""Its family and its interface."""
_NEW_ROUTE, _GET_ROUTE, _NEW_NEIGHBOUR, _GET_NEIGHBOUR = 24, 26, 28, 30
_REPLACE, _CREATE = 0x100, 0x400
_HEADER = struct.Struct("=IHH8x")
_ROUTE, _NEIGHBOUR = struct.Struct("=B3xBB2xI"), struct.Struct("=B3xiH2x")
"""Of a route: its family, table, origin and flags. Of a neighbour: family, interface and state."""
_MAIN_TABLE, _FROM_THE_KERNEL = 254, 2
_DESTINATION, _PREFERRED_SOURCE = 1, 7
_ROUTE_FLAGS, _ON_LINK = slice(8, 12), 4
"""The other flags tell of the link's state, and the kernel refuses a new route that has them."""


class ArpState(IntFlag):
    REACHABLE = 0x02
    STALE = 0x04
    DELAY = 0x08
    PROBE = 0x10


class Neighbour(NamedTuple):
    address: str
    interface: int
    state: ArpState


def routes_from(sources: Iterable[str]) -> set[bytes]:
    """The routes that a program has added with one of these addresses as their source."""
    wanted = [netlink.attribute(_PREFERRED_SOURCE, socket.inet_aton(each)) for each in sources]
    found = set()
    for answer in _ask(_GET_ROUTE, netlink.DUMP, _ROUTE.pack(socket.AF_INET, 0, 0, 0)):
        _, table, origin, flags = _ROUTE.unpack_from(answer)
        is_added = table == _MAIN_TABLE and origin != _FROM_THE_KERNEL
        if is_added and any(source in answer for source in wanted):
            route = bytearray(answer)
            route[_ROUTE_FLAGS] = struct.pack("=I", flags & _ON_LINK)
            found.add(bytes(route))
    return found


def add_route(route: bytes) -> None:
    """One that `routes_from` has given. It goes in front of any other for its destination."""
    _ask(_NEW_ROUTE, netlink.ACK | _CREATE, route)


def interfaces_by_address() -> dict[str, int]:
    found = {}
    for answer in _ask(_GET_ADDRESS, netlink.DUMP, _ADDRESS.pack(socket.AF_INET, 0)):
        if address := netlink.first(answer[_ADDRESS.size :], _LOCAL):
            found[socket.inet_ntoa(address)] = _ADDRESS.unpack_from(answer)[1]
    return found


def neighbours() -> list[Neighbour]:
    found = []
    for answer in _ask(_GET_NEIGHBOUR, netlink.DUMP, _NEIGHBOUR.pack(socket.AF_INET, 0, 0)):
        _, interface, state = _NEIGHBOUR.unpack_from(answer)
        if address := netlink.first(answer[_NEIGHBOUR.size :], _DESTINATION):
            found.append(Neighbour(socket.inet_ntoa(address), interface, ArpState(state)))
    return found


def probe(neighbour: Neighbour) -> None:
    """Have the kernel send an ARP request now. The entry stays in use, and is REACHABLE again once
    the reply has come. This takes CAP_NET_ADMIN."""
    entry = _NEIGHBOUR.pack(socket.AF_INET, neighbour.interface, ArpState.PROBE)
    address = netlink.attribute(_DESTINATION, socket.inet_aton(neighbour.address))
    _ask(_NEW_NEIGHBOUR, netlink.ACK | _REPLACE, entry + address)


def _ask(kind: int, flags: int, payload: bytes) -> list[bytes]:
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as sock:
        length = _HEADER.size + len(payload)
        return netlink.exchange(sock, _HEADER.pack(length, kind, netlink.REQUEST | flags) + payload)
