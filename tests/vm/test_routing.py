"""The train's whole network in the lab. `programs/routed_scenes.py` stages each test."""

from itertools import pairwise

import pytest

from onboard.core import events
from policies.interface import EPOCH_S
from tests.lines import assert_all_answered
from tests.vm.lab import ROOT, program, ride, thorough
from tests.vm.test_real_hardware import with_roams
from tests.vm.test_real_networks import POLICIES, found_in, log_of, station

pytestmark = pytest.mark.vm

NO_ZC = "--on-wayside", "true"
UNDER_WAY_S = 0.01
"""A call's round trip."""
PEERS = [
    "10.100.1.2 hears 10.200.0.2:7400",
    "10.100.1.2 hears 10.200.0.3:7400",
    "10.200.0.2 hears 10.100.1.2:7400",
    "10.200.0.3 hears 10.100.1.2:7400",
]


def play(folder, scene, scenario=None, *options, scenes="routed_scenes"):
    if scenario is None:
        scenario, options = station(), ("--policy", f"{POLICIES}:Pinned", *options)
    scenario["line"]["routed"] = True
    trip = ride(folder, scenario, "--on-train", f"{program(scenes)} {scene}", *options)
    return trip, found_in(trip, "on-train.log")


def assert_a_conversation(trip, found, restarts_s):
    """Calls may be lost from the kill until the wayside answers again. They may be late until it
    has answered on both paths, as the first can be of a radio that was left at its cell's edge.
    That may take two more epochs at most."""
    assert (found["peers"], found["at the end"]) == (PEERS, [1, 1])
    assert found["calls"][0]["way"] == "down"
    assert all(len(call["ms"]) <= 1 for call in found["calls"])
    began_s = found["began_s"] - trip.departure_s
    lost_s = [began_s + c["sent_s"] for c in found["calls"] if not c["ms"]]
    late_s = [began_s + c["sent_s"] for c in found["calls"] if c["ms"] and c["ms"][0] > 100]
    replies = trip.entries(events.PathReply)
    for killed_s in restarts_s:
        first_s, both_s = sorted(
            min(at_s for at_s, reply in replies if at_s > killed_s + 0.3 and reply.radio == radio)
            for radio in (0, 1)
        )
        print(f"a restart of {first_s - killed_s:.2f} s, and {both_s - killed_s:.2f} s for both")
        assert first_s - killed_s < 2
        until_s = min(both_s, first_s + 2 * EPOCH_S)
        lost_s = [at_s for at_s in lost_s if not killed_s - UNDER_WAY_S < at_s < first_s]
        late_s = [at_s for at_s in late_s if not killed_s - UNDER_WAY_S < at_s < until_s]
    assert (lost_s, late_s) == ([], [])


def test_a_controller_talks_to_two_zcs_through_handoffs_and_restarts(tmp_path):
    faults = [{"at_m": 90, "kind": "wayside-restart"}, {"at_m": 270, "kind": "onboard-restart"}]
    trip, found = play(tmp_path, "conversation 10", with_roams(faults=faults), *NO_ZC)
    assert_a_conversation(trip, found, (2.0, 6.05))
    assert trip.result["handoffs"] >= 1
    scored = trip.result["messages"], trip.result["duplicates_delivered"]
    assert scored == (pytest.approx(200, abs=2), 0)  # The controller's own calls, and no echo.


def test_the_built_in_traffic_has_both_kinds_and_the_report_shows_them(tmp_path, cli):
    scenario = with_roams(routed=True)
    scenario["traffic"]["bulk_mbps"] = 1
    trip = ride(tmp_path, scenario)
    assert_all_answered(trip.result)
    assert trip.result["routed_mbps"] == pytest.approx(1.1, abs=0.2)
    assert cli.run("report", trip.folder, "-o", tmp_path / "report.html").exit_code == 0
    page = (tmp_path / "report.html").read_text()
    assert "Routed control" in page
    assert "The rest, Mbit" in page
    assert cli.run("replay", trip.folder).exit_code == 0


BLACK_HOLE = " && ".join(
    f"nsenter --net=/run/netns/{host} nft 'table ip hole {{ chain it {{ "
    "type filter hook input priority 0; ip length > 1280 ip daddr 10.0.0.0/14 drop; }; }'"
    for host in ("wayside", "train-1")
)
FIREWALLS = " && ".join(
    f"nsenter --net=/run/netns/{host} nft -f {ROOT}/examples/{rules}.nft"
    for host, rules in (("wayside", "wayside"), ("train-1", "onboard"))
)


