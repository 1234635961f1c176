"""The wayside's latest multicast control messages, of which every train gets each one once."""

from collections import deque
from itertools import islice
from typing import NamedTuple

from trainlink.protocol.retransmission import MAX_WAITING
from trainlink.settings import Channel


class GroupPacket(NamedTuple):
    channel: Channel
    packet: bytes
    arrived_s: float

    def is_alive(self, now_s: float) -> bool:
        return now_s < self.arrived_s + self.channel.lifetime_s


class MulticastBacklog:
    """A train that connects late, as after a takeover, still gets the packets that are alive.

    A train that is switched off has not lost the others, so nothing is counted for it.
    """

    def __init__(self) -> None:
        self._latest: deque[GroupPacket] = deque(maxlen=MAX_WAITING)
        self._added = 0
        self._added_when_taken: dict[str, int] = {}
        """By the train's name."""

    def add(self, packet: GroupPacket) -> None:
        self._latest.append(packet)
        self._added += 1

    def has_news_for(self, train: str) -> bool:
        return self._added_when_taken.get(train, 0) < self._added

    def take(self, train: str, now_s: float) -> list[GroupPacket]:
        """Those that are still alive, oldest first."""
        count = self._added - self._added_when_taken.get(train, 0)
        self._added_when_taken[train] = self._added
        news = list(islice(reversed(self._latest), count))[::-1]
        return [each for each in news if each.is_alive(now_s)]
