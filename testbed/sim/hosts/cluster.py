"""One host, or two that share their addresses by VRRP, as the shipped keepalived files have it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Generic, NamedTuple

from testbed.sim.clock import Clock
from testbed.sim.hosts.host import ROUTE_TO, Cable, D, Host

_ADVERTS_MISSED = 3
"""A backup takes over when this many adverts have not come."""
_REACTION_S = 0.008
"""For keepalived to see its file change, and to move the addresses."""


class Vrrp(NamedTuple):
    cables: Sequence[Cable]
    shared_macs: Sequence[Cable]
    """On these the MAC address moves too, so only the switch has to learn of a takeover."""
    advert_s: float
    announce_every_s: tuple[float, float]
    """By host."""


WAYSIDES = Vrrp(("red", "blue", "ethernet"), ("red", "blue"), 0.01, (1.0, 30.0))
CABS = Vrrp(("ethernet",), (), 0.02, (1.0, 1.0))


class Cluster(Generic[D]):
    def __init__(self, clock: Clock, vrrp: Vrrp, size: int, start: Callable[[int], D]) -> None:
        """`start` starts a host's daemon. The first host has the higher priority."""
        self.hosts = [Host(clock, partial(start, index)) for index in range(size)]
        self.is_a_pair = size == 2
        self.takeovers_s: list[float] = []
        self._clock, self._vrrp = clock, vrrp
        self._is_master = [not self.is_a_pair] * size
        self._heard_s = [clock.now_s + index * vrrp.advert_s for index in range(size)]
        """When each host last heard an advert, or could not have. The second starts later."""
        self._announced_s = [clock.now_s] * size
        self._follows = dict.fromkeys(vrrp.cables, 0)
        """By network, the host that it last heard announce the shared address."""
        self._flooding: set[Cable] = set()
        """The switches that have forgotten the shared MAC address, as its port has gone down."""
        self._outages: dict[str, int] = dict.fromkeys(("split", *vrrp.cables), 0)
        """Of the links between the hosts, and of whole networks."""
        for index in range(size) if self.is_a_pair else ():
            clock.at(clock.now_s + index * vrrp.advert_s / 2, self._tick, index)

    def is_master(self, index: int) -> bool:
        return self._is_master[index] and not self.hosts[index].has("no power")

    def active_host(self) -> int:
        """Failing one, a host that has power."""
        ranks = [
            (not each.has("no power"), self._is_master[at]) for at, each in enumerate(self.hosts)
        ]
        return ranks.index(max(ranks))

    def has_link(self, index: int, cable: Cable) -> bool:
        return self.hosts[index].is_on(cable) and not self._outages[cable]

    def seems_to_have_link(self, index: int, cable: Cable) -> bool:
        """As the interfaces at both ends of the cable have it."""
        return self.hosts[index].seems_on(cable) and not self._outages[cable]

    def reaches_the_trains(self, index: int, cable: Cable) -> bool:
        has_the_route = not self.hosts[index].has(ROUTE_TO[cable])
        return has_the_route and self._is_master[index] and self.has_link(index, cable)

    def owner(self, cable: Cable) -> int | None:
        """The host that takes a packet for the shared address on this network."""
        if cable in self._flooding:
            for index in range(len(self.hosts)):
                if self._is_master[index] and self.has_link(index, cable):
                    self._teach(cable, index)
        index = self._follows[cable]
        return index if self._is_master[index] and self.has_link(index, cable) else None

    def joins_the_hosts(self, cable: Cable) -> bool:
        return not self._outages["split"] and self.has_link(0, cable) and self.has_link(1, cable)

    def cut(self, what: str, for_s: float) -> None:
        """`what` is a whole network, or "split" for every link between the two hosts."""
        self._outages[what] += 1
        self._clock.at(self._clock.now_s + for_s, self._mend, what)

    def announce(self, index: int) -> None:
        """By gratuitous ARP, if this host has the shared addresses."""
        for cable in self._vrrp.cables:
            if self._is_master[index] and self.has_link(index, cable):
                self._teach(cable, index)

    def notice_unfitness(self, index: int) -> None:
        if self.is_a_pair and self._is_master[index]:
            self._clock.at(self._clock.now_s + _REACTION_S, self._resign_if_unfit, index)

    def _mend(self, what: str) -> None:
        self._outages[what] -= 1

    def _is_eligible(self, index: int) -> bool:
        host = self.hosts[index]
        return self._clock.now_s < host.fit_until_s and host.seems_on("ethernet")

    def _adverts_pass(self) -> bool:
        return any(map(self.joins_the_hosts, self._vrrp.cables))

    def _tick(self, index: int) -> None:
        now_s, vrrp = self._clock.now_s, self._vrrp
        self._clock.at(now_s + vrrp.advert_s, self._tick, index)
        for cable in vrrp.shared_macs:
            if self._follows[cable] == index and not self.seems_to_have_link(index, cable):
                self._flooding.add(cable)
        if not self._is_eligible(index):
            self._resign_if_unfit(index)
            self._heard_s[index] = now_s
        elif self._is_master[index]:
            self._advertise(index)
        elif now_s - self._heard_s[index] > _ADVERTS_MISSED * vrrp.advert_s:
            self._take_over(index)

    def _resign_if_unfit(self, index: int) -> None:
        """A last advert, of priority 0, makes the backup take over at once."""
        if self._is_master[index] and not self._is_eligible(index):
            self._is_master[index], other = False, 1 - index
            self._heard_s[index] = self._clock.now_s
            if self._adverts_pass() and self._is_eligible(other) and not self._is_master[other]:
                self._take_over(other)

    def _take_over(self, index: int) -> None:
        self._is_master[index] = True
        self.takeovers_s.append(self._clock.now_s)
        self._refresh(index)
        self._advertise(index)

    def _advertise(self, index: int) -> None:
        now_s, other = self._clock.now_s, 1 - index
        if now_s - self._announced_s[index] > self._vrrp.announce_every_s[index]:
            self._refresh(index)
        if self._adverts_pass():
            self._heard_s[other] = now_s
            if self._is_master[other]:  # Of two masters, the one of the lower priority gives way.
                self._is_master[1], self._heard_s[1] = False, now_s
                self._refresh(0)

    def _refresh(self, index: int) -> None:
        """keepalived's own announcement."""
        self._announced_s[index] = self._clock.now_s
        self.announce(index)

    def _teach(self, cable: Cable, index: int) -> None:
        self._follows[cable] = index
        self._flooding.discard(cable)
