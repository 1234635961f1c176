"""The train's end of the link, against the real server."""

import pytest

from onboard.core.radio_association import State
from onboard.fleet.ap_reports import ApReports
from tests.protocol.network import CONFIG, KEYS, Network, Pc, Wayside
from trainlink.keys import Keys
from trainlink.protocol import fleet, pair
from trainlink.protocol.failover import PAUSE_S
from trainlink.protocol.wire import RELAYED_PATHS, Frame, Kind, Message, Paths


def connected(**how):
    network = Network()
    train = Pc(network, **how)
    network.run(0.5)
    return network, train


def states_within(network, train, seconds):
    states = [train.client.radios.state]
    for _ in range(round(seconds / 0.0005)):
        network.run(0.0005)
        states += [train.client.radios.state] * (train.client.radios.state != states[-1])
    return states


def test_it_dials_shows_its_key_and_comes_up():
    network = Network()
    train = Pc(network)
    train.send(b"early")
    assert states_within(network, train, 0.1) == [State.DIALLING, State.HANDSHAKE, State.UP]
    assert train.came == [b"early"]


def test_a_train_with_a_key_that_the_wayside_lacks_never_comes_up():
    network, train = connected(keys=Keys("t1", [bytes(32)]))
    assert State.UP not in states_within(network, train, 3)
    assert "Check that it has this key" in train.client.radios.diagnosis.troubles(network.now_s)[0]


def test_a_planned_switch_drains_and_then_loses_nothing():
    network, train = connected()
    old = network.wayside.server
    train.send(b"under way")
    old.obey(pair.BeginToDrain(), network.now_s)
    assert not old.is_drained()
    network.run(0.003)
    train.send(b"held")
    assert states_within(network, train, 0.02) == [State.DRAINING, State.PAUSED]
    assert old.is_drained()
    [(addressee, echo)] = old.trains.take_unsent(network.now_s)
    old.obey(pair.LetGo(), network.now_s)
    network.wayside = Wayside(network)
    network.wayside.server.trains.take_over(addressee, echo, network.now_s)
    network.run(0.05)
    assert (sorted(train.came), train.client.session.control_lost) == ([b"held", b"under way"], 0)


def test_a_pause_that_no_switch_follows_ends_by_itself():
    network, train = connected()
    network.wayside.server.obey(pair.BeginToDrain(), network.now_s)
    network.run(0.05)
    train.send(b"held")
    assert states_within(network, train, PAUSE_S) == [State.PAUSED, State.UP]
    assert train.came == [b"held"]


def test_a_paused_train_finds_the_new_wayside_though_the_old_ones_reset_is_lost():
    network, train = connected()
    train.is_on = False  # The controller sends no probe that could find it out.
    old = network.wayside
    old.server.obey(pair.BeginToDrain(), network.now_s)
    network.run(0.02)
    old.ends[-1].resets_to_lose = 1
    old.server.obey(pair.LetGo(), network.now_s)
    assert states_within(network, train, 0.03) == [State.PAUSED, State.DIALLING]


def test_rotating_a_key_costs_one_reconnection_and_retiring_the_old_one_none():
    network, train = connected()
    both = Keys("t1", [b"n" * 32, *KEYS["t1"].secrets])
    connections = []
    for keys in (both, Keys("t1", both.secrets[:1])):
        network.wayside.server.reload(CONFIG, {"t1": keys}, network.now_s)
        train.client.use_keys(keys, network.now_s)
        network.run(0.5)
        connections.append(len(train.ends))
    assert (connections, train.client.radios.state) == ([2, 2], State.UP)


def test_after_a_takeover_no_message_takes_a_path_that_the_new_wayside_does_not_know():
    """The controller turns to the other radio while the first is still opening the connection."""
    network, train = connected()
    train.is_on = False  # The controller sends no probe.
    network.wayside.server.obey(pair.LetGo(), network.now_s)
    network.wayside = Wayside(network)
    network.run(0.003)
    train.is_on = True
    train.client.use(Paths((1,), (0,)), network.now_s)
    network.run(0.1)
    [served] = network.wayside.server.trains
    assert served.session.counts["misrouted"] == 0
    assert train.client.session.paths == Paths((1,), (0,))


