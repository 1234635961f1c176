"""Memory and descriptors over 8 simulated hours, and over 100 handoffs in the lab."""

import gc
import sys
from collections.abc import Iterator
from types import FunctionType, ModuleType

from benchmarks._lines import access_points, ridden
from benchmarks.daemon_costs import ON_BOARD
from onboard.core import events
from testbed import scenario
from testbed.configs import Choice
from testbed.sim.run import Simulation
from testbed.sim.train import SimTrain
from testbed.trip import prepare


def _size_kb(*roots: object) -> float:
    seen, waiting, total = set(), list(roots), 0
    while waiting:
        each = waiting.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen.add(id(each))
            total += sys.getsizeof(each)
            waiting += gc.get_referents(each)
    return total / 1024


def _simulated() -> Iterator[str]:
    """One controller and one session ride harsh-line again and again."""
    trip = prepare(scenario.load("harsh-line"), 1)
    simulation = Simulation(trip, Choice("predictive"))
    train, lap_s = simulation.trains[0], trip.duration_s
    assert isinstance(train, SimTrain)
    train.end_s = train.start_s + 8 * 3600

    def fix(time_s: float) -> events.Position:
        for radio in train.radios:
            simulation.air.behind_s[radio.number] = max(time_s, 0) // lap_s * lap_s
        return trip.fix(0, max(time_s, 0) % lap_s)

    train.fix = fix  # type: ignore[method-assign]
    for hours in (1, 4, 8):
        simulation.clock.run_until(train.start_s + hours * 3600)
        [pc], [wayside] = train.cabs.runs, train.cabs.waysides.runs
        sessions = pc.client.session, *(each.session for each in wayside.server.trains)
        size_kb = _size_kb(pc.controller, *sessions)
        yield (
            f"after {hours} simulated hours: the controller and both sessions hold {size_kb:.0f} kB"
        )


def run() -> Iterator[str]:
    yield from _simulated()
    options = "--policy", "benchmarks._on_board:Restless", "--on-train", f"{ON_BOARD} footprint"
    with ridden(
        "open-line", *options, line=access_points(50, [1, 6, 11], 3), train={"speed_kmh": 14}
    ) as (result, out):
        yield from (out / "on-train.log").read_text().splitlines()[1:]
        yield f"with {result['lost']} of {result['messages']} messages lost"
