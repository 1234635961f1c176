"""Delivery in order, between two sessions with no kernel between."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from tests.trainlink.test_backlogs import udp_packet
from tests.trainlink.test_session import meet, pair
from trainlink.protocol import wire_v2
from trainlink.protocol.pending import Pending
from trainlink.protocol.resequencer import STALLED_S
from trainlink.protocol.session import Session
from trainlink.protocol.wire import SEQUENCES, Kind, Message, Paths, session_number
from trainlink.routing_config import ControlRule, Routing
from trainlink.settings import Channel

ORDERED, UNORDERED = Channel(1, ordered=True), Channel(1)
ROUTED = Channel(0, ordered=True)


def send(sender, payload, now_s, flow=1, channel=ORDERED):
    """Returns the message's frame, which has not arrived yet."""
    sender.accept(channel, flow, payload, now_s, now_s)
    frames = (frame for _, frame in sender.poll(now_s))
    return next(frame for frame in frames if frame.message.payload == payload)


def arrive(receiver, frame, now_s):
    """Returns the payloads that are delivered at this moment."""
    message, _ = receiver.receive(wire_v2.decode(wire_v2.encode(frame), "t1"), 0, now_s)
    return [each.payload for each in (message, *receiver.take_in_order(now_s)) if each]


def released(receiver, now_s):
    return [each.payload for each in receiver.take_in_order(now_s)]


def test_a_message_waits_for_the_one_before_it_and_another_flow_does_not():
    train, wayside = pair(Paths((0,)))
    first, second = send(train, b"1", 2.0), send(train, b"2", 2.001)
    other = send(train, b"other", 2.002, flow=2)
    assert arrive(wayside, second, 2.004) == []
    assert arrive(wayside, other, 2.005) == [b"other"]
    assert arrive(wayside, first, 2.05) == [b"1", b"2"]


def test_without_ordered_a_message_overtakes():
    train, wayside = pair(Paths((0,)))
    frames = [send(train, payload, 2.0, channel=UNORDERED) for payload in (b"1", b"2")]
    assert [arrive(wayside, frame, 2.004) for frame in reversed(frames)] == [[b"2"], [b"1"]]


@pytest.mark.parametrize("hold_ms", [20, 100])
def test_a_missing_message_is_awaited_for_the_hold_and_is_then_dropped_and_counted(hold_ms):
    train, wayside = pair(Paths((0,)))
    channel = replace(ORDERED, hold_ms=hold_ms)
    first, second = (send(train, payload, 2.0, channel=channel) for payload in (b"1", b"2"))
    arrive(wayside, second, 2.0)
    assert wayside.in_order_due_s == pytest.approx(2.0 + hold_ms / 1000)
    assert released(wayside, wayside.in_order_due_s - 0.001) == []
    assert released(wayside, wayside.in_order_due_s) == [b"2"]
    assert arrive(wayside, replace(first, stamp_us=2_150_000), 2.15) == []
    assert (wayside.counts, wayside.control_lost) == ({"delivered": 1, "out of order": 1}, 1)


def test_nothing_waits_for_a_message_that_its_sender_has_given_up():
    train, wayside = pair(Paths((0,)))
    send(train, b"lost", 2.0)
    train.poll(2.6)
    assert arrive(wayside, send(train, b"next", 2.61), 2.613) == [b"next"]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.randoms(use_true_random=True), st.sampled_from([0, SEQUENCES - 10]))
def test_under_loss_copying_reordering_and_wrap_each_flow_stays_in_order(random, first):
    train, wayside = pair(Paths((0, 1)), first)
    in_air, delivered = [], []
    for step in range(150):
        now_s = 2 + step * 0.01
        if step < 60:
            train.accept(ORDERED, step % 2, bytes([step]), now_s, now_s)
        for sender, receiver in ((train, wayside), (wayside, train)):
            for _, frame in sender.poll(now_s):
                in_air += [(receiver, frame)] * random.choice([0, 0, 1, 2])
        random.shuffle(in_air)
        for _ in range((len(in_air) + 1) // 2):
            delivered += arrive(*in_air.pop(), now_s)
        delivered += released(wayside, now_s)
    for flow in (0, 1):
        its_own = [step for [step] in delivered if step % 2 == flow]
        assert its_own == sorted(set(its_own))
    assert 60 >= len(delivered) >= max(60 - train.control_lost - wayside.control_lost, 30)


def take_over_from(train, now_s):
    standby = Session("t1", session_number(3, 3))
    meet(train, standby, now_s)
    return standby


def test_a_standby_waits_while_the_old_wayside_may_still_deliver():
    train, wayside = pair(Paths((0,)))
    send(train, b"lost", 2.0)
    arrive(wayside, send(train, b"held", 2.01), 2.013)
    standby = take_over_from(train, 2.02)
    assert arrive(standby, send(train, b"new", 2.03), 2.033) == []
    assert wayside.in_order_due_s + STALLED_S < standby.in_order_due_s
    assert released(standby, standby.in_order_due_s) == [b"new"]


def test_a_standby_does_not_wait_if_all_was_acknowledged():
    train, wayside = pair(Paths((0,)))
    arrive(wayside, send(train, b"old", 2.0), 2.003)
    arrive(train, wayside.poll(2.003)[0][1], 2.006)
    standby = take_over_from(train, 2.02)
    assert arrive(standby, send(train, b"new", 2.03), 2.033) == [b"new"]


def test_a_daemon_that_has_hung_delivers_nothing_that_its_standby_may_have_overtaken():
    train, wayside = pair(Paths((0,)))
    send(train, b"lost", 2.0)
    arrive(wayside, send(train, b"held", 2.01), 2.013)
    assert arrive(wayside, send(train, b"in the socket", 2.1), 2.4) == []


def test_a_message_from_the_partner_is_dropped_once_a_younger_one_has_been_sent():
    train, _ = pair(Paths((0,)))
    send(train, b"younger", 2.0)
    train.take_over(Pending(Kind.CONTROL, Message(1, 1, b"older", 100), 2.45))
    assert train.counts == {"out of order": 1}


def test_one_cabs_straggler_does_not_follow_the_other_cabs_younger_packet():
    (old_cab, to_old), (new_cab, to_new) = pair(Paths((0,))), pair(Paths((0,)))
    new_cab.number = session_number(4, 4)
    meet(new_cab, to_new, 1.5)
    to_new.keep_order_with(to_old)
    straggler = send(old_cab, b"older", 2.0, channel=ROUTED)
    assert arrive(to_new, send(new_cab, b"younger", 2.02, channel=ROUTED), 2.023) == [b"younger"]
    assert arrive(to_old, straggler, 2.05) == []


@pytest.mark.parametrize(
    ("rule", "is_ordered"),
    [
        (ControlRule(port=2), True),
        (ControlRule(port=1, protocol="udp", dscp=46), True),
        (ControlRule(port=2, last_port=9), True),
        (ControlRule(port=3, last_port=9), False),
        (ControlRule(port=2, protocol="tcp"), False),
        (ControlRule(dscp=34), False),
    ],
)
def test_a_routed_packet_is_ordered_if_an_ordered_rule_fits_it(rule, is_ordered):
    routing = Routing(control=(ControlRule("udp"), replace(rule, ordered=True, hold_ms=30)))
    message = routing.channel_of(udp_packet(1, 2, dscp=46)).message(0, b"")
    assert message.hold_ms == (30 if is_ordered else 0)
