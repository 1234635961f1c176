from collections import Counter

from trainlink.protocol.retransmission import MAX_WAITING
from trainlink.routing_config import Routing
from trainlink.sockets.clock import now_s
from wayside.core.trains import Trains

T1 = "t1", None


def test_packets_for_a_train_that_has_not_connected_wait_for_as_long_as_they_live():
    counts, channel, now = Counter(), Routing().channel, now_s()
    trains = Trains(counts)
    trains.send("t1", channel, [b"old"], now - 0.4)
    trains.send("t1", channel, [b"new"], now)
    trains.waiting.expire(now + 0.2)
    assert counts == {"not routed": 1}
    assert [each.message.payload for each in trains.waiting.take(T1, now + 0.2)] == [b"new"]
    assert trains.waiting.take(T1, now + 0.2) == []


def test_the_oldest_make_way_when_too_many_wait():
    counts, now = Counter(), now_s()
    trains = Trains(counts)
    trains.send("t1", Routing().channel, [b"%d" % n for n in range(MAX_WAITING + 2)], now)
    assert trains.waiting.take(T1, now)[0].message.payload == b"2"
    assert counts == {"not routed": 2}
