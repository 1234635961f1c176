"""Which subnet is whose, and the WireGuard peers that should therefore exist.

A subnet is routed to the train that has the key for it, and from no other.
"""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from ipaddress import IPv4Network

from trainlink.keys import Keys
from trainlink.protocol import multicast, packets
from trainlink.protocol.daemon_messages import RouteAnswer, RouteRequest
from trainlink.protocol.link import Link
from trainlink.protocol.peer_table import Peer, Peers
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.seal import Seal
from trainlink.protocol.transport import SMALLEST_MTU_BYTES, Scheduler, Timer
from wayside.config import WaysideRouting

_CONTROL_FIRST_S = 0.06
"""A train that has just connected has control messages waiting, and setting WireGuard up takes both
ends tens of milliseconds of work. So that begins only when no train has been connecting for this
long."""
_LONGEST_DEFERRAL_S = 1.0
"""Trains that keep connecting delay a peer by no more. Chosen: 200 have connected by then."""


@dataclass
class _TrainPeer:
    """One of a train's PCs, as a peer in WireGuard."""

    public_key: bytes
    seal: Seal
    subnet: IPv4Network
    path_mtu: int
    peering: int
    link: Link
    is_due: bool = False
    """Set once control has had its turn, so that the kernel may be given the peer."""
    is_in_the_kernel: bool = False

    def serves(self, public_key: bytes, seal: Seal) -> bool:
        return self.public_key == public_key and self.seal.tunnel_key() == seal.tunnel_key()


class Routing:
    def __init__(
        self,
        config: WaysideRouting,
        public_key: bytes,
        scheduler: Scheduler,
        on_change: Callable[[], None],
    ) -> None:
        """`on_change` is called when `wanted_peers` or `path_mtus` may have changed."""
        self._public_key, self._on_change = public_key, on_change
        self._peers: dict[str, _TrainPeer] = {}
        """By the PC's label."""
        self._labels: dict[bytes, str] = {}
        """By the peer's public key."""
        self._serving: dict[str, str] = {}
        """By a train's name, the label of the PC that takes its traffic."""
        self._deferral = Timer(scheduler, self._release_peers)
        self._deferred_since_s = NEVER
        self._use(config)

    def reload(self, config: WaysideRouting, keys: Mapping[str, Keys]) -> None:
        """A train whose key or subnet is gone is cut off in WireGuard too, connected or not."""
        self._use(config)
        self._peers = {
            label: peer
            for label, peer in self._peers.items()
            if peer.subnet == self.subnet_of(peer.seal.train)
            and peer.seal.is_under(keys.get(peer.seal.train))
        }
        self._labels = {peer.public_key: label for label, peer in self._peers.items()}
        self._on_change()

    def close(self) -> None:
        self._deferral.stop()

    def subnet_of(self, train: str) -> IPv4Network | None:
        return self._subnets.get(train)

    def owner_of(self, address: int) -> str | None:
        for netmask, trains in self._owners.items():
            if train := trains.get(address & netmask):
                return train
        return None

    def objection_to(self, train: str, session: int, packet: bytes, now_s: float) -> str | None:
        """What to count a control packet from a train's session as, if it has to be dropped."""
        if train not in self._subnets:
            return "not routed"
        if (source := packets.source_of(packet)) is None:
            return "garbage"
        if self.owner_of(source) != train:
            return "wrong source"
        return "copies dropped" if self._copies.is_a_copy(packet, session, now_s) else None

    def wanted_peers(self) -> Peers:
        return {
            peer.public_key: Peer(
                peer.seal.tunnel_key(),
                peer.peering,
                peer.subnet if self._serving.get(peer.seal.train) == label else None,
                self._aliases.get(peer.seal.train),
            )
            for label, peer in self._peers.items()
            if peer.is_due
        }

    def path_mtus(self) -> dict[IPv4Network, int]:
        """By subnet. Of a train's two cabs, the lesser counts."""
        least_last = sorted(self._peers.values(), key=lambda peer: -peer.path_mtu)
        known = {peer.subnet: peer.path_mtu for peer in least_last if peer.is_due}
        return {each: known.get(each, SMALLEST_MTU_BYTES) for each in self._subnets.values()}

    def take_applied(self, applied: Peers, now_s: float) -> None:
        """A train is answered only now, as a handshake that came too early would cost it 5 s."""
        for peer in list(self._peers.values()):
            in_the_kernel = applied.get(peer.public_key)
            if (
                in_the_kernel
                and in_the_kernel.peering == peer.peering
                and not peer.is_in_the_kernel
            ):
                peer.is_in_the_kernel = True
                self._answer(peer, now_s)

    def hear(self, label: str, seal: Seal, request: RouteRequest, link: Link, now_s: float) -> None:
        key, subnet, peer = request.public_key, self.subnet_of(seal.train), self._peers.get(label)
        if subnet is None or str(subnet) != request.subnet:
            has = "no subnet" if subnet is None else f"the subnet {subnet}"
            refusal = f"the wayside has {has} for this train. Correct its routing.trains"
            link.say(RouteAnswer(key, refusal), now_s)
        elif peer and peer.serves(key, seal):
            if request.path_mtu != peer.path_mtu:
                peer.path_mtu = request.path_mtu
                self._on_change()
            if peer.is_in_the_kernel:
                self._answer(peer, now_s)
        elif self._labels.get(key, label) != label:
            refusal = "another train has this one's WireGuard key. Restart it"
            link.say(RouteAnswer(key, refusal), now_s)
        else:
            peering = secrets.randbits(62) + 1
            self._forget_the_key_of(label)
            self._labels[key] = label
            self._peers[label] = _TrainPeer(key, seal, subnet, request.path_mtu, peering, link)
            self._deferred_since_s = min(self._deferred_since_s, now_s)
            self.let_control_go_first(now_s)

    def let_control_go_first(self, now_s: float) -> None:
        """A train is connecting, so the peers that wait to be set up wait a little longer."""
        if self._deferred_since_s < NEVER:
            latest_s = self._deferred_since_s + _LONGEST_DEFERRAL_S
            self._deferral.start(min(now_s + _CONTROL_FIRST_S, latest_s))

    def serve_by(self, train: str, label: str) -> None:
        self._serving[train] = label
        if label in self._peers and self._peers[label].is_due:
            self._on_change()

    def forget(self, label: str) -> None:
        self._forget_the_key_of(label)
        if self._peers.pop(label, None):
            self._on_change()

    def _forget_the_key_of(self, label: str) -> None:
        if peer := self._peers.get(label):
            del self._labels[peer.public_key]

    def _release_peers(self, now_s: float) -> None:
        self._deferred_since_s = NEVER
        for peer in self._peers.values():
            peer.is_due = True
        self._on_change()

    def _answer(self, peer: _TrainPeer, now_s: float) -> None:
        peer.link.say(RouteAnswer(peer.public_key, None, self._public_key, peer.peering), now_s)

    def _use(self, config: WaysideRouting) -> None:
        self.channel_of, self._subnets = config.channel_of, config.subnets_by_train
        self._copies = multicast.CopyFilter(config.channel.lifetime_s)
        self._aliases = config.aliases_by_train
        self._owners: dict[int, dict[int, str]] = {}
        """Each subnet's train, by the netmask and then by the subnet's address."""
        for train, subnet in self._subnets.items():
            self._owners.setdefault(int(subnet.netmask), {})[int(subnet.network_address)] = train
