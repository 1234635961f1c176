"""One train's PC as the wayside sees it: its session, its paths, and who may use its name."""

import logging
import secrets
from contextlib import suppress
from typing import TYPE_CHECKING

from trainlink import routing_config
from trainlink.process.status import TrainStatus
from trainlink.process.troubles import TroubleLog
from trainlink.protocol import pair_messages
from trainlink.protocol.connection import Connection
from trainlink.protocol.fleet import PROMPT
from trainlink.protocol.link import Link
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.session import Session
from trainlink.protocol.wire import (
    MAX_PATHS,
    OWN_CHANNEL,
    Frame,
    Kind,
    Message,
    Notice,
    Paths,
    is_release_0_1,
    numbering_of,
    session_number,
)
from trainlink.settings import Channel
from trainlink.sockets.clock import now_s
from trainlink.sockets.timer_heap import TimerHeap
from wayside.config import WaysideConfig
from wayside.fleet.service import Fleet
from wayside.gateway import Gateway
from wayside.zc_ports import ZcPorts

if TYPE_CHECKING:  # Only a wayside that routes loads it.
    from wayside.routing import WaysideRouter

log = logging.getLogger("railhop")

_NAME_HELD_S = 1.0
"""A name is free once its user has been silent this long: twice the pause between its probes."""
_BOTH_ALIVE_S = 0.5
"""A user of the name who is heard this long after a newcomer is no echo of a run that has ended."""
_SHOWN_S = 5.0
"""A trouble stays in view this long after its last sign, across the train's reconnections."""

_TWIN = "two PCs are using this name. Switch one off, or give it its own name and key"
_NO_ROUTING = "the wayside does not route. Add `routing` to its config"
_OLD_TRAIN = "it runs release 0.1, which cannot route. Upgrade it"