@pytest.mark.parametrize(
    ("between", "mtu"),
    [(FIREWALLS, 1440), thorough(BLACK_HOLE, 1216)],
    ids=["firewalls", "black hole"],
)
def test_unchanged_tools_work_both_ways_and_segments_fit(between, mtu, tmp_path):
    _, found = play(tmp_path, "tools", None, "--on-wayside", between)
    for way in (found["10.200.0.2"], found["10.100.1.2"]):
        assert (way["pings"], way["curl"], way["segment"]) == (1, True, mtu - 52)
        assert way["iperf3"] > 0
    assert (found["long datagrams"], found["as control packets"]) == ([5000] * 2, [4, 4])
    assert found["from the PC"] == found["from the wayside"] == 1


@pytest.mark.thorough
@pytest.mark.parametrize("way", ["down", "up"])
def test_a_transfer_at_full_speed_outlasts_handoffs_and_a_radio_and_delays_no_control(
    way, tmp_path
):
    fault = {"at_m": 130, "kind": "radio-down", "radio": "serving", "for_s": 1}
    trip, found = play(tmp_path, f"transfer {way} 9 11", with_roams(faults=[fault]))
    print(found, trip.result)
    assert found["is whole"]
    assert found["took_s"] > 5
    assert (trip.result["messages"] > 190, trip.result["lost"], trip.result["late"]) == (True, 0, 0)


def test_marked_ef_control_goes_ahead_of_a_download_under_the_map_of_rfc_8325(tmp_path):
    scenario = station(seconds=4)
    scenario["line"] |= {"qos_map": "rfc8325", "dscp": "ef"}
    trip, found = play(tmp_path, "transfer down 9 4", scenario, "--policy", f"{POLICIES}:Pinned")
    print(found, trip.result)
    assert (trip.result["routed_mbps"] > 10, trip.result["lost"]) == (True, 0)
    assert trip.result["rtt_ms"]["max"] < 20  # A link's best-effort queue holds 40 ms.


def test_a_program_that_keeps_the_cpu_busy_makes_no_routed_control_wait_an_epoch(tmp_path):
    """A thread that is denied the CPU while it holds Python's lock would stall the whole daemon."""
    round_trips_ms = play(tmp_path, "beside_a_busy_program", None, *NO_ZC)[1]["round trips"]
    print(len(round_trips_ms), sorted(round_trips_ms)[-5:])
    assert max(round_trips_ms) < 1000 * EPOCH_S


def test_the_rest_comes_down_by_the_other_radio_though_the_train_sends_none(tmp_path):
    _, found = play(tmp_path, "follow")
    assert found["arrived_s"][-1] > 1.9
    assert max(later - earlier for earlier, later in pairwise(found["arrived_s"])) < 0.15


def test_rules_choose_what_is_control_and_a_stall_ages_that(tmp_path):
    assert play(tmp_path, "rules", None, *NO_ZC)[1] == {
        "in the range": [1, 1],
        "from the range": [1, 1],
        "past the range": [1, 0],
        "marked": [1, 1],
        "after 0.2 s": [1, False],
        "after 0.8 s": [0, True],
    }


def test_a_train_owns_its_subnet_and_no_other(tmp_path):
    _, found = play(
        tmp_path, "trespass", station(count=2), "--policy", f"{POLICIES}:Pinned", *NO_ZC
    )
    assert found == {
        "its own source": [[1, 1], {}],
        "another's source": [[0, 0], {"wrong source": 2}],
        "to another train": [[0, 0], {"wrong destination": 2}],
        "past the tunnels to a train": [[0, 0], {"wrong source": 2}],
        "past the tunnels as a train": [[0, 0], {"wrong source": 2}],
        "once allowed": 1,
    }


def test_the_rest_is_secret_and_both_kinds_follow_the_key_and_outlast_a_flush(tmp_path):
    trip, found = play(tmp_path, "upkeep", None, *NO_ZC)
    assert (found["came"], found["aired"] > 46_000, found["read"]) == (2000, True, [False, True])
    assert found["flushed"] == [[1, 1], [4, 4]]
    assert found["a new key for the wayside"] == [0, 0]
    assert found["at first"] == found["a new key for the onboard"] == [1, 1]
    assert found["readdressed"] == found["the clock set back"] == [1, 1]
    assert log_of(trip, "wayside").count("had flushed") == 1


@pytest.mark.parametrize("old", ["onboard", "wayside"])
@pytest.mark.thorough
def test_a_peer_of_release_0_1_keeps_its_ports_and_is_named(old, from_0_1, tmp_path):
    from_0_1(old)
    _, found = play(tmp_path, "troubles", station(), "--policy", "best-snr", *NO_ZC)
    assert None not in found["by the port"]
    assert found["routed"] == [0, 0]
    assert [
        trouble.count("runs release 0.1, which cannot route") for trouble in found["troubles"]
    ] == [1]
