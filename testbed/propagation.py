"""Works out a ride's signal from the scenario: path loss, shadows, passing trains and fades."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onboard.radios.wifi_channels import FREQUENCY_MHZ
from policies.arrays import Floats
from testbed.air.signals import (
    FADE_SAMPLES_PER_WAVELENGTH,
    MAX_DBM,
    STEP_S,
    Fades,
    Signals,
    Stretch,
)
from testbed.motion import Motion, motion_of
from testbed.scenario import AccessPoint, Oncoming, Scenario

_GRID_M = 1.0
_REACH_SIGMAS, _REACH_FADE_DB = 3.0, 5.0
"""An AP is in reach while a shadow and a fade as kind as these would make it heard. Beyond, fewer
than one beacon in a thousand would be."""
_FADE_WAVELENGTHS = 4096
"""The run of fades repeats after these: 500 m at 2.4 GHz, or over an hour at rest."""
_LIGHT_M_PER_US = 299.792

Table = NDArray[np.float32]
Steps = NDArray[np.intp]


class Passing(NamedTuple):
    """An oncoming train hides some AP from some radio in this time, from its train's departure."""

    from_s: float
    to_s: float


def signals(scenario: Scenario, seed: int, with_fades: bool = True) -> Signals:
    train, motion = scenario.train, motion_of(scenario)
    stretches = stretches_of(scenario)
    table = np.repeat(_lasting(scenario)[None], train.count, axis=0)
    for number, radio in np.ndindex(train.count, len(train.offsets_m)):
        rows = [
            table[number, radio, each.at : each.at + each.end - each.first] for each in stretches
        ]
        if varying := scenario.signal.varying_shadowing:
            # Radios in one place stand in one shadow.
            place = train.offsets_m.index(train.offsets_m[radio])
            random = np.random.default_rng([seed, 0, number, place])
            for row in rows:
                row += varying.sigma_db * _correlated(random, len(row), varying.time_s / STEP_S)
        if oncoming := scenario.oncoming:
            for ahead_m in _oncoming(scenario, oncoming, seed, number):
                _block(scenario, radio, ahead_m, stretches, rows)
    fades = fades_of(scenario, seed) if with_fades else None
    steps = len(motion.positions_m)
    return Signals(table.tobytes(), stretches, len(train.offsets_m), steps, train.headway_s, fades)


def lasting_signals(scenario: Scenario) -> Signals:
    """Of one train, without what changes from trip to trip."""
    radios, steps = len(scenario.train.offsets_m), len(motion_of(scenario).positions_m)
    return Signals(_lasting(scenario).tobytes(), stretches_of(scenario), radios, steps, 0.0)


def trains_alongside(
    scenario: Scenario, seed: int, train: int, every: int, near_m: float
) -> Floats:
    """At every so many steps, how many oncoming trains are within `near_m` of the radios."""
    count = np.zeros(len(motion_of(scenario).positions_m[::every]))
    if oncoming := scenario.oncoming:
        gone_m = -near_m - oncoming.length_m - max(scenario.train.offsets_m)
        for ahead_m in _oncoming(scenario, oncoming, seed, train, every):
            count += (ahead_m < near_m) & (ahead_m > gone_m)
    return count


def passings(scenario: Scenario, seed: int, train: int) -> list[Passing]:
    if not (oncoming := scenario.oncoming):
        return []
    rear_m = max(scenario.train.offsets_m)
    found = []
    for ahead_m in _oncoming(scenario, oncoming, seed, train):
        gone_m = -oncoming.within_m - oncoming.length_m - rear_m
        near = np.flatnonzero((ahead_m < oncoming.within_m) & (ahead_m > gone_m))
        if len(near):
            found.append(Passing(float(near[0] * STEP_S), float((near[-1] + 1) * STEP_S)))
    return sorted(found)


@lru_cache(maxsize=2)
def stretches_of(scenario: Scenario) -> list[Stretch]:
    """For each AP, from the first step at which it is in reach to the last."""
    motion, stretches, at = motion_of(scenario), [], 0
    onward_m = motion.heading * motion.positions_m
    for ap in scenario.line.access_points:
        first, end = _steps_in_reach(scenario, onward_m, motion.heading * ap.position_m)
        stretches.append(Stretch(first, end, at))
        at += end - first
    return stretches


