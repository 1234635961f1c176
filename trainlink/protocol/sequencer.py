"""The sending half of delivery in order: each message names the one before it in its flow.

`resequencer.py` is the receiving half. A receiver holds a message for at most its `hold_ms`. So
when a flow turns to another receiver while the old one may yet deliver, the new one is made to wait
a little longer: its first message names a sequence number that is never sent.
"""

import math

from msgspec.structs import replace

from trainlink.protocol.pending import Pending
from trainlink.protocol.recent import Recent
from trainlink.protocol.replay_window import ReplayWindow
from trainlink.protocol.resequencer import STALLED_S
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.wire import MAX_HOLD_MS, SEQUENCES, FlowKey, Message

Doubts = dict[FlowKey, float]
"""By flow, until when a receiver that the flow has left may still deliver one of its messages."""

_FURTHEST_BACK = ReplayWindow.SPAN // 2
"""Of a message further back than its window, a receiver cannot tell whether it has come."""
_SAME_MOMENT_S = 0.001
"""How exactly a message's age survives being handed to the partner."""


class _Flow:
    def __init__(self) -> None:
        self.last: Pending | None = None
        """The last message that was sent, unless there is no use in waiting for it."""
        self.newest_expires_s = -NEVER
        """When the youngest message that was offered expires."""
        self.held_until_s = -NEVER
        """Until then the receiver may hold messages for one that was given up."""
        self.in_doubt_until_s = -NEVER
        """Until then an earlier receiver may still deliver."""


class Sequencer:
    """Links the messages of each ordered flow. It is not told of any others."""

    def __init__(self) -> None:
        self._flows: Recent[FlowKey, _Flow] = Recent()

    def see_offered(self, message: Message, expires_s: float) -> None:
        flow = self._flow(message.flow_key)
        flow.newest_expires_s = max(flow.newest_expires_s, expires_s)

    def has_been_overtaken(self, handed_over: Pending) -> bool:
        """Whether a younger message of its flow has been offered already."""
        flow = self._flows.get(handed_over.message.flow_key)
        return flow is not None and handed_over.expires_s < flow.newest_expires_s - _SAME_MOMENT_S

    def hold_for_the_old_receiver(self, pending: Pending, now_s: float) -> bool:
        """While an earlier receiver may still deliver, the present one must hold the message.

        Returns whether it waits for no real message. The sequence number before its own must
        then be left out.
        """
        flow, hold_ms = self._flow(pending.message.flow_key), pending.message.hold_ms
        if now_s >= flow.in_doubt_until_s:
            return False
        wait_ms = min(math.ceil(1000 * (flow.in_doubt_until_s - now_s)), MAX_HOLD_MS)
        if flow.last:
            pending.message = replace(pending.message, hold_ms=max(hold_ms, wait_ms))
            return False
        pending.message, pending.follows = replace(pending.message, hold_ms=wait_ms), 1
        return True

    def link(self, pending: Pending, sequence: int) -> None:
        """The message is about to be sent for the first time, with this sequence number."""
        flow = self._flow(pending.message.flow_key)
        last, flow.last = flow.last, pending
        if last and (back := (sequence - last.sequence) % SEQUENCES) <= _FURTHEST_BACK:
            pending.follows, last.follower = back, pending

    def see_given_up(self, sent: Pending, now_s: float) -> None:
        """Nothing need wait for this message any longer."""
        flow = self._flow(sent.message.flow_key)
        flow.held_until_s = max(flow.held_until_s, now_s + sent.message.hold_ms / 1000)
        if sent.follower:
            sent.follower.follows = 0
        if flow.last is sent:
            flow.last = None

    def doubts(self, round_trip_s: float, now_s: float) -> Doubts:
        """The doubts if the flows leave their receiver now, given its slowest round trip."""
        found = {}
        for key, flow in self._flows.items():
            held_until_s = max(flow.held_until_s, flow.in_doubt_until_s)
            until_s = min(held_until_s, flow.newest_expires_s) + round_trip_s + STALLED_S
            if until_s > now_s:
                found[key] = until_s
        return found

    def turn_to_a_new_receiver(self, round_trip_s: float, now_s: float) -> None:
        """All that was sent to the old one has been acknowledged or given up."""
        self.take_on(self.doubts(round_trip_s, now_s))
        for flow in self._flows.values():
            flow.last = None

    def take_on(self, doubts: Doubts) -> None:
        """These flows have had another receiver until now."""
        for key, until_s in doubts.items():
            flow = self._flow(key)
            flow.last, flow.in_doubt_until_s = None, max(until_s, flow.in_doubt_until_s)

    def _flow(self, key: FlowKey) -> _Flow:
        self._flows.put(key, flow := self._flows.get(key) or _Flow())
        return flow
