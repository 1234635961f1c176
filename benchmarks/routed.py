"""Routed traffic beside bare sockets through the same radio, on the lab's clock.

Then what a higher `max_mcs` costs control on the hard lines, in the lab and in the simulator.
"""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

from benchmarks._commands import railhop
from benchmarks._lines import changed, ridden

MAX_MCS = [int(each) for each in os.environ.get("MAX_MCS", "2,4,7").split(",")]


def _standing(max_mcs: int) -> list[str]:
    programs = "--on-train", f"{sys.executable} -m benchmarks._routed", "--on-wayside", "true"
    options = "--policy", "benchmarks._on_board:Parked", *programs
    line, train = {"length_m": 33, "routed": True}, {"speed_kmh": 3.6, "max_mcs": max_mcs}
    with ridden("open-line", *options, line=line, train=train) as (_, out):
        said = (out / "on-train.log").read_text().splitlines()[1:]
    return [f"max_mcs {max_mcs}, {each}" for each in said]


def _moving(max_mcs: int) -> list[str]:
    """The start of `harsh-line`, with a download that takes all that it can get."""
    keys = {"line": {"length_m": 450, "routed": True}, "traffic": {"bulk_mbps": 100}}
    with ridden("harsh-line", "--seed", 1001, train={"max_mcs": max_mcs}, **keys) as (result, _):
        figures = {
            key: result[key] for key in ("messages", "lost", "late", "rtt_ms", "routed_mbps")
        }
    return [f"max_mcs {max_mcs}, moving: {figures}"]


def _simulated(max_mcs: int) -> list[str]:
    lines = []
    for name in ("harsh-line", "rough-line"):
        with changed(name, train={"max_mcs": max_mcs}) as file:
            result = railhop("sim", file, "--trips", 30, "--seed", 1001).output
        misses = f"{result['lost']} lost, {result['late']} late"
        lines.append(f"max_mcs {max_mcs}, 30 simulated trips of {name}: {misses}")
    return lines


def run() -> Iterator[str]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        trips = [pool.map(ride, MAX_MCS) for ride in (_standing, _moving, _simulated)]
        yield from chain.from_iterable(chain(*trips))
