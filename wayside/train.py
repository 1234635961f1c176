"""One train as the wayside sees it: its session, its paths, and its sockets to the ZC."""

import logging
from contextlib import suppress
from functools import partial

from trainlink.fleet import CHANNEL_ID
from trainlink.link import Link, Reader, now_s
from trainlink.settings import Channel, parse_endpoint
from trainlink.udp import Address, Flows, UdpSocket
from trainlink.wire import MAX_PATHS, Frame, Kind, Message, Paths
from wayside.config import WaysideChannel, WaysideConfig
from wayside.fleet import Fleet

log = logging.getLogger("railhop")


class Train:
    def __init__(self, name: str, config: WaysideConfig, fleet: Fleet) -> None:
        self.name, self._fleet = name, fleet
        self.link = Link(name, config.timers)
        self.reader: Reader | None = None
        self.heard_s = now_s()
        self._channels = {channel.id: channel for channel in config.channels}
        self._zcs = {c.id: parse_endpoint(c.forward) for c in config.channels if c.forward}
        # Each flow has a socket of its own, so the ZC's answer finds its way by its port.
        self._sockets = Flows(self._open_flow, UdpSocket.close)

    def attach(self, reader: Reader) -> None:
        if self.reader:
            self.reader.close("the train connected again")
        self.reader, self.link.association = reader, reader.association
        self.link.addresses.clear()
        log.info("%s: connected", self.name)

    def detach(self, cause: str) -> None:
        self.reader = None
        self.link.detach()
        log.info("%s: disconnected (%s)", self.name, cause)

    def close(self) -> None:
        self._sockets.close()

    def receive(self, frames: list[tuple[Frame, str]]) -> None:
        session = self.link.session
        self.heard_s = now_s()
        for frame, source in frames:
            path = self._path_of(frame, source)
            if path is None or frame.train != self.name:
                session.counts["misrouted"] += 1
                continue
            message, _ = session.receive(frame, path, self.heard_s)
            self.link.use(self._known(session.peer_paths))
            if message is not None:
                self._deliver(message)
        self.link.flush()

    def _path_of(self, frame: Frame, source: str) -> int | None:
        """A probe names its path and the address that it was meant to leave from."""
        addresses = self.link.addresses
        if frame.kind is Kind.PROBE and self.link.association:
            claim = frame.message.payload
            if not claim or claim[0] >= MAX_PATHS or claim[1:] != source.encode():
                return None
            addresses[claim[0]] = source
            with suppress(OSError):  # The reader reports an association that has failed.
                self.link.association.confirm(source)
            return claim[0]
        return next((path for path, address in addresses.items() if address == source), None)

    def _known(self, paths: Paths) -> Paths:
        known = self.link.addresses
        if all(path in known for path in paths.carrying + paths.spare):
            return paths
        return Paths(tuple(path for path in paths.carrying if path in known))

    def _deliver(self, message: Message) -> None:
        channel = self._channels.get(message.channel)
        if message.channel == CHANNEL_ID:
            if not self._fleet.hear(self.name, message.payload, self._tell):
                self.link.session.counts["garbage"] += 1
        elif channel is None:
            self.link.session.counts[f"unknown channel {message.channel}"] += 1
        elif channel.forward is None:
            self.link.offer(channel, message.flow, message.payload)
        elif not self._forward(channel, message):
            self.link.session.counts["ZC unreachable"] += 1

    def _tell(self, channel: Channel, payload: bytes) -> None:
        self.link.offer(channel, 0, payload)
        self.link.flush()

    def _forward(self, channel: WaysideChannel, message: Message) -> bool:
        try:
            sock = self._sockets.get((channel, message.flow))
        except OSError:
            return False
        return sock.send(message.payload, self._zcs[channel.id])

    def _open_flow(self, key: tuple[WaysideChannel, int]) -> UdpSocket:
        return UdpSocket(partial(self._answer, *key), connect=self._zcs[key[0].id])

    def _answer(
        self, channel: WaysideChannel, flow: int, datagrams: list[tuple[bytes, Address]]
    ) -> None:
        for payload, _ in datagrams:
            self.link.offer(channel, flow, payload)
        self.link.flush()