class Train:
    def __init__(
        self,
        name: str,
        cab: int,
        config: WaysideConfig,
        fleet: Fleet,
        ports: ZcPorts,
        alarms: TimerHeap,
        router: "WaysideRouter | None",
    ) -> None:
        self.name, self.cab, self.label = name, cab, pair_messages.label_of(name, cab)
        """The cab is 0 for a train's only PC."""
        self.is_active = self.has_spoken_for_its_train = self.is_paused = False
        """The second is for `Trains` to clear, when it has chosen between the cabs."""
        self._fleet, self._router = fleet, router
        number = session_number(secrets.randbits(31), secrets.randbits(32))
        self.link = Link(Session(name, number, at_wayside=True), config.timers, alarms)
        self.gateway = Gateway(self.label, self.link, ports)
        self.gateway.configure(config.channels)
        self.heard_s = now_s()
        self._newcomer = 0, 0.0
        """The last session that was kept from the name, and when it first asked."""
        self._twin_s = -NEVER
        self._nat = "", -NEVER
        self._trouble_log = TroubleLog(f"{self.label}: ")

    def status(self) -> TrainStatus:
        session, now = self.link.session, now_s()
        leading = session.timings[session.paths.carrying[0] if session.paths.carrying else 0]
        subnet = self._router and self._router.subnet_of(self.name)
        return TrainStatus(
            self.name,
            connected=self.link.connection is not None,
            heard_s_ago=round(now - self.heard_s, 3),
            paths=[self.link.addresses[path] for path in session.paths.carrying],
            round_trip_ms=round(1000 * leading.mean_s, 2),
            delivered=session.counts["delivered"],
            link_up=bool(session.paths.carrying) and not session.books.delivers_nothing(now),
            troubles=self._troubles(now),
            subnet=str(subnet) if subnet else None,
            cab=self.cab or None,
            active=self.is_active if self.cab else None,
        )

    def log_troubles(self, now: float) -> None:
        self._trouble_log.update(self._troubles(now))

    def objection_to(self, session: int) -> Notice | None:
        """Why a run of the train's daemon may not take the name now."""
        now = now_s()
        if self.link.session.has_replaced(session):  # So it has outlived its successor's start.
            self._twin_s = now
        in_use = self.link.connection and now - self.heard_s < _NAME_HELD_S
        if not in_use or session == self.link.session.peer:
            return None
        if session != self._newcomer[0]:
            self._newcomer = session, now
        if self.heard_s - self._newcomer[1] > _BOTH_ALIVE_S:
            self._twin_s = now
        return Notice.TWIN if self._twin_s == now else Notice.WAIT

    def attach(self, connection: Connection, cab: int) -> None:
        if self.link.connection:
            self.link.connection.close("the train connected again")
        self.link.attach(connection)
        self.link.addresses.clear()
        self.cab, self.is_paused = cab, False
        self.link.session.outbound.peer_has_a_standby = cab > 0
        self._take_role(is_active=not cab)
        log.info("%s: connected", self.label)

    def detach(self, cause: str) -> None:
        self.link.detach()
        self.is_active = False
        log.info("%s: disconnected (%s)", self.label, cause)

    def pause(self) -> None:
        """Before a planned switch. Release 0.1 cannot be asked to, and goes on sending."""
        self.link.session.outbound.paused_until_s = now_s() + pair_messages.PAUSE_S
        self.is_paused = is_release_0_1(self.link.session.peer)
        if not self.is_paused:
            self._tell(PROMPT, pair_messages.PAUSE, pair_messages.TALK_FLOW)

    def close(self) -> None:
        self.gateway.close()
        self.link.close()

    def receive(self, connection: Connection, frames: list[tuple[Frame, str]]) -> None:
        link, session = self.link, self.link.session
        now = self.heard_s = now_s()
        zc_may_answer = False
        for frame, source in frames:
            path = self._path_of(connection, frame, source) if frame.train == self.name else None
            if path is None:
                session.counts["misrouted"] += 1
                continue
            peer = session.peer
            message, _ = session.receive(frame, path, now)
            if session.peer != peer:
                self.gateway.renumber(numbering_of(session.peer))
            if session.peer_paths is not session.paths:
                link.use(self._known(session.peer_paths))
            link.heard_on(path, now)
            if message is not None:
                self._deliver(message, connection, frame, source)
                is_for_a_zc = (
                    message.channel == routing_config.PACKET_CHANNEL
                    or self.gateway.forwards(message)
                )
                zc_may_answer = frame.kind is Kind.CONTROL and is_for_a_zc
        if zc_may_answer and len(frames) == 1:
            link.flush_after_the_application()
        else:
            link.flush()

    def _path_of(self, connection: Connection, frame: Frame, source: str) -> int | None:
        """A probe names its path and the address that it was meant to leave from."""
        addresses = self.link.addresses
        if frame.kind is not Kind.PROBE:
            for path, address in addresses.items():
                if address == source:
                    return path
            return None
        claim = frame.message.payload
        if not claim or claim[0] >= MAX_PATHS:
            return None
        if claim[1:] != source.encode():
            self._complain_of_source(connection, frame, source)
            return None
        path = claim[0]
        self.link.readdress(path, source)
        timing = self.link.session.timings[path]
        is_known_to_work = path in frame.paths.spare or (
            path in frame.paths.carrying and not timing.is_in_doubt(self.heard_s)
        )
        if not is_known_to_work:
            with suppress(OSError):  # Reading reports an association that has failed.
                connection.association.confirm(source)
        return path

    def _complain_of_source(self, connection: Connection, probe: Frame, source: str) -> None:
        kernel_sent_it_again_by_the_other_path = source in self.link.addresses.values()
        if not kernel_sent_it_again_by_the_other_path:
            self._nat = (
                f"its probes come from {source}, which is not the address that they name. "
                "Remove the NAT between, or run `railhop check` on the train",
                self.heard_s,
            )
            connection.notify(probe, source, Notice.WRONG_SOURCE, source)

    def _known(self, paths: Paths) -> Paths:
        known = self.link.addresses
        if all(path in known for path in paths.working):
            return paths
        return Paths(tuple(path for path in paths.carrying if path in known))

    def _deliver(self, message: Message, connection: Connection, frame: Frame, source: str) -> None:
        channel = self.gateway.channels.get(message.channel)
        if message.channel == routing_config.PACKET_CHANNEL:
            fate = (
                self._router.deliver(self.name, message.payload) if self._router else "not routed"
            )
            if fate:
                self.link.session.counts[fate] += 1
            # Should both cabs be active, the one that the train's equipment sends by has its way.
            self.has_spoken_for_its_train |= self.is_active and self.cab > 0
        elif message.channel == OWN_CHANNEL and message.flow == pair_messages.TALK_FLOW:
            self.is_paused = message.payload == pair_messages.PAUSED
        elif message.channel == OWN_CHANNEL and message.flow == routing_config.TALK_FLOW:
            self._hear_of_routing(message.payload, connection)
        elif message.channel == OWN_CHANNEL:
            if not self._fleet.hear(self.label, message.payload, self._tell):
                self.link.session.counts["garbage"] += 1
            if self.heard_s - self._twin_s < _SHOWN_S:  # So with each hello, once a second.
                connection.notify(frame, source, Notice.TWIN)
        elif channel is None:
            self.link.session.counts[f"unknown channel {message.channel}"] += 1
        elif channel.forward is None:
            self.link.offer(channel, message.flow, message.payload)
        else:
            self.gateway.forward(channel, message)

    def _hear_of_routing(self, payload: bytes, connection: Connection) -> None:
        def tell(answer: routing_config.Answer) -> None:
            self._tell(PROMPT, routing_config.encode(answer), routing_config.TALK_FLOW)

        if (request := routing_config.decode_request(payload)) is None:
            self.link.session.counts["garbage"] += 1
        elif self._router and connection.guard.seal:
            self._take_role(request.is_active)
            self._router.hear(self, connection.guard.seal, request, tell)
        else:
            tell(routing_config.Answer(request.public_key, _NO_ROUTING))

    def _take_role(self, is_active: bool) -> None:
        if is_active != self.is_active:
            self.is_active, self.has_spoken_for_its_train = is_active, True

    def _tell(self, channel: Channel, payload: bytes, flow: int = 0) -> None:
        self.link.offer(channel, flow, payload)
        self.link.flush()

    def _troubles(self, now: float) -> list[str]:
        found = self.link.session.books.troubles(now)
        if now - self._twin_s < _SHOWN_S:
            found.append(_TWIN)
        if now - self._nat[1] < _SHOWN_S:
            found.append(self._nat[0])
        if (
            self._router
            and self._router.subnet_of(self.name)
            and is_release_0_1(self.link.session.peer)
        ):
            found.append(_OLD_TRAIN)
        return found
