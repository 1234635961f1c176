"""Routed traffic beside bare sockets through the same radio, on the lab's clock.

Then what a higher `max_mcs` costs control on a hard line, in the simulator.
"""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

from benchmarks._commands import railhop
from benchmarks._lines import changed, ridden

MAX_MCS = [int(each) for each in os.environ.get("MAX_MCS", "2,4,7").split(",")]


def _in_the_lab(max_mcs: int) -> list[str]:
    programs = "--on-train", f"{sys.executable} -m benchmarks._routed", "--on-wayside", "true"
    options = "--policy", "benchmarks._on_board:Parked", *programs
    line, train = {"length_m": 33, "routed": True}, {"speed_kmh": 3.6, "max_mcs": max_mcs}
    with ridden("open-line", *options, line=line, train=train) as (_, out):
        said = (out / "on-train.log").read_text().splitlines()[1:]
    return [f"max_mcs {max_mcs}, {each}" for each in said]


def _simulated(max_mcs: int) -> list[str]:
    with changed("harsh-line", train={"max_mcs": max_mcs}) as file:
        result = railhop("sim", file, "--trips", 30, "--seed", 1001).output
    return [
        f"max_mcs {max_mcs}, 30 trips of harsh-line: {result['lost']} lost, {result['late']} late"
    ]


def run() -> Iterator[str]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        trips = [pool.map(ride, MAX_MCS) for ride in (_in_the_lab, _simulated)]
        yield from chain.from_iterable(chain(*trips))
