import asyncio
import json
import socket
import time
from contextlib import closing

import pytest

from benchmarks import lossy_link
from onboard.fleet.client import FleetClient
from onboard.fleet.outbox import Outbox
from onboard.records import record_file
from policies.setup import Setup
from testbed.lab.guest.processes import run
from tests.vm.guest.ends import KEYS, Client, config, wayside_with
from tests.vm.guest.test_daemons import clock_stepped
from trainlink import keys
from trainlink.protocol import wire
from trainlink.settings import DEFAULT_PORT
from trainlink.sockets.clock import now_s
from trainlink.sockets.udp import UdpSocket
from wayside.daemon import Wayside
from wayside.fleet.inbox import Inbox


def stranger():
    sock = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP)
    sock.connect(("127.0.0.1", DEFAULT_PORT))
    sock.setblocking(False)
    return sock


def in_a_loop(test):
    return lambda: asyncio.run(test())


@in_a_loop
async def test_the_echo_serves_many_trains_at_once_up_to_its_limit():
    with closing(Wayside(wayside_with(max_trains=29))):
        *names, extra = KEYS
        answers = await asyncio.gather(*(Client(name).ask(name.encode()) for name in names))
        assert answers == [[name.encode()] for name in names]
        assert await Client(extra).ask(b"a") == []


@in_a_loop
async def test_without_keys_garbage_is_counted_and_a_name_in_use_is_refused():
    with closing(Wayside(wayside_with(None))) as wayside, stranger() as sock:
        for garbage in (b"x", bytes(60), b"\xff" * 900):
            sock.send(garbage)
        train, twin = Client("t1"), Client("t1")
        for each in (train, twin):
            each.uplink.use_keys(None)
        assert await train.ask(b"a") == [b"a"]
        assert wayside.status().counts["garbage"] == 3
        sock.send(bytes(50_000))
        assert await asyncio.gather(train.ask(b"b"), twin.ask(b"c")) == [[b"a", b"b"], []]


@in_a_loop
async def test_a_stranger_is_counted_and_holds_its_place_only_briefly():
    with closing(Wayside(wayside_with())) as wayside, stranger() as quiet, stranger() as noisy:
        unsealed = wire.encode(wire.Frame(wire.Kind.PROBE, "t1", 1, 0, wire.Paths(), 1))
        for _ in range(80):
            noisy.send(unsealed)
        assert await Client("t1", keys.Keys("t1", [keys.new_secret()])).ask(b"a") == []
        assert wayside.status().counts["forged"] > 64
        assert wayside.status().trains == []
        with pytest.raises(ConnectionResetError):
            noisy.recv(1)
        await asyncio.sleep(3.5)
        with pytest.raises(ConnectionResetError):
            quiet.recv(1)


@in_a_loop
async def test_a_key_is_rotated_with_no_message_lost_and_a_retired_one_is_cut_off():
    old, both = KEYS["t1"], keys.Keys("t1", [keys.new_secret(), *KEYS["t1"].secrets])
    new, train = keys.Keys("t1", both.secrets[:1]), Client("t1")
    with closing(Wayside(wayside_with())) as wayside:
        for step, (at_train, at_wayside) in enumerate(
            [(old, old), (both, old), (both, both), (both, new), (new, new)]
        ):
            train.uplink.use_keys(at_train)
            wayside.reload(wayside_with({"t1": at_wayside}))
            assert len(await train.ask(b"a")) == step + 1
        wayside.reload(wayside_with({}))
        assert len(await train.ask(b"a")) == 5


@in_a_loop
async def test_the_link_returns_after_the_wayside_restarts():
    train = Client("t1")
    for payload in (b"a", b"b"):
        with closing(Wayside(wayside_with())):
            await train.ask(payload)
        await asyncio.sleep(0.1)
    assert train.answers == [b"a", b"b"]


def test_an_upload_that_is_broken_off_goes_on_where_it_stopped(tmp_path, monkeypatch):
    trip = bytes(range(256)) * 400
    (tmp_path / "20260101T000000.0Z.jsonl").write_bytes(trip)
    inbox, received = Inbox(tmp_path / "inbox"), []
    put = inbox.put
    monkeypatch.setattr(inbox, "put", lambda piece, **_: received.append(piece.data) or put(piece))

    async def scene():
        train = Client("t1")
        outbox = Outbox(
            tmp_path, record_file.Header("t1", Setup("map", 1), config().settings(), 0), 120
        )
        train.uplink.hear = FleetClient(train.uplink, print, list, outbox, None).hear
        for done in (lambda: len(received) > 10, lambda: not outbox.oldest()):
            assert not inbox.whole()
            with closing(Wayside(wayside_with())) as wayside:
                wayside._fleet.keeper.inbox = inbox  # A store would start mapping these bytes.
                async with asyncio.timeout(20):
                    while not done():
                        train.uplink.probe(0)
                        await asyncio.sleep(0.01)

    asyncio.run(scene())
    assert [path.read_bytes() for path in inbox.whole()] == [trip]
    assert len(b"".join(received)) < len(trip) * 1.05


@pytest.mark.parametrize("step_s", [0, 3600, -3600, 0.2, -0.2])
def test_a_datagram_is_as_old_as_it_has_waited_whatever_the_wall_clock_does(step_s):
    async def scene():
        ages_s = []
        sock = UdpSocket(
            lambda got: ages_s.extend(now_s() - arrived_s for _, _, arrived_s in got),
            bind=("127.0.0.1", 0),
        )
        await asyncio.sleep(0.05)  # The kernel begins to stamp a moment after it is asked to.
        sock.send(b"read at once", ("127.0.0.1", sock.port))
        await asyncio.sleep(0.01)
        sock.send(b"before the step", ("127.0.0.1", sock.port))
        time.sleep(0.1)
        with clock_stepped(step_s):
            sock.send(b"after it", ("127.0.0.1", sock.port))
            time.sleep(0.05)
            await asyncio.sleep(0.01)
        sock.close()
        return ages_s

    assert asyncio.run(scene()) == pytest.approx([0, 0.15, 0.05], abs=0.02)


@in_a_loop
async def test_datagrams_that_overflow_the_socket_are_counted():
    got = []
    sock = UdpSocket(got.extend, bind=("127.0.0.1", 0))
    for _ in range(1000):
        sock.send(bytes(8000), ("127.0.0.1", sock.port))
    await asyncio.sleep(0.2)
    sock.send(b"The kernel tells of the drops with the next.", ("127.0.0.1", sock.port))
    await asyncio.sleep(0.01)
    assert (sock.overflowed > 0, sock.overflowed + len(got)) == (True, 1001)


def test_a_dead_path_that_goes_on_carrying_sets_off_no_storm_on_the_other():
    def packets():
        return json.loads(run("ip", "-j", "-s", "link", "show", "p1"))[0]["stats64"]["tx"][
            "packets"
        ]

    run("mount", "--mkdir", "-t", "tmpfs", "tmpfs", "/run/netns")
    lossy_link.build_paths()
    assert "lost 0," in asyncio.run(lossy_link.measure("Railhop", (100, 0), messages=200))
    assert packets() < 20 * 200


@in_a_loop
async def test_an_abort_that_the_reader_misses_is_noticed_at_the_next_send():
    with closing(Wayside(wayside_with())):
        train = Client("t1")
        await train.keep_up()
        association = train.uplink.client.link.connection.transport.association
        asyncio.get_running_loop().remove_reader(association)
    await train.keep_up(rounds=2)
    assert association.fileno() == -1
