"""The search for a count of APs, on rides whose right answer is known."""

import numpy as np
import pytest
from msgspec.structs import replace

from testbed.availability.estimate import Evidence, hours_of_a_trip
from testbed.availability.riding import Found, Sums
from testbed.planning import calibration
from testbed.planning.calibration import Trial
from testbed.planning.placing import as_sites
from testbed.planning.search import Search, fewest_for, fine_trial, rough_trial
from tests.testbed.planned import metro, placer_of

PLATFORM_M = 1180


@pytest.fixture(scope="module")
def placer():
    return placer_of(metro())


class CountingRides:
    """Stands in for the controller. Its timeouts are spread as the quick model has them."""

    def __init__(self, placer, hours, rate_of, at_the_platform=0):
        self.outage, self.hours, self.rate_of = placer.outage, hours, rate_of
        self.at_the_platform = at_the_platform

    def ride(self, scenario, effort=None, stage=""):
        risk = self.outage.risk_by_place(*as_sites(scenario.line.access_points))
        count = round(self.rate_of(risk.sum()) * self.hours / 1000)
        at = np.searchsorted(risk.cumsum(), (np.arange(count) + 0.5) / max(count, 1) * risk.sum())
        places_m = [*self.outage.places_m[at], *[PLATFORM_M] * self.at_the_platform]
        sums = Sums.empty(1)
        sums.trips, sums.ridden_s = round(self.hours / hours_of_a_trip(scenario)), 5000
        sums.found = [Found(seed, 1.0, 2000, at_m, "", (0,)) for seed, at_m in enumerate(places_m)]
        return Evidence(scenario, (1800,), sums)


def a_tenth(modelled):
    return modelled / 10


def search_of(placer, rides, target):
    return Search(placer, rides, target, [fine_trial(target, 1000, 1e6)] * 3, "")


@pytest.mark.parametrize("modelled", [5000, 300, 40])
def test_one_ap_fewer_than_the_fewest_is_too_few_whatever_was_made_before(placer, modelled):
    aps = fewest_for(placer, modelled)
    assert placer.layout(aps).modelled <= modelled < placer.layout(aps - 1).modelled
    assert aps == fewest_for(placer_of(metro()), modelled)


def test_a_target_too_rare_to_count_is_reached_from_a_thinner_line(placer):
    right, rides = fewest_for(placer, 10 * 2), CountingRides(placer, 20, a_tenth)
    best, trials = Search(placer, rides, 2, [rough_trial(2, 10)] * 4, "").run(right)
    assert trials[0].timeouts == 0 < trials[-1].timeouts
    assert abs(len(best.aps) - right) <= 2


def test_a_controller_that_gains_more_from_an_ap_than_the_model_gets_fewer(placer):
    rides = CountingRides(placer, 2000, lambda modelled: modelled**1.5 / 100)
    layouts = [placer.layout(fewest_for(placer, modelled)) for modelled in (1000, 200)]
    trials = [Trial.of(each, rides.ride(each.scenario), placer.outage) for each in layouts]
    assert calibration.of(trials).modelled(1.25) == pytest.approx(25, rel=0.2)


def test_a_deep_shadow_on_a_platform_costs_one_ap_there_and_none_elsewhere(placer):
    usual, _ = search_of(placer, CountingRides(placer, 8000, a_tenth), 4).run(10)
    shadowed, _ = search_of(placer, CountingRides(placer, 8000, a_tenth, 40), 4).run(10)
    assert shadowed.aps[:-1] == usual.aps
    assert shadowed.aps[-1].position_m == PLATFORM_M


def test_without_fixed_shadowing_every_timeout_counts_against_the_layout():
    line = metro()
    placer = placer_of(replace(line, signal=replace(line.signal, fixed_shadowing=None)))
    layout, rides = placer.layout(14), CountingRides(placer, 2000, a_tenth, 40)
    trial = Trial.of(layout, rides.ride(layout.scenario), placer.outage)
    assert trial.timeouts == len(trial.evidence.found()) > 40
