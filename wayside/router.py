"""Gives the kernel the routes, rules and WireGuard peers that the wayside's `Routing` wants."""

from collections import Counter
from collections.abc import Callable
from ipaddress import IPv4Network

from trainlink.process.status import RoutingStatus
from trainlink.protocol.transport import Scheduler
from trainlink.routing import classes, devices, groups, ruleset, wireguard
from trainlink.routing.router import Router
from trainlink.routing.routes import Route
from trainlink.sockets.clock import now_s
from trainlink.sockets.local import address_in
from wayside.config import WaysideRouting
from wayside.core.routing import Routing


class WaysideRouter:
    def __init__(
        self,
        config: WaysideRouting,
        port: int,
        counts: Counter[str],
        scheduler: Scheduler,
        send: Callable[[list[bytes], float], int],
    ) -> None:
        """`send` takes control packets and the time of their arrival, and returns how many go."""
        self._send, self._port = send, port
        self._router = Router(port, counts, self._take)
        self.routing = Routing(config, self._router.public_key, scheduler, self._reconcile)
        self._router.on_peers = lambda applied: self.routing.take_applied(applied, now_s())
        self.use(config)
        self._reconcile(wait=True)

    def close(self) -> None:
        self.routing.close()
        self._router.close()

    def use(self, config: WaysideRouting) -> None:
        """The kernel gets the new rules with the next change of `routing`, as its reload is."""
        self._near, self._groups = config.near, config.groups
        self._table = ruleset.whole(config.near, config.far, config.control, _guards(config))
        self._table += classes.rules(self._port, config.max_mbps, config.links)
        self._source, self._interfaces = self._own_address(), self._multicast_interfaces()

    def on_tick(self) -> None:
        self._router.on_tick()
        found = self._own_address(), self._multicast_interfaces()
        if found != (self._source, self._interfaces):
            self._source, self._interfaces = found
            self._reconcile()

    def status(self) -> RoutingStatus:
        return self._router.status()

    def troubles(self) -> list[str]:
        return self._router.troubles()

    def deliver(self, packet: bytes) -> None:
        self._router.deliver(packet)

    def _reconcile(self, wait: bool = False) -> None:
        peers, table = self.routing.wanted_peers(), self._table
        if self._groups:
            served = [peer.aliases for peer in peers.values() if peer.subnet and peer.aliases]
            table += groups.at_the_wayside(self._groups, self._interfaces, sorted(served))
        self._router.join(self._groups, self._interfaces)
        self._router.configure(table, self._routes(), wait)
        self._router.set_peers(peers)

    def _multicast_interfaces(self) -> tuple[int, ...]:
        return devices.interfaces_to(tuple(self._near)) if self._groups else ()

    def _routes(self) -> dict[IPv4Network, Route]:
        return {
            subnet: Route(wireguard.mtu_within(path_mtu), self._source)
            for subnet, path_mtu in self.routing.path_mtus().items()
        }

    def _own_address(self) -> str | None:
        return next(filter(None, map(address_in, self._near)), None)

    def _take(self, packets: list[bytes], arrived_s: float) -> None:
        self._router.control_sent += self._send(packets, arrived_s)


def _guards(routing: WaysideRouting) -> list[str]:
    """WireGuard and `Routing.objection_to` see to the source of what comes from a train."""
    allowed = "ip daddr != @near" + " ip daddr != @far" * routing.between_trains
    from_outside = f"iifname != {ruleset.TUNNELS} iif != lo"
    return [
        f"iifname {ruleset.TUNNELS} {allowed} counter name wrong_destination drop",
        # A train's radio is on the trackside network, and could send past the tunnels.
        f"{from_outside} ip saddr @far counter name wrong_source drop",
        f"{from_outside} ip daddr @far ip saddr != @near counter name wrong_source drop",
        f"{from_outside} ip daddr @far fib saddr . iif oif missing counter name wrong_source drop",
    ]
