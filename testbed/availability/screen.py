"""Scores each stretch of a trip by its signal alone: the margin, in dB, of its worst moment.

A score decides only how often a stretch is ridden. So a wrong one costs precision, not truth.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from msgspec.structs import replace
from scipy import ndimage

from policies.arrays import Floats
from testbed import propagation
from testbed.air.links import Air
from testbed.air.signals import STEP_S, Signals
from testbed.failures import Failed
from testbed.hindsight import rises_db
from testbed.modems import modems_of
from testbed.motion import motion_of
from testbed.scenario import Interference, Scenario
from testbed.trip import Trip

STRETCH_S = 4.0
"""A stretch costs its lead-in too, so shorter ones save little. Most trouble fits into one."""
CERTAIN_DB = -math.inf
"""The score of a stretch whose trouble the signal cannot show. It is always ridden."""

_EVERY = 4
_STEP_S = _EVERY * STEP_S
"""Shadows change little in a tenth of a second."""
_SETTLING_STEPS = 15
"""A radio is taken to be on the AP that has been its best for the last 1.5 s."""
_OUT_OF_REACH_DB = -60.0
_MODEM_DB = 15.0
"""A modem in service counts as a link with this margin. Chosen: it is safe, but slower to begin."""
_AFTERMATH_S = 5.0
"""A fault that is over may still cause a silence for this long, as while a daemon starts."""
_NEAR_M = 20.0
"""The first look counts a passing train from this far off, as it already hides half the APs."""


def stretches_in(scenario: Scenario) -> int:
    train = scenario.train
    trip_s = (train.count - 1) * train.headway_s + motion_of(scenario).duration_s
    return max(math.ceil(trip_s / STRETCH_S), 1)


def scores_db(trip: Trip, timeouts_s: Sequence[float]) -> Floats:
    """By timeout and stretch, for a silence that begins in the stretch.

    It is the mean of two margins over the timeout: that of the best link at each moment, and the
    highest of the links that the radios are likely to be on. Finding another AP takes time.
    """
    air, found_db = _air_of(trip.scenario, trip.signals, trip.seed, trip.failed), []
    for at_s, fault in trip.faults():
        if fault.only_changes_the_signal:
            air.strike(fault, 0, at_s)
    for train in range(trip.scenario.train.count):
        best_db, held_db = _margins_db(
            trip.scenario, trip.signals, air, trip.failed, train, timeouts_s
        )
        floor_db = _modems_db(trip, train, len(best_db))
        best_db = np.maximum(best_db, floor_db)
        by_step_db = [
            (_mean_ahead(best_db, each_s) + np.maximum(its_db, _most_ahead(floor_db, each_s))) / 2
            for each_s, its_db in zip(timeouts_s, held_db, strict=True)
        ]
        found_db.append([_by_stretch(trip, train, each) for each in by_step_db])
    worst_db: Floats = np.min(found_db, axis=0)
    for at_s, fault in trip.faults():
        if not fault.only_changes_the_signal:
            is_brief = fault.for_s is None and fault.kind.endswith(("-restart", "-switch"))
            to_s = min(at_s + (0.0 if is_brief else fault.lasts_s) + _AFTERMATH_S, 1e9)
            first = max(int((at_s - 1) / STRETCH_S), 0)  # The last answer comes before the fault.
            worst_db[:, first : int(to_s / STRETCH_S) + 1] = CERTAIN_DB
    return worst_db


def first_look_db(scenario: Scenario, seed: int, failed: Failed, timeout_s: float) -> float:
    """A whole trip's score, from its passing trains alone, at a fiftieth of the cost.

    It leans to the worse: interference never pauses, and modems do not count.
    """
    if failed.aps or failed.radios or not all(f.only_changes_the_signal for f in scenario.faults):
        return CERTAIN_DB
    usual_db, worst_db = _usual_db(scenario), math.inf
    loss_db = scenario.oncoming.loss_db if scenario.oncoming else 0.0
    for train in range(scenario.train.count):
        alongside = propagation.trains_alongside(scenario, seed, train, _EVERY, _NEAR_M)
        worst_db = min(worst_db, _mean_ahead(usual_db - loss_db * alongside, timeout_s).min())
    varying = scenario.signal.varying_shadowing
    return float(worst_db - (varying.sigma_db if varying else 0.0))


@lru_cache(maxsize=2)
def _usual_db(scenario: Scenario) -> Floats:
    """The best link's margin at each step, with every fault of the signal lasting all the time."""
    endless = [
        Interference(s.channel, s.rise_db, 1e6, 1.0) for s in scenario.interference if s.share
    ]
    worst = replace(scenario, interference=tuple(endless), train=replace(scenario.train, count=1))
    signals = propagation.lasting_signals(scenario)
    air = _air_of(worst, signals, 0, Failed())
    for fault in scenario.faults:
        air.strike(replace(fault, for_s=None), 0, 0.0)
    return _margins_db(worst, signals, air, Failed(), 0, ())[0]


