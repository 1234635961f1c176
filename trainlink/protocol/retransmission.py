"""The messages that wait to be sent or acknowledged, and the paths on which each is due.

A control message goes once on every carrying path, including one that starts to carry while it is
pending. When an answer is overdue on a path, it goes there again, and on the likeliest spare too.
When one is overdue again, it goes on every spare. Each path keeps its own time for that.
Bulk takes only the leading path, as fast as its window allows. Flows that wait take turns.
`pacing.py` says when a message that is due may really leave.
"""

from collections.abc import Callable, Sequence
from heapq import heappop, heappush

from trainlink.protocol.congestion import BulkWindow
from trainlink.protocol.counters import Counters
from trainlink.protocol.fair_queue import FairQueue
from trainlink.protocol.pacing import Heard, Pacing
from trainlink.protocol.packets import PACKET_CHANNEL
from trainlink.protocol.pending import Pending
from trainlink.protocol.replay_window import ReplayWindow
from trainlink.protocol.resequencer import OUT_OF_ORDER
from trainlink.protocol.rtt import NEVER, PathTiming
from trainlink.protocol.sequencer import Sequencer
from trainlink.protocol.symptoms import IDLE_SILENCE_S
from trainlink.protocol.wire import (
    BULK,
    CONTROL,
    MAX_PAYLOAD_BYTES,
    OWN_CHANNEL,
    SEQUENCES,
    Kind,
    Message,
    Paths,
)

MAX_WAITING = 1024
"""Messages of each kind. Past it, control gives up an old one and bulk refuses the newest."""

_MAX_BYTES_UNDER_WAY = 120_000
"""Just within the kernel's window, so that no frame waits there. See `transport.association`."""
_MAX_BULK_BYTES = _MAX_BYTES_UNDER_WAY // 2
"""The other half is kept for control."""
_BACKOFF = 1.5
"""Each retry waits this much longer. TCP's 2 would fit fewer retries into a message's life."""
_MAX_BACKOFFS = 8
"""The wait stops growing at 26 times the first, or a long-lived message would sleep for minutes."""
_YOUNG_S = 0.07
"""Chosen: a later retry would hardly be answered within the usual deadline of 0.1 s."""
_BULK_PATIENCE = 4
"""Bulk waits this many times as long for an answer. Chosen: it stands behind control in every
queue, and a needless retry halves its window."""
_FRAMES_PER_TURN = 32
"""The rest wait until other trains have had a turn. Chosen: a whole batch read, on both paths."""
_ANY_PATH = -1

Due = list[tuple[int, Pending]]
"""Each with its path."""


