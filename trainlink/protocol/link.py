"""Runs a session over whichever connection is up, and keeps the transport from getting in its way.

Each modem has a connection of its own. A frame for one of the other cab's radios or modems goes to
the relay, to leave by that cab's connection.
The other rules here follow from how SCTP treats two paths. docs/architecture.md has the reasons.
"""

from collections.abc import Callable
from typing import Protocol

from trainlink.protocol import daemon_messages, wire
from trainlink.protocol.bundling import bundle
from trainlink.protocol.connection import UNMEASURED_LIFE_MS, Connection
from trainlink.protocol.daemon_messages import DaemonMessage
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.seal import Seal
from trainlink.protocol.session import Session
from trainlink.protocol.transport import LONGEST_CHUNK_LIFE_MS, Scheduler, Timer
from trainlink.protocol.wire import CELLULAR_PATHS, OTHER_CABS_PATHS, OWN_PATHS, in_the_other_cab
from trainlink.settings import Timers

APPLICATION_FIRST_S = 0.001
"""The daemon's own work on a message waits this long, the least that a timer can. On one core it
would hold the application up, and if that answers at once, one frame does for both."""

_WAIT_FOR_COMPANY_S = 0.62
"""How long a hello waits to share a frame: just over the slowest usual CBTC cycle of 0.6 s."""
_PRIMARY_QUIET_S = 0.08
"""More than one message's period, so that a path in use is never quiet for this long."""
_SLOWER_BY_MS = 250
"""How much slower than the primary a path may have become unnoticed, and still be found. Chosen:
paths may be 100 ms apart each way, and a scan holds a frame for up to 70 ms more."""
_DEAD_S = UNMEASURED_LIFE_MS / 1000
"""No path that works is silent for this long."""
_ROUND_TRIPS_BETWEEN_LOSSES = 3
"""The kernel answers each SACK with a FORWARD-TSN while a lost chunk is outstanding, and each of
those brings a SACK. They multiply until a whole round trip has passed without a new loss."""


class Relay(Protocol):
    """The other cab's link. Each path is named by that cab's own number for it."""

    def can_relay(self, path: int) -> bool: ...

    def relay(self, path: int, frame: wire.Frame, life_ms: int, now_s: float) -> None:
        """`life_ms` is how long the sender will wait for the frame's answer."""


