"""open-line in the simulator, with the serving radio or AP failing at a random moment."""

import random
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from msgspec.structs import replace

from testbed import scenario
from testbed.configs import Choice
from testbed.fault import Fault
from testbed.silences import longest_ms, of_requests
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.run import Simulation
from testbed.trip import prepare

MOMENTS, FIRST_SEED = 200, 1001
FOR_S, AFTERMATH_S = 2.0, 3.0
ANOTHER_AP_DB = 6.0
"""An AP's failure counts where another is this far above the sensitivity."""


class Outcome(NamedTuple):
    at_m: float
    lost: int
    gap_ms: float


def fail(kind: str, policy: str, seed: int) -> Outcome | None:
    """None if the AP failed where no other could have served."""
    line = scenario.load("open-line")
    at_m = random.Random(seed).uniform(0, line.line.length_m or 0)
    fault = Fault(at_m, "radio-down", FOR_S, radio="serving")
    if kind == "ap-down":
        fault = Fault(at_m, "ap-down", FOR_S, ap="serving")
    trip = prepare(replace(line, faults=(fault,)), seed)
    simulation, at_s = Simulation(trip, Choice(policy)), trip.time_at(at_m)
    air, enough_dbm = simulation.air, line.signal.sensitivity_dbm + ANOTHER_AP_DB
    strong = [ap for ap in range(trip.signals.aps) if air.rss_dbm(0, ap, at_s) >= enough_dbm]
    if fault.ap and len(strong) < 2:
        return None
    simulation.clock.run_until(DEPARTURE_S + at_s + FOR_S + AFTERMATH_S + 1)
    requests = simulation.trains[0].ride().requests
    near = [each for each in requests if -1 < each.sent_s - at_s < FOR_S + AFTERMATH_S]
    return Outcome(at_m, sum(not each.answers_s for each in near), longest_ms(of_requests(near)))


def outcomes(kind: str, policy: str) -> list[Outcome]:
    found: list[Outcome] = []
    seed = FIRST_SEED
    with ProcessPoolExecutor() as pool:
        while missing := MOMENTS - len(found):
            seeds, seed = range(seed, seed + missing), seed + missing
            found += filter(None, pool.map(fail, [kind] * missing, [policy] * missing, seeds))
    return found


def run() -> Iterator[str]:
    for kind in ("radio-down", "ap-down"):
        found = outcomes(kind, "predictive")
        yield (
            f"{kind}: {len(found)} moments, {sum(each.lost for each in found)} lost, "
            f"longest gap {max(each.gap_ms for each in found):.0f} ms, "
            f"{sum(each.gap_ms > 150 for each in found)} over 150 ms"
        )
