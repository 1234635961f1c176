"""The earlier trips that a scenario's policies may learn from. None is ever a scored one."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from policies.maps.handoff_map import HandoffMap, MapOptions
from policies.maps.profile import Direction
from policies.offline.survey_statistics import Samples, Statistics, span_of
from testbed import trace, trip
from testbed.air import SLOPE_DB, STEP_S
from testbed.scenario import Scenario

SCAN_EVERY_S = 0.2

_FIRST_SEED = 2**40
"""Beyond any that --seed can give."""


@lru_cache(maxsize=4)
def handoff_map(scenario: Scenario) -> HandoffMap | None:
    ride = trip.prepare(scenario, _FIRST_SEED)
    options = map_options(scenario)
    span = span_of(ride.positions_m.min(), ride.positions_m.max(), options.segment_m)
    statistics = Statistics(
        [ap.name for ap in scenario.line.access_points], span, options.segment_m
    )
    for samples in trips(scenario):
        statistics.add(samples)
    direction: Direction = "up" if ride.heading > 0 else "down"
    profile = statistics.profile(direction, options.coverage_dbm)
    return HandoffMap(options, {direction: profile}) if profile.aps else None


def map_options(scenario: Scenario) -> MapOptions:
    return MapOptions(
        coverage_dbm=scenario.survey.coverage_dbm, overlap_m=scenario.survey.overlap_m
    )


def trips(scenario: Scenario) -> Iterator[Samples]:
    names = [ap.name for ap in scenario.line.access_points]
    if scenario.signal.trace:
        yield from trace.other_trips(scenario.signal.trace, names)
        return
    lone = replace(scenario, train=replace(scenario.train, count=1, radios=1))
    for seed in range(_FIRST_SEED, _FIRST_SEED + scenario.survey.trips):
        yield _scanned(trip.prepare(lone, seed), names)


def _scanned(ride: trip.Trip, names: list[str]) -> Samples:
    """What a scanner on the train would log: one beacon of each AP, if it got through."""
    random, signal = np.random.default_rng([ride.seed, 3]), ride.scenario.signal
    times_s = np.arange(
        random.uniform(0, min(SCAN_EVERY_S, ride.duration_s)), ride.duration_s, SCAN_EVERY_S
    )
    steps = (times_s / STEP_S).astype(int)
    table = np.frombuffer(ride.signals.table, np.float32).reshape(len(names), -1)
    rss_dbm = table[:, steps].T.astype(float)
    if signal.fading == "rayleigh":
        rss_dbm += 10 * np.log10(random.exponential(size=rss_dbm.shape))
    heard = rss_dbm - signal.sensitivity_dbm > random.logistic(0, SLOPE_DB, rss_dbm.shape)
    return Samples(
        names,
        np.tile(np.arange(len(names)), len(steps)),
        times_s.repeat(len(names)),
        ride.positions_m[steps].repeat(len(names)) + ride.feed_offsets_m[0],
        np.where(heard, rss_dbm.round().clip(max=-1), np.nan).ravel(),
    )