class Link:
    """The sending half of one end: what the session wants sent goes out, and its timer is kept."""

    def __init__(
        self,
        session: Session,
        timers: Timers,
        scheduler: Scheduler,
        probe: Callable[[int, float], None] | None = None,
    ) -> None:
        """`probe` takes a path and the time. By default it sends the session's bare probe."""
        self.session = session
        self.addresses: dict[int, str] = {}
        """The peer's address on each path."""
        self.connection: Connection | None = None
        """The radios' association."""
        self.modems: dict[int, Connection] = {}
        """By path."""
        self.unmetered: set[int] = set()
        """The paths of the modems that take bulk too."""
        self.other_cab: Relay | None = None
        self.on_retry: Callable[[float], None] = lambda _: None
        """Called with the time, after the first message of an epoch that is sent again."""
        self.deliver: Callable[[list[wire.Message], float], None] = lambda *_: None
        """Takes the messages of ordered flows when their turn has come, and the time."""
        self._hold_timer = Timer(scheduler, self._stop_holding)
        self._waits_for_company: DaemonMessage | None = None
        self._company_timer = Timer(scheduler, self._stop_waiting_for_company)
        self.probe = probe or (lambda path, _: session.probe(path))
        self._timers = timers
        self._timer = Timer(scheduler, self.flush)
        self._primary: int | None = None
        """The path that the transport sends its own chunks by."""
        self._primary_heard_s = 0.0
        self._next_try_s = 0.0
        """When a dead path may next be given a frame."""

    @property
    def connections(self) -> list[Connection]:
        """This PC's own, the radios' first."""
        return [each for each in (self.connection, *self.modems.values()) if each]

    @property
    def seal(self) -> Seal | None:
        """The seal of the first connection that has one."""
        return next(filter(None, (each.handshake.seal for each in self.connections)), None)

    def attach(self, connection: Connection) -> None:
        self.connection = connection
        self.session.reconnected()

    def detach(self) -> None:
        """Close the association. The session goes on."""
        if self.connection:
            self.connection.transport.close()
        self.connection, self._primary = None, None
        self.session.use(wire.Paths())

    def close(self) -> None:
        self._timer.stop()
        self._hold_timer.stop()
        self._company_timer.stop()
        self.session.close()

    def readdress(self, path: int, address: str) -> None:
        """The peer has this address on the path from now on."""
        if self.addresses.get(path) != address:
            self.addresses[path] = address
            if path == self._primary:
                self._primary = None

    def say(self, said: DaemonMessage, now_s: float) -> None:
        """Send the peer's daemon a message at once."""
        self._offer_what_has_waited(now_s)
        self.session.accept(*daemon_messages.encode(said), now_s, now_s)
        self.flush(now_s)

    def say_in_passing(self, said: DaemonMessage, now_s: float) -> None:
        """Send it in the next control message's frame or, if none comes soon, in its own."""
        self._offer_what_has_waited(now_s)
        self._waits_for_company = said
        self._company_timer.start(now_s + _WAIT_FOR_COMPANY_S)

    def use(self, paths: wire.Paths, now_s: float) -> None:
        has_a_new_leader = paths.carrying and paths.carrying[:1] != self.session.paths.carrying[:1]
        if has_a_new_leader and paths.carrying[0] in OWN_PATHS:
            self._make_primary(paths.carrying[0], now_s)
        self.session.use(paths)

    def reaches(self, path: int) -> bool:
        """Whether a frame for this path would leave."""
        if path in OTHER_CABS_PATHS:
            return bool(self.other_cab and self.other_cab.can_relay(in_the_other_cab(path)))
        return path in self.modems or (self.connection is not None and path in self.addresses)

    def can_relay(self, path: int) -> bool:
        connection = self.connection
        return path in self.modems or (
            connection is not None and connection.speaks_version_2 and path in self.addresses
        )

    def relay(self, path: int, frame: wire.Frame, life_ms: int, now_s: float) -> None:
        """Send a frame of the other cab's session. This link keeps nothing of it."""
        if path in self.modems:
            self._send_by_modem(path, frame)
        elif self.connection and self.can_relay(path):
            life_ms = max(life_ms, self._chunk_life_ms(path, frame.kind, now_s))
            self._send(self.connection, path, frame, life_ms, now_s)
            if path != self._primary:
                self._forgive_reordering(self.connection, path)

    def heard_on(self, path: int, now_s: float) -> None:
        """The kernel's own chunks take the primary path, so a quiet one must give way."""
        if path in CELLULAR_PATHS:
            return
        if path != self._primary:
            leads = (path,) == self.session.paths.carrying[:1]
            primary_is_heard = now_s - self._primary_heard_s < _PRIMARY_QUIET_S
            if self._primary is not None and primary_is_heard and not leads:
                return
            self._make_primary(path, now_s)
        self._primary_heard_s = now_s

    def flush(self, now_s: float, with_retries: bool = True) -> None:
        """Retries that are left out go by the timer, once the answers that wait have been read."""
        if self.session.is_at_rest:
            self._timer.stop()
        else:
            self._send_what_is_due(now_s, with_retries)

    def deliver_in_order(self, now_s: float) -> bool:
        """After frames have been received. Returns whether any message was delivered."""
        session = self.session
        due_s = session.in_order_due_s
        if due_s == self._hold_timer.due_s == NEVER:
            return False
        messages = session.take_in_order(now_s) if due_s <= now_s else []
        if session.in_order_due_s != self._hold_timer.due_s:
            self._hold_timer.start(session.in_order_due_s)
        if messages:
            self.deliver(messages, now_s)
        return bool(messages)

    def flush_after_the_application(self, now_s: float) -> None:
        if now_s + APPLICATION_FIRST_S < self._timer.due_s:
            self._timer.start(now_s + APPLICATION_FIRST_S)

    def _send_what_is_due(self, now_s: float, with_retries: bool) -> None:
        session = self.session
        if self._waits_for_company and session.has_control_to_send:
            self._offer_what_has_waited(now_s)
        if session.take_probe_turn(now_s):
            for path in session.paths.working:
                self.probe(path, now_s)
        connection, beside_primary, had_retried = self.connection, None, session.has_retried
        frames = session.poll(now_s, not session.has_bulk or self._takes_bulk(), with_retries)
        for path, frame in bundle(frames, self._takes_bundles) if len(frames) > 1 else frames:
            is_dead = now_s - session.timing(path).asked_s > _DEAD_S
            if is_dead and frame.kind is not wire.PROBE and self._leaves_out(path, now_s):
                continue
            if connection and path in self.addresses:
                life_ms = self._chunk_life_ms(path, frame.kind, now_s)
                self._send(connection, path, frame, life_ms, now_s)
                beside_primary = beside_primary if path == self._primary else path
            elif self.other_cab and frame.is_relayed:
                life_ms = self._measured_life_ms(path)
                self.other_cab.relay(in_the_other_cab(path), frame, life_ms, now_s)
            elif path in self.modems:
                self._send_by_modem(path, frame)
        if connection and beside_primary is not None:
            self._forgive_reordering(connection, beside_primary)
        if session.due_s != self._timer.due_s:
            # A timer in the past would keep its turn, ahead of other trains.
            self._timer.start(session.due_s if session.due_s > now_s else now_s)
        if session.has_retried and not had_retried:
            self.on_retry(now_s)

    def _offer_what_has_waited(self, now_s: float) -> None:
        if said := self._waits_for_company:
            self._waits_for_company = None
            self._company_timer.stop()
            self.session.accept(*daemon_messages.encode(said), now_s, now_s)

    def _stop_waiting_for_company(self, now_s: float) -> None:
        self._offer_what_has_waited(now_s)
        self.flush(now_s)

    def _stop_holding(self, now_s: float) -> None:
        if self.deliver_in_order(now_s):
            self.flush(now_s)

    def _takes_bundles(self, path: int) -> bool:
        """Only version 2 of the wire has bundles, and only a PC's own radios speak any other."""
        return path not in OWN_PATHS or bool(self.connection and self.connection.speaks_version_2)

    def _takes_bulk(self) -> bool:
        """Whether the leading path takes bulk at this moment."""
        leading = self.session.paths.carrying[:1]
        if leading and leading[0] in CELLULAR_PATHS:
            return leading[0] in self.unmetered
        return self.connection is None or self.connection.transport.has_room_for_bulk()

    def _send_by_modem(self, path: int, frame: wire.Frame) -> None:
        """Bulk that was under way by a radio is retried on the leading path, whatever that is."""
        connection = self.modems[path]
        if frame.kind is wire.BULK and path not in self.unmetered:
            return
        if not connection.transport.send(connection.seal(frame), "", life_ms=0):
            self.session.counts["send failed"] += 1

    def _leaves_out(self, dead: int, now_s: float) -> bool:
        """Whether to leave a frame out. While another path has the messages, a few will do."""
        others = (self.session.timing(path) for path in self.session.paths.carrying if path != dead)
        other = next((each for each in others if not each.is_in_doubt(now_s)), None)
        if other is None:
            return False
        if now_s < self._next_try_s:
            return True
        self._next_try_s = now_s + _ROUND_TRIPS_BETWEEN_LOSSES * other.retry_s
        return False

    def _send(
        self, connection: Connection, path: int, frame: wire.Frame, life_ms: int, now_s: float
    ) -> None:
        is_bulk = frame.kind is wire.BULK
        if frame.message.hold_ms and not connection.speaks_version_2:
            self.session.see_order_lost(now_s)
        if not connection.transport.send(
            connection.seal(frame),
            self.addresses[path],
            life_ms,
            frame.message.channel,
            is_bulk,
            is_bulk and not (frame.is_relayed or self.session.bulk_may_be_too_long(now_s)),
        ):
            self.session.counts["send failed"] += 1

    def _chunk_life_ms(self, path: int, kind: wire.Kind, now_s: float) -> int:
        """When a chunk's life is over, the kernel tells the peer to skip it, by the primary path.

        That must not overtake a chunk that is merely slow. But until then the kernel holds every
        later chunk too, so the life is no longer than the path's answers take.
        """
        life_ms = self._measured_life_ms(path)
        if path == self._primary or self._primary is None:
            return life_ms
        timing = self.session.timing(path)
        # An acknowledgement is never answered, so its sender cannot tell that the path has slowed.
        if kind is wire.ACK or timing.is_in_doubt(now_s):
            beyond_primary_ms = self._measured_life_ms(self._primary) + _SLOWER_BY_MS
            life_ms = max(life_ms, beyond_primary_ms) if timing.mean_s else beyond_primary_ms
        return min(life_ms, LONGEST_CHUNK_LIFE_MS)

    def _measured_life_ms(self, path: int) -> int:
        if (wait_s := self.session.answer_wait_s(path)) is None:
            return UNMEASURED_LIFE_MS
        life_ms = int(1000 * wait_s) + self._timers.sack_delay_ms
        if life_ms < (least_ms := self._timers.rto_min_ms // 2):
            life_ms = least_ms
        return life_ms if life_ms < LONGEST_CHUNK_LIFE_MS else LONGEST_CHUNK_LIFE_MS

    def _forgive_reordering(self, connection: Connection, other: int) -> None:
        """The kernel takes a chunk that three later ones have overtaken for lost, and resends it by
        any path. The original is then dropped as a duplicate, and its path seems dead. But chunks
        sent before a change of the primary path are forgiven, so that is changed, and changed back.
        """
        if self._primary is not None and self._primary in self.addresses:
            connection.transport.prefer(self.addresses[other])
            connection.transport.prefer(self.addresses[self._primary])

    def _make_primary(self, path: int, now_s: float) -> None:
        if self.connection and path != self._primary:
            self._primary, self._primary_heard_s = path, now_s
            self.connection.transport.prefer(self.addresses[path])
