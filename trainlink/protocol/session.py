"""One end of a train's conversation with the wayside. It outlives any SCTP association.

A message stays in the send queue until the peer acknowledges it or its life runs out. The receiver
delivers the first copy that is still within that life. A message that arrives by a spare shows
that the carrying path is failing, so its answer goes on both.

Every frame is answered on the path that it came by, so an answer proves that path both ways, and
measures it.

Call `offer`, `receive`, `use` or `probe`, then send what `poll` returns. Poll again at `due_s`.
The messages of ordered flows come from `take_in_order`, and not from `receive`.
"""

from trainlink.protocol.counters import Counters
from trainlink.protocol.failover import Failover
from trainlink.protocol.peer_clock import CRYSTAL_DRIFT, SLEWING_DRIFT, PeerClock
from trainlink.protocol.pending import Pending
from trainlink.protocol.replay_window import ReplayWindow
from trainlink.protocol.resequencer import Resequencer
from trainlink.protocol.retransmission import SendQueue
from trainlink.protocol.rtt import NEVER, PathTiming, PathView
from trainlink.protocol.wire import (
    ACK,
    BULK,
    CONTROL,
    MAX_ACKS,
    MAX_PATHS,
    OTHER_CABS_PATHS,
    OWN_CHANNEL,
    PROBE,
    SEQUENCES,
    Frame,
    Kind,
    Message,
    Paths,
    is_release_0_1,
)
from trainlink.settings import Channel

_PAST_PEERS = 16
"""Replaced peers that are remembered. Chosen: far more restarts than a frame can outlive."""
_MEASURE_EVERY_S = 2.0
"""The wayside sends no messages on the spare, so it probes that to know its round trip. Chosen:
a fifth as often as the train does, as a backbone's delay seldom changes."""
_SMALL_PACKETS_S = 10.0
"""Bulk that went unanswered may have been too long for its path, so it is cut small for this long.
Chosen: where that was the cause, each new try stalls it for about a hundredth of the time."""
_BREAK_S = 0.05
"""Frames that leave a queue follow one another more closely. After a longer break between two, this
daemon may have hung."""
_NOTHING = Message()


class _Peer:
    """What is known of one run of the peer's daemon."""

    def __init__(self, number: int) -> None:
        self.delivered, self.stale = ReplayWindow(), ReplayWindow()
        self.clock = PeerClock(SLEWING_DRIFT if is_release_0_1(number) else CRYSTAL_DRIFT)
        self.newest_stamp_us = 0


