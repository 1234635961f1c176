"""However a control message is given up, the train's record hears of it."""

import pytest

from trainlink.protocol.session import Session
from trainlink.protocol.wire import MAX_PAYLOAD_BYTES, Kind, Message, Paths


def introduce(train, wayside):
    wayside.probe(0)
    for _, frame in wayside.poll(1.0):
        train.receive(frame, 0, 1.0)


def overfill_the_queue(train):
    for _ in range(1024):
        train.offer(Kind.CONTROL, Message(1, 1, b"a"), 1.5)


@pytest.mark.parametrize(
    "trouble",
    [
        lambda train: train.poll(2.0),
        overfill_the_queue,
        lambda train: introduce(train, Session("t", 3)),
        lambda train: train.offer(Kind.CONTROL, Message(1, 1, bytes(MAX_PAYLOAD_BYTES + 1)), 1.5),
    ],
    ids=["expired", "queue full", "peer restarted", "too large"],
)
def test_the_counts_and_the_epoch_agree(trouble):
    train = Session("t", 1)
    train.use(Paths((0,)))
    introduce(train, Session("t", 2))
    train.offer(Kind.CONTROL, Message(1, 1, b"a"), 1.5)
    train.poll(1.0)
    trouble(train)
    assert (train.take_troubles(2.0)[1], train.counts.total()) == (1, 1)