def _steps_in_reach(scenario: Scenario, onward_m: Floats, ap_m: float) -> tuple[int, int]:
    """Both places are measured in the direction of travel, so a timetable's only ever rise."""
    if scenario.signal.trace:
        return 0, len(onward_m)
    from_m, to_m = ap_m - reach_m(scenario), ap_m + reach_m(scenario)
    if ring_m := scenario.line.ring_m:  # The AP comes round again with each lap.
        from_m, to_m = (
            from_m + ring_m * math.ceil((onward_m[0] - to_m) / ring_m),
            to_m + ring_m * math.floor((onward_m[-1] - from_m) / ring_m),
        )
    first, end = int(onward_m.searchsorted(from_m)), int(onward_m.searchsorted(to_m, "right"))
    return (first, end) if first < end else (0, 0)


@lru_cache(maxsize=2)
def _lasting(scenario: Scenario) -> Table:
    """What is the same on every trip, with a row for each radio."""
    motion, stretches = motion_of(scenario), stretches_of(scenario)
    radios = len(scenario.train.offsets_m)
    table = np.empty((radios, sum(each.end - each.first for each in stretches)), np.float32)
    for index, (ap, stretch) in enumerate(zip(scenario.line.access_points, stretches, strict=True)):
        steps = slice(stretch.first, stretch.end)
        places_m = np.array([_places_m(scenario, motion, n, steps) for n in range(radios)])
        if motion.recording:
            times_s = (np.arange(stretch.first, stretch.end) * STEP_S).clip(max=motion.duration_s)
            mean_dbm = motion.recording.rss_dbm(ap.name, times_s) + ap.power_db
        else:
            distance_m = np.hypot(_to_ap_m(scenario, ap, places_m), ap.off_track_m)
            mean_dbm = path_loss_dbm(scenario, distance_m, ap.power_db)
        shadow_db = _fixed_shadowing_db(scenario, index, places_m)
        table[:, stretch.at : stretch.at + stretch.end - stretch.first] = mean_dbm + shadow_db
    return table


def _places_m(scenario: Scenario, motion: Motion, radio: int, steps: slice | Steps) -> Floats:
    return motion.positions_m[steps] - motion.heading * scenario.train.offsets_m[radio]


def _to_ap_m(scenario: Scenario, ap: AccessPoint, places_m: Floats) -> Floats:
    """Along the track, and on a ring by the shorter way."""
    if ring_m := scenario.line.ring_m:
        return (ap.position_m - places_m + ring_m / 2) % ring_m - ring_m / 2
    return ap.position_m - places_m


@lru_cache(maxsize=2)
def reach_m(scenario: Scenario) -> float:
    """How far from an AP the train's front can be while one of its radios may still hear it."""
    signal = scenario.signal
    if signal.rss_at_1m_dbm is None or signal.exponent is None:
        return math.inf
    shadows = signal.fixed_shadowing, signal.varying_shadowing
    luck_db = (
        _REACH_SIGMAS * math.hypot(*(each.sigma_db for each in shadows if each)) + _REACH_FADE_DB
    )
    strongest_dbm = signal.rss_at_1m_dbm + max(ap.power_db for ap in scenario.line.access_points)
    decades = (strongest_dbm + luck_db - signal.sensitivity_dbm) / (10 * signal.exponent)
    return math.pow(10, min(decades, 9)) + max(
        scenario.train.radio_spacing_m, *scenario.train.offsets_m
    )


def path_loss_dbm(scenario: Scenario, distance_m: Floats, power_db: float = 0.0) -> Floats:
    at_1m_dbm, exponent = scenario.signal.rss_at_1m_dbm or 0.0, scenario.signal.exponent or 0.0
    loss_db: Floats = 10 * exponent * np.log10(distance_m.clip(min=1))
    return (at_1m_dbm + power_db - loss_db).clip(max=MAX_DBM)


def _fixed_shadowing_db(scenario: Scenario, ap: int, places_m: Floats) -> Floats | float:
    """Drawn outward from position 0, so that a place keeps its shadow on any trip."""
    fixed = scenario.signal.fixed_shadowing
    if fixed is None or not places_m.size:
        return 0.0
    ring_m = scenario.line.ring_m
    places_m = places_m % ring_m if ring_m else np.abs(places_m)
    grid_m = np.arange(int((ring_m or places_m.max()) / _GRID_M) + 2) * _GRID_M
    random = np.random.default_rng([fixed.seed, 1, ap])
    shadow = _correlated(random, len(grid_m), fixed.length_m / _GRID_M)
    if ring_m:  # Its end is drawn toward its start.
        shadow += (shadow[0] - shadow[-1]) * np.exp((grid_m - grid_m[-1]) / fixed.length_m)
    return fixed.sigma_db * np.interp(places_m, grid_m, shadow)


