"""The simulated waysides: the real `Server`, its routing and its pair, on hosts that can fail."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol

from testbed.fault import NETWORKS
from testbed.sim.clock import Clock
from testbed.sim.hosts.cluster import WAYSIDES, Cluster
from testbed.sim.hosts.partner_link import SimPair
from testbed.sim.hosts.process import Process
from testbed.sim.hosts.sctp import TrainSocket, WaysideSocket
from testbed.sim.hosts.wireguard import SimWireGuard
from trainlink.keys import Keys
from trainlink.protocol import fleet, pair
from trainlink.protocol.counters import Counters
from trainlink.protocol.link import Link
from trainlink.protocol.pair_messages import Addressee, Heartbeat
from trainlink.protocol.peer_table import Peers
from trainlink.protocol.pending import Pending
from trainlink.protocol.resequencer import OUT_OF_ORDER
from trainlink.protocol.seal import SessionKeys
from trainlink.protocol.wire import Message
from wayside.config import WaysideChannel, WaysideConfig
from wayside.core.modem_port import ModemPort, Peer
from wayside.core.routing import Routing
from wayside.core.server import SWEEP_EVERY_S, Server
from wayside.fleet.outages import Outages

Reply = Callable[[bytes], None]


class Zc(Protocol):
    def take_datagram(self, payload: bytes, reply: Reply) -> None:
        """From a channel that is forwarded."""

    def take_packet(self, packet: bytes) -> None: ...

    def count_entry(self, payload: bytes) -> None:
        """A wayside's daemon has read this message of the ZC's."""


class Waysides:
    def __init__(
        self, clock: Clock, config: WaysideConfig, keys: Mapping[str, Keys] | None, zc: Zc
    ) -> None:
        self.clock, self.config, self.zc = clock, config, zc
        size = 2 if config.pair else 1
        self.key_files = [keys] * size
        """By host."""
        self.runs: list[SimWayside] = []
        self.wall_ahead_s = 0.0
        """How far the hosts' wall clocks are ahead of the simulated one."""
        self.modems: dict[str, Callable[[bytes, Peer], None]] = {}
        """By its address, what carries a datagram down to each modem."""
        self.cluster = Cluster(clock, WAYSIDES, size, self._start)

    def send_packet(self, packet: bytes) -> None:
        """From a ZC, by the shared address."""
        index = self.cluster.owner("ethernet")
        if index is not None and (daemon := self.cluster.hosts[index].daemon):
            daemon.process.run(daemon.take_packet, packet, self.clock.now_s)

    def take_udp(self, datagram: bytes, peer: Peer) -> None:
        """From a modem. The shared address for those is on the ZCs' side."""
        index = self.cluster.owner("ethernet")
        if index is not None and (daemon := self.cluster.hosts[index].daemon):
            daemon.process.run(daemon.modem_port.received, datagram, peer)

    def is_listening(self, wayside: int) -> bool:
        return self.cluster.hosts[wayside].daemon is not None

    def accept(self, wayside: int, far: TrainSocket) -> WaysideSocket:
        daemon = self.cluster.hosts[wayside].daemon
        assert daemon
        daemon.sockets = [each for each in daemon.sockets if not each.is_closed]
        daemon.sockets.append(socket := WaysideSocket(wayside, daemon.process, daemon.server, far))
        daemon.process.after(0.0, daemon.accept, socket)
        return socket

    def _start(self, index: int) -> "SimWayside":
        self.runs.append(SimWayside(self, index))
        return self.runs[-1]


