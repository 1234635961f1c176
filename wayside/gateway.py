"""One train's sockets to the ZC. Each flow has its own, so an answer finds its way by its port."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from trainlink.flows import Flows
from trainlink.protocol.link import Link
from trainlink.protocol.wire import Message
from trainlink.settings import parse_endpoint
from trainlink.sockets.clock import now_s
from trainlink.sockets.udp import Datagram, UdpSocket
from wayside.config import WaysideChannel
from wayside.zc_ports import Table, ZcPorts

Key = tuple[WaysideChannel, int]
"""A channel and a flow."""


class Gateway:
    def __init__(self, label: str, link: Link, ports: ZcPorts) -> None:
        self._channels: dict[int, WaysideChannel] = {}
        self._label, self._link, self._ports = label, link, ports
        self._table: Table = {}
        self._sockets: dict[Key, UdpSocket] = {}
        self._flows = Flows(self._open, self._forget)

    def configure(self, channels: Iterable[WaysideChannel]) -> None:
        """A flow of a channel that has changed still takes its answers until it is forgotten."""
        self._channels = {channel.id: channel for channel in channels}
        self._zcs = {c.id: parse_endpoint(c.forward) for c in self._channels.values() if c.forward}

    def close(self) -> None:
        """The ports stay the train's."""
        while self._sockets:
            self._sockets.popitem()[1].close()
        self._flows = Flows(self._open, self._forget)

    def renumber(self, numbering: int) -> None:
        """If the train has used this numbering before, those flows are taken up again."""
        self.close()
        self._table = self._ports.table_of(self._label, numbering)
        for channel in self._table.keys() & self._zcs.keys():
            for flow in list(self._table[channel]):
                with suppress(OSError):  # Tried again, and counted, when the flow next speaks.
                    self._flows.get((self._channels[channel], flow))

    def forward(self, channel: WaysideChannel, message: Message) -> None:
        try:
            sock = self._sockets[self._flows.get((channel, message.flow))]
        except OSError:
            sock = None
        if not (sock and sock.send(message.payload, self._zcs[channel.id])):
            self._link.session.counts["ZC unreachable"] += 1
        elif sock.bounced:
            self._count_losses(channel, sock)

    def _open(self, key: Key) -> Key:
        channel, flow = key

        def bound_to(port: int) -> UdpSocket:
            zc = self._zcs[channel.id]
            return UdpSocket(partial(self._answer, key), bind=("0.0.0.0", port), connect=zc)

        self._sockets[key] = self._ports.open(self._table, channel.id, flow, bound_to)
        return key

    def _forget(self, key: Key) -> None:
        sock = self._sockets.pop(key)
        self._ports.release(self._table, key[0].id, key[1], sock.port)
        sock.close()

    def _answer(self, key: Key, datagrams: list[Datagram]) -> None:
        channel, flow = key
        now = now_s()
        for payload, _, arrived_s in datagrams:
            self._link.session.accept(channel, flow, payload, arrived_s, now)
        self._link.flush(now, with_retries=False)
        self._count_losses(channel, self._sockets[key])

    def _count_losses(self, channel: WaysideChannel, sock: UdpSocket) -> None:
        session = self._link.session
        if sock.overflowed:
            session.count_lost(channel, "queue full", sock.overflowed)
        if sock.bounced:
            session.counts["ZC unreachable"] += sock.bounced
        sock.overflowed = sock.bounced = 0
