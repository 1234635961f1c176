import pytest
from msgspec.structs import replace

from onboard.core import events
from policies import Observation, RadioView, registry
from policies.setup import Setup
from tests.lines import line
from tests.rides import SimTrip

TRAINS = {"count": 3, "headway_s": 16}


def driven(*faults, policy="smdp"):
    return SimTrip(line([0, 600, 1200], train=TRAINS, driving={}, faults=list(faults)), policy)


def test_trains_that_lose_nothing_keep_their_timetable():
    result = driven().result
    assert (result["h2"], result["needless_brakings"]) == (0, 0)
    assert result["trip_time_error_s"] == pytest.approx(0, abs=0.01)


def test_an_outage_of_one_train_brakes_the_train_behind_it_too():
    trip = driven(
        *({"at_m": 700, "kind": "radio-down", "radio": r, "for_s": 2} for r in ("front", "rear"))
    )
    first, second, third = (train.ride().handling for train in trip.simulation.trains)
    assert (first.needless_brakings, second.needless_brakings, third.needless_brakings) == (1, 1, 0)
    # Two seconds and the rejoining at 1.2 m/s², less the 0.2 s that an authority lasts.
    assert 2.1 < max(fix.speed_error_mps for _, fix in trip.entries(events.Position)) < 3
    assert first.trip_time_error_s == pytest.approx(second.trip_time_error_s, abs=0.1)
    assert first.trip_time_error_s > 0.2


def test_the_control_policy_takes_the_feeds_speed_error_or_estimates_it():
    policy = registry.create(Setup("control", 1))
    seen = Observation(time_s=0, radios=(RadioView(),), unanswered_s=1)
    reasons = [policy.decide(replace(seen, time_s=n / 5)).reason for n in range(5)]
    assert reasons[-1].endswith("1.2 m/s short")
    assert policy.decide(replace(seen, time_s=2, speed_error_mps=3)).reason.endswith(
        "3.0 m/s short"
    )
