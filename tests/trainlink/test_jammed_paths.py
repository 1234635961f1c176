"""A path that fails or queues is given only as many frames as it delivers."""

import pytest

from tests.trainlink.test_session import carry, offer, pair, paths_of
from tests.trainlink.test_slow_paths import Line
from trainlink.protocol.pacing import Pacing
from trainlink.protocol.path_backlog import PathBacklog
from trainlink.protocol.path_window import PathWindow
from trainlink.protocol.pending import Pending
from trainlink.protocol.rtt import PathTiming
from trainlink.protocol.session import Session
from trainlink.protocol.wire import Kind, Message, Paths, session_number

ROUND_TRIP_S = 0.004


def faded_line(**how):
    """Path 0 has lost everything for 0.2 s, at 100 messages a second."""
    line = Line(0.002, 0.002, **how)
    line.passes = lambda path, _: path == 1 and "paths" not in how
    line.run(0.2, 0.01)
    line.sent.clear()
    return line


def test_a_path_that_answers_nothing_gets_a_frame_every_50_ms():
    line = faded_line(paths=Paths((0,)))
    line.run(1, 0.01)
    assert 19 <= len(line.sent) <= 21


def test_what_has_waited_for_a_path_is_delivered_when_it_returns():
    line = faded_line(paths=Paths((0,)))
    line.passes = lambda *_: True
    line.run(0.2)
    assert (len(line.delivered), line.train.counts["unanswered"]) == (20, 0)


def test_a_new_message_takes_the_spare_at_once_while_the_carrying_path_is_shut():
    line = faded_line()
    line.run(0.1)
    line.passes = lambda *_: False
    line.run(0.02, 0.005)
    line.sent.clear()
    line.run(0.001, 1)
    assert line.sent == [1]


def test_a_new_wayside_gets_the_messages_that_never_left_for_the_old_one():
    line = Line(0.002, 0.002, paths=Paths((0,)))
    left = set()
    line.passes = lambda _, frame: frame.kind is Kind.CONTROL and left.add(frame.sequence)
    line.run(0.2, 0.01)
    line.wayside = Session("t", session_number(3, 3), at_wayside=True)
    line.passes = lambda *_: True
    line.run(0.001)
    line.passes = lambda _, frame: frame.kind is not Kind.CONTROL or frame.sequence not in left
    line.run(0.2)
    assert 0 < len(line.delivered) == 20 - line.train.counts["unanswered"] == 20 - len(left)


def window_after(round_trips_s, every_s=0.1):
    """A path that was prompt, and then gave these answers. None is three lost frames."""
    window, now_s = PathWindow(), 0.0
    for round_trip_s in [ROUND_TRIP_S, *round_trips_s]:
        window.see_sent(400, now_s)
        if round_trip_s is None:
            window.see_sent(400, now_s)
            window.see_sent(400, now_s)
        else:
            window.see_answer(round_trip_s, 1, now_s + round_trip_s)
        now_s += every_s
        window.is_jammed(now_s)
    return window, now_s


def test_on_a_jammed_path_only_a_young_message_is_retried_without_earning_it():
    pacing, pending = Pacing([PathTiming()]), Pending(Kind.CONTROL, Message(1, 1), 10.0)
    pacing.let_pass(pending, 0, 0.0)
    pacing.hear(0, (0, ROUND_TRIP_S, 0.0), ROUND_TRIP_S)
    pending.tries[0], pending.young_until_s = (1, 1.0, 1.012), 1.07
    for _ in range(3):
        pacing.let_pass(pending, 0, 1.0)
    assert pacing.is_shut(0, 1.03)
    assert [pacing.take_a_retry(pending, 0, 1.03) for _ in range(3)] == [True] * 3
    assert [pacing.take_a_retry(pending, 0, 1.08) for _ in range(2)] == [True, False]


def test_two_lost_frames_are_no_jam_and_three_are():
    window, now_s = window_after([])
    window.see_sent(400, now_s)
    window.see_sent(400, now_s)
    assert not window.is_jammed(now_s + 1)
    window.see_sent(400, now_s + 1)
    assert (window.is_jammed(now_s + 1.005), window.is_jammed(now_s + 1.02)) == (False, True)


def test_a_jam_ends_with_a_run_of_prompt_answers():
    """The first answer after the loss is late for the frames that were lost."""
    for answers, is_jammed in ((6, True), (7, False)):
        window, now_s = window_after([None] + [ROUND_TRIP_S] * answers)
        assert window.is_jammed(now_s) == is_jammed


def test_a_crowd_is_told_from_a_fade_by_its_slow_answers():
    for round_trip_s, is_crowded in ((ROUND_TRIP_S, False), (0.06, True)):
        window, now_s = window_after([None, round_trip_s] * 3)
        assert window.is_crowded(now_s) == is_crowded


def backlog_of(*messages):
    """One message each 10 ms. Each is young for 70 ms, and lives 500."""
    backlog = PathBacklog()
    for at, (name, flow, hold_ms) in enumerate(messages):
        message = Message(1, flow, name.encode().ljust(400), hold_ms)
        pending = Pending(Kind.CONTROL, message, at / 100 + 0.5)
        pending.young_until_s = at / 100 + 0.07
        backlog.add(pending)
    return backlog


def order_of(backlog, now_s):
    names = ""
    while backlog:
        names += "".join(
            chr(each.message.payload[0]) for each in backlog.take_a_frame(now_s, now_s)
        )
    return names


def test_a_message_that_can_still_be_in_time_goes_before_those_that_are_late():
    messages = [(name, 1, 0) for name in "abcd"]
    assert order_of(backlog_of(*messages), 0.085) == "dcab"
    assert order_of(backlog_of(*messages), 0.515) == "cd"


def test_an_ordered_flow_keeps_its_order_and_flows_take_turns():
    ordered = [(name, 1, 100) for name in "abc"]
    assert order_of(backlog_of(*ordered, ("x", 2, 0)), 0.04) == "axbc"


@pytest.mark.parametrize(("round_trip_s", "resent"), [(0.005, 5), (0.06, 1)])
def test_a_path_that_returns_with_a_prompt_answer_takes_all_that_waits(round_trip_s, resent):
    """After a slow answer it may be on a crowded channel, and each retry must be earned."""
    train, wayside = pair(Paths((0,)))
    for number in range(5):
        offer(train, bytes([number]), 1.1)
    for step in range(20):
        train.poll(1.1 + step / 100)
    train.use(Paths())
    train.probe(0)
    carry(train, wayside, 1.3)
    carry(wayside, train, 1.3 + round_trip_s)
    train.use(Paths((0,)))
    assert len(paths_of(train.poll(1.3 + round_trip_s))) == resent
