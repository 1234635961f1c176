"""A simulated kernel's WireGuard device, and the router that keeps its peers as they should be."""

import errno
import secrets
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Network

from testbed.sim.hosts.host import Daemon, Host
from testbed.sim.hosts.process import Process
from trainlink.protocol.peer_table import Peers, PeerTable

_CHANGE_S = 0.002
"""For the router's thread to make a change."""
_RETRY_S = 0.5


class SimWireGuard:
    def __init__(
        self, host: Host[Daemon], process: Process, on_peers: Callable[[Peers, float], None]
    ) -> None:
        self.public_key = secrets.token_bytes(32)
        self.shared_keys: dict[bytes, bytes] = {}
        """By the peer's public key."""
        self.routes: dict[IPv4Network, bytes] = {}
        """The public key of the peer that has each subnet."""
        self._host, self._process, self._on_peers = host, process, on_peers
        self._table = PeerTable(self)
        self._wanted: Peers = {}
        process.every(_RETRY_S, self._reconcile, _RETRY_S)

    def set_peers(self, peers: Peers) -> None:
        if peers != self._wanted:
            self._wanted = peers
            self._process.after(_CHANGE_S, self._reconcile)

    def add_peer(self, key: bytes, shared_key: bytes) -> None:
        self._require_consent()
        self.shared_keys[key] = shared_key

    def give_subnet(self, key: bytes, subnet: IPv4Network) -> None:
        self._require_consent()
        self.routes[subnet] = key

    def remove_peer(self, key: bytes) -> None:
        self._require_consent()
        del self.shared_keys[key]
        self.routes = {subnet: peer for subnet, peer in self.routes.items() if peer != key}

    def _require_consent(self) -> None:
        if self._host.has("refusing kernel"):
            raise OSError(errno.ENOMEM, "Cannot allocate memory")

    def _reconcile(self, now_s: float) -> None:
        if self._table.applied != self._wanted:
            with suppress(OSError):
                self._table.reconcile(self._wanted)
            self._on_peers(dict(self._table.applied), now_s)
