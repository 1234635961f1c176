"""One end's devices, routes and rules, from its start to its stop, and what they have carried."""

import errno
import logging
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from contextlib import closing, suppress
from functools import partial
from ipaddress import IPv4Address, IPv4Network
from itertools import product

from trainlink.process import conntrack
from trainlink.process.status import RoutingStatus
from trainlink.process.worker import Worker
from trainlink.protocol.peer_table import Peers, PeerTable
from trainlink.routing import devices, routes, ruleset
from trainlink.routing.inspector import Inspection, Inspector
from trainlink.routing.memberships import Membership, Memberships
from trainlink.routing.nftables import Nftables
from trainlink.routing.routes import Route
from trainlink.routing.tun import Tun
from trainlink.routing.wireguard import WireGuard
from userfiles.errors import InputError

log = logging.getLogger("railhop")

_START_S, _STOP_S = 30.0, 2.0
"""A driver may hold the kernel's lock. What a stop has no time for, the next start removes."""
_MENDS = {
    errno.EPERM: "It takes CAP_NET_ADMIN and /dev/net/tun, which docs/routing.md shows how to give",
    errno.EBUSY: "Stop the other daemon that routes on this host",
    errno.EADDRINUSE: "Stop the program that holds the link's port number in UDP",
    errno.EOPNOTSUPP: "It takes a kernel with WireGuard",
}
_NOT_FORWARDING = "forwarding is off, so nothing is routed. `railhop check` shows the mend"
_FIREWALL = "a firewall on this host drops routed control. `sudo railhop check` names it"
_UNLISTED_GROUP = "routing: no route to the group %s. To carry it, list it in routing.multicast"
_UNLISTED_HOST = "routing: no route to %s, which is in none of the subnets of `routing`"
_CROWDED = (
    "the conntrack table is nearly full, so new best-effort flows are refused. "
    "`railhop check` shows the mend"
)


