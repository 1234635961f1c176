"""What a session does for a peer that has a standby."""

from tests.trainlink.test_session import arrive, carry, meet, offer, pair, paths_of
from trainlink.protocol.failover import PAUSE_S
from trainlink.protocol.session import Session
from trainlink.protocol.wire import OWN_CHANNEL, Kind, Message, Paths, session_number


def with_a_standby():
    train, wayside = pair(Paths((0,)))
    train.expect_a_standby(True)
    return train, wayside, Session("t1", session_number(3, 3))


def test_what_was_sent_to_one_wayside_never_reaches_the_other_and_what_came_later_does():
    train, wayside, standby = with_a_standby()
    offer(train, b"sent", 2.0)
    assert carry(train, wayside, 2.0) == [b"sent"]  # Its acknowledgement is lost.
    offer(train, b"held", 2.05)
    assert arrive(train.poll(2.05), wayside, 2.05) == []
    assert [train.take_probe_turn(at_s) for at_s in (2.05, 2.06)] == [True, False]
    train.reconnected()
    meet(train, standby, 2.06)
    assert carry(train, standby, 2.07) == [b"held"]
    assert (carry(train, standby, 2.2), train.control_lost) == ([], 1)


def test_a_held_message_goes_as_soon_as_the_same_wayside_answers():
    train, wayside, _ = with_a_standby()
    offer(train, b"first", 2.0)
    train.poll(2.0)
    offer(train, b"held", 2.05)
    assert carry(train, wayside, 2.05) == [b"first"]
    carry(wayside, train, 2.055)
    assert carry(train, wayside, 2.055) == [b"held"]


def test_nothing_is_held_from_a_peer_that_answers_by_another_path():
    """Until a heartbeat has confirmed an address, the kernel sends its frames to another."""
    train, wayside, _ = with_a_standby()
    offer(train, b"first", 2.0)
    [(_, frame)] = train.poll(2.0)
    wayside.receive(frame, 1, 2.04)
    carry(wayside, train, 2.045)
    offer(train, b"second", 2.05)
    assert carry(train, wayside, 2.05) == [b"second"]


def test_nothing_is_held_for_a_wayside_without_a_standby():
    train, wayside = pair(Paths((0,)))
    offer(train, b"first", 2.0)
    train.poll(2.0)
    offer(train, b"second", 2.05)
    assert carry(train, wayside, 2.05) == [b"first", b"second"]


def test_a_pause_lets_only_the_daemons_own_talk_through_and_ends_by_itself():
    train, wayside, _ = with_a_standby()
    train.pause(2.0)
    offer(train, b"control", 2.0)
    offer(train, b"bulk", 2.0, Kind.BULK)
    train.offer(Kind.CONTROL, Message(OWN_CHANNEL, 2, b"own"), 2.5)
    assert (carry(train, wayside, 2.0), train.is_settled) == ([b"own"], True)
    carry(wayside, train, 2.005)
    assert (paths_of(train.poll(2.01)), train.due_s) == ([], 2.0 + PAUSE_S)
    assert carry(train, wayside, train.due_s) == [b"control", b"bulk"]


def test_a_message_that_is_taken_for_another_way_is_gone_from_this_one():
    train, wayside, _ = with_a_standby()
    offer(train, b"sent", 2.0)
    train.poll(2.0)
    offer(train, b"unsent", 2.0)
    assert [each.message.payload for each in train.take_unsent()] == [b"unsent"]
    assert carry(train, wayside, 2.02) == [b"sent"]
