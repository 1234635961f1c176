"""The train's end of the link. It connects when a path is first probed, and again after a loss."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from onboard.config import OnboardConfig
from onboard.core import events
from trainlink.keys import Keys
from trainlink.seal import Guard, TrainGuard
from trainlink.sockets import association
from trainlink.sockets.link import Connection, Link, now_s
from trainlink.wire import Frame, Message, Paths

log = logging.getLogger("railhop")

_SILENCE_S = 2.0
"""An association this silent is replaced, for the wayside may have given it up unheard."""
_RECONNECT_S = 0.1


class Uplink:
    def __init__(
        self,
        config: OnboardConfig,
        keys: Keys | None,
        emit: Callable[[events.Event], None],
        deliver: Callable[[list[Message]], None],
    ) -> None:
        self.link = Link(str(config.train), config.timers)
        self.link.addresses = dict(enumerate(radio.wayside for radio in config.radios))
        self.paths = Paths()
        self.up = False
        """The wayside has answered on this association."""
        self._config, self._keys, self._emit, self._deliver = config, keys, emit, deliver
        self._local = [radio.address for radio in config.radios]
        self._path_of = {address: path for path, address in self.link.addresses.items()}
        self._connecting: association.Association | None = None
        self._attempt_s = 0.0
        self._probed: set[int] = set()
        """The paths to probe as soon as that is possible."""
        self._warned = False

    def close(self) -> None:
        self._hang_up("stopping")

    def use_keys(self, keys: Keys | None) -> None:
        """Messages wait in the session for the few round trips that reconnecting takes."""
        if keys != self._keys:
            self._keys, working = keys, self.paths.carrying + self.paths.spare
            self._hang_up("its keys have changed")
            for path in working:
                self.probe(path)

    def use_address(self, path: int, address: str | None) -> None:
        """Add a radio's new address to the live association, and remove its old one (RFC 5061)."""
        old, self._local[path] = self._local[path], address
        if old == address:
            return
        log.info("%s: address %s -> %s", self._config.radios[path].interface, old, address)
        others = [each for at, each in enumerate(self._local) if each and at != path]
        if self.link.connection and others:
            try:
                self.link.connection.association.readdress(old, address)
            except OSError as error:
                self._hang_up(f"cannot change its address: {error.strerror}")
        else:
            self._hang_up("its only address has changed")
        self._emit(events.LinkDown("its address has changed", path))

    def window(self, path: int) -> int:
        if self.link.connection:
            with suppress(OSError):  # Reading reports an association that has failed.
                return self.link.connection.association.window_packets(self.link.addresses[path])
        return 1

    def use(self, paths: Paths) -> None:
        self.paths = paths
        if self.up:
            self.link.use(paths)
            self.link.session.announce()

    def probe(self, path: int) -> None:
        connection, local = self.link.connection, self._local[path]
        if connection and now_s() - connection.heard_s > _SILENCE_S:
            connection.close(f"silent for {_SILENCE_S:g} s")
            connection = None
        if local is None:
            return
        if connection is None:
            self._probed.add(path)
            self._connect()
        elif opening := connection.guard.opening():
            self._probed.add(path)
            connection.greet(opening, self.link.addresses[path])
        else:
            with suppress(OSError):
                connection.association.confirm(self.link.addresses[path])
            self.link.session.probe(path, bytes([path]) + local.encode())

    def _hang_up(self, cause: str) -> None:
        if self._connecting:
            asyncio.get_running_loop().remove_writer(self._connecting)
            self._connecting.close()
            self._connecting = None
        if self.link.connection:
            self.link.connection.close(cause)

    def _connect(self) -> None:
        if self._connecting or now_s() - self._attempt_s < _RECONNECT_S:
            return
        self._attempt_s, config = now_s(), self._config
        local = [address for address in self._local if address and association.is_local(address)]
        remote = [
            self.link.addresses[path]
            for path in sorted(self.link.addresses, key=lambda p: p not in self._probed)
        ]
        try:
            self._connecting = association.connect(
                local, remote, config.wayside_port, config.timers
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
            if isinstance(error, ConnectionRefusedError):
                self._emit(events.LinkDown("the wayside's daemon is down", refused=True))
            return
        guard = TrainGuard(self._keys) if self._keys else Guard()
        counts = self.link.session.counts
        self.link.connection = Connection(attempt, guard, counts, self._receive, self._closed)
        self._probe_waiting()
        self.link.flush()

    def _probe_waiting(self) -> None:
        waiting, self._probed = self._probed, set()
        for path in waiting:
            self.probe(path)

    def _closed(self, cause: str) -> None:
        if self.up:
            log.info("link down (%s)", cause)
        elif not self._warned and cause.startswith("silent"):
            self._warned = True
            log.warning("the wayside is reached, but does not answer. Check that it has this key.")
        self.up = False
        self.link.detach()
        self._emit(events.LinkDown(cause))

    def _receive(self, frames: list[tuple[Frame, str]]) -> None:
        session, now = self.link.session, now_s()
        messages, replies = [], {}
        for frame, source in frames:
            if source not in self._path_of or frame.train != session.train:
                session.counts["misrouted"] += 1
                continue
            self.link.heard_on(self._path_of[source], now)
            message, round_trip_s = session.receive(frame, self._path_of[source], now)
            if message is not None:
                messages.append(message)
            if round_trip_s is not None:
                replies[self._path_of[source]] = round(round_trip_s, 6)
        self._deliver(messages)
        if replies and not self.up:
            log.info("link up")
            self.up, self._warned = True, False
            self.use(self.paths)
        for path, round_trip_s in replies.items():
            self._emit(events.PathReply(path, round_trip_s))
        if self._probed:
            self._probe_waiting()
        self.link.flush()
