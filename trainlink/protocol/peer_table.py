"""Brings WireGuard's peers in line with those that should exist.

Only what the kernel has taken is remembered, so a change that it refuses is made by the next call.
"""

from collections.abc import Mapping
from ipaddress import IPv4Network
from typing import NamedTuple, Protocol


class Peer(NamedTuple):
    shared_key: bytes
    peering: int
    """A new number calls for a new handshake, which a peer that is new to the kernel gets."""
    subnet: IPv4Network | None
    """None for a standby cab. The kernel takes the subnet away when another peer is given it."""
    aliases: IPv4Network | None = None
    """The train's addresses for multicast groups. They go where its subnet goes."""


Peers = Mapping[bytes, Peer]
"""By public key."""


class Device(Protocol):
    """Each call may raise OSError."""

    def add_peer(self, key: bytes, shared_key: bytes) -> None: ...

    def give_subnet(self, key: bytes, subnet: IPv4Network) -> None: ...

    def remove_peer(self, key: bytes) -> None: ...


class PeerTable:
    def __init__(self, device: Device) -> None:
        self.applied: dict[bytes, Peer] = {}
        self._device = device

    def reconcile(self, wanted: Peers) -> None:
        """Raises OSError for the first change that is refused, once it has tried the others."""
        refusals = []
        for key in [*(self.applied.keys() - wanted.keys()), *wanted]:
            try:
                if self.applied.get(key) != wanted.get(key):
                    self._apply(key, wanted.get(key))
            except OSError as error:
                refusals.append(error)
        if refusals:
            raise refusals[0]

    def _apply(self, key: bytes, peer: Peer | None) -> None:
        old = self.applied.get(key)
        if old and not (peer and (old.shared_key, old.peering) == (peer.shared_key, peer.peering)):
            self._device.remove_peer(key)
            del self.applied[key]
        if peer is None:
            return
        if key not in self.applied:
            self._device.add_peer(key, peer.shared_key)
            self.applied[key] = peer._replace(subnet=None)
        if peer.subnet:
            self._device.give_subnet(key, peer.subnet)
        if peer.subnet and peer.aliases:
            self._device.give_subnet(key, peer.aliases)
        self.applied[key] = peer
