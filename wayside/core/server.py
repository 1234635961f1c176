"""The wayside's end of every link: it gives each connection to the train that it turns out to be.

A connection is pending until it has shown a train's key and has been given that train's name.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from trainlink.keys import Keys
from trainlink.protocol import fleet, pair
from trainlink.protocol.connection import Arrival, Connection
from trainlink.protocol.counters import Counters
from trainlink.protocol.handshake import Handshake, WaysideHandshake
from trainlink.protocol.transport import Datagram, Scheduler, Transport
from trainlink.protocol.udp import ModemClaim, UdpTransport
from trainlink.protocol.wire import Frame, Kind, Notice
from wayside.config import WaysideConfig
from wayside.core.feed import Feed, Surroundings
from wayside.core.host import WaysideHost
from wayside.core.routing import Routing
from wayside.core.train import OnPaths, Train
from wayside.core.trains import Trains

SWEEP_EVERY_S = 0.5

_SILENCE_S = 5.0
"""A train's connection that brings no frame for this long is closed. It probes far more often."""
_MODEM_SILENCE_S = 60.0
"""The same for a modem's. Chosen: it then outlasts a tunnel, and NAT has forgotten it anyway."""
_FORGET_S = 120.0
"""Longer than any message lives, so a forgotten train has nothing left to send twice."""
_PENDING_S = 3.0
_PENDING_MESSAGES = 64
"""What a pending connection may take. Release 0.1 greets 40 times a second, and on the slowest
paths it does so for a second before it has an answer."""
_CONNECTED_AGAIN = "the train connected again"


@dataclass
class _Pending:
    connection: Connection
    messages_left: int = _PENDING_MESSAGES


