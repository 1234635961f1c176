"""Runs a session over whichever connection is up, and keeps the kernel from getting in its way."""

from collections.abc import Callable
from contextlib import suppress

from trainlink.protocol import wire
from trainlink.protocol.connection import UNMEASURED_LIFE_MS, Connection
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.session import Session
from trainlink.settings import Channel, Timers
from trainlink.sockets.clock import now_s
from trainlink.sockets.timer_heap import TimerHeap
from trainlink.transport.association import RTO_MS

APPLICATION_FIRST_S = 0.001
"""The daemon's own work on a message waits this long, the least that a timer can. On one core it
would hold the application up, and if that answers at once, one frame does for both."""

_PRIMARY_QUIET_S = 0.08
"""More than one message's period, so that a path in use is never quiet for this long."""
_SMALL_PACKETS_S = 10.0
"""Bulk that went unanswered may have been too long for its path, so it is cut small for this long.
Chosen: where that was the cause, each new try stalls it for about a hundredth of the time."""
_SLOWER_BY_MS = 250
"""How much slower than the primary a path may have become unnoticed, and still be found. Chosen:
paths may be 100 ms apart each way, and a scan holds a frame for up to 70 ms more."""
_DEAD_S = UNMEASURED_LIFE_MS / 1000
"""No path that works is silent for this long."""
_ROUND_TRIPS_BETWEEN_LOSSES = 3
"""The kernel answers each SACK with a FORWARD-TSN while a lost chunk is outstanding, and each of
those brings a SACK. They multiply until a whole round trip has passed without a new loss."""


