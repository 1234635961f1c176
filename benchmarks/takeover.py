"""The standby wayside takes 100 routed trains over, on the lab's clock.

Both waysides are the real daemon, beside the real keepalived. The active one's is killed. A train's
gap lasts from the kill until it has read the ZC's answer to a routed packet. The standby's CPU time
is counted from the kill until the last train has.

On a line, no train waits for the wayside's CPU, so all of them call at once. Here they share the
VM's one CPU with it, so they and the ZC are given the first turn. The gaps include their work.
"""

import asyncio
import gc
import multiprocessing
import os
import resource
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import msgspec
from msgspec.structs import replace

from benchmarks._cabled_train import CabledTrain
from benchmarks._guest import in_guest
from testbed import configs, scenario
from testbed.addresses import (
    WAYSIDES,
    ZC_ADDRESSES,
    ZC_HOST,
    on_train_ethernet,
    own_addresses,
    runtime_dir,
    train_address,
    train_name,
)
from testbed.fault import NETWORKS
from testbed.lab.guest import network
from testbed.lab.guest.feed import inside
from testbed.lab.guest.keepalived import Keepalived
from testbed.lab.guest.processes import Program, Programs, keep_clock_steady
from testbed.lab.guest.processes import run as execute
from trainlink import keys
from trainlink.process import key_files
from trainlink.settings import CONTROL_PORT

TRAINS, BACKBONES_MS = 100, (2, 25)

_FLEET = "fleet"
"""The namespace that has every train's addresses."""
_BETWEEN_TRAINS_S, _SETTLE_S = 0.01, 1.5
"""At the start. Then the first wayside has set every peer up, and has yet to find a train idle."""
_LONGEST_WAIT_S = 3.0


def run() -> Iterator[str]:
    for backbone_ms in BACKBONES_MS:
        for trains in (1, TRAINS):
            yield from in_guest("benchmarks.takeover", trains, backbone_ms)


def _wire(line: scenario.Scenario, trains: int) -> None:
    execute("modprobe", "-a", "sctp", "tun")
    for host in (*WAYSIDES, _FLEET):
        network.add_host(host)
    for path, name in enumerate(NETWORKS):
        network.add_switch(network.bridge_of(name))
        network.plug(_FLEET, name, network.bridge_of(name), f"{_FLEET}-{name}")
        addresses = (train_address(train, path) for train in range(trains))
        network.ip(_FLEET, *(f"address add {each}/24 dev {name}" for each in addresses))
    network.wire_two_waysides(line)
    for index, host in enumerate(WAYSIDES):
        own = zip(own_addresses(index), (*NETWORKS, "ethernet"), strict=True)
        network.ip(host, *(f"address add {address}/24 dev {name}" for address, name in own))


def _start_waysides(line: scenario.Scenario, fleet: list[keys.Keys]) -> list[Program]:
    folder, programs = Path(tempfile.mkdtemp()), Programs()
    pair_key, daemons = keys.Keys("pair", [keys.new_secret()]), []
    subnets: dict[str | int, str] = {
        each.train: f"{on_train_ethernet(index, 0)}/24" for index, each in enumerate(fleet)
    }
    for index, host in enumerate(WAYSIDES):
        Path(runtime_dir(host)).mkdir(parents=True)
        (folder / host / "keys").mkdir(parents=True)
        key_files.save(pair_key, folder / host / "pair.key")
        for each in fleet:
            key_files.save(each, folder / host / "keys" / f"{each.train}.key")
        config = configs.wayside(line, own_zc=False, index=index)
        assert config.routing
        config = replace(config, routing=replace(config.routing, trains=subnets))
        (folder / host / "wayside.yaml").write_bytes(msgspec.yaml.encode(config))
    Keepalived(line, programs, folder).start_all()
    for host in WAYSIDES:
        command = [
            *("nice", "-n", "-10", "env", f"RUNTIME_DIRECTORY={runtime_dir(host)}"),
            *(f"STATE_DIRECTORY={folder / host}", sys.executable, "-m", "railhop", "wayside"),
            *("-c", folder / host / "wayside.yaml"),
        ]
        daemons.append(programs.start(host, command, folder / f"{host}.log", namespace=host))
        programs.expect(daemons[-1], "started")
        programs.expect(daemons[0], "this host is active")
    return daemons


def _echo_as_the_zc() -> None:
    """In a process of its own, as on a line."""
    with inside(ZC_HOST), socket.socket(type=socket.SOCK_DGRAM) as zc:
        zc.bind((ZC_ADDRESSES[0], CONTROL_PORT))
        while True:
            zc.sendto(*zc.recvfrom(999))


async def _measure(fleet: list[keys.Keys], daemons: list[Program]) -> str:
    (active, standby), trains, first_answers = daemons, [], []
    for index, its_keys in enumerate(fleet):
        trains.append(CabledTrain(index, its_keys))
        first_answers.append(trains[-1].next_answer())
        await asyncio.sleep(_BETWEEN_TRAINS_S)
    await asyncio.wait_for(asyncio.gather(*first_answers), _LONGEST_WAIT_S)
    await asyncio.sleep(_SETTLE_S)

    answers = asyncio.gather(*(train.next_answer() for train in trains))
    waysides_s, trains_s, killed_s = standby.cpu_s(), time.process_time(), time.monotonic()
    active.signal(signal.SIGKILL)
    answered_s = await asyncio.wait_for(answers, _LONGEST_WAIT_S)
    gaps_ms = sorted(1000 * (each - killed_s) for each in answered_s)
    waysides_ms = 1000 * (standby.cpu_s() - waysides_s) / len(trains)
    trains_ms = 1000 * (time.process_time() - trains_s) / len(trains)
    assert standby.has_said("this host is active")
    return (
        f"gaps of {gaps_ms[0]:.0f}, {gaps_ms[len(gaps_ms) // 2]:.0f} and {gaps_ms[-1]:.0f} ms for "
        f"the first, the median and the last. "
        f"CPU for each: wayside {waysides_ms:.2f} ms, train {trains_ms:.2f} ms"
    )


def _main(count: int, backbone_ms: int) -> None:
    line = scenario.load("redundant-line")
    train = replace(line.train, cabs=1)
    line = replace(line, train=train, line=replace(line.line, backbone_delay_ms=backbone_ms))
    fleet = [keys.Keys(train_name(index), [keys.new_secret()]) for index in range(count)]
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, 4096))
    _wire(line, count)
    keep_clock_steady()
    daemons = _start_waysides(line, fleet)
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    multiprocessing.get_context("fork").Process(target=_echo_as_the_zc, daemon=True).start()
    gc.disable()  # One collection here would stall all the trains at once.
    with inside(_FLEET):
        try:
            figures = asyncio.run(_measure(fleet, daemons))
        except TimeoutError:
            logs = (daemon.log.read_text()[-2000:] for daemon in daemons)
            sys.exit("\n".join(["A train was not served. The waysides' logs end with:", *logs]))
    print(f"{count} trains, {backbone_ms} ms each way: {figures}", flush=True)


if __name__ == "__main__":
    _main(*map(int, sys.argv[1:]))
