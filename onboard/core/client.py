"""The train's end of the link, as a state machine. docs/architecture.md has its diagram.

It connects when a path is first probed, and again after a loss. The session outlives all that.
The states are those of this PC's own connection. The other cab may relay frames in any of them.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from typing import NamedTuple, Protocol

from onboard.core import events
from onboard.core.diagnosis import Diagnosis
from onboard.core.dialling import EVERY_S, Attempt, Dialler
from onboard.core.fast_reconnect import FastReconnect
from onboard.core.greetings import Greetings
from onboard.core.hang_watch import HangWatch
from onboard.core.idleness import Idleness
from onboard.core.path_numbers import PathNumbers
from onboard.core.proven_paths import ProvenPaths
from trainlink.keys import Keys
from trainlink.protocol import daemon_messages, fleet
from trainlink.protocol.connection import Arrival, Connection
from trainlink.protocol.daemon_messages import DaemonMessage, Pause, Paused
from trainlink.protocol.handshake import Handshake, TrainHandshake
from trainlink.protocol.link import APPLICATION_FIRST_S, Link, Relay
from trainlink.protocol.seal import tunnel_key_of
from trainlink.protocol.session import Session
from trainlink.protocol.transport import Datagram, Scheduler, Timer, Transport
from trainlink.protocol.wire import (
    OWN_CHANNEL,
    OWN_PATHS,
    RELAYED_PATHS,
    Frame,
    Kind,
    Message,
    Paths,
)
from trainlink.settings import Timers

_SILENCE_S = 2.0
"""A connection this silent is replaced, for the wayside may have given it up unheard."""
_HEARTBEATS_EVERY_S = 0.19
"""At most, on a path in doubt, where a firewall may have forgotten it. One with every probe would
double what a fading path's probes cost the channel."""
_PAUSED_PROBES_EVERY_S = 0.03
"""Longer than a planned switch takes, so most switches need no probe."""


class State(Enum):
    IDLE = auto()
    DIALLING = auto()
    HANDSHAKE = auto()
    """Connected, and waiting for the wayside to take the key and to answer a probe."""
    UP = auto()
    DRAINING = auto()
    """The wayside is about to hand over, and has yet to acknowledge what it was sent."""
    PAUSED = auto()
    """All is acknowledged. New messages wait for the other wayside."""


class Event(Enum):
    DIALLED = auto()
    NO_ATTEMPT_LEFT = auto()
    CONNECTED = auto()
    ANSWERED = auto()
    PAUSE_ASKED = auto()
    DRAINED = auto()
    PAUSE_OVER = auto()
    CLOSED = auto()


_SERVED = (State.UP, State.DRAINING, State.PAUSED)
TRANSITIONS = {
    (State.IDLE, Event.DIALLED): State.DIALLING,
    (State.DIALLING, Event.NO_ATTEMPT_LEFT): State.IDLE,
    (State.DIALLING, Event.CONNECTED): State.HANDSHAKE,
    (State.HANDSHAKE, Event.ANSWERED): State.UP,
    (State.UP, Event.PAUSE_ASKED): State.DRAINING,
    (State.DRAINING, Event.DRAINED): State.PAUSED,
    (State.DRAINING, Event.PAUSE_OVER): State.UP,
    (State.PAUSED, Event.PAUSE_ASKED): State.DRAINING,
    (State.PAUSED, Event.PAUSE_OVER): State.UP,
    **{(state, Event.CLOSED): State.IDLE for state in (State.HANDSHAKE, *_SERVED)},
}
"""An event that is not listed for a state changes nothing in it."""


class PathEnds(NamedTuple):
    interface: str
    own_address: str | None
    wayside_address: str


class TrainHost(Protocol):
    """What the client needs of its daemon."""

    def connect(self, own: list[str], wayside: list[str]) -> Transport | None:
        """Begin to connect, by the first of `wayside`. `connected` or `not_connected` follows."""

    def emit(self, event: events.Event) -> None:
        """Tell the controller."""

    def deliver(self, messages: list[Message]) -> None:
        """The applications' messages that have come."""

    def hear(self, said: DaemonMessage) -> None:
        """What the wayside's daemon has said, beyond what the client sees to itself."""

    def on_up(self) -> None: ...

    def log(self, text: str) -> None: ...