class SimWayside:
    standby_lacks_links = "the standby lacks a link to the trackside"

    def __init__(self, site: Waysides, index: int) -> None:
        self.process = process = Process(site.clock)
        self.sockets: list[WaysideSocket] = []
        self.wireguard = SimWireGuard(site.cluster.hosts[index], process, self._take_peers)
        self._site, self._index, config = site, index, site.config
        self._counters, self._outages = Counters(), Outages()
        self._routing = None
        if config.routing:
            key = self.wireguard.public_key
            self._routing = Routing(config.routing, key, process, self._reconcile)
        keys = site.key_files[index]
        self.server = Server(config, keys, self._routing, self._counters, process, self)
        if config.monitor_feed:
            self.server.start_feed(self, site.clock.now_s)
        self.modem_port = ModemPort(self.server, self._send_udp, self._takes_connections)
        self.pair = SimPair(site.cluster, index, process, self) if config.pair else None
        process.every(SWEEP_EVERY_S, self.server.sweep, SWEEP_EVERY_S)

    @property
    def control_lost(self) -> int:
        """With all that died with this run, once it has ended."""
        sessions = sum(train.session.control_lost for train in self.server.trains)
        return self._counters.lost_ever + sessions

    @property
    def dropped_for_order(self) -> int:
        return sum(train.session.counts[OUT_OF_ORDER] for train in self.server.trains)

    def end(self) -> None:
        for socket in self.sockets:
            socket.close()
        self._site.cluster.notice_unfitness(self._index)
        self.server.close(self._site.clock.now_s)
        self.server.trains.expire(math.inf)

    def reload(self, now_s: float) -> None:
        self.server.reload(self._site.config, self._site.key_files[self._index], now_s)

    def accept(self, socket: WaysideSocket, now_s: float) -> None:
        if self._takes_connections():
            self.server.accepted(socket, now_s)
        else:
            socket.close()

    def _takes_connections(self) -> bool:
        if self.pair and not self.pair.driver.host.is_active:
            self.pair.driver.look(self._site.clock.now_s)
        return self.pair is None or self.pair.driver.host.is_fit

    def _send_udp(self, datagram: bytes, peer: Peer) -> bool:
        if self.process.is_alive and self._site.cluster.has_link(self._index, "ethernet"):
            self._site.modems[peer.address](datagram, peer)
        return True

    def take_packet(self, packet: bytes, arrived_s: float, now_s: float) -> None:
        self._site.zc.count_entry(packet)
        self.server.trains.send_packets([packet], arrived_s, now_s)

    # What the server needs.

    def gateway_for(self, label: str, link: Link) -> "_Gateway":
        return _Gateway(self._site.zc, self.process, link)

    def route(self, packet: bytes) -> None:
        self._site.zc.take_packet(packet)

    def hear_fleet(self, label: str, talk: fleet.Talk, link: Link) -> bool:
        if not isinstance(talk, fleet.Hello):
            return False
        now_s, outages = self._site.clock.now_s, self._outages
        overruled = outages.hear(label, talk.reports, talk.sound, now_s)
        failed, has_a_standby = sorted(outages.failed), self.pair is not None
        bulletin = fleet.Bulletin(talk.number, failed, overruled, has_a_standby=has_a_standby)
        link.say(self.server.with_receipt(label, bulletin), now_s)
        return True

    def note_keys(self, keys: SessionKeys) -> None:
        pass

    def see_a_reconnection(self) -> None:
        if self.pair:
            self.pair.driver.see_a_reconnection(self._site.clock.now_s)

    def forget(self, label: str) -> None:
        self._outages.forget(label)

    def log(self, text: str) -> None:
        pass

    # What the feed needs.

    def wall_ahead_s(self) -> float:
        return self._site.wall_ahead_s

    def failed_aps(self) -> list[str]:
        return sorted(self._outages.failed)

    def troubles(self) -> list[str]:
        return []

    # What the pair needs.

    def links_up(self, now_s: float) -> int:
        cluster = self._site.cluster
        return sum(cluster.seems_to_have_link(self._index, network) for network in NETWORKS)

    def is_drained(self) -> bool:
        return self.server.is_drained()

    def obey(self, step: pair.Step, now_s: float) -> None:
        if isinstance(step, pair.Announce):
            self._site.cluster.announce(self._index)
        else:
            self.server.obey(step, now_s)

    def take_unsent(self, now_s: float) -> Iterable[tuple[Addressee, Pending]]:
        return self.server.trains.take_unsent(now_s)

    def give_up(self, pending: Pending) -> None:
        self.server.trains.give_up(pending)

    def take_over(self, addressee: Addressee, pending: Pending, now_s: float) -> None:
        self.server.trains.take_over(addressee, pending, now_s)

    def on_tick(self, partner: Heartbeat | None, now_s: float) -> None:
        pass

    def _reconcile(self) -> None:
        assert self._routing
        self.wireguard.set_peers(self._routing.wanted_peers())

    def _take_peers(self, applied: Peers, now_s: float) -> None:
        assert self._routing
        self._routing.take_applied(applied, now_s)


class _Gateway:
    def __init__(self, zc: Zc, process: Process, link: Link) -> None:
        self._zc, self._process, self._link = zc, process, link
        self._numbering: int | None = None
        """Only the flows of this numbering have sockets."""

    def configure(self, channels: Iterable[WaysideChannel]) -> None:
        pass

    def renumber(self, numbering: int) -> None:
        self._numbering = numbering

    def close(self) -> None:
        self._numbering = None

    def forward(self, channel: WaysideChannel, message: Message) -> None:
        numbering, process = self._numbering, self._process

        def read(payload: bytes, arrived_s: float, now_s: float) -> None:
            if numbering == self._numbering:
                self._zc.count_entry(payload)
                self._link.session.accept(channel, message.flow, payload, arrived_s, now_s)
                self._link.flush(now_s, with_retries=False)

        self._zc.take_datagram(
            message.payload, lambda payload: process.after(0.0, read, payload, process.clock.now_s)
        )
