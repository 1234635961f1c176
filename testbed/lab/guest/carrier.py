"""The lab's cellular network: `carrier JOB LOGS`.

Each modem is a TUN device of its PC, and this program holds each packet for as long as the model
says. The far end is in the namespace `carrier`, where the kernel routes and does the NAT.
For each order on its input it prints a line.
"""

import fcntl
import heapq
import os
import select
import socket
import struct
import sys
import time
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

import msgspec

from testbed.addresses import CARRIER, modem_interface, pc_name
from testbed.cellular import Cellular
from testbed.fault import Fault
from testbed.lab import plan as plans
from testbed.lab.guest import cellular_network
from testbed.lab.guest.feed import inside
from testbed.modems import Modem
from trainlink.routing.nftables import Nftables

_TUNSETIFF, _BARE_IP = 0x400454CA, 0x1001
_LONG_BEFORE_DEPARTURE_S = 1e6
_NETLINK_NETFILTER = 12
_FORGET_ALL_FLOWS = struct.pack("=IHHIIBBH", 20, 0x0102, 1, 0, 0, 0, 0, 0)
"""Conntrack's request to delete, with no flow named."""

Order = float | Fault
"""The time of departure, or a fault of the first train's modems."""


def _open_tun(namespace: str, name: str) -> int:
    with inside(namespace):
        tun = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(tun, _TUNSETIFF, struct.pack("16sH", name.encode(), _BARE_IP))
    return tun


class _Bearer:
    """One modem's way through the network."""

    def __init__(self, number: int, modem: Modem, network: Cellular) -> None:
        self.modem, self.link = modem, modem.link(network)
        self.far = _open_tun(CARRIER, cellular_network.far_interface(number))
        self.near = self._open_near()

    def reconnect(self) -> None:
        """The modem's interface goes, and a new one comes in its place."""
        os.close(self.near)
        self.near = self._open_near()

    def _open_near(self) -> int:
        modem = self.modem
        return _open_tun(pc_name(modem.train, modem.cab), modem_interface(modem.index))


class Carrier:
    def __init__(self, plan: plans.Plan, logs: Path) -> None:
        network = plan.scenario.cellular_network
        assert network
        self._scenario = plan.scenario
        self._bearers = [_Bearer(*each, network) for each in enumerate(plan.modems)]
        self._departure_s = time.time() + _LONG_BEFORE_DEPARTURE_S
        self._under_way: list[tuple[float, int, _Bearer, bool, bytes]] = []
        self._serials, self._renewals = count(), count(1)
        self._log = (logs / plans.CELLULAR_BYTES).open("w", buffering=1)
        with inside(CARRIER):
            self._conntrack = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, _NETLINK_NETFILTER)
        self._translate(renewals=0)

    def run(self) -> None:
        while True:
            wait_s = max(self._under_way[0][0] - time.time(), 0) if self._under_way else None
            ends = {each.near: (each, False) for each in self._bearers}
            ends |= {each.far: (each, True) for each in self._bearers}
            ready = select.select([*ends, 0], [], [], wait_s)[0]
            for tun in ends.keys() & ready:
                with suppress(OSError):
                    self._take(*ends[tun], os.read(tun, 65536))
            if 0 in ready:
                self._obey(msgspec.json.decode(sys.stdin.readline(), type=Order))
                print(flush=True)
            while self._under_way and self._under_way[0][0] <= time.time():
                self._deliver(*heapq.heappop(self._under_way)[2:])

    def _take(self, bearer: _Bearer, is_downward: bool, packet: bytes) -> None:
        if not is_downward:
            self._count(bearer, packet)
        arrival_s = bearer.link.arrival_s(time.time() - self._departure_s, is_downward)
        if arrival_s is not None:
            due = self._departure_s + arrival_s, next(self._serials)
            heapq.heappush(self._under_way, (*due, bearer, is_downward, packet))

    def _deliver(self, bearer: _Bearer, is_downward: bool, packet: bytes) -> None:
        if is_downward:
            self._count(bearer, packet)
        with suppress(OSError):  # The interface is down.
            os.write(bearer.near if is_downward else bearer.far, packet)

    def _count(self, bearer: _Bearer, packet: bytes) -> None:
        self._log.write(f"{time.time():.6f} {bearer.modem.train} {len(packet)}\n")

    def _obey(self, order: Order) -> None:
        if not isinstance(order, Fault):
            self._departure_s = order
            return
        time_s = time.time() - self._departure_s
        for bearer in (each for each in self._bearers if each.modem.train == 0):
            if order.kind == "cellular-down":
                bearer.link.outages.append((time_s, time_s + order.lasts_s))
            elif order.kind == "cellular-address":
                bearer.reconnect()
        if order.kind == "cellular-address":
            self._translate(next(self._renewals))
        if order.kind != "cellular-down":
            self._conntrack.send(_FORGET_ALL_FLOWS)

    def _translate(self, renewals: int) -> None:
        with inside(CARRIER), closing(Nftables()) as nftables:
            nftables.run(cellular_network.nat_rules(self._scenario, renewals))


if __name__ == "__main__":
    carrier = Carrier(plans.load(Path(sys.argv[1])), Path(sys.argv[2]))
    print("loaded", flush=True)
    carrier.run()