class Client:
    def __init__(
        self,
        session: Session,
        ends: Sequence[PathEnds],
        cab: int,
        keys: Keys | None,
        timers: Timers,
        scheduler: Scheduler,
        host: TrainHost,
    ) -> None:
        self.state = State.IDLE
        self.session, self.keys = session, keys
        self.requires_encryption = False
        self.link = Link(session, timers, scheduler, self.probe)
        self.link.addresses = {path: each.wayside_address for path, each in enumerate(ends)}
        self.link.on_retry = self._see_a_retry
        self.link.deliver = lambda messages, _: host.deliver(messages)
        self.own_addresses = [each.own_address for each in ends]
        self.diagnosis = Diagnosis([each.interface for each in ends])
        self.numbers = PathNumbers(len(ends))
        self.pass_on: Callable[[int, Frame], None] = lambda *_: None
        """Takes each frame that has come for the other cab, and the path that it came by."""
        self._cab, self._host = cab, host
        self._paths = ProvenPaths()
        self._path_of = {address: path for path, address in self.link.addresses.items()}
        self._waiting_probes: set[int] = set()
        """The paths to probe as soon as that is possible."""
        self._dialler = Dialler(self._connect)
        self._greetings = Greetings(Attempt(0, 0.0), 0.0)
        self._closed_s = 0.0
        self._next_heartbeat_s = [0.0] * len(ends)
        self._round_trips_s: dict[int, float] = {}
        """By path, those that the controller has yet to hear of."""
        self._fast_reconnect = FastReconnect(scheduler, self._try_the_standby, host.emit)
        self._hang_watch, self._idleness = HangWatch(), Idleness()
        self._answer_timer = Timer(scheduler, self._answer)
        self._pause_timer = Timer(scheduler, self._probe_while_paused)

    @property
    def is_up(self) -> bool:
        """The wayside has answered on the present connection."""
        return self.state in _SERVED

    @property
    def is_served(self) -> bool:
        """The wayside has answered on the present connection, or through the other cab."""
        return self.is_up or self._paths.has_a_relayed_one

    def tunnel_key(self) -> bytes | None:
        """Without a connection, the other cab's is taken to be under the newest key."""
        if self.link.connection and (seal := self.link.connection.handshake.seal):
            return seal.tunnel_key()
        return tunnel_key_of(self.keys.secrets[0]) if self.keys else None

    def close(self, now_s: float) -> None:
        self._fast_reconnect.stop()
        self.session.expect_a_standby(False)  # So that none is looked for.
        self._paths.forget_own()
        self._paths.doubt_the_relay(now_s)
        self._hang_up("stopping", now_s)
        self.link.close()

    # What the controller and the daemon ask for.

    def end_epoch(self, now_s: float) -> events.Tick:
        """What has gone wrong on the link since the last call."""
        retried, lost, overdue = self.session.take_troubles(now_s)
        wayside_hangs = self._hang_watch.end_epoch(self.link.connection, now_s)
        self._idleness.count(*self.session.control_totals, now_s)
        has_a_standby = self.session.peer_has_a_standby or self._cab > 0
        radios, is_idle = self.numbers.radios_of(overdue), self._idleness.holds
        return events.Tick(retried, lost, radios, wayside_hangs, is_idle, has_a_standby)

    def use(self, paths: Paths, now_s: float) -> None:
        """`paths` are in the controller's numbers. The wayside is told at once only of a path
        that it must stop using. It learns the rest from the next frame."""
        before, chosen = self._paths.chosen, self.numbers.paths_of(paths)
        self._paths.chosen = chosen
        self._use_what_is_up(now_s)
        leader_has_stopped = not set(before.carrying[:1]) <= set(chosen.carrying)
        has_lost_a_path = not set(before.working) <= set(chosen.working)
        # For an idle train, the odd retry costs less than telling the wayside of every scan.
        is_urgent = has_lost_a_path or (leader_has_stopped and not self._idleness.holds)
        if is_urgent or not before.carrying:
            self.session.announce()

    def take_role(self, is_active: bool, now_s: float) -> None:
        """This PC is one of two cabs. In a takeover, the standby lets the active one go first."""
        self._fast_reconnect.gives_way = not is_active
        other_cab_may_have_failed = is_active and self.link.other_cab
        if other_cab_may_have_failed:
            self._doubt_the_relay(now_s)

    def use_relay(self, relay: Relay | None, now_s: float) -> None:
        """The other cab can relay from now on, or no longer can."""
        self.link.other_cab = relay
        self._doubt_the_relay(now_s)
        if relay:
            self.session.relay_reconnected()
        self.link.flush(now_s)

    def probe(self, path: int, now_s: float) -> None:
        """The probe leaves with the link's next flush."""
        if path in RELAYED_PATHS:
            # The new wayside has every train's backlog to serve, and relayed paths can wait.
            is_settling_after_a_takeover = self._fast_reconnect.is_on and self.link.connection
            if self.link.reaches(path) and not is_settling_after_a_takeover:
                self.session.probe(path)
            return
        connection, own_address = self.link.connection, self.own_addresses[path]
        if connection and now_s - connection.heard_s > _SILENCE_S:
            if not self.is_up:
                self.diagnosis.silence(connection.handshake, now_s)
            self._hang_up(f"silent for {_SILENCE_S:g} s", now_s)
            connection = None
        if own_address is None or (self.is_up and self.diagnosis.is_behind_nat(path, now_s)):
            return
        if connection is None:
            self._waiting_probes.add(path)
            self._dial(now_s)
        elif self.is_up or self._greetings.take_turn(path, now_s):
            self._ask(connection, path, own_address, now_s)
        else:
            self._waiting_probes.add(path)

    def use_keys(self, keys: Keys | None, now_s: float) -> None:
        """A connection moves to the newest key, so retiring the older ones later costs nothing.

        Messages wait in the session for the few round trips that reconnecting takes.
        """
        if keys == self.keys:
            return
        self.keys, connection, working = keys, self.link.connection, self._paths.chosen.working
        seal = connection and connection.handshake.seal
        if not (keys and seal and seal.is_under_the_newest_of(keys)):
            self._hang_up("its keys have changed", now_s)
            for path in working:
                self.probe(path, now_s)

    def use_address(self, path: int, address: str | None, now_s: float) -> None:
        """Add a radio's new address to the live connection, and remove its old one (RFC 5061)."""
        old, self.own_addresses[path] = self.own_addresses[path], address
        others = [each for at, each in enumerate(self.own_addresses) if each and at != path]
        if not (self.link.connection and others):
            self._hang_up("its only address has changed", now_s)
        elif refusal := self.link.connection.transport.readdress(old, address):
            self._hang_up(f"cannot change its address: {refusal}", now_s)
        self._host.emit(events.LinkDown("its address has changed", path))

    # What the transport tells.

    def connected(self, transport: Transport, now_s: float) -> None:
        attempt = self._dialler.succeed(transport)
        self._greetings = Greetings(attempt, now_s)
        self._next_heartbeat_s = [0.0] * len(self.own_addresses)
        self._step(Event.CONNECTED)
        handshake = Handshake()
        if self.keys:
            handshake = TrainHandshake(self.keys, self.requires_encryption)
        self.link.attach(Connection(transport, handshake, self.session.counts, now_s))
        self._waiting_probes.add(attempt.path)
        self._go_on_with_the_handshake(now_s)
        self.link.flush(now_s)

    def not_connected(self, transport: Transport, was_refused: bool) -> None:
        self._dialler.give_up(transport)
        if not self._dialler.has_attempts:
            self._step(Event.NO_ATTEMPT_LEFT)
        if was_refused and not self._fast_reconnect.is_on:
            self._host.emit(events.LinkDown("the wayside's daemon is down", refused=True))

    def received(self, transport: Transport, datagrams: list[Datagram], now_s: float) -> None:
        connection = self.link.connection
        assert connection
        self._hang_watch.hear_the_daemon()
        opening = connection.handshake.opening()
        if arrivals := connection.read(datagrams, now_s):
            self._take_arrivals(arrivals, now_s)
        elif opening != connection.handshake.opening():
            connection.heard_s = now_s
            self._go_on_with_the_handshake(now_s)
            self._answer(now_s)

    def ended(self, transport: Transport, cause: str, now_s: float) -> None:
        """The wayside may be gone for both cabs, so nothing is relayed until it answers again."""
        self._doubt_the_relay(now_s)
        self._hang_up(cause, now_s)
        if self.link.other_cab:
            self.link.flush(now_s)

    def received_by_relay(self, frame: Frame, its_path: int, now_s: float) -> None:
        """`its_path` is the other cab's own number for the path.

        The relay hands frames over one by one. The answer goes by the timer, so that one does for
        all that are waiting: one for each would keep a cab that has fallen behind from catching up.
        """
        self._hang_watch.hear_the_daemon()
        may_wait_s = self._take_frames([(frame, RELAYED_PATHS[its_path])], now_s)
        self._answer_by(now_s + may_wait_s)

    def _step(self, event: Event) -> bool:
        """Returns whether the event has changed the state."""
        before, self.state = self.state, TRANSITIONS.get((self.state, event), self.state)
        return self.state is not before

    def _use_what_is_up(self, now_s: float) -> None:
        self.link.use(self._paths.usable, now_s)

    def _doubt_the_relay(self, now_s: float) -> None:
        self._paths.doubt_the_relay(now_s)
        self._use_what_is_up(now_s)
        for path in RELAYED_PATHS:
            self.probe(path, now_s)

    # Connecting.

    def _dial(self, now_s: float) -> None:
        hurry = self._fast_reconnect
        if hurry.is_on and now_s < hurry.first_try_s:
            return
        every_s = 0.9 * hurry.pause_s if hurry.is_on else EVERY_S  # So that each try is due.
        # A path is tried again only if it is probed again, so one that has lost its AP is not.
        self._waiting_probes.discard(self._dialler.dial(self._waiting_probes, every_s, now_s))
        self._step(Event.DIALLED if self._dialler.has_attempts else Event.NO_ATTEMPT_LEFT)

    def _connect(self, path: int) -> Transport | None:
        wayside = dict.fromkeys([self.link.addresses[path], *self.link.addresses.values()])
        return self._host.connect([each for each in self.own_addresses if each], list(wayside))

    def _go_on_with_the_handshake(self, now_s: float) -> None:
        if self._greetings.is_slow:
            self._host.emit(events.LinkDown("the wayside is still being greeted", refused=True))
        self._greetings.see_a_step_done()
        self._send_waiting_probes(now_s)

    def _send_waiting_probes(self, now_s: float) -> None:
        waiting, self._waiting_probes = self._waiting_probes, set()
        for path in waiting:
            self.probe(path, now_s)

    def _ask(self, connection: Connection, path: int, own_address: str, now_s: float) -> None:
        address = self.link.addresses[path]
        if self.is_up:
            self.diagnosis.probed_while_up(path, now_s)
        is_in_doubt = self.session.timing(path).is_in_doubt(now_s)
        needs_a_heartbeat = is_in_doubt and now_s >= self._next_heartbeat_s[path]
        if needs_a_heartbeat:
            self._next_heartbeat_s[path] = now_s + _HEARTBEATS_EVERY_S
        connection.transport.open_path(address, needs_a_heartbeat)
        if opening := connection.handshake.opening():
            self._waiting_probes.add(path)
            connection.greet(opening, address)
        else:
            self.session.probe(path, bytes([path]) + own_address.encode(), self._cab)

    # Receiving.

    def _take_arrivals(self, arrivals: list[Arrival], now_s: float) -> None:
        own, has_only_relayed = [], True
        for frame, source in arrivals:
            path = self._path_of.get(source)
            has_only_relayed &= frame.is_relayed
            if path is None or frame.train != self.session.train:
                self.session.counts["misrouted"] += 1
            elif frame.kind is Kind.NOTICE:
                self._hear_notice(frame.message.payload, path, now_s)
            else:
                self.link.heard_on(path, now_s)
                if frame.is_relayed:
                    self.pass_on(path, frame)
                else:
                    own.append((frame, path))
        if has_only_relayed:
            return
        if may_wait_s := self._take_frames(own, now_s):
            self._answer_by(now_s + may_wait_s)
        else:
            self._answer(now_s)

    def _take_frames(self, frames: list[tuple[Frame, int]], now_s: float) -> float:
        """Returns how long their answer may wait."""
        messages, round_trips_s = [], {}
        for frame, path in frames:
            message, round_trip_s = self.session.receive(frame, path, now_s)
            if message is not None:
                messages.append(message)
            if round_trip_s is not None:
                round_trips_s[path] = round(round_trip_s, 6)
        has_messages = self.link.deliver_in_order(now_s) or messages
        carrying = self.session.paths.carrying
        is_routine = has_messages and carrying and round_trips_s.keys() <= set(carrying)
        self._round_trips_s |= round_trips_s
        self._host.deliver([each for each in messages if each.channel != OWN_CHANNEL])
        for path, round_trip_s in round_trips_s.items():
            self._take_proof(path, now_s - round_trip_s, now_s)
        for message in messages:
            if message.channel == OWN_CHANNEL:
                self._dispatch(daemon_messages.decode(message), now_s)
        return APPLICATION_FIRST_S if is_routine else 0.0

    def _answer_by(self, due_s: float) -> None:
        if due_s < self._answer_timer.due_s:
            self._answer_timer.start(due_s)

    def _dispatch(self, said: DaemonMessage | None, now_s: float) -> None:
        match said:
            case None:
                self.session.counts["garbage"] += 1
            case Pause():
                self._pause(now_s)
            case fleet.Bulletin():
                self.session.expect_a_standby(said.has_a_standby)
                self._host.hear(said)
            case _:
                self._host.hear(said)

    def _hear_notice(self, notice: bytes, path: int, now_s: float) -> None:
        self.diagnosis.notice(notice, path, self.own_addresses, now_s)
        if not self.is_up:
            self._host.emit(events.LinkDown("the wayside does not serve it", refused=True))

    def _take_proof(self, path: int, asked_s: float, now_s: float) -> None:
        """The wayside has answered on the path."""
        if not self._paths.is_news(path, asked_s):
            return
        if path in OWN_PATHS:
            if has_come_up := self._step(Event.ANSWERED):
                self._host.log("link up")
                self._fast_reconnect.succeed()
        elif self.link.other_cab:
            has_come_up = not self.is_served
        else:
            return
        self._paths.add(path)
        self._use_what_is_up(now_s)
        if has_come_up or path in self._paths.chosen.working:
            self.session.announce()
        if has_come_up:
            self._host.on_up()

    def _answer(self, now_s: float) -> None:
        """Tell the controller of the replies that have come, and acknowledge the messages."""
        self._answer_timer.stop()
        round_trips_s, self._round_trips_s = self._round_trips_s, {}
        for path, round_trip_s in round_trips_s.items():
            if path in OWN_PATHS:
                self.diagnosis.answered(path)
            self._host.emit(events.PathReply(self.numbers.radio_of(path), round_trip_s))
        if self._waiting_probes and self.is_up:
            self._send_waiting_probes(now_s)
        if self.state is State.DRAINING and self.session.is_settled:
            self._step(Event.DRAINED)
            self.link.say(Paused(), now_s)
        else:
            self.link.flush(now_s)

    # Leaving.

    def _pause(self, now_s: float) -> None:
        self.session.expect_a_standby(True)
        self.session.pause(now_s)
        self._step(Event.PAUSE_ASKED)
        self._pause_timer.start(now_s + _PAUSED_PROBES_EVERY_S)

    def _probe_while_paused(self, now_s: float) -> None:
        """The old wayside hangs up with one packet. If that is lost, only a probe will show it."""
        if not self.session.is_paused(now_s):
            self._step(Event.PAUSE_OVER)
            return
        self._pause_timer.start(now_s + _PAUSED_PROBES_EVERY_S)
        if self.state is State.PAUSED:
            for path in self._paths.chosen.working:
                self.probe(path, now_s)
            self.link.flush(now_s)

    def _hang_up(self, cause: str, now_s: float) -> None:
        self._dialler.stop()
        self._step(Event.NO_ATTEMPT_LEFT)
        was_up = self.is_up
        if not self._step(Event.CLOSED):
            return
        self._closed_s = now_s
        self._round_trips_s.clear()
        self._pause_timer.stop()
        self.link.detach()
        self._paths.forget_own()
        self._use_what_is_up(now_s)
        if was_up:
            self._host.log(f"link down ({cause})")
            self._look_for_the_standby(cause, now_s)
        if not self._fast_reconnect.is_on:
            self._host.emit(events.LinkDown(cause))

    def _see_a_retry(self, now_s: float) -> None:
        """New messages are held for a standby wayside once every path has gone unanswered.

        A retry takes only the likeliest spare. So the other spares are asked now, or more messages
        would go to a dead wayside with four paths than with two.
        """
        self._host.emit(events.Retried())
        other_spares = self.session.paths.spare[1:]
        if self.session.peer_has_a_standby and other_spares:
            for path in other_spares:
                self.probe(path, now_s)
            self.link.flush(now_s, with_retries=False)

    def _look_for_the_standby(self, cause: str, now_s: float) -> None:
        wayside_may_be_gone = not self._paths.has_a_relayed_one
        if self.session.peer_has_a_standby and self._paths.chosen.carrying and wayside_may_be_gone:
            round_trip_s = self.session.timing(self._paths.chosen.carrying[0]).mean_s
            self._fast_reconnect.begin(cause, round_trip_s, now_s)
        else:
            self._fast_reconnect.stop()

    def _try_the_standby(self, is_first: bool, now_s: float) -> None:
        """The first try is by the leading path. Later ones take each in turn."""
        if not self.is_up:
            self._waiting_probes = (
                set() if is_first else set(self._paths.chosen.working) & {*OWN_PATHS}
            )
        for path in self._paths.chosen.working:
            if self.session.timing(path).answered_s <= self._closed_s:
                self.probe(path, now_s)
        self.link.flush(now_s)
