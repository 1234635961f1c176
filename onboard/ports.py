"""The local UDP ports on which the train's applications send, and get their answers."""

from collections.abc import Iterable
from functools import partial

from onboard.config import OnboardChannel
from trainlink.link import BATCH, Link
from trainlink.udp import Address, Flows, UdpSocket, listen
from trainlink.wire import Message


class Ports:
    """Each sender is a flow with a number, so that every answer finds the socket that asked."""

    def __init__(self, channels: Iterable[OnboardChannel], link: Link) -> None:
        self._link = link
        self._flows = Flows(self._open_flow, lambda flow: self._senders.pop(flow))
        self._senders: dict[int, tuple[int, Address]] = {}
        self._last_flow = 0
        self._sockets: dict[int, UdpSocket] = {}
        self._bulk: list[UdpSocket] = []
        for channel in channels:
            sock = listen((channel.address, channel.port), partial(self._take, channel), "channels")
            self._sockets[channel.id] = sock
            if channel.kind == "bulk":
                self._bulk.append(sock)

    def close(self) -> None:
        for sock in self._sockets.values():
            sock.close()

    def deliver(self, message: Message) -> None:
        channel, sender = self._senders.get(message.flow, (None, ("", 0)))
        if channel != message.channel or not self._sockets[channel].send(message.payload, sender):
            self._link.session.counts["no receiver"] += 1

    def regulate(self) -> None:
        """Leave bulk datagrams in the kernel while there is no room, so a flood costs no time."""
        for sock in self._bulk:
            sock.set_reading(self._link.session.bulk_room >= BATCH)

    def _take(self, channel: OnboardChannel, datagrams: list[tuple[bytes, Address]]) -> None:
        for payload, sender in datagrams:
            self._link.offer(channel, self._flows.get((channel.id, sender)), payload)
        self._link.flush()
        self.regulate()

    def _open_flow(self, sender: tuple[int, Address]) -> int:
        flow = (self._last_flow + 1) % 65536
        while flow in self._senders:
            flow = (flow + 1) % 65536
        self._last_flow, self._senders[flow] = flow, sender
        return flow
