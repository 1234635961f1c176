"""What a train has yet to tell the monitor. It is repeated until a bulletin brings a receipt."""

from collections import deque

from trainlink.protocol import fleet, telemetry
from trainlink.protocol.rtt import NEVER
from trainlink.protocol.telemetry import Identity, Item, Summary, Trace

_MAX_SUMMARIES, _MAX_TRACES = 3600, 200
"""An hour's worth, in about 3 MB. Beyond that the oldest make way."""
_SUMMARIES_PER_PACKET = 20
"""So many fit one part, and a train catches up on a minute's outage in about 3 s."""
_WINDOW = 12
"""Parts that may await their receipt: three seconds' worth at the full pace."""
_PART_EVERY_S = 0.25
"""At most, which is 35 kbit/s. A line whose monitor comes back has all its trains catch up."""
_AGAIN_S = 4.0
"""A part lives 2 s, and its receipt comes with the next second's bulletin or the one after."""


class Backlog:
    def __init__(self) -> None:
        self._identity: Identity | None = None
        self._summaries: deque[Summary] = deque(maxlen=_MAX_SUMMARIES)
        self._traces: deque[bytes] = deque(maxlen=_MAX_TRACES)
        """Packed, as that takes a twentieth of the memory."""
        self._parts: dict[int, tuple[fleet.Part, float]] = {}
        """By serial number, each that has no receipt, and when it is next to be sent."""
        self._serial, self._next_s = 0, -NEVER

    def add(self, item: Item) -> None:
        match item:
            case Identity():
                self._identity = item
            case Summary():
                self._summaries.append(item)
            case Trace():
                self._traces.append(telemetry.pack([item]))

    def take_receipt(self, serials: list[int]) -> None:
        for serial in serials:
            self._parts.pop(serial, None)

    def next_part(self, now_s: float) -> fleet.Part | None:
        if now_s < self._next_s:
            return None
        if self._first_due(now_s) is None and len(self._parts) < _WINDOW:
            self._cut(self._next_packet())
        if (part := self._first_due(now_s)) is None:
            return None
        self._parts[part.serial], self._next_s = (part, now_s + _AGAIN_S), now_s + _PART_EVERY_S
        return fleet.Part(part.serial, part.index, part.count, now_s, part.data)

    def _first_due(self, now_s: float) -> fleet.Part | None:
        return next((part for part, due_s in self._parts.values() if due_s <= now_s), None)

    def _next_packet(self) -> bytes:
        """An incident goes first, and then the newest summaries, which show how things stand."""
        if self._traces:
            return self._traces.popleft()
        items: list[Item] = [self._identity] if self._identity else []
        self._identity = None
        count = min(len(self._summaries), _SUMMARIES_PER_PACKET)
        items += [self._summaries.pop() for _ in range(count)]
        return telemetry.pack(items) if items else b""

    def _cut(self, packet: bytes) -> None:
        starts = range(0, len(packet), fleet.PIECE_BYTES)
        for index, start in enumerate(starts if len(starts) <= telemetry.MAX_PARTS else ()):
            self._serial += 1
            data = packet[start : start + fleet.PIECE_BYTES]
            self._parts[self._serial] = fleet.Part(self._serial, index, len(starts), 0, data), 0.0
