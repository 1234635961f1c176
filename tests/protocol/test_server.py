"""Admission, routing and the choice of cab, against real clients."""

import pytest

from tests.protocol.network import KEYS, ROUTED, ZC, Network, Pc, packet
from trainlink.protocol.daemon_messages import RouteAnswer
from trainlink.protocol.pending import Pending
from trainlink.protocol.retransmission import MAX_WAITING
from trainlink.protocol.wire import Kind, Message


@pytest.fixture
def network():
    return Network()


def cabs(network, *are_active):
    """The second connects later."""
    found = []
    for cab, is_active in enumerate(are_active, 1):
        found.append(Pc(network, cab=cab, is_active=is_active))
        network.run(0.3)
    return found


def who_gets_a_packet(network, two):
    for cab in two:
        cab.came.clear()
    network.wayside.send_to("t1", b"hello")
    network.run(0.02)
    return [len(cab.came) for cab in two]


def test_a_twin_is_kept_from_the_name_until_its_user_has_gone(network):
    first = Pc(network)
    network.run(0.3)
    twin = Pc(network)
    network.run(1.5)
    [train] = network.wayside.server.trains
    assert (first.client.radios.is_up, twin.client.radios.is_up) == (True, False)
    assert "two PCs are using this name" in train.troubles(network.now_s)[0]
    first.lose_power()
    network.run(1.5)
    assert twin.client.radios.is_up


def test_a_routed_packet_must_come_from_the_trains_own_subnet(network):
    train = Pc(network)
    for source in ("10.100.1.2", "10.100.2.2", ZC):
        train.send(packet(source, ZC, source.encode()), ROUTED)
    network.run(0.1)
    [at_the_wayside] = network.wayside.server.trains
    assert network.wayside.routed == [b"10.100.1.2"]
    assert at_the_wayside.session.counts["wrong source"] == 2


def test_traffic_goes_by_the_active_cab_and_follows_a_switch(network):
    first, second = two = cabs(network, True, False)
    second.send(packet("10.100.1.2", ZC), ROUTED)  # What still reaches a standby gives it no claim.
    network.run(0.02)
    assert who_gets_a_packet(network, two) == [1, 0]
    first.take_role(False)
    second.take_role(True)
    network.run(0.02)
    assert who_gets_a_packet(network, two) == [0, 1]
    subnets = {key: peer.subnet for key, peer in network.wayside.routing.wanted_peers().items()}
    assert (subnets[first.public_key], str(subnets[second.public_key])) == (None, "10.100.1.0/24")


def test_a_cab_that_has_never_been_active_gets_nothing(network):
    assert who_gets_a_packet(network, cabs(network, False)) == [0]


def test_of_two_active_cabs_the_one_that_the_equipment_sends_by_is_served(network):
    two = cabs(network, True, True)
    assert who_gets_a_packet(network, two) == [0, 1]
    two[0].send(packet("10.100.1.2", ZC), ROUTED)
    network.run(0.02)
    assert who_gets_a_packet(network, two) == [1, 0]


def test_when_the_serving_one_of_two_active_cabs_hangs_up_the_other_is_served_at_once(network):
    two = cabs(network, True, True)
    two[1].is_on = False
    two[1].client.close(network.now_s)
    network.run(0.005)
    assert who_gets_a_packet(network, two) == [1, 0]


def test_when_it_loses_power_instead_the_other_is_served_before_the_train_would_brake(network):
    two = cabs(network, True, True)
    two[1].lose_power()
    network.run(1.3)
    assert who_gets_a_packet(network, two) == [1, 0]


def test_packets_wait_for_a_train_for_as_long_as_they_live_and_then_count_as_lost(network):
    network.wayside.send_to("t1", b"old")
    network.run(0.6)
    network.wayside.send_to("t1", b"new")
    train = Pc(network)
    network.run(0.1)
    counters = network.wayside.counters
    assert (train.came, counters.counts, counters.lost_ever) == ([b"new"], {"not routed": 1}, 1)


def test_the_oldest_make_way_when_too_many_wait(network):
    for number in range(MAX_WAITING + 2):
        network.wayside.send_to("t1", b"%d" % number)
    [(_, oldest), *_] = network.wayside.server.trains.take_unsent(network.now_s)
    assert (oldest.message.payload[20:], network.wayside.counters.lost_ever) == (b"2", 2)


@pytest.mark.parametrize(
    ("addressee", "routed"),
    [
        (("t1", None), packet(ZC, "10.100.2.2")),
        (("t1", None), b"no packet"),
        (("t1", 1), packet(ZC, "10.100.1.2")),
    ],
)
def test_the_partners_packet_is_not_sent_to_a_train_that_it_is_not_for(network, addressee, routed):
    train = Pc(network)
    network.run(0.3)
    pending = Pending(Kind.CONTROL, Message(0, 0, routed), network.now_s + 0.5)
    network.wayside.server.trains.take_over(addressee, pending, network.now_s)
    network.run(0.1)
    assert (train.came, network.wayside.counters.counts) == ([], {"garbage": 1})


def test_a_takeover_serves_every_trains_control_before_it_sets_up_any_peer(network):
    trains = []
    for name in KEYS:
        network.wayside.send_to(name, b"waiting")
    for name in KEYS:
        trains.append(Pc(network, name))
        network.run(0.04)
    assert [train.came for train in trains] == [[b"waiting"]] * len(KEYS)
    assert network.wayside.peers_s == []
    network.run(0.1)
    assert len(network.wayside.peers_s) == 1
    assert all(isinstance(train.heard[-1], RouteAnswer) for train in trains)
