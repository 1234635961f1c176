"""One train's sockets to the ZC. Each flow has its own, so an answer finds its way by its port."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from trainlink.flows import Flows
from trainlink.protocol.link import Link
from trainlink.protocol.wire import Message
from trainlink.settings import parse_endpoint
from trainlink.sockets.udp import Datagram, UdpSocket
from wayside.config import WaysideChannel
from wayside.zc_ports import Table, ZcPorts

Key = tuple[WaysideChannel, int]
"""A channel and a flow."""


class Gateway:
    def __init__(self, label: str, link: Link, ports: ZcPorts) -> None:
        self.channels: dict[int, WaysideChannel] = {}
        self._label, self._link, self._ports = label, link, ports
        self._numbering: int | None = None
        self._table: Table = {}
        self._sockets: dict[Key, UdpSocket] = {}
        self._flows = Flows(self._open, self._forget)

    def configure(self, channels: Iterable[WaysideChannel]) -> None:
        """A flow of a channel that has changed still takes its answers until it is forgotten."""
        self.channels = {channel.id: channel for channel in channels}
        self._zcs = {c.id: parse_endpoint(c.forward) for c in self.channels.values() if c.forward}

    def close(self) -> None:
        """The ports stay the train's."""
        while self._sockets:
            self._sockets.popitem()[1].close()
        self._flows = Flows(self._open, self._forget)

    def renumber(self, numbering: int) -> None:
        """If the train's flow numbers now mean other applications, nothing for the old ones may go
        to it. If they are numbers that it has used before, those flows are taken up again."""
        if numbering == self._numbering:
            return
        self.close()
        self._link.session.outbound.give_up_all()
        self._numbering = numbering
        self._table = self._ports.table_of(self._label, numbering)
        for channel in self._table.keys() & self._zcs.keys():
            for flow in list(self._table[channel]):
                with suppress(OSError):  # Tried again, and counted, when the flow next speaks.
                    self._flows.get((self.channels[channel], flow))

    def forwards(self, message: Message) -> bool:
        return message.channel in self._zcs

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
        for payload, _, arrived_s in datagrams:
            self._link.offer(channel, flow, payload, arrived_s)
        self._link.flush(with_retries=False)
        self._count_losses(channel, self._sockets[key])

    def _count_losses(self, channel: WaysideChannel, sock: UdpSocket) -> None:
        books = self._link.session.books
        if sock.overflowed:
            books.give_up(channel.frame_kind, channel.id, "queue full", sock.overflowed)
        if sock.bounced:
            books.counts["ZC unreachable"] += sock.bounced
        sock.overflowed = sock.bounced = 0
