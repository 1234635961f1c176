"""The local UDP ports on which the train's applications send, and get their answers."""

from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial

from onboard.config import OnboardChannel
from onboard.link.senders import Senders
from onboard.link.uplink import Uplink
from trainlink.protocol.wire import Message
from trainlink.sockets.udp import BATCH, Address, Datagram, UdpSocket, listen


class Ports:
    def __init__(
        self, channels: Iterable[OnboardChannel], uplink: Uplink, senders: Senders
    ) -> None:
        self._uplink, self._senders = uplink, senders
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
        channel, sender = self._senders.sender_of(message.flow) or (None, ("", 0))
        sock = self._sockets.get(message.channel) if channel == message.channel else None
        if not (sock and sock.send(message.payload, sender)):
            self._uplink.session.counts["no receiver"] += 1

    def regulate(self) -> None:
        """Leave bulk datagrams in the kernel while there is no room, so a flood costs no time."""
        for channel, sock in self._channels.values():
            sock.set_reading(channel.kind != "bulk" or self._uplink.session.bulk_room >= BATCH)

    def _take(self, at: Address, datagrams: list[Datagram]) -> None:
        channel, sock = self._channels[at]
        for payload, sender, arrived_s in datagrams:
            flow = self._senders.flow_of((channel.id, sender))
            self._uplink.offer(channel, flow, payload, arrived_s)
        self._uplink.flush()
        if overflowed := sock.overflowed:
            sock.overflowed = 0
            self._uplink.session.count_lost(channel, "queue full", overflowed)
        self.regulate()
