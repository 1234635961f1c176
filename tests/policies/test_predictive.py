"""How `predictive` chooses its paths."""

import pytest

from policies import Observation, RadioView, Sighting
from policies.predictive.policy import PredictivePolicy
from policies.setup import Setup


def radio(ap, channel, dbm, **more):
    heard = {ap: Sighting(dbm, dbm, 0.0, channel)}
    return RadioView(ap=ap, ready=True, rss_dbm=dbm, mean_dbm=dbm, heard=heard, **more)


def paths(front, rear, **setup):
    policy = PredictivePolicy(Setup("predictive", 2, **setup))
    return policy.decide(Observation(time_s=0.0, radios=(front, rear), paths=(0,))).paths


@pytest.mark.parametrize(("delivered", "expected"), [(1.0, (0,)), (0.9, (0, 1)), (0.3, (1,))])
def test_delivery_outranks_signal(delivered, expected):
    assert paths(radio("a", 1, -40, delivered=delivered), radio("b", 6, -65)) == expected


@pytest.mark.parametrize(
    ("round_trips_ms", "deadline_ms", "expected"),
    [
        ((22, 22), 100, (0,)),
        ((52, 52), 100, (0, 1)),
        ((52, 52), 300, (0,)),
        ((122, 5), 100, (1,)),
        ((5, 122), 100, (0,)),
        ((300, 300), 100, (0, 1)),
    ],
)
def test_it_copies_when_only_a_copy_could_be_in_time(round_trips_ms, deadline_ms, expected):
    front_s, rear_s = (each / 1000 for each in round_trips_ms)
    radios = radio("a", 1, -40, round_trip_s=front_s), radio("b", 6, -60, round_trip_s=rear_s)
    assert paths(*radios, deadline_ms=deadline_ms) == expected


@pytest.mark.parametrize(("rear_channel", "expected"), [(6, (0, 1)), (1, (0,))])
def test_it_does_not_copy_onto_a_channel_that_fails_both_radios(rear_channel, expected):
    radios = radio("a", 1, -40, delivered=0.8), radio("b", rear_channel, -60, delivered=0.8)
    assert paths(*radios) == expected
