"""One train's PC as the wayside sees it. docs/architecture.md has the diagram of its states."""

import secrets
from collections.abc import Callable, Iterable
from enum import Enum, auto

from trainlink.protocol import daemon_messages, fleet, wire
from trainlink.protocol.connection import Arrival, Connection
from trainlink.protocol.daemon_messages import Pause, Paused, RouteAnswer, RouteRequest
from trainlink.protocol.link import Link
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.seal import EncryptingSeal, Seal
from trainlink.protocol.session import Session
from trainlink.protocol.transport import Scheduler
from trainlink.protocol.udp import ModemClaim
from trainlink.protocol.wire import (
    CELLULAR_PATHS,
    OTHER_CABS_PATHS,
    Frame,
    Message,
    Notice,
    in_the_other_cab,
)
from trainlink.settings import label_of
from wayside.config import WaysideChannel, WaysideConfig
from wayside.core.host import WaysideHost
from wayside.core.routing import Routing
from wayside.core.twins import NAME_HELD_S, Twins

OnPaths = list[tuple[Frame, int]]
"""Frames, each with the path that it has come by."""

_SHOWN_S = 5.0
"""A trouble stays in view this long after its last sign, across the train's reconnections."""

_TWIN = "two PCs are using this name. Switch one off, or give it its own name and key"
_NO_ROUTING = "the wayside does not route. Add `routing` to its config"
_OLD_TRAIN = "it runs release 0.1, which cannot route. Upgrade it"


class State(Enum):
    DISCONNECTED = auto()
    SERVED = auto()
    """By any of its own connections, or of the other cab's."""
    DRAINING = auto()
    """Asked to pause for a planned switch."""
    PAUSED = auto()


class Event(Enum):
    ADMITTED = auto()
    PAUSE_ASKED = auto()
    PAUSE_CONFIRMED = auto()
    CLOSED = auto()


TRANSITIONS = {
    (State.DISCONNECTED, Event.ADMITTED): State.SERVED,
    (State.SERVED, Event.PAUSE_ASKED): State.DRAINING,
    (State.DRAINING, Event.PAUSE_CONFIRMED): State.PAUSED,
    (State.PAUSED, Event.PAUSE_ASKED): State.DRAINING,
    **{(state, Event.CLOSED): State.DISCONNECTED for state in State},
}
"""An event that is not listed for a state changes nothing in it."""


