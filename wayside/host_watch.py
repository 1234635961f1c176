"""Watches the addresses and routes of a wayside of a pair, and puts keepalived's routes back.

keepalived adds the routes that give SCTP its shared source address, and does not watch them. The
kernel drops them when their interface goes down, and so may a network manager that restarts.
"""

import logging
from contextlib import suppress
from functools import partial
from ipaddress import IPv4Address

from trainlink.process.worker import Worker
from trainlink.settings import parse_endpoint
from trainlink.sockets import arp, local, rtnetlink
from wayside.config import WaysideConfig
from wayside.core.needs import Needs, Survey

log = logging.getLogger("railhop")

_NEARBY = 0b1000
"""Flipping this bit of an address gives another in the same subnet, down to a /28."""


class HostWatch:
    def __init__(self, config: WaysideConfig) -> None:
        self.config = config
        self._needs, self._worker = Needs(), Worker("host")
        self._source_routes: set[bytes] = set()
        """Those seen since this host became active. Only the worker's thread touches this."""
        self._train_subnets: dict[str, str] = {}
        """By /24, one address that stands for all the trains there. This too is the worker's."""

    def close(self) -> None:
        self._worker.close()

    @property
    def losses(self) -> int:
        """How many addresses and routes this host has had, and lacks now."""
        return len(self._needs.lost)

    def troubles(self) -> list[str]:
        return self._needs.unmet

    def look(self, is_active: bool, train_addresses: list[str]) -> None:
        """Begin a survey. One that fails, as for lack of descriptors, changes nothing."""
        if not self._worker.backlog:
            self._worker.ask(partial(self._survey, is_active, train_addresses), self._needs.take)

    def announce(self) -> None:
        """Of the shared addresses, only keepalived knows the ZC side's. So all are announced."""
        self._worker.ask(arp.announce_every_address, None, _warn_of_no_announcement)

    def _survey(self, is_active: bool, train_addresses: list[str]) -> Survey:
        """In the worker's thread."""
        config, survey = self.config, {}
        for interface in config.pair.interfaces if config.pair else ():
            trouble = f"{interface} has no address of its own. `railhop check` shows the mend"
            survey[trouble] = local.address_of(interface) is not None
        for name, address in _zc_addresses(config).items():
            trouble = f"no route leads to {name}. Add one to this host's network files"
            survey[trouble] = local.source_towards(address) is not None
        if not is_active:
            self._source_routes.clear()
            self._train_subnets.clear()
            return survey
        with suppress(OSError):  # Only a wayside that routes may use netlink.
            self._restore_source_routes()
        for address in config.addresses:
            trouble = f"this host is active, but lacks {address}. See keepalived's file and log"
            survey[trouble] = local.has_address(address)
        self._note_train_subnets(train_addresses)
        for subnet, address in self._train_subnets.items():
            trouble = (
                f"packets to {subnet} do not leave from a shared address, so that path fails. "
                "See virtual_routes in keepalived's file"
            )
            survey[trouble] = local.source_towards(address) in config.addresses
        return survey

    def _note_train_subnets(self, train_addresses: list[str]) -> None:
        """Trains are usually on a shared address's own subnet. So a source route to that is
        watched from the start, and its loss is known before the first train comes."""
        for shared in self.config.addresses:
            neighbour = str(IPv4Address(int(IPv4Address(shared)) ^ _NEARBY))
            if local.source_towards(neighbour) == shared:
                self._train_subnets.setdefault(_subnet_of(shared), neighbour)
        self._train_subnets |= {_subnet_of(address): address for address in train_addresses}

    def _restore_source_routes(self) -> None:
        present = rtnetlink.routes_from(self.config.addresses)
        for route in self._source_routes - present:
            with suppress(OSError):  # Its interface is still down. The next survey tries again.
                rtnetlink.add_route(route)
                log.warning("something had removed one of keepalived's routes, which is back")
        self._source_routes |= present


def _warn_of_no_announcement(cause: str) -> None:
    log.warning("cannot announce the shared addresses (%s). See docs/redundancy.md", cause)


def _subnet_of(address: str) -> str:
    return f"{address.rpartition('.')[0]}.0/24"


def _zc_addresses(config: WaysideConfig) -> dict[str, str]:
    """An address of each ZC, or of each of their subnets, by its name in the config."""
    zcs = (parse_endpoint(each.forward)[0] for each in config.channels if each.forward)
    subnets = config.routing.near if config.routing else ()
    middles = {str(subnet): str(subnet[subnet.num_addresses // 2]) for subnet in subnets}
    return {address: address for address in zcs} | middles