class Server:
    def __init__(
        self,
        config: WaysideConfig,
        keys: Mapping[str, Keys] | None,
        routing: Routing | None,
        counters: Counters,
        scheduler: Scheduler,
        host: WaysideHost,
    ) -> None:
        """`counters` take what belongs to no train's session."""
        self.trains = Trains(counters, routing, host.log)
        self._config, self._keys, self._routing = config, keys, routing
        self.counts, self._scheduler, self._host = counters.counts, scheduler, host
        self._served: dict[Transport, tuple[Connection, Train]] = {}
        self._pending: dict[Transport, _Pending] = {}
        """Oldest first."""
        self._admitted: set[str] = set()
        """The labels of the PCs that have been served since this wayside last hung up on all."""
        self.feed: Feed | None = None

    def start_feed(self, surroundings: Surroundings, now_s: float) -> Feed:
        """For a monitor, before any train has connected."""
        is_active = self._config.pair is None
        self.feed = Feed(lambda: self.trains, is_active, surroundings, self._scheduler, now_s)
        self.feed.use_keys(self._keys, now_s)
        return self.feed

    def with_receipt(self, label: str, said: fleet.Talk) -> fleet.Talk:
        """A bulletin for that PC also tells which of its parts the feed has taken."""
        if self.feed and isinstance(said, fleet.Bulletin):
            return self.feed.with_receipt(label, said)
        return said

    def close(self, now_s: float) -> None:
        if self.feed:
            self.feed.close()
        self._hang_up_on_all("the wayside is stopping", now_s)
        for train in self.trains:
            train.close()

    def reload(self, config: WaysideConfig, keys: Mapping[str, Keys] | None, now_s: float) -> None:
        """A train whose key is gone is cut off. It comes back at once if it has a newer one."""
        self._config, self._keys = config, keys
        if self.feed:
            self.feed.note("reloaded", now_s)
            self.feed.use_keys(keys, now_s)
        if self._routing and config.routing:
            self._routing.reload(config.routing, keys or {})
        for train in self.trains:
            train.configure(config.channels)
        for connection in self._connections():
            seal = connection.handshake.seal
            if keys is not None and not (seal and seal.is_under(keys.get(seal.train))):
                self.ended(connection.transport, "its key has been retired", now_s)
            elif config.require_encryption and not connection.speaks_version_2:
                self.ended(connection.transport, "it does not encrypt", now_s)

    # What the transport tells.

    def handshake(self, requires_encryption: bool) -> Handshake:
        if self._keys is None:
            return Handshake()
        return WaysideHandshake(self._keys, requires_encryption)

    def accepted(self, transport: Transport, now_s: float) -> None:
        handshake = self.handshake(self._config.require_encryption)
        self.add_pending(Connection(transport, handshake, self.counts, now_s), now_s)

    def add_pending(self, connection: Connection, now_s: float) -> None:
        self._pending[connection.transport] = _Pending(connection)
        if self._routing:
            self._routing.let_control_go_first(now_s)
        if len(self._pending) > self._config.max_trains:
            self.counts["refused"] += 1
            self.ended(next(iter(self._pending)), "too many pending connections", now_s)

    def received(self, transport: Transport, datagrams: list[Datagram], now_s: float) -> None:
        if served := self._served.get(transport):
            connection, train = served
            if arrivals := connection.read(datagrams, now_s):
                self._serve(connection, train, arrivals, now_s)
            return
        connection = self._pending[transport].connection
        if self._routing:
            self._routing.let_control_go_first(now_s)
        if arrivals := connection.read(datagrams, now_s):
            self.take(connection, arrivals, now_s)
        if pending := self._pending.get(transport):
            pending.messages_left -= len(datagrams)
            if pending.messages_left < 0:
                self.ended(transport, "it sent too much without showing who it is", now_s)

    def take(self, connection: Connection, arrivals: list[Arrival], now_s: float) -> None:
        """True frames of a connection that is pending or served."""
        first = arrivals[0][0]
        if served := self._served.get(connection.transport):
            self._serve(*served, arrivals, now_s)
        elif first.kind is Kind.TRIAL:  # It stays pending.
            connection.answer_trial(*arrivals[-1])
        elif first.is_relayed:  # A cab relays once it is served.
            self.counts["refused"] += 1
        elif train := self._admit(connection, *arrivals[0], now_s):
            self._serve(connection, train, arrivals, now_s)

    def ended(self, transport: Transport, cause: str, now_s: float) -> None:
        """The transport has ended, or is to be closed."""
        if self._pending.pop(transport, None):
            transport.close()
        elif served := self._served.pop(transport, None):
            self._detach(*served, cause, now_s)
            self.trains.review(served[1].name, now_s)

    def sweep(self, now_s: float) -> None:
        for connection in self._connections():
            if now_s - connection.heard_s <= _PENDING_S:  # The shortest of the limits.
                continue
            served_s = _MODEM_SILENCE_S if _is_a_modems(connection) else _SILENCE_S
            limit_s = served_s if connection.transport in self._served else _PENDING_S
            if now_s - connection.heard_s > limit_s:
                self.ended(connection.transport, f"silent for {limit_s:g} s", now_s)
        self.trains.expire(now_s)
        for train in self.trains:
            has_no_association = train.is_connected and train.link.connection is None
            if has_no_association and now_s - train.heard_s > _SILENCE_S:
                train.detach(f"silent for {_SILENCE_S:g} s")
            if now_s - train.heard_s > _FORGET_S:
                if self.feed:
                    self.feed.forget(train, self.trains.other_cab_of(train) is not None)
                self.trains.remove(train)
                self._admitted.discard(train.label)
                self._host.forget(train.label)
                if self._routing:
                    self._routing.forget(train.label)

    # What a pair needs.

    def obey(self, step: pair.Step, now_s: float) -> None:
        if self.feed and isinstance(step, pair.TakeRole):
            self.feed.take_role(step.is_active, now_s)
        match step:
            case pair.BeginToDrain():
                for train in self.trains:
                    train.pause(now_s)
            case pair.LetGo():
                self._hang_up_on_all("this wayside is handing over", now_s)
            case pair.TakeRole(is_active=False):
                self._hang_up_on_all("this wayside is the standby", now_s)

    def is_drained(self) -> bool:
        return all(train.is_drained for train in self.trains)

    def _serve(
        self, connection: Connection, train: Train, arrivals: list[Arrival], now_s: float
    ) -> None:
        if relayed := train.receive(connection, arrivals, now_s):
            self._take_relayed(train, relayed, now_s)
        self.trains.review(train.name, now_s)
        if self.feed:
            self.feed.hear(train, now_s)

    def _connections(self) -> list[Connection]:
        served = (connection for connection, _ in self._served.values())
        return [*served, *(pending.connection for pending in self._pending.values())]

    def _hang_up_on_all(self, cause: str, now_s: float) -> None:
        """No cab is chosen anew, or its train's packets would be sent just before it is cut off."""
        self._admitted.clear()
        while self._served:
            self._detach(*self._served.pop(next(iter(self._served))), cause, now_s)
        for train in self.trains:
            if train.is_connected:
                train.detach(cause)
        for transport in list(self._pending):
            self.ended(transport, cause, now_s)

    def _detach(self, connection: Connection, train: Train, cause: str, now_s: float) -> None:
        train.lose(connection, cause, now_s)
        if other_cab := self.trains.other_cab_of(train):
            other_cab.detach_relay(cause, now_s)

    def _take_relayed(self, relay: Train, frames: OnPaths, now_s: float) -> None:
        """The relaying cab has shown the train's key, so the other needs no connection."""
        train = self.trains.other_cab_of(relay)
        if not relay.cab or (train is None and len(self.trains) >= self._config.max_trains):
            self.counts["refused"] += 1
            return
        train = train or self._add(relay.name, 1 if relay.cab > 1 else 2, now_s)
        is_of_another_run = any(frame.session != train.session.peer for frame, _ in frames)
        if is_of_another_run and train.link.connections:
            if train.is_alive(now_s):
                self.counts["refused"] += 1
                return
            self._close_the_old_run(train, now_s)
        train.attach_relay(relay, now_s)
        train.take_frames(frames, now_s)

    def _close_the_old_run(self, train: Train, now_s: float) -> None:
        for old in train.link.connections:
            self.ended(old.transport, _CONNECTED_AGAIN, now_s)
        if train.is_connected:
            train.detach(_CONNECTED_AGAIN)

    def _add(self, name: str, cab: int, now_s: float) -> Train:
        train = Train(name, cab, self._config, self._routing, self._scheduler, self._host, now_s)
        if self.feed:
            train.take_part = self.feed.take_part
        self.trains.add(train)
        return train

    def _admit(
        self, connection: Connection, first: Frame, source: str, now_s: float
    ) -> Train | None:
        claim = ModemClaim.decode(first.message.payload) if first.kind is Kind.PROBE else None
        if _is_a_modems(connection) and claim is None:  # Its first probe has been lost.
            self.counts["misrouted"] += 1
            return None
        cab = min(first.message.flow, 2) if first.kind is Kind.PROBE else 0
        train, limit = self.trains.get(first.train, cab), self._config.max_trains
        if train is None and len(self.trains) >= limit:
            self._host.log(f"{first.train}: refused (max_trains is {limit})")
            self.counts["refused"] += 1
            connection.notify(first, source, Notice.TOO_MANY_TRAINS)
            self.ended(connection.transport, "too many trains", now_s)
            return None
        train = train or self._add(first.train, cab, now_s)
        if objection := train.objection_to(first.session, now_s):
            # It stays pending and goes on probing, so it is served as soon as the name is free.
            self.counts["refused"] += 1
            connection.notify(first, source, objection)
            return None
        if first.session != train.session.peer and train.link.connections:
            self._close_the_old_run(train, now_s)
        del self._pending[connection.transport]
        if seal := connection.handshake.seal:
            self._host.note_keys(seal.session_keys)
        if claim and _is_a_modems(connection):
            self._replace(train.link.modems.get(claim.path), now_s)
            train.attach_modem(connection, claim, cab, now_s)
        else:
            self._replace(train.link.connection, now_s)
            train.attach(connection, cab, now_s)
            if train.label in self._admitted:
                self._host.see_a_reconnection()
            self._admitted.add(train.label)
        self._served[connection.transport] = connection, train
        return train

    def _replace(self, old: Connection | None, now_s: float) -> None:
        if old:
            self.ended(old.transport, _CONNECTED_AGAIN, now_s)


def _is_a_modems(connection: Connection) -> bool:
    return isinstance(connection.transport, UdpTransport)
