"""One wayside and 200 trains at 5 messages a second, on the lab's clock.

The trains are real uplinks with keys. They also probe twice a second, as for a spare path. They
share the VM's one CPU with the wayside, so the round trips include their own queueing.
Messages begin once every train has connected.
"""

import asyncio
import gc
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks._guest import in_guest
from onboard.config import OnboardConfig, RadioConfig
from onboard.link.uplink import Uplink
from testbed.lab.guest import processes
from trainlink import keys
from trainlink.process import key_files
from trainlink.settings import Channel
from trainlink.sockets.link import now_s
from trainlink.wire import Message, Paths

TRAINS, PERIOD_S, MESSAGES = 200, 0.2, 20


def run() -> Iterator[str]:
    yield from in_guest("benchmarks.many_trains")


async def _connect(key: keys.Keys, round_trips_s: list[float]) -> Uplink:
    def deliver(messages: list[Message]) -> None:
        round_trips_s.extend(now_s() - float(message.payload) for message in messages)

    config = OnboardConfig(key.train, "s", (1,), (RadioConfig("lo", "127.0.0.1", "127.0.0.1"),))
    uplink = Uplink(config, key, lambda _: None, deliver)
    uplink.use(Paths((0,)))
    await asyncio.sleep(random.random())
    while not uplink.up:
        uplink.probe(0)
        uplink.link.flush()
        await asyncio.sleep(0.1)
    return uplink


async def _send(uplink: Uplink, start_s: float) -> None:
    for number in range(MESSAGES):
        due_s = start_s + number * PERIOD_S
        await asyncio.sleep(due_s - now_s())
        uplink.link.offer(Channel(1), 1, b"%400f" % due_s)
        if number % 5 in (0, 2):
            uplink.probe(0)
        uplink.link.flush()
    await asyncio.sleep(1)


async def _ride(fleet: list[keys.Keys]) -> str:
    times_s: list[float] = []
    uplinks = await asyncio.gather(*(_connect(key, times_s) for key in fleet))
    gc.disable()  # One collection here would stall all the trains at once.
    start_s, used_s = now_s() + 0.2, time.process_time()
    await asyncio.gather(*(_send(each, start_s + random.random() * PERIOD_S) for each in uplinks))
    share = (time.process_time() - used_s) / (MESSAGES * PERIOD_S)
    p50, p99 = (1000 * sorted(times_s)[len(times_s) * share // 100] for share in (50, 99))
    return (
        f"{TRAINS * MESSAGES - len(times_s)} of {TRAINS * MESSAGES} lost, p50 {p50:.1f} ms, "
        f"p99 {p99:.1f} ms; the trains took {share:.0%} of the CPU"
    )


if __name__ == "__main__":
    folder, programs = Path(tempfile.mkdtemp()), processes.Programs()
    processes.run("modprobe", "sctp")
    made = [keys.Keys(f"t{n}", [keys.new_secret()]) for n in range(TRAINS)]
    for each in made:
        key_files.save(each, folder / f"{each.train}.key")
    (folder / "wayside.yaml").write_text("addresses: [127.0.0.1]\nkey_dir: .\n")
    command = [sys.executable, "-m", "railhop", "wayside", "-c", folder / "wayside.yaml"]
    programs.expect(programs.start("the wayside", command, folder / "log"), "started")
    print(f"{TRAINS} trains: {asyncio.run(_ride(made))}")
