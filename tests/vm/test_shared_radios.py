"""Two cabs that use each other's radios, on the real kernel."""

import pytest

from tests.lines import shipped, shortened
from tests.vm.redundant import ride_through
from tests.vm.test_real_networks import log_of
from tests.vm.test_redundancy import SPEED_MPS, active, assert_costs
from tests.vm.test_routing import NO_ZC, play

pytestmark = pytest.mark.vm


def sharing_line(seconds):
    scenario = shortened(shipped("redundant-line"), round(seconds * SPEED_MPS))
    scenario["survey"]["trips"], scenario["line"]["standby"] = 3, False
    scenario["train"]["share_radios"] = True
    return scenario


def test_a_deaf_cab_goes_on_by_its_partners_radios_and_a_lost_partner_costs_nothing(tmp_path, cli):
    faults = [
        (0.5, {"kind": "cab-deaf", "for_s": 1.5}),
        (4.0, {"kind": "cab-split", "for_s": 0.6}),
    ]
    outcome = ride_through(tmp_path, sharing_line(6), faults)
    print(*outcome.costs, sep="\n")
    assert active(outcome, "onboard") == ["train-1"] * 3
    for cost in outcome.costs:
        assert_costs(cost, 0, 150)
    assert ([cost.doubled for cost in outcome.costs], outcome.download_is_whole) == ([0, 0], True)
    assert "-> partner-" in log_of(outcome.trip, "train-1")
    assert cli.json("replay", outcome.trip.folder)["identical"]


def test_best_effort_traffic_follows_the_leading_path_to_the_other_cab(tmp_path):
    _, found = play(tmp_path, "through_the_other_cab", sharing_line(0.1), *NO_ZC)
    print(found)
    assert found["radios"] == ["front", "rear", "partner-front", "partner-rear"]
    assert found["is active"]
    assert found["before"] == found["with no radio"] == found["afterwards"] == [1, 1]
