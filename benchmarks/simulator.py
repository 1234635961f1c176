"""How much faster than real time the simulator runs on one core."""

import time
from collections.abc import Iterator

from testbed import scenario
from testbed.configs import Choice
from testbed.sim import run as sim
from testbed.trip import prepare

TRIPS = 10


def run() -> Iterator[str]:
    for name, policy in (("open-line", "smdp"), ("open-line", "map"), ("harsh-line", "smdp")):
        line = scenario.load(name)
        start_s = time.process_time()
        sim.run(line, Choice(policy), range(TRIPS), None)
        ratio = TRIPS * prepare(line, 0).duration_s / (time.process_time() - start_s)
        yield f"{name}, {policy}: {ratio:.0f} times real time"
