"""The train PC as the train's router: control into the session, the rest by the leading path."""

import errno
from collections.abc import Callable

from onboard.config import OnboardConfig, TrainRouting
from onboard.core import events
from onboard.core.cab import Cab
from onboard.core.route_requests import ANYWHERE, RouteRequests
from onboard.link.path_mtu import PathMtu
from onboard.link.trial import Trial
from onboard.link.uplink import Uplink
from trainlink.pair.runner import PairRunner
from trainlink.process.status import RoutingStatus
from trainlink.protocol import wire
from trainlink.protocol.daemon_messages import RouteAnswer
from trainlink.protocol.multicast import CopyFilter
from trainlink.protocol.packets import flow_of
from trainlink.protocol.peer_table import Peers
from trainlink.routing import classes, devices, groups, ruleset, wireguard
from trainlink.routing.router import Router
from trainlink.routing.routes import Route
from trainlink.routing.wireguard import Endpoint
from trainlink.sockets.clock import now_s, wall_ahead_s
from trainlink.sockets.local import address_in

_STEP_BACK_S = 1.0


class TrainRouter:
    def __init__(
        self,
        config: OnboardConfig,
        routing: TrainRouting,
        uplink: Uplink,
        link_is_up: Callable[[], bool],
    ) -> None:
        self._config, self._uplink, self._session = config, uplink, uplink.session
        self._waysides = [radio.wayside for radio in config.radios]
        self._endpoints = _wireguard_endpoints(config)
        self._subnet, self._far, self._routing = routing.near, routing.far, routing
        self._table = ruleset.whole([self._subnet], self._far, routing.control, _guards(config))
        self._table += _relaying(config)
        self._table += classes.rules(config.wayside_port, routing.max_mbps, [[ANYWHERE]])
        self._router = Router(config.wayside_port, self._session.counts, self._take)
        self._mtu = PathMtu(self._trial)
        self._way = Route(wireguard.mtu_within(self._mtu.bytes), address_in(self._subnet))
        self._groups, self._copies = routing.groups, CopyFilter(routing.channel.lifetime_s)
        self._multicast_rules = ""
        self._configure(wait=True)
        public_key = self._router.public_key
        self._requests = RouteRequests(uplink.client, self._subnet, public_key, self._is_active)
        self._router.on_peers = self._take_peers
        self._peers: Peers = {}
        """The wayside, once the kernel has it as a peer."""
        self._leading: Endpoint | None = None
        """Where WireGuard finds the wayside on the leading path."""
        self._pointed: tuple[Peers, Endpoint | None] = {}, None
        """The two above, as WireGuard was last pointed by them."""
        self._wall_ahead_s, self._tallied = wall_ahead_s(), self.status()
        self.partner_forwards: Callable[[], bool] = lambda: False
        """Whether best-effort traffic can follow a path of the other cab."""
        self.cab: PairRunner | None = None
        if pair := config.pair:
            cab = Cab(uplink.client, link_is_up, self._follow_the_role)
            self.cab = PairRunner("onboard", pair, pair.gateway, uplink.client.keys, cab)
        uplink.on_up = self._ask
        self._follow_multicast()

    def close(self) -> None:
        if self.cab:
            self.cab.close()
        self._mtu.close()
        self._router.close()

    def status(self) -> RoutingStatus:
        return self._router.status()

    def take_tally(self) -> events.Routed:
        before, self._tallied = self._tallied, self.status()
        keys = events.Routed.__struct_fields__
        return events.Routed(*(getattr(self._tallied, key) - getattr(before, key) for key in keys))

    def troubles(self) -> list[str]:
        pair = self.cab.troubles() if self.cab else []
        return self._router.troubles() + pair + self._requests.troubles()

    def deliver(self, packet: bytes) -> None:
        if self._copies.is_a_copy(packet, self._session.peer, now_s()):
            self._session.counts["copies dropped"] += 1
        else:
            self._router.deliver(packet)

    def lead_by(self, paths: wire.Paths) -> None:
        """A metered modem is passed over, and so is the other cab's."""
        modems = {
            path: (address, self._config.wayside_port)
            for path, modem in self._uplink.modems.items()
            if not modem.config.metered and (address := modem.waysides_ipv4_address)
        }
        self._endpoints = self._endpoints | modems  # A new one, as the worker's thread reads it.
        relayed = wire.RELAYED_PATHS if self.partner_forwards() else ()
        paths = paths.among({*wire.OWN_PATHS, *relayed, *modems})
        leading = self._endpoints[paths.carrying[0]] if paths.carrying else self._leading
        if leading != self._leading:
            self._leading = leading
            if self._router.worker.backlog < 2:  # Otherwise one that waits will see to it.
                self._router.change(self._point)

    def hear(self, answer: RouteAnswer) -> None:
        if peers := self._requests.hear(answer):
            self._router.set_peers(peers)

    def ask_if_due(self) -> None:
        """Once an epoch."""
        self._requests.ask_if_due(now_s())
        if self._requests.is_granted:
            self._mtu.measure(self._session.paths.among(wire.OWN_PATHS).working)
            if wireguard.mtu_within(self._mtu.bytes) != self._way.mtu:
                self._use_way(self._way._replace(mtu=wireguard.mtu_within(self._mtu.bytes)))
                self._requests.path_mtu = self._mtu.bytes
                self._ask()

    def on_tick(self) -> None:
        """Twice a second."""
        self._router.on_tick()
        self._follow_multicast()
        if (self._peers, self._leading) != self._pointed and not self._router.worker.backlog:
            self._router.change(self._point)
        if (source := address_in(self._subnet)) != self._way.source:
            self._use_way(self._way._replace(source=source))
        # WireGuard takes a handshake that is dated before the last for a replay.
        was_s, self._wall_ahead_s = self._wall_ahead_s, wall_ahead_s()
        if self._wall_ahead_s < was_s - _STEP_BACK_S:
            self._requests.public_key = None
        worker = self._router.worker
        if self._requests.public_key is None and not (worker.backlog or worker.busy_s):
            worker.ask(self._router.take_new_key, self._use_key)

    def _is_active(self) -> bool:
        return self.cab is None or self.cab.is_active

    def _ask(self) -> None:
        self._requests.ask(now_s())

    def _use_key(self, key: bytes) -> None:
        self._requests.public_key = key
        self._ask()

    def _use_way(self, way: Route) -> None:
        self._way = way
        self._configure()

    def _configure(self, wait: bool = False) -> None:
        ways = dict.fromkeys(self._far, self._way)
        self._router.configure(self._table + self._multicast_rules, ways, wait)

    def _follow_the_role(self) -> None:
        self._ask()
        self._follow_multicast()

    def _follow_multicast(self) -> None:
        """Its rules depend on this cab's role, and on which interface has the train's subnet."""
        if not self._groups:
            return
        interfaces = devices.interfaces_to((self._subnet,))
        rules = groups.on_a_train(self._groups, interfaces, self._is_active())
        if rules != self._multicast_rules:
            self._multicast_rules = rules
            self._router.join(self._groups, interfaces)
            self._configure()

    def _take(self, packets: list[bytes], arrived_s: float) -> None:
        if self._requests.wayside_is_old:
            self._session.count_lost(self._routing.channel, "not routed", len(packets))
            return
        if self.cab:
            packets = self.cab.own_share_of(packets)
        for packet in packets:
            self._uplink.offer(self._routing.channel_of(packet), flow_of(packet), packet, arrived_s)
        self._uplink.flush()
        self._router.control_sent += len(packets)

    def _take_peers(self, peers: Peers) -> None:
        if peers != self._peers:
            self._peers = peers
            self._router.change(self._point)

    def _point(self) -> None:
        """In the worker's thread. A peer that is new to the kernel gets a handshake at once."""
        peers, leading = self._peers, self._leading
        if leading and (peers, leading) != self._pointed:
            for key in peers:
                port, endpoints = self._config.wayside_port, self._endpoints.values()
                self._router.pin(ruleset.pin(port, endpoints, leading))
                self._router.wireguard.point_at(key, leading)
        self._pointed = peers, leading

    def _trial(self, path: int) -> Trial:
        if (local := self._uplink.client.radios.own_addresses[path]) is None:
            raise OSError(errno.EADDRNOTAVAIL, "it has no address")
        return Trial(self._config, self._uplink.client.keys, local, self._waysides[path])


