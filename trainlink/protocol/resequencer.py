"""The receiving half of delivery in order. `sequencer.py` is the sending half.

A message is held until the one before it in its flow has been delivered, or for its `hold_ms` at
most. One that comes after a later one has been delivered is dropped, and counted as lost.
"""

from bisect import insort
from collections.abc import Hashable
from typing import NamedTuple

from trainlink.protocol.counters import Counters
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.protocol.recent import Recent
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.wire import SEQUENCES, FlowKey, Frame, Kind, Message

OUT_OF_ORDER = "out of order"

_MOST_HELD = 1024
"""The most messages held, in all flows. One more waits for none, and releases its whole flow."""
STALLED_S = 0.03
"""A held message that a stall has made this late is dropped, since a standby may have delivered
later ones. Chosen: longer than a busy daemon's turn, and each takeover has to wait it out."""


class _Held(NamedTuple):
    sequence: int
    awaited: int | None
    """The sequence number of the message that must be delivered first."""
    due_s: float
    """When it stops waiting."""
    expires_s: float
    kind: Kind
    message: Message


class SenderChanges:
    """Keeps a flow in order when its sender changes, as from one cab to the other.

    Two senders' sequence numbers cannot be compared. The ends of their messages' lives can, since
    the hosts of a pair give a flow the same lifetime.
    """

    def __init__(self) -> None:
        self._last: Recent[Hashable, tuple[int, float]] = Recent()
        """By flow, the sender of the last message that was delivered, and the end of its life."""

    def admit(self, flow: Hashable, sender: int, expires_s: float) -> bool:
        """False if another sender's younger message has been delivered already."""
        last_sender, last_expires_s = self._last.get(flow, (sender, expires_s))
        if sender != last_sender and expires_s < last_expires_s:
            return False
        self._last.put(flow, (sender, expires_s))
        return True


class Resequencer:
    def __init__(self, counters: Counters) -> None:
        self.sender_changes = SenderChanges()
        """At the wayside, a train's two cabs share one."""
        self.due_s = NEVER
        """When `take_due` next has anything to release."""
        self._counters, self._sender = counters, 0
        self._held: dict[FlowKey, list[_Held]] = {}
        """By flow, the messages that wait, in the order in which they were sent."""
        self._held_count = 0
        self._delivered: Recent[FlowKey, int] = Recent()
        """By flow, the sequence number of the last message that was released."""
        self._released: list[Message] = []

    def add(
        self, frame: Frame, awaited_has_come: bool, arrived_s: float, expires_s: float, now_s: float
    ) -> None:
        """A new message. Its hold counts from `arrived_s`, when it would have come undelayed."""
        message, flow = frame.message, frame.message.flow_key
        if self._is_passed(flow, frame.sequence):
            self._counters.give_up(frame.kind, message.channel, OUT_OF_ORDER)
            return
        held = self._held.setdefault(flow, [])
        awaited = (frame.sequence - frame.follows) % SEQUENCES
        # A flow that has been forgotten holds nothing, so whatever has come of it was delivered.
        was_delivered = awaited_has_come and not held
        must_wait = frame.follows and not was_delivered and self._held_count < _MOST_HELD
        held_until_s = min(min(arrived_s, now_s) + message.hold_ms / 1000, expires_s)
        due_s = max(held_until_s, now_s) if must_wait else now_s
        new = _Held(
            frame.sequence, awaited if must_wait else None, due_s, expires_s, frame.kind, message
        )
        insort(held, new, key=lambda each: _ahead_by(each.sequence, frame.sequence))
        self._held_count += 1
        self._release(flow, now_s)
        self.due_s = now_s if self._released else min(self.due_s, due_s)

    def take_due(self, now_s: float) -> list[Message]:
        """The messages to deliver now, in their order."""
        for flow in list(self._held):
            self._release(flow, now_s)
        self.due_s = min((e.due_s for held in self._held.values() for e in held), default=NEVER)
        released, self._released = self._released, []
        return released

    def turn_to(self, sender: int, now_s: float) -> None:
        """The old sender's missing messages will not come, so what it has sent is released."""
        for flow, held in list(self._held.items()):
            held[-1] = held[-1]._replace(due_s=min(held[-1].due_s, now_s))
            self._release(flow, now_s)
            self.due_s = now_s
        self._delivered.clear()
        self._sender = sender

    def give_up_all(self) -> None:
        for held in self._held.values():
            for each in held:
                self._counters.give_up(each.kind, each.message.channel, OUT_OF_ORDER)
        self._held.clear()
        self._held_count = 0

    def _is_passed(self, flow: FlowKey, sequence: int) -> bool:
        """Whether this message of the flow, or a later one, has been released."""
        return flow in self._delivered and _ahead_by(sequence, self._delivered[flow]) <= 0

    def _release(self, flow: FlowKey, now_s: float) -> None:
        """A message that stops waiting takes all the earlier ones with it."""
        held = self._held[flow]
        forced = max((at + 1 for at, each in enumerate(held) if each.due_s <= now_s), default=0)
        count = 0
        for each in held:
            is_its_turn = each.awaited is None or self._is_passed(flow, each.awaited)
            if count >= forced and not is_its_turn:
                break
            self._deliver(each, now_s)
            count += 1
        del held[:count]
        self._held_count -= count
        if not held:
            del self._held[flow]

    def _deliver(self, held: _Held, now_s: float) -> None:
        message = held.message
        self._delivered.put(message.flow_key, held.sequence)
        # Both cabs carry the same routed flows, but each has its own applications on its ports.
        flow = message.flow if message.channel == PACKET_CHANNEL else (self, message.flow_key)
        has_stalled = now_s > held.due_s + STALLED_S
        if not has_stalled and self.sender_changes.admit(flow, self._sender, held.expires_s):
            self._counters.delivered(message.channel)
            self._released.append(message)
        else:
            self._counters.give_up(held.kind, message.channel, OUT_OF_ORDER)


def _ahead_by(sequence: int, other: int) -> int:
    """How far one sequence number is ahead of another, across wrap-around. Negative if behind."""
    return (sequence - other + SEQUENCES // 2) % SEQUENCES - SEQUENCES // 2
