"""One ride through a scenario, worked out beforehand: where the train is, and what it can hear.

Every engine reads the same tables, so a scenario and a seed mean the same thing to each.
"""

from dataclasses import dataclass

import numpy as np

from onboard.core.events import Position
from policies.arrays import Floats
from policies.maps.profile import Direction
from testbed import trace
from testbed.air import MAX_DBM, STEP_S, Signals
from testbed.scenario import Fault, Scenario
from userfiles.errors import InputError

FIX_EVERY_S = 0.2

_MAX_SAMPLES = 100_000_000
_GRID_M = 1.0


@dataclass(frozen=True)
class Trip:
    scenario: Scenario
    seed: int
    duration_s: float
    """Of one train's ride."""
    positions_m: Floats
    """Of a train's front, each `STEP_S` from its departure."""
    signals: Signals
    feed_offsets_m: list[float]
    """By train, the error of its position feed on this trip."""

    @property
    def heading(self) -> int:
        return 1 if self.positions_m[-1] >= self.positions_m[0] else -1

    def position_m(self, time_s: float) -> float:
        return float(self.positions_m[self.signals.step_at(time_s)])

    def speed_mps(self, time_s: float) -> float:
        if not 0 <= time_s < self.duration_s:
            return 0.0
        step = self.signals.step_at(time_s)
        return abs(float(self.positions_m[step + 1] - self.positions_m[step])) / STEP_S

    def fix(self, train: int, time_s: float) -> Position:
        """What a train's position feed says, `time_s` after its departure."""
        here_m = self.position_m(time_s)
        speed_mps = self.speed_mps(time_s)
        direction: Direction = "up" if self.heading > 0 else "down"
        return Position(
            round(here_m + self.feed_offsets_m[train], 2), round(speed_mps, 2), direction
        )

    def faults(self) -> list[tuple[float, Fault]]:
        """Those that the first train reaches, and when."""
        timed = [(self.time_at(fault.at_m), fault) for fault in self.scenario.faults]
        return [(at_s, fault) for at_s, fault in timed if at_s <= self.duration_s + STEP_S]

    def time_at(self, position_m: float) -> float:
        """When the first train first reaches a place, or infinity."""
        reached = self.heading * (self.positions_m - position_m) >= -1e-6
        return float(reached.argmax() * STEP_S) if reached.any() else float("inf")


def prepare(scenario: Scenario, seed: int) -> Trip:
    aps, train = scenario.line.access_points, scenario.train
    recording = None
    if scenario.signal.trace:
        recording = trace.load(scenario.signal.trace, [ap.name for ap in aps])
    marks_s, marks_m = (
        (recording.samples.time_s, recording.samples.position_m)
        if recording
        else _timetable(scenario)
    )
    duration_s = float(marks_s[-1])
    if duration_s / STEP_S * len(aps) * train.radios * train.count > _MAX_SAMPLES:
        raise InputError(
            f"line.length_m: a ride of {duration_s:.0f} s past {len(aps)} APs is too long to hold. "
            "Shorten the line, or raise train.speed_kmh."
        )
    times_s = np.arange(int(duration_s / STEP_S) + 2) * STEP_S
    positions_m = np.interp(times_s, marks_s, marks_m)
    heading = 1 if marks_m[-1] >= marks_m[0] else -1

    table = np.empty((train.count, train.radios, len(aps), len(times_s)), np.float32)
    for radio in range(train.radios):
        places_m = positions_m - heading * radio * train.radio_spacing_m
        for index, ap in enumerate(aps):
            if recording:
                mean_dbm = recording.rss_dbm(ap.name, times_s.clip(max=duration_s))
            else:
                mean_dbm = _path_loss_dbm(scenario, np.abs(places_m - ap.position_m))
            table[:, radio, index] = mean_dbm + _fixed_shadowing_db(scenario, index, places_m)
    if varying := scenario.signal.varying_shadowing:
        # Radios in one place stand in one shadow.
        for number, radio in np.ndindex(train.count, train.radios):
            random = np.random.default_rng([seed, 0, number, radio if train.radio_spacing_m else 0])
            shadow = _correlated(random, (len(aps), len(times_s)), varying.time_s / STEP_S)
            table[number, radio] += varying.sigma_db * shadow
    signals = Signals(table.tobytes(), train.radios, len(aps), len(times_s), train.headway_s)
    offsets_m = np.random.default_rng([seed, 2]).normal(0, train.position_error_m, train.count)
    return Trip(scenario, seed, duration_s, positions_m, signals, offsets_m.tolist())


def _timetable(scenario: Scenario) -> tuple[Floats, Floats]:
    """Times and places, between which the train moves evenly."""
    train, length_m = scenario.train, scenario.line.length_m or 0.0
    start_m, end_m = (0.0, length_m) if train.direction == "up" else (length_m, 0.0)
    stops = sorted(((s.at_m, s.for_s) for s in train.stops), reverse=train.direction == "down")
    times_s, places_m = [0.0], [start_m]
    for at_m, for_s in (*stops, (end_m, 0.0)):
        run_s, run_m = _run(scenario, abs(at_m - places_m[-1]))
        times_s += [*(times_s[-1] + run_s), times_s[-1] + run_s[-1] + for_s]
        places_m += [*(places_m[-1] + np.sign(end_m - start_m) * run_m), at_m]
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


def _path_loss_dbm(scenario: Scenario, distance_m: Floats) -> Floats:
    at_1m_dbm, exponent = scenario.signal.rss_at_1m_dbm or 0.0, scenario.signal.exponent or 0.0
    loss_db: Floats = 10 * exponent * np.log10(distance_m.clip(min=1))
    return (at_1m_dbm - loss_db).clip(max=MAX_DBM)


def _fixed_shadowing_db(scenario: Scenario, ap: int, places_m: Floats) -> Floats | float:
    """Drawn outward from position 0, so that a place keeps its shadow on any trip."""
    fixed = scenario.signal.fixed_shadowing
    if fixed is None:
        return 0.0
    reach = int(np.abs(places_m).max() / _GRID_M) + 2
    random = np.random.default_rng([fixed.seed, 1, ap])
    shadow = _correlated(random, (reach,), fixed.length_m / _GRID_M)
    return fixed.sigma_db * np.interp(np.abs(places_m), np.arange(reach) * _GRID_M, shadow)


def _correlated(random: np.random.Generator, shape: tuple[int, ...], steps: float) -> Floats:
    """Unit Gaussian noise whose correlation along the last axis falls to 1/e in `steps`."""
    keep = np.exp(-1 / steps)
    noise = random.standard_normal(shape)
    noise[..., 1:] *= np.sqrt(1 - keep**2)
    # x[n] = keep * x[n-1] + noise[n], by doubling the reach of the sum.
    reach = 1
    while reach < shape[-1] and keep**reach > 1e-9:
        noise[..., reach:] += keep**reach * noise[..., :-reach]
        reach *= 2
    return noise
