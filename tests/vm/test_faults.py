"""One ride through a fault of every kind, looked at from several sides."""

import pytest

from onboard.core import events
from policies.interface import EPOCH_S
from testbed.lab import vm
from tests.lines import line
from tests.vm.lab import FAST, ride

pytestmark = [pytest.mark.vm, pytest.mark.xdist_group("faults")]

FAULTS = [
    {"at_m": 200, "kind": "backhaul-cut", "ap": "serving", "for_s": 0.6},
    {"at_m": 270, "kind": "radio-down", "radio": "serving", "for_s": 0.5},
    {"at_m": 370, "kind": "ap-down", "ap": "serving", "for_s": 0.5},
    {"at_m": 400, "kind": "position-lost", "for_s": 3},
    {"at_m": 500, "kind": "wayside-restart"},
    {"at_m": 600, "kind": "onboard-restart"},
]
SCENARIO = line([0, 550], length_m=800, train=FAST, faults=FAULTS)


@pytest.fixture(scope="module")
def trip(machine, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vm, "run", machine.run)
        return ride(tmp_path_factory.mktemp("faults"), SCENARIO, "--seed", "1")


def lost_m(trip, from_m=0, to_m=float("inf")):
    places_m = [float(row["position_m"]) for row in trip.messages() if row["fate"] == "lost"]
    return [at_m for at_m in places_m if from_m <= at_m < to_m]


def test_faults_of_every_kind_are_ridden_through_and_the_record_replays(trip, cli):
    assert not lost_m(trip, to_m=360)
    assert trip.result["duplicates_delivered"] == 0
    assert not [time_s for time_s, _ in trip.entries(events.Position) if 9.3 < time_s < 11.9]
    restarted_s = trip.entries(events.NewMap)[1][0]
    after = {row["fate"] for row in trip.messages() if float(row["sent_s"]) > restarted_s + 1}
    assert after == {"answered"}
    assert cli.json("replay", trip.folder)["identical"]


def test_an_ap_that_fails_soon_after_a_radio_loses_nothing(trip):
    """tests/testbed/test_sim.py has the same faults on more seeds."""
    assert not lost_m(trip, to_m=495)


@pytest.mark.thorough
def test_a_seed_rides_the_same_trip_again(trip, tmp_path):
    def handoffs(ridden):
        return [(joined.radio, joined.ap) for _, joined in ridden.entries(events.Joined)]

    again = ride(tmp_path, SCENARIO, "--seed", "1", "--strict", status=1)
    assert handoffs(again) == handoffs(trip)
    # Places are told in 25 ms steps.
    assert lost_m(again, to_m=590) == pytest.approx(lost_m(trip, to_m=590), abs=1.2)
    assert len(lost_m(again)) == pytest.approx(len(lost_m(trip)), abs=2)
    restarted_s = trip.entries(events.NewMap)[1][0]
    for (first_s, _), (again_s, _) in zip(
        trip.entries(events.Joined), again.entries(events.Joined), strict=True
    ):
        # A restarted daemon loads while the clock runs, so it may just catch an epoch or miss it.
        # Before the departure, a VM's very first join may wait for the host's disk.
        slack_s = 0.01 if 0 < first_s < restarted_s - 1 else EPOCH_S + 0.01
        assert again_s == pytest.approx(first_s, abs=slack_s)
