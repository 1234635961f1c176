"""Remembers the next hop's MAC address, so that a roam needs no ARP reply.

The kernel empties a radio's ARP cache whenever it leaves an AP, and holds every packet until a
reply comes. An entry that is put back here is an ordinary one: ARP goes on checking and
correcting it. A radio that has never had a reply tries its partner's next hop, as both paths often
lead to one router.
"""

import fcntl
import os
import socket
import struct
from functools import partial

from trainlink.process.worker import Worker

_DELETE, _SET = 0x8953, 0x8955
_ETHERNET, _COMPLETE = 1, 0x2
_ARPREQ = struct.Struct("=H2x4s8xH14si16x16s")

_MAX_WAITING = 8
"""Changes, while the kernel takes none. One that is left out is asked for with the next probe."""
_DOUBT_S = 0.3
"""A path that stays silent this long, and a few round trips more, may have a new next hop. Chosen:
well within the second after which the policy gives the AP up."""
_ARP_WAIT_S = 0.09
"""Two epochs: a probe in the first makes the kernel ask."""
_ROUND_TRIPS = 3
"""ARP, the wayside's heartbeat, and the probe."""
_BORROW_AFTER_S = 0.3
"""Beyond the partner's round trip, ARP gets this long first: paths may be 100 ms apart each way,
and the kernel asks within two epochs."""


class Neighbours:
    """Of one radio."""

    def __init__(self, interface: str, worker: Worker) -> None:
        self._interface, self._worker = interface, worker
        self._table = os.open("/proc/thread-self/net/arp", os.O_RDONLY | os.O_CLOEXEC)
        self._known: dict[str, bytes] = {}
        self._borrowed: dict[str, bytes] = {}
        """Guesses, until the path has worked with them."""
        self._asking_since_s: float | None = None
        self._silent_since_s: float | None = None
        self._forgotten_s = float("-inf")

    def close(self) -> None:
        os.close(self._table)

    def learn(self) -> None:
        """While the path works."""
        self._known, self._borrowed = self._current() or self._known, {}
        self._asking_since_s = self._silent_since_s = None

    def leaving(self) -> None:
        """A silence on the old AP says nothing about the next hop behind the new one."""
        if not self._borrowed:
            self.learn()
        self._forgotten_s = float("-inf")

    def borrow(self, partner: "Neighbours", its_round_trip_s: float, now_s: float) -> None:
        """Just after a packet has been sent on a silent path."""
        if self._known or self._borrowed:
            return
        self._asking_since_s = self._asking_since_s or now_s
        macs = set(partner._known.values())
        arp_had_time = now_s - self._asking_since_s > _BORROW_AFTER_S + its_round_trip_s
        if arp_had_time and len(macs) == 1:
            unanswered = [address for address, flags, _ in self._entries() if not flags]
            self._borrowed = dict.fromkeys(unanswered, macs.pop())

    def restore(self, round_trip_s: float, now_s: float) -> None:
        """Just after a packet has been sent on a silent path, so the kernel has asked by ARP."""
        # While an entry is new the kernel ignores a reply that contradicts it. So a doubted one is
        # taken out, and the reply gets a round trip to arrive.
        hops = self._known or self._borrowed
        if not hops or now_s - self._forgotten_s < _ARP_WAIT_S + round_trip_s:
            return
        self._silent_since_s = self._silent_since_s or now_s
        if now_s - self._silent_since_s > _DOUBT_S + _ROUND_TRIPS * round_trip_s:
            self._silent_since_s, self._forgotten_s = None, now_s
            self._borrowed, self._asking_since_s = {}, None
            for address in hops:
                self._ask(_DELETE, address, b"")
            return
        for address in hops.keys() - self._current().keys():
            self._ask(_SET, address, hops[address])

    def _current(self) -> dict[str, bytes]:
        """The entries that ARP has completed. One that someone has made permanent is theirs."""
        return {address: mac for address, flags, mac in self._entries() if flags == _COMPLETE}

    def _entries(self) -> list[tuple[str, int, bytes]]:
        rows = (line.split() for line in os.pread(self._table, 65536, 0).decode().splitlines()[1:])
        return [
            (row[0], int(row[2], 16), bytes.fromhex(row[3].replace(":", "")))
            for row in rows
            if row[5:] == [self._interface]
        ]

    def _ask(self, request: int, address: str, mac: bytes) -> None:
        where = socket.AF_INET, socket.inet_aton(address)
        entry = _ARPREQ.pack(*where, _ETHERNET, mac, _COMPLETE, self._interface.encode())
        if self._worker.backlog < _MAX_WAITING:
            # It fails if the radio is down or gone, which the controller hears of.
            self._worker.ask(partial(_change_entry, request, entry))


def _change_entry(request: int, entry: bytes) -> None:
    """This waits for the kernel's lock on all networking, which a driver may hold."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        fcntl.ioctl(sock, request, entry)
