"""The association by this PC's radios, as a state machine. docs/architecture.md has its diagram.

It connects when a path is first probed, and again after a loss. The session outlives all that.
A modem or the other cab may serve the train in any of these states.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto

from onboard.core import events
from onboard.core.diagnosis import Diagnosis
from onboard.core.dialling import EVERY_S, Attempt, Dialler
from onboard.core.fast_reconnect import FastReconnect
from onboard.core.greetings import Greetings
from onboard.core.proven_paths import ProvenPaths
from onboard.core.train_host import PathEnds, TrainHost
from trainlink.keys import Keys
from trainlink.protocol.connection import Connection
from trainlink.protocol.daemon_messages import Paused
from trainlink.protocol.handshake import Handshake, TrainHandshake
from trainlink.protocol.link import Link
from trainlink.protocol.transport import Scheduler, Timer, Transport
from trainlink.protocol.wire import (
    OWN_PATHS,
    RELAYED_PATHS,
)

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


class RadioAssociation:
    def __init__(
        self,
        link: Link,
        paths: ProvenPaths,
        ends: Sequence[PathEnds],
        cab: int,
        scheduler: Scheduler,
        host: TrainHost,
    ) -> None:
        self.state = State.IDLE
        self.keys: Keys | None = None
        self.requires_encryption = False
        self.own_addresses = [each.own_address for each in ends]
        self.diagnosis = Diagnosis([each.interface for each in ends])
        self.fast_reconnect = FastReconnect(scheduler, self._try_the_standby, host.emit)
        self.on_closed: Callable[[], None] = lambda: None
        self._link, self._session, self._paths = link, link.session, paths
        self._cab, self._host = cab, host
        self._waiting_probes: set[int] = set()
        """The paths to probe as soon as that is possible."""
        self._dialler = Dialler(self._connect)
        self._greetings = Greetings(Attempt(0, 0.0), 0.0)
        self._closed_s = 0.0
        self._next_heartbeat_s = [0.0] * len(ends)
        self._pause_timer = Timer(scheduler, self._probe_while_paused)

    @property
    def is_up(self) -> bool:
        """The wayside has answered on the present connection."""
        return self.state in _SERVED

    def probe(self, path: int, now_s: float) -> None:
        """The probe leaves with the link's next flush."""
        connection, own_address = self._link.connection, self.own_addresses[path]
        if connection and now_s - connection.heard_s > _SILENCE_S:
            if not self.is_up:
                self.diagnosis.silence(connection.handshake, now_s)
            self.hang_up(f"silent for {_SILENCE_S:g} s", now_s)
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
        """The association moves to the newest key, so retiring the older ones later costs nothing.

        Messages wait in the session for the few round trips that reconnecting takes.
        """
        self.keys, connection, working = keys, self._link.connection, self._paths.chosen.working
        seal = connection and connection.handshake.seal
        if not (keys and seal and seal.is_under_the_newest_of(keys)):
            self.hang_up("its keys have changed", now_s)
            for path in working:
                self._link.probe(path, now_s)

    def use_address(self, path: int, address: str | None, now_s: float) -> None:
        """Add a radio's new address to the live connection, and remove its old one (RFC 5061)."""
        old, self.own_addresses[path] = self.own_addresses[path], address
        others = [each for at, each in enumerate(self.own_addresses) if each and at != path]
        if not (self._link.connection and others):
            self.hang_up("its only address has changed", now_s)
        elif refusal := self._link.connection.transport.readdress(old, address):
            self.hang_up(f"cannot change its address: {refusal}", now_s)
        self._host.emit(events.LinkDown("its address has changed", path))

    # What the transport and the wayside tell.

    def connected(self, transport: Transport, now_s: float) -> None:
        attempt = self._dialler.succeed(transport)
        self._greetings = Greetings(attempt, now_s)
        self._next_heartbeat_s = [0.0] * len(self.own_addresses)
        self._step(Event.CONNECTED)
        handshake = Handshake()
        if self.keys:
            handshake = TrainHandshake(self.keys, self.requires_encryption)
        self._link.attach(Connection(transport, handshake, self._session.counts, now_s))
        self._waiting_probes.add(attempt.path)
        self.go_on_with_the_handshake(now_s)
        self._link.flush(now_s)

    def not_connected(self, transport: Transport, was_refused: bool) -> None:
        self._dialler.give_up(transport)
        if not self._dialler.has_attempts:
            self._step(Event.NO_ATTEMPT_LEFT)
        if was_refused and not self.fast_reconnect.is_on:
            self._host.emit(events.LinkDown("the wayside's daemon is down", refused=True))

    def go_on_with_the_handshake(self, now_s: float) -> None:
        if self._greetings.is_slow:
            self._host.emit(events.LinkDown("the wayside is still being greeted", refused=True))
        self._greetings.see_a_step_done()
        self._send_waiting_probes(now_s)

    def see_an_answer(self) -> bool:
        """Returns whether the association has come up with it."""
        if has_come_up := self._step(Event.ANSWERED):
            self._host.log("link up")
            self.fast_reconnect.succeed()
        return has_come_up

    def go_on(self, now_s: float) -> None:
        """Send what is due, now that the wayside's frames have been taken."""
        if self._waiting_probes and self.is_up:
            self._send_waiting_probes(now_s)
        if self.state is State.DRAINING and self._session.is_settled:
            self._step(Event.DRAINED)
            self._link.say(Paused(), now_s)
        else:
            self._link.flush(now_s)

    def pause(self, now_s: float) -> None:
        self._session.expect_a_standby(True)
        self._session.pause(now_s)
        self._step(Event.PAUSE_ASKED)
        self._pause_timer.start(now_s + _PAUSED_PROBES_EVERY_S)

    def hang_up(self, cause: str, now_s: float) -> None:
        self._dialler.stop()
        self._step(Event.NO_ATTEMPT_LEFT)
        was_up = self.is_up
        if not self._step(Event.CLOSED):
            return
        self._closed_s = now_s
        self.on_closed()
        self._pause_timer.stop()
        self._link.detach()
        self._paths.forget(OWN_PATHS)
        self._link.use(self._paths.usable, now_s)
        if was_up:
            self._host.log(f"link down ({cause})")
            self._look_for_the_standby(cause, now_s)
        if not self.fast_reconnect.is_on:
            self._host.emit(events.LinkDown(cause))

    def _step(self, event: Event) -> bool:
        """Returns whether the event has changed the state."""
        before, self.state = self.state, TRANSITIONS.get((self.state, event), self.state)
        return self.state is not before

    # Connecting.

    def _dial(self, now_s: float) -> None:
        hurry = self.fast_reconnect
        if hurry.gives_way(now_s):
            return
        every_s = 0.9 * hurry.pause_s if hurry.is_on else EVERY_S  # So that each try is due.
        # A path is tried again only if it is probed again, so one that has lost its AP is not.
        self._waiting_probes.discard(self._dialler.dial(self._waiting_probes, every_s, now_s))
        self._step(Event.DIALLED if self._dialler.has_attempts else Event.NO_ATTEMPT_LEFT)

    def _connect(self, path: int) -> Transport | None:
        wayside = dict.fromkeys([self._link.addresses[path], *self._link.addresses.values()])
        return self._host.connect([each for each in self.own_addresses if each], list(wayside))

    def _send_waiting_probes(self, now_s: float) -> None:
        waiting, self._waiting_probes = self._waiting_probes, set()
        for path in waiting:
            self.probe(path, now_s)

    def _ask(self, connection: Connection, path: int, own_address: str, now_s: float) -> None:
        address = self._link.addresses[path]
        if self.is_up:
            self.diagnosis.probed_while_up(path, now_s)
        is_in_doubt = self._session.timing(path).is_in_doubt(now_s)
        needs_a_heartbeat = is_in_doubt and now_s >= self._next_heartbeat_s[path]
        if needs_a_heartbeat:
            self._next_heartbeat_s[path] = now_s + _HEARTBEATS_EVERY_S
        connection.transport.open_path(address, needs_a_heartbeat)
        if opening := connection.handshake.opening():
            self._waiting_probes.add(path)
            connection.greet(opening, address)
        else:
            self._session.probe(path, bytes([path]) + own_address.encode(), self._cab)

    # Looking for the other wayside.

    def _probe_while_paused(self, now_s: float) -> None:
        """The old wayside hangs up with one packet. If that is lost, only a probe will show it."""
        if not self._session.is_paused(now_s):
            self._step(Event.PAUSE_OVER)
            return
        self._pause_timer.start(now_s + _PAUSED_PROBES_EVERY_S)
        if self.state is State.PAUSED:
            for path in self._paths.chosen.working:
                self._link.probe(path, now_s)
            self._link.flush(now_s)

    def _look_for_the_standby(self, cause: str, now_s: float) -> None:
        wayside_may_be_gone = not self._paths.has_one_of(RELAYED_PATHS)
        if self._session.peer_has_a_standby and self._paths.chosen.carrying and wayside_may_be_gone:
            round_trip_s = self._session.timing(self._paths.chosen.carrying[0]).mean_s
            self.fast_reconnect.begin(cause, round_trip_s, now_s)
        else:
            self.fast_reconnect.stop()

    def _try_the_standby(self, is_first: bool, now_s: float) -> None:
        """The first try is by the leading path. Later ones take each in turn."""
        if not self.is_up:
            self._waiting_probes = (
                set() if is_first else set(self._paths.chosen.working) & {*OWN_PATHS}
            )
        for path in self._paths.chosen.working:
            if self._session.timing(path).answered_s <= self._closed_s:
                self._link.probe(path, now_s)
        self._link.flush(now_s)