def _wireguard_endpoints(config: OnboardConfig) -> dict[int, Endpoint]:
    """By path. For each of the other cab's radios it is a port of that cab, which forwards."""
    own = {path: (each.wayside, config.wayside_port) for path, each in enumerate(config.radios)}
    if not (config.pair and config.shares_radios):
        return own
    partner, first_port = config.pair.partner, config.pair.port
    return own | {path: (partner, first_port + at) for at, path in enumerate(wire.RELAYED_PATHS)}


def _relaying(config: OnboardConfig) -> str:
    """This cab's side of those ports."""
    if not (config.pair and config.shares_radios):
        return ""
    waysides = {
        config.pair.port + path: (radio.wayside, config.wayside_port)
        for path, radio in enumerate(config.radios)
    }
    return ruleset.relaying(config.pair.partner, waysides)


def _guards(config: OnboardConfig) -> list[str]:
    """With forwarding on, anyone beyond a radio or a modem could otherwise reach into the train."""
    names = [each.interface for each in config.radios] + [each.interface for each in config.modems]
    outward = ", ".join(f'"{name}"' for name in names)
    return [
        f"iifname {ruleset.TUNNELS} ip daddr != @near counter name wrong_destination drop",
        f"iifname {{ {outward} }} ip daddr @near counter name wrong_destination drop",
        f"iifname {{ {outward} }} fib daddr type unicast drop",
    ]
