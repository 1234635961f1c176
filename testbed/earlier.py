"""The earlier trips that a scenario's policies may learn from. None is ever a scored one."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from policies.maps.handoff_map import HandoffMap, MapOptions
from policies.maps.profile import Direction
from policies.offline.samples import Samples
from policies.offline.survey_statistics import Statistics, span_of
from testbed import trace, trip
from testbed.addresses import ssid_of
from testbed.air.links import SLOPE_DB, Air
from testbed.air.signals import STEP_S
from testbed.hindsight import rises_db
from testbed.motion import motion_of
from testbed.scenario import Scenario

SCAN_EVERY_S = 0.2

_FIRST_SEED = 2**40
"""Beyond any that --seed can give."""


@lru_cache(maxsize=4)
def handoff_map(scenario: Scenario) -> HandoffMap | None:
    ride = motion_of(scenario)
    options = map_options(scenario)
    span = span_of(ride.positions_m.min(), ride.positions_m.max(), options.segment_m)
    statistics = Statistics(
        [ap.name for ap in scenario.line.access_points],
        span,
        options.segment_m,
        scenario.line.ring_m,
    )
    for samples in trips(scenario):
        statistics.add(samples)
    direction: Direction = "up" if ride.heading > 0 else "down"
    profile = statistics.profile(direction, options.coverage_dbm)
    networks = {ap.name: ssid_of(ap.network) for ap in scenario.line.access_points if ap.network}
    return HandoffMap(options, {direction: profile}, networks=networks) if profile.aps else None


def map_options(scenario: Scenario) -> MapOptions:
    return MapOptions(
        coverage_dbm=scenario.survey.coverage_dbm, overlap_m=scenario.survey.overlap_m
    )


def trips(scenario: Scenario) -> Iterator[Samples]:
    names = [ap.name for ap in scenario.line.access_points]
    if scenario.signal.trace:
        yield from trace.other_trips(scenario.signal.trace, names)
        return
    train = replace(scenario.train, count=1, cabs=1, radios=1, laps=1)
    lone = replace(scenario, train=train, faults=(), cellular=None, failures=None)
    for seed in range(_FIRST_SEED, _FIRST_SEED + scenario.survey.trips):
        yield _scanned(trip.prepare(lone, seed, with_fades=False), names)


def _scanned(ride: trip.Trip, names: list[str]) -> Samples:
    """What a scanner on the train would log: one beacon of each AP, if it got through."""
    random, signal = np.random.default_rng([ride.seed, 3]), ride.scenario.signal
    times_s = np.arange(
        random.uniform(0, min(SCAN_EVERY_S, ride.duration_s)), ride.duration_s, SCAN_EVERY_S
    )
    steps = (times_s / STEP_S).astype(int)
    air = Air(ride.scenario, ride.signals, ride.seed)
    heard_scans, heard_aps, heard_dbm = [], [], []
    for ap, stretch in enumerate(ride.signals.stretches):
        scans = np.arange(*np.searchsorted(steps, (stretch.first, stretch.end)))
        rss_dbm = ride.rss_dbm(0, ap)[steps[scans] - stretch.first]
        if signal.fading != "none":
            rays = (
                random.standard_normal((2, len(rss_dbm))) * ((1 - signal.direct_share) / 2) ** 0.5
            )
            rss_dbm += 20 * np.log10(np.hypot(rays[0] + signal.direct_share**0.5, rays[1]))
        needs_dbm = signal.sensitivity_dbm + rises_db(air, ap, times_s[scans])
        is_heard = rss_dbm - needs_dbm > random.logistic(0, SLOPE_DB, len(rss_dbm))
        heard_scans.append(scans[is_heard])
        heard_aps.append(np.full(is_heard.sum(), ap))
        heard_dbm.append(rss_dbm[is_heard].round().clip(max=-1))
    # An AP without a row in a scan was missed, so a scan needs a row only if it missed them all.
    empty_scans = np.flatnonzero(np.bincount(np.concatenate(heard_scans), None, len(steps)) == 0)
    scan_of_row = np.concatenate([*heard_scans, empty_scans])
    by_time = np.argsort(scan_of_row, kind="stable")
    return Samples(
        names,
        np.concatenate([*heard_aps, np.zeros_like(empty_scans)])[by_time],
        times_s[scan_of_row[by_time]],
        ride.positions_m[steps[scan_of_row[by_time]]] + ride.feed_offsets_m[0],
        np.concatenate([*heard_dbm, np.full(len(empty_scans), np.nan)])[by_time],
    )
