"""The monitor's demo: simulated trains and waysides, running the daemons' own code in real time."""

import time
from itertools import count
from threading import Event

from msgspec.structs import replace

from monitor.config import AccessPoint, MonitorConfig, Station, Wayside
from monitor.keeper import Keeper
from policies.registry import DEFAULT_POLICY
from testbed.configs import Choice
from testbed.limits import require_within_limits
from testbed.motion import motion_of
from testbed.scenario import Scenario
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.feeds import Feeds, wayside_name
from testbed.sim.line import WARM_UP_S
from testbed.sim.run import Simulation, require_runnable
from testbed.trip import prepare
from userfiles.errors import InputError
from wayside.config import FEED_PORT

_TRAINS, _LEAST_HEADWAY_S = 8, 30.0
"""A scenario with one train gets up to so many, at least so far apart. They take a tenth of a core
at 5 messages a second."""
_STEP_S = 0.25
_CHOICE = Choice(DEFAULT_POLICY)


def with_traffic(scenario: Scenario) -> Scenario:
    """Monitored, and with trains all along the line."""
    require_runnable(scenario, _CHOICE)
    scenario = replace(scenario, line=replace(scenario.line, monitored=True))
    if scenario.train.count > 1 or scenario.driving:
        return scenario
    ride_s = motion_of(scenario).duration_s
    for trains in range(min(_TRAINS, int(ride_s / _LEAST_HEADWAY_S)), 1, -1):
        headway_s = ride_s / (trains + 1)
        busy = replace(scenario, train=replace(scenario.train, count=trains, headway_s=headway_s))
        try:
            require_within_limits(busy)
        except InputError:
            continue
        return busy
    return scenario


def config_of(scenario: Scenario) -> MonitorConfig:
    route, hosts = scenario.train.route, range(2 if scenario.line.standby else 1)
    return MonitorConfig(
        tuple(Wayside("127.0.0.1", FEED_PORT + at, wayside_name(at)) for at in hosts),
        timeout_ms=scenario.traffic.timeout_ms,
        stations=tuple(
            Station(stop.name or f"Stop {number}", stop.at_m, route)
            for number, stop in enumerate(scenario.train.stops, start=1)
        ),
        access_points=tuple(
            AccessPoint(ap.name, ap.position_m, route) for ap in scenario.line.access_points
        ),
    )


class Demo:
    """When the last train has arrived, they all go back. If the host is slow, so is the clock."""

    def __init__(self, scenario: Scenario, keeper: Keeper) -> None:
        self._scenario, self._keeper, self._now_s = scenario, keeper, time.time()
        self._has_begun = False

    def now_s(self) -> float:
        return self._now_s

    def troubles(self) -> list[str]:
        return [] if self._has_begun else ["the demo is surveying its line, for some seconds"]

    def run(self, stopped: Event) -> None:
        scenario, train = self._scenario, self._scenario.train
        is_a_timetable = not (scenario.faults or scenario.driving or scenario.signal.trace)
        from_s = (train.count - 1) * train.headway_s * is_a_timetable
        for seed in count(1):
            self._ride(Simulation(prepare(scenario, seed), _CHOICE, from_s=from_s), stopped)
            if stopped.is_set():
                return
            if is_a_timetable and not scenario.line.ring:
                train = replace(train, direction="down" if train.direction == "up" else "up")
                scenario = replace(scenario, train=train)
            from_s = 0.0

    def _ride(self, simulation: Simulation, stopped: Event) -> None:
        clock, waysides = simulation.clock, simulation.waysides
        if not self._has_begun:
            self._now_s, self._has_begun = time.time(), True
        # The warm-up takes no time on the monitor's clock, so no train falls silent between rides.
        waysides.wall_ahead_s = self._now_s - clock.now_s - WARM_UP_S
        clock.run_until(clock.now_s + WARM_UP_S)
        Feeds(waysides, self._keeper.take)
        while clock.now_s < max(DEPARTURE_S, *(train.end_s for train in simulation.trains)):
            clock.run_until(clock.now_s + _STEP_S)
            self._now_s = clock.now_s + waysides.wall_ahead_s
            self._keeper.tick(self._now_s)
            if stopped.wait(self._now_s - time.time()):
                return
