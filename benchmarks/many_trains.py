"""One wayside and hundreds of trains at 5 messages a second, on the lab's clock.

The trains have keys. They also probe twice a second, as for a spare path. They share the VM's one
CPU with the wayside, so the round trips include their own queueing, and the kernel's work for a
packet is charged to whichever process sent it. Messages begin once every train has connected.
"""

import gc
import random
import resource
import select
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks._guest import in_guest
from benchmarks._light_train import LightTrain
from testbed.lab.guest import processes
from trainlink import keys
from trainlink.process import key_files

FLEETS, PERIOD_S, MESSAGES = (200, 500), 0.2, 20

_PREPARING_S = 0.002
"""For each train's frames, with room to spare."""
_AFTERMATH_S = 1.0

Agenda = list[tuple[float, LightTrain, bytes]]


def run() -> Iterator[str]:
    yield from in_guest("benchmarks.many_trains")


def _agenda(trains: list[LightTrain], start_s: float) -> Agenda:
    agenda, phase = [], random.Random(1).random
    for train in trains:
        first_s = start_s + phase() * PERIOD_S
        for number in range(MESSAGES):
            due_s = first_s + number * PERIOD_S
            agenda.append((due_s, train, train.request(due_s)))
            if number % 5 in (0, 2):
                agenda.append((due_s, train, train.probe(due_s)))
    return sorted(agenda, key=lambda entry: entry[0])


def _ride(trains: list[LightTrain], agenda: Agenda) -> dict[float, float]:
    """Each answered request's round trip, by when it was due."""
    by_descriptor, round_trips_s = {train.socket.fileno(): train for train in trains}, {}
    with select.epoll() as poll:
        for descriptor in by_descriptor:
            poll.register(descriptor, select.EPOLLIN)

        def listen_until(end_s: float) -> None:
            while (left_s := end_s - time.monotonic()) > 0:
                for descriptor, _ in poll.poll(left_s):
                    if (due_s := by_descriptor[descriptor].answer()) and due_s not in round_trips_s:
                        round_trips_s[due_s] = time.monotonic() - due_s

        for due_s, train, frame in agenda:
            listen_until(due_s)
            train.socket.send(frame)
        listen_until(time.monotonic() + _AFTERMATH_S)
    return round_trips_s


def _measure(wayside: processes.Program, fleet: list[keys.Keys]) -> str:
    trains = [LightTrain(key) for key in fleet]
    start_s = time.monotonic() + _PREPARING_S * len(trains) + 0.5
    agenda = _agenda(trains, start_s)
    assert time.monotonic() < start_s, "the frames took too long to prepare"
    before_s = wayside.cpu_s(), time.process_time()
    times_s = sorted(_ride(trains, agenda).values())
    own, load = (
        (after_s - was_s) / (MESSAGES * PERIOD_S)
        for after_s, was_s in zip((wayside.cpu_s(), time.process_time()), before_s, strict=True)
    )
    p50, p99 = (1000 * times_s[len(times_s) * share // 100] for share in (50, 99))
    sent = len(trains) * MESSAGES
    return (
        f"{len(trains)} trains: {sent - len(times_s)} of {sent} lost, p50 {p50:.1f} ms, "
        f"p99 {p99:.1f} ms; the wayside took {own:.1%} of the CPU, and the trains {load:.0%}"
    )


if __name__ == "__main__":
    folder, programs = Path(tempfile.mkdtemp()), processes.Programs()
    processes.run("modprobe", "sctp")
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, 4096))
    gc.disable()  # One collection here would stall all the trains at once.
    made = [keys.Keys(f"t{n}", [keys.new_secret()]) for n in range(max(FLEETS))]
    for each in made:
        key_files.save(each, folder / f"{each.train}.key")
    (folder / "wayside.yaml").write_text("addresses: [127.0.0.1]\nkey_dir: .\n")
    command = [sys.executable, "-m", "railhop", "wayside", "-c", folder / "wayside.yaml"]
    for size in map(int, sys.argv[1:] or FLEETS):
        started = programs.start("the wayside", command, folder / f"{size}.log")
        programs.expect(started, "started")
        print(_measure(started, made[:size]), flush=True)
        programs.stop(started)
