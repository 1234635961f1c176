"""The local UDP ports on which the train's applications send, and get their answers."""

from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial

from onboard.config import OnboardChannel
from trainlink.sockets.link import BATCH, Link
from trainlink.sockets.udp import Address, Flows, UdpSocket, listen
from trainlink.wire import Message


class Ports:
    """Each sender is a flow with a number, so that every answer finds the socket that asked."""

    def __init__(self, channels: Iterable[OnboardChannel], link: Link) -> None:
        self._link = link
        self._flows = Flows(self._open_flow, lambda flow: self._senders.pop(flow))
        self._senders: dict[int, tuple[int, Address]] = {}
        self._last_flow = 0
        self._sockets: dict[int, UdpSocket] = {}
        self._channels: dict[Address, tuple[OnboardChannel, UdpSocket]] = {}
        self.configure(channels)

    def configure(self, channels: Iterable[OnboardChannel]) -> None:
        """A port that stays keeps its socket. If a new one cannot be had, nothing changes."""
        opened = {}
        with ExitStack() as undo:
            for channel in channels:
                at = channel.address, channel.port
                if at in self._channels:
                    opened[at] = channel, self._channels[at][1]
                else:
                    opened[at] = channel, listen(at, partial(self._take, at), "channels")
                    undo.callback(opened[at][1].close)
            undo.pop_all()
        for at in self._channels.keys() - opened.keys():
            self._channels[at][1].close()
        self._channels = opened
        self._sockets = {channel.id: sock for channel, sock in opened.values()}

    def close(self) -> None:
        for sock in self._sockets.values():
            sock.close()

    def deliver(self, message: Message) -> None:
        channel, sender = self._senders.get(message.flow, (None, ("", 0)))
        sock = self._sockets.get(message.channel) if channel == message.channel else None
        if not (sock and sock.send(message.payload, sender)):
            self._link.session.counts["no receiver"] += 1

    def regulate(self) -> None:
        """Leave bulk datagrams in the kernel while there is no room, so a flood costs no time."""
        for channel, sock in self._channels.values():
            sock.set_reading(channel.kind != "bulk" or self._link.session.bulk_room >= BATCH)

    def _take(self, at: Address, datagrams: list[tuple[bytes, Address]]) -> None:
        channel = self._channels[at][0]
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
