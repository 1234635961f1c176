"""The watchdog and the partners' link, as far as one host can show them."""

import asyncio
import socket
import struct
import time
from contextlib import closing

import pytest

from trainlink.keys import Keys
from trainlink.pair import partner_link
from trainlink.pair.fitness import Fitness
from trainlink.protocol.handshake import TrainHandshake
from trainlink.settings import Pairing
from trainlink.sockets import streams

KEYS = Keys("pair", [bytes(32)])


def comes_true(holds, meanwhile=lambda: None):
    for _ in range(1000):
        meanwhile()
        if holds():
            return True
        time.sleep(0.02)
    return False


def test_the_file_is_there_only_while_the_daemon_reports_its_health(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    file = tmp_path / "wayside-fit"
    with closing(Fitness("wayside")) as fitness:
        for fall_out in (lambda: fitness.report_health(False), lambda: None, fitness._pipe.close):
            assert comes_true(file.exists, lambda: fitness.report_health(True))
            assert comes_true(lambda: not file.exists(), fall_out)


async def heard_from(address, keys, replay=False):
    """What a link whose partner is 127.0.0.2 takes from a client at `address`."""
    heard = []
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    link = partner_link.PartnerLink(
        Pairing(partner="127.0.0.2", port=port), KEYS, lambda *record: heard.append(record[:2])
    )
    reader, writer = await asyncio.open_connection("127.0.0.1", port, local_addr=(address, 0))
    with closing(link), closing(writer):
        handshake = TrainHandshake(keys)
        streams.write(writer, handshake.opening())
        try:
            handshake.open(await streams.read(reader, 1024, 5))
        except (EOFError, ConnectionError):
            return None
        record = handshake.close(struct.pack("!BQ", 7, 1) + b"hello")
        for _ in range(1 + replay):
            streams.write(writer, record)
        writer.write_eof()
        await reader.read()
    return heard


@pytest.mark.parametrize(
    ("address", "keys", "replay", "expected"),
    [
        ("127.0.0.2", partner_link._derived(KEYS), False, [(7, b"hello")]),
        ("127.0.0.2", partner_link._derived(KEYS), True, [(7, b"hello")]),
        ("127.0.0.3", partner_link._derived(KEYS), False, None),
        ("127.0.0.2", KEYS, False, None),
    ],
    ids=["the partner", "a replay", "another host", "another key"],
)
def test_only_the_partner_is_heard_and_only_once(address, keys, replay, expected, monkeypatch):
    monkeypatch.setattr(partner_link, "PARTNER_SILENT_S", 30)  # However busy the host is.
    assert asyncio.run(heard_from(address, keys, replay)) == expected


def test_switch_says_when_there_is_no_pair(cli):
    assert "no daemon of a pair answers" in cli.refusal("switch")


def test_a_file_that_cannot_be_written_is_a_trouble_until_it_can(tmp_path, monkeypatch):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path / "run"))
    with closing(Fitness("wayside")) as fitness:
        (tmp_path / "run").rmdir()
        assert comes_true(fitness.troubles, lambda: fitness.report_health(True))
        (tmp_path / "run").mkdir()
        assert comes_true(lambda: not fitness.troubles(), lambda: fitness.report_health(True))
