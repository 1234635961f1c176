"""One end of a train's conversation with the wayside. It outlives any SCTP association.

A message stays pending until the peer acknowledges it or its life runs out. A control message
goes once on every carrying path, including one that starts to carry while it is pending. If no
answer comes within about two round trips it goes again, on the spare path too.
A message that arrives by the spare shows that the others are failing, so its answer goes on all.

Every frame is answered on the path that it came by, so an answer proves that path both ways.

Call `offer`, `receive`, `use` or `probe`, then send what `poll` returns. Poll again at `due_s`.
"""

from collections import Counter, deque
from dataclasses import dataclass

from trainlink.filters import CopyFilter, TransitClock
from trainlink.pacing import BulkWindow, RoundTrip
from trainlink.wire import (
    MAX_ACKS,
    MAX_PAYLOAD_BYTES,
    OWN_CHANNEL,
    SEQUENCES,
    Frame,
    Kind,
    Message,
    Paths,
)

MAX_WAITING = 1024
"""Messages of each kind. Past it, control gives up its oldest and bulk refuses the newest."""
NEVER = float("inf")

_BACKOFF = 1.5
"""Each retry waits this much longer. TCP's 2 would fit fewer retries into a message's life."""
_MAX_BACKOFFS = 8
"""The wait stops growing at 26 times the first, or a long-lived message would sleep for minutes."""
_BLIND_RETRIES = 4
"""After these, a message waits for a sign that the link is back. Chosen: they span about 0.1 s,
in which the controller finds a dead path."""
_BULK_PATIENCE = 4
"""Bulk waits this many times as long for an answer. Chosen: it stands behind control in every
queue, and a needless retry halves its window."""
_PAST_PEERS = 16
"""Replaced peers that are remembered. Chosen: far more restarts than a frame can outlive."""
_NOTHING = Message()


@dataclass(slots=True)
class _Pending:
    message: Message
    expires_s: float
    sent_on: tuple[int, ...] = ()
    retries: int = 0
    sent_s: float = 0.0
    retry_s: float = NEVER


