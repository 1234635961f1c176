"""The WireGuard device, over netlink. Each call may block, and may raise OSError.

pyroute2 would hold Python's lock for milliseconds, just when a handoff moves the endpoint.
"""

import secrets
import socket
import struct
from ipaddress import IPv4Network

from trainlink.routing.devices import REST
from trainlink.sockets.netlink import Family, attribute, first, u32

Endpoint = tuple[str, int]
"""A peer's address and UDP port."""

OVERHEAD_BYTES = 20 + 8 + 32
"""IP's and UDP's headers, and its own."""

_GET, _SET, _NESTED = 0, 1, 0x8000
_NAME, _PRIVATE_KEY, _PUBLIC_KEY, _FLAGS, _PORT, _PEERS = 2, 3, 4, 5, 6, 8
_REPLACE_PEERS = 1
_PEER_KEY, _SHARED_KEY, _PEER_FLAGS, _ENDPOINT, _KEEPALIVE, _SUBNETS = 1, 2, 3, 4, 5, 9
_REMOVE, _UPDATE_ONLY = 1, 4
_FAMILY, _ADDRESS, _PREFIX = 1, 2, 3
_KEEPALIVE_S = 1
"""While nothing else passes. It keeps a firewall open, and makes up for a lost word of a move."""


def mtu_within(path_mtu: int) -> int:
    """WireGuard pads each packet to a multiple of 16 bytes."""
    return (path_mtu - OVERHEAD_BYTES) // 16 * 16


class WireGuard:
    def __init__(self, port: int) -> None:
        self._family, self._port = Family("wireguard"), port
        self._which = attribute(_NAME, f"{REST}\0".encode())

    def close(self) -> None:
        self._family.close()

    def take_new_key(self) -> bytes:
        """Forget every peer, and return the public key. The private one is only in the kernel."""
        key = attribute(_PRIVATE_KEY, secrets.token_bytes(32))
        self._set(key + _u16(_PORT, self._port) + u32(_FLAGS, _REPLACE_PEERS))
        about = self._family.dump(self._family.dump_message(_GET, self._which))[0]
        return first(about, _PUBLIC_KEY) or b""

    def add_peer(self, key: bytes, shared_key: bytes) -> None:
        self._set_peer(key, attribute(_SHARED_KEY, shared_key))

    def give_subnet(self, key: bytes, subnet: IPv4Network) -> None:
        """The peer may send from it, and gets what is for it. Any other that had it loses it."""
        allowed = _u16(_FAMILY, socket.AF_INET) + attribute(_ADDRESS, subnet.network_address.packed)
        allowed += attribute(_PREFIX, bytes([subnet.prefixlen]))
        self._set_peer(key, u32(_PEER_FLAGS, _UPDATE_ONLY) + _nest(_SUBNETS, _nest(0, allowed)))

    def remove_peer(self, key: bytes) -> None:
        self._set_peer(key, u32(_PEER_FLAGS, _REMOVE))

    def point_at(self, key: bytes, endpoint: Endpoint) -> None:
        """The peer follows when a packet comes. Switching the keepalive on sends one at once."""
        address, port = endpoint
        place = socket.AF_INET, port.to_bytes(2), socket.inet_aton(address)
        existing = u32(_PEER_FLAGS, _UPDATE_ONLY)
        moving = existing + attribute(_ENDPOINT, struct.pack("H2s4s8x", *place))
        self._set_peer(key, moving + _u16(_KEEPALIVE, 0), existing + _u16(_KEEPALIVE, _KEEPALIVE_S))

    def _set_peer(self, key: bytes, *changes: bytes) -> None:
        steps = (_nest(0, attribute(_PEER_KEY, key) + change) for change in changes)
        self._set(_nest(_PEERS, b"".join(steps)))

    def _set(self, attributes: bytes) -> None:
        self._family.command(_SET, self._which + attributes)


def _nest(kind: int, content: bytes) -> bytes:
    return attribute(kind | _NESTED, content)


def _u16(kind: int, value: int) -> bytes:
    return attribute(kind, struct.pack("H", value))