class Router:
    """Only the worker's thread may use `wireguard`."""

    def __init__(
        self, port: int, counts: Counter[str], on_packets: Callable[[list[bytes], float], None]
    ) -> None:
        self.control_sent = self._control_received = 0
        self._counts, self._rest = counts, devices.Counters()
        self._table = self._pin = self._admission = ""
        """Commands for nftables: the whole table, and two of its chains that change alone."""
        self._conntrack_is_crowded = self._forwarding_is_blocked = False
        self._routes: Mapping[IPv4Network, Route] = {}
        self.on_peers: Callable[[Peers], None] = lambda _: None
        self._wanted_table = ""
        self._wanted_routes: Mapping[IPv4Network, Route] = {}
        self._wanted_peers: Peers = {}
        self._memberships = Memberships()
        self._wanted_memberships: Set[Membership] = frozenset()
        self._no_route_to: tuple[str, ...] = ()
        self._is_reconciling_soon = False
        self._refusal: str | None = None
        """Why the kernel does not have what is wanted."""
        self.worker = Worker("routing")
        try:
            self._tun = Tun(on_packets)
            self.public_key = self.worker.wait_for(partial(self._set_up, port), _START_S)
        except OSError as error:
            self.worker.close()
            kind = errno.EPERM if error.filename else error.errno or 0
            mend = f" {_MENDS[kind]}." if kind in _MENDS else ""
            raise InputError(f"routing: cannot set it up: {error.strerror}.{mend}") from None
        self._inspector = Inspector(self._take_inspection)

    def close(self) -> None:
        with suppress(OSError):
            self.worker.wait_for(self._tear_down, _STOP_S)
        self.worker.close()
        self._inspector.close()
        self._tun.close()

    def configure(self, table: str, ways: Mapping[IPv4Network, Route], wait: bool = False) -> None:
        """Say which table and routes should exist. A change that is refused is tried again."""
        self._wanted_table, self._wanted_routes = table, ways
        if not wait:
            self._reconcile_soon()
            return
        try:
            self.worker.wait_for(self._reconcile, _START_S)
        except OSError as error:
            self.close()
            raise InputError(f"routing: cannot set it up: {error.strerror}.") from None

    def join(self, groups: Iterable[IPv4Address], interfaces: Iterable[int]) -> None:
        """Say which groups this host should be in. It takes effect with the next `configure`."""
        self._wanted_memberships = frozenset(product(groups, interfaces))

    def set_peers(self, peers: Peers) -> None:
        """Say which peers should exist. `on_peers` is told which the kernel has."""
        if peers != self._wanted_peers:
            self._wanted_peers = peers
            self._reconcile_soon()

    def take_new_key(self) -> bytes:
        """In the worker's thread. The kernel forgets every peer with the old key."""
        key = self.wireguard.take_new_key()
        self._peers.applied.clear()
        return key

    def change(self, work: Callable[[], object]) -> None:
        self.worker.ask(work, None, partial(log.warning, "routing: a change failed: %s"))

    def pin(self, commands: str) -> None:
        """In the worker's thread."""
        self._pin = commands
        with suppress(OSError):  # The table is gone, and will be put back with this in it.
            self._nftables.run(commands)

    def deliver(self, packet: bytes) -> None:
        if self._tun.write(packet):
            self._control_received += 1
        else:
            self._counts["no receiver"] += 1

    def on_tick(self) -> None:
        """Twice a second."""
        if self._refusal:
            self._reconcile_soon()
        if usage := conntrack.usage():
            self._conntrack_is_crowded = usage.is_crowded
            if (
                admission := ruleset.admission(usage)
            ) != self._admission and not self.worker.backlog:
                self.change(partial(self._admit, admission))
        if not (self.worker.backlog or self.worker.busy_s):  # Or it would see half of a change.
            self._inspector.look_if_due()

    def status(self) -> RoutingStatus:
        with suppress(OSError):  # Out of descriptors, so the last figures stay.
            self._rest = devices.counters().get(devices.REST, devices.Counters())
        return RoutingStatus(
            self.control_sent,
            self._control_received,
            self._rest.sent_bytes,
            self._rest.received_bytes,
            self._no_route_to,
        )

    def troubles(self) -> list[str]:
        holds = {
            _NOT_FORWARDING: not devices.is_forwarding(),
            _FIREWALL: self._forwarding_is_blocked,
            _CROWDED: self._conntrack_is_crowded,
            f"the kernel refuses a change of routes or peers. {self._refusal}": self._refusal,
        }
        return [trouble for trouble in holds if holds[trouble]]

    def _set_up(self, port: int) -> bytes:
        routes.set_up()
        try:
            self._nftables, self.wireguard = Nftables(), WireGuard(port)
            self._peers = PeerTable(self.wireguard)
            return self.take_new_key()
        except OSError:
            routes.tear_down()
            raise

    def _tear_down(self) -> None:
        self._memberships.reconcile(frozenset())
        routes.tear_down()
        self._nftables.run(ruleset.DELETE)
        self._nftables.close()
        self.wireguard.close()

    def _reconcile_soon(self) -> None:
        if not self._is_reconciling_soon:
            self._is_reconciling_soon = True
            self.worker.ask(self._reconcile, lambda _: self._take_outcome(None), self._take_outcome)

    def _reconcile(self) -> None:
        """In the worker's thread. The table comes first, so that no packet is routed unguarded."""
        self._is_reconciling_soon = False
        table, ways = self._wanted_table, self._wanted_routes
        if table != self._table:
            self._nftables.run(table + self._pin + self._admission)
            self._table = table
        try:
            self._peers.reconcile(self._wanted_peers)
        finally:
            if ways != self._routes:
                routes.change(self._routes, ways)
                self._routes = ways
        self._memberships.reconcile(self._wanted_memberships)

    def _take_outcome(self, refusal: str | None) -> None:
        self._refusal = refusal
        self.on_peers(dict(self._peers.applied))

    def _admit(self, admission: str) -> None:
        self._nftables.run(admission)
        self._admission = admission

    def _restore(self) -> None:
        self._nftables.run(self._table + self._pin + self._admission)
        routes.bring_up()
        routes.change({}, self._routes)

    def _take_inspection(self, found: Inspection) -> None:
        """A firewall's reload flushes every table, and a route goes with its source address."""
        self._counts.update(found.dropped)
        for address in found.no_route_to:
            if address not in self._no_route_to:
                is_a_group = IPv4Address(address).is_multicast
                log.warning(_UNLISTED_GROUP if is_a_group else _UNLISTED_HOST, address)
        self._no_route_to = found.no_route_to
        if found.forwarding_is_blocked is not None:
            self._forwarding_is_blocked = found.forwarding_is_blocked
        if not found.has_device:
            raise InputError(f"routing: something has deleted {devices.REST}. Start again.")
        has_routes = found.has_control_route and found.routes >= len(self._routes)
        if not (found.has_table and has_routes):
            what = "routes" if found.has_table else "table in nftables"
            log.warning("routing: something had flushed Railhop's %s", what)
            self.change(self._restore)


def remove_leftovers() -> None:
    """For a daemon that no longer routes. Before its loop has begun."""
    try:
        routes.tear_down()
        with closing(Nftables()) as nftables:
            nftables.run(ruleset.DELETE)
    except OSError as error:
        log.warning("cannot remove %s, which an earlier run left: %s", devices.REST, error.strerror)