class Session:
    def __init__(self, train: str, number: int, first_sequence: int = 0) -> None:
        self.train = train
        self.number = number
        self.peer = 0
        self.paths = Paths()
        self.peer_paths = Paths()
        """The paths that the peer last named."""
        self.round_trip = RoundTrip()
        self.counts: Counter[str] = Counter()
        self.due_s = NEVER
        self._sequence = first_sequence
        self._control: dict[int, _Pending] = {}
        self._bulk: dict[int, _Pending] = {}
        self._bulk_queue: deque[_Pending] = deque()
        self._bulk_window = BulkWindow()
        self._probes: dict[int, bytes] = {}
        self._owed: dict[int, tuple[int, list[int]]] = {}
        """By path, the stamp to echo and the sequence numbers to acknowledge."""
        self._past_peers: deque[int] = deque(maxlen=_PAST_PEERS)
        self._copies = CopyFilter()
        self._transit = TransitClock()
        self._newest_stamp_us = 0
        self._heard_s = self._wary_until_s = 0.0
        self._retried, self._lost = False, 0

    @property
    def bulk_room(self) -> int:
        return MAX_WAITING - len(self._bulk_queue)

    def take_troubles(self) -> tuple[bool, int]:
        """Since the last call: whether anything was sent again, and the control messages lost."""
        troubles, self._retried, self._lost = (self._retried, self._lost), False, 0
        return troubles

    def offer(self, kind: Kind, message: Message, expires_s: float) -> None:
        pending = _Pending(message, expires_s)
        if len(message.payload) > MAX_PAYLOAD_BYTES:
            self.counts["too large"] += 1
        elif kind is Kind.CONTROL:
            self._control[self._next_sequence()] = pending
            if len(self._control) > MAX_WAITING:
                del self._control[next(iter(self._control))]
                self.counts["queue full"] += 1
        elif self.bulk_room:
            self._bulk_queue.append(pending)
        else:
            self.counts["queue full"] += 1

    def use(self, paths: Paths) -> None:
        self.paths = paths

    def announce(self) -> None:
        """Tell the peer of `paths` now, even if there is nothing else to send."""
        for path in self.paths.carrying:
            self._owed.setdefault(path, (0, []))

    def probe(self, path: int, payload: bytes = b"") -> None:
        self._probes[path] = payload

    def receive(self, frame: Frame, path: int, now_s: float) -> tuple[Message | None, float | None]:
        """The message to deliver, if any, and the round trip, if the frame proves its path."""
        if frame.session != self.peer and not self._meet(frame.session):
            return None, None
        was_overtaken = frame.stamp_us < self._newest_stamp_us
        if not was_overtaken:
            self._newest_stamp_us, self.peer_paths = frame.stamp_us, frame.paths
        self._heard_s = now_s
        held_up_s = self._transit.held_up_s(frame.stamp_us, now_s)
        for_me = frame.peer == self.number
        round_trip_s = self._take_answers(frame, path, now_s) if for_me else None
        if frame.kind is Kind.ACK:
            return None, round_trip_s
        acks = self._owed[path][1] if path in self._owed else []
        self._owed[path] = frame.stamp_us, acks
        if frame.kind is Kind.PROBE or not for_me:
            return None, round_trip_s
        acks.append(frame.sequence)
        has_outlived_its_life = held_up_s + self.round_trip.mean_s / 2 > frame.lifetime_ms / 1000
        if not self._copies.is_new(frame.sequence):
            self.counts["copies dropped"] += 1
        elif has_outlived_its_life:
            self.counts["stale"] += 1
        else:
            self.counts["delivered"] += 1
            came_by_the_spare = path not in frame.paths.carrying
            if came_by_the_spare:
                self._wary_until_s = now_s + self.round_trip.retry_s
            return frame.message, round_trip_s
        return None, round_trip_s

    def poll(self, now_s: float) -> list[tuple[int, Frame]]:
        """The frames to send now, each with its path."""
        out: list[tuple[int, Frame]] = []
        self.due_s = NEVER
        if self._control:
            self._send_due(Kind.CONTROL, self._control, now_s, out)
        if self._bulk or self._bulk_queue:
            self._admit_bulk(now_s)
            self._send_due(Kind.BULK, self._bulk, now_s, out)
        while self._probes:
            path, payload = self._probes.popitem()
            out.append((path, self._frame(Kind.PROBE, path, now_s, Message(payload=payload))))
        while self._owed:
            path = next(iter(self._owed))
            out.append((path, self._frame(Kind.ACK, path, now_s)))
        return out

    def _meet(self, peer: int) -> bool:
        """Start afresh with a restarted peer. False if `peer` is one that has been replaced."""
        if peer in self._past_peers:
            self.counts["old session"] += 1
            return False
        self._past_peers.append(self.peer)
        self.peer, self._newest_stamp_us = peer, 0
        self._copies, self._transit = CopyFilter(), TransitClock()
        self._owed.clear()
        # The old peer may have delivered these, and the new one cannot know.
        for table in (self._control, self._bulk):
            for sequence in [sequence for sequence, sent in table.items() if sent.sent_on]:
                del table[sequence]
                self.counts["unanswered"] += 1
        return True

    def _take_answers(self, frame: Frame, path: int, now_s: float) -> float | None:
        in_flight = len(self._bulk)
        for sequence in frame.acks:
            if self._control.pop(sequence, None) is None:
                self._bulk.pop(sequence, None)
        round_trip_s = now_s - frame.echo_us / 1e6
        if not frame.echo_us or round_trip_s < 0:
            return None
        if path not in self.paths.spare:  # A spare's frames wait out its scans.
            self.round_trip.add(round_trip_s)
            self._bulk_window.add(round_trip_s, in_flight, now_s)
        return round_trip_s

    def _admit_bulk(self, now_s: float) -> None:
        while self._bulk_queue and self._bulk_queue[0].expires_s <= now_s:
            self._bulk_queue.popleft()
            self.counts["unanswered"] += 1
        while self._bulk_queue and len(self._bulk) + 1 <= self._bulk_window.messages:
            self._bulk[self._next_sequence()] = self._bulk_queue.popleft()

    def _send_due(
        self, kind: Kind, table: dict[int, _Pending], now_s: float, out: list[tuple[int, Frame]]
    ) -> None:
        for sequence, pending in list(table.items()):
            if now_s >= pending.expires_s:
                del table[sequence]
                self.counts["unanswered"] += 1
                self._lost += kind is Kind.CONTROL and pending.message.channel != OWN_CHANNEL
            elif self.peer and self.paths.carrying:
                for path in self._schedule(kind, pending, now_s):
                    left_ms = min(int((pending.expires_s - now_s) * 1000), 0xFFFF)
                    frame = self._frame(kind, path, now_s, pending.message, sequence, left_ms)
                    out.append((path, frame))
                self.due_s = min(self.due_s, pending.retry_s)

    def _schedule(self, kind: Kind, pending: _Pending, now_s: float) -> tuple[int, ...]:
        """The paths on which `pending` is due now. Sets its next retry."""
        control = kind is Kind.CONTROL
        carrying = self.paths.carrying if control else self.paths.carrying[:1]
        every = carrying + self.paths.spare if control else carrying
        is_new = not pending.sent_on
        may_yet_be_answered = now_s < pending.retry_s
        link_seems_down = pending.retries >= _BLIND_RETRIES and self._heard_s < pending.sent_s
        if is_new:
            due = every if now_s < self._wary_until_s else carrying
        elif may_yet_be_answered:
            due = tuple(path for path in carrying if control and path not in pending.sent_on)
        elif link_seems_down:
            due, pending.retry_s = (), now_s + 2 * self.round_trip.retry_s
        else:
            due, self._retried = every, True
            pending.retries += 1
            if not control:
                self._bulk_window.lost()
        if due:
            wait_s = self.round_trip.retry_s * _BACKOFF ** min(pending.retries, _MAX_BACKOFFS)
            pending.retry_s = now_s + (wait_s if control else wait_s * _BULK_PATIENCE)
            pending.sent_on += due
            pending.sent_s = now_s
        return due

    def _next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) % SEQUENCES
        return self._sequence

    def _frame(
        self,
        kind: Kind,
        path: int,
        now_s: float,
        message: Message = _NOTHING,
        sequence: int = 0,
        lifetime_ms: int = 0,
    ) -> Frame:
        """A frame that also carries whatever answer is owed on its path."""
        echo_us, acks = self._owed.pop(path, (0, []))
        return Frame(
            kind,
            self.train,
            self.number,
            self.peer,
            self.paths,
            int(now_s * 1e6),
            echo_us,
            tuple(acks[-MAX_ACKS:]),
            sequence,
            lifetime_ms,
            message,
        )
