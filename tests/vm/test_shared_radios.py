"""Two cabs that use each other's radios, on the real kernel."""

from bisect import bisect

import numpy as np
import pytest

from onboard.core import events
from tests.lines import shipped, shortened
from tests.vm.lab import ride
from tests.vm.redundant import ride_through
from tests.vm.test_real_networks import POLICIES, log_of, station
from tests.vm.test_redundancy import SPEED_MPS, active, assert_costs
from tests.vm.test_routing import NO_ZC, play

pytestmark = pytest.mark.vm


def sharing_line(seconds):
    scenario = shortened(shipped("redundant-line"), round(seconds * SPEED_MPS))
    scenario["survey"]["trips"], scenario["line"]["standby"] = 3, False
    return scenario


@pytest.mark.thorough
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


@pytest.mark.thorough
def test_best_effort_traffic_keeps_off_a_partner_whose_firewall_would_drop_it(tmp_path):
    """The first cab restarts behind the firewall that docs/routing.md shows, as the standby."""
    rules = tmp_path / "forward.nft"
    rules.write_text(
        "table inet host {\n chain forward {\n type filter hook forward priority 0; policy drop\n"
        ' iifname "railhop-*" accept\n oifname "railhop-*" accept\n }\n}\n'
    )
    firewall = "--on-wayside", f"nsenter --net=/run/netns/train-1 nft -f {rules}"
    restart, policy = (0.2, {"kind": "onboard-restart"}), f"{POLICIES}:OtherCabLeads"
    outcome = ride_through(tmp_path, sharing_line(5), [restart], *firewall, "--policy", policy)
    assert "would drop the other cab's best-effort traffic" in log_of(outcome.trip, "train-1")
    assert "-> partner-front" in log_of(outcome.trip, "train-1-cab-2").partition("is active")[2]
    assert outcome.download_is_whole


def round_trips_by_path_ms(trip):
    """Of the messages whose path did not change while they were under way."""
    changes = trip.entries(events.UsePaths)
    changes_s, found = [at_s for at_s, _ in changes], {}
    for message in trip.messages():
        sent_s, round_trip_ms = float(message["sent_s"]), float(message["rtt_ms"])
        first, last = (bisect(changes_s, at_s) for at_s in (sent_s, sent_s + round_trip_ms / 1000))
        if first == last:
            found.setdefault(changes[first - 1][1].paths.carrying, []).append(round_trip_ms)
    return found


@pytest.mark.thorough
def test_a_relayed_round_trip_is_at_most_1_5_ms_longer_at_p99(tmp_path):
    """The cabs stand together, so that their air is alike. The period is no share of an epoch."""
    scenario = station(36, traffic={"period_ms": 17.3})
    scenario["train"] |= {"cabs": 2, "cab_spacing_m": 0}
    trip = ride(tmp_path, scenario, "--policy", f"{POLICIES}:CabsTakeTurns")
    found = round_trips_by_path_ms(trip)
    direct_ms, relayed_ms = (np.percentile(found[path,], (50, 99)) for path in (0, 2))
    print(f"p50 and p99: direct {direct_ms.round(2)} ms, relayed {relayed_ms.round(2)} ms")
    assert min(len(found[0,]), len(found[2,])) >= 1000
    assert relayed_ms[1] - direct_ms[1] <= 1.5
