import pytest

from testbed.hindsight import Hindsight
from testbed.outcome import Ride
from tests.lines import line
from tests.rides import SimTrip
from tests.testbed.test_air import CALM, prepared


def looking_back(scenario, associations, scans=()):
    trip, air = prepared(scenario)
    for at_s, fault in trip.faults():
        air.strike(fault, 0, at_s)
    ride = Ride(
        requests=[],
        associations=associations,
        paths=[],
        messages_on_wire=0,
        transmissions=0,
        scans=list(scans),
    )
    return trip, Hindsight(trip, 0, ride, air)


def test_a_message_is_unsavable_only_if_no_ap_is_in_reach_for_its_whole_deadline():
    trip, hindsight = looking_back(line([0, 2000], signal=CALM), [])
    reach_m, deadline_m = 10 ** ((28.5 + 88) / 40), 0.1 * 80 / 3.6
    places_m = reach_m - 1, reach_m + 1, 2000 - reach_m - deadline_m - 1, 2000 - reach_m - 1
    assert [hindsight.is_unsavable(trip.time_at(at_m)) for at_m in places_m] == [0, 1, 1, 0]


def test_a_standby_needs_an_ap_in_reach_and_no_scan():
    joins = [(-1, 0, 0), (2, 1, 0), (8, 1, None), (9, 1, 1)]
    _, hindsight = looking_back(line([0, 5000], length_m=222.2, signal=CALM), joins, [(4, 5, 0)])
    assert hindsight.standby() == [(2, 4), (5, 8)]
    assert hindsight.standby_share() == pytest.approx(0.5, abs=0.01)


ALWAYS = [{"channel": 1, "rise_db": 20, "burst_s": 9, "share": 1}]


@pytest.mark.parametrize(
    ("at_m", "changes", "cause"),
    [
        (100, {"interference": ALWAYS}, "interference on channel 1"),
        (100, {"faults": [{"at_m": 99, "kind": "ap-down", "ap": "ap1"}]}, "the fault ap-down"),
        (100, {"faults": [{"at_m": 9, "kind": "ap-down", "ap": "ap1"}]}, "a failed AP"),
        (100, {"line": {"backbone_delay_ms": 60}}, "the backbone is slower than the deadline"),
        (600, {}, "a weak signal"),
        (1000, {}, "no AP in reach"),
        (1900, {}, "a stronger AP was not used"),
    ],
)
def test_a_miss_gets_its_likeliest_cause(at_m, changes, cause):
    trip, hindsight = looking_back(line([0, 2000], signal=CALM, **changes), [(0, 0, 0), (0, 1, 0)])
    assert hindsight.cause(trip.time_at(at_m)) == cause


def test_air_time_counts_both_directions_and_every_copy():
    scenario = line([0, 0], length_m=100, signal=CALM)
    result = SimTrip(scenario, "prp").result
    frame_s = 150e-6 + (400 + 67) * 8 / 19.5e6
    assert result["airtime_s"] == pytest.approx(result["messages"] * 4 * frame_s, rel=0.03)
