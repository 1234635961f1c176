"""Two cabs that use each other's radios, in the simulator."""

import json

import pytest

from onboard.core import events
from onboard.core.cab import Cab
from tests.lines import assert_all_answered, line
from tests.rides import SimTrip
from tests.testbed.test_simulated_pairs import redundant_line

TWO_CABS = {"cabs": 2, "speed_kmh": 160}


def two_cabs(radios):
    return line([0, 600, 1200], line={"routed": True}, train=TWO_CABS | {"radios": radios})


def test_a_deaf_cab_loses_nothing_and_stays_active():
    trip = SimTrip(redundant_line("cab-deaf"), "predictive")
    assert (trip.result["lost"], trip.result["duplicates_delivered"]) == (0, 0)
    assert trip.result["longest_gap_ms"] <= 150
    assert trip.simulation.trains[0].cabs.cluster.active_host() == 0


def test_each_cab_goes_on_with_its_own_radios_when_the_ethernet_between_them_fails():
    trip = SimTrip(redundant_line("cab-split"), "predictive")
    assert (trip.result["lost"], trip.result["duplicates_delivered"]) == (0, 0)
    assert events.Sharing() in [entry for at_s, entry in trip.entries(events.Sharing) if at_s > 0]


@pytest.mark.parametrize("policy", ["predictive", "smdp", "duplicate"])
def test_one_radio_in_each_cab_hands_off_without_a_miss(policy):
    trip = SimTrip(two_cabs(radios=1), policy)
    assert_all_answered(trip.result)
    assert trip.result["handoffs"] >= 2


def test_a_retry_calls_the_other_cabs_only_radio_back_from_its_scan():
    scenario = line([0, 100], length_m=400, line={"routed": True}, train=TWO_CABS | {"radios": 1})
    cut = {"kind": "backhaul-cut", "ap": "ap1", "for_s": 0.05}
    # The cuts are unevenly spaced, or all might fall into the same part of the scans' round.
    scenario["faults"] = [cut | {"at_m": at_m + at_m % 4} for at_m in range(20, 400, 9)]
    trip = SimTrip(scenario, "tests.vm.programs.policies_for_tests:SpareScans")
    # Each cab calls its own radio 0.
    request, cut_short = events.Steered(events.AbortScan(0)), events.ScanDone(0, ())
    asked_s = [at_s for at_s, entry in trip.entries(events.Steered) if entry == request]
    back_s = [at_s for at_s, entry in trip.entries(events.ScanDone) if entry == cut_short]
    assert sum(0 < end_s - at_s < 0.02 for at_s in asked_s for end_s in back_s) >= 6


def test_a_policy_for_two_radios_steers_its_own_cabs_and_has_the_others_as_spares():
    trip = SimTrip(two_cabs(radios=2), "best-snr")
    assert_all_answered(trip.result)
    assert {entry.steers for _, entry in trip.entries(events.Sharing)} == {"own"}
    assert max(len(entry.paths.working) for _, entry in trip.entries(events.UsePaths)) == 4


def test_the_record_replays_and_the_report_names_every_radio(cli, write, tmp_path):
    out, page = tmp_path / "out", tmp_path / "report.html"
    cli.run("sim", write(two_cabs(radios=2)), "--out", out)
    assert json.loads((out / "trip.json").read_text())["result"]["lost"] == 0
    assert cli.json("replay", out)["identical"]
    assert not cli.json("replay", out, "--policy", "best-snr")["identical"]
    cli.run("report", out, "-o", page)
    assert "partner-rear" in page.read_text()


def test_a_standby_cab_that_has_only_its_partners_radios_is_not_ready():
    """The first cab's radios would go with the first cab."""
    scenario = redundant_line("cab-deaf")
    scenario["faults"] = [{"at_m": 20, "kind": "cab-deaf"}, {"at_m": 100, "kind": "cab-switch"}]
    simulation = SimTrip(scenario, "predictive").simulation
    cluster = simulation.trains[0].cabs.cluster
    assert cluster.active_host() == 1
    obstacle = cluster.hosts[1].daemon.pair.driver.host.obstacle(simulation.clock.now_s)
    assert obstacle == Cab.standby_lacks_links