class Train:
    def __init__(
        self,
        name: str,
        cab: int,
        config: WaysideConfig,
        routing: Routing | None,
        scheduler: Scheduler,
        host: WaysideHost,
        now_s: float,
    ) -> None:
        self.name, self.label = name, label_of(name, cab)
        self.cab = cab
        """1 or 2, or 0 for a train's only PC."""
        self.state = State.DISCONNECTED
        self.is_connected = False
        """This follows `state`. It is no property, as it is read for every frame."""
        self.heard_s = now_s
        self.is_active = False
        """Whether this PC says that it has the train's gateway address."""
        self.claimed_s = -NEVER
        """When this PC last became active, or routed a packet as the active one."""
        number = wire.session_number(secrets.randbits(31), secrets.randbits(32))
        self.session = Session(name, number, at_wayside=True)
        self.link = Link(self.session, config.timers, scheduler)
        self.link.deliver = self._deliver_all
        self.take_part: Callable[[Train, fleet.Part, float], None] = lambda *_: None
        """Takes what the PC sends for the monitor."""
        self._relaying_cab: Train | None = None
        """The other cab, while it relays this one's frames."""
        self._routing, self._host = routing, host
        self._gateway = host.gateway_for(self.label, self.link)
        self._numbering: int | None = None
        """The numbering that the train's flows are in."""
        self._twins = Twins()
        self._nat_trouble = ""
        self._nat_seen_s = -NEVER
        self.configure(config.channels)

    def configure(self, channels: Iterable[WaysideChannel]) -> None:
        self._channels = {channel.id: channel for channel in channels}
        self._gateway.configure(self._channels.values())

    def close(self) -> None:
        self._gateway.close()
        self.link.close()

    @property
    def runs_release_0_1(self) -> bool:
        return wire.is_release_0_1(self.session.peer)

    @property
    def release(self) -> str:
        """As far as the wire shows it. Without keys, 0.3 speaks just as 0.2 does."""
        if self.runs_release_0_1:
            return "0.1"
        if self.seal is None:
            return "0.2 or later"
        return "0.3 or later" if isinstance(self.seal, EncryptingSeal) else "0.2"

    @property
    def is_drained(self) -> bool:
        is_paused_and_settled = self.state is State.PAUSED and self.session.is_settled
        return self.state is State.DISCONNECTED or is_paused_and_settled

    def is_alive(self, now_s: float) -> bool:
        """A PC that loses power leaves its connection open, so that alone shows nothing."""
        return self.is_connected and now_s - self.heard_s < NAME_HELD_S

    def address_on(self, path: int) -> str | None:
        """Of the radio or modem that the path leads to, whichever cab has it."""
        if modem := self.link.modems.get(path):
            return str(modem.transport)
        if path not in OTHER_CABS_PATHS:
            return self.link.addresses.get(path)
        relay = self._relaying_cab
        return relay.address_on(in_the_other_cab(path)) if relay else None

    def troubles(self, now_s: float) -> list[str]:
        found = self.session.troubles(now_s)
        if now_s - self._twins.seen_s < _SHOWN_S:
            found.append(_TWIN)
        if now_s - self._nat_seen_s < _SHOWN_S:
            found.append(self._nat_trouble)
        if self._routing and self._routing.subnet_of(self.name) and self.runs_release_0_1:
            found.append(_OLD_TRAIN)
        return found

    def objection_to(self, session: int, now_s: float) -> Notice | None:
        """Why a run of the train's daemon may not take the name now."""
        if self.session.has_replaced(session):  # So it has outlived its successor's start.
            self._twins.seen_s = now_s
        holds_the_name = self.is_connected and self.link.connections
        if not holds_the_name or session == self.session.peer:
            return None
        return self._twins.objection_to(session, self.heard_s, now_s)

    def attach(self, connection: Connection, cab: int, now_s: float) -> None:
        if not self.is_connected:
            self._admit(cab, now_s)
        self.link.attach(connection)
        self.link.addresses.clear()
        self._host.log(f"{self.label}: connected")

    def attach_modem(
        self, connection: Connection, claim: ModemClaim, cab: int, now_s: float
    ) -> None:
        if not self.is_connected:
            self._admit(cab, now_s)
            self._host.log(f"{self.label}: connected by modem, from {connection.transport}")
        self.session.side_reconnected()
        self.link.modems[claim.path] = connection
        self.link.unmetered.discard(claim.path)
        if not claim.is_metered:
            self.link.unmetered.add(claim.path)

    def lose(self, connection: Connection, cause: str, now_s: float) -> None:
        """One of this PC's own connections has ended, or is to be closed."""
        if connection is self.link.connection:
            if self._is_carried_by_a_modem(now_s):
                self.link.detach()
                self._host.log(f"{self.label}: on a modem alone ({cause})")
            else:
                self.detach(cause)
        else:
            connection.transport.close()
            del self.link.modems[self._path_of_modem(connection)]
        if self.is_connected:
            self._follow_the_paths(now_s)

    def attach_relay(self, other_cab: "Train", now_s: float) -> None:
        if not self.is_connected:
            self._admit(self.cab or 1, now_s)
            self.session.reconnected()
            self._host.log(f"{self.label}: connected through the other cab")
        self._relaying_cab, self.link.other_cab = other_cab, other_cab.link

    def detach_relay(self, cause: str, now_s: float) -> None:
        """One of the other cab's connections has ended."""
        if not (relay := self._relaying_cab):
            return
        if not relay.is_connected:
            self._relaying_cab = self.link.other_cab = None
        if self._relaying_cab or self.link.connection or self._is_carried_by_a_modem(now_s):
            self._follow_the_paths(now_s)
        else:
            self.detach(cause)

    def detach(self, cause: str) -> None:
        """The daemon may be dead, so its relay and modems rest until they bring a frame."""
        self._step(Event.CLOSED)
        self.link.detach()
        self._relaying_cab = self.link.other_cab = None
        self.is_active = False
        self._host.log(f"{self.label}: disconnected ({cause})")

    def pause(self, now_s: float) -> None:
        """Before a planned switch. Release 0.1 cannot be asked to, and goes on sending."""
        if not self.is_connected:
            return
        self._step(Event.PAUSE_ASKED)
        self.session.pause(now_s)
        if self.runs_release_0_1:
            self._step(Event.PAUSE_CONFIRMED)
        else:
            self.link.say(Pause(), now_s)

    def receive(self, connection: Connection, arrivals: list[Arrival], now_s: float) -> OnPaths:
        """Returns the frames that this cab has only relayed, each with the other cab's path."""
        self.heard_s = now_s
        if not self.is_connected:
            self._admit(self.cab, now_s)
        own: OnPaths = []
        relayed: OnPaths = []
        for frame, source in arrivals:
            path = self._path_of(connection, frame, source) if frame.train == self.name else None
            if path is None:
                self.session.counts["misrouted"] += 1
            elif frame.is_relayed:
                relayed.append((frame, in_the_other_cab(path)))
                self.link.heard_on(path, now_s)
            else:
                own.append((frame, path))
        if own:
            self.take_frames(own, now_s)
        return relayed

    def take_frames(self, frames: OnPaths, now_s: float) -> None:
        """Of this cab's session, whichever connection they have come by."""
        link, session = self.link, self.session
        self.heard_s, zc_may_answer = now_s, False
        for frame, path in frames:
            peer = session.peer
            message, _ = session.receive(frame, path, now_s)
            if session.peer != peer:
                self._follow_the_numbering()
            if session.peer_paths is not session.paths:
                self._follow_the_paths(now_s)
            if not frame.is_relayed:
                link.heard_on(path, now_s)
            if message is None:
                continue
            if message.channel == wire.OWN_CHANNEL:
                self._dispatch(frame, path, now_s)
                zc_may_answer = False
            else:
                zc_may_answer = self._deliver(message, now_s) and frame.kind is wire.CONTROL
        zc_may_answer |= link.deliver_in_order(now_s)
        if zc_may_answer and len(frames) == 1:
            link.flush_after_the_application(now_s)
        else:
            link.flush(now_s)

    @property
    def seal(self) -> Seal | None:
        """Of this cab's connection or, failing that, of the one that relays for it."""
        return self.link.seal or (self._relaying_cab.link.seal if self._relaying_cab else None)

    def _is_carried_by_a_modem(self, now_s: float) -> bool:
        carrying = self.session.peer_paths.carrying
        has_a_modem = any(path in CELLULAR_PATHS and self.link.reaches(path) for path in carrying)
        return has_a_modem and self.is_alive(now_s)

    def _path_of_modem(self, connection: Connection) -> int:
        return next(path for path, each in self.link.modems.items() if each is connection)

    def _admit(self, cab: int, now_s: float) -> None:
        self._step(Event.ADMITTED)
        self.cab = cab
        self.session.expect_a_standby(cab > 0)
        self._take_role(not cab, now_s)

    def _step(self, event: Event) -> None:
        self.state = TRANSITIONS.get((self.state, event), self.state)
        self.is_connected = self.state is not State.DISCONNECTED

    def _take_role(self, is_active: bool, now_s: float) -> None:
        if is_active and not self.is_active:
            self.claimed_s = now_s
        self.is_active = is_active

    def _follow_the_numbering(self) -> None:
        """If the flow numbers now mean other applications, nothing for the old ones may be sent."""
        if (numbering := wire.numbering_of(self.session.peer)) != self._numbering:
            self._numbering = numbering
            self.session.give_up_all()
            self._gateway.renumber(numbering)

    def _path_of(self, connection: Connection, frame: Frame, source: str) -> int | None:
        """A probe names its path and the address that it was meant to leave from."""
        if connection is not self.link.connection:
            return self._path_of_modem(connection)
        if frame.kind is not wire.PROBE or frame.is_relayed:
            for path, address in self.link.addresses.items():
                if address == source:
                    return path
            return None
        claim = frame.message.payload
        if not claim or claim[0] not in wire.OWN_PATHS:
            return None
        if claim[1:] != source.encode():
            self._complain_of_source(connection, frame, source)
            return None
        path = claim[0]
        self.link.readdress(path, source)
        is_known_to_work = path in frame.paths.spare or (
            path in frame.paths.carrying and not self.session.timing(path).is_in_doubt(self.heard_s)
        )
        if not is_known_to_work:
            connection.transport.open_path(source)
        return path

    def _complain_of_source(self, connection: Connection, probe: Frame, source: str) -> None:
        kernel_sent_it_again_by_the_other_path = source in self.link.addresses.values()
        if not kernel_sent_it_again_by_the_other_path:
            self._nat_seen_s = self.heard_s
            self._nat_trouble = (
                f"its probes come from {source}, which is not the address that they name. "
                "Remove the NAT between, or run `railhop check` on the train"
            )
            connection.notify(probe, source, Notice.WRONG_SOURCE, source)

    def _follow_the_paths(self, now_s: float) -> None:
        """Those that the train has named, as far as they lead anywhere yet."""
        named = self.session.peer_paths
        self.link.use(
            named.among([path for path in named.working if self.link.reaches(path)]), now_s
        )

    def _deliver_all(self, messages: list[Message], now_s: float) -> None:
        for message in messages:
            self._deliver(message, now_s)

    def _deliver(self, message: Message, now_s: float) -> bool:
        """An application's message. Returns whether it has gone to a ZC."""
        if message.channel == PACKET_CHANNEL:
            return self._route(message.payload, now_s)
        channel = self._channels.get(message.channel)
        if channel is None:
            self.session.counts[f"unknown channel {message.channel}"] += 1
        elif channel.forward is None:
            self.session.accept(channel, message.flow, message.payload, now_s, now_s)
        else:
            self._gateway.forward(channel, message)
            return True
        return False

    def _route(self, packet: bytes, now_s: float) -> bool:
        objection: str | None = "not routed"
        if self._routing:
            objection = self._routing.objection_to(self.name, self.session.peer, packet, now_s)
        if objection:
            self.session.counts[objection] += 1
            return False
        self._host.route(packet)
        if self.is_active:  # Of two active cabs, the one that the equipment sends by has its way.
            self.claimed_s = now_s
        return True

    def _dispatch(self, frame: Frame, path: int, now_s: float) -> None:
        """A message from the train's daemon."""
        match said := daemon_messages.decode(frame.message):
            case Paused():
                self._step(Event.PAUSE_CONFIRMED)
            case RouteRequest() if self._routing and (seal := self.seal):
                self._take_role(said.is_active, now_s)
                self._routing.hear(self.label, seal, said, self.link, now_s)
            case RouteRequest():
                self.link.say(RouteAnswer(said.public_key, _NO_ROUTING), now_s)
            case fleet.Part():
                self.take_part(self, said, now_s)
            case None | Pause() | RouteAnswer():
                self.session.counts["garbage"] += 1
            case _:
                if not self._host.hear_fleet(self.label, said, self.link):
                    self.session.counts["garbage"] += 1
                self._warn_of_a_twin(frame, path, now_s)

    def _warn_of_a_twin(self, hello: Frame, path: int, now_s: float) -> None:
        """With each of the train's hellos, and so once a second."""
        has_a_twin = now_s - self._twins.seen_s < _SHOWN_S
        if has_a_twin and self.link.connection and path in self.link.addresses:
            self.link.connection.notify(hello, self.link.addresses[path], Notice.TWIN)