def _correlated(random: np.random.Generator, length: int, steps: float) -> Floats:
    """Unit Gaussian noise whose correlation falls to 1/e in `steps`."""
    keep = np.exp(-1 / steps)
    noise = random.standard_normal(length)
    noise[1:] *= np.sqrt(1 - keep**2)
    # x[n] = keep * x[n-1] + noise[n], by doubling the reach of the sum.
    reach = 1
    while reach < length and keep**reach > 1e-9:
        noise[reach:] += keep**reach * noise[:-reach]
        reach *= 2
    return noise


def _oncoming(
    scenario: Scenario, oncoming: Oncoming, seed: int, train: int, every: int = 1
) -> Iterator[Floats]:
    """For each train that is met: how far its nose is ahead of the front radio, at each step."""
    motion = motion_of(scenario)
    steps = np.arange(0, len(motion.positions_m), every)
    onward_m = motion.heading * motion.positions_m[::every]
    random = np.random.default_rng([seed, 4, train])
    for met in random.integers(len(motion.positions_m), size=oncoming.per_trip):
        met_m = motion.heading * motion.positions_m[met]
        yield met_m - (steps - met) * STEP_S * oncoming.speed_kmh / 3.6 - onward_m


def _block(
    scenario: Scenario, radio: int, ahead_m: Floats, stretches: list[Stretch], rows: list[Table]
) -> None:
    """Weaken each link while the oncoming train is between the radio and the AP."""
    motion, oncoming = motion_of(scenario), scenario.oncoming
    assert oncoming
    nose_m = ahead_m + scenario.train.offsets_m[radio]
    near = np.flatnonzero(
        (nose_m < oncoming.within_m) & (nose_m + oncoming.length_m > -oncoming.within_m)
    )
    if not len(near):
        return
    for ap, stretch, row in zip(scenario.line.access_points, stretches, rows, strict=True):
        is_in_reach_meanwhile = stretch.first <= near[-1] and near[0] < stretch.end
        if not is_in_reach_meanwhile:
            continue
        steps = near[(near >= stretch.first) & (near < stretch.end)]
        to_ap_m = motion.heading * _to_ap_m(scenario, ap, _places_m(scenario, motion, radio, steps))
        has_come_between = nose_m[steps] < to_ap_m.clip(min=0)
        has_not_left = nose_m[steps] + oncoming.length_m > to_ap_m.clip(max=0)
        row[steps[has_come_between & has_not_left] - stretch.first] -= oncoming.loss_db


def fades_of(scenario: Scenario, seed: int) -> Fades | None:
    """Clarke's model: rays from all round, whose Doppler shifts make a U-shaped spectrum."""
    if scenario.signal.fading != "doppler":
        return None
    random, signal = np.random.default_rng([seed, 5]), scenario.signal
    samples = _FADE_WAVELENGTHS * FADE_SAMPLES_PER_WAVELENGTH
    shifts = np.arange(-_FADE_WAVELENGTHS, _FADE_WAVELENGTHS + 1)
    edges = (np.r_[shifts - 0.5, shifts[-1] + 0.5] / _FADE_WAVELENGTHS).clip(-1, 1)
    spectrum = np.zeros(samples, np.complex64)
    shares = np.diff(np.arcsin(edges)) / np.pi * (1 - signal.direct_share)
    spectrum[shifts] = np.sqrt(shares) * np.exp(2j * np.pi * random.random(len(shifts)))
    spectrum[0] = np.sqrt(signal.direct_share)
    power = np.abs(np.fft.ifft(spectrum, norm="forward")) ** 2

    moved_m, wavelengths = np.abs(np.diff(motion_of(scenario).positions_m)), {}
    for channel in scenario.line.wifi_channels:
        moved = moved_m * FREQUENCY_MHZ[channel] / _LIGHT_M_PER_US
        each_step = moved.clip(min=signal.doppler_at_rest_hz * STEP_S)
        wavelengths[channel] = np.r_[0.0, each_step.cumsum()].tobytes()
    links = scenario.train.count * len(scenario.train.offsets_m), len(scenario.line.access_points)
    starts = random.integers(samples, size=links).tolist()
    return Fades(power.astype(np.float32).tobytes(), starts, wavelengths)
