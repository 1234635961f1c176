"""Routes each train's subnet: to the train that has the key for it, and from no other."""

import asyncio
import secrets
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from ipaddress import IPv4Network

from trainlink import routing_config
from trainlink.keys import Keys
from trainlink.process.status import RoutingStatus
from trainlink.protocol.handshake import Seal
from trainlink.routing import ruleset, wireguard
from trainlink.routing.router import Router
from trainlink.routing.routes import Route
from trainlink.sockets.local import address_in
from trainlink.transport.association import SMALLEST_MTU_BYTES
from wayside.config import WaysideRouting
from wayside.core.train import Train
from wayside.core.trains import Trains

_CONTROL_FIRST_S = 0.06
"""A train that has just connected has control messages waiting, and setting WireGuard up takes both
ends tens of milliseconds of work. So that begins only after this long."""


@dataclass
class _Peer:
    """A train's PC in WireGuard."""

    key: bytes
    seal: Seal
    subnet: IPv4Network
    path_mtu: int
    peering: int = 0
    """0 until the kernel has it."""

    def serves(self, key: bytes, seal: Seal) -> bool:
        has_these_keys = self.key == key and self.seal.tunnel_key() == seal.tunnel_key()
        return has_these_keys and self.peering != 0


class WaysideRouter:
    def __init__(
        self,
        routing: WaysideRouting,
        port: int,
        counts: Counter[str],
        trains: Trains,
    ) -> None:
        self._counts, self._trains = counts, trains
        self._peers: dict[str, _Peer] = {}
        """By label."""
        trains.on_serving = self._serve_by
        self._router = Router(port, counts, self._take)
        self._use(routing)
        self._source = self._own_address()
        self._router.configure(self._table, self._ways(), wait=True)

    def close(self) -> None:
        self._router.close()

    def reload(self, routing: WaysideRouting, keys: Mapping[str, Keys]) -> None:
        """A train whose key or subnet is gone is cut off in WireGuard too, connected or not."""
        self._use(routing)
        for label, peer in list(self._peers.items()):
            train = peer.seal.train
            if peer.subnet != self._subnets.get(train) or not peer.seal.is_under(keys.get(train)):
                self.forget(label)
        self._router.configure(self._table, self._ways())

    def forget(self, label: str) -> None:
        if peer := self._peers.pop(label, None):
            self._router.change(partial(self._router.wireguard.remove_peer, peer.key))

    def on_tick(self) -> None:
        self._router.on_tick()
        if (source := self._own_address()) != self._source:
            self._source = source
            self._router.configure(self._table, self._ways())

    def status(self) -> RoutingStatus:
        return self._router.status()

    def troubles(self) -> list[str]:
        return self._router.troubles()

    def subnet_of(self, train: str) -> IPv4Network | None:
        return self._subnets.get(train)

    def deliver(self, train: str, packet: bytes) -> str | None:
        """Returns what to count it as, if it is dropped."""
        if train not in self._subnets:
            return "not routed"
        if (source := routing_config.source_of(packet)) is None:
            return "garbage"
        if self._owner_of(source) != train:
            return "wrong source"
        self._router.deliver(packet)
        return None

    def hear(
        self,
        train: Train,
        seal: Seal,
        request: routing_config.Request,
        tell: Callable[[routing_config.Answer], None],
    ) -> None:
        """The answer waits until the kernel is ready, as a refused handshake would cost 5 s."""
        key = request.public_key
        subnet, peer = self._subnets.get(train.name), self._peers.get(train.label)
        if subnet is None or str(subnet) != request.subnet:
            has = "no subnet" if subnet is None else f"the subnet {subnet}"
            refusal = f"the wayside has {has} for this train. Correct its routing.trains"
            tell(routing_config.Answer(key, refusal))
        elif peer and peer.serves(key, seal):
            if request.path_mtu != peer.path_mtu:
                peer.path_mtu = request.path_mtu
                self._router.configure(self._table, self._ways())
            tell(self._answer_to(peer))
        elif any(other.key == key for other in self._peers.values() if other is not peer):
            tell(
                routing_config.Answer(key, "another train has this one's WireGuard key. Restart it")
            )
        else:
            self._meet(train, _Peer(key, seal, subnet, request.path_mtu), tell)

    def _meet(
        self, train: Train, peer: _Peer, tell: Callable[[routing_config.Answer], None]
    ) -> None:
        def done() -> None:
            peer.peering = secrets.randbits(62) + 1
            tell(self._answer_to(peer))

        def add() -> None:
            if self._peers.get(train.label) is peer:
                subnet = peer.subnet if self._trains.serving.get(train.name) is train else None
                adding = self._router.wireguard.add_peer
                self._router.change(partial(adding, peer.key, peer.seal.tunnel_key(), subnet), done)
                self._router.configure(self._table, self._ways())

        self.forget(train.label)
        self._peers[train.label] = peer
        asyncio.get_running_loop().call_later(_CONTROL_FIRST_S, add)

    def _serve_by(self, train: Train) -> None:
        if peer := self._peers.get(train.label):
            self._router.change(partial(self._router.wireguard.give_subnet, peer.key, peer.subnet))

    def _answer_to(self, peer: _Peer) -> routing_config.Answer:
        return routing_config.Answer(peer.key, None, self._router.public_key, peer.peering)

    def _use(self, routing: WaysideRouting) -> None:
        self._subnets, self._channel = routing.subnets_by_train, routing.channel
        self._near = routing.near
        self._table = ruleset.whole(routing.near, routing.far, routing.control, _guards(routing))
        self._owners: dict[int, dict[int, str]] = {}
        """By netmask, and then by the subnet's address."""
        for train, subnet in self._subnets.items():
            self._owners.setdefault(int(subnet.netmask), {})[int(subnet.network_address)] = train

    def _ways(self) -> dict[IPv4Network, Route]:
        least_last = sorted(self._peers.values(), key=lambda peer: -peer.path_mtu)
        path_mtus = {peer.seal.train: peer.path_mtu for peer in least_last}
        return {
            subnet: Route(
                wireguard.mtu_within(path_mtus.get(train, SMALLEST_MTU_BYTES)), self._source
            )
            for train, subnet in self._subnets.items()
        }

    def _own_address(self) -> str | None:
        return next(filter(None, map(address_in, self._near)), None)

    def _owner_of(self, address: int) -> str | None:
        for netmask, trains in self._owners.items():
            if train := trains.get(address & netmask):
                return train
        return None

    def _take(self, packets: list[bytes], arrived_s: float) -> None:
        by_train: dict[str, list[bytes]] = {}
        for packet in packets:
            if train := self._owner_of(routing_config.destination_of(packet)):
                by_train.setdefault(train, []).append(packet)
            else:
                self._counts["not routed"] += 1
        for train, its_own in by_train.items():
            self._router.control_sent += self._trains.send(train, self._channel, its_own, arrived_s)


def _guards(routing: WaysideRouting) -> list[str]:
    """WireGuard and `deliver` see to the source of what comes from a train."""
    allowed = "ip daddr != @near" + " ip daddr != @far" * routing.between_trains
    from_outside = f"iifname != {ruleset.TUNNELS} iif != lo"
    return [
        f"iifname {ruleset.TUNNELS} {allowed} counter name wrong_destination drop",
        # A train's radio is on the trackside network, and could send past the tunnels.
        f"{from_outside} ip saddr @far counter name wrong_source drop",
        f"{from_outside} ip daddr @far ip saddr != @near counter name wrong_source drop",
        f"{from_outside} ip daddr @far fib saddr . iif oif missing counter name wrong_source drop",
    ]
