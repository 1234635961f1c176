"""Multicast control between real clients and the server."""

from tests.protocol.network import ROUTED, ZC, Network, Pc, Wayside, packet
from trainlink.protocol.multicast import CopyFilter

GROUP = "239.1.1.1"


def send_to_the_group(network, payload):
    now_s = network.now_s
    network.wayside.server.trains.send_packets([packet(ZC, GROUP, payload)], now_s, now_s)


def test_each_train_gets_a_packet_once_and_by_its_active_cab():
    network = Network()
    pcs = Pc(network), Pc(network, "t2", cab=1, is_active=False), Pc(network, "t2", cab=2)
    network.run(0.3)
    send_to_the_group(network, b"hello")
    network.run(1)
    assert [pc.came for pc in pcs] == [[b"hello"], [], [b"hello"]]


def test_a_train_that_connects_late_gets_what_is_alive_and_an_absent_one_loses_nothing():
    network = Network()
    send_to_the_group(network, b"old")
    network.run(0.6)
    send_to_the_group(network, b"new")
    train = Pc(network)
    network.run(1)
    assert train.came == [b"new"]
    assert network.wayside.counters.lost_ever == 0


def test_what_a_wayside_has_not_sent_is_taken_over_for_that_train_alone():
    network = Network()
    Pc(network)
    network.run(0.3)
    old = network.wayside
    [train] = old.server.trains
    train.session.pause(network.now_s)
    send_to_the_group(network, b"hello")
    network.wayside = Wayside(network)
    for addressee, pending in old.server.trains.take_unsent(network.now_s):
        network.wayside.server.trains.take_over(addressee, pending, network.now_s)
    pcs = Pc(network), Pc(network, "t2")
    network.run(0.3)
    assert [pc.came for pc in pcs] == [[b"hello"], []]


def test_a_packet_that_two_active_cabs_have_both_heard_is_delivered_once():
    network = Network()
    cabs = Pc(network, cab=1), Pc(network, cab=2)
    network.run(0.3)
    for cab in cabs:
        cab.send(packet("10.100.1.2", GROUP, b"hello"), ROUTED)
    network.run(0.1)
    assert network.wayside.routed == [b"hello"]


def test_only_another_senders_multicast_within_its_life_is_a_copy():
    copies, heard, unicast = CopyFilter(life_s=0.5), packet(ZC, GROUP), packet(ZC, "10.100.1.2")
    sent = (heard, 1, 0), (heard, 1, 0.1), (heard, 2, 0.2), (heard, 2, 0.7), (unicast, 1, 1)
    found = [copies.is_a_copy(*each) for each in (*sent, (unicast, 2, 1))]
    assert found == [False, False, True, False, False, False]


def test_a_message_too_short_for_a_header_is_no_copy():
    assert not CopyFilter(life_s=0.5).is_a_copy(b"\x45", 1, 0)
