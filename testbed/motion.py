"""Where a train is at each step of its ride: by the timetable, or as a trace has it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from policies.arrays import Floats
from policies.maps.profile import HEADING
from testbed import trace
from testbed.air.signals import STEP_S
from testbed.scenario import Scenario


@dataclass(frozen=True)
class Marks:
    """Times and places, between which the train moves evenly."""

    times_s: Floats
    places_m: Floats
    recording: trace.Recording | None = None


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
    marks = marks_of(scenario)
    duration_s = float(marks.times_s[-1])
    times_s = np.arange(int(duration_s / STEP_S) + 2) * STEP_S
    return Motion(duration_s, np.interp(times_s, marks.times_s, marks.places_m), marks.recording)


def marks_of(scenario: Scenario) -> Marks:
    """They take no more room for a long ride than for a short one."""
    if not scenario.signal.trace:
        return _timetable(scenario)
    names = [ap.name for ap in scenario.line.access_points]
    recording = trace.load(scenario.signal.trace, names)
    return Marks(recording.samples.time_s, recording.samples.position_m, recording)


def _timetable(scenario: Scenario) -> Marks:
    train, length_m = scenario.train, scenario.line.length_m or 0.0
    heading = HEADING[train.direction]
    start_m = 0.0 if train.direction == "up" else length_m
    end_m = start_m + heading * train.laps * length_m
    laps_m = [heading * lap * length_m for lap in range(train.laps)]
    stops = [(lap_m + stop.at_m, stop.for_s) for lap_m in laps_m for stop in train.stops]
    stops.sort(reverse=train.direction == "down")
    times_s, places_m = [np.zeros(1)], [np.array([start_m])]
    for at_m, for_s in (*stops, (end_m, 0.0)):
        left_s, left_m = times_s[-1][-1], places_m[-1][-1]
        run_s, run_m = _run(scenario, abs(at_m - left_m))
        times_s += [left_s + run_s, np.array([left_s + run_s[-1] + for_s])]
        places_m += [left_m + heading * run_m, np.array([at_m])]
    return Marks(np.concatenate(times_s), np.concatenate(places_m))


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
