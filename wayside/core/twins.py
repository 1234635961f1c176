"""Tells a train's restarted daemon from a twin: a second PC that uses the same name."""

from trainlink.protocol.rtt import NEVER
from trainlink.protocol.wire import Notice

NAME_HELD_S = 1.0
"""A name is free once its user has been silent this long: twice the pause between its probes."""

_BOTH_ALIVE_S = 0.5
"""A user of the name who is heard this long after a newcomer is no echo of a run that has ended."""


class Twins:
    def __init__(self) -> None:
        self.seen_s = -NEVER
        """When there was last a sign of a twin."""
        self._newcomer = 0
        """The last session that was kept from the name."""
        self._newcomer_since_s = 0.0

    def objection_to(self, session: int, user_heard_s: float, now_s: float) -> Notice | None:
        """Why a new session may not have the name. `user_heard_s` is of the one that has it."""
        if now_s - user_heard_s >= NAME_HELD_S:
            return None
        if session != self._newcomer:
            self._newcomer, self._newcomer_since_s = session, now_s
        if user_heard_s - self._newcomer_since_s > _BOTH_ALIVE_S:
            self.seen_s = now_s
        return Notice.TWIN if self.seen_s == now_s else Notice.WAIT
