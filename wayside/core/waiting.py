"""Messages for trains that are not connected yet, as just after the wayside has started."""

from collections import Counter, deque

from trainlink.protocol.pair_messages import Addressee
from trainlink.protocol.retransmission import MAX_WAITING, Pending


class WaitingRoom:
    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self.queues: dict[Addressee, deque[Pending]] = {}

    def add(self, addressee: Addressee, pending: Pending) -> None:
        queue = self.queues.setdefault(addressee, deque())
        queue.append(pending)
        if len(queue) > MAX_WAITING:
            queue.popleft()
            self._counts["not routed"] += 1

    def take(self, addressee: Addressee, now_s: float) -> list[Pending]:
        """Those that are still alive, oldest first."""
        queue = self.queues.pop(addressee, deque())
        alive = [pending for pending in queue if now_s < pending.expires_s]
        if expired := len(queue) - len(alive):
            self._counts["not routed"] += expired
        return sorted(alive, key=lambda pending: pending.expires_s)

    def expire(self, now_s: float) -> None:
        for addressee in list(self.queues):
            if alive := self.take(addressee, now_s):
                self.queues[addressee] = deque(alive)
