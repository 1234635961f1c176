"""One flow's burst must neither age another flow's packets nor hold them up."""

import os
import socket

import pytest

from tests.trainlink.test_session import pair
from trainlink.protocol.packets import flow_of
from trainlink.protocol.retransmission import MAX_WAITING
from trainlink.protocol.wire import Kind, Message, Paths
from trainlink.routing import tun

BURST, REGULAR = 1, 2


def udp_packet(source_port=1, destination_port=2, payload=b"", dscp=0, fragment=0):
    header = bytes([0x45, dscp << 2, 0, 0, 0, 0]) + fragment.to_bytes(2) + bytes([64, 17, 0, 0])
    addresses = socket.inet_aton("10.100.1.2") + socket.inet_aton("10.200.0.2")
    ports = source_port.to_bytes(2) + destination_port.to_bytes(2)
    return header + addresses + ports + bytes(4) + payload


def test_a_burst_on_the_tun_device_does_not_age_the_packets_that_follow_it(monkeypatch):
    """The daemon looks at the device every 25 ms, and a pipe of datagrams stands in for that."""
    clock, ages_ms = [0.0], []

    def take(packets, arrived_s):
        ages_ms.extend(1000 * (int.from_bytes(p[28:]) / 1000 - arrived_s) for p in packets)

    monkeypatch.setattr(tun, "now_s", lambda: clock[0])
    reading, writing = os.pipe2(os.O_NONBLOCK)
    monkeypatch.setattr(tun, "MAX_PAYLOAD_BYTES", len(udp_packet(payload=bytes(2))) - 1)
    device = tun.Tun.__new__(tun.Tun)
    device._file, device._on_packets, device._emptied_s = reading, take, 0.0
    for ms in range(1, 1001):
        clock[0] = ms / 1000
        for _ in range(300 if ms == 1 else ms % 10 == 0):
            os.write(writing, udp_packet(payload=ms.to_bytes(2)))
        if ms % 25 == 0:
            device._read()
    os.close(reading)
    os.close(writing)
    assert len(ages_ms) == 400
    assert max(ages_ms) == pytest.approx(0, abs=1e-6)  # By so much is a packet dated too early.


def flows_sent(session, now_s):
    return [frame.message.flow for _, frame in session.poll(now_s) if frame.kind is Kind.CONTROL]


def test_a_regular_message_overtakes_another_flows_burst():
    train, _ = pair(Paths((0,)))
    for flow in [BURST] * 300 + [REGULAR]:
        train.offer(Kind.CONTROL, Message(1, flow, bytes(1400)), 2.5)
    assert flows_sent(train, 2.0)[:3] == [BURST, REGULAR, BURST]


def test_a_flow_that_overfills_the_queue_loses_only_its_own_messages():
    train, _ = pair(Paths((0,)))
    for flow in [REGULAR] + [BURST] * 2 * MAX_WAITING:
        train.offer(Kind.CONTROL, Message(1, flow, b"a"), 2.5)
    assert train.counts["queue full"] == MAX_WAITING + 1
    assert flows_sent(train, 2.0)[0] == REGULAR


def test_a_flow_is_told_by_its_ports_and_not_by_its_payload():
    assert flow_of(udp_packet(payload=b"a")) == flow_of(udp_packet(payload=b"bb", dscp=46))
    assert len({flow_of(udp_packet(*ports)) for ports in ((1, 2), (2, 1), (1, 3))}) == 3


def test_the_fragments_of_a_datagram_are_one_flow():
    first, last = udp_packet(1, 2, fragment=0x2000), udp_packet(7, 8, fragment=1024)
    assert flow_of(first) == flow_of(last)
