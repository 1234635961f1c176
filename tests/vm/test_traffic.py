"""Order, bursts, classes and multicast, on the real kernel.

`programs/traffic_scenes.py` stages each test.
"""

import re
from functools import partial

import pytest

from onboard.core import events
from tests.lines import shipped, shortened
from tests.vm import test_routing
from tests.vm.test_real_hardware import with_roams
from tests.vm.test_real_networks import log_of, station

pytestmark = pytest.mark.vm

ORDERED, UNORDERED = "2112", "2113"
GROUPS = ["239.1.1.1", "239.2.0.7"]
NO_ZC = test_routing.NO_ZC

play = partial(test_routing.play, scenes="traffic_scenes")


@pytest.mark.thorough
def test_irtt_sees_no_reordering_through_handoffs_and_a_radios_failure_only_if_ordered(tmp_path):
    """A handoff alone loses no frame, so short cuts of the backhaul make packets overtake."""
    rules = [{"port": int(ORDERED), "ordered": True}, {"port": int(UNORDERED)}]
    fault = {"at_m": 130, "kind": "radio-down", "radio": "serving", "for_s": 1}
    cut = {"kind": "backhaul-cut", "ap": "serving", "for_s": 0.015}
    cuts = [cut | {"at_m": at_m} for at_m in range(20, 390, 33)]
    scenario = with_roams(faults=[fault, *cuts], backbone_delay_ms=[2, 25], control=rules)
    scenario["signal"]["fading"] = "doppler"
    trip, found = play(tmp_path, f"irtt 9 {ORDERED} {UNORDERED}", scenario, *NO_ZC)
    print(found, trip.result)
    assert min(trip.result["handoffs"], trip.result["path_changes"]) >= 1
    logs = log_of(trip, "train-1") + log_of(trip, "wayside")
    past_their_hold = sum(map(int, re.findall(r"stopped: .*out of order (\d+)", logs)))
    assert found[ORDERED]["packets_sent"] - past_their_hold == found[ORDERED]["packets_received"]
    assert found[ORDERED]["packets_received"] > 800
    assert (found[ORDERED]["late_packets"], found[ORDERED]["duplicates"]) == (0, 0)
    assert found[UNORDERED]["late_packets"] > 0


@pytest.mark.thorough
def test_a_burst_costs_the_regular_stream_no_message_and_moves_no_radio(tmp_path):
    scenario = station(seconds=3.5, delay_ms=25)
    scenario["line"]["control"] = [{"port": 7500}]
    trip, found = play(tmp_path, "burst 300", scenario)
    print(found)
    assert None not in found["regular"]
    assert min(found["came"]) > 0
    assert [join for at_s, join in trip.entries(events.Join) if at_s > 1] == []


def test_groups_are_carried_classes_are_marked_and_capped_and_the_unrouted_is_named(tmp_path):
    scenario = station(count=2)
    scenario["line"] |= {"multicast": GROUPS, "max_mbps": {"video": 0.1}}
    trip, found = play(tmp_path, "groups_and_classes", scenario, *NO_ZC)
    sizes = [100, 1472, 5000]
    assert found["groups"] == {
        "up 7400": [[sizes], True],
        "up 9000": [[sizes], False],
        "down 7400": [[sizes, sizes], True],
        "down 9000": [[sizes, sizes], False],
    }
    for (counts, named), address in zip(found["unrouted"], ("10.9.9.9", "10.8.8.8"), strict=True):
        assert (counts["no route"], named) == (2, [address, "239.9.9.9"])
        assert not [fate for fate in counts if "wrong" in fate]
    assert "no route to the group 239.9.9.9" in log_of(trip, "wayside")
    ef, af41, cs5 = (dscp << 2 for dscp in (46, 34, 40))
    under_the_cap = (12_500 + 3000) // 1028  # A second's worth, and two packets to spare.
    for way in ("up", "down"):
        assert found["classes"][f"{way} 46"] == [30, [ef], [cs5]]
        assert found["classes"][f"{way} 34"] == [under_the_cap, [af41], [af41]]
        assert found["classes"][f"{way} 0"] == [30, [0], [0]]


@pytest.mark.thorough
def test_multicast_and_a_vlan_cross_a_handoff_and_a_radios_failure_and_are_scored(tmp_path):
    fault = {"at_m": 130, "kind": "radio-down", "radio": "serving", "for_s": 1}
    scenario = with_roams(faults=[fault], multicast=GROUPS, control=[{"port": 4789}])
    trip, found = play(tmp_path, "streams 9 unicast multicast vlan", scenario, *NO_ZC)
    assert min(trip.result["handoffs"], trip.result["path_changes"]) >= 1
    every_number = list(range(found.pop("sent")))
    for kind, both_ways in found.items():
        assert [sorted(numbers) for numbers in both_ways] == [every_number] * 2, kind
    flows = trip.result["flows"]
    assert {(flow["lost"], flow["doubled"], flow["is_control"]) for flow in flows} == {(0, 0, True)}
    assert [flow["sent"] >= len(every_number) for flow in flows] == [True] * 6
    assert all(2 < flow["delay_ms"]["p50"] < 10 for flow in flows)
    assert trip.result["messages"] == sum(flow["sent"] for flow in flows)
    assert trip.result["lost"] == 0


@pytest.mark.thorough
def test_multicast_is_never_doubled_by_a_pair_and_goes_on_after_its_faults(tmp_path):
    kinds = "cab-switch", "wayside-switch", "cab-split", "wayside-down"
    faults = [{"at_m": 25 + 35 * at, "kind": kind} for at, kind in enumerate(kinds)]
    faults[2]["for_s"] = 0.7
    scenario = shortened(shipped("redundant-line"), 190) | {"faults": faults}
    scenario["line"]["multicast"] = GROUPS
    _, found = play(tmp_path, "streams 7.5 multicast", scenario, *NO_ZC)
    print(found)
    for numbers in found["multicast"]:
        assert len(numbers) == len(set(numbers))
        assert found["sent"] - len(numbers) <= len(faults)
        assert found["sent"] - 1 in numbers


@pytest.mark.thorough
def test_voice_beside_saturating_tcp_loses_nothing_and_is_at_most_5_ms_slower(tmp_path):
    _, found = play(tmp_path, "voice", None, *NO_ZC)
    print(found)
    for way in ("up", "down"):
        assert found[way]["tcp_mbps"] > 8
        assert found[way]["lost"] == 0
        assert found[way]["median_ms"] - found["alone"]["median_ms"] <= 5
