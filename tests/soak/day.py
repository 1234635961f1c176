"""A train's day, as fast as it will go: `day.py FOLDER HOURS WAYSIDE_PID`.

This process is the train's daemon, its applications, its position feed and the ZC. Every socket is
real. The kernel has no Wi-Fi, so the radios are stand-ins on a line that the train shuttles along.
"""

import asyncio
import json
import math
import os
import random
import socket
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from tests.soak import fast_clock

CLOCK = fast_clock.install()
SELECTOR = fast_clock.LeapingSelector(CLOCK)

from onboard import daemon, loading  # noqa: E402
from onboard.core import events  # noqa: E402
from onboard.records import writer  # noqa: E402
from trainlink.protocol.link import Link  # noqa: E402
from trainlink.protocol.wire import Kind  # noqa: E402

LENGTH_M, SPEED_MPS = 2400, 22.2
BURST = 4
"""Messages are sent this many at a time, which halves the soak's time. They are 20 a second."""
made = Counter()


def place():
    """The position and the direction."""
    back, along_m = divmod(CLOCK[0] * SPEED_MPS % (2 * LENGTH_M), LENGTH_M)
    return (LENGTH_M - along_m, "down") if back else (along_m, "up")


class StandInRadio:
    def __init__(self, index, config, _names, emit):
        self.index, self.config, self.emit, self.ap = index, config, emit, None
        self.aps = {ap.name: ap for ap in config.access_points}
        self.later = asyncio.get_running_loop().call_later

    def rss_dbm(self, ap):
        distance_m = max(abs(place()[0] - ap.position_m), 30)
        return round(28.5 - 40 * math.log10(distance_m) + 4 * random.random() - 2)

    def read(self, window):
        made["epochs"] += self.index == 0
        return self.ap and events.Reading(self.index, self.rss_dbm(self.ap), 0.01, None, window)

    def scan(self, channels):
        heard = [events.Found(ap.name, ap.channel, self.rss_dbm(ap)) for ap in self.aps.values()]
        found = tuple(each for each in heard if each.channel in channels and each.rss_dbm > -85)
        self.later(0.07 * len(channels), self.emit, events.ScanDone(self.index, channels, found))

    def abort_scan(self):
        """This radio carries while it scans."""

    def join(self, name):
        self.ap = self.aps[name]
        self.later(0.04, self.emit, events.Joined(self.index, name))

    def start(self):
        return []

    close = on_tick = ask_signal = troubles = start


def udp(on_datagram, port=0):
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.bind(("0.0.0.0", port))
    sock.setblocking(False)

    def read():
        with suppress(BlockingIOError):
            for _ in range(BURST):
                on_datagram(sock, *sock.recvfrom(9000))

    asyncio.get_running_loop().add_reader(sock, read)
    return sock


def memory_kb(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0])


async def ride(folder, hours, wayside_pid):
    def answered(*_):
        made["answers"] += 1

    loop, onboard = (
        asyncio.get_running_loop(),
        daemon.Onboard(loading.load(folder / "onboard.yaml"), False),
    )
    udp(lambda zc, request, sender: zc.sendto(request, sender), 7500)
    steady, passing = udp(answered), udp(answered)
    await asyncio.sleep(3)
    start_s, began_s = loop.time(), time.time()
    for beat in range(1, round(hours * 72_000) + 1):
        steady.sendto(bytes(8192 if beat % 100 == 0 else 400), ("127.0.0.1", 7400))
        made["messages"] += 1
        if beat % 20 == 0:
            fix = dict(zip(("position_m", "direction"), place(), strict=True), speed_mps=SPEED_MPS)
            steady.sendto(json.dumps(fix).encode(), ("127.0.0.1", 7402))
        if beat % 1200 == 600:  # Each minute a new application speaks to the ZC.
            loop.remove_reader(passing)
            passing.close()
            passing = udp(answered)
            passing.sendto(b"hello", ("127.0.0.1", 7401))
            made["messages"] += 1
        if beat % BURST == 0:
            SELECTOR.something_was_sent = True
            await asyncio.sleep(start_s + beat * 0.05 - loop.time())
        if beat % 7200 == 0:
            memory = {"onboard_kb": memory_kb(os.getpid()), "wayside_kb": memory_kb(wayside_pid)}
            done = {"hours": beat / 72_000, "handoffs": onboard.status().handoffs}
            done["wall_s"] = round(time.time() - began_s)
            print("@" + json.dumps(done | made | memory), flush=True)


def send(link, connection, path, frame, now, really_send=Link._send):
    made["probes"] += frame.kind is Kind.PROBE
    SELECTOR.something_was_sent = True
    really_send(link, connection, path, frame, now)


if __name__ == "__main__":
    daemon.BACK_ENDS["open"], Link._send = StandInRadio, send
    writer.wall_ahead_s = lambda: 0.0  # Or it would take each leap for a step of the wall clock.
    with asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(SELECTOR)) as runner:
        runner.run(ride(Path(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])))
