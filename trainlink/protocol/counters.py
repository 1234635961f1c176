"""What became of each message.

Every message that is given up passes through `Counters.give_up`, so the counts, the record and the
status cannot disagree.
"""

from collections import Counter

from trainlink.protocol.symptoms import Symptoms
from trainlink.protocol.wire import OWN_CHANNEL, Kind


class Counters:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.lost = 0
        """Applications' control messages that were given up since the last epoch."""
        self.lost_ever = 0
        self.control_sent = self.control_received = 0
        """The applications' control messages, each counted once."""
        self.symptoms = Symptoms()

    def add_to(self, total: "Counters") -> None:
        total.counts.update(self.counts)
        total.lost_ever += self.lost_ever

    def give_up(self, kind: Kind, channel: int, cause: str, messages: int = 1) -> None:
        self.counts[cause] += messages
        if kind is Kind.CONTROL and channel != OWN_CHANNEL:
            self.lost += messages
            self.lost_ever += messages

    def waited_too_long(self, kind: Kind, channel: int, now_s: float) -> None:
        """An application's message was older than its life when it was read."""
        self.give_up(kind, channel, "stale")
        self.symptoms.see_stale(now_s)

    def came_too_late(self, now_s: float) -> None:
        """The peer's message was. It is not acknowledged, so the peer gives it up."""
        self.counts["stale"] += 1
        self.symptoms.see_stale(now_s)

    def delivered(self, channel: int) -> None:
        self.counts["delivered"] += 1
        if channel != OWN_CHANNEL:
            self.symptoms.see_delivered()
