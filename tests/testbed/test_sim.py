import msgspec
import pytest

from onboard.core import events
from policies.registry import BUILT_IN
from testbed.configs import Choice
from testbed.scenario import Scenario
from testbed.sim.clock import DEPARTURE_S
from testbed.sim.run import Simulation
from testbed.trip import prepare
from tests import weak_ap
from tests.lines import assert_flawless, line
from tests.rides import SimTrip


def test_a_seed_repeats_its_trip_and_another_seed_does_not(cli):
    first, again, other = (cli.json("sim", "harsh-line", "--seed", seed) for seed in (4, 4, 5))
    assert first == again != other


@pytest.mark.slow
def test_handovers_on_the_dense_line_are_near_the_published_ones(cli):
    for policy, published in (("map", 4), ("threshold", 7), ("location", 20)):
        result = cli.json("sim", "dense-line", "--policy", policy, "--trips", 3)
        assert result["handoffs"] / 3 == pytest.approx(published, abs=1.5)
        assert result["lost"] == 0


@pytest.mark.parametrize("policy", ["predictive", "smdp", "map"])
@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("spacing_m", [150, 450, 750])
def test_two_radios_lose_nothing_at_any_spacing_in_either_direction(policy, direction, spacing_m):
    scenario = line(range(0, 1501, spacing_m), train={"speed_kmh": 160, "direction": direction})
    assert_flawless(SimTrip(scenario, policy).result)


@pytest.mark.parametrize("policy", ["smdp", "best-snr", "map"])
def test_sudden_failures_lose_nothing_while_another_ap_is_in_range(policy, cli):
    assert cli.json("sim", "failing-line", "--policy", policy)["lost"] == 0


@pytest.mark.parametrize("policy", BUILT_IN)
def test_a_reason_names_only_real_aps(policy):
    trip = prepare(msgspec.convert(line([0, 100]), Scenario), 1)
    simulation = Simulation(trip, Choice(policy))
    train, reasons = simulation.trains[0], set()
    while simulation.clock.now_s < DEPARTURE_S + 1:
        simulation.clock.run_until(simulation.clock.now_s + 0.05)
        reasons.add(train.controller.decision.reason)
    assert any(reasons)
    assert not [reason for reason in reasons if "None" in reason]


def test_a_weakened_ap_is_planned_around_and_the_train_behind_is_told():
    weak_ap.assert_replanned_and_shared(SimTrip(weak_ap.SCENARIO, "map"))


def test_a_failure_is_withdrawn_when_the_ap_recovers():
    fault = weak_ap.SCENARIO["faults"][0] | {"for_s": 12}
    trip = SimTrip(weak_ap.SCENARIO | {"faults": [fault]}, "map")
    assert [news.failed for _, news in trip.entries(events.News, "train-2")] == [("ap3",), ()]


def test_a_train_acts_alone_when_the_wayside_does_not_answer():
    """The AP weakens while a radio is on it, as a train that has no wayside seldom scans."""
    weakens = weak_ap.SCENARIO["faults"][0] | {"at_m": 520}
    faults = [weakens, {"at_m": 515, "kind": "wayside-restart", "for_s": 60}]
    trip = SimTrip(weak_ap.SCENARIO | {"faults": faults}, "map")
    assert not trip.entries(events.News)
    assert trip.simulation.trains[0].controller.watch.failed == {"ap3"}


@pytest.mark.parametrize("radios", [1, 2])
def test_the_map_policy_goes_on_without_its_position(radios):
    scenario = line(
        [0, 600, 1200], train={"radios": radios}, faults=[{"at_m": 100, "kind": "position-lost"}]
    )
    trip = SimTrip(scenario, "map")
    assert (trip.result["lost"], trip.entries(events.Joined)[-1][1].ap) == (0, "ap3")


def test_a_gap_in_the_map_is_crossed_on_the_threshold_rule():
    trip = SimTrip(line([0, 600, 1200], survey={"coverage_dbm": -62}), "map")
    assert any("is the strongest" in use.reason for _, use in trip.entries(events.UsePaths))
    assert trip.result["lost"] == 0


def test_several_trips_leave_a_record_each(cli, write, tmp_path):
    cli.json("sim", write(line([0, 300])), "--trips", 2, "--out", tmp_path / "out")
    assert {path.parent.name for path in tmp_path.glob("out/*/trip.json")} == {"seed-1", "seed-2"}


def test_a_policy_that_needs_two_radios_says_so(cli):
    assert "needs two radios" in cli.refusal("sim", "dense-line", "--policy", "smdp")


