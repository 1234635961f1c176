"""A simulated modem, and the NAT that it may be behind."""

import math
from collections.abc import Callable
from itertools import count

from testbed.air.cellular import CellularLink
from testbed.cellular import Cellular
from testbed.fault import Fault
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.hosts.wayside import Waysides
from wayside.core.modem_port import Peer


class SimModem:
    def __init__(
        self, name: str, network: Cellular, link: CellularLink, waysides: Waysides
    ) -> None:
        self.deliver: Callable[[bytes], None] = lambda _: None
        """Takes a datagram for the PC's daemon."""
        self.see: Callable[[bool, bytes], None] = lambda *_: None
        """Is shown each datagram that either end sends, and whether it is downward."""
        self.counted_bytes = 0
        """Of all that it has sent and received, with IP's and UDP's headers."""
        self._link, self._waysides, self._clock = link, waysides, waysides.clock
        self._headers_bytes = 48 if network.ipv6 else 28
        self._forgets_s = network.nat_forgets_s if network.nat else math.inf
        self._ports, self._used_s = count(1), -math.inf
        self._peer = Peer(name, next(self._ports))
        """How the wayside sees it."""
        waysides.modems[name] = self.carry_down

    def strike(self, fault: Fault) -> None:
        if fault.kind == "cellular-down":
            self.cut(fault.lasts_s)
        else:
            self.change_its_mapping()

    def cut(self, for_s: float) -> None:
        self._link.outages.append((self._time_s, self._time_s + for_s))

    def change_its_mapping(self) -> None:
        """To the wayside, a new address is no different from a new port."""
        self._peer = self._peer._replace(port=next(self._ports))

    def send(self, datagram: bytes) -> bool:
        self.see(False, datagram)
        self.counted_bytes += self._headers_bytes + len(datagram)
        if (arrival_s := self._link.arrival_s(self._time_s, is_downward=False)) is not None:
            self._forget_if_idle()
            self._used_s = self._clock.now_s
            self._clock.at(DEPARTURE_S + arrival_s, self._waysides.take_udp, datagram, self._peer)
        return True

    def carry_down(self, datagram: bytes, peer: Peer) -> None:
        self.see(True, datagram)
        self._forget_if_idle()
        if peer != self._peer:
            return
        if (arrival_s := self._link.arrival_s(self._time_s, is_downward=True)) is not None:
            self._clock.at(DEPARTURE_S + arrival_s, self._arrive, datagram)

    @property
    def _time_s(self) -> float:
        return self._clock.now_s - DEPARTURE_S

    def _forget_if_idle(self) -> None:
        if self._clock.now_s - self._used_s > self._forgets_s:
            self.change_its_mapping()

    def _arrive(self, datagram: bytes) -> None:
        self.counted_bytes += self._headers_bytes + len(datagram)
        self.deliver(datagram)
