"""The train's end of the link. It connects when a path is first probed, and again after a loss."""

import asyncio
import logging
import secrets
from collections.abc import Callable
from contextlib import suppress

from onboard.config import OnboardConfig
from onboard.core import events
from onboard.core.diagnosis import Diagnosis
from onboard.core.dialling import EVERY_S, Dialer
from onboard.core.fast_reconnect import FastReconnect
from trainlink.keys import Keys
from trainlink.protocol import fleet, pair_messages
from trainlink.protocol.connection import Connection
from trainlink.protocol.handshake import Handshake, TrainHandshake
from trainlink.protocol.link import APPLICATION_FIRST_S, Link
from trainlink.protocol.session import Session
from trainlink.protocol.wire import Frame, Kind, Message, Paths, session_number
from trainlink.sockets.clock import now_s
from trainlink.sockets.timer_heap import TimerHeap
from trainlink.transport.association import Association

log = logging.getLogger("railhop")

_SILENCE_S = 2.0
"""An association this silent is replaced, for the wayside may have given it up unheard."""
_SLOW_HANDSHAKE_S = 0.1
"""Beyond this, the whole of connecting could outlast the second that an AP has to prove itself."""
_PAUSED_ASKS_EVERY_S = 0.03
"""Longer than a switch takes, so most need no asking."""


