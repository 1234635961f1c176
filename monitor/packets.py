"""Joins the trains' parts into packets, and puts what they hold on the wayside's clock."""

from collections import deque
from dataclasses import dataclass, field

from msgspec.structs import replace

from trainlink.protocol import telemetry
from trainlink.protocol.replay_window import ReplayWindow
from trainlink.protocol.telemetry import Item, Summary, Trace
from wayside.core.feed_records import Relayed

_OFFSETS = 20
"""The least of so many counts, since a part that had to be retried seems to come from the past."""
_STEP_S = 3.0
"""A part lives 2 s, so an offset that changes by more shows that a clock has been set."""
_UNFINISHED = 16
"""Packets of one PC that may lack a part. A train has at most 12 parts under way."""


@dataclass
class _Run:
    """Of a PC's daemon, whose clock never steps."""

    number: int
    taken: ReplayWindow = field(default_factory=lambda: ReplayWindow(2**63))
    offsets_s: deque[float] = field(default_factory=lambda: deque(maxlen=_OFFSETS))
    unfinished: dict[int, dict[int, bytes]] = field(default_factory=dict)
    """By the serial number of a packet's first part, and then by index."""


class Packets:
    def __init__(self) -> None:
        self._runs: dict[tuple[str, int], _Run] = {}

    def take(self, relayed: Relayed) -> list[Item]:
        """The items of the packet that this part completes."""
        pc, part = (relayed.train, relayed.cab), relayed.part
        run, offset_s = self._runs.get(pc), relayed.time_s - part.sent_s
        if not run or run.number != relayed.run or abs(offset_s - run.offsets_s[-1]) > _STEP_S:
            run = self._runs[pc] = _Run(relayed.run)
        run.offsets_s.append(offset_s)
        if not run.taken.is_new(part.serial):
            return []
        parts = run.unfinished.setdefault(first := part.serial - part.index, {})
        parts[part.index] = part.data
        if len(run.unfinished) > _UNFINISHED:
            del run.unfinished[next(iter(run.unfinished))]
        if len(parts) < part.count:
            return []
        run.unfinished.pop(first, None)
        items = telemetry.unpack(b"".join(data for _, data in sorted(parts.items()))) or []
        shifted = (_shifted(item, min(run.offsets_s)) for item in items)
        return [item for item in shifted if _is_possible(item, relayed.time_s)]


def _shifted(item: Item, by_s: float) -> Item:
    match item:
        case Summary():
            return replace(item, time_s=round(item.time_s + by_s, 2))
        case Trace():
            moments = (replace(each, time_s=round(each.time_s + by_s, 2)) for each in item.moments)
            from_s, to_s = round(item.from_s + by_s, 3), round(item.to_s + by_s, 3)
            return replace(item, from_s=from_s, to_s=to_s, moments=tuple(moments))
    return item


def _is_possible(item: Item, arrived_s: float) -> bool:
    """One faulty PC must not put anything in the history that cannot be shown."""
    match item:
        case Summary():
            times_s = [item.time_s]
        case Trace():
            times_s = [item.from_s, item.to_s, *(moment.time_s for moment in item.moments)]
            if item.to_s < item.from_s:
                return False
        case _:
            return True
    return min(times_s) >= 0 and max(times_s) <= arrived_s + 1
