"""`railhop sim` on a line with everything twice."""

import json
from itertools import pairwise

import msgspec
import pytest

from testbed.configs import Choice
from testbed.scenario import Scenario
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.run import Simulation
from testbed.trip import prepare
from tests.lines import line, shipped, shortened

SPEED_MPS = 80 / 3.6


def redundant_line(kind, **keys):
    """Five such faults, each at another moment of the traffic's period."""
    scenario = shortened(shipped("redundant-line"), 270)
    scenario["survey"]["trips"] = 3
    lasts = {} if kind.endswith(("-switch", "-restart")) else {"for_s": 0.5}
    places_m = ((1 + 2.21 * number) * SPEED_MPS for number in range(5))
    return scenario | {"faults": [{"at_m": m, "kind": kind, **lasts, **keys} for m in places_m]}


@pytest.fixture
def simulate(cli, write, tmp_path):
    def run(scenario, seed=1):
        cli.run("sim", write(scenario), "--seed", seed, "--out", tmp_path / "out")
        return json.loads((tmp_path / "out" / "trip.json").read_text())["result"]

    return run


@pytest.mark.parametrize(
    ("kind", "labs_gap_ms"),
    [("wayside-down", 151), ("cab-down", 164), ("wayside-switch", 136), ("cab-switch", 57)],
)
def test_the_longest_gap_is_within_a_third_of_the_labs(kind, labs_gap_ms, simulate):
    """The lab's is the campaign's longest gap in the train's calls, the only ones simulated."""
    scenario = redundant_line(kind)
    scenario["train"]["share_radios"] = False
    result = simulate(scenario)
    assert result["longest_gap_ms"] == pytest.approx(labs_gap_ms, rel=1 / 3)
    assert (result["lost"] == 0) == kind.endswith("-switch")


@pytest.mark.parametrize(
    "kind", ["wayside-hang", "wayside-cable", "wayside-restart", "cab-hang", "cab-cable"]
)
def test_the_standby_takes_over_before_a_fault_of_half_a_second_is_over(kind, simulate):
    result = simulate(redundant_line(kind))
    assert 60 < result["longest_gap_ms"] < 500
    assert result["duplicates_delivered"] == 0


def test_with_four_paths_a_dead_wayside_is_noticed_as_soon_as_with_two(simulate):
    """Until it is noticed, each new message goes to the dead host and is lost.

    A lucky phase can save one message, so the worse of two trips counts.
    """
    scenario = redundant_line("wayside-down")
    scenario["traffic"]["period_ms"] = 10
    with_four = max(simulate(scenario, seed)["lost"] for seed in (1, 2))
    scenario["train"]["share_radios"] = False
    assert with_four <= max(simulate(scenario, seed)["lost"] for seed in (1, 2))


def test_a_deaf_cab_that_shares_no_radios_hands_over(simulate):
    scenario = redundant_line("cab-deaf")
    scenario["train"]["share_radios"] = False
    result = simulate(scenario)
    assert 150 < result["longest_gap_ms"] < 500
    assert result["duplicates_delivered"] == 0


def test_each_run_of_each_cab_leaves_a_record_that_replays(simulate, cli, tmp_path):
    simulate(redundant_line("onboard-restart"))
    records = [[*(tmp_path / "out" / cab).glob("record/*")] for cab in ("train-1", "train-1-cab-2")]
    assert [len(each) for each in records] == [4, 3]
    cli.run("replay", tmp_path / "out" / "train-1-cab-2" / "record")
    cli.run("report", tmp_path / "out", "-o", tmp_path / "report.html")
    assert "The trip of train-1 (cab 2)" in (tmp_path / "report.html").read_text()


def test_a_lone_wayside_that_loses_power_is_missed_until_it_is_back(simulate):
    faults = [{"at_m": 20, "kind": "wayside-down", "for_s": 1}]
    result = simulate(line([0, 100], survey={"trips": 0}, faults=faults))
    assert 1400 < result["longest_gap_ms"] < 1800


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("wayside-bounce", {"network": "red", "for_s": None}),
        ("wayside-bounce", {"network": "blue", "for_s": None}),
        ("wayside-cable", {"network": "red", "link_down_after_ms": 300}),
        ("wayside-networkd", {"for_s": None}),
        ("cab-networkd", {"for_s": None}),
        ("cab-split", {}),
    ],
)
def test_a_fault_that_leaves_the_active_host_a_path_loses_nothing(kind, keys, simulate):
    result = simulate(redundant_line(kind, **keys))
    assert (result["lost"], result["duplicates_delivered"]) == (0, 0)


@pytest.mark.parametrize("kind", ["wayside-cable", "cab-cable"])
def test_a_takeover_does_not_wait_for_a_link_that_drops_late(kind, simulate):
    result = simulate(redundant_line(kind, link_down_after_ms=750, for_s=1.2))
    assert 100 <= result["longest_gap_ms"] < 250


def test_networks_that_reach_different_waysides_in_a_split_agree_again_at_once():
    """As when both waysides have answered a radio's ARP request after its roam."""
    scenario = redundant_line("wayside-split")
    scenario["faults"] = [{"at_m": 1.2 * SPEED_MPS, "kind": "wayside-split", "for_s": 3}]
    simulation = Simulation(prepare(msgspec.convert(scenario, Scenario), 1), Choice("predictive"))
    cluster = simulation._zc.waysides.cluster
    for at_s in (1.5, 2.3, 3.1):
        simulation.clock.at(
            DEPARTURE_S + at_s, lambda: cluster._teach("blue", 1 - cluster.owner("red"))
        )
    [ride] = simulation.run()
    answers_s = sorted(request.answers_s[0] for request in ride.requests if request.answers_s)
    assert max(later - earlier for earlier, later in pairwise(answers_s)) < 0.25


def test_driven_trains_go_on_through_a_takeover(simulate):
    scenario = redundant_line("wayside-down") | {"driving": {"authority_ms": 1800}}
    result = simulate(scenario)
    assert (result["lost"] > 0, result["needless_brakings"]) == (True, 0)


def test_prp_has_no_standby(cli, write):
    scenario = write(redundant_line("cab-down"))
    assert "simulated without a standby" in cli.refusal("sim", scenario, "--policy", "prp")