class Link:
    """The sending half: what the session wants sent goes out, and its timer is kept."""

    def __init__(self, session: Session, timers: Timers, alarms: TimerHeap) -> None:
        self.session = session
        self.addresses: dict[int, str] = {}
        """The peer's address on each path."""
        self.connection: Connection | None = None
        self.probe: Callable[[int], None] = session.probe
        """Takes the path."""
        self._primary: int | None = None
        self._primary_heard_s = 0.0
        self._timers, self._alarms = timers, alarms
        self._next_try_s = 0.0
        """On a dead path."""
        self.alarm_s = NEVER

    def attach(self, connection: Connection) -> None:
        self.connection = connection
        self.session.reconnected()
        self.session.outbound.paused_until_s = 0.0

    def detach(self) -> None:
        self.connection, self._primary = None, None
        self.session.use(wire.Paths())

    def close(self) -> None:
        self.alarm_s = NEVER
        self.session.outbound.give_up_all()

    def readdress(self, path: int, address: str) -> None:
        """The peer has this address on the path from now on."""
        if self.addresses.get(path) != address:
            self.addresses[path] = address
            if path == self._primary:
                self._primary = None

    def offer(
        self, channel: Channel, flow: int, payload: bytes, arrived_s: float | None = None
    ) -> None:
        """A message's life counts from when the kernel received it, or else from now."""
        now = now_s()
        expires_s = (arrived_s or now) + channel.lifetime_s
        if now >= expires_s:
            self.session.books.waited_too_long(channel.frame_kind, channel.id, now)
        else:
            message = wire.Message(channel.id, flow, payload)
            self.session.offer(channel.frame_kind, message, expires_s)

    def use(self, paths: wire.Paths) -> None:
        if paths.carrying and paths.carrying[:1] != self.session.paths.carrying[:1]:
            self._make_primary(paths.carrying[0])
        self.session.use(paths)

    def heard_on(self, path: int, time_s: float) -> None:
        """The kernel's own chunks take the primary path, so a quiet one must give way."""
        if path != self._primary:
            leads = (path,) == self.session.paths.carrying[:1]
            primary_is_heard = time_s - self._primary_heard_s < _PRIMARY_QUIET_S
            if self._primary is not None and primary_is_heard and not leads:
                return
            self._make_primary(path)
        self._primary_heard_s = time_s

    def flush(self, with_retries: bool = True) -> None:
        """Retries that are left out go by the alarm, once the answers that wait have been read."""
        now, session = now_s(), self.session
        if session.outbound.peer_has_a_standby and session.outbound.take_question(now):
            for path in session.paths.working:
                self.probe(path)
        connection = self.connection
        # Bulk leaves half of the kernel's buffer to control.
        is_full = session.outbound.has_bulk and connection and connection.association.is_half_full()
        beside_primary = None
        frames = session.poll(now, not is_full, with_retries)
        if connection and session.outbound.bulk_under_way:
            retried_lately = now - session.outbound.bulk_retried_s < _SMALL_PACKETS_S
            connection.association.bulk_is_cut_small = retried_lately
        for path, frame in frames:
            is_dead = now - session.timings[path].asked_s > _DEAD_S
            if is_dead and frame.kind is not wire.Kind.PROBE and self._leaves_out(path, now):
                continue
            if connection and path in self.addresses:
                self._send(connection, path, frame, now)
                beside_primary = beside_primary if path == self._primary else path
        if connection and beside_primary is not None:
            self._forgive_reordering(connection, beside_primary)
        if session.due_s != self.alarm_s:
            self.alarm_s = max(session.due_s, now)  # Never in the past, or it would keep its turn.
            if self.alarm_s < NEVER:
                self._alarms.set(self)

    def flush_after_the_application(self) -> None:
        alarm_s = min(now_s() + APPLICATION_FIRST_S, self.alarm_s)
        if alarm_s != self.alarm_s:
            self.alarm_s = alarm_s
            self._alarms.set(self)

    def wake(self) -> None:
        self.alarm_s = NEVER
        self.flush()

    def _leaves_out(self, dead: int, now: float) -> bool:
        """Whether to leave a frame out. While the other path has the messages, a few will do."""
        other = self.session.timings[1 - dead]
        if 1 - dead not in self.session.paths.carrying or other.is_in_doubt(now):
            return False
        if now < self._next_try_s:
            return True
        self._next_try_s = now + _ROUND_TRIPS_BETWEEN_LOSSES * other.retry_s
        return False

    def _send(self, connection: Connection, path: int, frame: wire.Frame, now: float) -> None:
        try:
            connection.association.send(
                connection.guard.close(wire.encode(frame)),
                self.addresses[path],
                frame.message.channel,
                self._chunk_life_ms(path, frame.kind, now),
                frame.kind is wire.Kind.BULK,
            )
        except OSError:
            self.session.counts["send failed"] += 1
            connection.close_if_ended()

    def _chunk_life_ms(self, path: int, kind: wire.Kind, now: float) -> int:
        """When a chunk's life is over, the kernel tells the peer to skip it, by the primary path.

        That must not overtake a chunk that is merely slow. But until then the kernel holds every
        later chunk too, so the life is no longer than the path's answers take.
        """
        timing, life_ms = self.session.timings[path], self._measured_life_ms(path)
        if path == self._primary or self._primary is None:
            return life_ms
        # An acknowledgement is never answered, so its sender cannot tell that the path has slowed.
        if kind is wire.Kind.ACK or timing.is_in_doubt(now):
            beyond_primary_ms = self._measured_life_ms(self._primary) + _SLOWER_BY_MS
            life_ms = max(life_ms, beyond_primary_ms) if timing.mean_s else beyond_primary_ms
        return min(life_ms, RTO_MS)

    def _measured_life_ms(self, path: int) -> int:
        timing, timers = self.session.timings[path], self._timers
        if not timing.mean_s:
            return UNMEASURED_LIFE_MS
        wait_ms = int(1000 * timing.wait_s(self.session.outbound.control_bytes))
        return min(max(wait_ms + timers.sack_delay_ms, timers.rto_min_ms // 2), RTO_MS)

    def _forgive_reordering(self, connection: Connection, other: int) -> None:
        """The kernel takes a chunk that three later ones have overtaken for lost, and resends it by
        any path. The original is then dropped as a duplicate, and its path seems dead. But chunks
        sent before a change of the primary path are forgiven, so that is changed, and changed back.
        """
        if self._primary is not None and self._primary in self.addresses:
            with suppress(OSError):  # Reading reports an association that has failed.
                connection.association.set_primary(self.addresses[other])
                connection.association.set_primary(self.addresses[self._primary])

    def _make_primary(self, path: int) -> None:
        if self.connection and path != self._primary:
            self._primary, self._primary_heard_s = path, now_s()
            with suppress(OSError):  # Reading reports an association that has failed.
                self.connection.association.set_primary(self.addresses[path])
