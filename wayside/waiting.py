"""Messages for trains that are not connected yet, as just after the wayside has started."""

from collections import Counter, deque

from trainlink.outbound import MAX_WAITING, Pending


class WaitingRoom:
    def __init__(self, counts: Counter[str]) -> None:
        self._counts = counts
        self._queues: dict[str, deque[Pending]] = {}
        """By train, oldest first."""

    def __contains__(self, train: str) -> bool:
        return train in self._queues

    def add(self, train: str, pending: Pending) -> None:
        queue = self._queues.setdefault(train, deque())
        queue.append(pending)
        if len(queue) > MAX_WAITING:
            queue.popleft()
            self._counts["not routed"] += 1

    def take(self, train: str, now_s: float) -> list[Pending]:
        """Those that are still alive."""
        queue = self._queues.pop(train, deque())
        alive = [pending for pending in queue if now_s < pending.expires_s]
        if expired := len(queue) - len(alive):
            self._counts["not routed"] += expired
        return alive

    def expire(self, now_s: float) -> None:
        for train in list(self._queues):
            if alive := self.take(train, now_s):
                self._queues[train] = deque(alive)
