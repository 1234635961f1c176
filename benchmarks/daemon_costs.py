"""What the daemons cost on the lab's clock: an epoch, a round trip, CPU, memory and bulk."""

import json
import re
import sys
from collections.abc import Iterator

from benchmarks._lines import access_points, ridden

ON_BOARD = f"{sys.executable} -m benchmarks._on_board"


def run() -> Iterator[str]:
    with ridden("open-line", line=access_points(600, [1, 6, 11], 3)) as (_, out):
        yield from re.findall("epochs took .*", (out / "train-1" / "onboard.log").read_text())
        for usage in json.loads((out / "lab" / "conductor.json").read_text())["usage"]:
            if usage["program"].startswith("railhop"):
                yield (
                    f"{usage['program']}: {usage['cpu_share']:.1%} of the CPU, "
                    f"{usage['peak_memory_mb']:.0f} MB"
                )
    programs = "--on-train", f"{ON_BOARD} round-trips", "--on-wayside", f"{ON_BOARD} zc"
    with ridden("open-line", *programs, line={"length_m": 100}, train={"speed_kmh": 14.5}) as (
        _,
        out,
    ):
        yield from (out / "on-train.log").read_text().splitlines()[1:]
