"""What the wayside keeps for its monitors, each of which reads on from where it has got to.

It takes the trains' parts only while a monitor keeps up. Otherwise the trains keep them. So a
monitor that is slow, dead or absent costs the wayside no more than a ring of bounded size.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

from msgspec.structs import replace

from trainlink.keys import Keys
from trainlink.protocol import fleet
from trainlink.protocol.transport import Scheduler, Timer
from wayside.core import feed_records as records
from wayside.core.train import Train

_RING = 10_000
"""Records. With 60 trains that is nearly three minutes, and it is never more than 12 MB."""
_KEEPS_UP = _RING // 4
"""A monitor that is further behind is given no more, so that the ring drops nothing unread."""
_RECORDS_PER_BATCH = 250
"""More than 200 trains send between two batches, and few enough to encode in a millisecond."""
_ROLL_CALL_EVERY_S = 1.0
_PULSE_S, _STALL_S = 0.1, 0.25
"""A timer that should ring after the first and takes the second shows that the daemon has hung."""
_MAX_RECEIPTS = 64
"""Between two of a train's hellos. Several times what it may send."""


class Surroundings(Protocol):
    def wall_ahead_s(self) -> float:
        """How far the wall clock is ahead of the daemon's."""

    def failed_aps(self) -> list[str]: ...

    def troubles(self) -> list[str]: ...


@dataclass(eq=False)
class Reader:
    """One monitor's place in the feed."""

    next_record: int
    roll_call_due_s: float = 0.0


class Feed:
    def __init__(
        self,
        trains: Callable[[], Iterable[Train]],
        is_active: bool,
        surroundings: Surroundings,
        scheduler: Scheduler,
        now_s: float,
    ) -> None:
        self._trains, self._is_active, self._surroundings = trains, is_active, surroundings
        self._ring: deque[records.Record] = deque(maxlen=_RING)
        self._count = 0
        """Of all the records that there have been."""
        self._readers: set[Reader] = set()
        self._receipts: dict[str, list[int]] = {}
        self._runs: dict[str, int] = {}
        """This and the one above are by a PC's label."""
        self._heard_s: dict[str, float] = {}
        """By a train's name."""
        self._key_ids: dict[str, list[str]] = {}
        self._run, self._pulsed_s = self._wall_s(now_s), now_s
        self._pulse = Timer(scheduler, self._take_the_pulse)
        self._pulse.start(now_s + _PULSE_S)
        self.note("started", now_s)

    def close(self) -> None:
        self._pulse.stop()

    # What the server tells.

    def note(
        self, kind: records.NoticeKind, now_s: float, subject: str = "", lasted_s: float = 0.0
    ) -> None:
        self._add(records.Notice(self._wall_s(now_s), kind, subject, round(lasted_s, 3)))

    def use_keys(self, keys: Mapping[str, Keys] | None, now_s: float) -> None:
        self._key_ids = {train: its.names() for train, its in (keys or {}).items()}
        self._add(records.KeyList(self._wall_s(now_s), self._key_ids))

    def take_role(self, is_active: bool, now_s: float) -> None:
        if is_active != self._is_active:
            self._is_active = is_active
            self._heard_s.clear()
            self.note("active" if is_active else "standby", now_s)

    def hear(self, train: Train, now_s: float) -> None:
        """A frame has come from the PC."""
        heard_s, self._heard_s[train.name] = self._heard_s.get(train.name, now_s), now_s
        if now_s - heard_s >= records.SILENCE_S:
            self._add(records.Silence(self._wall_s(now_s), train.name, self._wall_s(heard_s)))
        if (run := train.session.peer) != (before := self._runs.get(train.label)) and run:
            self._runs[train.label] = run
            self._receipts.pop(train.label, None)
            if before is not None:
                self.note("train restarted", now_s, train.name)

    def forget(self, train: Train, has_another_cab: bool) -> None:
        self._receipts.pop(train.label, None)
        self._runs.pop(train.label, None)
        if not has_another_cab:
            self._heard_s.pop(train.name, None)

    def take_part(self, train: Train, part: fleet.Part, now_s: float) -> None:
        """A part that is not taken gets no receipt, and the train sends it again."""
        receipts = self._receipts.setdefault(train.label, [])
        if self._takes_parts and len(receipts) < _MAX_RECEIPTS:
            receipts.append(part.serial)
            run = train.session.peer
            self._add(records.Relayed(self._wall_s(now_s), train.name, train.cab, run, part))

    def with_receipt(self, label: str, bulletin: fleet.Bulletin) -> fleet.Bulletin:
        receipt = fleet.Receipt(self._takes_parts, self._receipts.pop(label, []))
        return replace(bulletin, receipt=receipt)

    # What a monitor's connection asks for.

    def subscribe(self, now_s: float) -> Reader:
        """It is told all that the ring still has. The monitor knows what it has had before."""
        self._add(records.KeyList(self._wall_s(now_s), self._key_ids))
        self._readers.add(reader := Reader(0))
        return reader

    def unsubscribe(self, reader: Reader) -> None:
        self._readers.discard(reader)

    def next_batch(self, reader: Reader, now_s: float) -> records.Batch | None:
        oldest = self._count - len(self._ring)
        first = max(reader.next_record, oldest)
        taken = list(islice(self._ring, first - oldest, first - oldest + _RECORDS_PER_BATCH))
        reader.next_record, roll_call = first + len(taken), None
        if now_s >= reader.roll_call_due_s:
            reader.roll_call_due_s = now_s + _ROLL_CALL_EVERY_S - _PULSE_S
            roll_call = self._roll_call(now_s)
        return records.Batch(self._run, first, taken, roll_call) if taken or roll_call else None

    @property
    def _takes_parts(self) -> bool:
        return any(self._count - each.next_record < _KEEPS_UP for each in self._readers)

    def _add(self, record: records.Record) -> None:
        self._ring.append(record)
        self._count += 1

    def _wall_s(self, now_s: float) -> float:
        return round(now_s + self._surroundings.wall_ahead_s(), 3)

    def _take_the_pulse(self, now_s: float) -> None:
        self._pulse.start(now_s + _PULSE_S)
        waited_s, self._pulsed_s = now_s - self._pulsed_s, now_s
        if waited_s > _STALL_S:
            self.note("stalled", now_s, lasted_s=waited_s - _PULSE_S / 2)

    def _roll_call(self, now_s: float) -> records.RollCall:
        pcs = [_pc(train, now_s) for train in self._trains()]
        failed, troubles = self._surroundings.failed_aps(), self._surroundings.troubles()
        return records.RollCall(self._wall_s(now_s), self._is_active, pcs, failed, troubles)


def _pc(train: Train, now_s: float) -> records.Pc:
    sent_to_it, received_from_it = train.session.control_totals
    return records.Pc(
        train.name,
        train.cab,
        train.is_connected,
        train.is_active,
        round(now_s - train.heard_s, 3),
        train.release,
        train.seal.key_name if train.seal else None,
        received_from_it,
        sent_to_it,
        train.troubles(now_s),
    )
