import pytest

from onboard.core import events
from policies.interface import EPOCH_S
from tests.lines import assert_all_answered, line, shipped
from tests.vm.lab import FAST, program, ride, thorough

pytestmark = pytest.mark.vm

OPEN_SYSTEM, FAST_TRANSITION, SAE = "0", "2", "3"


def with_one_roam(**changes):
    return line([0, 200, 400], length_m=450, train=FAST, signal={"rss_at_1m_dbm": 18}, line=changes)


@pytest.mark.parametrize(
    ("changes", "algorithms"),
    [
        thorough({"security": "wpa2"}, {OPEN_SYSTEM}),
        ({"security": "wpa2-ft"}, {OPEN_SYSTEM, FAST_TRANSITION}),
        thorough({"security": "wpa2-eap"}, {OPEN_SYSTEM}),
        thorough({"security": "wpa3"}, {SAE}),
        ({"mode": "ocb"}, set()),
    ],
    ids=["wpa2", "wpa2-ft", "wpa2-eap", "wpa3", "ocb"],
)
def test_a_roam_loses_nothing_on_any_kind_of_network(changes, algorithms, tmp_path):
    trip = ride(tmp_path, with_one_roam(**changes), "--policy", "best-snr")
    assert_all_answered(trip.result)
    assert trip.result["handoffs"] >= 1
    on_the_air = (trip.folder / "lab" / "authentications.log").read_text().splitlines()
    assert {row.split()[2] for row in on_the_air} == algorithms


@pytest.mark.thorough
def test_a_scan_in_802_11p_costs_the_radios_own_unit_no_probe(tmp_path):
    """Both radios stay near the first unit, and the spare looks for the second again and again."""
    scenario = shipped("open-line")
    scenario["line"] |= {"mode": "ocb", "length_m": 130}
    trip = ride(tmp_path, scenario)
    assert len([at_s for at_s, _ in trip.entries(events.ScanDone) if at_s > 0]) >= 10
    assert [at_s for at_s, tick in trip.entries(events.Tick) if at_s > 0 and tick.overdue] == []
    assert unanswered_probes_s(trip) == []
    assert [join for at_s, join in trip.entries(events.Join) if at_s > 0] == []


def unanswered_probes_s(trip):
    replies = trip.entries(events.PathReply)
    return [
        at_s
        for at_s, probe in trip.entries(events.Probe)
        if 0 < at_s < replies[-1][0]
        and not any(at_s < s < at_s + EPOCH_S and r.radio == probe.radio for s, r in replies)
    ]


@pytest.mark.thorough
@pytest.mark.parametrize("security", ["open", "wpa2-ft"])
def test_a_radio_joins_the_same_ap_again_when_its_first_join_gives_no_path(security, tmp_path):
    cut = {"at_m": 5, "kind": "backhaul-cut", "ap": "ap2", "for_s": 2.5}
    scenario = line([0, 100], length_m=180, train=FAST, line={"security": security}, faults=[cut])
    trip = ride(tmp_path, scenario, "--policy", "tests.vm.programs.policies_for_tests:RearMovesOn")
    first_s, again_s = (at_s for at_s, joined in trip.entries(events.Joined) if joined.ap == "ap2")
    assert again_s - first_s == pytest.approx(1.6, abs=0.15)
    assert any(reply.radio == 1 for at_s, reply in trip.entries(events.PathReply) if at_s > again_s)
    assert trip.result["lost"] == 0


@pytest.mark.thorough
def test_a_users_program_finds_only_hosts_among_the_namespaces(tmp_path):
    """`ip address` prints an error for anything else that it finds in /run/netns."""
    scenario = line([0], length_m=40, train=FAST, line={"security": "wpa2-eap"})
    listing = f"ls -A /run/netns && exec {program('zone_controller')}"
    trip = ride(tmp_path, scenario, "--on-wayside", listing)
    said = (trip.folder / "on-wayside.log").read_text().splitlines()
    assert said[:2] == ["train-1", "wayside"]


def test_a_new_address_joins_the_live_association(tmp_path):
    scenario = with_one_roam()
    for zone, ap in enumerate(scenario["line"]["access_points"]):
        ap["zone"] = zone
    trip = ride(tmp_path, scenario, "--policy", "duplicate")
    assert trip.result["lost"] == 0
    assert (trip.folder / "wayside" / "wayside.log").read_text().count(": connected") == 1
    assert ".0.31" in (trip.folder / "train-1" / "onboard.log").read_text()
    assert {reply.radio for time_s, reply in trip.entries(events.PathReply) if time_s > 11.5} == {
        0,
        1,
    }


@pytest.mark.parametrize("rival", ["wpa-supplicant", "plain-sctp", "mptcp"])
@pytest.mark.thorough
def test_a_rival_roams_and_carries_the_traffic(rival, tmp_path):
    result = ride(
        tmp_path,
        line([0, 200], length_m=300, train=FAST, signal={"rss_at_1m_dbm": 6}),
        "--policy",
        rival,
    ).result
    assert result["lost"] < result["messages"] / 2
    assert result["handoffs"] >= 1
