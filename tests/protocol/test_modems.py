"""The real client and server, joined by a modem as well as by radios."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from onboard.core import events
from tests.protocol.network import CONFIG, KEYS, Network, Pc, Wayside
from trainlink.keys import Keys
from trainlink.protocol import udp
from trainlink.protocol.handshake import TrainHandshake
from trainlink.protocol.wire import Paths
from trainlink.settings import Channel
from wayside.core.modem_port import ModemPort, Peer

MODEM, HOME, ELSEWHERE = 4, Peer("192.0.2.1", 1), Peer("192.0.2.66", 6)
BULK = Channel(2, "bulk")


class Bearer:
    """It keeps every datagram. Those for another address than the modem's go nowhere."""

    def __init__(self, network, pc=None, is_metered=True):
        self.network, self.pc, self.peer, self.up, self.down = network, pc, HOME, [], []
        self.follow_the_wayside()
        if pc:
            pc.client.add_modems([is_metered], self.send_up)
            pc.client.use_modems(events.UseModems(Paths((MODEM,)), "test", True), network.now_s)
            self.probe()

    def follow_the_wayside(self):
        self.server = self.network.wayside.server
        self.port = ModemPort(self.server, self.send_down, lambda: True)

    def probe(self):
        if self.pc:
            self.pc.client.probe(MODEM, self.network.now_s)
            self.pc.client.link.flush(self.network.now_s)
            self.network.clock.at(self.network.now_s + 0.22, self.probe)

    def send_up(self, _, datagram):
        self.up.append(datagram)
        self.network.later(self.port.received, datagram, self.peer)
        return True

    def send_down(self, datagram, peer):
        self.down.append((datagram, peer))
        if self.pc and peer == self.peer:
            self.network.later(self.pc.client.received_by_modem, MODEM, datagram)
        return True

    def inject(self, datagram):
        """Returns what the wayside sends in answer."""
        before = len(self.down)
        self.port.received(datagram, ELSEWHERE, self.network.now_s)
        return self.down[before:]


def on_a_modem_alone(network=None, **how):
    network = network or Network()
    pc = Pc(network)
    pc.is_on = False
    pc.client.use(Paths(), network.now_s)
    bearer = Bearer(network, pc, **how)
    network.run(0.1)
    return network, pc, bearer


def is_echoed(pc, payload=b"brake", **how):
    pc.came.clear()
    pc.send(payload, **how)
    pc.network.run(0.05)
    return pc.came == [payload]


def opening_of(keys):
    opening = TrainHandshake(keys).opening()
    return udp.id_of_opening(opening) + opening


def test_a_train_connects_by_its_modem_alone_and_follows_a_new_address():
    _, pc, bearer = on_a_modem_alone()
    assert (is_echoed(pc), pc.ends) == (True, [])
    bearer.peer = Peer("2001:db8::1", 9)
    assert is_echoed(pc)
    assert bearer.server.trains.get("t1", 0).address_on(MODEM) == "[2001:db8::1]:9"
    assert not any(b"brake" in each for each in bearer.up + [data for data, _ in bearer.down])


def test_only_the_newest_frame_moves_the_address():
    network, pc, bearer = on_a_modem_alone()
    connection = pc.client.link.modems[MODEM]
    pc.client.session.probe(MODEM, b"\4\1")
    [(_, frame)] = pc.client.session.poll(network.now_s)
    overtaken = connection.transport.id + connection.seal(frame)
    assert is_echoed(pc)
    assert {peer for _, peer in bearer.inject(overtaken)} == {HOME}


@pytest.mark.parametrize("is_metered", [True, False])
def test_a_metered_modem_takes_no_bulk_either_way(is_metered):
    network, pc, bearer = on_a_modem_alone(is_metered=is_metered)
    assert is_echoed(pc, channel=BULK) != is_metered
    link = bearer.server.trains.get("t1", 0).link
    link.session.accept(BULK, 0, b"film", network.now_s, network.now_s)
    link.flush(network.now_s)
    network.run(0.05)
    assert (b"film" in pc.came) != is_metered