class SendQueue:
    def __init__(
        self,
        timings: Sequence[PathTiming],
        counters: Counters,
        is_held: Callable[[int, Paths, float], bool],
        first_sequence: int,
    ) -> None:
        """`is_held` takes a new message's channel, the paths and the time. True makes it wait."""
        self.retried = False
        """Set when anything is sent again. The session clears it at each epoch."""
        self.bulk_retried_s = -NEVER
        self._proven_spare, self._proven_until_s = 0, 0.0
        """Until this time, new messages take this spare too."""
        self.bulk_window = BulkWindow()
        self.control_bytes = 0
        """Of the control messages that await their acknowledgement."""
        self.bulk_under_way = 0
        """How many bulk messages await theirs."""
        self._timings, self._counters, self._is_held = timings, counters, is_held
        self._sequence = first_sequence
        self._sequencer = Sequencer()
        self._now_s = 0.0
        """The latest time that this queue was told, for the sequencer."""
        self.heard_s = 0.0
        """When the peer was last heard."""
        self._control: FairQueue[Pending] = FairQueue()
        self._bulk: FairQueue[Pending] = FairQueue()
        """This queue and the one above hold what has not been sent yet."""
        self._bulk_bytes = 0
        self._sent: dict[int, Pending] = {}
        """By sequence number."""
        self._reviews: list[tuple[float, int]] = []
        """A heap of when to look at each sent message again, and its number."""
        self._paths = Paths()
        self._next_turn_s = NEVER
        self._pacing = Pacing(timings)

    @property
    def bulk_room(self) -> int:
        return MAX_WAITING - self._bulk.length

    @property
    def has_control(self) -> bool:
        return self._control.length > 0

    @property
    def has_bulk(self) -> bool:
        return self._bulk.length > 0

    @property
    def is_settled(self) -> bool:
        """No application's message awaits its acknowledgement."""
        return all(each.message.channel == OWN_CHANNEL for each in self._sent.values())

    def is_at_rest_on(self, paths: Paths) -> bool:
        """Whether `take_due` would have nothing to do."""
        if self._sent or self._control.length or self._bulk.length:
            return False
        return paths == self._paths and not self._pacing.has_a_backlog

    def take_unsent(self, only_channel: int | None = None) -> list[Pending]:
        """The applications' messages that no peer has seen, for another way to take."""
        taken: list[Pending] = []
        for queue in (self._control, self._bulk):
            for pending in queue.take_all():
                channel = pending.message.channel
                if channel != OWN_CHANNEL and only_channel in (None, channel):
                    taken.append(pending)
                else:
                    queue.add(pending.message.flow_key, pending)
        return taken

    def add(self, kind: Kind, message: Message, expires_s: float, goes_first: bool) -> None:
        if message.hold_ms:
            self._sequencer.see_offered(message, expires_s)
        if len(message.payload) > MAX_PAYLOAD_BYTES:
            self._counters.give_up(kind, message.channel, "too large")
        elif kind is CONTROL and goes_first:
            self._control.add_urgent(Pending(kind, message, expires_s))
        elif kind is CONTROL:
            self._control.add(message.flow_key, Pending(kind, message, expires_s))
            if self._control.length + len(self._sent) - self.bulk_under_way > MAX_WAITING:
                self._give_up(self._take_one_too_many(message), "queue full")
        elif self.bulk_room:
            self._bulk.add(message.flow_key, Pending(kind, message, expires_s))
        else:
            self._counters.give_up(kind, message.channel, "queue full")

    def take_over(self, pending: Pending) -> None:
        """A message that has waited in another queue, perhaps on another host."""
        if pending.message.hold_ms and self._sequencer.has_been_overtaken(pending):
            self._counters.give_up(pending.kind, pending.message.channel, OUT_OF_ORDER)
        else:
            self.add(pending.kind, pending.message, pending.expires_s, goes_first=False)

    def hear(self, path: int, heard: Heard, now_s: float) -> None:
        self.heard_s = now_s
        self._pacing.hear(path, heard, now_s)

    def also_use(self, spare: int, until_s: float) -> None:
        self._proven_spare, self._proven_until_s = spare, until_s

    def acknowledge(self, sequence: int, now_s: float) -> None:
        if pending := self._sent.get(sequence):
            self._remove(pending)
            if pending.message.channel != OWN_CHANNEL:
                self._counters.symptoms.see_taken(len(pending.message.payload), now_s)

    def turn_to_a_new_peer(self, now_s: float) -> None:
        """The old peer may have delivered what it was sent, and the new one cannot know."""
        self._now_s = now_s
        self._take_back_what_has_not_left()
        self._give_up_sent()
        self._sequencer.turn_to_a_new_receiver(self._slowest_round_trip_s(), now_s)

    def pass_routed_flows_to(self, other: "SendQueue", now_s: float) -> None:
        """The other cab's queue sends the routed flows now. No ordered packet is retried here."""
        self._now_s = now_s
        for pending in list(self._sent.values()):
            if pending.message.hold_ms and pending.message.channel == PACKET_CHANNEL:
                self._sequencer.see_given_up(pending, now_s)
                pending.expires_s = now_s
                self._review_at(pending, now_s)
        doubts = self._sequencer.doubts(self._slowest_round_trip_s(), now_s)
        other._sequencer.take_on({key: doubts[key] for key in doubts if key[0] == PACKET_CHANNEL})

    def give_up_all(self) -> None:
        self._give_up_sent()
        for queue in (self._control, self._bulk):
            for pending in queue.take_all():
                self._give_up(pending, "unanswered")

    def take_due(self, paths: Paths, now_s: float, with_bulk: bool, with_retries: bool) -> Due:
        due: Due = []
        reviews, self._now_s = self._reviews, now_s
        if paths != self._paths:
            self._paths = paths
            self._pacing.use(paths.working, now_s)
            for pending in self._sent.values():
                self._review_at(pending, now_s)
        review_until_s = now_s if with_retries else -NEVER
        while reviews and reviews[0][0] <= review_until_s and len(due) < _FRAMES_PER_TURN:
            review_s, sequence = heappop(reviews)
            if (waiting := self._sent.get(sequence)) and waiting.review_s == review_s:
                self._review(waiting, now_s, due)
        if self._control.length:
            self._start_control(now_s, due)
        if self._pacing.has_a_backlog:
            for path, pending in self._pacing.take_due(now_s):
                self._note_a_try(pending, path, now_s, has_left=True)
                due.append((path, pending))
        if self._bulk.length:
            is_held = self._is_held(self._bulk.peek().message.channel, paths, now_s)
            self._start_bulk(now_s, due, with_bulk and not is_held)
        self._next_turn_s = now_s if len(due) >= _FRAMES_PER_TURN else NEVER
        return due

    def due_s(self) -> float:
        """Nothing is due, or expires, before this."""
        reviews = self._reviews
        while reviews and reviews[0][1] not in self._sent:
            heappop(reviews)
        due_s = self._next_turn_s
        if reviews and reviews[0][0] < due_s:
            due_s = reviews[0][0]
        for queue in (self._control, self._bulk):
            if queue.length:
                due_s = min(due_s, queue.peek().expires_s)
        return min(due_s, self._pacing.due_s) if self._pacing.has_a_backlog else due_s

    def _take_one_too_many(self, newest: Message) -> Pending:
        """A flow that has a backlog pays for the overflow. Otherwise the oldest message does."""
        if self._control.length_of(newest.flow_key) > 1:
            return self._control.take_oldest_of(newest.flow_key)
        sent = (each for each in self._sent.values() if each.kind is CONTROL)
        return next(sent, None) or self._control.take()

    def _first_paths(self, now_s: float) -> tuple[int, ...]:
        """For a new control message: those that carry, and a spare if they are failing."""
        carrying, spare = self._paths.carrying, self._paths.spare
        if now_s < self._proven_until_s and self._proven_spare in spare:
            return *carrying, self._proven_spare
        if spare and all(self._pacing.is_shut(path, now_s) for path in carrying):
            return *carrying, spare[0]
        return carrying

    def _start_control(self, now_s: float, due: Due) -> None:
        paths, first_paths = self._paths, self._first_paths(now_s)
        control = self._control
        while (
            control.length and len(due) < _FRAMES_PER_TURN and self._has_one_alive(control, now_s)
        ):
            has_room = self.control_bytes + self._bulk_bytes < _MAX_BYTES_UNDER_WAY
            is_held = self._is_held(control.peek().message.channel, paths, now_s)
            if is_held or not (paths.carrying and has_room):
                return
            pending = self._number(self._control.take())
            self.control_bytes += pending.size_bytes
            self._counters.control_sent += pending.message.channel != OWN_CHANNEL
            if self.control_bytes > _MAX_BYTES_UNDER_WAY // 2:
                self._counters.symptoms.see_a_crowded_window(now_s)
            review_s = NEVER
            for path in first_paths:
                if (overdue_s := self._send(pending, path, now_s, due)) < review_s:
                    review_s = overdue_s
            self._review_at(pending, review_s)

    def _start_bulk(self, now_s: float, due: Due, may_send: bool) -> None:
        while len(due) < _FRAMES_PER_TURN and self._has_one_alive(self._bulk, now_s):
            in_window = self.bulk_under_way + 1 <= self.bulk_window.messages
            has_room = self.control_bytes + self._bulk_bytes < _MAX_BULK_BYTES
            if not (may_send and self._paths.carrying and in_window and has_room):
                return
            pending = self._number(self._bulk.take())
            self.bulk_under_way += 1
            self._bulk_bytes += pending.size_bytes
            self._review_at(pending, self._send(pending, _ANY_PATH, now_s, due))

    def _has_one_alive(self, queue: FairQueue[Pending], now_s: float) -> bool:
        while queue.length and now_s >= queue.peek().expires_s:
            self._give_up(queue.take(), "unanswered")
        return queue.length > 0

    def _review(self, pending: Pending, now_s: float, due: Due) -> None:
        """Give a sent message up, or send it again wherever it is due."""
        if now_s >= pending.expires_s:
            self._await_last_answer(pending, now_s)
            return
        carrying, spare = self._paths.carrying, self._paths.spare
        if carrying and pending.kind is BULK:
            carrying, spare = (_ANY_PATH,), ()
        is_overdue = any(now_s >= self._overdue_s(pending, path) for path in pending.tries)
        has_tried_a_spare = any(path in pending.tries for path in spare)
        tries_before = len(pending.tries)
        next_s = NEVER
        for path in carrying + spare:
            arrives_s = now_s + self._timings[self._real(path)].mean_s / 2
            if arrives_s >= pending.expires_s:
                continue
            if path in pending.tries:
                next_s = min(next_s, self._retry_if_overdue(pending, path, now_s, due))
                continue
            has_its_new_path = len(pending.tries) > tries_before and not has_tried_a_spare
            if path in carrying or (is_overdue and not has_its_new_path):
                next_s = min(next_s, self._send_if_allowed(pending, path, now_s, due))
        self._review_at(pending, next_s)

    def _review_at(self, pending: Pending, review_s: float) -> None:
        pending.review_s = review_s if review_s < pending.expires_s else pending.expires_s
        heappush(self._reviews, (pending.review_s, pending.sequence))

    def _overdue_s(self, pending: Pending, path: int) -> float:
        _, sent_s, overdue_s = pending.tries[path]
        timing = self._timings[self._real(path)]
        # Answers to frames that left before it show that it is in a queue, and not lost.
        is_behind_others = timing.answered_frame_s < sent_s < timing.answered_s
        return max(overdue_s, timing.answered_s + timing.retry_s) if is_behind_others else overdue_s

    def _retry_if_overdue(self, pending: Pending, path: int, now_s: float, due: Due) -> float:
        """Returns when to look again."""
        if now_s < (overdue_s := self._overdue_s(pending, path)):
            return overdue_s
        self.retried = True
        return self._send_if_allowed(pending, path, now_s, due)

    def _send_if_allowed(self, pending: Pending, path: int, now_s: float, due: Due) -> float:
        """Returns when to look again."""
        real_path = self._real(path)
        if not self._pacing.take_a_retry(pending, real_path, now_s):
            return now_s + min(self._timings[real_path].retry_s, _YOUNG_S) / 2
        if pending.kind is BULK:
            self.bulk_retried_s = now_s
            self.bulk_window.lost()
        return self._send(pending, path, now_s, due)

    def _send(self, pending: Pending, path: int, now_s: float, due: Due) -> float:
        """Returns when the answer will be overdue. Control may first have to wait for the path."""
        leaves_now = path == _ANY_PATH or self._pacing.let_pass(pending, path, now_s)
        if leaves_now:
            due.append((self._real(path), pending))
        return self._note_a_try(pending, path, now_s, leaves_now)

    def _note_a_try(self, pending: Pending, path: int, now_s: float, has_left: bool) -> float:
        """Returns when the answer will be overdue, even to a message that has yet to leave."""
        if path == _ANY_PATH:
            wait_s = self._timings[self._real(path)].wait_s(pending.size_bytes) * _BULK_PATIENCE
        else:
            wait_s = self._timings[path].wait_s(self.control_bytes)
        if pending.young_until_s == NEVER:  # It stays young for one retry, however slow the path.
            pending.young_until_s = now_s + max(_YOUNG_S, 2 * wait_s)
        times = pending.tries[path][0] if path in pending.tries else 0
        if times:
            wait_s *= _BACKOFF ** min(times, _MAX_BACKOFFS)
        pending.tries[path] = times + has_left, now_s, now_s + wait_s
        return now_s + wait_s

    def _await_last_answer(self, expired: Pending, now_s: float) -> None:
        """Behind a slow backbone it may have arrived in time, with its answer still to come."""
        answer_due_s = max(
            (
                sent_s + self._timings[self._real(path)].wait_s(self.control_bytes)
                for path, (_, sent_s, _) in expired.tries.items()
            ),
            default=now_s,
        )
        if now_s < answer_due_s:
            expired.review_s = answer_due_s
            heappush(self._reviews, (answer_due_s, expired.sequence))
            return
        self._give_up(expired, "unanswered")
        peer_is_there = now_s - self.heard_s < IDLE_SILENCE_S and self._paths.carrying
        if peer_is_there and expired.message.channel != OWN_CHANNEL:
            path_outlasts_life = self._timings[self._paths.carrying[0]].outlasts(expired.life_s)
            size_bytes = len(expired.message.payload)
            self._counters.symptoms.see_refused(size_bytes, path_outlasts_life, now_s)

    def _real(self, path: int) -> int:
        """Bulk keeps one timer for whichever path leads, so a handoff does not resend it all."""
        return (*self._paths.carrying, 0)[0] if path == _ANY_PATH else path

    def _number(self, pending: Pending) -> Pending:
        sequence = self._next_sequence()
        if pending.message.hold_ms:
            if self._sequencer.hold_for_the_old_receiver(pending, self._now_s):
                sequence = self._next_sequence()
            self._sequencer.link(pending, sequence)
        pending.sequence, self._sent[sequence] = sequence, pending
        pending.life_s = pending.expires_s - self._now_s
        return pending

    def _next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) % SEQUENCES
        # The receiver could not tell an older number from a copy, so that message is given up.
        if beyond_its_window := self._sent.get((self._sequence - ReplayWindow.SPAN) % SEQUENCES):
            self._give_up(beyond_its_window, "unanswered")
        return self._sequence

    def _slowest_round_trip_s(self) -> float:
        return max(timing.mean_s for timing in self._timings)

    def _take_back_what_has_not_left(self) -> None:
        """An ordered message cannot be taken back, as the next may have named it."""
        for pending in list(self._sent.values()):
            if not (pending.has_left or pending.message.hold_ms):
                self._remove(pending)
                self.add(pending.kind, pending.message, pending.expires_s, goes_first=False)

    def _give_up_sent(self) -> None:
        for pending in list(self._sent.values()):
            self._give_up(pending, "unanswered")

    def _give_up(self, pending: Pending, cause: str) -> None:
        if self._sent.get(pending.sequence) is pending:
            self._remove(pending)
            if pending.message.hold_ms:
                self._sequencer.see_given_up(pending, self._now_s)
        self._counters.give_up(pending.kind, pending.message.channel, cause)

    def _remove(self, sent: Pending) -> None:
        del self._sent[sent.sequence]
        if sent.kind is CONTROL:
            self.control_bytes -= sent.size_bytes
            self._pacing.forget(sent)
        else:
            self.bulk_under_way -= 1
            self._bulk_bytes -= sent.size_bytes
