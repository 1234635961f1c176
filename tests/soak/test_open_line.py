"""The whole of `open-line` in the lab, on networks and hosts that are harder than its own."""

import pytest

from tests.lines import shipped
from tests.vm import test_routing
from tests.vm.lab import ROOT, program, ride

pytestmark = pytest.mark.soak


def open_line(delay_ms=2, security="open", train=None, faults=(), **traffic):
    scenario = shipped("open-line") | {"faults": list(faults)}
    scenario["line"] |= {"backbone_delay_ms": delay_ms, "security": security}
    scenario["train"] |= train or {}
    scenario["traffic"] |= traffic
    return scenario


FIREWALLS = (
    f"nft -f {ROOT}/examples/wayside.nft && "
    f"nsenter --net=/run/netns/train-1 nft -f {ROOT}/examples/onboard.nft && "
    f"exec {program('zone_controller')}"
)
HANGS = [
    {"at_m": at_m, "kind": "driver-hang", "radio": radio, "for_s": 5}
    for at_m, radio in ((250, "serving"), (850, "front"), (1450, "rear"))
]
"""Each spans the place at which the data has to change its AP."""
# Each deadline is the shipped 100 ms, plus what the slower backbone adds to a round trip.
RIDES = {
    "long messages": (open_line(25, bytes=8192, deadline_ms=146), ()),
    "unequal paths": (open_line([2, 60], deadline_ms=216), ()),
    "firewalls": (open_line(), ("--on-wayside", FIREWALLS)),
    "all three": (open_line([25, 60], bytes=8192, deadline_ms=216), ("--on-wayside", FIREWALLS)),
    "802.1X": (open_line(security="wpa2-eap"), ()),
    "passive scans": (open_line(train={"passive_scan": True}), ()),
    "Linux 6.12": (open_line(), ("--kernel", "linux-image-6.12-amd64")),
    "slow drivers": (open_line(train={"driver_delay_ms": 25}, faults=HANGS), ()),
}


@pytest.mark.parametrize("name", RIDES)
def test_nothing_is_lost(name, tmp_path):
    scenario, options = RIDES[name]
    result = ride(tmp_path, scenario, *options).result
    print(name, result)
    assert result["messages"] == pytest.approx(2160, abs=1)
    assert (result["lost"], result["duplicates_delivered"]) == (0, 0)
    assert result["late"] == 0


def test_a_controller_talks_to_two_zcs_along_the_whole_line(tmp_path):
    faults = [{"at_m": 500, "kind": "wayside-restart"}, {"at_m": 1500, "kind": "onboard-restart"}]
    trip, found = test_routing.play(
        tmp_path, "conversation 108", open_line(faults=faults), *test_routing.NO_ZC
    )
    print(len(found["calls"]), trip.result)
    test_routing.assert_a_conversation(trip, found, (22.5, 67.5))


def test_a_download_lasts_the_whole_line_and_through_a_radios_failure(tmp_path):
    fault = {"at_m": 1000, "kind": "radio-down", "radio": "serving", "for_s": 3}
    trip, found = test_routing.play(
        tmp_path, "transfer down 26 109 250k", open_line(faults=[fault])
    )
    print(found, trip.result)
    assert (found["is whole"], found["took_s"] > 85) == (True, True)
    assert (trip.result["lost"], trip.result["late"]) == (0, 0)
