from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from trainlink.protocol import wire
from trainlink.protocol.replay_window import ReplayWindow
from trainlink.protocol.retransmission import MAX_WAITING
from trainlink.protocol.session import Session
from trainlink.protocol.wire import SEQUENCES, Kind, Message, Paths, session_number


def meet(train, wayside, now_s):
    train.probe(0)
    carry(train, wayside, now_s)
    carry(wayside, train, now_s + 0.005)


def pair(paths, first_sequence=0):
    train, wayside = (
        Session("t1", session_number(1, 1), first_sequence),
        Session("t1", session_number(2, 2)),
    )
    train.use(paths)
    meet(train, wayside, 1.0)
    return train, wayside


def carry(sender, receiver, now_s):
    """Pass everything across, through the wire format, and return the payloads delivered."""
    return arrive(sender.poll(now_s), receiver, now_s)


def arrive(sent, receiver, now_s):
    got = [
        receiver.receive(wire.decode(wire.encode(frame)), path, now_s)[0] for path, frame in sent
    ]
    return [message.payload for message in got if message]


def offer(session, payload, now_s, kind=Kind.CONTROL):
    session.offer(kind, Message(1, 1, payload), now_s + 0.5)


def paths_of(sent):
    return [path for path, frame in sent if frame.kind in (Kind.CONTROL, Kind.BULK)]


def test_control_goes_on_both_paths_and_is_delivered_once():
    train, wayside = pair(Paths((0, 1)))
    offer(train, b"a", 2.0)
    sent = train.poll(2.0)
    assert paths_of(sent) == [0, 1]
    assert arrive(sent, wayside, 2.0) == [b"a"]
    assert wayside.peer_paths == Paths((0, 1))


def test_bulk_takes_only_the_first_path():
    train, _ = pair(Paths((1, 0)))
    offer(train, b"a", 2.0, Kind.BULK)
    assert paths_of(train.poll(2.0)) == [1]


def test_what_is_unanswered_is_copied_when_copying_begins():
    train, wayside = pair(Paths((0,), (1,)))
    offer(train, b"answered", 2.0)
    carry(train, wayside, 2.0)
    carry(wayside, train, 2.004)
    offer(train, b"unanswered", 2.005)
    train.poll(2.005)
    train.use(Paths((0, 1)))
    assert [(p, frame.message.payload) for p, frame in train.poll(2.006)] == [(1, b"unanswered")]


def test_an_unanswered_message_tries_the_spare_path_until_its_life_ends():
    train, _ = pair(Paths((0,), (1,)))
    offer(train, b"a", 2.0)
    assert paths_of(train.poll(2.0)) == [0]
    assert train.due_s < 2.02
    assert 1 in paths_of(train.poll(train.due_s))
    assert train.poll(2.5) == []
    assert train.counts["unanswered"] == 1


def test_a_message_held_up_past_its_life_is_not_delivered():
    train, wayside = pair(Paths((0,)))
    offer(train, b"a", 2.0)
    assert arrive(train.poll(2.3), wayside, 2.55) == []
    assert wayside.counts["stale"] == 1


def test_a_restarted_wayside_is_not_sent_what_the_old_one_may_have_delivered():
    train, wayside = pair(Paths((0,)))
    offer(train, b"old", 2.0)
    assert carry(train, wayside, 2.0) == [b"old"]
    restarted = Session("t1", 3)
    assert carry(train, restarted, 2.1) == []
    carry(restarted, train, 2.1)
    offer(train, b"new", 2.2)
    assert carry(train, restarted, 2.2) == [b"new"]


def test_queues_are_bounded():
    session = Session("t1", 1)
    for kind in (Kind.CONTROL, Kind.BULK):
        for _ in range(MAX_WAITING + 5):
            offer(session, b"a", 1.0, kind)
    offer(session, bytes(wire.MAX_PAYLOAD_BYTES + 1), 1.0)
    assert session.counts == {"queue full": 10, "too large": 1}


