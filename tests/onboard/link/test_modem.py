"""A modem's socket, on loopback, with a wayside that is given by name."""

import asyncio
import socket
from contextlib import closing

import pytest

from onboard.config import ModemConfig
from onboard.link import modem


@pytest.fixture
def clock(monkeypatch):
    times_s = [100.0]
    monkeypatch.setattr(modem, "now_s", lambda: times_s[0])
    return times_s


@pytest.fixture
def waysides(monkeypatch):
    """Two sockets, which the name `wayside.test` stands for."""
    with socket.socket(type=socket.SOCK_DGRAM) as one, socket.socket(type=socket.SOCK_DGRAM) as two:
        for sock in (one, two):
            sock.bind(("127.0.0.1", 0))
            sock.setblocking(False)

        def look_up(host, port, type, flags):
            if flags or host != "wayside.test":
                raise socket.gaierror
            return [(socket.AF_INET, type, 0, "", each.getsockname()) for each in (one, two)]

        monkeypatch.setattr(socket, "getaddrinfo", look_up)
        yield one, two


def received_by(sock):
    datagrams = []
    while True:
        try:
            datagrams.append(sock.recv(99))
        except BlockingIOError:
            return datagrams


def probe_every_4_s(clock, is_answered):
    """As a metered spare does. It acknowledges each answer."""

    async def run():
        with closing(modem.Modem(ModemConfig("lo", "wayside.test:7310"), print)) as spare:
            while not spare.send(b"probe"):
                await asyncio.sleep(0.01)
            for _ in range(3):
                if is_answered:
                    spare.see_an_answer()
                    spare.send(b"ack")
                clock[0] += 4
                spare.send(b"probe")

    asyncio.run(asyncio.wait_for(run(), 30))


def test_an_address_that_answers_is_kept(clock, waysides):
    probe_every_4_s(clock, is_answered=True)
    assert [received_by(each).count(b"probe") for each in waysides] == [4, 0]


def test_addresses_that_do_not_answer_take_turns(clock, waysides):
    probe_every_4_s(clock, is_answered=False)
    assert [received_by(each).count(b"probe") for each in waysides] == [2, 2]
