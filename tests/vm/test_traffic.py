"""Order and bursts, on the real kernel. `programs/traffic_scenes.py` stages each test."""

import re

import pytest

from onboard.core import events
from tests.vm.lab import program, ride
from tests.vm.test_real_hardware import with_roams
from tests.vm.test_real_networks import found_in, log_of, station

pytestmark = [pytest.mark.vm, pytest.mark.thorough]

ORDERED, UNORDERED = "2112", "2113"


def play(folder, scene, scenario, *options):
    scenario["line"]["routed"] = True
    trip = ride(folder, scenario, "--on-train", f"{program('traffic_scenes')} {scene}", *options)
    return trip, found_in(trip, "on-train.log")


def test_irtt_sees_no_reordering_through_handoffs_and_a_radios_failure_only_if_ordered(tmp_path):
    """A handoff alone loses no frame, so short cuts of the backhaul make packets overtake."""
    rules = [{"port": int(ORDERED), "ordered": True}, {"port": int(UNORDERED)}]
    fault = {"at_m": 130, "kind": "radio-down", "radio": "serving", "for_s": 1}
    cut = {"kind": "backhaul-cut", "ap": "serving", "for_s": 0.015}
    cuts = [cut | {"at_m": at_m} for at_m in range(20, 390, 33)]
    scenario = with_roams(faults=[fault, *cuts], backbone_delay_ms=[2, 25], control=rules)
    scenario["signal"]["fading"] = "doppler"
    trip, found = play(tmp_path, f"irtt 9 {ORDERED} {UNORDERED}", scenario, "--on-wayside", "true")
    print(found, trip.result)
    assert min(trip.result["handoffs"], trip.result["path_changes"]) >= 1
    logs = log_of(trip, "train-1") + log_of(trip, "wayside")
    past_their_hold = sum(map(int, re.findall(r"stopped: .*out of order (\d+)", logs)))
    assert found[ORDERED]["packets_sent"] - past_their_hold == found[ORDERED]["packets_received"]
    assert found[ORDERED]["packets_received"] > 800
    assert (found[ORDERED]["late_packets"], found[ORDERED]["duplicates"]) == (0, 0)
    assert found[UNORDERED]["late_packets"] > 0


def test_a_burst_costs_the_regular_stream_no_message_and_moves_no_radio(tmp_path):
    scenario = station(seconds=3.5, delay_ms=25)
    scenario["line"]["control"] = [{"port": 7500}]
    trip, found = play(tmp_path, "burst 300", scenario)
    print(found)
    assert None not in found["regular"]
    assert min(found["came"]) > 0
    assert [join for at_s, join in trip.entries(events.Join) if at_s > 1] == []
