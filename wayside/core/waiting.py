"""Messages for trains that are not connected yet, as just after the wayside has started."""

from collections import deque

from trainlink.protocol.counters import Counters
from trainlink.protocol.pair_messages import Addressee
from trainlink.protocol.pending import Pending
from trainlink.protocol.retransmission import MAX_WAITING


class WaitingRoom:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._queues: dict[Addressee, deque[Pending]] = {}

    def __bool__(self) -> bool:
        return bool(self._queues)

    def add(self, addressee: Addressee, pending: Pending) -> None:
        queue = self._queues.setdefault(addressee, deque())
        queue.append(pending)
        if len(queue) > MAX_WAITING:
            self._give_up(queue.popleft())

    def take(self, addressee: Addressee, now_s: float) -> list[Pending]:
        """Those that are still alive, oldest first."""
        alive = []
        for pending in self._queues.pop(addressee, ()):
            if now_s < pending.expires_s:
                alive.append(pending)
            else:
                self._give_up(pending)
        return sorted(alive, key=lambda pending: pending.expires_s)

    def take_all(self, now_s: float) -> list[tuple[Addressee, Pending]]:
        return [(to, each) for to in list(self._queues) for each in self.take(to, now_s)]

    def expire(self, now_s: float) -> None:
        for addressee, pending in self.take_all(now_s):
            self.add(addressee, pending)

    def _give_up(self, pending: Pending) -> None:
        self._counters.give_up(pending.kind, pending.message.channel, "not routed")