@settings(derandomize=True, deadline=None)
@given(st.randoms(use_true_random=True), st.sampled_from([0, SEQUENCES - 10]))
def test_under_loss_copying_reordering_and_wrap_each_message_arrives_at_most_once(random, first):
    train, wayside = pair(Paths((0, 1)), first)
    in_air, delivered = [], []
    for step in range(60):
        now_s = 2 + step * 0.01
        offer(train, bytes([step]), now_s, random.choice([Kind.CONTROL, Kind.BULK]))
        for sender, receiver in ((train, wayside), (wayside, train)):
            for sent in sender.poll(now_s):
                in_air += [(receiver, sent)] * random.choice([0, 1, 1, 2])
        random.shuffle(in_air)
        for _ in range(len(in_air) // 2):
            receiver, sent = in_air.pop()
            delivered += arrive([sent], receiver, now_s)
    assert len(delivered) == len(set(delivered)) > 10


@given(st.integers(0, SEQUENCES - 1), st.lists(st.integers(0, ReplayWindow.SPAN - 1)))
def test_the_copy_filter_agrees_with_a_set(base, offsets):
    copies = ReplayWindow()
    for at, offset in enumerate(offsets):
        assert copies.is_new((base + offset) % SEQUENCES) == (offset not in offsets[:at])


FRAME = wire.Frame(
    Kind.CONTROL, "t1", 1, 2, Paths((1,), (0,)), 3, 4, (5,), 6, 7, Message(8, 9, b"x")
)
VERSION_1 = bytes.fromhex(
    "01 01 0d 02 01 08 0009 0000000000000001 0000000000000002 00000006"
    "0000000000000003 0000000000000004 0007 7431 00000005 78"
)


def test_version_1_of_the_wire_format_stays_as_it_is():
    assert wire.encode(FRAME) == VERSION_1
    assert wire.decode(VERSION_1) == FRAME


@given(st.integers(0, len(VERSION_1)), st.binary(max_size=4), st.integers(0, len(VERSION_1)))
def test_damaged_bytes_are_garbage_or_exactly_one_frame(at, noise, length):
    data = (VERSION_1[:at] + noise + VERSION_1[at + len(noise) :])[:length]
    try:
        frame = wire.decode(data)
    except wire.GarbageError:
        return
    assert wire.encode(frame) == data


def test_an_unknown_wire_version_is_garbage():
    with pytest.raises(wire.GarbageError, match="version 9"):
        wire.decode(b"\x09" + VERSION_1[1:])


def test_in_an_outage_a_message_waits_until_the_peer_is_heard_again():
    train, wayside = pair(Paths((0,)))
    wayside.use(Paths((0,)))
    wayside.offer(Kind.CONTROL, Message(1, 1, b"a"), 9.0)
    assert sum(len(wayside.poll(2 + step / 100)) for step in range(300)) == 3
    train.probe(0)
    carry(train, wayside, 5.0)
    assert carry(wayside, train, 5.2) == [b"a"]


def test_a_frame_that_was_overtaken_does_not_override_newer_paths():
    train, wayside = pair(Paths((0,), (1,)))
    offer(train, b"slow", 2.0)
    overtaken = train.poll(2.0)
    train.use(Paths((1,)))
    train.announce()
    carry(train, wayside, 2.001)
    arrive(overtaken, wayside, 2.002)
    assert wayside.counts["copies dropped"] == 1
    assert wayside.peer_paths == Paths((1,))


@pytest.mark.parametrize(("came_by", "answered_on"), [(0, [0]), (1, [0, 1])])
def test_the_answer_to_a_message_that_came_by_the_spare_takes_the_spare_too(came_by, answered_on):
    train, wayside = pair(Paths((0,), (1,)))
    wayside.use(train.paths)
    offer(train, b"ask", 2.0)
    train.poll(2.0)
    retried_s = train.due_s
    copy = [sent for sent in train.poll(retried_s) if sent[0] == came_by]
    assert arrive(copy, wayside, retried_s) == [b"ask"]
    offer(wayside, b"answer", retried_s)
    assert paths_of(wayside.poll(retried_s)) == answered_on


def test_the_frames_of_a_replaced_peer_are_refused():
    train, wayside = pair(Paths((0,)))
    offer(train, b"from the old run", 2.0)
    straggler = train.poll(2.0)
    restarted = Session("t1", 3)
    meet(restarted, wayside, 2.01)
    assert arrive(straggler, wayside, 2.02) == []
    assert (wayside.peer, wayside.counts["old session"]) == (restarted.number, 1)


def test_the_epoch_is_told_of_retries_and_of_applications_lost_control_messages():
    train, _ = pair(Paths((0,)))
    for kind in (Kind.CONTROL, Kind.CONTROL, Kind.BULK):
        offer(train, b"a", 2.0, kind)
    train.offer(Kind.CONTROL, Message(wire.OWN_CHANNEL), 2.5)
    train.poll(2.0)
    assert train.take_troubles(2.0) == (False, 0, ())
    train.poll(2.1)
    train.poll(2.5)
    assert [train.take_troubles(2.5) for _ in range(2)] == [(True, 2, (0,)), (False, 0, (0,))]
    assert train.counts == {"unanswered": 4}


def test_retries_back_off():
    """The wayside's probes show that the path is neither silent nor jammed."""
    train, wayside = pair(Paths((0,)))
    offer(train, b"a", 2.0)
    sent_s = [2.0]
    for _ in range(3):
        wayside.probe(0)
        for path, probe in wayside.poll(sent_s[-1]):
            train.receive(probe, path, sent_s[-1])
        assert [frame.kind for _, frame in train.poll(sent_s[-1])] == [Kind.CONTROL]
        sent_s.append(train.due_s)
    waits_s = [later - earlier for earlier, later in pairwise(sent_s)]
    assert waits_s == pytest.approx([waits_s[0] * 1.5**n for n in range(3)])


def test_bulk_waits_for_its_window_and_an_answer_opens_it():
    train, wayside = pair(Paths((0,)))
    for number in range(9):
        offer(train, bytes([number]), 2.0, Kind.BULK)
    assert carry(train, wayside, 2.0) == [b"\0", b"\1"]
    assert train.poll(2.004) == []
    carry(wayside, train, 2.005)
    assert carry(train, wayside, 2.005) == [b"\2", b"\3"]


def test_answers_for_another_run_of_this_daemon_are_not_taken():
    train, wayside = pair(Paths((0,)))
    offer(train, b"a", 2.0)
    carry(train, wayside, 2.0)
    [(path, answer)] = wayside.poll(2.0)
    assert train.receive(replace(answer, peer=99), path, 2.005) == (None, None)
    assert paths_of(train.poll(2.1)) == [0]


def test_nothing_is_sent_until_the_peer_is_known_and_a_probe_keeps_its_payload():
    train = Session("t1", 1)
    train.use(Paths((0,)))
    offer(train, b"a", 2.0)
    train.probe(0, b"claim")
    assert [(f.kind, f.message.payload) for _, f in train.poll(2.0)] == [(Kind.PROBE, b"claim")]


@given(st.lists(st.sampled_from([1, 1, 1, 1, 2, 0, -1, -3]), max_size=60))
def test_the_copy_filter_agrees_with_a_set_when_most_come_in_order(steps):
    copies, sequence, seen = ReplayWindow(), SEQUENCES - 20, set()
    for step in steps:
        sequence = (sequence + step) % SEQUENCES
        assert step == 1 or copies.has_passed(sequence) == (sequence in seen)
        assert copies.is_new(sequence) == (sequence not in seen)
        seen.add(sequence)


def test_a_poll_without_retries_sends_what_is_new_and_leaves_the_overdue_due():
    train, wayside = Session("t", 1), Session("t", 2)
    train.use(Paths((0,)))
    wayside.probe(0)
    train.receive(wayside.poll(1)[0][1], 0, 1)
    sent = []
    for now_s, payload, with_retries in ((1, b"old", True), (1.2, b"new", False)):
        train.offer(Kind.CONTROL, Message(1, 0, payload), 9)
        sent += [frame.message.payload for _, frame in train.poll(now_s, True, with_retries)]
    assert (sent, train.due_s < 1.2) == ([b"old", b"new"], True)
    assert [frame.message.payload for _, frame in train.poll(1.2)] == [b"old"]


def test_on_a_silent_path_each_frame_that_is_heard_earns_a_retry():
    train, wayside = pair(Paths((0,)))
    for payload in (b"a", b"b", b"c", b"d"):
        offer(train, payload, 2.0)
    for step in range(20):
        train.poll(2 + step / 100)
    assert paths_of(train.poll(2.3)) == []
    wayside.probe(0)
    carry(wayside, train, 2.3)
    assert paths_of(train.poll(2.35)) == [0]


def test_bulk_leaves_control_its_half_of_the_window():
    """Quick answers open bulk's window, until only its bytes hold it back."""
    train, wayside = pair(Paths((0,)))
    for step in range(400):
        now_s = 2.0 + step / 1000
        while train.bulk_room > MAX_WAITING - 64:
            offer(train, bytes(8000), now_s, Kind.BULK)
        arrive(train.poll(now_s), wayside, now_s)
        carry(wayside, train, now_s + 0.0005)
    now_s += 0.001
    assert len(train.poll(now_s)) == 8
    for _ in range(6):
        offer(train, bytes(8000), now_s)
    assert [frame.kind for _, frame in train.poll(now_s)] == [Kind.CONTROL] * 6


def test_a_message_that_falls_out_of_the_receivers_window_counts_as_lost():
    train, wayside = pair(Paths((0,)))
    train.offer(Kind.CONTROL, Message(1, 1, b"behind"), 60.0)
    delayed = train.poll(2.0)
    for _ in range(ReplayWindow.SPAN + 1):
        offer(train, b"later", 2.0)
        carry(train, wayside, 2.0)
        carry(wayside, train, 2.0)
    assert train.control_lost == 1
    assert arrive(delayed, wayside, 2.0) == []
    assert [frame.acks for _, frame in wayside.poll(2.0)] == [()]
