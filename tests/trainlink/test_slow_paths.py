"""Two sessions over paths of any delay, with no kernel between."""

import random
from heapq import heappop, heappush
from itertools import count

import pytest
from msgspec.structs import replace

from trainlink.protocol import symptoms
from trainlink.protocol.session import Session
from trainlink.protocol.wire import Kind, Message, Paths, session_number


class Line:
    def __init__(self, *delays_s, paths=Paths((0,), (1,))):  # noqa: B008
        self.train = Session("t", session_number(1, 1))
        self.wayside = Session("t", session_number(2, 2), at_wayside=True)
        self.delays_s, self.now_s, self.passes = delays_s, 100.0, lambda _path, _frame: True
        self.sent, self.delivered, self._under_way, self._order = [], [], [], count()
        for end in (self.train, self.wayside):
            end.use(paths)
        self.run(3)

    def run(self, seconds, period_s=None, size=400, lifetime_s=0.5):
        for step in range(round(seconds * 1000)):
            self.now_s += 0.001
            if step % 200 == 0:
                self.train.probe(0)
                self.train.probe(1)
            if period_s and step % round(period_s * 1000) == 0:
                self.train.offer(Kind.CONTROL, Message(1, 1, bytes(size)), self.now_s + lifetime_s)
            while self._under_way and self._under_way[0][0] <= self.now_s:
                _, _, receiver, path, frame = heappop(self._under_way)
                self.delivered += filter(None, receiver.receive(frame, path, self.now_s)[:1])
            for sender, receiver in ((self.train, self.wayside), (self.wayside, self.train)):
                for path, frame in sender.poll(self.now_s):
                    self.sent += [path] * (frame.kind is Kind.CONTROL)
                    if self.passes(path, frame):
                        arrives_s = self.now_s + self.delays_s[path] - 1e-6
                        heappush(
                            self._under_way, (arrives_s, next(self._order), receiver, path, frame)
                        )


@pytest.mark.parametrize("delays_s", [(0.001, 0.101), (0.15, 0.05), (0.15, 0.15)])
def test_both_ends_measure_each_path_and_nothing_is_sent_twice(delays_s):
    line = Line(*delays_s)
    line.run(1, 0.05)
    line.run(1)
    for end in (line.train, line.wayside):
        assert [end.timing(path).mean_s for path in (0, 1)] == pytest.approx(
            [2 * s for s in delays_s], abs=0.002
        )
    assert (line.sent, len(line.delivered)) == ([0] * 20, 20)


def test_a_slow_spare_is_tried_once_while_the_quick_path_is_tried_again():
    line = Line(0.002, 0.1)
    line.passes = lambda path, _: path == 1
    line.run(0.4, 1)
    assert (line.sent, len(line.delivered)) == ([0, 0, 1, 0, 0, 0, 0], 1)


def test_a_message_whose_answer_outlasts_its_life_is_not_counted_as_lost():
    line = Line(0.15, 0.15)
    line.run(1, 0.05, lifetime_s=0.2)
    line.run(1)
    assert (len(line.delivered), line.train.counts) == (20, {})


def test_a_link_that_is_too_slow_for_its_messages_is_not_up_at_either_end():
    line = Line(0.15, 0.15)
    line.run(2.5, 0.05, size=100, lifetime_s=0.1)
    assert line.delivered == []
    for end, trouble in ((line.train, symptoms.TOO_SHORT_A_LIFE), (line.wayside, symptoms.STALE)):
        assert end.delivers_nothing(line.now_s)
        assert end.troubles(line.now_s) == [trouble]
    line.run(4, 0.05)
    for end in (line.train, line.wayside):
        assert (end.delivers_nothing(line.now_s), end.troubles(line.now_s)) == (
            False,
            [],
        )
    assert line.wayside.counts["stale"] == line.train.counts["unanswered"] == 50


def test_long_messages_that_vanish_are_told_from_a_link_that_is_down():
    line = Line(0.002, 0.002)
    line.passes = lambda _, frame: len(frame.message.payload) < 500
    for _ in range(10):
        line.run(0.1, 0.1, size=900)
        line.run(0.1, 0.1, size=100)
    assert line.train.troubles(line.now_s) == [symptoms.TOO_LONG]
    line.passes = lambda *_: False
    line.run(5, 0.05)
    assert line.train.troubles(line.now_s) == []


@pytest.mark.parametrize("worked_before", [True, False])
def test_a_fade_is_blamed_neither_on_the_mtu_nor_on_the_lifetime(worked_before):
    """In this fade no message passes, and a short frame only now and then."""
    line, chance = Line(0.002, 0.002), random.Random(1)
    line.run(1, 0.05 if worked_before else None)
    line.passes = lambda _, frame: frame.kind is not Kind.CONTROL and chance.random() < 0.7
    said = set()
    for _ in range(20):
        line.run(0.2, 0.05)
        said.update(line.train.troubles(line.now_s))
    assert not [trouble for trouble in said if "MTU" in trouble or "lifetime" in trouble]
    assert any("takes no message" in trouble for trouble in said)


def test_an_answer_that_the_kernel_has_moved_to_the_other_path_proves_neither():
    line = Line(0.002, 0.002)
    line.train.probe(0)
    [(_, probe)] = line.train.poll(200)
    line.wayside.receive(probe, 0, 200.002)
    [(_, answer)] = line.wayside.poll(200.002)
    assert line.train.receive(answer, 1, 200.004) == (None, None)
    assert line.train.receive(answer, 0, 200.004)[1] == pytest.approx(0.004, abs=1e-5)


def test_a_peer_that_returns_by_a_new_association_is_delivered_nothing_twice():
    line = Line(0.002, 0.002)
    line.train.offer(Kind.CONTROL, Message(1, 1, b"a"), 200.5)
    [(_, frame)] = line.train.poll(200)
    assert line.wayside.receive(frame, 0, 200)[0]
    line.wayside.receive(replace(frame, kind=Kind.PROBE, session=7), 0, 200.1)
    line.wayside.reconnected()
    assert line.wayside.receive(frame, 0, 200.2)[0] is None
    assert line.wayside.receive(replace(frame, sequence=frame.sequence + 1), 0, 200.2)[0]


def test_a_long_queue_goes_out_in_turns_with_no_pause_between():
    line = Line(0.002, 0.002)
    for _ in range(100):
        line.wayside.offer(Kind.CONTROL, Message(1, 1, b"a"), line.now_s + 0.5)
    turns = [len(line.wayside.poll(line.now_s))]
    while line.wayside.due_s <= line.now_s:
        turns.append(len(line.wayside.poll(line.now_s)))
    assert turns == [32, 32, 32, 4]


def test_the_mtu_is_named_though_the_long_messages_have_come_to_stall_the_short_ones():
    """The kernel's window stays full of them until their life ends."""
    line = Line(0.002, 0.002)
    line.passes = lambda _, frame: len(frame.message.payload) < 500
    line.run(1, 0.05, size=1000)
    line.run(0.1, 0.01, size=8192)
    line.passes = lambda *_: False
    line.run(0.5, None)
    line.passes = lambda _, frame: len(frame.message.payload) < 500
    line.run(0.5, None)
    assert line.train.troubles(line.now_s) == [symptoms.TOO_LONG]
