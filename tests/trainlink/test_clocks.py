"""Two sessions on a 2 ms link, each with a clock of its own."""

import pytest

from trainlink.protocol.session import Session
from trainlink.protocol.wire import Kind, Message, Paths

RELEASE_0_1, TODAY = 0, 1 << 63
"""Added to a session's number."""


def lost_over(seconds, train_clock, wayside_clock, release, lifetime_s=0.5):
    """When each request left that was never answered. One leaves each 50 ms."""
    train, wayside = Session("t", release + 1), Session("t", release + 2)
    if release == TODAY:
        wayside = Session("t", release + 2, at_wayside=True)
    for end in (train, wayside):
        end.use(Paths((0,)))
    train.probe(0)
    unanswered = {}
    for step in range(1, seconds * 250):
        at_s = step * 0.004
        if step % 12 == 0 and at_s < seconds - 1:
            unanswered[b"%d" % step] = at_s
            train.offer(Kind.CONTROL, Message(1, 1, b"%d" % step), train_clock(at_s) + lifetime_s)
        for _, frame in train.poll(train_clock(at_s)):
            if request := wayside.receive(frame, 0, wayside_clock(at_s + 0.002))[0]:
                wayside.offer(Kind.CONTROL, request, wayside_clock(at_s + 0.002) + lifetime_s)
        for _, frame in wayside.poll(wayside_clock(at_s + 0.002)):
            if answer := train.receive(frame, 0, train_clock(at_s + 0.004))[0]:
                del unanswered[answer.payload]
    return list(unanswered.values())


def steady(at_s):
    return 5000 + at_s


@pytest.mark.parametrize("by_s", [0.9, -0.9])
@pytest.mark.parametrize("whose", ["train", "wayside"])
@pytest.mark.parametrize("release", [RELEASE_0_1, TODAY], ids=["0.1", "today"])
def test_a_slew_loses_nothing(by_s, whose, release):
    def slewed(at_s):
        return 1000 + at_s + by_s * min(max(at_s - 1, 0) / 12 / abs(by_s), 1)

    clocks = (slewed, steady) if whose == "train" else (steady, slewed)
    assert lost_over(14, *clocks, release, lifetime_s=0.1) == []


def test_a_train_that_was_suspended_loses_nothing_on_waking():
    def slept_through_an_hour(at_s):
        return steady(at_s) + 3600 * (at_s > 1.03)

    assert lost_over(3, steady, slept_through_an_hour, TODAY) == []
