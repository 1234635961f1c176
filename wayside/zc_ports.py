"""The UDP ports by which the ZC knows each application on each train.

A ZC goes on sending to the port that an application last spoke from. So the ports are kept on
disk: a restarted wayside opens the same ones, and never gives one to another application.
"""

import errno
import secrets
from collections.abc import Callable
from typing import Literal

import msgspec

from trainlink.flows import FlowNumber, Numbers
from trainlink.process.state import StateFile
from trainlink.settings import Port
from trainlink.sockets.udp import UdpSocket
from wayside.config import WaysideConfig

_PORTS = range(10_000, 32_768)
"""Below the kernel's own choices, so no other socket takes one while the daemon is down."""
_NUMBERINGS = 2
"""For each train: the present one, and the one before, which may be the real train's and return."""
_BIND_ATTEMPTS = 20
"""Other programs may hold a few of the ports."""

Table = dict[int, dict[FlowNumber, Port]]
"""By channel and flow."""


class _Saved(msgspec.Struct, frozen=True):
    last: int
    trains: dict[str, dict[int, Table]]
    """By name and numbering, the latest of each last."""
    format: Literal["railhop-ports"] = "railhop-ports"
    version: Literal[1] = 1


class ZcPorts:
    def __init__(self, config: WaysideConfig) -> None:
        self._max_trains = 2 * config.max_trains
        self._file = StateFile(f"ports-{config.addresses[0]}-{config.port}", _Saved, self._saved)
        saved = self._file.load() or _Saved(secrets.choice(_PORTS), {})
        self._numbers, self._trains = Numbers(_PORTS, saved.last), saved.trains
        self._in_use = {
            port
            for numberings in self._trains.values()
            for table in numberings.values()
            for port in _ports_in(table)
        }
        if any(channel.forward for channel in config.channels):
            self._file.save_now()

    def close(self) -> None:
        self._file.close()

    def troubles(self) -> list[str]:
        return self._file.troubles()

    def table_of(self, train: str, numbering: int) -> Table:
        numberings = self._trains[train] = self._trains.pop(train, {})
        table = numberings[numbering] = numberings.pop(numbering, {})
        if len(numberings) > _NUMBERINGS:
            self._in_use -= _ports_in(numberings.pop(next(iter(numberings))))
        if len(self._trains) > self._max_trains:
            for forgotten in self._trains.pop(next(iter(self._trains))).values():
                self._in_use -= _ports_in(forgotten)
        return table

    def open(
        self, table: Table, channel: int, flow: int, bound_to: Callable[[int], UdpSocket]
    ) -> UdpSocket:
        """On the flow's old port if that can be had, and else on a new one. Raises OSError."""
        flows = table.setdefault(channel, {})
        port = flows.get(flow) or self._numbers.take(self._in_use)
        for attempts_left in reversed(range(_BIND_ATTEMPTS)):
            try:
                sock = bound_to(port or 0)
                break
            except OSError as error:
                if error.errno != errno.EADDRINUSE or not attempts_left:
                    raise
                port = self._numbers.take(self._in_use)
        if flows.get(flow) != sock.port:
            self._in_use.discard(flows.get(flow, 0))
            self._in_use.add(sock.port)
            flows[flow] = sock.port
            self._file.save_soon()
        return sock

    def release(self, table: Table, channel: int, flow: int, port: int) -> None:
        if table.get(channel, {}).get(flow) == port:
            self._in_use.discard(table[channel].pop(flow))

    def _saved(self) -> _Saved:
        return _Saved(self._numbers.last, self._trains)


def _ports_in(table: Table) -> set[int]:
    return {port for flows in table.values() for port in flows.values()}
