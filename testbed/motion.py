"""Where a train is at each step of its ride: by the timetable, or as a trace has it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from policies.arrays import Floats
from policies.maps.profile import HEADING
from testbed import trace
from testbed.air.signals import STEP_S
from testbed.scenario import Scenario
from userfiles.errors import InputError

_LONGEST_S = 1_000_000
"""Its steps still fit in memory."""


@dataclass(frozen=True)
class Motion:
    duration_s: float
    positions_m: Floats
    """Of a train's front, each `STEP_S` from its departure. On a ring they run on, lap by lap."""
    recording: trace.Recording | None

    @property
    def heading(self) -> int:
        return 1 if self.positions_m[-1] >= self.positions_m[0] else -1


@lru_cache(maxsize=2)
def motion_of(scenario: Scenario) -> Motion:
    recording = None
    if scenario.signal.trace:
        names = [ap.name for ap in scenario.line.access_points]
        recording = trace.load(scenario.signal.trace, names)
    marks_s, marks_m = (
        (recording.samples.time_s, recording.samples.position_m)
        if recording
        else _timetable(scenario)
    )
    duration_s = float(marks_s[-1])
    if duration_s > _LONGEST_S:
        raise InputError(
            f"line.length_m: a ride of {duration_s:.0f} s is too long to hold. "
            "Shorten the line, or raise train.speed_kmh."
        )
    times_s = np.arange(int(duration_s / STEP_S) + 2) * STEP_S
    return Motion(duration_s, np.interp(times_s, marks_s, marks_m), recording)


def _timetable(scenario: Scenario) -> tuple[Floats, Floats]:
    """Times and places, between which the train moves evenly."""
    train, length_m = scenario.train, scenario.line.length_m or 0.0
    heading = HEADING[train.direction]
    start_m = 0.0 if train.direction == "up" else length_m
    end_m = start_m + heading * train.laps * length_m
    laps_m = [heading * lap * length_m for lap in range(train.laps)]
    stops = [(lap_m + stop.at_m, stop.for_s) for lap_m in laps_m for stop in train.stops]
    stops.sort(reverse=train.direction == "down")
    times_s, places_m = [0.0], [start_m]
    for at_m, for_s in (*stops, (end_m, 0.0)):
        run_s, run_m = _run(scenario, abs(at_m - places_m[-1]))
        times_s += [*(times_s[-1] + run_s), times_s[-1] + run_s[-1] + for_s]
        places_m += [*(places_m[-1] + heading * run_m), at_m]
    return np.array(times_s), np.array(places_m)


def _run(scenario: Scenario, length_m: float) -> tuple[Floats, Floats]:
    """From one stop to the next: at once at full speed, or along the guidance curve."""
    top_mps = scenario.train.speed_kmh / 3.6
    if scenario.driving is None or not length_m:
        return np.array([length_m / top_mps]), np.array([length_m])
    rate_mps2 = scenario.driving.acceleration_mps2
    top_mps = min(top_mps, (length_m * rate_mps2) ** 0.5)
    ramp_s = np.linspace(0, top_mps / rate_mps2, 2000)
    ramp_m, total_s = rate_mps2 * ramp_s**2 / 2, length_m / top_mps + ramp_s[-1]
    return np.r_[ramp_s, total_s - ramp_s[::-1]], np.r_[ramp_m, length_m - ramp_m[::-1]]