def _air_of(scenario: Scenario, signals: Signals, seed: int, failed: Failed) -> Air:
    air = Air(scenario, signals, seed)
    for ap, from_s, to_s in failed.aps:
        air.silence(ap, from_s, to_s)
    return air


def _margins_db(
    scenario: Scenario,
    signals: Signals,
    air: Air,
    failed: Failed,
    train: int,
    timeouts_s: Sequence[float],
) -> tuple[Floats, Floats]:
    """By step: the best link's margin and, by timeout, the highest that a held link will have."""
    times_s = np.arange(0, signals.steps, _EVERY) * STEP_S + train * signals.headway_s
    table = np.frombuffer(signals.table, np.float32).reshape(-1, signals.row_length)
    line, steps = scenario.line, len(times_s)
    best_db = np.full(steps, _OUT_OF_REACH_DB)
    held_db = np.full((len(timeouts_s), steps), _OUT_OF_REACH_DB)
    for index in range(signals.radios_per_train):
        radio = train * signals.radios_per_train + index
        down_db = np.zeros(steps)
        for _, from_s, to_s in (each for each in failed.radios if each.unit == radio):
            down_db[(times_s >= from_s) & (times_s < to_s)] = math.inf
        settled_db, own_db = np.full(steps, -math.inf), np.full_like(held_db, _OUT_OF_REACH_DB)
        for ap in line.aps_of(line.network_of(index % scenario.train.radios)):
            reach = signals.stretches[ap]
            during = slice(-(-reach.first // _EVERY), -(-reach.end // _EVERY))
            if during.start == during.stop:
                continue
            row = table[radio, reach.at : reach.at + reach.end - reach.first]
            margin_db = row[-reach.first % _EVERY :: _EVERY] - down_db[during]
            margin_db = (margin_db - _needs_dbm(air, ap, times_s[during])).clip(_OUT_OF_REACH_DB)
            np.maximum(best_db[during], margin_db, out=best_db[during])
            lately_db = ndimage.uniform_filter1d(
                margin_db, _SETTLING_STEPS, origin=_SETTLING_STEPS // 2
            )
            is_held = lately_db > settled_db[during]
            np.maximum(settled_db[during], lately_db, out=settled_db[during])
            for its_db, timeout_s in zip(own_db, timeouts_s, strict=True):
                np.copyto(its_db[during], _most_ahead(margin_db, timeout_s), where=is_held)
        np.maximum(held_db, own_db, out=held_db)
    return best_db, held_db


def _needs_dbm(air: Air, ap: int, times_s: Floats) -> Floats:
    needs_dbm = air.sensitivity_dbm + rises_db(air, ap, times_s)
    for spell in air.weakened[ap]:
        needs_dbm[(times_s >= spell.from_s) & (times_s < spell.until_s)] += spell.by_db
    return needs_dbm


def _modems_db(trip: Trip, train: int, steps: int) -> Floats:
    times_s = np.arange(steps) * _STEP_S + train * trip.signals.headway_s
    found_db = np.full(steps, _OUT_OF_REACH_DB)
    for modem in (each for each in modems_of(trip) if each.train == train):
        has_service = np.full(steps, True)
        for outage in modem.outages:
            has_service[slice(*np.searchsorted(times_s, outage))] = False
        found_db[has_service] = _MODEM_DB
    return found_db


def _steps_in(values: Floats, span_s: float) -> int:
    return min(max(round(span_s / _STEP_S), 1), len(values))


def _mean_ahead(values: Floats, span_s: float) -> Floats:
    steps = _steps_in(values, span_s)
    found: Floats = ndimage.uniform_filter1d(values, steps, origin=-(steps // 2), mode="nearest")
    return found


def _most_ahead(values: Floats, span_s: float) -> Floats:
    steps = _steps_in(values, span_s)
    found: Floats = ndimage.maximum_filter1d(values, steps, origin=-(steps // 2), mode="nearest")
    return found


def _by_stretch(trip: Trip, train: int, by_step_db: Floats) -> Floats:
    """Stretches count from the first train's departure. Outside its ride, a train is safe."""
    each = round(STRETCH_S / _STEP_S)
    first = round(train * trip.signals.headway_s / _STEP_S)
    padded_db = np.full(stretches_in(trip.scenario) * each, math.inf)
    during = padded_db[first : first + len(by_step_db)]
    during[:] = by_step_db[: len(during)]
    lowest_db: Floats = padded_db.reshape(-1, each).min(axis=1)
    return lowest_db
