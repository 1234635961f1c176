"""How much faster than real time the simulator runs on one core, and what a long line costs."""

import time
from collections.abc import Iterator

from benchmarks._commands import railhop
from benchmarks._lines import access_points, changed
from testbed import scenario
from testbed.configs import Choice
from testbed.sim import run as sim
from testbed.trip import prepare

TRIPS = 10


def run() -> Iterator[str]:
    for name in ("harsh-line", "rough-line"):
        for policy in ("predictive", "smdp"):
            line = scenario.load(name)
            start_s = time.process_time()
            sim.run(line, Choice(policy), range(TRIPS), None)
            ratio = TRIPS * prepare(line, 0).duration_s / (time.process_time() - start_s)
            yield f"{name}, {policy}: {ratio:.0f} times real time"
    for aps in (9, 81):
        with changed("harsh-line", line=access_points(600, [1, 6, 11], aps)) as file:
            done = railhop("sim", file)
        yield f"one trip past {aps} APs, with its map: {done.wall_s:.1f} s, {done.peak_mb:.0f} MB"