class Uplink:
    def __init__(
        self,
        config: OnboardConfig,
        keys: Keys | None,
        emit: Callable[[events.Event], None],
        deliver: Callable[[list[Message]], None],
        numbering: int = 0,
    ) -> None:
        """`numbering` names the table of flows, which may outlive this run."""
        number = session_number(numbering or secrets.randbits(31), secrets.randbits(32))
        self.link = Link(Session(str(config.train), number), config.timers, TimerHeap())
        self.link.addresses = dict(enumerate(radio.wayside for radio in config.radios))
        self.link.probe = self.probe
        self.on_up: Callable[[], None] = lambda: None
        self.diagnosis = Diagnosis([radio.interface for radio in config.radios])
        self.paths = Paths()
        self.up = False
        """The wayside has answered on this association."""
        self._config, self.keys, self._emit, self._deliver = config, keys, emit, deliver
        self.local = [radio.address for radio in config.radios]
        """Each path's address on the train."""
        self._path_of = {address: path for path, address in self.link.addresses.items()}
        self._dialer = Dialer(config, self.link.session.counts, self._connected, self._refused)
        self._probed: set[int] = set()
        """The paths to probe as soon as that is possible."""
        self._opened_by, self._handshake_s = 0, 0.0
        """The association's first path, and the two round trips that opening it took."""
        self._replies: dict[int, float] = {}
        self._answering: asyncio.TimerHandle | None = None
        self._greet_s: dict[int, float] = {}
        """By path, when the wayside may next be asked, until it has answered."""
        self._pursuit = FastReconnect(self._pursue, emit)
        self._owes_paused, self._closed_s = False, 0.0

    def close(self) -> None:
        self._pursuit.close()
        self.link.session.outbound.peer_has_a_standby = False  # So that none is pursued.
        self._hang_up("stopping")
        self.link.close()

    def use_keys(self, keys: Keys | None) -> None:
        """Messages wait in the session for the few round trips that reconnecting takes."""
        if keys != self.keys:
            self.keys, working = keys, self.paths.working
            self._hang_up("its keys have changed")
            for path in working:
                self.probe(path)

    def pause(self) -> None:
        """The wayside is about to hand over. New messages wait for its standby."""
        outbound = self.link.session.outbound
        outbound.peer_has_a_standby, outbound.paused_until_s = True, now_s() + pair_messages.PAUSE_S
        self._owes_paused = True
        self._ask_while_paused(self.link.connection)

    def _ask_while_paused(self, connection: Connection | None) -> None:
        """The old wayside hangs up with one packet. If that is lost, only asking will show it."""
        is_paused = now_s() < self.link.session.outbound.paused_until_s
        if is_paused and self.up and connection is self.link.connection:
            for path in () if self._owes_paused else self.paths.working:
                self.probe(path)
            loop = asyncio.get_running_loop()
            loop.call_later(_PAUSED_ASKS_EVERY_S, self._ask_while_paused, connection)

    def use_address(self, path: int, address: str | None) -> None:
        """Add a radio's new address to the live association, and remove its old one (RFC 5061)."""
        old, self.local[path] = self.local[path], address
        if old == address:
            return
        log.info("%s: address %s -> %s", self._config.radios[path].interface, old, address)
        others = [each for at, each in enumerate(self.local) if each and at != path]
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
        connection, local, now = self.link.connection, self.local[path], now_s()
        if connection and now - connection.heard_s > _SILENCE_S:
            if not self.up:
                self.diagnosis.silence(connection.guard.opening() is None, now)
            connection.close(f"silent for {_SILENCE_S:g} s")
            connection = None
        if local is None or (self.up and self.diagnosis.is_behind_nat(path, now)):
            return
        if connection is None:
            self._probed.add(path)
            self._dial()
        elif not (self.up or self._may_greet(path, now)):
            self._probed.add(path)
        else:
            self._ask(connection, path, local, now)

    def _dial(self) -> None:
        local = [address for address in self.local if address]
        # A path is tried again only if it is probed again, so one that has lost its AP is not.
        every_s = 0.9 * self._pursuit.pause_s if self._pursuit.is_on else EVERY_S
        self._probed.discard(self._dialer.dial(self._probed, local, every_s))

    def _pursue(self, is_first: bool) -> None:
        """The first try is by the leading path. Later ones take each in turn."""
        if not self.up:
            self._probed = set() if is_first else set(self.paths.working)
        for path in self.paths.working:
            has_answered = self.link.session.timings[path].answered_s > self._closed_s
            if not has_answered:
                self.probe(path)
        self.link.flush()

    def _may_greet(self, path: int, now: float) -> bool:
        """The wayside cuts off a stranger that sends much, so one is asked once a round trip."""
        if now < self._greet_s.get(path, 0.0):
            return False
        self._greet_s[path] = now + self._handshake_s / 2
        return True

    def _ask(self, connection: Connection, path: int, local: str, now: float) -> None:
        address = self.link.addresses[path]
        if self.up:
            self.diagnosis.probed_while_up(path, now)
        with suppress(OSError):  # Reading reports an association that has failed.
            if self.link.session.timings[path].is_in_doubt(now):
                connection.association.heartbeat(address)
            else:
                connection.association.confirm(address)
        if opening := connection.guard.opening():
            self._probed.add(path)
            connection.greet(opening, address)
        else:
            self.link.session.probe(path, bytes([path]) + local.encode(), self._config.cab)

    def _hang_up(self, cause: str) -> None:
        self._dialer.stop()
        if self.link.connection:
            self.link.connection.close(cause)

    def _refused(self) -> None:
        if not self._pursuit.is_on:
            self._emit(events.LinkDown("the wayside's daemon is down", refused=True))

    def _connected(self, association: Association, path: int, took_s: float) -> None:
        guard = TrainHandshake(self.keys) if self.keys else Handshake()
        counts = self.link.session.counts
        self.link.attach(Connection(association, guard, counts, self._receive, self._closed))
        self._opened_by, self._handshake_s = path, took_s
        # The first path goes alone for three round trips. Behind NAT the other could have the
        # association aborted before the wayside could say why.
        self._greet_s = {other: now_s() + 1.5 * took_s for other in self.link.addresses}
        self._probed.add(path)
        self._progressed()
        self.link.flush()

    def _progressed(self) -> None:
        """A step of the handshake is over, so the next may follow at once."""
        if self._handshake_s > _SLOW_HANDSHAKE_S:
            self._emit(events.LinkDown("the wayside is still being greeted", refused=True))
        self._greet_s.pop(self._opened_by, None)
        self._probe_waiting()

    def _probe_waiting(self) -> None:
        waiting, self._probed = self._probed, set()
        for path in waiting:
            self.probe(path)

    def _closed(self, cause: str) -> None:
        session, self._closed_s = self.link.session, now_s()
        if self.up:
            log.info("link down (%s)", cause)
        if self.up and session.outbound.peer_has_a_standby and self.paths.carrying:
            self._pursuit.begin(cause, session.timings[self.paths.carrying[0]].mean_s)
        elif self.up:
            self._pursuit.close()
        self.up = self._owes_paused = False
        self._replies.clear()
        self.link.detach()
        if not self._pursuit.is_on:
            self._emit(events.LinkDown(cause))

    def _receive(self, frames: list[tuple[Frame, str]]) -> None:
        session, now = self.link.session, now_s()
        messages, replies = [], {}
        for frame, source in frames:
            path = self._path_of.get(source)
            if path is None or frame.train != session.train:
                session.counts["misrouted"] += 1
            elif frame.kind is Kind.NOTICE:
                self._hear_notice(frame, path, now)
            else:
                self.link.heard_on(path, now)
                message, round_trip_s = session.receive(frame, path, now)
                if message is not None:
                    messages.append(message)
                if round_trip_s is not None:
                    replies[path] = round(round_trip_s, 6)
        self._deliver(messages)
        if not frames:
            self._progressed()
        is_routine = messages and self.up and replies.keys() <= set(self.paths.carrying)
        self._replies |= replies
        if not is_routine:
            self._answer()
        elif self._answering is None:
            self._answering = asyncio.get_running_loop().call_later(
                APPLICATION_FIRST_S, self._answer
            )

    def _answer(self) -> None:
        """Tell the controller of the replies that have come, and acknowledge the messages."""
        if self._answering:
            self._answering.cancel()
        replies, self._replies, self._answering = self._replies, {}, None
        self._hear_replies(replies)
        if self._probed and self.up:
            self._probe_waiting()
        if self._owes_paused and self.link.session.outbound.is_settled:
            self._owes_paused = False
            self.link.offer(fleet.PROMPT, pair_messages.TALK_FLOW, pair_messages.PAUSED)
        self.link.flush()

    def _hear_replies(self, round_trips_s: dict[int, float]) -> None:
        if round_trips_s and not self.up:
            log.info("link up")
            self.up = True
            self._pursuit.succeed()
            self.use(self.paths)
            self.on_up()
        for path, round_trip_s in round_trips_s.items():
            self.diagnosis.answered(path)
            self._emit(events.PathReply(path, round_trip_s))

    def _hear_notice(self, frame: Frame, path: int, now: float) -> None:
        self.diagnosis.notice(frame.message.payload, path, self.local, now)
        if not self.up:
            self._emit(events.LinkDown("the wayside does not serve it", refused=True))
