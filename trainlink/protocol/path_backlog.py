"""The control messages that wait for a jammed path, and which of them is worth its next frame.

Flows take turns. A flow gives its newest message while that is young, since the older ones are
nearer to being late anyway. Otherwise it gives its oldest, as an ordered flow always does.
"""

from bisect import insort
from collections import OrderedDict

from trainlink.protocol import wire_v2
from trainlink.protocol.pending import Pending
from trainlink.protocol.wire import FlowKey

_ROOM_BYTES = 500
"""For the messages of one frame, unless it has only one. Tuned: a fading path fails a longer frame
more often and for longer, and at twice this a third more messages were missed."""


class PathBacklog:
    def __init__(self) -> None:
        self._flows: OrderedDict[FlowKey, list[Pending]] = OrderedDict()
        """In the order of their turns. Each has its oldest message first, and none is empty."""

    def __bool__(self) -> bool:
        return bool(self._flows)

    def add(self, pending: Pending) -> None:
        waiting = self._flows.setdefault(pending.message.flow_key, [])
        if pending not in waiting:
            insort(waiting, pending, key=lambda each: each.young_until_s)

    def discard(self, pending: Pending) -> None:
        flow = pending.message.flow_key
        if pending in self._flows.get(flow, ()):
            self._flows[flow].remove(pending)
            if not self._flows[flow]:
                del self._flows[flow]

    def take_a_frame(self, arrives_s: float, now_s: float) -> list[Pending]:
        """As many messages as one frame holds. Those that would arrive dead are dropped."""
        taken: list[Pending] = []
        room_bytes = _ROOM_BYTES
        while self._flows:
            flow, waiting = next(iter(self._flows.items()))
            newest = waiting[-1]
            newest_goes_first = now_s <= newest.young_until_s and not newest.message.hold_ms
            pending = newest if newest_goes_first else waiting[0]
            size_bytes = wire_v2.message_bytes(pending.message)
            if taken and size_bytes > room_bytes:
                break
            self._flows.move_to_end(flow)
            self.discard(pending)
            if arrives_s < pending.expires_s:
                taken.append(pending)
                room_bytes -= size_bytes
        return taken
