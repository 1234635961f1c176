import asyncio
import os
import socket
import struct
import sys
import time
from itertools import cycle

import pytest

from benchmarks._light_train import LightTrain
from testbed.lab.guest.processes import Programs
from tests.vm.guest.ends import KEYS, Client
from trainlink.process import key_files, status
from trainlink.protocol import fleet, wire
from trainlink.settings import Channel

REPORTS = fleet.encode(fleet.Hello(1, {str(n): True for n in range(999)}, []))
FLOODS = {
    "short": [wire.Message(1, 1, b"a")],
    "costly": [
        *[wire.Message(1, 1, bytes(wire.MAX_PAYLOAD_BYTES))] * 16,
        *[wire.Message(3, flow, b"to the ZC, each by a new socket") for flow in range(80)],
        *[wire.Message(255, 0, REPORTS)] * 16,
    ],
}
QUICK_RTO = socket.IPPROTO_SCTP, 0, struct.pack("=iIII", 0, 20, 20, 20)


def flood(messages, seconds):
    """As fast as the wayside will read, and it acknowledges nothing."""
    train, end_s = LightTrain(KEYS["t2"]), time.monotonic() + seconds
    train.socket.setsockopt(*QUICK_RTO)  # Or the flood would pause when it has filled the buffer.
    for message in cycle(messages):
        train.socket.send(train.control(message, time.monotonic() + 60))
        if time.monotonic() > end_s:
            return


async def round_trips_s(count, messages):
    train, times_s = Client("t1"), []
    await train.keep_up()
    if not (flooder := os.fork()):
        try:
            flood(messages, count * 0.05)
        finally:
            os._exit(0)
    for number in range(count):
        sent_s = time.monotonic()
        train.uplink.offer(Channel(1), 1, b"%d" % number)
        train.uplink.flush()
        while b"%d" % number not in train.answers and time.monotonic() < sent_s + 1:
            await asyncio.sleep(0.002)
        times_s.append(time.monotonic() - sent_s)
        await asyncio.sleep(sent_s + 0.05 - time.monotonic())
    os.waitpid(flooder, 0)
    return times_s


@pytest.mark.parametrize("kind", FLOODS)
def test_a_train_that_floods_the_wayside_makes_no_other_trains_message_late(kind, tmp_path):
    for name in ("t1", "t2"):
        key_files.save(KEYS[name], tmp_path / f"{name}.key")
    channels = '[{id: 1}, {id: 3, forward: "127.0.0.1:7400"}]'
    (tmp_path / "c.yaml").write_text(
        f"{{addresses: [127.0.0.1], key_dir: ., channels: {channels}}}"
    )
    programs = Programs()
    command = [sys.executable, "-m", "railhop", "wayside", "-c", tmp_path / "c.yaml"]
    wayside = programs.start("the wayside", command, tmp_path / "log")
    programs.expect(wayside, "started")
    before_s = wayside.cpu_s()
    try:
        times_s = asyncio.run(round_trips_s(20, FLOODS[kind]))
        assert max(times_s) < 0.1
        # On the one CPU that they share, the flood kept the wayside busy for half of the time.
        assert wayside.cpu_s() - before_s > 0.45
        assert status.fetch("wayside").trains[1].delivered > 300
    finally:
        programs.stop(wayside)
