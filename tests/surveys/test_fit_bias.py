"""One line's shadows make any fit err, so these tests take the mean error of several lines."""

from dataclasses import replace

import msgspec
import numpy as np
import pytest

from surveys.channel import model
from testbed import earlier
from testbed.air.signals import MAX_DBM
from testbed.scenario import Scenario
from tests.lines import shipped

SEEDS = range(101, 109)


def scans(seed, trips):
    """Of `harsh-line`, which has few shadows. They are 7 dB when fixed, and 4 when they vary."""
    data = shipped("harsh-line")
    data["signal"]["fixed_shadowing"]["seed"] = seed
    data["survey"]["trips"] = trips
    return list(earlier.trips(msgspec.convert(data, Scenario)))


def without_misses(trip, share_kept):
    """As a train's record, which scans seldom and has no row for most of what it does not hear."""
    _, scan = np.unique(trip.time_s, return_inverse=True)
    is_kept = np.random.default_rng(len(scan)).random(scan.max() + 1) < share_kept
    return replace(trip.take(is_kept[scan] & ~np.isnan(trip.rss_dbm)), whole_scans=False)


def test_three_trips_do_not_understate_the_varying_shadowing():
    found = [model.fit(scans(seed, 3), MAX_DBM).variation.shadowing_db for seed in SEEDS]
    assert np.mean(found) == pytest.approx(4, abs=0.5)


def test_few_shadows_do_not_understate_the_fixed_shadowing():
    found = [model.fit(scans(seed, 10), MAX_DBM).fixed_db for seed in SEEDS]
    assert np.mean(found) == pytest.approx(7, abs=0.25)


def test_a_log_without_misses_does_not_flatten_the_exponent():
    logs = ([without_misses(trip, 0.8) for trip in scans(seed, 4)] for seed in SEEDS)
    found = [model.fit(log, MAX_DBM) for log in logs]
    assert np.mean([each.path_loss.exponent for each in found]) == pytest.approx(4, abs=0.2)
    assert all(each.knows_the_weak_places for each in found)


def test_the_gaps_of_a_sparse_log_are_not_taken_for_a_weak_signal():
    found = model.fit([without_misses(trip, 0.2) for trip in scans(101, 4)], MAX_DBM)
    assert not found.knows_the_weak_places
    assert all(each.is_heard.all() for each in found.places)
