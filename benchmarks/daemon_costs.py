"""What the daemons cost on the lab's clock: an epoch, a round trip, CPU, memory and bulk."""

import json
import os
import re
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain

from benchmarks._lines import access_points, ridden

ON_BOARD = f"{sys.executable} -m benchmarks._on_board"
SEEDS = 1, 2, 3, 4
"""Each has other phases, so on some a message is under way while an epoch runs."""


def _trip(seed: int) -> list[str]:
    with ridden("open-line", "--seed", seed, line=access_points(600, [1, 6, 11], 3)) as (_, out):
        found = re.findall("epochs took .*", (out / "train-1" / "onboard.log").read_text())
        found += [
            f"{each['program']}: {each['cpu_share']:.1%} of the CPU, "
            f"{each['peak_memory_mb']:.0f} MB"
            for each in json.loads((out / "lab" / "conductor.json").read_text())["usage"]
            if each["program"].startswith("railhop")
        ]
    return [f"seed {seed}, {line}" for line in found]


def run() -> Iterator[str]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from chain.from_iterable(pool.map(_trip, SEEDS))
    yield from _beside_bare_sockets()


def _beside_bare_sockets() -> list[str]:
    programs = "--on-train", f"{ON_BOARD} round-trips", "--on-wayside", f"{ON_BOARD} zc"
    options = "--policy", "benchmarks._on_board:Parked", *programs
    with ridden("open-line", *options, line={"length_m": 100}, train={"speed_kmh": 5.5}) as ride:
        return (ride[1] / "on-train.log").read_text().splitlines()[1:]
