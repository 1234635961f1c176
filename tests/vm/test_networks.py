import pytest

from onboard.core import events
from tests.lines import assert_all_answered, line
from tests.vm.lab import FAST, ride

pytestmark = pytest.mark.vm

OPEN_SYSTEM, FAST_TRANSITION, SAE = "0", "2", "3"


def with_one_roam(**changes):
    return line([0, 200, 400], length_m=450, train=FAST, signal={"rss_at_1m_dbm": 18}, line=changes)


@pytest.mark.parametrize(
    ("changes", "algorithms"),
    [
        ({"security": "wpa2"}, {OPEN_SYSTEM}),
        ({"security": "wpa2-ft"}, {OPEN_SYSTEM, FAST_TRANSITION}),
        ({"security": "wpa3"}, {SAE}),
        ({"mode": "ocb"}, set()),
    ],
    ids=["wpa2", "wpa2-ft", "wpa3", "ocb"],
)
def test_a_roam_loses_nothing_on_any_kind_of_network(changes, algorithms, tmp_path):
    trip = ride(tmp_path, with_one_roam(**changes), "--policy", "best-snr")
    assert_all_answered(trip.result)
    assert trip.result["handoffs"] >= 1
    on_the_air = (trip.folder / "lab" / "authentications.log").read_text().splitlines()
    assert {row.split()[2] for row in on_the_air} == algorithms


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


def test_faults_of_every_kind_are_ridden_through_and_the_record_replays(tmp_path, cli):
    faults = [
        {"at_m": 200, "kind": "backhaul-cut", "ap": "serving", "for_s": 0.6},
        {"at_m": 270, "kind": "radio-down", "radio": "serving", "for_s": 0.5},
        {"at_m": 370, "kind": "ap-down", "ap": "serving", "for_s": 0.5},
        {"at_m": 400, "kind": "position-lost", "for_s": 3},
        {"at_m": 500, "kind": "wayside-restart"},
        {"at_m": 600, "kind": "onboard-restart"},
    ]
    trip = ride(tmp_path, line([0, 550], length_m=950, train=FAST, faults=faults))
    assert {row["fate"] for row in trip.messages() if float(row["position_m"]) < 495} <= {
        "answered",
        "late",
    }
    assert trip.result["duplicates_delivered"] == 0
    assert not [time_s for time_s, _ in trip.entries(events.Position) if 9.3 < time_s < 11.9]
    restarted_s = trip.entries(events.NewMap)[1][0]
    after = {row["fate"] for row in trip.messages() if float(row["sent_s"]) > restarted_s + 1}
    assert after == {"answered"}
    assert cli.json("replay", trip.folder)["identical"]


@pytest.mark.parametrize("rival", ["wpa-supplicant", "plain-sctp", "mptcp"])
def test_a_rival_roams_and_carries_the_traffic(rival, tmp_path):
    result = ride(
        tmp_path,
        line([0, 200], length_m=300, train=FAST, signal={"rss_at_1m_dbm": 6}),
        "--policy",
        rival,
    ).result
    assert result["lost"] < result["messages"] / 2
    assert result["handoffs"] >= 1
