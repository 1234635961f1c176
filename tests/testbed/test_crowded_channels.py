"""What a train costs its channel, in the simulator."""

import msgspec

from benchmarks import crowded
from onboard.core import events
from testbed.configs import Choice
from testbed.sim import run as sim
from tests.lines import line, shipped, shortened
from tests.rides import SimTrip


def test_30_trains_that_stand_on_one_channel_lose_none_of_5_messages_a_second():
    result = sim.ride(crowded.depot(30, 200, seconds=3), Choice("predictive"), 1, None).result()
    assert (result.messages, result.lost) == (450, 0)


def test_20_trains_recover_when_their_ap_has_been_cut_off():
    scenario = msgspec.to_builtins(crowded.depot(20, 200, seconds=6))
    scenario["faults"] = [{"kind": "backhaul-cut", "ap": "ap1", "at_m": 0.01, "for_s": 0.1}]
    trains = SimTrip(scenario, "predictive").rides
    last_second = [request for train in trains for request in train.requests[-5:]]
    assert all(request.answers_s for request in last_second)


def test_a_parked_train_scans_only_with_its_spare_and_seldom():
    scenario = line([0, 100], length_m=1, train={"stops": [{"at_m": 0, "for_s": 40}]})
    scans = [
        scan for at_s, scan in SimTrip(scenario, "predictive").entries(events.Scan) if at_s > 5
    ]
    assert len({scan.radio for scan in scans}) == 1
    assert len(scans) <= 10


def test_at_2_messages_a_second_in_calm_air_railhop_takes_no_more_air_time_than_prp():
    scenario = shortened(shipped("open-line"), 900)
    scenario["train"]["stops"], scenario["traffic"]["period_ms"] = [], 500
    ours, theirs = (SimTrip(scenario, each).result["airtime_s"] for each in ("predictive", "prp"))
    assert ours <= theirs
