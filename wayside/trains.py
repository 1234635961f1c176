"""The trains that the wayside knows, and the way to each for a routed packet."""

from collections import Counter
from collections.abc import Iterator

from trainlink import wire
from trainlink.outbound import Pending
from trainlink.settings import Channel
from trainlink.sockets.clock import now_s
from wayside.train import Train
from wayside.waiting import WaitingRoom


class Trains:
    def __init__(self, counts: Counter[str]) -> None:
        self._counts, self.waiting = counts, WaitingRoom(counts)
        self._trains: dict[str, Train] = {}

    def __iter__(self) -> Iterator[Train]:
        return iter(list(self._trains.values()))

    def __len__(self) -> int:
        return len(self._trains)

    def get(self, name: str) -> Train | None:
        return self._trains.get(name)

    def add(self, train: Train) -> None:
        self._trains[train.name] = train

    def remove(self, train: Train) -> None:
        train.close()
        self._counts += self._trains.pop(train.name).link.session.counts

    def send(self, name: str, channel: Channel, packets: list[bytes], arrived_s: float) -> int:
        """Returns how many have been sent, or wait to be."""
        train = self._trains.get(name)
        if train is None or train.link.connection is None:
            for packet in packets:
                message = wire.Message(channel.id, 0, packet)
                expires_s = arrived_s + channel.lifetime_s
                self.waiting.add(name, Pending(channel.frame_kind, message, expires_s))
        elif wire.is_release_0_1(train.link.session.peer):
            self._counts["not routed"] += len(packets)
            return 0
        else:
            for packet in packets:
                train.link.offer(channel, 0, packet, arrived_s)
            train.link.flush(with_retries=False)
        return len(packets)

    def send_what_waits(self, train: Train) -> None:
        if train.name in self.waiting and not wire.is_release_0_1(train.link.session.peer):
            for each in self.waiting.take(train.name, now_s()):
                train.link.session.offer(each.kind, each.message, each.expires_s)
            train.link.flush()
