"""Frames that one cab sends for the other."""

from tests.protocol.network import ROUTED, ZC, Network, Pc, packet
from trainlink.protocol.wire import RELAYED_PATHS, Frame, Kind, Message, Paths, session_number

RELAYED_PATH = 2


def relay(pc, routed):
    """As if from a run of the other cab's daemon that the wayside has not met."""
    now_s, session, stamp_us = pc.network.now_s, session_number(9, 9), 8000 + RELAYED_PATH
    head = "any name", session, 0, Paths((RELAYED_PATH,)), stamp_us
    message = Message(0, 0, routed)
    frame = Frame(
        Kind.CONTROL, *head, sequence=1, lifetime_ms=500, message=message, is_relayed=True
    )
    pc.client.link.relay(0, frame, 500, now_s)
    pc.network.run(0.02)


def connected(network):
    return sorted((each.name, each.cab) for each in network.wayside.server.trains)


def test_a_relayed_frame_is_of_the_train_whose_key_has_sealed_it():
    network = Network()
    cab = Pc(network, cab=1)
    network.run(0.3)
    relay(cab, packet("10.100.2.2", ZC, b"as another train"))
    assert (connected(network), network.wayside.routed) == ([("t1", 1), ("t1", 2)], [])


def test_a_trains_only_pc_may_not_relay():
    network = Network()
    lone = Pc(network)
    network.run(0.3)
    relay(lone, packet("10.100.1.2", ZC))
    assert (connected(network), network.wayside.routed) == ([("t1", 0)], [])
    assert network.wayside.counters.counts["refused"] == 1


def test_a_relayed_frame_cannot_displace_a_cab_that_is_alive():
    network = Network()
    first = Pc(network, cab=1)
    second = Pc(network, cab=2, is_active=False)
    network.run(0.3)
    relay(first, packet("10.100.1.2", ZC))
    assert network.wayside.counters.counts["refused"] == 1
    assert second.client.radios.is_up


def test_a_cab_that_takes_over_does_not_wait_on_the_radios_of_its_dead_partner():
    network = Network()
    first, second = Pc(network, cab=1), Pc(network, cab=2, is_active=False)
    network.run(0.3)
    first.client.pass_on = lambda path, frame: second.client.received_by_relay(
        frame, path, network.now_s
    )
    second.client.use_relay(first.client.link, RELAYED_PATHS, network.now_s)
    second.client.use(Paths((2,), (3, 0, 1)), network.now_s)
    network.run(0.1)
    assert second.client.session.paths.carrying == (RELAYED_PATH,)
    first.lose_power()
    second.client.take_role(True, network.now_s)
    second.send(packet("10.100.1.2", ZC, b"at once"), ROUTED)
    network.run(0.003)
    assert network.wayside.routed == [b"at once"]
