"""The train's end of the link. It connects when a path is first probed, and again after a loss."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from onboard import events
from onboard.config import OnboardConfig
from trainlink import association
from trainlink.link import Link, Reader, now_s
from trainlink.wire import Frame, Message, Paths

log = logging.getLogger("railhop")

_SILENCE_S = 2.0
"""An association this silent is replaced, for the wayside may have given it up unheard."""
_RECONNECT_S = 0.1


class Uplink:
    def __init__(
        self,
        config: OnboardConfig,
        emit: Callable[[events.Event], None],
        deliver: Callable[[list[Message]], None],
    ) -> None:
        self.link = Link(str(config.train), config.timers)
        self.link.addresses = dict(enumerate(radio.wayside for radio in config.radios))
        self._config, self._emit, self._deliver = config, emit, deliver
        self._paths = {address: path for path, address in self.link.addresses.items()}
        self._reader: Reader | None = None
        self._connecting: association.Association | None = None
        self._attempt_s = 0.0
        self._answered = False
        self.paths = Paths()
        self._probed: set[int] = set()

    def close(self) -> None:
        if self._connecting:
            asyncio.get_running_loop().remove_writer(self._connecting)
            self._connecting.close()
        if self._reader:
            self._reader.close("stopping")

    def window(self, path: int) -> int:
        if self.link.association:
            with suppress(OSError):  # The reader reports an association that has failed.
                return self.link.association.window_packets(self.link.addresses[path])
        return 1

    def use(self, paths: Paths) -> None:
        self.paths = paths
        if self._answered:
            self.link.use(paths)
            self.link.session.announce()

    def probe(self, path: int) -> None:
        if self._reader and now_s() - self._reader.heard_s > _SILENCE_S:
            self._reader.close(f"silent for {_SILENCE_S:g} s")
        if self.link.association is None:
            self._probed.add(path)
            self._connect()
            return
        with suppress(OSError):
            self.link.association.confirm(self.link.addresses[path])
        self.link.session.probe(path, bytes([path]) + self._config.radios[path].address.encode())

    def _connect(self) -> None:
        if self._connecting or now_s() - self._attempt_s < _RECONNECT_S:
            return
        self._attempt_s = now_s()
        radios = self._config.radios
        local, remote = [radio.address for radio in radios], [radio.wayside for radio in radios]
        try:
            self._connecting = association.connect(
                local, remote, self._config.wayside_port, self._config.timers
            )
        except OSError as error:
            self.link.session.counts[f"connection attempts ({error.strerror})"] += 1
            return
        asyncio.get_running_loop().add_writer(self._connecting, self._connected, self._connecting)

    def _connected(self, attempt: association.Association) -> None:
        asyncio.get_running_loop().remove_writer(attempt)
        self._connecting = None
        try:
            attempt.check_connected()
        except OSError as error:
            self.link.session.counts[f"connection attempts ({error.strerror})"] += 1
            attempt.close()
            return
        self.link.association = attempt
        self._reader = Reader(attempt, self.link.session.counts, self._receive, self._closed)
        while self._probed:
            self.probe(self._probed.pop())
        self.link.flush()

    def _closed(self, cause: str) -> None:
        if self._answered:
            log.info("link down (%s)", cause)
        self._reader, self._answered = None, False
        self.link.detach()
        self._emit(events.LinkDown(cause))

    def _receive(self, frames: list[tuple[Frame, str]]) -> None:
        session, now = self.link.session, now_s()
        messages, replies = [], {}
        for frame, source in frames:
            if source not in self._paths or frame.train != session.train:
                session.counts["misrouted"] += 1
                continue
            message, round_trip_s = session.receive(frame, self._paths[source], now)
            if message is not None:
                messages.append(message)
            if round_trip_s is not None:
                replies[self._paths[source]] = round(round_trip_s, 6)
        self._deliver(messages)
        if replies and not self._answered:
            log.info("link up")
            self._answered = True
            self.use(self.paths)
        for path, round_trip_s in replies.items():
            self._emit(events.PathReply(path, round_trip_s))
        self.link.flush()