class Session:
    def __init__(
        self, train: str, number: int, first_sequence: int = 0, at_wayside: bool = False
    ) -> None:
        self.train, self.number, self.peer = train, number, 0
        self.paths = Paths()
        self.peer_paths = Paths()
        """The paths that the peer last named."""
        self._timings = [PathTiming() for _ in range(MAX_PATHS)]
        self._counters = Counters()
        self.counts = self._counters.counts
        """What became of the messages, by their fate. The session's owner adds its own."""
        self._failover = Failover(self._timings)
        self._queue = SendQueue(self._timings, self._counters, self._failover.holds, first_sequence)
        self._resequencer = Resequencer(self._counters)
        self._break_ended_s = -NEVER
        """When a frame last came after a break of over `_BREAK_S`."""
        self.due_s = NEVER
        self._peers: dict[int, _Peer] = {}
        """The present one last."""
        self._may_meet_a_past_peer = False
        self._probes: dict[int, Message] = {}
        self._owed: dict[int, tuple[int, list[int]]] = {}
        """By path, the stamp to echo and the sequence numbers to acknowledge."""
        self._measure_s = [0.0 if at_wayside else NEVER] * MAX_PATHS
        """When each path is next measured by a probe. On the train, the controller sees to that."""
        self._at_wayside, self._stamp_us = at_wayside, 0

    # How things stand.

    @property
    def control_lost(self) -> int:
        """The applications' control messages that were ever given up."""
        return self._counters.lost_ever

    @property
    def control_totals(self) -> tuple[int, int]:
        """How many of the applications' control messages have been sent, and received."""
        return self._counters.control_sent, self._counters.control_received

    @property
    def is_at_rest(self) -> bool:
        """Whether `poll` has nothing to send, now or later."""
        is_waiting = self._owed or self._probes or self._failover.resume_s < NEVER
        return not is_waiting and self._queue.is_at_rest_on(self.paths)

    @property
    def has_control_to_send(self) -> bool:
        return self._queue.has_control

    @property
    def is_settled(self) -> bool:
        """No application's message awaits its acknowledgement."""
        return self._queue.is_settled

    @property
    def has_bulk(self) -> bool:
        return self._queue.has_bulk

    @property
    def bulk_room(self) -> int:
        return self._queue.bulk_room

    def bulk_may_be_too_long(self, now_s: float) -> bool:
        return now_s - self._queue.bulk_retried_s < _SMALL_PACKETS_S

    def timing(self, path: int) -> PathView:
        return self._timings[path]

    def answer_wait_s(self, path: int) -> float | None:
        """How long an answer may take now. None until the path is measured."""
        timing = self._timings[path]
        return timing.wait_s(self._queue.control_bytes) if timing.mean_s else None

    def troubles(self, now_s: float) -> list[str]:
        return self._counters.symptoms.troubles(now_s)

    def delivers_nothing(self, now_s: float) -> bool:
        return self._counters.symptoms.delivers_nothing(now_s)

    def add_counts_to(self, total: Counters) -> None:
        self._counters.add_to(total)

    @property
    def has_retried(self) -> bool:
        """Since the last call of `take_troubles`."""
        return self._queue.retried

    def take_troubles(self, now_s: float) -> tuple[bool, int, tuple[int, ...]]:
        """Since the last call: whether anything was sent again, the control messages lost, and
        the paths that have lost a frame or whose answer is overdue."""
        overdue = [path for path, timing in enumerate(self._timings) if timing.take_overdue(now_s)]
        troubles = self._queue.retried, self._counters.lost, tuple(overdue)
        self._queue.retried, self._counters.lost = False, 0
        return troubles

    # A peer that has a standby.

    @property
    def peer_has_a_standby(self) -> bool:
        return self._failover.peer_has_a_standby

    def expect_a_standby(self, peer_has_one: bool) -> None:
        self._failover.peer_has_a_standby = peer_has_one

    def peer_may_be_gone(self, now_s: float) -> bool:
        return self._failover.peer_may_be_gone(self.paths, now_s)

    def pause(self, now_s: float) -> None:
        """Hold the applications' new messages for a planned switch."""
        self._failover.pause(now_s)

    def is_paused(self, now_s: float) -> bool:
        return now_s < self._failover.resume_s < NEVER

    def take_probe_turn(self, now_s: float) -> bool:
        """Whether to probe the peer now, since control messages are held until it answers."""
        may_hold_some = self._failover.peer_has_a_standby and self._queue.has_control
        return may_hold_some and self._failover.take_probe_turn(self.paths, now_s)

    def take_unsent(self, only_channel: int | None = None) -> list[Pending]:
        """The applications' messages that no peer has seen, for another host to send."""
        return self._queue.take_unsent(only_channel)

    # Ordered flows.

    @property
    def in_order_due_s(self) -> float:
        """When `take_in_order` next has anything to deliver."""
        return self._resequencer.due_s

    def take_in_order(self, now_s: float) -> list[Message]:
        return self._resequencer.take_due(now_s)

    def keep_order_with(self, other_cab: "Session") -> None:
        """At the wayside: a routed flow may come from either of a train's cabs."""
        self._resequencer.sender_changes = other_cab._resequencer.sender_changes

    def pass_routed_flows_to(self, other_cab: "Session", now_s: float) -> None:
        """At the wayside: a train's routed packets go to its other cab from now on."""
        self._queue.pass_routed_flows_to(other_cab._queue, now_s)

    def see_order_lost(self, now_s: float) -> None:
        """An ordered message has left in version 1 of the wire, which cannot tell its order."""
        self._counters.symptoms.see_order_lost(now_s)

    # Sending and receiving.

    def accept(
        self, channel: Channel, flow: int, payload: bytes, arrived_s: float, now_s: float
    ) -> None:
        """Offer a message whose life began at `arrived_s`, unless that life is over already."""
        expires_s = arrived_s + channel.lifetime_s
        if now_s >= expires_s:
            self._counters.waited_too_long(channel.frame_kind, channel.id, now_s)
        else:
            self.offer(channel.frame_kind, channel.message(flow, payload), expires_s)

    def offer(self, kind: Kind, message: Message, expires_s: float) -> None:
        passes_a_pause = message.channel == OWN_CHANNEL and self._failover.is_paused
        self._queue.add(kind, message, expires_s, goes_first=passes_a_pause)

    def take_over(self, pending: Pending) -> None:
        """A message that another session had not sent, or that has waited for this one."""
        self._queue.take_over(pending)

    def count_lost(self, channel: Channel, cause: str, messages: int) -> None:
        """Messages that the daemon has had to drop before it could offer them."""
        self._counters.give_up(channel.frame_kind, channel.id, cause, messages)

    def give_up(self, taken: Pending) -> None:
        """One that `take_unsent` has handed out."""
        self._counters.give_up(taken.kind, taken.message.channel, "unanswered")

    def give_up_all(self) -> None:
        self._queue.give_up_all()

    def close(self) -> None:
        self._queue.give_up_all()
        self._resequencer.give_up_all()

    def use(self, paths: Paths) -> None:
        self.paths = paths

    def announce(self) -> None:
        """Tell the peer of `paths` now, even if there is nothing else to send."""
        for path in self.paths.carrying:
            self._owed.setdefault(path, (0, []))

    def probe(self, path: int, payload: bytes = b"", cab: int = 0) -> None:
        """A probe has no flow, so that field names the train's cab."""
        self._probes[path] = Message(flow=cab, payload=payload)

    def reconnected(self) -> None:
        """No straggler can be first on a new association. Whoever is, is alive."""
        self._may_meet_a_past_peer = True
        self._failover.resume()

    def side_reconnected(self) -> None:
        """The same for a modem's or the other cab's. A pause goes on until a new peer is met."""
        self._may_meet_a_past_peer = True

    def has_replaced(self, peer: int) -> bool:
        return peer != self.peer and peer in self._peers

    def receive(self, frame: Frame, path: int, now_s: float) -> tuple[Message | None, float | None]:
        """The message to deliver, if any, and the round trip, if the frame proves its path."""
        if frame.session != self.peer and not self._meet(frame.session, now_s):
            return None, None
        peer, self._may_meet_a_past_peer = self._peers[self.peer], False
        was_overtaken = frame.stamp_us < peer.newest_stamp_us
        if not was_overtaken:
            peer.newest_stamp_us, self.peer_paths = frame.stamp_us, frame.paths
        silent_s = now_s - self._queue.heard_s
        if silent_s > _BREAK_S:
            self._break_ended_s = now_s
        self._counters.symptoms.see_a_frame(silent_s, now_s)
        for_me = frame.peer == self.number
        round_trip_s = self._take_answers(frame, path, now_s) if for_me else None
        age_s = peer.clock.age_s(frame.stamp_us, round_trip_s, now_s)
        self._queue.hear(path, (len(frame.acks), round_trip_s, age_s), now_s)
        kind = frame.kind
        if kind is ACK:
            return None, round_trip_s
        self._owed[path] = frame.stamp_us, self._owed[path][1] if path in self._owed else []
        if kind is PROBE and now_s >= self._measure_s[path]:
            self._measure(path, now_s)
        is_a_message = for_me and kind in (CONTROL, BULK)
        if is_a_message and self._take_message(peer, frame, path, age_s, now_s):
            return frame.message, round_trip_s
        return None, round_trip_s

    def poll(
        self, now_s: float, with_bulk: bool = True, with_retries: bool = True
    ) -> list[tuple[int, Frame]]:
        """The frames to send now, each with its path."""
        out: list[tuple[int, Frame]] = []
        paths = self.paths if self.peer else Paths()
        if now_s >= self._failover.resume_s:
            self._failover.resume()
        for path, due in self._queue.take_due(paths, now_s, with_bulk, with_retries):
            left_ms = min(int((due.expires_s - now_s) * 1000), 0xFFFF)
            frame = self._frame(
                due.kind, path, now_s, due.message, due.sequence, left_ms, due.follows
            )
            out.append((path, frame))
        self.due_s = min(self._queue.due_s(), self._failover.resume_s)
        while self._probes:
            path, message = self._probes.popitem()
            last_probe_was_lost = self._timings[path].probe(now_s)
            if last_probe_was_lost and (path,) == self.paths.carrying[:1]:
                self._counters.symptoms.see_short_frames_lost(now_s)
            out.append((path, self._frame(PROBE, path, now_s, message)))
        while self._owed:
            path = next(iter(self._owed))
            out.append((path, self._frame(ACK, path, now_s)))
        return out

    def _meet(self, number: int, now_s: float) -> bool:
        """Turn to another run of the peer. False for a straggler from one that was replaced."""
        if number in self._peers and not self._may_meet_a_past_peer:
            self.counts["old session"] += 1
            return False
        # One that returns, as after a twin has had its name, is not delivered anything twice.
        self.peer = number
        self._peers[number] = self._peers.pop(number) if number in self._peers else _Peer(number)
        if len(self._peers) > _PAST_PEERS:
            del self._peers[next(iter(self._peers))]
        self._owed.clear()
        self._failover.resume()
        self._queue.turn_to_a_new_peer(now_s)
        self._resequencer.turn_to(number, now_s)
        return True

    def _take_answers(self, frame: Frame, path: int, now_s: float) -> float | None:
        queue, bulk_under_way = self._queue, self._queue.bulk_under_way
        for sequence in frame.acks:
            queue.acknowledge(sequence, now_s)
        round_trip_s = now_s - frame.echo_us / 1e6
        # The kernel may have sent one of the two frames again, by the other path.
        went_and_came_by_this_path = frame.echo_us and frame.echo_us % MAX_PATHS == path
        if frame.echo_us and not went_and_came_by_this_path:
            self._failover.answered_astray_s = now_s
        if not went_and_came_by_this_path or round_trip_s < 0:
            return None
        self._timings[path].answered(round_trip_s, path in self.paths.spare, now_s)
        if self._at_wayside:
            self._measure_s[path] = now_s + _MEASURE_EVERY_S
        if bulk_under_way and (path,) == self.paths.carrying[:1]:
            queue.bulk_window.add(path, round_trip_s, bulk_under_way, now_s)
        return round_trip_s

    def _take_message(
        self, peer: _Peer, frame: Frame, path: int, age_s: float, now_s: float
    ) -> bool:
        """Returns whether the message is to be delivered at once."""
        arrived_s = now_s - age_s + self._timings[path].mean_s / 2
        if frame.message.hold_ms and self._may_have_been_overtaken(frame.message, arrived_s):
            return False
        has_outlived_its_life = age_s > frame.lifetime_ms / 1000
        if has_outlived_its_life and not peer.delivered.has_passed(frame.sequence):
            if peer.stale.is_new(frame.sequence):
                self._counters.came_too_late(now_s)
            if self._at_wayside:
                # If the peer's clock is to blame, a round trip will show it before the retry.
                self._measure(path, now_s)
            return False
        is_new = peer.delivered.is_new(frame.sequence)
        if not is_new and peer.delivered.is_too_old(frame.sequence):
            return False  # It is not acknowledged, so its sender counts it as lost.
        self._owed[path][1].append(frame.sequence)
        if not is_new:
            self.counts["copies dropped"] += 1
            return False
        if frame.kind is CONTROL and frame.message.channel != OWN_CHANNEL:
            self._counters.control_received += 1
        came_by_the_spare = path not in frame.paths.carrying
        if came_by_the_spare:
            self._queue.also_use(path, until_s=now_s + self._timings[path].retry_s)
        if frame.message.hold_ms:
            has_come = peer.delivered.has_passed((frame.sequence - frame.follows) % SEQUENCES)
            expires_s = now_s - age_s + frame.lifetime_ms / 1000
            self._resequencer.add(frame, has_come, arrived_s, expires_s, now_s)
            return False
        self._counters.delivered(frame.message.channel)
        return True

    def _may_have_been_overtaken(self, ordered: Message, arrived_s: float) -> bool:
        """Whether the message has waited out a hang for longer than a standby waits for it.

        It is not acknowledged, so its sender tries again if this daemon is still its peer.
        """
        return arrived_s + max(ordered.hold_ms / 1000, _BREAK_S) < self._break_ended_s

    def _measure(self, path: int, now_s: float) -> None:
        """The answer that is owed on the path goes as a probe."""
        self._measure_s[path] = now_s + _MEASURE_EVERY_S
        self.probe(path)

    def _frame(
        self,
        kind: Kind,
        path: int,
        now_s: float,
        message: Message = _NOTHING,
        sequence: int = 0,
        lifetime_ms: int = 0,
        follows: int = 0,
    ) -> Frame:
        """A frame that also carries whatever answer is owed on its path."""
        echo_us, acks = self._owed.pop(path, (0, []))
        if (stamp_us := int(now_s * 1e6)) < self._stamp_us:
            stamp_us = self._stamp_us
        stamp_us = self._stamp_us = stamp_us + (path - stamp_us) % MAX_PATHS
        if kind is not ACK and now_s < self._timings[path].asked_s:
            self._timings[path].asked_s = now_s
        return Frame(
            kind,
            self.train,
            self.number,
            self.peer,
            self.paths,
            stamp_us,
            echo_us,
            tuple(acks[-MAX_ACKS:]),
            sequence,
            lifetime_ms,
            message,
            path in OTHER_CABS_PATHS,
            follows,
        )
