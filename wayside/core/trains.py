"""The trains' PCs that the wayside knows, and which of a train's cabs takes its routed traffic."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator

from trainlink.protocol import wire
from trainlink.protocol.pair_messages import Addressee
from trainlink.protocol.retransmission import Pending
from trainlink.routing_config import PACKET_CHANNEL
from trainlink.settings import Channel
from trainlink.sockets.clock import now_s
from wayside.core.train import Train
from wayside.core.waiting import WaitingRoom

log = logging.getLogger("railhop")


class Trains:
    def __init__(self, counts: Counter[str]) -> None:
        self._counts, self.waiting = counts, WaitingRoom(counts)
        self.serving: dict[str, Train] = {}
        """By name."""
        self.on_serving: Callable[[Train], None] = lambda _: None
        self._trains: dict[tuple[str, bool], Train] = {}
        """By name, and whether it is the second cab."""
        self._lost_by_forgotten = 0

    def __iter__(self) -> Iterator[Train]:
        return iter(list(self._trains.values()))

    def __len__(self) -> int:
        return len(self._trains)

    @property
    def control_lost(self) -> int:
        return self._lost_by_forgotten + sum(each.link.session.books.lost_ever for each in self)

    def get(self, name: str, cab: int) -> Train | None:
        return self._trains.get((name, cab > 1))

    def add(self, train: Train) -> None:
        self._trains[train.name, train.cab > 1] = train

    def remove(self, train: Train) -> None:
        train.close()
        del self._trains[train.name, train.cab > 1]
        self._counts += train.link.session.counts
        self._lost_by_forgotten += train.link.session.books.lost_ever
        if self.serving.get(train.name) is train:
            del self.serving[train.name]

    def send(self, name: str, channel: Channel, packets: list[bytes], arrived_s: float) -> int:
        """Routed ones. Returns how many have been sent, or wait to be."""
        train = self.serving.get(name)
        if train is None or train.link.connection is None:
            for packet in packets:
                message = wire.Message(channel.id, 0, packet)
                expires_s = arrived_s + channel.lifetime_s
                self.waiting.add((name, None), Pending(channel.frame_kind, message, expires_s))
        elif wire.is_release_0_1(train.link.session.peer):
            self._counts["not routed"] += len(packets)
            return 0
        else:
            for packet in packets:
                train.link.offer(channel, 0, packet, arrived_s)
            train.link.flush(with_retries=False)
        return len(packets)

    def take_over(self, addressee: Addressee, pending: Pending) -> None:
        """A message that the other wayside had not sent."""
        self.waiting.add(addressee, pending)
        for train in self._cabs_of(addressee[0]):
            self.attend_to(train)

    def take_unsent(self) -> Iterator[tuple[Addressee, Pending]]:
        """For the other wayside."""
        for train in self:
            numbering = wire.numbering_of(train.link.session.peer)
            for each in train.link.session.outbound.take_unsent():
                is_routed = each.message.channel == PACKET_CHANNEL
                yield (train.name, None if is_routed else numbering), each
        for addressee in list(self.waiting.queues):
            yield from ((addressee, each) for each in self.waiting.take(addressee, now_s()))

    def attend_to(self, train: Train) -> None:
        """After it has been heard."""
        if train.has_spoken_for_its_train:
            train.has_spoken_for_its_train = False
            active = [each for each in (train, *self._cabs_of(train.name)) if each.is_active]
            if active and active[0] is not self.serving.get(train.name):
                self._serve_by(active[0])
        if self.waiting.queues and train.link.connection:
            self._send_what_waits(train)

    def _cabs_of(self, name: str) -> list[Train]:
        return [train for cab in (1, 2) if (train := self.get(name, cab))]

    def _serve_by(self, train: Train) -> None:
        if before := self.serving.get(train.name):
            for pending in before.link.session.outbound.take_unsent(PACKET_CHANNEL):
                self.waiting.add((train.name, None), pending)
        self.serving[train.name] = train
        if train.cab:
            log.info("%s: its traffic goes by cab %d", train.name, train.cab)
        self.on_serving(train)
        self._send_what_waits(train)

    def _send_what_waits(self, train: Train) -> None:
        session, now = train.link.session, now_s()
        found = self.waiting.take((train.name, wire.numbering_of(session.peer)), now)
        if self.serving.get(train.name) is train and not wire.is_release_0_1(session.peer):
            found += self.waiting.take((train.name, None), now)
        for each in found:
            session.offer(each.kind, each.message, each.expires_s)
        if found:
            train.link.flush()