def test_a_restarted_wayside_is_found_within_a_second():
    network, pc, bearer = on_a_modem_alone()
    network.wayside = Wayside(network)
    bearer.follow_the_wayside()
    network.run(1)
    assert is_echoed(pc)


def test_a_retired_key_closes_the_modems_connection():
    network, pc, bearer = on_a_modem_alone()
    bearer.server.reload(CONFIG, KEYS | {"t1": Keys("t1", [bytes(32)])}, network.now_s)
    network.run(0.01)
    assert (pc.client.link.modems, is_echoed(pc)) == ({}, False)


def test_a_twin_on_a_modem_is_kept_out():
    network, pc, _ = on_a_modem_alone()
    _, twin, _ = on_a_modem_alone(network)
    network.run(2)
    assert (is_echoed(twin), is_echoed(pc)) == (False, True)


def test_the_train_stays_served_when_its_association_is_given_up():
    network = Network()
    pc = Pc(network, cab=1)
    bearer = Bearer(network, pc)
    network.run(0.5)
    pc.lose_power()
    network.run(6)
    train = bearer.server.trains.get("t1", 1)
    assert (train.link.connection, train.is_active, is_echoed(pc)) == (None, True, True)


@given(st.binary(max_size=200), st.integers(0, 100), st.integers(1, 255))
def test_a_sender_without_a_key_gets_no_answer_and_leaves_only_a_count(junk, at, change):
    bearer = Bearer(Network())
    altered = bytearray(opening_of(KEYS["t1"]))
    altered[at % len(altered)] ^= change
    strangers = junk, bytes(altered), opening_of(Keys("t1", [os.urandom(32)]))
    assert [answer for each in strangers for answer in bearer.inject(each)] == []
    assert (bearer.server.counts.total(), bearer.server._pending) == (3, {})
    assert (bearer.port._connections, bearer.port._past_openings) == ({}, {})


def test_version_1_is_not_spoken_on_the_port():
    bearer = Bearer(Network())
    assert bearer.inject(opening_of(KEYS["t1"]).partition(b"wire\2")[0]) == []
    assert bearer.server.counts == {"unencrypted": 1}


def test_an_opening_gets_a_shorter_answer_and_cannot_be_replayed_later():
    network = Network()
    bearer, opening = Bearer(network), opening_of(KEYS["t1"])
    [(answer, _)] = bearer.inject(opening)
    assert len(answer) < len(opening)
    network.run(4)
    assert (len(bearer.down), bearer.inject(opening), bearer.port._connections) == (1, [], {})
    assert bearer.server.counts == {"replayed": 1}


def test_require_encryption_names_a_wayside_that_cannot():
    network = Network()
    pc = Pc(network)
    pc.client.radios.requires_encryption = True
    handshake = network.wayside.server.handshake
    network.wayside.server.handshake = lambda *_: as_release_0_2(handshake(False))
    network.run(2.5)
    [trouble] = pc.client.radios.diagnosis.troubles(network.now_s)
    assert ("cannot encrypt" in trouble, is_echoed(pc)) == (True, False)


def test_a_reload_that_requires_encryption_cuts_version_1_off():
    network = Network()
    pc, server = Pc(network), network.wayside.server
    server.handshake = lambda *_, handshake=server.handshake: as_release_0_2(handshake(False))
    network.run(0.5)
    assert is_echoed(pc)
    pc.is_on = False
    server.reload(replace(CONFIG, require_encryption=True), KEYS, network.now_s)
    assert not server.trains.get("t1", 0).is_connected


def as_release_0_2(handshake):
    """It takes the offer, and all that follows, for the ids of unknown keys."""
    answer = handshake._answer

    def without_seeing_the_offer(opening):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("trainlink.protocol.handshake._OFFER", b"no offer")
            return answer(opening)

    handshake._answer = without_seeing_the_offer
    return handshake