class Relay:
    """The other cab, which notes what each frame acknowledges."""

    def __init__(self):
        self.acks = []

    def can_relay(self, path):
        return True

    def relay(self, path, frame, life_ms, now_s):
        self.acks.append(frame.acks)


def test_relayed_frames_that_wait_together_get_one_answer():
    network, train = connected()
    session, relay, now_s = train.client.session, Relay(), network.now_s
    train.client.link.other_cab = relay
    ends = "t1", session.peer, session.number, Paths(RELAYED_PATHS[:1]), int(now_s * 1e6)
    for number in (100, 101, 102):
        frame = Frame(Kind.CONTROL, *ends, 0, (), number, 500, Message(1, 0, b"x"), is_relayed=True)
        train.client.received_by_relay(frame, 0, now_s)
    network.run(0.002)
    assert (len(train.came), relay.acks) == (3, [(100, 101, 102)])


def connect_and_change_waysides(network):
    network.run(0.5)
    old, network.wayside = network.wayside, Wayside(network)
    for end in old.ends:
        end.close()


def test_after_a_takeover_the_standby_cab_lets_the_active_one_connect_first():
    network = Network()
    active, standby = Pc(network, cab=1), Pc(network, cab=2, is_active=False)
    standby.client.take_role(False, network.now_s)
    connect_and_change_waysides(network)
    network.run(0.07)
    assert (active.client.radios.state, standby.client.radios.state) == (State.UP, State.IDLE)
    network.run(0.04)
    assert standby.client.radios.state is State.UP


def test_a_standby_cab_that_becomes_active_gives_way_no_longer():
    network = Network()
    cab = Pc(network, cab=2, is_active=False)
    cab.client.take_role(False, network.now_s)
    connect_and_change_waysides(network)
    network.run(0.01)
    cab.client.take_role(True, network.now_s)
    network.run(0.03)
    assert cab.client.radios.state is State.UP


def test_a_cab_finds_the_new_wayside_as_soon_as_its_partner_has_been_hung_up_on():
    """The old wayside has lost power, so only a frame from this cab brings an answer."""
    network = Network()
    cab = Pc(network, cab=1)
    network.run(0.5)
    cab.is_on, [end] = False, cab.ends
    network.run(0.02)
    sent = []
    end.send = lambda data, *_: sent.append(data)
    cab.client.use_relay(None, RELAYED_PATHS, network.now_s)
    assert len(sent) == len(cab.client.session.paths.working) > 0


def frames_to_say(how, and_then=lambda _: None):
    """How many frames the train sends for a hello, and how long its bulletin takes."""
    network, train = connected()
    train.is_on, sent, asked_s = False, [], network.now_s
    send = train.ends[-1].send
    train.ends[-1].send = lambda data, *rest: sent.append(data) or send(data, *rest)
    train.heard.clear()
    getattr(train.client.link, how)(fleet.Hello(2, {}, []), asked_s)
    and_then(train)
    while not train.heard and network.now_s < asked_s + 1:
        network.run(0.001)
    return len(sent), network.now_s - asked_s


def test_a_routine_hello_shares_the_next_messages_frame_or_else_goes_within_a_second():
    def send(train):
        train.send(b"a")

    frames, took_s = frames_to_say("say_in_passing", send)
    assert (frames, took_s < 0.01) == (frames_to_say("say", send)[0] - 1, True)
    assert 0.5 < frames_to_say("say_in_passing")[1] < 0.7


@pytest.mark.parametrize(("messages", "goes_at_once"), [(5, False), (20, True)])
def test_a_busy_trains_hello_has_its_own_frame_and_so_delays_no_message(messages, goes_at_once):
    network, train = connected()
    reports = ApReports()
    reports.greet(train.client.link, [], network.now_s)
    network.run(0.1)
    reports.take(train.heard[-1])
    for _ in range(messages):
        train.send(b"a")
        network.run(0.01)
    train.heard.clear()
    reports.greet(train.client.link, [], network.now_s)
    network.run(0.02)
    assert bool(train.heard) == goes_at_once
