"""One train as the wayside sees it: its session, its paths, and its sockets to the ZC."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from trainlink.process.status import TrainStatus
from trainlink.settings import Channel, parse_endpoint
from trainlink.sockets.link import Connection, Link, now_s
from trainlink.sockets.udp import Address, Flows, UdpSocket
from trainlink.wire import MAX_PATHS, OWN_CHANNEL, Frame, Kind, Message, Paths
from wayside.config import WaysideChannel, WaysideConfig
from wayside.fleet.service import Fleet

log = logging.getLogger("railhop")


class Train:
    def __init__(self, name: str, config: WaysideConfig, fleet: Fleet) -> None:
        self.name, self._fleet = name, fleet
        self.link = Link(name, config.timers)
        self.heard_s = now_s()
        self._channels: dict[int, WaysideChannel] = {}
        # Each flow has a socket of its own, so the ZC's answer finds its way by its port.
        self._sockets = Flows(self._open_flow, UdpSocket.close)
        self.configure(config.channels)

    def configure(self, channels: Iterable[WaysideChannel]) -> None:
        """A flow of a channel that has changed still takes its answers until it is forgotten."""
        self._channels = {channel.id: channel for channel in channels}
        self._zcs = {c.id: parse_endpoint(c.forward) for c in self._channels.values() if c.forward}

    def status(self) -> TrainStatus:
        session = self.link.session
        return TrainStatus(
            self.name,
            connected=self.link.connection is not None,
            heard_s_ago=round(now_s() - self.heard_s, 3),
            paths=[self.link.addresses[path] for path in session.paths.carrying],
            round_trip_ms=round(1000 * session.round_trip.mean_s, 2),
            delivered=session.counts["delivered"],
        )

    def attach(self, connection: Connection) -> None:
        if self.link.connection:
            self.link.connection.close("the train connected again")
        self.link.connection = connection
        self.link.addresses.clear()
        log.info("%s: connected", self.name)

    def detach(self, cause: str) -> None:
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
            if frame.session != session.peer:  # A restarted train numbers its flows afresh.
                self._sockets.close()
            message, _ = session.receive(frame, path, self.heard_s)
            self.link.use(self._known(session.peer_paths))
            self.link.heard_on(path, self.heard_s)
            if message is not None:
                self._deliver(message)
        self.link.flush()

    def _path_of(self, frame: Frame, source: str) -> int | None:
        """A probe names its path and the address that it was meant to leave from."""
        addresses = self.link.addresses
        if frame.kind is Kind.PROBE and self.link.connection:
            claim = frame.message.payload
            if not claim or claim[0] >= MAX_PATHS or claim[1:] != source.encode():
                return None
            addresses[claim[0]] = source
            with suppress(OSError):  # Reading reports an association that has failed.
                self.link.connection.association.confirm(source)
            return claim[0]
        return next((path for path, address in addresses.items() if address == source), None)

    def _known(self, paths: Paths) -> Paths:
        known = self.link.addresses
        if all(path in known for path in paths.carrying + paths.spare):
            return paths
        return Paths(tuple(path for path in paths.carrying if path in known))

    def _deliver(self, message: Message) -> None:
        channel = self._channels.get(message.channel)
        if message.channel == OWN_CHANNEL:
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
