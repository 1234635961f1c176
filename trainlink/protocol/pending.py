"""A message on its way, as its sender keeps it until it is acknowledged or given up."""

from trainlink.protocol.rtt import NEVER
from trainlink.protocol.wire import Kind, Message

_HEADERS_BYTES = 100
"""Railhop's and SCTP's, on a frame with a short name."""


class Pending:
    __slots__ = (
        "expires_s",
        "follower",
        "follows",
        "kind",
        "life_s",
        "message",
        "review_s",
        "sequence",
        "size_bytes",
        "tries",
        "young_until_s",
    )

    def __init__(self, kind: Kind, message: Message, expires_s: float) -> None:
        self.kind, self.message, self.expires_s = kind, message, expires_s
        self.sequence, self.size_bytes = 0, len(message.payload) + _HEADERS_BYTES
        self.review_s = self.young_until_s = NEVER
        self.life_s = NEVER
        """What was left of its life when it was first sent."""
        self.tries: dict[int, tuple[int, float, float]] = {}
        """By path: how often it went there, when it last did, and when the answer is overdue."""
        self.follows = 0
        """What its frames have as `Frame.follows`."""
        self.follower: Pending | None = None
        """The next message of its flow, if the flow is ordered and that one has been sent."""

    @property
    def has_left(self) -> bool:
        """False while it has only waited for jammed paths."""
        return any(times for times, _, _ in self.tries.values())

    def last_tried_s(self, path: int) -> float:
        """On this path or, if it has never been due there, on the one that has waited longest."""
        if path in self.tries:
            return self.tries[path][1]
        return min(sent_s for _, sent_s, _ in self.tries.values())