def test_no_radio_moves_because_the_waysides_daemon_is_down():
    faults = [{"at_m": 250, "kind": "wayside-restart", "for_s": 3}]
    result = SimTrip(line([0, 500], length_m=400, faults=faults), "smdp").result
    assert (result["lost"] > 40, result["handoffs"], result["duplicates_delivered"]) == (True, 0, 0)


def creep_through(timed_faults, policy="predictive", delay_ms=2):
    """The train is nearly standing, with two good APs on offer and two poor ones.

    Returns the trip, and its joins from the first fault on.
    """
    still = {"train": {"speed_kmh": 3.6}, "line": {"backbone_delay_ms": delay_ms}}
    faults = [{"at_m": at_s, "kind": kind, "for_s": for_s} for at_s, kind, for_s in timed_faults]
    scenario = line([0, 30, 400, 450], length_m=9, survey={"trips": 2}, faults=faults, **still)
    trip = SimTrip(scenario, policy)
    return trip, [join for at_s, join in trip.entries(events.Join) if at_s > timed_faults[0][0]]


@pytest.mark.parametrize("policy", ["predictive", "smdp", "map"])
@pytest.mark.parametrize("delay_ms", [2, 25])
@pytest.mark.parametrize("for_s", [0.4, 1.5, 4])
def test_no_radio_moves_because_the_waysides_daemon_hangs(policy, delay_ms, for_s):
    trip, joins = creep_through([(2.7, "wayside-hang", for_s)], policy, delay_ms)
    assert trip.result["longest_gap_ms"] > 1000 * for_s
    assert joins == []


@pytest.mark.parametrize("for_s", [0.02, 0.04, 0.07])
def test_no_radio_moves_because_the_waysides_daemon_stalls_now_and_then(for_s):
    stalls = [(2.7 + 0.313 * number, "wayside-hang", for_s) for number in range(19)]
    assert creep_through(stalls)[1] == []


@pytest.mark.parametrize(
    ("changes", "missed"),
    [
        ({}, None),
        ({"faults": [{"at_m": 50, "kind": "wayside-restart", "for_s": 1}]}, "lost"),
        ({"traffic": {"deadline_ms": 1}}, "late"),
    ],
)
def test_strict_exits_1_when_a_message_was_missed(changes, missed, cli, write):
    scenario = write(line([0, 100], **changes))
    result = cli.json("sim", scenario, "--strict", status=1 if missed else 0)
    assert result == cli.json("sim", scenario)
    assert result[missed or "messages"] > 0


@pytest.mark.parametrize("delay_ms", [[2, 60], [60, 2], 150], ids=str)
def test_slow_and_unequal_backbones_lose_nothing(delay_ms):
    scenario = line([0, 600, 1200], line={"backbone_delay_ms": delay_ms})
    result = SimTrip(scenario, "predictive").result
    slowest_ms = max(delay_ms) if isinstance(delay_ms, list) else delay_ms
    assert (result["lost"], result["rtt_ms"]["max"] > 2 * slowest_ms) == (0, True)


def test_a_long_backbone_adds_only_its_own_delay():
    result = SimTrip(line([0, 300], line={"backbone_delay_ms": 100}), "predictive").result
    assert result["rtt_ms"]["p50"] == pytest.approx(202, abs=2)


@pytest.mark.parametrize("policy", ["predictive", "map", "prp", "predictive/1"])
def test_the_rear_radio_may_fail(policy, cli, write):
    faults = [{"at_m": 100, "kind": "radio-down", "radio": "rear"}]
    race = cli.json(
        "race", write(line([0, 200], faults=faults)), "--policies", policy, "--trips", 1
    )
    assert race["results"][0]["lost"] == 0


@pytest.mark.parametrize("seed", range(1, 11))
def test_an_ap_that_fails_soon_after_a_radio_loses_nothing(seed):
    faults = [
        {"at_m": 200, "kind": "backhaul-cut", "ap": "serving", "for_s": 0.6},
        {"at_m": 270, "kind": "radio-down", "radio": "serving", "for_s": 0.5},
        {"at_m": 370, "kind": "ap-down", "ap": "serving", "for_s": 0.5},
        {"at_m": 400, "kind": "position-lost", "for_s": 3},
    ]
    scenario = line([0, 550], length_m=495, train={"speed_kmh": 160}, faults=faults)
    assert SimTrip(scenario, "predictive", seed).result["lost"] == 0


def test_a_radio_whose_partner_is_out_of_order_roams_alone():
    faults = [{"at_m": 100, "kind": "radio-down", "radio": "rear"}]
    trip = SimTrip(line([0, 600, 1200], faults=faults), "predictive")
    assert (trip.result["lost"], trip.entries(events.Joined)[-1][1].ap) == (0, "ap3")
