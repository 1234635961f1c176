"""A train's real session and the wayside's, joined by its radios and the backbone.

Railhop sets SCTP up to pass each frame once, on the path that it names. So here it is a pipe.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

from onboard.core import events
from testbed.sim.clock import Clock
from testbed.sim.hosts.host import RESTART_S
from testbed.sim.radio import SimRadio
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.session import Session
from trainlink.protocol.wire import Frame, Kind, Message, Paths, session_number
from trainlink.settings import Channel

CONTROL, BULK = Channel(1), Channel(2, "bulk")
BULK_BYTES = 1200

_HEADERS_BYTES = 180
"""Railhop's, SCTP's with its acknowledgement, IP's and 802.11's."""
SACK_BYTES = 82
"""Nothing answers an acknowledgement, so SCTP's own acknowledgement of it is a frame by itself."""
_CHANNELS = {CONTROL.id: CONTROL, BULK.id: BULK}


class Ends(Protocol):
    def handle(self, event: events.Event) -> None:
        """For the train's controller."""

    def at_train(self, message: Message) -> None: ...

    def at_wayside(self, message: Message) -> bytes | None:
        """The answer."""


class _End:
    """One end's session, and its timer."""

    def __init__(
        self, session: Session, clock: Clock, transmit: Callable[[int, Frame], None]
    ) -> None:
        self.session, self._clock, self._transmit = session, clock, transmit
        self._timer_s = NEVER

    def flush(self) -> None:
        session = self.session
        for path, frame in session.poll(self._clock.now_s):
            self._transmit(path, frame)
        if session.due_s < self._timer_s:
            self._timer_s = session.due_s
            self._clock.at(session.due_s, self._wake)

    def _wake(self) -> None:
        if self._clock.now_s >= self._timer_s:
            self._timer_s = NEVER
            if self.session.due_s < NEVER:
                self.flush()


class SimLink:
    def __init__(
        self,
        name: str,
        radios: Sequence[SimRadio],
        clock: Clock,
        ends: Ends,
    ) -> None:
        self.train = _End(Session(name, session_number(1, 1)), clock, self._send_up)
        self.wayside = _End(
            Session(name, session_number(2, 1), at_wayside=True), clock, self._send_down
        )
        self.control_sent: list[tuple[float, int, int]] = []
        """The time, session and sequence number of each transmission of a control message."""
        self._radios, self._clock, self._ends = radios, clock, ends
        self._one_way_s = [radio.one_way_s for radio in radios]
        self._wayside_up_s = 0.0

    def offer(self, channel: Channel, payload: bytes) -> None:
        expires_s = self._clock.now_s + channel.lifetime_s
        self.train.session.offer(channel.frame_kind, Message(channel.id, 0, payload), expires_s)

    def use(self, paths: Paths) -> None:
        self.train.session.use(paths)
        self.train.session.announce()

    def restart_wayside(self, after_s: float) -> None:
        old = self.wayside.session
        self.wayside.session = Session(old.train, old.number + 1, at_wayside=True)
        self._wayside_up_s = self._clock.now_s + after_s + RESTART_S
        self._ends.handle(events.LinkDown("the peer closed the association"))

    def _send_up(self, path: int, frame: Frame) -> None:
        one_way_s = self._one_way_s[path]
        self._radios[path].carry(
            self._count(frame), False, one_way_s, self._reach_wayside, path, frame
        )

    def _send_down(self, path: int, frame: Frame) -> None:
        at_the_ap_s, carry = self._clock.now_s + self._one_way_s[path], self._radios[path].carry
        self._clock.at(
            at_the_ap_s, carry, self._count(frame), True, 0.0, self._reach_train, path, frame
        )

    def _count(self, frame: Frame) -> int:
        """Its size on the air."""
        if frame.message.channel == CONTROL.id:
            self.control_sent.append((self._clock.now_s, frame.session, frame.sequence))
        return _HEADERS_BYTES + len(frame.message.payload)

    def _reach_wayside(self, path: int, frame: Frame) -> None:
        session, now_s = self.wayside.session, self._clock.now_s
        if now_s < self._wayside_up_s:
            refusal = events.LinkDown("the wayside's daemon is down", refused=True)
            self._clock.at(now_s + self._one_way_s[path], self._ends.handle, refusal)
            return
        if frame.kind is Kind.ACK:
            self._radios[path].carry(SACK_BYTES, True)
        message, _ = session.receive(frame, path, now_s)
        named = session.peer_paths is not session.paths
        session.use(session.peer_paths)
        if message is not None and (answer := self._ends.at_wayside(message)) is not None:
            expires_s = now_s + _CHANNELS.get(message.channel, CONTROL).lifetime_s
            session.offer(frame.kind, Message(message.channel, 0, answer), expires_s)
        if named or frame.kind is not Kind.ACK or session.due_s < NEVER:
            self.wayside.flush()

    def _reach_train(self, path: int, frame: Frame) -> None:
        if frame.kind is Kind.ACK:
            self._radios[path].carry(SACK_BYTES, False)
        message, round_trip_s = self.train.session.receive(frame, path, self._clock.now_s)
        if message is not None:
            self._ends.at_train(message)
        if round_trip_s is not None:
            self._ends.handle(events.PathReply(path, round(round_trip_s, 6)))
        self.train.flush()
